"""Coordinates in which the gravity posterior is nearly normal. They do not change the model."""

from __future__ import annotations

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.transforms import Transform
from pytensor.tensor import TensorVariable

from pymc_betagraph.models.initial_values import Side
from pymc_betagraph.models.transforms import Standardised

_KNEE = 0.15


class Precision(Transform):
    """From ln a and ln b to -ln(1/a + 1/b) and ln(a/b).

    The data fix the first, which is the spread of the log-odds, and may leave the second open. In
    ln a and ln b that posterior is an L, whose corner makes NUTS diverge.
    """

    name = "precision"
    ndim_supp = 0

    def forward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        log_a, log_b = value[..., 0], value[..., 1]
        return pt.stack([log_a - pt.softplus(log_a - log_b), log_a - log_b], axis=-1)

    def backward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return value[..., :1] + pt.softplus(value[..., 1:] * np.array([1, -1], value.dtype))

    def log_jac_det(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return pt.zeros_like(value)


class RelativeToMean(Standardised):
    """For log shapes, whose estimates move with the prior's mean.

    The data fix 1/a + 1/b, so one side's shapes can all grow together as the other's shrink.
    """

    def __init__(self, side: Side) -> None:
        super().__init__(side.shapes.estimate - side.mean, side.shapes.information)

    def _posterior(self, mu: TensorVariable, sigma: TensorVariable) -> tuple[Any, Any]:
        departure, sd = super()._posterior(pt.zeros((), mu.dtype), sigma)
        return mu + departure, sd


class SoftplusScale(Transform):
    """A scale's logarithm near 0, and linear above. In logs alone a half-normal ends in a wall."""

    name = "gentle"
    ndim_supp = 0

    def forward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return value / _KNEE + pt.log1mexp(-value / _KNEE)

    def backward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return _KNEE * pt.softplus(value)

    def log_jac_det(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return float(np.log(_KNEE)) - pt.softplus(-value)
