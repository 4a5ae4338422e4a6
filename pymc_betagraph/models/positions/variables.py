"""The positions as PyMC variables, in coordinates that leave the sampler no funnel."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Transform
from pytensor.tensor import TensorVariable

from pymc_betagraph.models.component import Values
from pymc_betagraph.models.positions.start import RoughPositions
from pymc_betagraph.models.positions.summary import node_weights
from pymc_betagraph.models.transforms import Standardised

if TYPE_CHECKING:
    from pymc_betagraph.models.builder import Builder


def add_positions(builder: Builder, rough: RoughPositions) -> Values:
    """Both sides' positions, each normal with the variance λ of its dimension, less their mean.

    In a square graph a node's two positions correlate, by the dimension's symmetry. The sampler
    moves their half sum and half difference, which are independent.
    """
    u, v = rough.senders.T, rough.receivers.T
    axis = builder.dimension("dimension", np.arange(1, len(u) + 1))
    coordinate = DimensionScale(rough.threshold, np.sqrt(u.shape[1] * v.shape[1]))
    scale = builder.variable(
        "latent_scale_free", "latent_scale", rough.scales, dims=axis, default_transform=coordinate
    )

    def normal(name: str, variance: Any, start: Any, dim: str) -> Any:
        # This is centred for a dimension that stands out from the noise, and else non-centred.
        transform = Standardised(np.zeros(()), np.array(1 / rough.threshold), logged=False)
        sd = pt.sqrt(variance)[:, None]
        free = pm.Normal(f"{name}_free", 0, sd, dims=(axis, dim), default_transform=transform)
        return builder.starting(free, start)

    names = "sender_position", "receiver_position"
    if builder.graph.bipartite:
        sides = list(map(normal, names, (scale, scale), (u, v), builder.dims))
    else:
        start = (u * v).mean(1) / rough.scales
        symmetry = builder.variable("latent_symmetry_free", "latent_symmetry", start, dims=axis)
        common = normal("position_common", scale * (1 + symmetry) / 2, (u + v) / 2, "node")
        apart = normal("position_apart", scale * (1 - symmetry) / 2, (u - v) / 2, "node")
        sides = [common + apart, common - apart]

    values, weights = {}, node_weights(builder.graph)
    for name, x, weight, dim in zip(names, sides, weights, builder.dims, strict=True):
        # A mean position over the edges would act as node effects, and blur what those mean.
        centred = x - (x * (weight / len(weight))).sum(1, keepdims=True)
        values[name] = pm.Deterministic(name, centred.T, dims=(dim, axis))
    return values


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
