"""The shapes of a model with a formula, where they set each node's spread and tails."""

from __future__ import annotations

from typing import TYPE_CHECKING, Self

import numpy as np

from pymc_betagraph.graph.panel_index import is_panel
from pymc_betagraph.models.component import Choices, Shapes, Values
from pymc_betagraph.models.initial_values import LOG_SHAPE
from pymc_betagraph.models.priors.prior import Prior, half_normal, normal

if TYPE_CHECKING:
    from pymc_betagraph.models.builder import Builder

# The variance of the log shapes between nodes, over that with which the data fix each.
_SHARP = 10.0


class Pooled(Shapes):
    """ln a and ln b are each normal over the nodes. `mu` holds their two means."""

    kind = "gravity"

    @classmethod
    def chosen(cls, choices: Choices) -> Self | None:
        return None if choices.formula is None else cls(choices.graph)

    def default_priors(self, builder: Builder) -> dict[str, Prior]:
        centres = {f"{name}_centre": normal(*LOG_SHAPE) for name in "ab"}
        scales = zip("ab", builder.model.family.shape_scales, strict=True)
        return centres | {f"{name}_scale": half_normal(scale) for name, scale in scales}

    def build(self, builder: Builder) -> Values:
        import pymc as pm

        from pymc_betagraph.models.coordinates import Precision, RelativeToMean, SoftplusScale
        from pymc_betagraph.models.transforms import Standardised

        sides, tail = [side.rough for side in builder.sides], builder.dimension("tail", ["a", "b"])
        keys, start = ["a_centre", "b_centre"], [side.mean for side in sides]
        # A panel can fix each node's shape so well that it no longer moves with their mean.
        sharpness = np.prod([np.median(x.shapes.information) * x.spread**2 for x in sides])
        centred = is_panel(self.graph) and sharpness > _SHARP**2
        mu = builder.vector(
            "mu", keys, start, tail, default_transform=None if centred else Precision()
        )
        values = {"mu": mu}
        for k, (name, dim, side) in enumerate(zip("ab", builder.dims, sides, strict=True)):
            options = {"default_transform": SoftplusScale()}
            sigma = builder.variable(f"sigma_{name}", f"{name}_scale", side.spread, **options)
            transform = Standardised(*side.shapes) if centred else RelativeToMean(side)
            shape = pm.LogNormal(name, mu[k], sigma, dims=dim, default_transform=transform)
            values[name] = builder.starting(shape, np.exp(side.logs))
        return values
