"""The log-likelihood of a table of counts and its gradient, in one pass over the edges.

The arguments are those of `numerics.shifted`, whose t is minus ln r here, and then the counts.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from pymc_betagraph.numerics.counts import beyond_range, in_range, joint_part, own_part, size_at
from pymc_betagraph.numerics.jit import Floats, Ints, inline, kernel, subroutine, summing_subroutine
from pymc_betagraph.numerics.shifted import IS_RUN, SENDER, START, check_lengths, dot

# Each part of the scratch array has this length. Fixed distances spare the loops overlap checks.
_CHUNK = 520
_unsigned: Any = np.uint64  # spares an index its test for a negative value
# The first part holds ln r. It, `_A` and `_B` are then replaced by the derivatives by them.
_A, _B, _VALUE, _Y, _R = (_unsigned(k * _CHUNK) for k in range(1, 6))


@subroutine
def _by_edge(work: Floats, count: int) -> None:
    for k in range(_unsigned(count)):
        y, offset = work[k + _Y], work[k]
        work[k + _VALUE] = own_part(y, True)[0] + beyond_range(y, offset, work[k + _A])
        work[k + _R] = size_at(offset)
    for k in range(_unsigned(count)):
        r = work[k + _R]
        value, by_r, by_a, by_b = joint_part(work[k + _Y], r, work[k + _A], work[k + _B])
        work[k], work[k + _A], work[k + _B] = r * by_r, by_a, by_b
        work[k + _VALUE] += value


@inline
def _add_edge(work: Floats, k: Any, j: Any, by_b: Floats, by_col: Floats, received: Floats) -> None:
    by_b[j] += work[k + _B]
    by_col[j] += work[k]
    received[j] += 1.0


@summing_subroutine
def _sender_sums(work: Floats, low: int, high: int) -> tuple[float, float, float]:
    value = by_offset = by_a = 0.0
    for k in range(_unsigned(low), _unsigned(high)):
        value, by_offset = value + work[k + _VALUE], by_offset + work[k]
        by_a += work[k + _A]
    return value, by_offset, by_a


@subroutine
def _own_parts(shapes: Floats, edges: Floats, by_shape: Floats) -> float:
    """Add what depends on one node alone, for so many edges, and return the values' sum."""
    total = 0.0
    for k in range(len(shapes)):
        value, slope = own_part(shapes[k], False)
        total += edges[k] * value if in_range(shapes[k]) else np.nan
        by_shape[k] += edges[k] * slope
    return total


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
    size, n, m, total = len(odds), len(a), len(b), 0.0
    work = np.empty(6 * _CHUNK)
    by_a, by_row, sent = np.zeros(n), np.zeros(n), np.zeros(n)
    by_b, by_col, received = np.zeros(m), np.zeros(m), np.zeros(m)
    by_odds, by_slope, reached = np.empty(size), np.zeros(len(slopes)), 0
    for first in range(0, size, _CHUNK):
        count = min(_CHUNK, size - first)
        own, ends, y = odds[first:], cols[first:], counts[first:]

        piece, low = reached, 0
        while low < count:
            i, high = pieces[piece, SENDER], min(pieces[piece + 1, START] - first, count)
            shift, shape = row[i], a[i]
            if pieces[piece, IS_RUN]:
                ahead = _unsigned(ends[low] - low)
                for k in range(_unsigned(low), _unsigned(high)):
                    work[k], work[k + _A], work[k + _B] = (
                        shift + col[k + ahead],
                        shape,
                        b[k + ahead],
                    )
            else:
                for k in range(_unsigned(low), _unsigned(high)):
                    j = _unsigned(ends[k])
                    work[k], work[k + _A], work[k + _B] = shift + col[j], shape, b[j]
            piece, low = piece + 1, high
        for k in range(_unsigned(count)):
            work[k], work[k + _Y] = work[k] - own[k], y[k]
        for term in range(len(slopes)):
            x, coefficient = terms[term * size + first :], slopes[term]
            for k in range(count):
                work[k] += coefficient * x[k]

        _by_edge(work, count)

        piece, low = reached, 0
        while low < count:
            i, high = pieces[piece, SENDER], min(pieces[piece + 1, START] - first, count)
            if pieces[piece, IS_RUN]:
                ahead = _unsigned(ends[low] - low)
                for k in range(_unsigned(low), _unsigned(high)):
                    _add_edge(work, k, k + ahead, by_b, by_col, received)
            else:
                for k in range(_unsigned(low), _unsigned(high)):
                    _add_edge(work, k, _unsigned(ends[k]), by_b, by_col, received)
            value, by_offset, by_shape = _sender_sums(work, low, high)
            total += value
            by_row[i] += by_offset
            by_a[i] += by_shape
            sent[i] += high - low
            reached, piece, low = piece, piece + 1, high
        slope = by_odds[first : first + count]
        for k in range(count):
            slope[k] = -work[k]
        for term in range(len(slopes)):
            by_slope[term] -= dot(slope, terms[term * size + first :])
    total += _own_parts(a, sent, by_a) + _own_parts(b, received, by_b)
    return total, by_a, by_b, by_odds, by_row, by_col, by_slope
