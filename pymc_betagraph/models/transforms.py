"""Coordinates for pooled node parameters that leave the sampler no funnel."""

from __future__ import annotations

from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.distributions.transforms import Transform
from pytensor.tensor import TensorVariable

from pymc_betagraph.numerics.jit import Floats


class Standardised(Transform):
    """Measures a normal variable, or a log-normal one's log, from its approximate posterior.

    That is centred where a node's data are strong and non-centred where they are weak, so
    neither case leaves a funnel. The model itself does not change.
    """

    name = "standardised"
    ndim_supp = 0

    def __init__(self, estimate: Floats, information: Floats, *, logged: bool = True) -> None:
        self.estimate, self.information, self.logged = estimate, information, logged

    def forward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        mean, sd = self._posterior(*inputs[-2:])
        return ((pt.log(value) if self.logged else value) - mean) / sd

    def backward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        mean, sd = self._posterior(*inputs[-2:])
        return pt.exp(mean + sd * value) if self.logged else mean + sd * value

    def log_jac_det(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        mean, sd = self._posterior(*inputs[-2:])
        return mean + sd * value + pt.log(sd) if self.logged else pt.log(sd)

    def _posterior(self, mu: TensorVariable, sigma: TensorVariable) -> tuple[Any, Any]:
        information, estimate = np.array([self.information, self.estimate], pytensor.config.floatX)
        variance = sigma**2 / (1 + information * sigma**2)
        return mu + variance * information * (estimate - mu), pt.sqrt(variance)
