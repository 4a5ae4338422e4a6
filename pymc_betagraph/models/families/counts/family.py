"""The family of counts. Its distributions' values are the counts themselves, as floats."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.counts import are_counts, as_counts
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.graph.units import zeros_notice
from pymc_betagraph.models.families.base import (
    Derivatives,
    Distribution,
    Family,
    ShapeStart,
    family_named,
    log_mean,
)
from pymc_betagraph.models.families.counts.derivatives import count_derivatives, shape_starts
from pymc_betagraph.models.families.counts.distribution import CountDistribution, Counts
from pymc_betagraph.models.families.counts.initial_values import rough_sides
from pymc_betagraph.models.initial_values import Side
from pymc_betagraph.notices import Kind, Notice
from pymc_betagraph.numerics.jit import Bools, Floats

if TYPE_CHECKING:
    from pymc_betagraph.models.draws import Draws

# A mean is given where this share of the draws has one.
_SURE = 0.99


class BetaNegativeBinomial(Family):
    """y is negative binomial with size exp(offset) and odds u / (1 - u), where u ~ Beta(a, b)."""

    name, scale, discrete = "counts", "log count", True
    # The variance is about μ (1 + μ/a) (1 + a/b), so the limits are those of a and of b/a.
    shape_axes = ((1, 0), (-1, 1))
    # Where nearly all counts are zero, their logs vary far less than η does.
    least_spread = 1.0
    # A small and a large a give the same variance. If the senders' a could differ widely, each
    # would have two modes of its own, which NUTS does not cross.
    shape_scales = (0.1, 0.5)

    def reading_options(self, options: Mapping[str, Any]) -> dict[str, Any]:
        return {"boundary": "keep", **options}

    def check_options(self, options: Mapping[str, Any], *, sampled: bool) -> None:
        if options.get("reciprocity"):
            raise InputError(
                'reciprocity=True (--reciprocity) cannot go with family="counts", since its copula '
                "needs continuous weights. Leave it out, or use the default family."
            )
        if (boundary := options.get("boundary")) in ("censor", "exclude"):
            raise InputError(
                'family="counts" keeps the zeros and gives them their own probability. Leave out '
                f'boundary="{boundary}" (--boundary {boundary}).'
            )

    def notices(self, graph: Graph) -> list[str]:
        return [notice] if (notice := zeros_notice(graph)) else []

    def prepared(self, graph: Graph) -> Graph:
        return as_counts(graph)

    def observations(self, weights: Floats, graph: Graph) -> Counts:
        return Counts(weights)

    def recorded(self, values: Floats, graph: Graph) -> Counts:
        return Counts(values)

    def flows(self, values: Floats, graph: Graph) -> Floats:
        return values

    def response(self, values: Floats) -> Floats:
        return Counts(values).response

    def distribution(self, a: Floats, b: Floats, offset: Floats | None) -> CountDistribution:
        return CountDistribution(a, b, offset)

    def quantiles(self, distribution: Distribution, probs: Sequence[float]) -> Floats:
        assert isinstance(distribution, CountDistribution)
        return distribution.quantiles(probs)

    def summaries(self, distribution: Distribution, prob: float, graph: Graph) -> dict[str, Floats]:
        assert isinstance(distribution, CountDistribution)
        columns = super().summaries(distribution, prob, graph)
        means = distribution.mean()
        found = np.count_nonzero(~np.isnan(means), axis=0)
        columns["p_zero"] = np.exp(self.log_density(distribution, np.zeros(len(found)), graph))
        columns["mean"] = np.nansum(means, 0) / np.where(found >= _SURE * len(means), found, np.nan)
        return columns

    def log_density(self, distribution: Distribution, flows: Floats, graph: Graph) -> Floats:
        """It is a log probability: -inf for what is no count, and NaN for a blank."""
        whole = are_counts(flows)
        values = log_mean(distribution.log_likelihood(Counts(np.where(whole, flows, 0.0))))
        return np.select([whole, np.isnan(flows)], [values, np.nan], -np.inf)

    def derivatives(
        self, seen: Counts, predictor: Floats, logs: Floats, free: Bools
    ) -> Derivatives:
        return count_derivatives(seen.counts, predictor, *logs)

    def amounts(self, seen: Counts) -> Floats:
        return seen.counts

    def shifted(self, seen: Counts, by: float) -> Counts:
        return Counts(seen.counts * np.exp(by))

    def limit_notices(self, finite: Bools) -> list[str]:
        if finite.all():
            return []
        law = "negative binomial, with a variance of μ + μ²/a" if finite[0] else "Poisson"
        law = "negative binomial, with a variance proportional to the mean" if finite[1] else law
        which = "estimate of b is" if finite[0] else "estimates of a and b are"
        text = f"The ML {which} infinite, which is harmless: the counts are then {law}."
        return [Notice(text, Kind.HARMLESS)]

    def shape_starts(self, seen: Counts, predictor: Floats) -> list[ShapeStart]:
        return shape_starts(seen.counts, predictor)

    def observe(self, graph: Graph, **parameters: Any) -> None:
        from pymc_betagraph.distribution import BetaCounts
        from pymc_betagraph.distribution.carried import CarriedCounts

        (CarriedCounts if "phi" in parameters else BetaCounts)("w", **parameters, observed=graph)

    def rough_sides(self, estimate: Draws) -> list[Side]:
        return rough_sides(estimate)

    def skew(self, log_shapes: Any, start: Floats) -> tuple[Any, float]:
        # The log of a large count has the same noise as the beta family's log-odds.
        return family_named("beta").skew(log_shapes, start)
