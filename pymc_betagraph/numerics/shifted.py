"""The pass over the edges that an offset needs, for the value and its gradient together.

The edges are sorted by sender, then by their receivers `cols`, and cut into `pieces`. The log-odds
of edge e from i to j, less its offset, are

    t = odds[e] - row[i] - col[j] - Σ_k slopes[k] * terms[k, e],

where `terms` is flattened. The work goes in chunks that stay in cache.

With e = exp(-|t|), ln u is min(t, 0) - ln(1 + e), and ln(1 - u) is -max(t, 0) - ln(1 + e). Only
sums of these are needed, so the factors 1 + e are multiplied, and no edge takes a logarithm.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pymc_betagraph.numerics.jit import (
    Floats,
    Ints,
    as_int,
    inline,
    kernel,
    subroutine,
    summing_subroutine,
)
from pymc_betagraph.numerics.logarithm import log, log1p
from pymc_betagraph.numerics.logistic import decay

# The columns of `pieces`.
START, SENDER, IS_RUN = range(3)
_SHORTEST_RUN = 12
# Each part of the scratch array has this length. Fixed distances spare the loops overlap checks.
_CHUNK = 704
_unsigned: Any = np.uint64  # spares an index its test for a negative value
# Where the parts after t start: e, u, and 1 - u, which the slope by t then replaces.
_E, _U, _REST = (_unsigned(k * _CHUNK) for k in (1, 2, 3))
# A product is emptied into its logarithm once it passes this. A chunk's factors still fit then.
_FULL = 2.0**300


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


@inline
def _three(terms: Floats, start: int, size: int) -> tuple[Any, Any, Any]:
    """Where three terms start, given the first. Past the last term, the first stands in."""
    second = start + size if start + size < len(terms) else start
    third = start + 2 * size if start + 2 * size < len(terms) else start
    return _unsigned(start), _unsigned(second), _unsigned(third)


@inline
def _slope(slopes: Floats, term: int) -> float:
    return slopes[term] if term < len(slopes) else 0.0


@inline
def _add_edge(work: Floats, k: Any, a: float, state: Floats, j: Any, m: Any) -> tuple[float, ...]:
    """Add an edge to its receiver's `state`. Gives min(t, 0), 1 + e, the slope and the excess."""
    t, e = work[k], work[k + _E]
    slope, above = a * work[k + _REST] - state[j] * work[k + _U], t if t > 0.0 else 0.0
    excess = state[j + m] * (1.0 + e) + e
    work[k + _REST], state[j + m] = slope, excess
    state[j + m + m] -= above
    state[j + m + m + m] -= slope
    return t - above, 1.0 + e, slope, excess


@summing_subroutine
def _add_pieces(
    work: Floats,
    ends: Ints,
    first: int,
    piece: int,
    pieces: Ints,
    a: Floats,
    state: Floats,
    R: Floats,
    by_row: Floats,
) -> int:
    """Add the chunk that starts at edge `first` to its nodes' sums. Gives its last piece."""
    m, low = _unsigned(len(state) // 4), as_int(0)
    while low < len(ends):
        i, high = pieces[piece, SENDER], min(pieces[piece + 1, START] - first, len(ends))
        shape, below, product, total, filled = a[i], 0.0, 1.0, 0.0, 0.0
        if pieces[piece, IS_RUN]:
            ahead = _unsigned(ends[low] - low)
            for k in range(_unsigned(low), _unsigned(high)):
                t, factor, slope, excess = _add_edge(work, k, shape, state, k + ahead, m)
                below, product = below + t, product * factor
                total, filled = total + slope, filled + excess
        else:
            for k in range(_unsigned(low), _unsigned(high)):
                t, factor, slope, excess = _add_edge(work, k, shape, state, _unsigned(ends[k]), m)
                below, product = below + t, product * factor
                total, filled = total + slope, filled + excess
        logs = log(product)
        if 64.0 * (product - 1.0 - below) < high - low:  # Near 1, the product has lost its digits.
            logs = 0.0
            for k in range(_unsigned(low), _unsigned(high)):
                logs += math.log1p(work[k + _E])
        if filled > _FULL:
            for k in range(_unsigned(low), _unsigned(high)):
                j = _unsigned(ends[k]) + m
                state[j + m] -= log1p(state[j])
                state[j] = 0.0
        R[i] += below - logs
        by_row[i] -= total
        piece, low = piece + 1, high
    return piece - 1


@summing_subroutine
def _add_slopes(
    work: Floats, terms: Floats, first: int, size: int, out: Floats, by_slope: Floats
) -> None:
    """Copy a chunk's slopes to `out`, and take their products with the terms off `by_slope`."""
    for k in range(_unsigned(len(out))):
        out[k] = work[k + _REST]
    for term in range(0, len(by_slope), 3):
        x, y, z = _three(terms, term * size + first, size)
        by_x = by_y = by_z = 0.0
        for k in range(_unsigned(len(out))):
            slope = work[k + _REST]
            by_x += slope * terms[x + k]
            by_y += slope * terms[y + k]
            by_z += slope * terms[z + k]
        for k in range(min(3, len(by_slope) - term)):
            by_slope[term + k] -= by_x if k == 0 else by_y if k == 1 else by_z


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
    n, m, size, n_terms = len(a), len(b), len(odds), len(slopes)
    memory = np.empty(4 * _CHUNK + 8)
    work = memory[-(np.int64(memory.ctypes.data) >> 3) & 7 :]  # on a cache line's start
    R, by_row, by_slope, by_odds = (
        np.zeros(n),
        np.zeros(n),
        np.zeros(n_terms),
        np.empty(size),
    )
    # For each receiver: b, the excess of its product over 1, the rest of C, and the slope by col.
    state = np.zeros(4 * m)
    for j in range(m):
        state[j] = b[j]
    of_1, of_2, of_3 = (
        _slope(slopes, as_int(0)),
        _slope(slopes, as_int(1)),
        _slope(slopes, as_int(2)),
    )
    read, reached = terms if n_terms else odds, as_int(0)
    for first in range(0, size, _CHUNK):
        count = min(_CHUNK, size - first)
        own, ends = odds[first:], cols[first : first + count]

        piece, low = reached, 0
        while low < count:
            high, shift = min(pieces[piece + 1, START] - first, count), row[pieces[piece, SENDER]]
            if pieces[piece, IS_RUN]:
                ahead = _unsigned(ends[low] - low)
                for k in range(_unsigned(low), _unsigned(high)):
                    work[k] = shift + col[k + ahead]
            else:
                for k in range(_unsigned(low), _unsigned(high)):
                    work[k] = shift + col[_unsigned(ends[k])]
            piece, low = piece + 1, high
        # The first three terms share the costly loop, which hides the wait for them.
        for term in range(3, n_terms):
            x, of_x = _unsigned(term * size + first), slopes[term]
            for k in range(_unsigned(count)):
                work[k] += of_x * terms[x + k]
        x, y, z = _three(read, first, size)
        for k in range(_unsigned(count)):
            t = own[k] - (work[k] + of_1 * read[x + k] + of_2 * read[y + k] + of_3 * read[z + k])
            e = decay(t)
            large = 1.0 / (1.0 + e)
            work[k], work[k + _E] = t, e
            work[k + _U], work[k + _REST] = (e * large, large) if t < 0 else (large, e * large)

        reached = _add_pieces(work, ends, first, reached, pieces, a, state, R, by_row)
        _add_slopes(work, terms, first, size, by_odds[first : first + count], by_slope)
    C, by_col = np.empty(m), np.empty(m)
    for j in range(m):
        C[j], by_col[j] = state[2 * m + j] - log1p(state[m + j]), state[3 * m + j]
    return dot(a, R) + dot(b, C), R, C, by_odds, by_row, by_col, by_slope
