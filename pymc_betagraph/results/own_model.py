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
from pytensor.compile import SharedVariable
from pytensor.graph.replace import clone_replace, vectorize_graph
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.graph.traversal import ancestors

from pymc_betagraph.compat.internals import compile_pymc
from pymc_betagraph.distribution.observed import Observed
from pymc_betagraph.errors import InputError, name_some, warn
from pymc_betagraph.models.draws import CELLS_AT_ONCE, Draws
from pymc_betagraph.numerics.jit import Floats, Ints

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
            None if x is None else _AtDraws(x, model, posterior)
            for x in (observed.offset, observed.rho)
        )
        return cls(offsets, rho(np.arange(size)).reshape(-1) if rho else None, size)

    @classmethod
    def of_group(cls, stored: xr.Dataset | None) -> Extras:
        """Take them from what `as_group` gave."""
        if stored is None:
            raise InputError(
                "This needs the offset's draws, which were too large to save. Pass the model "
                "itself: loo(result.idata, model=model)."
            )
        offset, rho = (stored[x].to_numpy() if x in stored else None for x in ("offset", "rho"))
        return cls(None if offset is None else offset.__getitem__, rho, stored.sizes["sample"])

    def as_group(self, n_edges: int) -> xr.Dataset | None:
        """What a saved fit needs in order to do without its model, unless that is too large."""
        variables: dict[str, Any] = {} if self.rho is None else {"rho": ("sample", self.rho)}
        if self.offsets:
            if (size := 8 * self.size * n_edges) > MOST_STORED_BYTES:
                warn(
                    f"The offset's draws would take {size / 1e9:,.1f} GB and are not saved. After "
                    "`load`, LOO needs the model, and the posterior cannot be checked."
                )
                return None
            offset, step = np.empty((self.size, n_edges)), max(CELLS_AT_ONCE // n_edges, 1)
            for ids in np.split(np.arange(self.size), range(step, self.size, step)):
                offset[ids] = self.offsets(ids)
            variables["offset"] = ("sample", "edge"), offset
        return xr.Dataset(variables)

    def added_to(self, draws: Draws) -> Draws:
        """The draws of a and b, completed."""
        return replace(draws, offsets=self.offsets, ids=np.arange(self.size), rho=self.rho)


def model_draws(observed: Observed, model: Any, posterior: Any) -> Draws:
    """All parameters of one `BetaGraph`, from the output of `pm.sample`."""
    extras = Extras.of_model(observed, model, posterior)
    a, b = (_AtDraws(x, model, posterior)(np.arange(extras.size)) for x in (observed.a, observed.b))
    return extras.added_to(Draws(a=a, b=b))


def flat(draws: xr.DataArray) -> Floats:
    """By draw, chain after chain, and element."""
    return draws.to_numpy().reshape(draws.shape[0] * draws.shape[1], -1).astype(float, copy=False)


class _AtDraws:
    """From the numbers of draws, chain after chain, to a variable's values at the present data."""

    def __init__(self, variable: Any, model: Any, posterior: Any) -> None:
        free = model.root.free_RVs
        found = list(ancestors([variable], blockers=free))
        rvs = [x for x in found if x in set(free)]
        if absent := [rv.name for rv in rvs if rv.name not in posterior]:
            raise InputError(
                f"The posterior has no draws of {name_some(absent)}, which the graph rests on. "
                "Pass the model that was sampled, and keep its free variables in var_names=."
            )
        arrays = (posterior[rv.name].transpose("chain", "draw", ...).to_numpy() for rv in rvs)
        self._arrays = [
            x.reshape(-1, *x.shape[2:]).astype(rv.dtype, copy=False)
            for x, rv in zip(arrays, rvs, strict=True)
        ]
        data = [x for x in found if isinstance(x, SharedVariable) and hasattr(x, "dtype")]
        singles = [pt.tensor(dtype=rv.dtype, shape=rv.type.shape) for rv in rvs]
        values = *singles, *(pt.constant(x.get_value()) for x in data)
        given = {x: x.type.filter_variable(y) for x, y in zip([*rvs, *data], values, strict=True)}
        single = clone_replace(variable, given)
        # Only plain tensors take a batch. Asked for too early, the rewrite blocks `pymc.dims`.
        if any(hasattr(x.type, "dims") for x in found):
            single = rewrite_graph(single, include=("lower_xtensor",))
        self._inputs = [pt.tensor(dtype=x.dtype, shape=(None, *x.type.shape)) for x in singles]
        self._output = vectorize_graph(single, dict(zip(singles, self._inputs, strict=True)))
        self._ndim = variable.ndim
        self._function: Any = None

    def __call__(self, ids: Ints) -> Floats:
        if self._function is None:
            options = {"mode": "FAST_COMPILE", "on_unused_input": "ignore"}
            self._function = compile_pymc(self._inputs, self._output, **options)
        values = np.asarray(self._function(*(x[ids] for x in self._arrays)), dtype=float)
        return np.broadcast_to(values, (len(ids), *values.shape[values.ndim - self._ndim :]))

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_function": None}
