"""Any expression of a PyMC model, evaluated at the draws of its posterior."""

from __future__ import annotations

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.compile import SharedVariable
from pytensor.graph.replace import clone_replace, vectorize_graph
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.graph.traversal import ancestors

from pymc_betagraph.errors import InputError, name_some
from pymc_betagraph.models.draws import CELLS_AT_ONCE
from pymc_betagraph.numerics.jit import Floats, Ints

# `predict` asks for the same draws again with each batch of pairs, so up to this many are kept.
_MOST_KEPT = 25_000_000


class AtDraws:
    """A variable's values at the model's present data. Draws are numbered chain after chain."""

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
        self._kept: tuple[Ints, Floats] | None = None

    def __call__(self, ids: Ints, cells: Any = slice(None)) -> Floats:
        """By draw, the chosen `cells` of the flattened variable."""
        if self._kept is not None and np.array_equal(self._kept[0], ids):
            return self._kept[1][:, cells]
        parts = [self._evaluate(ids[:1])]
        size = parts[0].size
        step, keep = max(CELLS_AT_ONCE // size, 1), size * len(ids) <= _MOST_KEPT
        taken = slice(None) if keep else cells
        parts[0] = parts[0][:, taken]
        parts += [self._evaluate(ids[k : k + step])[:, taken] for k in range(1, len(ids), step)]
        if not keep:
            return np.concatenate(parts)
        self._kept = ids, np.concatenate(parts)
        return self._kept[1][:, cells]

    def _evaluate(self, ids: Ints) -> Floats:
        if self._function is None:
            options = {"mode": "FAST_COMPILE", "on_unused_input": "ignore"}
            self._function = pm.compile(self._inputs, self._output, **options)
        values = np.asarray(self._function(*(x[ids] for x in self._arrays)), dtype=float)
        shape = len(ids), *values.shape[values.ndim - self._ndim :]
        return np.broadcast_to(values, shape).reshape(len(ids), -1)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_function": None, "_kept": None}
