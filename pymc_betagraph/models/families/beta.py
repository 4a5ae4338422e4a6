"""The distribution of some pairs' weights: logit w = offset + logit u, with u ~ Beta(a, b)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from pymc_betagraph.graph.simulate import log_weights
from pymc_betagraph.models.families.beta_tails import (
    Observations,
    Tails,
    log_tails,
    quantile_residuals,
)
from pymc_betagraph.numerics.jit import Floats, Ints

# Stands in for an infinite a or b. The density then differs from its limit by about 1e-12.
ENDLESS = 1e12
# The trapezoid rule for the mean, in standard deviations of the log-odds from their mode.
_STEPS = np.linspace(-4.5, 4.5, 91)
_LOG_TINY = -500.0


class Law(NamedTuple):
    """`a`, `b` and `offset` by draw and pair, and `rho` by draw. NaN marks "no estimate".

    `offset` is None if there is none, and `rho` without reciprocity.
    """

    a: Floats
    b: Floats
    offset: Floats | None = None
    rho: Floats | None = None

    def unshifted(self, seen: Observations) -> Observations:
        """What is seen of u, by draw and pair."""
        return seen if self.offset is None else shifted(seen, -self.offset)

    def tails(self, seen: Observations) -> Tails:
        """Both tails at each observation, each pair on its own."""
        return log_tails(self.a, self.b, self.unshifted(seen))

    def residuals(self, seen: Observations, share: Floats | float = 0.5) -> Floats:
        """The quantile residuals. A censored edge is placed at `share` of its tail."""
        return quantile_residuals(self.tails(seen), seen, share)

    def given_back(self, back: Floats) -> tuple[Floats, Floats]:
        """The mean and sd of a residual, given that of the flow back, which is NaN if unknown."""
        known = ~np.isnan(back)
        rho = np.where(known, 0.0 if self.rho is None else self.rho[:, None], 0.0)
        return rho * np.where(known, back, 0.0), np.sqrt(1 - rho**2)

    def log_likelihood(self, seen: Observations, back: Floats | None = None) -> Floats:
        """Each weight's log-density, or log-probability if censored, given the residuals `back`."""
        u = self.unshifted(seen)
        values = self.a * u.log_w + self.b * u.log_rest - log_beta(self.a, self.b)
        values -= seen.log_w + seen.log_rest
        censored = seen.below | seen.above
        if censored.any():
            part = u.at(censored)
            tails = log_tails(self.a[:, censored], self.b[:, censored], part)
            values[:, censored] = np.where(part.below, *tails)
        if back is not None:
            z, (mean, sd) = self.residuals(seen), self.given_back(back)
            values += 0.5 * (z**2 - ((z - mean) / sd) ** 2) - np.log(sd)
        return values

    def pointwise(self, seen: Observations, reverse: Ints | None = None) -> Floats:
        """`log_likelihood` of a graph's edges, each given its reverse edge if there is a rho."""
        if self.rho is None or reverse is None:
            return self.log_likelihood(seen)
        return self.log_likelihood(seen, of_reverse(self.residuals(seen), reverse))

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

    def log_odds_at(self, z: Floats) -> Floats:
        """The log-odds of the weight whose residual is `z`."""
        a, b, z = np.broadcast_arrays(self.a, self.b, z)
        # Invert the smaller tail, for whichever of u and 1 - u is the smaller.
        p, q = np.where(z < 0, a, b), np.where(z < 0, b, a)
        tail = special.ndtr(-np.abs(z))
        x = special.betaincinv(p, q, tail)
        with np.errstate(divide="ignore"):
            odds = np.log(x) - np.log1p(-x)
            high = x > 0.999
            odds[high] = -special.logit(special.betainccinv(q[high], p[high], tail[high]))
        # Beyond the floats, a tail is a power of its argument.
        far = np.abs(odds) > -_LOG_TINY
        p, q, low = p[far], q[far], odds[far] < 0
        near, power = np.where(low, -1, 1) * np.abs(z[far]), np.where(low, p, q)
        odds[far] = (
            np.sign(-near) * (special.log_ndtr(near) + np.log(power) + log_beta(p, q)) / power
        )
        odds = np.where(z < 0, odds, -odds)
        return odds if self.offset is None else odds + self.offset

    def random_residuals(self, rng: np.random.Generator, reverse: Ints | None = None) -> Floats:
        """Standard normal draws, which correlate by rho between an edge and its reverse."""
        z = rng.standard_normal(self.a.shape)
        if reverse is not None:
            back = np.where(reverse < np.arange(len(reverse)), of_reverse(z, reverse), np.nan)
            mean, sd = self.given_back(back)
            z = mean + sd * z
        return z

    def random(self, rng: np.random.Generator, reverse: Ints | None = None) -> Floats:
        """Draw the log-odds of the weights."""
        if self.rho is not None and reverse is not None:
            return self.log_odds_at(self.random_residuals(rng, reverse))
        odds = np.subtract(*log_weights(self.a, self.b, rng))
        return odds if self.offset is None else odds + self.offset


def of_reverse(values: Floats, reverse: Ints) -> Floats:
    """Each edge's reverse edge's value, or NaN."""
    return np.where(reverse >= 0, values[..., reverse], np.nan)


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
    low, high = np.minimum(a, b), np.maximum(a, b)
    large, total = np.maximum(high, 100.0), np.maximum(high, 100.0) + low
    # ln Γ(high) - ln Γ(high + low), by Stirling's series.
    ratio = low - (large - 0.5) * np.log1p(low / large) - low * np.log(total)
    for x, sign in ((1 / large, 1), (1 / total, -1)):
        ratio += sign * x * (1 / 12 - x * x * (1 / 360 - x * x / 1260))
    return np.where(high < 100.0, special.betaln(low, high), special.gammaln(low) + ratio)
