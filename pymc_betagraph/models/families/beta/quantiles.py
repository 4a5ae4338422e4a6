"""Quantiles of the predictive distribution, which is a beta distribution averaged over draws."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from pymc_betagraph.models.families.base import Conditional, Distribution, Marginal
from pymc_betagraph.models.families.beta.distribution import BetaDistribution
from pymc_betagraph.models.families.beta.tails import as_vector
from pymc_betagraph.numerics.jit import Floats, Ints
from pymc_betagraph.numerics.mixture import mixture_sums

# The search ends with a step from this close, in normal quantiles. That step cubes the error.
_CLOSE = 0.02
# A miss this small is as far as the sums can tell.
_EXACT = 1e-7
_MOST_STEPS = 200


class _Cells(NamedTuple):
    """Arrays by pair and draw. The residual's `mean` and `sd` are empty if they are 0 and 1."""

    a: Floats
    b: Floats
    offset: Floats
    mean: Floats
    sd: Floats

    @classmethod
    def of(cls, distribution: Distribution) -> _Cells:
        residual = []
        if isinstance(distribution, Conditional):
            residual = [distribution.mean, distribution.sd]
            distribution = distribution.marginal
        assert isinstance(distribution, Marginal)
        shape, offset = distribution.a.shape, distribution.offset
        given = distribution.a, distribution.b, 0.0 if offset is None else offset, *residual
        arrays = [as_vector(x, shape, "F").reshape(shape[::-1]) for x in given]
        return cls(*arrays, *[np.empty((shape[1], 0))] * (5 - len(arrays)))

    def at(self, pairs: Ints) -> _Cells:
        return _Cells(*(x[pairs] for x in self))


def mixture_quantiles(distribution: Distribution, probs: Sequence[float]) -> Floats:
    """The log-odds by probability and pair.

    A mixture's normal score is nearly linear in the log-odds, so one step from the first guess
    settles most pairs. All probabilities take that step together, and share each ln B(a, b).
    """
    cells, targets = _Cells.of(distribution), special.ndtri(np.asarray(probs, float))[:, None]
    if not len(cells.a):
        return np.empty((len(targets), 0))
    with np.errstate(all="ignore"):
        guess, width = _first_guess(cells, targets)
        miss, step, settled = _step(cells, guess, targets, width)
        odds = guess + step
        for level in np.flatnonzero(~settled.all(axis=1)):
            left = np.flatnonzero(~settled[level])
            start = guess[level, left], miss[level, left], step[level, left]
            odds[level, left] = _search(cells.at(left), targets[[level]], width[left], *start)
    return odds


def _search(
    cells: _Cells, target: Floats, width: Floats, x: Floats, miss: Floats, step: Floats
) -> Floats:
    """Go on stepping from x, but bisect where a step would leave the range that is still open."""
    odds, going = np.empty(len(x)), np.arange(len(x))
    low, high, before = np.full((3, len(x)), [[-np.inf], [np.inf], [np.inf]])
    for _ in range(_MOST_STEPS):
        low, high = np.where(miss > 0, x, low), np.where(miss > 0, high, x)
        reach = 10 + np.abs(x)
        trial = x + np.clip(np.where(np.isnan(step), np.sign(miss) * reach, step), -reach, reach)
        # Steps that do not shrink may be circling between two modes.
        useful = (trial > low) & (trial < high) & (np.abs(trial - x) < before / 2)
        trial = np.where(useful | np.isinf(high - low), trial, (low + high) / 2)
        x, before = trial, np.abs(trial - x)
        miss, step, settled = (y[0] for y in _step(cells, x[None], target, width))
        odds[going] = np.where(settled, x + step, x)
        if not (left := np.flatnonzero(~settled)).size:
            break
        going, x, miss, step = going[left], x[left], miss[left], step[left]
        low, high, before, width = low[left], high[left], before[left], width[left]
        cells = cells.at(left)
    return odds


def _step(cells: _Cells, odds: Floats, targets: Floats, width: Floats) -> tuple[Floats, ...]:
    """How far the normal score at `odds` falls short, the next step, and whether it is the last."""
    sides = np.where(targets > 0, 1.0, -1.0)
    sums = mixture_sums(odds, sides[:, 0], *(x.ravel() for x in cells))
    mass, density, rise = sums / cells.a.shape[1]
    score = -sides * special.ndtri(np.minimum(mass, 1.0))
    miss, slope = targets - score, density * np.exp(score * score / 2) * np.sqrt(2 * np.pi)
    step = miss / slope
    # Halley's correction, from the score's second derivative.
    bend = step * (rise / density + score * slope)
    step = np.where(np.abs(bend) < 1, step / (1 + bend / 2), step)
    # A step as long as one draw's own spread could pass over a mode without seeing it.
    short = np.abs(step) < 5 * _CLOSE * width
    close = (np.abs(miss) < _CLOSE) & (np.abs(bend) < _CLOSE) & short
    exact = np.abs(miss) < _EXACT
    step = np.where(np.isnan(mass), np.nan, np.where(exact & ~close, 0.0, step))
    return miss, step, close | exact | np.isnan(mass)


def _first_guess(cells: _Cells, targets: Floats) -> tuple[Floats, Floats]:
    """A typical draw's quantiles, moved out by the spread between draws, and its own spread."""
    # 1/a and 1/b add up to the variance of the log-odds, and stay finite where a or b does not.
    a, b = 1 / (1 / cells.a).mean(1), 1 / (1 / cells.b).mean(1)
    width, modes = np.sqrt(1 / a + 1 / b), np.log(cells.a / cells.b) + cells.offset
    centre, mean, variance = modes.mean(1), np.zeros(len(a)), np.ones(len(a))
    if cells.mean.size:
        mean, variance = cells.mean.mean(1), np.square(cells.sd).mean(1)
        modes += width[:, None] * cells.mean
    z = np.clip(mean + targets * np.sqrt(variance + modes.var(1) / width**2), -30, 30)
    typical = BetaDistribution(a, b, centre - np.log(a / b))
    return np.ascontiguousarray(typical.at_residual(z)), width * np.sqrt(variance)
