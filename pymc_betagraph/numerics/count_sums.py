"""The log-likelihood of a table of counts and its gradient, in one pass over the edges.

The arguments are those of `numerics.shifted`, whose t is minus ln r here, and then the counts.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from pymc_betagraph.numerics.counts import beyond_range, in_range, joint_part, own_part, size_at
from pymc_betagraph.numerics.jit import Floats, Ints, kernel
from pymc_betagraph.numerics.shifted import SENDER, START, check_lengths, dot

# Each part of the scratch array has this length. Fixed distances spare the loops overlap checks.
_CHUNK = 520
_unsigned: Any = np.uint64  # spares an index its test for a negative value
_Y, _R, _A, _B, _U_A, _U_B, _U_Y, _VALUE = (_unsigned(k * _CHUNK) for k in range(1, 9))


@kernel
def count_sums(
    a: Floats,
    b: Floats,
    odds: Floats,
    row: Floats,
    col: Floats,
    slopes: Floats,
    terms: Floats,
    pieces: Ints,
    cols: Ints,
    counts: Ints,
) -> tuple[float, Floats, Floats, Floats, Floats, Floats, Floats]:
    """Σ ln P(y), then its derivatives by the first six arguments."""
    check_lengths(a, b, odds, row, col, slopes, terms, pieces, cols)
    if len(counts) != len(odds):
        raise ValueError("The number of counts does not match the edges.")
    size, work, total = len(odds), np.empty(9 * _CHUNK), 0.0
    by_a, by_b, by_odds = np.zeros(len(a)), np.zeros(len(b)), np.empty(size)
    by_row, by_col, by_slope = np.zeros(len(a)), np.zeros(len(b)), np.zeros(len(slopes))
    rows, piece = np.empty(_CHUNK, np.int64), 0
    # What depends on one node alone: u, a value and a slope.
    of_a, of_b = np.empty((len(a), 3)), np.empty((len(b), 3))
    for shapes, parts in ((a, of_a), (b, of_b)):
        for k in range(len(shapes)):
            parts[k, 0], value, parts[k, 2] = own_part(shapes[k], False)
            parts[k, 1] = value if in_range(shapes[k]) else np.nan

    for first in range(0, size, _CHUNK):
        count = min(_CHUNK, size - first)
        own, ends, slope = odds[first:], cols[first:], by_odds[first : first + count]
        y = counts[first:]
        for k in range(_unsigned(count)):
            while pieces[piece + 1, START] <= first + np.int64(k):
                piece += 1
            i, j = _unsigned(pieces[piece, SENDER]), _unsigned(ends[k])
            rows[k], work[k], work[k + _Y] = i, row[i] + col[j] - own[k], y[k]
            work[k + _A], work[k + _U_A] = a[i], of_a[i, 0]
            work[k + _B], work[k + _U_B] = b[j], of_b[j, 0]
        for term in range(len(slopes)):
            x, coefficient = terms[term * size + first :], slopes[term]
            for k in range(count):
                work[k] += coefficient * x[k]

        for k in range(_unsigned(count)):
            work[k + _U_Y], value, _ = own_part(work[k + _Y], True)
            work[k + _R] = size_at(work[k])
            work[k + _VALUE] = value + beyond_range(work[k + _Y], work[k], work[k + _B])
        for k in range(_unsigned(count)):
            r, p, q = work[k + _R], work[k + _A], work[k + _B]
            value, by_r, work[k + _A], work[k + _B] = joint_part(
                work[k + _Y], r, p, q, work[k + _U_Y], work[k + _U_A], work[k + _U_B]
            )
            work[k + _VALUE] += value
            work[k] = r * by_r

        part = 0.0
        for k in range(_unsigned(count)):
            i, j, value = _unsigned(rows[k]), _unsigned(ends[k]), work[k]
            part += work[k + _VALUE] + (of_a[i, 1] + of_b[j, 1])
            by_a[i] += work[k + _A] + of_a[i, 2]
            by_b[j] += work[k + _B] + of_b[j, 2]
            by_row[i] += value
            by_col[j] += value
            slope[k] = -value
        total += part
        for term in range(len(slopes)):
            by_slope[term] -= dot(slope, terms[term * size + first :])
    return total, by_a, by_b, by_odds, by_row, by_col, by_slope
