"""The zeros and censored edges whose record the parameters can make certain.

Such an edge is separated: some move of the parameters pushes it further beyond its limit, pushes
no other one back, and leaves every measured edge alone. The likelihood rises along that move for
ever, and its supremum is the maximum over the other edges.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pymc_betagraph.design.effects.links import Layout, Part
from pymc_betagraph.design.effects.passes import Passes
from pymc_betagraph.design.effects.regression import Columns, Regression
from pymc_betagraph.design.estimability.collinearity import Scales, Span
from pymc_betagraph.errors import ConvergenceError
from pymc_betagraph.numerics.jit import Bools, Floats

# Against a target of 1, a residual above the first is real, and one within the second is rounding.
_REAL, _ROUNDING = 1e-7, 1e-9
_FRACTIONS = np.append(0.5 ** np.arange(12), 0.0)
_MOST_STEPS = 500


def without(part: Part, effects: Bools) -> Part:
    """The edges that have none of these effects."""
    return part.at(part.links.gather(effects[None])[0] == 0)


def count_ends(part: Part) -> Floats:
    """By effect, the number of edges and the sum of their `ends`."""
    sums = np.zeros((2, part.links.layout.size))
    for chunk in part.links.chunks():
        part.links.totals(
            np.vstack([np.ones_like(part.ends[chunk]), part.ends[chunk]]), chunk, sums
        )
    return sums


def without_separated(edges: Passes, layout: Layout, scales: Scales) -> Passes:
    """The edges that are not separated.

    Least squares aims the measured edges at 0, and the others at 1 or more beyond it. At the
    minimum the residuals are orthogonal to every move, so an edge that falls short cannot be
    separated, and counts as measured from then on. Once none falls short, the fit itself is a move
    that separates all that remain.
    """
    # Most zeros move only when some measured edge does, which one random move reveals.
    rng = np.random.default_rng(0)
    slopes, effects = rng.standard_normal(len(scales.scale)), rng.standard_normal(layout.size)
    trials = edges.map(_Trial.probing, slopes, effects)
    trials = trials.map(_Trial.probed, *_least_squares(trials.map(_Trial.measured), layout, scales))
    for _ in range(_MOST_STEPS):
        if not trials.sum(_Trial.count_open):
            return edges
        step = _least_squares(trials.map(_Trial.aims), layout, scales)
        trials, (losses, ranges) = trials.map_and_sum(_Trial.stepping, *step)
        lowest, highest, furthest = np.min(ranges, 0)[0], *np.max(ranges, 0)[1:]
        stuck = losses.min() >= losses[-1] * (1 - 1e-12)
        if furthest < _REAL or (stuck and highest < _REAL):
            return trials.map(_Trial.settled_edges)
        if highest >= _REAL and (stuck or lowest > -_ROUNDING):
            trials = trials.map(_Trial.settle_short)
        else:
            trials = trials.map(_Trial.moved, _FRACTIONS[losses.argmin()])
    raise ConvergenceError(
        "The search for zeros that the terms predict perfectly did not end. Use fewer terms."
    )


def _least_squares(columns: Passes, layout: Layout, scales: Scales) -> tuple[Floats, Floats]:
    """The slopes and the effects that fit the last column."""
    _, effects, gram = Regression.of(columns, layout)
    kept = np.flatnonzero(Span.of(gram[:-1, :-1], scales).kept)
    slopes = np.zeros(len(gram) - 1)
    slopes[kept] = np.linalg.solve(gram[np.ix_(kept, kept)], gram[kept, -1])
    return slopes, effects[-1] - slopes @ effects[:-1]


class _Trial(NamedTuple):
    """A move's value on each edge, and the next step. A `settled` edge is not separated."""

    part: Part
    settled: Bools
    value: Floats
    step: Floats

    @staticmethod
    def probing(part: Part, slopes: Floats, effects: Floats) -> _Trial:
        value = part.predictor(slopes, effects)
        return _Trial(part, part.ends == 0, value, value)

    def measured(self) -> Columns:
        return Columns(self.part.links, np.vstack([self.part.x, self.value]), self.settled)

    def probed(self, slopes: Floats, effects: Floats) -> _Trial:
        follows = np.abs(self.value - self.part.predictor(slopes, effects)) < _REAL
        return self._replace(settled=self.settled | follows, value=np.zeros(len(follows)))

    def count_open(self) -> int:
        return int(np.count_nonzero(~self.settled))

    def aims(self) -> Columns:
        target = np.where(self.settled, 0.0, self.part.ends) - self.value
        counted = self.settled | self._aimed
        return Columns(self.part.links, np.vstack([self.part.x, target]), counted)

    def stepping(
        self, slopes: Floats, effects: Floats
    ) -> tuple[_Trial, tuple[Floats, list[Floats]]]:
        """The loss at each fraction of the step, and the range of the shortfalls after it all."""
        trial = self._replace(step=self.part.predictor(slopes, effects))
        value, step = self.value[self.settled], trial.step[self.settled]
        losses = value @ value + _FRACTIONS * (2 * value @ step + _FRACTIONS * (step @ step))
        short, gain = self._short(0.0)[~self.settled], (self.part.ends * trial.step)[~self.settled]
        losses += [np.sum(np.maximum(short - x * gain, 0.0) ** 2) for x in _FRACTIONS]
        aimed = trial._short(1.0)[self._aimed]
        ranges = aimed.min(initial=0.0), aimed.max(initial=0.0), (short - gain).max(initial=0.0)
        return trial, (losses, [np.array(ranges)])

    def moved(self, fraction: float) -> _Trial:
        return self._replace(value=self.value + fraction * self.step)

    def settle_short(self) -> _Trial:
        settled = self.settled | (self._aimed & (self._short(1.0) >= _REAL))
        return self._replace(settled=settled, value=np.zeros(len(settled)))

    def settled_edges(self) -> Part:
        return self.part.at(self.settled)

    @property
    def _aimed(self) -> Bools:
        return ~self.settled & (self._short(0.0) > -_ROUNDING)

    def _short(self, fraction: float) -> Floats:
        return 1 - self.part.ends * (self.value + fraction * self.step)
