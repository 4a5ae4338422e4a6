"""From a table's values to weights in [0, 1]: the divisor, and what 0 and 1 mean."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from pymc_betagraph.errors import InputError
from pymc_betagraph.numerics.jit import Bools, Floats
from pymc_betagraph.numerics.reduce import tally
from pymc_betagraph.tables.options import ReadOptions, flag
from pymc_betagraph.tables.parsing.missing import Negatives


@dataclass(frozen=True)
class Survey:
    """What the first pass learns about the values. Surveys of pieces add up."""

    counts: Counter[str] = field(default_factory=Counter)
    total: float = 0.0
    largest: float = 0.0
    # The sender and the receiver of the largest value.
    top: tuple[int, int] = (0, 0)
    negatives: Negatives = field(default_factory=Negatives)
    # Only censoring needs the rest.
    whole: bool = True
    nearest_zero: float = math.inf
    nearest_one: float = math.inf

    @classmethod
    def of(cls, values: Floats, counts: Counter[str], options: ReadOptions, large: bool) -> Survey:
        """Survey a vector of values, with NaN for blanks. Only a `large` table repays a kernel."""
        blank, negative, positive, total, largest = (tally if large else _tally)(values)
        counts = counts + Counter(blank=blank, negative=negative, positive=positive)
        counts["known"] = len(values) - blank
        if options.boundary != "censor":
            return cls(counts, total, largest)
        values = values[~np.isnan(values)]
        gaps = (_given_divisor(options) or 1.0) - values
        return cls(
            counts,
            total,
            largest,
            whole=bool((values == np.rint(values)).all()),
            nearest_zero=float(values.min(initial=math.inf, where=values > 0)),
            nearest_one=float(gaps.min(initial=math.inf, where=gaps > 0)),
        )

    def __add__(self, other: Survey) -> Survey:
        leader = min(self, other, key=lambda survey: (-survey.largest, survey.top))
        return Survey(
            self.counts + other.counts,
            self.total + other.total,
            leader.largest,
            leader.top,
            self.negatives + other.negatives,
            self.whole and other.whole,
            min(self.nearest_zero, other.nearest_zero),
            min(self.nearest_one, other.nearest_one),
        )


@dataclass(frozen=True)
class Scaling:
    """The divisor, and the censoring limits at 0 and at 1 in the table's units."""

    divisor: float
    lower: float = 0.0
    upper: float = 0.0

    @classmethod
    def choose(cls, survey: Survey, options: ReadOptions) -> Scaling:
        """Settle the defaults, once all values have been seen."""
        if options.boundary == "keep":
            return cls(1.0)
        shares = options.scale == "total" or (options.scale == "auto" and survey.largest > 1)
        divisor = survey.total if shares else _given_divisor(options) or 1.0
        if math.isinf(divisor):
            raise InputError(f"The weights' total overflows. Give a divisor with {flag('scale')}.")
        if options.boundary != "censor":
            return cls(divisor)
        lower = options.limit or (0.5 if survey.whole else survey.nearest_zero)
        upper = options.limit or (0.5 if survey.whole else survey.nearest_one)
        if survey.largest < divisor:
            upper = 0.0
        if lower >= divisor or lower + upper > divisor:
            raise InputError(
                f"A censoring limit of {lower:g} covers every possible weight, from 0 to "
                f"{divisor:g}. Give a smaller one, in the table's own units, with {flag('limit')}."
            )
        return cls(divisor, float(lower), float(upper))

    @property
    def limits(self) -> tuple[float, float]:
        """The limits on the scale of the weights."""
        return self.lower / self.divisor, self.upper / self.divisor

    def apply(self, values: Floats) -> tuple[Floats, int]:
        """The weights, with 0 or 1 for those within a limit, and how many of those were inside."""
        weights = values if self.divisor == 1 else values / self.divisor
        if not self.lower:
            return weights, 0
        low, high = values < self.lower, self.divisor - values < self.upper
        moved = np.count_nonzero((low | high) & (weights > 0) & (weights < 1))
        return np.where(low, 0.0, np.where(high, 1.0, weights)), int(moved)


def in_likelihood(weights: Floats, options: ReadOptions) -> Bools:
    """Which of the scaled weights become edges."""
    return (weights > 0) & (weights < 1) if options.boundary == "exclude" else ~np.isnan(weights)


def ceiling(options: ReadOptions) -> float:
    """The largest value that the options can scale into [0, 1]."""
    if isinstance(options.scale, str) or options.boundary == "keep":
        return float(np.finfo(float).max)
    return _given_divisor(options) or 1.0


def _tally(values: Floats) -> tuple[int, int, int, float, float]:
    positive = values[values > 0]
    blank, negative = (int(np.count_nonzero(x)) for x in (np.isnan(values), values < 0))
    with np.errstate(over="ignore"):
        return blank, negative, len(positive), float(positive.sum()), float(positive.max(initial=0))


def _given_divisor(options: ReadOptions) -> float | None:
    return None if options.scale is None or isinstance(options.scale, str) else float(options.scale)
