"""The log-partition function Z = Σ ln B(a_i, b_j) over the edges, and its derivatives by node.

Here and below, `theta` is a followed by b.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pymc_betagraph.numerics.block import REACH, add_polygamma_sums, make_block, spectrum
from pymc_betagraph.numerics.edges import Pairs
from pymc_betagraph.numerics.jit import Bools, Floats, as_bool, as_int, kernel
from pymc_betagraph.numerics.special import first_order, second_order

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
def _add_listed(theta: Floats, pairs: Pairs, order: int, sums: Floats, cross: Floats) -> float:
    n, value = len(pairs.row_in), 0.0
    a, b, terms = np.empty(_CHUNK), np.empty(_CHUNK), np.empty((3, _CHUNK))
    for start in range(0, len(pairs.rows), _CHUNK):
        rows = pairs.rows[start : start + _CHUNK]
        cols, counts = pairs.cols[start:], pairs.counts[start:]
        for k in range(len(rows)):
            a[k], b[k] = theta[rows[k]], theta[n + cols[k]]
        pair_terms(a[: len(rows)], b, order, terms)
        part = 0.0
        for k in range(len(rows)):
            part += counts[k] * terms[0, k]
            sums[rows[k]] += counts[k] * terms[1, k]
            sums[n + cols[k]] += counts[k] * terms[2, k]
        value += part
        if order == 2:
            for k in range(len(rows)):
                cross[start + k] = counts[k] * terms[0, k]
    return value


@kernel
def _add_block(theta: Floats, pairs: Pairs, order: int, sums: Floats) -> float:
    n, unweighted = len(pairs.row_in), np.empty(0)
    block = make_block(theta[:n], theta[n:], pairs.row_in, pairs.col_in)
    of_a = spectrum(block, block.senders, unweighted, as_bool(True))
    of_b = spectrum(block, block.receivers, unweighted, as_bool(True))
    add_polygamma_sums(block, block.senders, of_b, order, float(pairs.base), sums[:n])
    add_polygamma_sums(block, block.receivers, of_a, order, float(pairs.base), sums[n:])
    # ln B(a, b) = ∫ [s - (1 - exp(-a t)) (1 - exp(-b t)) / s] dt / t, with s = 1 - exp(-t).
    area, value = len(block.senders.nodes) * len(block.receivers.nodes), 0.0
    for k in range(len(block.t)):
        s = block.saturation[k]
        value += block.weights[k] * (area * s - of_a[k] * (of_b[k] / s))
    return pairs.base * value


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
def node_sums(theta: Floats, pairs: Pairs, order: int) -> Sums:
    """Z and minus its gradient (order 1), or its Hessian's diagonal (order 2).

    Everything is NaN unless all of `theta` is positive and finite.
    """
    n = len(pairs.row_in)
    leaving, any_leaving = np.zeros(len(theta), np.bool_), False
    for k in range(len(theta)):
        if not _LOWEST < theta[k] < _HIGHEST:
            if not 0.0 < theta[k] < np.inf:
                nothing = pairs.rows[:0]
                empty = Pairs(0, pairs.row_in, pairs.col_in, nothing, nothing, nothing)
                return Sums(np.nan, np.full(len(theta), np.nan), np.empty(0), empty)
            leaving[k] = pairs.row_in[k] if k < n else pairs.col_in[k - n]
            any_leaving |= leaving[k]
    while True:
        if any_leaving:
            pairs = _list_directly(pairs, leaving)
        sums = np.zeros(len(theta))
        cross = np.empty(len(pairs.rows) if order == 2 else 0)
        value = _add_block(theta, pairs, order, sums) if pairs.base else 0.0
        gross = sums.copy()
        value += _add_listed(theta, pairs, order, sums, cross)
        any_leaving = False
        for k in range(len(theta)):
            leaving[k] = gross[k] > _CANCELLATION * abs(sums[k])
            any_leaving |= leaving[k]
        if not any_leaving:
            return Sums(value, sums, cross, pairs)


@kernel
def log_partition(theta: Floats, pairs: Pairs) -> tuple[float, Floats]:
    """Z and its gradient, which is the expectation of (R, C)."""
    sums = node_sums(theta, pairs, as_int(1))
    gradient = sums.by_node
    for k in range(len(gradient)):
        gradient[k] = -gradient[k]
    return sums.value, gradient
