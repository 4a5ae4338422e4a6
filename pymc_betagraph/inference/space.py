"""A model's free variables as one flat vector, in the space where the sampler moves."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.initial_point import make_initial_point_expression
from pymc.pytensorf import compile as compile_pymc
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import graph_inputs
from pytensor.tensor import TensorType, TensorVariable

from pymc_betagraph.distribution.shapes import INTERPRETED
from pymc_betagraph.numerics.jit import Bools, Floats


class Space:
    """The model's unconstrained value variables, end to end."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.rvs = list(model.free_RVs)
        values = self._initial_values({})
        self.shapes = {rv: value.shape for rv, value in zip(self.rvs, values, strict=True)}
        offsets = np.cumsum([0, *(value.size for value in values)]).tolist()
        self.slices = dict(zip(self.rvs, (slice(*ends) for ends in pairwise(offsets)), strict=True))
        self.size: int = offsets[-1]
        self.default = _flatten(values)

    def initial_point(self, overrides: dict[TensorVariable, Any]) -> Floats:
        """PyMC's own start, with some variables set to given constrained values."""
        return _flatten(self._initial_values(overrides))

    def coordinates(self, rvs: Sequence[TensorVariable]) -> Bools:
        """Which entries of the flat vector belong to these variables."""
        mask = np.zeros(self.size, dtype=bool)
        for rv in rvs:
            mask[self.slices[rv]] = True
        return mask

    def vector(self) -> TensorVariable:
        """A fresh symbolic point."""
        return pt.tensor("x", dtype="float64", shape=(self.size,))

    def at(self, graphs: Sequence[TensorVariable], x: TensorVariable) -> list[TensorVariable]:
        """Restate graphs of the value variables as functions of `x`.

        Data and dimensions become constants, so that R and C are computed once, when compiling.
        """
        replacements = {
            shared: pt.constant(shared.get_value(), dtype=shared.dtype)
            for shared in graph_inputs(graphs)
            if isinstance(shared, SharedVariable) and isinstance(shared.type, TensorType)
        }
        for rv, shape in self.shapes.items():
            value = self.model.rvs_to_values[rv]
            replacements[value] = x[self.slices[rv]].reshape(shape).astype(value.dtype)
        return clone_replace(list(graphs), replacements, rebuild_strict=False)

    def variables_at(self, variables: Sequence[Any], x: TensorVariable) -> list[TensorVariable]:
        """Restate random variables, or expressions in them, as functions of `x`."""
        return self.at(self.model.replace_rvs_by_values(list(variables)), x)

    def evaluate(self, variables: Sequence[Any], point: Floats) -> list[np.ndarray]:
        """The variables' values at one point."""
        x = self.vector()
        outputs = self.variables_at(variables, x)
        return compile_pymc([x], outputs, mode=INTERPRETED, on_unused_input="ignore")(point)

    def _initial_values(self, overrides: dict[TensorVariable, Any]) -> list[np.ndarray]:
        expressions = make_initial_point_expression(
            free_rvs=self.rvs,
            rvs_to_transforms=self.model.rvs_to_transforms,
            initval_strategies={**self.model.rvs_to_initial_values, **overrides},
            return_transformed=True,
        )
        return compile_pymc([], expressions, mode="FAST_COMPILE", random_seed=0)()


def _flatten(values: Sequence[np.ndarray]) -> Floats:
    return np.concatenate([np.zeros(0), *(np.ravel(value) for value in values)], dtype=float)
