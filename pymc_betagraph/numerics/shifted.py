"""The pass over the edges that an offset needs, for the value and its gradient together.

The edges are sorted by sender: those of sender i are `starts[i]` to `starts[i + 1]`, and `cols`
has their receivers. The log-odds of edge e from i to j, less its offset, are

    t = odds[e] - row[i] - col[j] - Σ_k slopes[k] * terms[k, e],

where `terms` is flattened. The work goes in chunks that stay in the fastest cache.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from pymc_betagraph.numerics.jit import Floats, Ints, inline, kernel, summing_kernel
from pymc_betagraph.numerics.logistic import decay, logistic

# Each part of the scratch array has this length. Fixed distances spare the loops overlap checks.
_CHUNK = 248
_T, _A, _B, _E = (k * _CHUNK for k in range(4))
_unsigned: Any = np.uint64  # spares an index its test for a negative value


@inline
def check_lengths(
    a: Floats,
    b: Floats,
    odds: Floats,
    row: Floats,
    col: Floats,
    slopes: Floats,
    terms: Floats,
    starts: Ints,
    cols: Any,
) -> None:
    """Refuse arrays that do not describe one graph, since the kernels check no bounds."""
    fine = len(row) == len(a) == len(starts) - 1 and len(col) == len(b)
    fine = fine and len(odds) == len(cols) == starts[-1] and len(terms) == len(slopes) * len(odds)
    last = np.uint32(0)
    for e in range(len(cols)):
        last = max(last, np.uint32(cols[e]))
    if not fine or (len(cols) and last >= len(b)):
        raise ValueError("The lengths of a, b and the offset do not match the edges.")


@summing_kernel
def dot(x: Floats, y: Floats) -> float:
    """The inner product over the length of x."""
    total = 0.0
    for k in range(len(x)):
        total += x[k] * y[k]
    return total


@kernel
def shifted_sums(
    a: Floats,
    b: Floats,
    odds: Floats,
    row: Floats,
    col: Floats,
    slopes: Floats,
    terms: Floats,
    starts: Ints,
    cols: Any,
) -> tuple[float, Floats, Floats, Floats, Floats, Floats, Floats]:
    """a·R + b·C of u = expit(t), then its derivatives by the first six arguments."""
    check_lengths(a, b, odds, row, col, slopes, terms, starts, cols)
    size, work = len(odds), np.empty(4 * _CHUNK)
    R, C, by_odds = np.zeros(len(a)), np.zeros(len(b)), np.empty(size)
    by_row, by_col, by_slope = np.zeros(len(a)), np.zeros(len(b)), np.zeros(len(slopes))
    sender = 0
    for first in range(0, size, _CHUNK):
        count = min(_CHUNK, size - first)
        own, ends, slope = odds[first:], cols[first:], by_odds[first : first + count]

        i, low = sender, 0
        while low < count:
            high, shift, shape = min(starts[i + 1] - first, count), row[i], a[i]
            for k in range(_unsigned(low), _unsigned(high)):
                j = _unsigned(ends[k])
                work[k] = own[k] - shift - col[j]
                work[k + _unsigned(_A)], work[k + _unsigned(_B)] = shape, b[j]
            i, low = i + 1, high
        for term in range(len(slopes)):
            x, coefficient = terms[term * size + first :], slopes[term]
            for k in range(count):
                work[_T + k] -= coefficient * x[k]

        for k in range(count):
            work[_E + k] = decay(work[_T + k])
        for k in range(count):
            u, rest, log_u, log_rest = logistic(work[_T + k], work[_E + k])
            slope[k] = work[_A + k] * rest - work[_B + k] * u
            work[_A + k], work[_B + k] = log_u, log_rest

        for term in range(len(slopes)):
            by_slope[term] -= dot(slope, terms[term * size + first :])
        i, low = sender, 0
        while low < count:
            high, logs, total = min(starts[i + 1] - first, count), 0.0, 0.0
            for k in range(_unsigned(low), _unsigned(high)):
                j, value = _unsigned(ends[k]), slope[k]
                logs += work[k + _unsigned(_A)]
                total += value
                C[j] += work[k + _unsigned(_B)]
                by_col[j] -= value
            R[i] += logs
            by_row[i] -= total
            sender, i, low = i, i + 1, high
    return dot(a, R) + dot(b, C), R, C, by_odds, by_row, by_col, by_slope
