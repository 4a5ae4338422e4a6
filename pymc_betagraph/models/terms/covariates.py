"""The intercept, and a coefficient for each term of the formula."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Self

import numpy as np

from pymc_betagraph.design.matrix import INTERCEPT, Design
from pymc_betagraph.design.pairs import PairList
from pymc_betagraph.models.component import Choices, Term, Values
from pymc_betagraph.models.priors.prior import Prior, normal
from pymc_betagraph.numerics.jit import Floats

if TYPE_CHECKING:
    from pymc_betagraph.models.builder import Builder

# The default priors' widths: the level's, and a slope's in standard deviations of the response.
_LEVEL_SD, _SLOPE_SD = 5.0, 2.5
# Under a narrower prior than this, the prior rather than the data places the intercept.
_WIDE = 1.0


class Covariates(Term):
    """`coefficient` has the intercept, and then the slopes in the covariates' own units."""

    kind, by_ml, order, variables = "covariates", True, 10, ("coefficient",)

    @classmethod
    def chosen(cls, choices: Choices) -> Self | None:
        return None if choices.formula is None else cls(choices.graph)

    def value(self, values: Values, pairs: PairList) -> Any:
        assert pairs.terms is not None
        coefficient = values["coefficient"]
        intercept = coefficient[..., 0, None]
        return (
            intercept + coefficient[..., 1:] @ pairs.terms[1:]
            if pairs.terms[1:].size
            else intercept
        )

    def default_priors(self, builder: Builder) -> dict[str, Prior]:
        design, response = _design(builder), builder.model.seen("A formula").response
        sd = np.where(design.sd > 1e-12 * np.abs(design.means), design.sd, 1.0)
        spread = max(response.std(), builder.model.family.least_spread)
        slopes = (normal(0, _SLOPE_SD * spread / x) for x in sd)
        level = normal(response.mean(), _LEVEL_SD, centred=True)
        return dict(zip(design.names, (level, *slopes), strict=True))

    def build(self, builder: Builder) -> Values:
        import pymc as pm
        import pytensor.tensor as pt

        design, start = _design(builder), starting_slopes(builder)
        slopes = pt.zeros(0)
        if len(start):
            dim = builder.dimension("slope", design.names[1:])
            slopes = builder.vector("slopes", design.names[1:].tolist(), start, dim)
        both = pt.concatenate([_intercept(builder, slopes)[None], slopes])
        dim = builder.dimension("term", design.names)
        return {"coefficient": pm.Deterministic("coefficient", both, dims=dim), "slopes": slopes}


def starting_slopes(builder: Builder) -> Floats:
    """ML's slopes. One that the node effects absorb comes from a regression of those effects."""
    absorbed, sides = _design(builder).absorbed, builder.sides
    slopes = builder.coefficients[1:].copy()
    if absorbed.any():
        parts = np.hstack([side.parts[absorbed] for side in sides])
        effects = np.concatenate([side.effects.estimate for side in sides])
        slopes[absorbed] = np.linalg.lstsq(parts.T, effects, rcond=1e-8)[0]
    return slopes


def _intercept(builder: Builder, slopes: Any) -> Any:
    """The sampler moves the mean level, which the data fix whatever the slopes and shapes are."""
    import pymc as pm

    terms, prior = _design(builder).edges.terms, builder.model.priors[INTERCEPT]
    assert terms is not None
    means, ml = terms.mean(1), builder.coefficients
    at_zero = ml[0] + sum(side.level for side in builder.sides)
    if not (prior.is_normal and prior.arguments["sigma"] >= _WIDE):
        return builder.variable("intercept", INTERCEPT, at_zero)
    log_shapes = np.array([side.rough.mean for side in builder.sides])
    skew, first_skew = builder.model.family.skew(builder.values["mu"], log_shapes)
    shift = (slopes * means[1:]).sum() if len(means) > 1 else 0.0
    centre = prior.arguments["mu"] + skew + (0.0 if prior.centred else shift)
    level = pm.Normal("level", centre, prior.arguments["sigma"])
    return builder.starting(level, at_zero + ml[1:] @ means[1:] + first_skew) - skew - shift


def _design(builder: Builder) -> Design:
    assert builder.model.design is not None
    return builder.model.design
