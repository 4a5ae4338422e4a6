"""The Poisson pseudo-likelihood, which says what a flow's mean is and nothing more."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

import numpy as np
from scipy import special

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.graph.units import in_own_units, zeros_notice
from pymc_betagraph.models.families.base import (
    Derivatives,
    Distribution,
    Family,
    Marginal,
    ShapeStart,
    Tails,
)
from pymc_betagraph.numerics.jit import Bools, Floats, Ints

if TYPE_CHECKING:
    from pymc_betagraph.models.draws import Draws


def _refuse(purpose: str) -> NoReturn:
    raise InputError(
        f'{purpose} needs a distribution for each flow, and family="poisson" fits means alone. Use '
        'family="counts" (--family counts) for whole numbers, or the default family for others.'
    )


class Amounts(NamedTuple):
    """Flows in the table's own units. On the scale of η, a zero stands at `floor`."""

    flows: Floats
    floor: float

    @classmethod
    def of(cls, flows: Floats) -> Amounts:
        """With the floor at half the smallest positive flow."""
        return cls(flows, float(flows.min(initial=1.0, where=flows > 0)) / 2)

    @property
    def response(self) -> Floats:
        """The logs of the flows."""
        return np.log(np.maximum(self.flows, self.floor))

    @property
    def censored(self) -> Bools:
        """None is."""
        return np.zeros(self.flows.shape, bool)

    @property
    def ends(self) -> Ints:
        """-1 for a zero."""
        return -(self.flows == 0).astype(np.int64)

    def at(self, chosen: Any) -> Amounts:
        """Some of the edges."""
        return Amounts(self.flows[..., chosen], self.floor)

    def residuals(self, tails: Tails, share: Floats | float) -> Floats:
        """Refuse."""
        _refuse("A quantile residual")

    def smaller_tail(self, tails: Tails) -> Floats:
        """Refuse."""
        _refuse("A tail probability")


class Means(Marginal):
    """Each pair's mean, exp(η)."""

    def mean(self) -> Floats:
        return np.exp(self.predictor)

    rough_mean = mean

    def counterfactual(self, seen: Amounts, other: Marginal, share: Floats) -> Floats:
        """A flow keeps its ratio to its mean, so a zero stays zero."""
        return seen.flows * np.exp(other.predictor - self.predictor)

    def log_likelihood(self, seen: Any) -> Floats:
        _refuse("A log-likelihood")

    def tails(self, seen: Any) -> Tails:
        _refuse("A residual")

    def at_residual(self, z: Floats) -> Floats:
        _refuse("A quantile")

    def random(self, rng: np.random.Generator) -> Floats:
        _refuse("Simulation")


class Poisson(Family):
    """The estimate makes the fitted sums equal the observed ones, for each effect and term.

    It is consistent whenever the mean is right, so the flows need not be whole or Poisson.
    """

    name, scale, discrete, shape_axes = "poisson", "log mean", True, ()
    has_distribution = False

    def reading_options(self, options: Mapping[str, Any]) -> dict[str, Any]:
        return {"boundary": "keep", **options}

    def check_options(self, options: Mapping[str, Any], *, sampled: bool) -> None:
        if sampled:
            raise InputError(
                'family="poisson" is a pseudo-likelihood, so it has no posterior. Use '
                'family="counts" (--family counts) for a posterior of counts, or `fit_ml` '
                "(--ml-only) for the Poisson estimate."
            )
        if options.get("reciprocity"):
            _refuse("reciprocity=True (--reciprocity)")
        if options.get("boundary") == "censor":
            raise InputError(
                'family="poisson" fits the zeros as they stand. Leave out boundary="censor" '
                "(--boundary censor)."
            )

    def require_distribution(self, purpose: str) -> None:
        _refuse(purpose)

    def notices(self, graph: Graph) -> list[str]:
        return [notice] if (notice := zeros_notice(graph)) else []

    def prepared(self, graph: Graph) -> Graph:
        return in_own_units(graph)

    def observations(self, weights: Floats, graph: Graph) -> Amounts:
        return Amounts.of(weights)

    def recorded(self, values: Floats, graph: Graph) -> Amounts:
        return Amounts.of(values)

    def flows(self, values: Floats, graph: Graph) -> Floats:
        return values

    def response(self, values: Floats) -> Floats:
        return Amounts.of(values).response

    def distribution(self, a: Floats, b: Floats, offset: Floats | None) -> Means:
        return Means(a, b, offset)

    def quantiles(self, distribution: Distribution, probs: Sequence[float]) -> Floats:
        _refuse("A predictive interval")

    def summaries(self, distribution: Any, prob: float, graph: Graph) -> dict[str, Floats]:
        return {"mean": distribution.mean().mean(axis=0)}

    def log_density(self, distribution: Distribution, flows: Floats, graph: Graph) -> Floats:
        _refuse("A log-density")

    def amounts(self, seen: Amounts) -> Floats:
        return seen.flows

    def shifted(self, seen: Amounts, by: float) -> Amounts:
        return Amounts.of(seen.flows * np.exp(by))

    def shape_starts(self, seen: Amounts, predictor: Floats) -> list[ShapeStart]:
        return []

    def derivatives(
        self, seen: Amounts, predictor: Floats, logs: Floats, free: Bools
    ) -> Derivatives:
        mean, nothing = np.exp(predictor), np.empty((0, len(predictor)))
        value = seen.flows * predictor - mean
        return Derivatives(value, seen.flows - mean, mean, nothing, nothing, nothing)

    def constant(self, seen: Amounts) -> float:
        return -float(special.gammaln(seen.flows + 1).sum())

    def observe(self, graph: Graph, **parameters: Any) -> None:
        _refuse("A posterior")

    def rough_sides(self, estimate: Draws) -> NoReturn:
        _refuse("A posterior")
