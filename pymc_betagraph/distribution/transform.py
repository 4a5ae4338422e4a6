"""The unconstrained space of a latent graph."""

from __future__ import annotations

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.transforms import Transform
from pytensor.tensor import TensorVariable

from pymc_betagraph.distribution.random import inside
from pymc_betagraph.numerics.edges import EdgeSet


class EdgeLogOdds(Transform):
    """A matrix of weights ↔ the log-odds of its edges. The other entries are fixed at zero."""

    name = "logodds"
    ndim_supp = 2

    def __init__(self, edges: EdgeSet) -> None:
        self.rows, self.cols, _ = edges.listed()
        self.mask = edges.toarray() > 0
        self.positions = np.zeros(edges.shape, np.int64)
        self.positions[self.rows, self.cols] = np.arange(len(self.rows))

    def forward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        weights = value[..., self.rows, self.cols]
        return pt.log(weights) - pt.log1p(-weights)

    def backward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        weights = inside(pt.sigmoid(value), value.dtype)
        return weights[..., self.positions] * self.mask

    def log_jac_det(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return -(pt.softplus(value) + pt.softplus(-value)).sum(-1)
