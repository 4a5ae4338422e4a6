"""The Gaussian copula that joins each edge to its reverse edge."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import erfcx

from pymc_betagraph.numerics.incomplete import smaller_tail
from pymc_betagraph.numerics.jit import Floats, Ints, inline, kernel
from pymc_betagraph.numerics.logarithm import log
from pymc_betagraph.numerics.shifted import SENDER, START, check_lengths, dot

_MIDDLE = 5.0
_LOG_ROOT_TAU = 0.5 * math.log(math.tau)


def _scaled_mills(v: Any) -> Any:
    """(1 + z) Q(z) / φ(z) at v = (z - 5) / (z + 5), which is smooth all the way to infinity."""
    z = _MIDDLE * (1 + v) / (1 - v)
    return (1 + z) * math.sqrt(math.pi / 2) * erfcx(z / math.sqrt(2))


_MILLS = tuple(chebyshev.cheb2poly(chebyshev.chebinterpolate(_scaled_mills, 21))[::-1].tolist())


def normal_quantile_from(log: Any, sqrt: Any) -> Callable[[Any], Any]:
    """ln Q ≤ ln ½ → the z with that upper tail, and φ(z) / Q(z), on any backend's functions."""

    def normal_quantile(log_tail: Any) -> Any:
        # Abramowitz and Stegun's 26.2.23 is within 4.5e-4, and one step of fourth order follows.
        s = sqrt(-2.0 * log_tail)
        above = 2.515517 + s * (0.802853 + s * 0.010328)
        z = s - above / (1.0 + s * (1.432788 + s * (0.189269 + s * 0.001308)))
        v, mills = (z - _MIDDLE) / (z + _MIDDLE), 0.0
        for c in _MILLS:
            mills = mills * v + c
        hazard = (1.0 + z) / mills
        miss = (-0.5 * z * z - log_tail - _LOG_ROOT_TAU - log(hazard)) / hazard
        # The hazard's first two derivatives, over the hazard.
        first = hazard - z
        second = first * (hazard + first) - 1.0
        step = miss * (1.0 - miss * (0.5 * first - miss * (0.5 * first * first - second / 6.0)))
        return z + step, hazard * (1.0 + step * (first + 0.5 * step * second))

    return normal_quantile


_normal_quantile = inline(normal_quantile_from(log, math.sqrt))


@kernel
def copula_sums(
    a: Floats,
    b: Floats,
    odds: Floats,
    row: Floats,
    col: Floats,
    slopes: Floats,
    terms: Floats,
    pieces: Ints,
    cols: Ints,
    pairs: Ints,
    rho: float,
) -> tuple[float, Floats, Floats, Floats, Floats, Floats, Floats, float]:
    """The copula's log-density, then its derivatives by the first six arguments and by rho.

    `pairs` lists edges, each followed by its reverse. The rest is as in `numerics.shifted`.
    """
    check_lengths(a, b, odds, row, col, slopes, terms, pieces, cols)
    size, count = len(odds), len(pairs) // 2 * 2
    rows, t, p, q = np.empty(size, np.int64), np.empty(count), np.empty(count), np.empty(count)
    for piece in range(len(pieces) - 1):
        for e in range(pieces[piece, START], pieces[piece + 1, START]):
            rows[e] = pieces[piece, SENDER]
    for k in range(count):
        e = pairs[k]
        if not 0 <= e < size:
            raise ValueError("The pairs do not match the edges.")
        i, j, fixed = rows[e], cols[e], 0.0
        for term in range(len(slopes)):
            fixed += slopes[term] * terms[term * size + e]
        t[k], p[k], q[k] = odds[e] - row[i] - col[j] - fixed, a[i], b[j]

    tail, tail_t, tail_a, tail_b, side = smaller_tail(t, p, q)
    z, by_tail = t, p
    for k in range(count):
        distance, hazard = _normal_quantile(tail[k])
        z[k], by_tail[k] = side[k] * distance, -side[k] / hazard

    by_a, by_b, by_odds = np.zeros(len(a)), np.zeros(len(b)), np.zeros(size)
    by_row, by_col, by_slope = np.zeros(len(a)), np.zeros(len(b)), np.zeros(len(slopes))
    # By a pair's sum and difference, which are independent, nothing cancels as rho nears ±1.
    along, across, sums, gaps = 0.5 * rho / (1.0 + rho), 0.5 * rho / (1.0 - rho), 0.0, 0.0
    for k in range(count):
        e, total, gap = pairs[k], z[k] + z[k ^ 1], z[k] - z[k ^ 1]
        sums, gaps = sums + 0.25 * total * total, gaps + 0.25 * gap * gap
        i, j, factor = rows[e], cols[e], (along * total - across * gap) * by_tail[k]
        by_a[i] += factor * tail_a[k]
        by_b[j] += factor * tail_b[k]
        by_odds[e] = factor * tail_t[k]
        by_row[i] -= by_odds[e]
        by_col[j] -= by_odds[e]
    for term in range(len(slopes)):
        by_slope[term] = -dot(by_odds, terms[term * size :])
    room = (1.0 - rho) * (1.0 + rho)
    value = along * sums - across * gaps - 0.25 * count * math.log(room)
    by_rho = 0.5 * (sums / (1.0 + rho) ** 2 - gaps / (1.0 - rho) ** 2 + count * rho / room)
    return value, by_a, by_b, by_odds, by_row, by_col, by_slope, by_rho
