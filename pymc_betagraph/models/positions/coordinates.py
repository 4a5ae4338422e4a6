"""The coordinate in which the sampler moves a dimension's scale. It does not change the model."""

from __future__ import annotations

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.transforms import Transform
from pytensor.tensor import TensorVariable


class DimensionScale(Transform):
    """A coordinate whose spread, given the positions, is about 1 whether or not the data use them.

    Above the `threshold` of the noise, the positions of the `nodes` fix a scale to within a share
    of itself, so the coordinate is a logarithm. Under it the edges fix the scale to within a
    constant, so the coordinate is linear, until it turns into a logarithm again to stay above 0.
    """

    name = "scale"
    ndim_supp = 0

    def __init__(self, threshold: float, nodes: float) -> None:
        self.threshold, self.rate = threshold, float(nodes**-0.5)

    def forward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        linear = pt.log1p(value / self.threshold) / self.rate
        return linear + pt.log1mexp(-linear)

    def backward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return self.threshold * pt.expm1(self.rate * pt.softplus(value))

    def log_jac_det(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        constant = float(np.log(self.threshold * self.rate))
        return constant + self.rate * pt.softplus(value) - pt.softplus(-value)
