"""An effect for each sender and one for each receiver."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Self

import numpy as np

from pymc_betagraph.design.pairs import PairList
from pymc_betagraph.models.component import Choices, Term, Values, like_others
from pymc_betagraph.models.priors.prior import Prior, half_normal
from pymc_betagraph.models.terms.covariates import starting_slopes
from pymc_betagraph.numerics.jit import Bools

if TYPE_CHECKING:
    from pymc_betagraph.models.builder import Builder

_SCALE, _LEAST_START = 2.0, 0.1


class NodeEffects(Term):
    """Each side's effects sum to zero, and are pooled about what the nodes' covariates explain."""

    kind, by_ml, order, variables = "nodes", True, 20, ("sender", "receiver")
    steady = True

    @classmethod
    def chosen(cls, choices: Choices) -> Self | None:
        return None if choices.formula is None else cls(choices.graph)

    def value(self, values: Values, pairs: PairList) -> Any:
        return values["sender"][..., pairs.rows] + values["receiver"][..., pairs.cols]

    def pooled(self, values: Values, unknown: list[Bools], rng: np.random.Generator) -> Values:
        sides = zip(self.variables, unknown, strict=True)
        return {name: like_others(values[name], hit, rng) for name, hit in sides}

    def default_priors(self, builder: Builder) -> dict[str, Prior]:
        return {f"{name}_scale": half_normal(_SCALE) for name in self.variables}

    def build(self, builder: Builder) -> Values:
        import pymc as pm

        from pymc_betagraph.models.transforms import Standardised

        values, slopes = {}, starting_slopes(builder)
        for name, dim, side in zip(self.variables, builder.dims, builder.sides, strict=True):
            explained = slopes @ side.parts
            left = (side.effects.estimate - explained)[side.effects.information > 0]
            spread = max(float(np.sqrt(np.mean(left**2))), _LEAST_START) if len(left) else 1.0
            sigma = builder.variable(f"sigma_{name}", f"{name}_scale", spread)
            mean = (builder.values["slopes"][:, None] * side.parts).sum(0) if len(slopes) else 0.0
            transform = Standardised(*side.effects, logged=False)
            free = pm.Normal(f"{name}_free", mean, sigma, dims=dim, default_transform=transform)
            builder.starting(free, side.effects.shrunk(explained, spread))
            values[name] = pm.Deterministic(name, side.zero_sum.effects(free), dims=dim)
        return values
