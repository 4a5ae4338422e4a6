"""Quantiles of the predictive distribution, which is a beta distribution averaged over draws."""

from __future__ import annotations

import numpy as np
from scipy import special

from pymc_betagraph.models.families.base import Conditional, Distribution, Marginal, log_mean
from pymc_betagraph.models.families.beta.distribution import BetaDistribution, from_log_odds
from pymc_betagraph.models.families.beta.tails import Observations
from pymc_betagraph.numerics.jit import Floats

# Newton's method stops with a step from this close, in normal quantiles. It squares the error.
_CLOSE = 0.01
_MOST_STEPS = 200


def mixture_quantile(distribution: Distribution, prob: float) -> Floats:
    """Each pair's log-odds at this probability.

    The normal score is nearly linear in the log-odds, so Newton's method needs a step or two.
    """
    target = float(special.ndtri(prob))
    odds = _first_guess(distribution, target)
    low, high = np.full(len(odds), -np.inf), np.full(len(odds), np.inf)
    going, part = np.arange(len(odds)), distribution
    for _ in range(_MOST_STEPS):
        x = odds[going]
        seen = _exactly(x)
        z = _normal_score(part, seen)
        low[going], high[going] = np.where(z < target, [x, high[going]], [low[going], x])
        log_slope = log_mean(part.log_likelihood(seen)) + seen.log_w + seen.log_rest + z * z / 2
        with np.errstate(all="ignore"):
            step = (target - z) * np.exp(-log_slope) / np.sqrt(2 * np.pi)
            reach = 10 + np.abs(x)
            trial = x + np.clip(np.where(np.isnan(step), np.sign(target - z), step), -reach, reach)
            inside = (trial >= low[going]) & (trial <= high[going])
            odds[going] = np.where(inside, trial, (low[going] + high[going]) / 2)
        going = going[(np.abs(z - target) > _CLOSE) | ~inside]
        if not going.size:
            break
        part = distribution.at(going)
    return odds


def _normal_score(distribution: Distribution, seen: Observations) -> Floats:
    """The normal quantile of the probability that each pair's weight is under the one `seen`."""
    lower, upper = map(log_mean, distribution.tails(seen))
    return np.where(lower < upper, 1, -1) * special.ndtri_exp(np.minimum(lower, upper))


def _first_guess(distribution: Distribution, target: float) -> Floats:
    """The quantile at the typical draw, moved out by the spread between draws."""
    mean, sd = np.zeros((1, 1)), np.ones((1, 1))
    if isinstance(distribution, Conditional):
        mean, sd, distribution = distribution.mean, distribution.sd, distribution.marginal
    assert isinstance(distribution, Marginal)
    centre, shapes = distribution.predictor, (distribution.a, distribution.b)
    a, b = (np.exp(np.median(np.log(x), axis=0, keepdims=True)) for x in shapes)
    width = np.sqrt(1 / a + 1 / b)  # of the log-odds, near their mode
    between = (centre + width * mean).var(0) / width[0] ** 2
    z = np.clip(mean.mean(0) + target * np.sqrt((sd * sd).mean(0) + between), -30, 30)
    return BetaDistribution(a, b, centre.mean(0) - np.log(a / b)).at_residual(z[None])[0]


def _exactly(odds: Floats) -> Observations:
    never = np.zeros(len(odds), bool)
    return Observations(*from_log_odds(odds), never, never)
