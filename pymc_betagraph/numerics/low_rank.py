"""The entries of a low-rank matrix at a list of pairs, and the gradient of a sum over them.

`left` and `right` are by dimension and node, and the pair e from i to j has the entry

    Σ_k left[k, i] * right[k, j].

Consecutive pairs of one sender are taken together. If they reach a fair share of the receivers,
the sender's whole row is computed, because those loops vectorise.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from pymc_betagraph.numerics.jit import Floats, Ints, kernel, subroutine, summing_kernel

# A whole row costs about as much as picking this share of its entries one by one.
_DENSE = 1 / 8
_unsigned: Any = np.uint64  # spares an index its test for a negative value


@subroutine
def _check(left: Floats, right: Floats, senders: Ints, starts: Ints, cols: Ints) -> None:
    """Refuse arrays that do not describe one list of pairs, since the kernels check no bounds."""
    fine = len(left) == len(right) and len(starts) == len(senders) + 1
    fine = fine and starts[0] == 0 and starts[-1] == len(cols)
    for run in range(len(senders) * fine):
        fine &= (0 <= senders[run] < left.shape[1]) & (starts[run] <= starts[run + 1])
    largest = _unsigned(0)
    for e in range(len(cols)):
        largest = max(largest, _unsigned(cols[e]))
    if not fine or (len(cols) and largest >= right.shape[1]):
        raise ValueError("The shapes of the positions do not match the pairs.")


def runs_of(rows: Ints) -> tuple[Ints, Ints]:
    """The sender of each run of equal `rows`, and where each run starts and the last one ends."""
    starts = np.flatnonzero(np.diff(rows, prepend=-1))
    return rows[starts].astype(np.int64), np.append(starts, len(rows))


@kernel
def entries(left: Floats, right: Floats, senders: Ints, starts: Ints, cols: Ints) -> tuple[Floats]:
    """The entry of each pair."""
    _check(left, right, senders, starts, cols)
    rank, width = right.shape
    out, row = np.empty(len(cols)), np.empty(width)
    for run in range(len(senders)):
        i, low, high = senders[run], _unsigned(starts[run]), _unsigned(starts[run + 1])
        if high - low < _DENSE * width:
            for e in range(low, high):
                total = 0.0
                for k in range(rank):
                    total += left[k, i] * right[k, _unsigned(cols[e])]
                out[e] = total
            continue
        for j in range(width):
            row[j] = 0.0
        # Two dimensions at a time halve the passes over the row.
        for k in range(0, rank, 2):
            second = min(k + 1, rank - 1)
            x, y = left[k, i], left[second, i] * (second > k)
            for j in range(width):
                row[j] += x * right[k, j] + y * right[second, j]
        for e in range(low, high):
            out[e] = row[_unsigned(cols[e])]
    return (out,)


@summing_kernel
def entries_gradient(
    left: Floats, right: Floats, senders: Ints, starts: Ints, cols: Ints, weights: Floats
) -> tuple[Floats, Floats]:
    """The derivatives of Σ_e weights[e] * entry[e], by `left` and by `right`."""
    _check(left, right, senders, starts, cols)
    if len(weights) != len(cols):
        raise ValueError("The weights do not match the pairs.")
    rank, width = right.shape
    by_left, by_right, row = np.zeros(left.shape), np.zeros(right.shape), np.empty(width)
    for run in range(len(senders)):
        i, low, high = senders[run], _unsigned(starts[run]), _unsigned(starts[run + 1])
        if high - low < _DENSE * width:
            for e in range(low, high):
                j = _unsigned(cols[e])
                for k in range(rank):
                    by_left[k, i] += weights[e] * right[k, j]
                    by_right[k, j] += weights[e] * left[k, i]
            continue
        for j in range(width):
            row[j] = 0.0
        for e in range(low, high):
            row[_unsigned(cols[e])] += weights[e]
        for k in range(rank):
            x, total = left[k, i], 0.0
            for j in range(width):
                total += row[j] * right[k, j]
                by_right[k, j] += row[j] * x
            by_left[k, i] += total
    return by_left, by_right
