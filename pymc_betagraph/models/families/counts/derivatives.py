"""Each count's log probability and its derivatives, in η, ln a and ln b, and where ML starts."""

from __future__ import annotations

from typing import Any

import numpy as np

from pymc_betagraph.models.families.base import Derivatives, ShapeStart
from pymc_betagraph.numerics.counts import MOST_LOG_SIZE, bends, first_derivatives
from pymc_betagraph.numerics.jit import Floats

# A source of variance that is this many times smaller than Poisson's counts as absent.
_NEGLIGIBLE = 1e4
# A start gives the mode that it does not favour this many times less variance.
_LEAN = 10.0


def in_logs(y: Floats, offset: Floats, log_a: Any, log_b: Any) -> tuple[Floats, ...]:
    """ln P(y), its derivatives by ln r, ln a and ln b, and those by rr, aa, bb, ra, rb and ab.

    There is one ln a and one ln b, or one of each for every count.
    """
    y, offset = np.array(y, float), np.array(offset, float)
    a, b = (np.full(len(y), np.exp(x)) for x in (log_a, log_b))
    value, by_r, by_a, by_b = first_derivatives(y, offset, a, b)
    by_a, by_b = a * by_a, b * by_b
    r = np.exp(np.clip(offset, -MOST_LOG_SIZE, MOST_LOG_SIZE))
    rr, aa, bb, ra, rb, ab = bends(y, r, a, b)
    return value, by_r, by_a, by_b, rr + by_r, aa + by_a, bb + by_b, ra, rb, ab


def count_derivatives(y: Floats, predictor: Floats, log_a: Any, log_b: Any) -> Derivatives:
    """The derivatives by η, ln a and ln b."""
    found = in_logs(y, predictor - log_a + log_b, log_a, log_b)
    value, by_r, by_a, by_b, rr, aa, bb, ra, rb, ab = found
    # At a fixed η, ln r falls with ln a and rises with ln b.
    scores, cross = np.array([by_a - by_r, by_b + by_r]), np.array([rr - ra, -rr - rb])
    shapes = np.array([2 * ra - aa - rr, rr + rb - ra - ab, -2 * rb - bb - rr])
    return Derivatives(value, by_r, -rr, scores, cross, shapes)


def shape_starts(y: Floats, predictor: Floats) -> list[ShapeStart]:
    """A start near each limit, since the likelihood can have a mode on either side.

    The variance is about μ (1 + μ/a) (1 + a/b). It is near μ + μ²/a where b is large, and near
    μ (1 + a/b) where a is large.
    """
    mean = np.exp(predictor)
    excess = np.log((y + 0.5) / (mean + 0.5)) ** 2 - mean / (mean + 0.5) ** 2
    weights = (mean / (mean + 1)) ** 2
    relative = float(np.clip(np.average(excess, weights=weights), 1 / (mean.max() + 1), 5.0))
    ratio = max(float(np.sum((y - mean) ** 2 / (mean + y + 1)) / np.sum(mean / (mean + 0.5))), 1.0)
    largest = np.log(_NEGLIGIBLE * np.array([max(y.max(), 1.0), 1.0]))
    a, b = 1 / relative, _LEAN / relative
    other = max(b, 3.0)
    return [ShapeStart(np.log(x), largest) for x in ((a, b), (other * ratio, other))]
