"""The offset and rho of a user's own model, which its posterior need not hold.

An offset has a value per edge and draw, so it is computed when it is needed.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph.replace import vectorize_graph

from pymc_betagraph.compat.internals import compile_pymc
from pymc_betagraph.distribution.observed import Observed
from pymc_betagraph.errors import InputError, warn
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.models.draws import CELLS_AT_ONCE, Draws
from pymc_betagraph.numerics.jit import Floats, Ints

GROUP = "betagraph_extras"
MOST_STORED_BYTES = 10**9

AtDraws = Callable[[Ints], Floats]


class Extras(NamedTuple):
    """The offsets at any of `size` draws, and rho at each."""

    offsets: AtDraws | None
    rho: Floats | None
    size: int

    @classmethod
    def of_model(cls, observed: Observed, model: Any, posterior: Any) -> Extras:
        """Compute them from the draws of the model's free variables."""
        size = posterior.sizes["chain"] * posterior.sizes["draw"]
        offsets, rho = (
            None if x is None else at_draws(x, model, posterior)
            for x in (observed.offset, observed.rho)
        )
        return cls(offsets, rho(np.arange(size)).reshape(-1) if rho else None, size)

    @classmethod
    def of_group(cls, stored: xr.Dataset | None) -> Extras:
        """Take them from what `group` gave."""
        if stored is None:
            raise InputError(
                "This needs the offset's draws, which were too large to save. Pass the model "
                "itself: loo(result.idata, model=model)."
            )
        offset, rho = (stored[x].to_numpy() if x in stored else None for x in ("offset", "rho"))
        return cls(None if offset is None else offset.__getitem__, rho, stored.sizes["sample"])

    def added_to(self, draws: Draws) -> Draws:
        """The draws of a and b, completed."""
        return replace(draws, offsets=self.offsets, ids=np.arange(self.size), rho=self.rho)


def group(stored: xr.Dataset | None, own: Extras | None, graph: Graph) -> dict[str, xr.Dataset]:
    """The group that a saved fit needs in order to do without its model, if any."""
    if own is None:
        return {} if stored is None else {GROUP: stored}
    variables: dict[str, Any] = {} if own.rho is None else {"rho": ("sample", own.rho)}
    if own.offsets:
        if (size := 8 * own.size * graph.n_edges) > MOST_STORED_BYTES:
            warn(
                f"The offset's draws would take {size / 1e9:,.1f} GB and are not saved. After "
                "`load`, LOO and the posterior's checks need the model."
            )
            return {}
        offset, step = np.empty((own.size, graph.n_edges)), max(CELLS_AT_ONCE // graph.n_edges, 1)
        for ids in np.split(np.arange(own.size), range(step, own.size, step)):
            offset[ids] = own.offsets(ids)
        variables["offset"] = ("sample", "edge"), offset
    return {GROUP: xr.Dataset(variables)}


def model_draws(observed: Observed, model: Any, posterior: Any) -> Draws:
    """All parameters of one `BetaGraph`, from the output of `pm.sample`."""
    extras = Extras.of_model(observed, model, posterior)
    a, b = (at_draws(x, model, posterior)(np.arange(extras.size)) for x in (observed.a, observed.b))
    return extras.added_to(Draws(a=a, b=b))


def at_draws(variable: Any, model: Any, posterior: Any) -> AtDraws:
    """A function from the numbers of draws, counted chain after chain, to a variable's values."""
    inputs = {rv: pt.tensor(dtype=rv.dtype, shape=(None, *rv.type.shape)) for rv in model.free_RVs}
    arrays = [posterior[rv.name].to_numpy().astype(rv.dtype, copy=False) for rv in inputs]
    arrays = [x.reshape(-1, *x.shape[2:]) for x in arrays]
    function = compile_pymc(
        [*inputs.values()],
        vectorize_graph(variable, inputs),
        mode="FAST_COMPILE",
        on_unused_input="ignore",
    )

    def evaluate(ids: Ints) -> Floats:
        values = np.asarray(function(*(x[ids] for x in arrays)), dtype=float)
        return np.broadcast_to(values, (len(ids), *values.shape[values.ndim - variable.ndim :]))

    return evaluate


def flat(draws: xr.DataArray) -> Floats:
    """By draw, chain after chain, and element."""
    return draws.to_numpy().reshape(draws.shape[0] * draws.shape[1], -1).astype(float, copy=False)
