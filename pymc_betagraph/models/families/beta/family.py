"""The beta family. Its distributions' values are the log-odds of the scaled weights."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.graph.units import as_shares, zeros_notice
from pymc_betagraph.models.families.base import (
    Derivatives,
    Distribution,
    Family,
    ShapeStart,
    log_mean,
)
from pymc_betagraph.models.families.beta.derivatives import edge_derivatives, shape_starts
from pymc_betagraph.models.families.beta.distribution import (
    BetaDistribution,
    from_log_odds,
    shifted,
)
from pymc_betagraph.models.families.beta.initial_values import rough_sides
from pymc_betagraph.models.families.beta.quantiles import mixture_quantiles
from pymc_betagraph.models.families.beta.tails import Observations, observations, recorded
from pymc_betagraph.models.initial_values import Side
from pymc_betagraph.notices import Kind, Notice
from pymc_betagraph.numerics.jit import Bools, Floats

if TYPE_CHECKING:
    from pymc_betagraph.models.draws import Draws


class Beta(Family):
    """logit w = offset + logit u, with u ~ Beta(a, b). A weight may be censored at either end."""

    name, scale, needs_formula = "beta", "log-odds", False

    def prepared(self, graph: Graph) -> Graph:
        return as_shares(graph) if graph.own_units else graph

    def notices(self, graph: Graph) -> list[str]:
        return [notice] if (notice := zeros_notice(graph)) else []

    def observations(self, weights: Floats, graph: Graph) -> Observations:
        return observations(weights, graph.limits)

    def recorded(self, values: Floats, graph: Graph) -> Observations:
        return recorded(*from_log_odds(values), graph.limits)

    def flows(self, values: Floats, graph: Graph) -> Floats:
        weights, (low, high) = special.expit(values), graph.limits
        return graph.divisor * np.select([weights < low, 1 - weights < high], [0.0, 1.0], weights)

    def response(self, values: Floats) -> Floats:
        return values

    def distribution(self, a: Floats, b: Floats, offset: Floats | None) -> BetaDistribution:
        return BetaDistribution(a, b, offset)

    def quantiles(self, distribution: Distribution, probs: Sequence[float]) -> Floats:
        return mixture_quantiles(distribution, probs)

    def summaries(self, distribution: Distribution, prob: float, graph: Graph) -> dict[str, Floats]:
        columns = super().summaries(distribution, prob, graph)
        if graph.limits[0]:
            zeros = np.zeros(len(columns["median"]))
            columns["p_zero"] = np.exp(self.log_density(distribution, zeros, graph))
        return columns

    def log_density(self, distribution: Distribution, flows: Floats, graph: Graph) -> Floats:
        """It is -inf outside the model's range, and NaN for a blank or a left-out 0 or 1."""
        weights, (low, high) = flows / graph.divisor, graph.limits
        inside = (weights >= 0) & (weights <= 1)
        below, above = inside & (weights < low), inside & (1 - weights < high)
        measured = (weights > 0) & (weights < 1) & ~below & ~above
        as_read = np.select([below, above, measured], [0.0, 1.0, weights], 0.5)
        values = log_mean(distribution.log_likelihood(observations(as_read, graph.limits)))
        values -= np.log(graph.divisor) * measured
        outside = (weights < 0) | (weights > 1)
        return np.select([below | above | measured, outside], [values, -np.inf], np.nan)

    def derivatives(
        self, seen: Observations, predictor: Floats, logs: Floats, free: Bools
    ) -> Derivatives:
        return edge_derivatives(seen.response - predictor, seen.ends, logs, free)

    def constant(self, seen: Observations) -> float:
        return -float((seen.log_w + seen.log_rest).sum(where=~seen.censored))

    def shifted(self, seen: Observations, by: float) -> Observations:
        return shifted(seen, np.array(by))

    def limit_notices(self, finite: Bools) -> list[str]:
        limits = zip("ab", ("lower", "upper"), ("inverse ", ""), finite, strict=True)
        texts = (
            f"The ML estimate of {name} is infinite, which is harmless: the {tail} tail is as "
            f"light as the model allows, so the {odds}odds follow a gamma distribution."
            for name, tail, odds, bounded in limits
            if not bounded
        )
        return [Notice(text, Kind.HARMLESS) for text in texts]

    def shape_starts(self, seen: Observations, predictor: Floats) -> list[ShapeStart]:
        return shape_starts((seen.response - predictor)[~seen.censored])

    def observe(self, graph: Graph, **parameters: Any) -> None:
        from pymc_betagraph.distribution import BetaGraph
        from pymc_betagraph.distribution.carried import CarriedWeights

        (CarriedWeights if "phi" in parameters else BetaGraph)("w", **parameters, observed=graph)

    def rough_sides(self, estimate: Draws) -> list[Side]:
        return rough_sides(estimate)

    def skew(self, log_shapes: Any, start: Floats) -> tuple[Any, float]:
        import pytensor.tensor as pt

        # This is 1/b, while the variance 1/a + 1/b stays near its start.
        variance = float(np.exp(-start).sum())
        return variance * pt.sigmoid(log_shapes[0] - log_shapes[1]), float(np.exp(-start[1]))
