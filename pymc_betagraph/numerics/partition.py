"""The log-partition function Z = Σ ln B(a_i, b_j) over the edges, and its derivatives by node.

Here and below, `theta` is a followed by b.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from pymc_betagraph.numerics.block import REACH, Block, add_block_sums, make_block
from pymc_betagraph.numerics.edges import Pairs
from pymc_betagraph.numerics.jit import Floats, Ints, as_int, inline, kernel, light_steering
from pymc_betagraph.numerics.special import first_order, second_order

_CHUNK, _LANES = 256, 8
_unsigned: Any = np.uint64  # spares an index its test for a negative value
_LOWEST, _HIGHEST = 2.0**-REACH, 2.0**REACH
# A node whose sum shrinks more than this when its holes are subtracted is summed directly.
_CANCELLATION = 256.0


class Sums(NamedTuple):
    """What `node_sums` returns."""

    value: float
    by_node: Floats
    cross: Floats  # count * ψ′(a_i + b_j) for each listed pair, at order 2
    pairs: Pairs  # the same edges, less any node that had to leave the block
    block: Block  # empty if the pairs have none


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
def _listed_sums(
    theta: Floats, n: int, rows: Ints, cols: Ints, counts: Ints, order: int
) -> tuple[float, Floats, Floats]:
    """The first three of `Sums`, for the listed pairs alone."""
    sums, cross = np.empty(len(theta)), np.empty(len(rows) * (order - 1))
    a, b, terms, value = np.empty(_CHUNK), np.empty(_CHUNK), np.empty((3, _CHUNK)), 0.0
    for k in range(len(theta)):
        sums[k] = 0.0
    for start in range(0, len(rows), _CHUNK):
        size, part = min(_CHUNK, len(rows) - start), 0.0
        for k in range(size):
            e = _unsigned(start + k)
            a[k], b[k] = theta[_unsigned(rows[e])], theta[_unsigned(n + cols[e])]
        padded = (size + _LANES - 1) & -_LANES  # A loop's remainder does not vectorise.
        for k in range(size, padded):
            a[k] = b[k] = 1.0
        pair_terms(a[:padded], b, order, terms)
        for k in range(size):
            e = _unsigned(start + k)
            part += counts[e] * terms[0, k]
            sums[_unsigned(rows[e])] += counts[e] * terms[1, k]
            sums[_unsigned(n + cols[e])] += counts[e] * terms[2, k]
            if order == 2:
                cross[e] = counts[e] * terms[0, k]
        value += part
    return value, sums, cross


@inline
def _is_extreme(x: float) -> bool:
    return (x <= _LOWEST) | (x >= _HIGHEST)


@inline
def _is_cancelled(listed: float, net: float) -> bool:
    return abs(net - listed) > _CANCELLATION * abs(net)


@kernel
def _list_directly(pairs: Pairs, theta: Floats, listed_sums: Floats, net: Floats) -> Pairs:
    """Move extreme and cancelled nodes from the block to the list, where holes cancel exactly."""
    n, m, size = len(pairs.row_in), len(pairs.col_in), len(pairs.rows)
    inside, slots = np.empty(n + m, np.int64), np.empty(n + m, np.int64)
    for node in range(n + m):
        inside[node] = pairs.row_in[node] if node < n else pairs.col_in[node - n]
        leaves = _is_extreme(theta[node]) or _is_cancelled(listed_sums[node], net[node])
        slots[node] = size if inside[node] and leaves else -1
        size += (slots[node] >= 0) * (m if node < n else n)
    rows, cols, counts = (
        np.empty(size, np.int64),
        np.empty(size, np.int64),
        np.empty(size, np.int64),
    )
    for node in range(n + m):
        if slots[node] >= 0:
            for other in range(m if node < n else n):
                i, j = (node, other) if node < n else (other, node - n)
                k = _unsigned(slots[node] + other)
                rows[k], cols[k], counts[k] = i, j, pairs.base * inside[i] * inside[n + j]
            inside[node] = 0
    for old in range(len(pairs.rows)):
        i, j = pairs.rows[old], pairs.cols[old]
        k = slots[i] + j if slots[i] >= 0 else slots[n + j] + i if slots[n + j] >= 0 else old
        rows[old], cols[old], counts[old] = i, j, 0
        counts[k] += pairs.counts[old]
    kept = 0
    for k in range(size):
        rows[kept], cols[kept], counts[kept] = rows[k], cols[k], counts[k]
        kept += counts[k] != 0
    return Pairs(pairs.base, inside[:n], inside[n:], rows[:kept], cols[:kept], counts[:kept])


@kernel
def _count_extremes(theta: Floats) -> int:
    """How many values are beyond the block's reach. -1 if one is impossible."""
    impossible = extreme = 0
    for k in range(len(theta)):
        impossible += not ((theta[k] > 0.0) & (theta[k] < np.inf))
        extreme += _is_extreme(theta[k])
    return -1 if impossible else extreme


@kernel
def _count_cancelled(listed: Floats, net: Floats) -> int:
    count = 0
    for k in range(len(net)):
        count += _is_cancelled(listed[k], net[k])
    return count


@light_steering
def node_sums(theta: Floats, pairs: Pairs, order: int) -> Sums:
    """Z and minus its gradient (order 1), or its Hessian's diagonal (order 2).

    Everything is NaN unless all of `theta` is positive and finite.
    """
    n, extremes = len(pairs.row_in), _count_extremes(theta)
    nothing, none = pairs.rows[:0], theta[:0]
    block = nothing, none, nothing, 0
    if extremes < 0:
        empty = Pairs(0, pairs.row_in, pairs.col_in, nothing, nothing, nothing)
        return Sums(np.nan, np.full(len(theta), np.nan), none, empty, block)
    to_move, listed, sums = extremes * pairs.base, theta, theta
    while True:
        if to_move:
            pairs = _list_directly(pairs, theta, listed, sums)
        value, listed, cross = _listed_sums(theta, n, pairs.rows, pairs.cols, pairs.counts, order)
        if not pairs.base:
            return Sums(value, listed, cross, pairs, block)
        block, sums = make_block(theta, pairs.row_in, pairs.col_in), listed.copy()
        value += add_block_sums(block, none, order, float(pairs.base), sums)
        to_move = _count_cancelled(listed, sums)
        if not to_move:
            return Sums(value, sums, cross, pairs, block)


@light_steering
def log_partition(theta: Floats, pairs: Pairs) -> tuple[float, Floats]:
    """Z and its gradient, which is the expectation of (R, C)."""
    sums = node_sums(theta, pairs, as_int(1))
    return sums.value, -sums.by_node
