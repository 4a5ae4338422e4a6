"""The offset and rho of a user's own model, which its posterior need not hold.

An offset has a value per pair and draw, so it is computed when it is needed.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pymc_betagraph.distribution.observed import Observed
from pymc_betagraph.errors import InputError, warn
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.models.component import Component
from pymc_betagraph.models.dependence.reciprocity import Reciprocity
from pymc_betagraph.models.draws import Draws
from pymc_betagraph.models.families.base import Family, family_named
from pymc_betagraph.models.spec import Model
from pymc_betagraph.models.terms.own import Offsets, OwnOffset
from pymc_betagraph.numerics.jit import Floats, Ints
from pymc_betagraph.results.evaluation import AtDraws

MOST_STORED_BYTES = 10**9
# The saved offset's name and its dimension of cells, by whether it covers all pairs.
_STORED = {False: ("offset", "edge"), True: ("offset_all_pairs", "pair")}


class OwnParameters(NamedTuple):
    """Rho at each of `size` draws, and the offsets, which cover `all_pairs` or else the edges."""

    size: int
    rho: Floats | None = None
    offsets: Offsets | None = None
    all_pairs: bool = False

    @classmethod
    def of_model(cls, observed: Observed, model: Any, posterior: Any) -> OwnParameters:
        """Compute them from the draws of the model's free variables."""
        size = posterior.sizes["chain"] * posterior.sizes["draw"]
        all_pairs = observed.offset_matrix is not None
        offsets, rho = (
            None if x is None else AtDraws(x, model, posterior)
            for x in (observed.offset_matrix if all_pairs else observed.offset, observed.rho)
        )
        return cls(size, rho(np.arange(size)).reshape(-1) if rho else None, offsets, all_pairs)

    @classmethod
    def of_group(cls, stored: xr.Dataset | None) -> OwnParameters:
        """Take them from what `as_group` gave."""
        if stored is None:
            raise InputError(
                "This needs the offset's draws, which were too large to save. Use the fit that is "
                "in memory, or pass the model itself: loo(result.idata, model=model)."
            )
        all_pairs = _STORED[True][0] in stored
        names = _STORED[all_pairs][0], "rho"
        offset, rho = (stored[x].to_numpy() if x in stored else None for x in names)
        offsets = None if offset is None else _Stored(offset)
        return cls(stored.sizes["sample"], rho, offsets, all_pairs)

    def as_group(self, graph: Graph) -> xr.Dataset | None:
        """What a saved fit needs in order to do without its model, unless that is too large."""
        variables: dict[str, Any] = {} if self.rho is None else {"rho": ("sample", self.rho)}
        if self.offsets:
            cells = len(graph.senders) * len(graph.receivers) if self.all_pairs else graph.n_edges
            if (size := 8 * self.size * cells) > MOST_STORED_BYTES:
                warn(
                    f"The offset's draws would take {size / 1e9:,.1f} GB and are not saved. After "
                    "`load`, LOO needs the model, and the posterior can neither be checked nor "
                    "predict. Fewer draws would fit."
                )
                return None
            name, dim = _STORED[self.all_pairs]
            variables[name] = ("sample", dim), self.offsets(np.arange(self.size), np.arange(cells))
        return xr.Dataset(variables)

    def draws(self, graph: Graph, family: Family, a: Floats, b: Floats) -> Draws:
        """The draws of a and b, completed."""
        values: dict[str, np.ndarray] = {"a": a, "b": b, "draw": np.arange(self.size)}
        parts: list[Component] = []
        if self.offsets:
            parts.append(OwnOffset(graph, self.offsets, self.all_pairs))
        if self.rho is not None:
            parts.append(Reciprocity(graph))
            values["rho"] = self.rho
        return Draws(Model(graph=graph, family=family).made_of(parts), values)


@dataclass
class _Stored:
    offsets: Floats

    def __call__(self, draws: Ints, cells: Ints) -> Floats:
        return self.offsets[np.ix_(draws, cells)]


def model_draws(observed: Observed, model: Any, posterior: Any) -> Draws:
    """All parameters of one observed graph, from the output of `pm.sample`."""
    own = OwnParameters.of_model(observed, model, posterior)
    a, b = (AtDraws(x, model, posterior)(np.arange(own.size)) for x in (observed.a, observed.b))
    return own.draws(observed.graphs.item(), family_named(observed.family), a, b)


def by_draw(draws: xr.DataArray) -> Floats:
    """With one first axis for the draws, chain after chain."""
    values = draws.to_numpy()
    return values.reshape(-1, *values.shape[2:]).astype(float, copy=False)
