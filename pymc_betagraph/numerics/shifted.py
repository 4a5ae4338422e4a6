"""The pass over the edges that an offset needs, for the value and its gradient together.

The edges are sorted by sender, then by their receivers `cols`, and cut into `pieces`. The log-odds
of edge e from i to j, less its offset, are

    t = odds[e] - row[i] - col[j] - Σ_k slopes[k] * terms[k, e],

where `terms` is flattened. The work goes in chunks that stay in cache.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from pymc_betagraph.numerics.jit import Floats, Ints, kernel, subroutine, summing_subroutine
from pymc_betagraph.numerics.logistic import decay, logistic

# The columns of `pieces`.
START, SENDER, IS_RUN = range(3)
_SHORTEST_RUN = 12
# Each part of the scratch array has this length. Fixed distances spare the loops overlap checks.
_CHUNK = 1200
_unsigned: Any = np.uint64  # spares an index its test for a negative value
_A, _B, _E = (_unsigned(k * _CHUNK) for k in (1, 2, 3))


def cut_into_pieces(rows: Ints, cols: Ints) -> Ints:
    """A row for each stretch of one sender's edges, and a last one that starts at the end.

    In a run the receivers are consecutive, so that its loops vectorise.
    """
    new_sender = np.diff(rows, prepend=-1) != 0
    starts = np.flatnonzero(new_sender | (np.diff(cols, prepend=0) != 1))
    is_run = np.diff(starts, append=len(rows)) >= _SHORTEST_RUN
    kept = new_sender[starts] | is_run | np.roll(is_run, 1)
    pieces = np.column_stack([starts, rows[starts], is_run])[kept]
    return np.vstack([pieces, [len(rows), 0, 0]]).astype(np.int64)


@subroutine
def check_lengths(
    a: Floats,
    b: Floats,
    odds: Floats,
    row: Floats,
    col: Floats,
    slopes: Floats,
    terms: Floats,
    pieces: Ints,
    cols: Ints,
) -> None:
    """Refuse arrays that do not describe one graph, since the kernels check no bounds."""
    fine = len(row) == len(a) and len(col) == len(b) and len(terms) == len(slopes) * len(odds)
    fine &= len(odds) == len(cols) == pieces[-1, START]
    for piece in range(len(pieces) - 1):
        last = pieces[piece + 1, START] - 1
        fine = fine and pieces[piece, SENDER] < len(a) and (last < 0 or cols[last] < len(b))
    if not fine:
        raise ValueError("The lengths of a, b and the offset do not match the edges.")


@summing_subroutine
def dot(x: Floats, y: Floats) -> float:
    """The inner product over the length of x."""
    total = 0.0
    for k in range(len(x)):
        total += x[k] * y[k]
    return total


@summing_subroutine
def _scatter(
    work: Floats,
    slope: Floats,
    ends: Ints,
    low: int,
    high: int,
    run: int,
    C: Floats,
    by_col: Floats,
) -> tuple[float, float]:
    """Add part of a chunk to its receivers' sums, and return its sender's."""
    logs = total = 0.0
    if run:
        ahead = _unsigned(ends[low] - low)
        for k in range(_unsigned(low), _unsigned(high)):
            logs, total = logs + work[k + _A], total + slope[k]
            C[k + ahead] += work[k + _B]
            by_col[k + ahead] -= slope[k]
    else:
        for k in range(_unsigned(low), _unsigned(high)):
            j, value = _unsigned(ends[k]), slope[k]
            logs, total = logs + work[k + _A], total + value
            C[j] += work[k + _B]
            by_col[j] -= value
    return logs, total


@kernel
def shifted_sums(
    a: Floats,
    b: Floats,
    odds: Floats,
    row: Floats,
    col: Floats,
    slopes: Floats,
    terms: Floats,
    pieces: Ints,
    cols: Ints,
) -> tuple[float, Floats, Floats, Floats, Floats, Floats, Floats]:
    """a·R + b·C of u = expit(t), then its derivatives by the first six arguments."""
    check_lengths(a, b, odds, row, col, slopes, terms, pieces, cols)
    size, work = len(odds), np.empty(4 * _CHUNK)
    R, C, by_odds = np.zeros(len(a)), np.zeros(len(b)), np.empty(size)
    by_row, by_col, by_slope = np.zeros(len(a)), np.zeros(len(b)), np.zeros(len(slopes))
    reached = 0
    for first in range(0, size, _CHUNK):
        count = min(_CHUNK, size - first)
        own, ends, slope = odds[first:], cols[first:], by_odds[first : first + count]

        piece, low = reached, 0
        while low < count:
            i, high = pieces[piece, SENDER], min(pieces[piece + 1, START] - first, count)
            shift, shape = row[i], a[i]
            if pieces[piece, IS_RUN]:
                ahead = _unsigned(ends[low] - low)
                for k in range(_unsigned(low), _unsigned(high)):
                    work[k] = own[k] - shift - col[k + ahead]
                    work[k + _A], work[k + _B] = shape, b[k + ahead]
            else:
                for k in range(_unsigned(low), _unsigned(high)):
                    j = _unsigned(ends[k])
                    work[k] = own[k] - shift - col[j]
                    work[k + _A], work[k + _B] = shape, b[j]
            piece, low = piece + 1, high
        for term in range(len(slopes)):
            x, coefficient = terms[term * size + first :], slopes[term]
            for k in range(count):
                work[k] -= coefficient * x[k]

        for k in range(_unsigned(count)):
            work[k + _E] = decay(work[k])
        for k in range(_unsigned(count)):
            u, rest, log_u, log_rest = logistic(work[k], work[k + _E])
            slope[k] = work[k + _A] * rest - work[k + _B] * u
            work[k + _A], work[k + _B] = log_u, log_rest

        for term in range(len(slopes)):
            by_slope[term] -= dot(slope, terms[term * size + first :])
        piece, low = reached, 0
        while low < count:
            i, high = pieces[piece, SENDER], min(pieces[piece + 1, START] - first, count)
            logs, total = _scatter(work, slope, ends, low, high, pieces[piece, IS_RUN], C, by_col)
            R[i] += logs
            by_row[i] -= total
            reached, piece, low = piece, piece + 1, high
    return dot(a, R) + dot(b, C), R, C, by_odds, by_row, by_col, by_slope
