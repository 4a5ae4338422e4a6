"""The Gaussian copula that joins each edge to its reverse edge."""

from __future__ import annotations

import math

import numpy as np

from pymc_betagraph.numerics.incomplete import smaller_tail
from pymc_betagraph.numerics.jit import Floats, Ints, kernel
from pymc_betagraph.numerics.normal import normal_quantile
from pymc_betagraph.numerics.shifted import SENDER, START, check_lengths, dot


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
        distance, hazard = normal_quantile(tail[k])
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
