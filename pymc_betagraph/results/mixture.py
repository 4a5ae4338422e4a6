"""The predictive distribution of some pairs: their `Law`, averaged over its draws."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from pymc_betagraph.models.families.beta import Law, from_log_odds
from pymc_betagraph.models.families.beta_tails import Observations
from pymc_betagraph.numerics.jit import Floats, Ints

# Newton's method stops with a step from this close, in normal quantiles. It squares the error.
_CLOSE = 0.01
_MOST_STEPS = 200


class Mixture(NamedTuple):
    """`back` has the residual of each pair's flow back by draw, or NaN, if there is reciprocity."""

    law: Law
    back: Floats | None = None

    def at(self, chosen: Ints) -> Mixture:
        """Some of the pairs."""
        a, b, offset, back = (x if x is None else x[:, chosen] for x in (*self.law[:3], self.back))
        return Mixture(Law(a, b, offset, self.law.rho), back)  # type: ignore[arg-type]

    def log_likelihood(self, seen: Observations) -> Floats:
        """The log-density of a weight for each pair, or its log-probability if it is censored."""
        return _log_mean(self.law.log_likelihood(seen, self.back))

    def normal_score(self, odds: Floats) -> Floats:
        """The normal quantile of the probability that each pair's log-odds are under `odds`."""
        seen = _exactly(odds)
        if self.back is None:
            tails: tuple[Floats, Floats] = self.law.tails(seen)
        else:
            mean, sd = self.law.given_back(self.back)
            z = (self.law.residuals(seen) - mean) / sd
            tails = special.log_ndtr(z), special.log_ndtr(-z)
        lower, upper = map(_log_mean, tails)
        return np.where(lower < upper, 1, -1) * special.ndtri_exp(np.minimum(lower, upper))

    def quantile(self, prob: float) -> Floats:
        """Each pair's log-odds at this probability.

        The normal score is nearly linear in the log-odds, so Newton's method needs a step or two.
        """
        target = float(special.ndtri(prob))
        odds = self._first_guess(target)
        low, high = np.full(len(odds), -np.inf), np.full(len(odds), np.inf)
        going, part = np.arange(len(odds)), self
        for _ in range(_MOST_STEPS):
            x = odds[going]
            z, seen = part.normal_score(x), _exactly(x)
            low[going], high[going] = np.where(z < target, [x, high[going]], [low[going], x])
            log_slope = part.log_likelihood(seen) + seen.log_w + seen.log_rest + z * z / 2
            with np.errstate(all="ignore"):
                step = (target - z) * np.exp(-log_slope) / np.sqrt(2 * np.pi)
                reach = 10 + np.abs(x)
                trial = x + np.clip(
                    np.where(np.isnan(step), np.sign(target - z), step), -reach, reach
                )
                inside = (trial >= low[going]) & (trial <= high[going])
                odds[going] = np.where(inside, trial, (low[going] + high[going]) / 2)
            going = going[(np.abs(z - target) > _CLOSE) | ~inside]
            if not going.size:
                break
            part = self.at(going)
        return odds

    def _first_guess(self, target: float) -> Floats:
        """The quantile at the typical draw, moved out by the spread between draws."""
        law = self.law
        logs = np.log(law.a), np.log(law.b)
        centre = logs[0] - logs[1] + (0.0 if law.offset is None else law.offset)
        a, b = (np.exp(np.median(x, axis=0, keepdims=True)) for x in logs)
        mean, sd = (0.0, 1.0) if self.back is None else law.given_back(self.back)
        width = np.sqrt(1 / a + 1 / b)  # of the log-odds, near their mode
        between = (centre + width * mean).var(0) / width[0] ** 2
        ones = np.ones(law.a.shape)
        z = (mean * ones).mean(0) + target * np.sqrt((sd * sd * ones).mean(0) + between)
        z = np.clip(z, -30, 30)[None]
        return Law(a, b, centre.mean(0) - np.log(a / b)).log_odds_at(z)[0]


def _exactly(odds: Floats) -> Observations:
    never = np.zeros(len(odds), bool)
    return Observations(*from_log_odds(odds), never, never)


def _log_mean(logs: Floats) -> Floats:
    top = logs.max(0)
    with np.errstate(invalid="ignore"):
        return np.where(np.isfinite(top), top + np.log(np.exp(logs - top).mean(0)), top)
