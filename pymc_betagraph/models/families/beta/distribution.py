"""The distribution of some pairs' weights: logit w = offset + logit u, with u ~ Beta(a, b)."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from pymc_betagraph.graph.simulate import log_odds
from pymc_betagraph.models.families.base import Marginal, Tails
from pymc_betagraph.models.families.beta.tails import Observations, by_cell, log_tails, unshifted
from pymc_betagraph.numerics.density import log_densities
from pymc_betagraph.numerics.incomplete import tail_values
from pymc_betagraph.numerics.jit import Floats
from pymc_betagraph.numerics.quantiles import log_odds_at
from pymc_betagraph.numerics.special import log_beta_from

# Stands in for an infinite a or b. The density then differs from its limit by about 1e-12.
ENDLESS = 1e12
# The trapezoid rule for the mean, in standard deviations of the log-odds from their mode.
_STEPS = np.linspace(-4.5, 4.5, 91)
_ordered_log_beta = log_beta_from(np.log, np.log1p, np.sqrt)


class BetaDistribution(Marginal):
    """Its values are log-odds."""

    def tails(self, seen: Observations) -> Tails:
        return log_tails(self.a, self.b, seen, self.offset)

    def residuals(self, seen: Any, share: Floats | float = 0.5) -> Floats:
        if seen.censored.any():
            return super().residuals(seen, share)
        return by_cell(tail_values, (unshifted(seen, self.offset), self.a, self.b), True)[0]

    def log_likelihood(self, seen: Observations) -> Floats:
        if (censored := seen.censored).all():
            return np.where(seen.below, *self.tails(seen))
        (values,) = by_cell(log_densities, (unshifted(seen, self.offset), self.a, self.b))
        values -= seen.log_w + seen.log_rest
        if censored.any():
            values[:, censored] = self.at(censored).log_likelihood(seen.at(censored))
        return values

    def rough_mean(self) -> Floats:
        """The weight at the mode, which is the mean if there is no offset."""
        return special.expit(self.predictor)

    def mean(self) -> Floats:
        """The mean weight. With an offset it takes 91 passes, and is good to about four digits."""
        a, b = self.a, self.b
        if self.offset is None:
            return a / (a + b)
        mode, sd = np.log(a / b), np.sqrt(1 / a + 1 / a**2 + 1 / b + 1 / b**2)
        top = a * softplus(-mode) + b * softplus(mode)
        total, mass = np.zeros(a.shape), np.zeros(a.shape)
        for step in _STEPS:
            t = mode + sd * np.sinh(step) / 2
            weight = np.cosh(step) * np.exp(top - a * softplus(-t) - b * softplus(t))
            total += weight * special.expit(t + self.offset)
            mass += weight
        return total / mass

    def at_residual(self, z: Floats) -> Floats:
        (odds,) = by_cell(log_odds_at, (z, self.a, self.b))
        return odds if self.offset is None else odds + self.offset

    def counterfactual(self, seen: Observations, other: Marginal, share: Floats) -> Floats:
        """A measured weight's odds are multiplied by exp(Δη)."""
        odds = seen.response + other.predictor - self.predictor
        if (hit := seen.censored).any():
            residuals = self.at(hit).residuals(seen.at(hit), share[:, hit])
            odds[:, hit] = other.at(hit).at_residual(residuals)
        return odds

    def random(self, rng: np.random.Generator) -> Floats:
        odds = log_odds(self.a, self.b, rng)
        return odds if self.offset is None else odds + self.offset


def softplus(x: Floats) -> Floats:
    """ln(1 + exp(x)), several times faster than `logaddexp`."""
    return np.maximum(x, 0.0) + np.log1p(np.exp(-np.abs(x)))


def from_log_odds(odds: Floats) -> tuple[Floats, Floats]:
    """ln w and ln(1 - w)."""
    shared = np.log1p(np.exp(-np.abs(odds)))
    return np.minimum(odds, 0.0) - shared, -np.maximum(odds, 0.0) - shared


def shifted(seen: Observations, by: Floats) -> Observations:
    """The observations with `by` added to their log-odds."""
    return Observations(*from_log_odds(seen.log_w - seen.log_rest + by), seen.below, seen.above)


def log_beta(a: Floats, b: Floats) -> Floats:
    """ln B(a, b). SciPy's loses digits where one argument is 100 to a million times the other."""
    return np.asarray(_ordered_log_beta(np.minimum(a, b), np.maximum(a, b)))
