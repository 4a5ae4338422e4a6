"""The Fisher information as an operator: products with it, and solves by conjugate gradients."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pymc_betagraph.numerics.block import Block, add_block_sums
from pymc_betagraph.numerics.censoring import censored_terms
from pymc_betagraph.numerics.edges import Censored, Pairs
from pymc_betagraph.numerics.jit import Floats, Ints, as_int, inline, kernel, light_steering
from pymc_betagraph.numerics.partition import node_sums


class Entries(NamedTuple):
    """A symmetric matrix: its diagonal, and minus its entries at the listed pairs."""

    n_senders: int
    diagonal: Floats
    rows: Ints
    cols: Ints
    cross: Floats


class Information(NamedTuple):
    """Minus the log-likelihood's Hessian at one point.

    It is `entries`, which cover the censored pairs too, less ψ′(a_i + b_j) for each time that a
    pair counts in the block. Where `block` is None, the kernels compile without its code.
    """

    entries: Entries
    preconditioner: Floats  # the diagonal without censored pairs, which is always positive
    block: Block | None
    pairs: Pairs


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
def add_at_ends(censored: Censored, n: int, of_a: Floats, of_b: Floats, out: Floats) -> None:
    """Add a term for each censored pair to its sender's entry, and one to its receiver's."""
    for k in range(len(censored.rows)):
        out[censored.rows[k]] += of_a[k]
        out[n + censored.cols[k]] += of_b[k]


@light_steering
def information(theta: Floats, pairs: Pairs, censored: Censored) -> Information:
    """Prepare the information at `theta`, so that each product costs little."""
    n, sums = len(pairs.row_in), node_sums(theta, pairs, as_int(2))
    pairs = sums.pairs
    diagonal, rows, cols, cross = sums.by_node, pairs.rows, pairs.cols, sums.cross
    if len(censored.rows):
        terms, diagonal = censored_terms_at(theta, n, censored), -diagonal
        add_at_ends(censored, n, terms[3], terms[5], diagonal)
        diagonal, cross = -diagonal, np.concatenate((cross, terms[4]))
        rows, cols = np.concatenate((rows, censored.rows)), np.concatenate((cols, censored.cols))
    block = sums.block if pairs.base else None
    return Information(Entries(n, diagonal, rows, cols, cross), sums.by_node, block, pairs)


@light_steering
def multiply(info: Information, v: Floats) -> Floats:
    """The information times `v`."""
    out = np.empty(len(v))
    _multiply_into(info.entries, info.block, info.pairs.base, v, out)
    return out


@light_steering
def conjugate_gradients(info: Information, rhs: Floats, rtol: float) -> tuple[Floats, bool]:
    """Solve information @ x = rhs, and say whether the residual fell by the factor `rtol`."""
    work, scale = np.zeros((4, len(rhs))), info.preconditioner
    solved = _solve_into(info.entries, info.block, info.pairs.base, scale, rhs, rtol, work)
    return work[0], solved


@kernel
def _multiply_into(
    entries: Entries, block: Block | None, base: int, v: Floats, out: Floats
) -> None:
    n, rows, cols, cross = entries.n_senders, entries.rows, entries.cols, entries.cross
    for k in range(len(v)):
        out[k] = entries.diagonal[k] * v[k]
    if block is not None:
        add_block_sums(_present(block), v, as_int(2), -float(base), out)
    for k in range(len(cross)):
        out[rows[k]] -= cross[k] * v[n + cols[k]]
        out[n + cols[k]] -= cross[k] * v[rows[k]]


@inline
def _present(block: Block) -> Block:
    """Drop "or None" from the type, which would compile the block's kernels a second time."""
    nodes, places, starts, lowest = block
    return nodes, places, starts, lowest


@kernel
def _solve_into(
    entries: Entries,
    block: Block | None,
    base: int,
    scale: Floats,
    rhs: Floats,
    rtol: float,
    work: Floats,
) -> bool:
    """Preconditioned conjugate gradients. The solution is the first row of `work`."""
    x, residual, direction, product = work[0], work[1], work[2], work[3]
    size, norm = len(rhs), 0.0
    for k in range(size):
        residual[k], direction[k] = rhs[k], rhs[k] / scale[k]
        norm += residual[k] * direction[k]
    target = rtol * rtol * norm
    for step in range(10 * size + 100):
        if norm <= target < np.inf:
            return True
        _multiply_into(entries, block, base, direction, product)
        curvature = 0.0
        for k in range(size):
            curvature += direction[k] * product[k]
        if not curvature > 0.0:  # censoring can bend the likelihood the wrong way far from its top
            for k in range(size):
                x[k] = x[k] if step else direction[k]
            return False
        length, previous, norm = norm / curvature, norm, 0.0
        for k in range(size):
            x[k] += length * direction[k]
            residual[k] -= length * product[k]
            norm += residual[k] * (residual[k] / scale[k])
        for k in range(size):
            direction[k] = residual[k] / scale[k] + norm / previous * direction[k]
    return False
