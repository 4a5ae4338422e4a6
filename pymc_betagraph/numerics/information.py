"""The Fisher information as an operator: products with it, and solves by conjugate gradients."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pymc_betagraph.numerics.block import Block, add_polygamma_sums, make_block, spectrum
from pymc_betagraph.numerics.censoring import censored_terms
from pymc_betagraph.numerics.edges import Censored, Pairs
from pymc_betagraph.numerics.jit import Floats, Ints, as_bool, as_int, inline, kernel
from pymc_betagraph.numerics.partition import node_sums


class Information(NamedTuple):
    """Minus the log-likelihood's Hessian at one point.

    Off the diagonal, an entry is minus the sum of the block's ψ′(a_i + b_j), `cross` for the
    listed `pairs`, and `censored_cross` for the `censored` ones.
    """

    diagonal: Floats
    preconditioner: Floats  # the diagonal without censored pairs, which is always positive
    block: Block
    pairs: Pairs
    cross: Floats
    censored: Censored
    censored_cross: Floats


@kernel
def censored_terms_at(theta: Floats, n: int, censored: Censored) -> Floats:
    """`censored_terms` of the censored pairs, times their counts."""
    a, b = np.empty(len(censored.rows)), np.empty(len(censored.rows))
    for k in range(len(a)):
        a[k], b[k] = theta[censored.rows[k]], theta[n + censored.cols[k]]
    terms = censored_terms(a, b, censored.limits)
    for row in range(len(terms)):
        for k in range(len(a)):
            terms[row, k] *= censored.counts[k]
    return terms


@kernel
def information(theta: Floats, pairs: Pairs, censored: Censored) -> Information:
    """Prepare the information at `theta`, so that each product costs little."""
    n = len(pairs.row_in)
    sums = node_sums(theta, pairs, as_int(2))
    diagonal = sums.by_node.copy() if len(censored.rows) else sums.by_node
    terms = censored_terms_at(theta, n, censored)
    for k in range(len(censored.rows)):
        diagonal[censored.rows[k]] -= terms[3, k]
        diagonal[n + censored.cols[k]] -= terms[5, k]
    pairs = sums.pairs
    size = len(theta) if pairs.base else 0
    block = make_block(theta[: min(n, size)], theta[n:size], pairs.row_in, pairs.col_in)
    return Information(diagonal, sums.by_node, block, pairs, sums.cross, censored, terms[4])


@inline
def _subtract_listed(rows: Ints, cols: Ints, cross: Floats, n: int, v: Floats, out: Floats) -> None:
    for k in range(len(cross)):
        out[rows[k]] -= cross[k] * v[n + cols[k]]
        out[n + cols[k]] -= cross[k] * v[rows[k]]


@kernel
def multiply(info: Information, v: Floats) -> Floats:
    """The information times `v`."""
    return _multiply_into(info, v, np.empty(len(v)))


@kernel
def _multiply_into(info: Information, v: Floats, out: Floats) -> Floats:
    pairs, block, n = info.pairs, info.block, len(info.pairs.row_in)
    for k in range(len(v)):
        out[k] = info.diagonal[k] * v[k]
    if pairs.base:
        order, scale = as_int(2), -float(pairs.base)
        of_a = spectrum(block, block.senders, v[:n], as_bool(False))
        of_b = spectrum(block, block.receivers, v[n:], as_bool(False))
        add_polygamma_sums(block, block.senders, of_b, order, scale, out[:n])
        add_polygamma_sums(block, block.receivers, of_a, order, scale, out[n:])
    _subtract_listed(pairs.rows, pairs.cols, info.cross, n, v, out)
    _subtract_listed(info.censored.rows, info.censored.cols, info.censored_cross, n, v, out)
    return out


@kernel
def conjugate_gradients(info: Information, rhs: Floats, rtol: float) -> tuple[Floats, bool]:
    """Solve information @ x = rhs, and say whether the residual fell by the factor `rtol`."""
    size, scale = len(rhs), info.preconditioner
    x, residual, direction = np.zeros(size), rhs.copy(), np.empty(size)
    product, norm = np.empty(size), 0.0
    for k in range(size):
        direction[k] = residual[k] / scale[k]
        norm += residual[k] * direction[k]
    target = rtol * rtol * norm
    for step in range(10 * size + 100):
        if norm <= target < np.inf:
            return x, True
        _multiply_into(info, direction, product)
        curvature = 0.0
        for k in range(size):
            curvature += direction[k] * product[k]
        if not curvature > 0.0:  # censoring can bend the likelihood the wrong way far from its top
            return (x if step else direction), False
        length, previous, norm = norm / curvature, norm, 0.0
        for k in range(size):
            x[k] += length * direction[k]
            residual[k] -= length * product[k]
            norm += residual[k] * (residual[k] / scale[k])
        for k in range(size):
            direction[k] = residual[k] / scale[k] + norm / previous * direction[k]
    return x, False
