"""The offset of a model that the user wrote in PyMC."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pymc_betagraph.design.pairs import PairList
from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.covariates import locate_pairs
from pymc_betagraph.graph.graph import Graph, edge_list
from pymc_betagraph.models.component import Term, Values
from pymc_betagraph.numerics.jit import Bools, Floats, Ints

if TYPE_CHECKING:
    from pymc_betagraph.models.builder import Builder

# From the numbers of some draws and some cells, to the offset by draw and cell.
Offsets = Callable[[Ints, Ints], Floats]


@dataclass(frozen=True, eq=False)
class OwnOffset(Term):
    """It is known by its draws alone, and `values["draw"]` numbers them.

    A cell is a place in the flattened matrix of all pairs if `all_pairs`, and else an edge.
    """

    offsets: Offsets
    all_pairs: bool = False

    kind = "own_offset"
    HELD = (
        "ML holds the offset at the sampler's start, so its errors leave out the offset's own "
        "uncertainty."
    )

    @classmethod
    def known(cls, graph: Graph, offset: Floats) -> OwnOffset:
        """With the same value on each edge at every draw."""
        return cls(graph, lambda draws, edges: np.tile(offset[edges], (len(draws), 1)))

    def value(self, values: Values, pairs: PairList) -> Any:
        # The user's offset is added to ln(a / b), whereas a term stands in its place.
        log_a, log_b = np.log(values["a"]), np.log(values["b"])
        offsets = self.offsets(values["draw"], self._cells(pairs))
        return offsets + log_a[..., pairs.rows] - log_b[..., pairs.cols]

    def undefined(self, values: Values, pairs: PairList) -> dict[str, Bools]:
        first = self.offsets(values["draw"][:1], self._cells(pairs))[0]
        return {"the model's offset is blank or infinite there": ~np.isfinite(first)}

    def build(self, builder: Builder) -> Values:
        raise TypeError("A model of the user's own is built by the user.")

    def _cells(self, pairs: PairList) -> Ints:
        if self.all_pairs:
            return pairs.rows * len(self.graph.receivers) + pairs.cols
        rows, cols, _ = edge_list(self.graph, "An offset")
        if np.array_equal(rows, pairs.rows) and np.array_equal(cols, pairs.cols):
            return np.arange(len(rows))  # which tells a pair's repeats apart
        if ((found := locate_pairs(rows, cols, pairs.rows, pairs.cols)) < 0).any():
            raise InputError(
                "This model's own offset has a value for each edge, and none for other pairs. "
                "Give offset= a matrix of all senders by all receivers, or fit a formula."
            )
        return found
