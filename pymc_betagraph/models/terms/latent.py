"""Latent positions: a low-rank term for what ties two nodes, where no covariate says it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr

from pymc_betagraph.design.pairs import PairList
from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.graph import Graph, edge_list
from pymc_betagraph.models.component import Choices, Term, Values
from pymc_betagraph.models.positions.alignment import sizes
from pymc_betagraph.models.positions.start import rough_positions
from pymc_betagraph.models.priors.prior import CORRELATION, Prior, half_normal

if TYPE_CHECKING:
    from pymc_betagraph.models.builder import Builder


@dataclass(frozen=True, eq=False)
class Latent(Term):
    """The inner product of the sender's position and the receiver's."""

    dimensions: int

    kind, option, order = "latent", "latent", 15
    variables = ("sender_position", "receiver_position")
    has_mode, steady = False, True

    @classmethod
    def chosen(cls, choices: Choices) -> Self | None:
        if (asked := choices.options.get("latent")) is None:
            return None
        return cls(choices.graph, _checked(asked, choices.graph))

    @property
    def description(self) -> str:
        return f"{self.dimensions} latent dimension" + "s" * (self.dimensions > 1)

    def value(self, values: Values, pairs: PairList) -> Any:
        senders, receivers = (values[name] for name in self.variables)
        if not isinstance(senders, np.ndarray):
            from pymc_betagraph.ops.low_rank import low_rank_entries

            return low_rank_entries(senders, receivers, pairs.rows, pairs.cols)
        axes = range(self.dimensions)
        return sum(senders[..., pairs.rows, k] * receivers[..., pairs.cols, k] for k in axes)

    def default_priors(self, builder: Builder) -> dict[str, Prior]:
        shared = {} if self.graph.bipartite else {"latent_symmetry": CORRELATION}
        return {"latent_scale": half_normal(1.0), **shared}

    def build(self, builder: Builder) -> Values:
        from pymc_betagraph.models.positions.variables import add_positions

        return add_positions(builder, rough_positions(builder.ml, self.dimensions))

    def identified(self, posterior: Any) -> Mapping[str, Any]:
        senders, receivers = (posterior[name] for name in self.variables)
        found = sizes(senders.to_numpy(), receivers.to_numpy())
        coords = {"dimension": senders["dimension"]}
        return {"latent_size": xr.DataArray(found, coords, ("chain", "draw", "dimension"))}


def most_dimensions(graph: Graph) -> int:
    """The most for which the positions and the node effects are fewer than the observed pairs."""
    rows, cols, _ = edge_list(graph, "latent=")
    n, m = len(np.unique(rows)), len(np.unique(cols))
    pairs = len(np.unique(rows * len(graph.receivers) + cols))
    # With the node effects the matrix has a rank of one more, and so this many free entries.
    ranks = np.arange(2, min(n, m) + 1)
    return int(np.count_nonzero(ranks * (n + m - ranks) < pairs))


def _checked(asked: Any, graph: Graph) -> int:
    most = most_dimensions(graph)
    if not most:
        raise InputError(
            f"latent={asked!r} (--latent) needs more edges: with even one dimension, this table "
            "would have as many parameters as pairs. Leave the option out."
        )
    whole = isinstance(asked, Real) and not isinstance(asked, bool) and float(asked).is_integer()
    if not whole or asked < 1:
        raise InputError(
            f"latent={asked!r} (--latent) must be a whole number of dimensions, at least 1. The "
            f"largest that fits this table is {most}."
        )
    if asked > most:
        raise InputError(
            f"latent={asked!r} (--latent) is too large: the model would have as many parameters "
            f"as the table has pairs, or more. The largest that fits this table is {most}."
        )
    return int(asked)
