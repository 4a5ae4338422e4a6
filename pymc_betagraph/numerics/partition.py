"""The log-partition function Z = Σ ln B(a_i, b_j) over the edges, and its derivatives by node.

Here and below, `theta` is a followed by b.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pymc_betagraph.numerics.block import REACH, add_block_sums, make_block
from pymc_betagraph.numerics.edges import Pairs
from pymc_betagraph.numerics.jit import Bools, Floats, Ints, as_int, kernel, light_steering
from pymc_betagraph.numerics.special import first_order, second_order

Listed = tuple[Ints, Ints, Ints]  # rows, columns and counts

_CHUNK = 256
_LOWEST, _HIGHEST = 2.0**-REACH, 2.0**REACH
# A node whose sum shrinks more than this when its holes are subtracted is summed directly.
_CANCELLATION = 256.0


class Sums(NamedTuple):
    """What `node_sums` returns."""

    value: float
    by_node: Floats
    cross: Floats  # count * ψ′(a_i + b_j) for each listed pair, at order 2
    pairs: Pairs  # the same edges, less any node that had to leave the block


@kernel
def pair_terms(a: Floats, b: Floats, order: int, out: Floats) -> None:
    """Fill the rows of `out` with `first_order` or `second_order` of each pair."""
    joint, of_a, of_b = out[0], out[1], out[2]
    if order == 1:
        for k in range(len(a)):
            joint[k], of_a[k], of_b[k] = first_order(a[k], b[k])
    else:
        for k in range(len(a)):
            joint[k], of_a[k], of_b[k] = second_order(a[k], b[k])


@kernel
def _add_listed(
    theta: Floats, n: int, listed: Listed, order: int, work: Floats, sums: Floats, cross: Floats
) -> float:
    a, b, value = work[3], work[4], 0.0
    for start in range(0, len(listed[0]), _CHUNK):
        rows, cols, counts = listed[0][start : start + _CHUNK], listed[1][start:], listed[2][start:]
        for k in range(len(rows)):
            a[k], b[k] = theta[rows[k]], theta[n + cols[k]]
        pair_terms(a[: len(rows)], b, order, work)
        part = 0.0
        for k in range(len(rows)):
            part += counts[k] * work[0, k]
            sums[rows[k]] += counts[k] * work[1, k]
            sums[n + cols[k]] += counts[k] * work[2, k]
        value += part
        if order == 2:
            for k in range(len(rows)):
                cross[start + k] = counts[k] * work[0, k]
    return value


@kernel
def _list_directly(pairs: Pairs, leaving: Bools) -> Pairs:
    """Move the marked nodes from the block to the list, where their holes cancel exactly."""
    n, m = len(pairs.row_in), len(pairs.col_in)
    row_in, col_in = pairs.row_in.copy(), pairs.col_in.copy()
    slots, size = np.empty(n + m, np.int64), len(pairs.rows)
    for node in range(n + m):
        slots[node] = size
        size += leaving[node] * (m if node < n else n)
    listed = np.zeros((3, size), np.int64)
    for node in range(n + m):
        if leaving[node]:
            for other in range(m if node < n else n):
                i, j = (node, other) if node < n else (other, node - n)
                k = slots[node] + other
                listed[0, k], listed[1, k], listed[2, k] = i, j, pairs.base * row_in[i] * col_in[j]
            if node < n:
                row_in[node] = 0
            else:
                col_in[node - n] = 0
    for old in range(len(pairs.rows)):
        i, j = pairs.rows[old], pairs.cols[old]
        k = slots[i] + j if leaving[i] else slots[n + j] + i if leaving[n + j] else old
        listed[0, k], listed[1, k] = i, j
        listed[2, k] += pairs.counts[old]
    kept = 0
    for k in range(size):
        for part in range(3):
            listed[part, kept] = listed[part, k]
        kept += listed[2, k] != 0
    return Pairs(pairs.base, row_in, col_in, listed[0][:kept], listed[1][:kept], listed[2][:kept])


@kernel
def _mark_extremes(theta: Floats, row_in: Ints, col_in: Ints, leaving: Bools) -> int:
    """Mark and count the nodes that are beyond the block's reach. -1 if one is impossible."""
    count, n = 0, len(row_in)
    for k in range(len(theta)):
        if not 0.0 < theta[k] < np.inf:
            return -1
        inside = row_in[k] if k < n else col_in[k - n]
        leaving[k] = inside > 0 and not _LOWEST < theta[k] < _HIGHEST
        count += leaving[k]
    return count


@kernel
def _mark_cancelled(gross: Floats, net: Floats, leaving: Bools) -> int:
    count = 0
    for k in range(len(net)):
        leaving[k] = gross[k] > _CANCELLATION * abs(net[k])
        count += leaving[k]
    return count


@light_steering
def node_sums(theta: Floats, pairs: Pairs, order: int) -> Sums:
    """Z and minus its gradient (order 1), or its Hessian's diagonal (order 2).

    Everything is NaN unless all of `theta` is positive and finite.
    """
    n, leaving, work = len(pairs.row_in), np.empty(len(theta), np.bool_), np.empty((5, _CHUNK))
    to_move = _mark_extremes(theta, pairs.row_in, pairs.col_in, leaving)
    if to_move < 0:
        nothing = pairs.rows[:0]
        empty = Pairs(0, pairs.row_in, pairs.col_in, nothing, nothing, nothing)
        return Sums(np.nan, np.full(len(theta), np.nan), theta[:0], empty)
    while True:
        if to_move:
            pairs = _list_directly(pairs, leaving)
        value, sums = 0.0, np.zeros(len(theta))
        if pairs.base:
            block = make_block(theta[:n], theta[n:], pairs.row_in, pairs.col_in)
            value = add_block_sums(block, n, theta[:0], order, float(pairs.base), sums)
        gross, cross = sums.copy(), np.empty(len(pairs.rows) if order == 2 else 0)
        listed = pairs.rows, pairs.cols, pairs.counts
        value += _add_listed(theta, n, listed, order, work, sums, cross)
        to_move = _mark_cancelled(gross, sums, leaving) if pairs.base else 0
        if not to_move:
            return Sums(value, sums, cross, pairs)


@light_steering
def log_partition(theta: Floats, pairs: Pairs) -> tuple[float, Floats]:
    """Z and its gradient, which is the expectation of (R, C)."""
    sums = node_sums(theta, pairs, as_int(1))
    return sums.value, -sums.by_node
