"""What needs the inverse of the information: variances, and the first-order bias."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from pymc_betagraph.errors import warn
from pymc_betagraph.numerics.components import Component, Components, component
from pymc_betagraph.numerics.information import (
    Information,
    conjugate_gradients,
    information,
    multiply,
)
from pymc_betagraph.numerics.jit import Floats
from pymc_betagraph.numerics.partition import pair_terms
from pymc_betagraph.numerics.solver import solve_information

# The most senders times receivers in a component whose information is inverted exactly.
EXACT_LIMIT = 3_000**2
_OUTLIERS, _SPOTS = 4, 4


def estimated(theta: Floats, parts: Components) -> Iterator[tuple[Floats, Component]]:
    """Each component that has an estimate, with its part of `theta`."""
    for index in np.flatnonzero(np.isfinite(theta[parts.nodes[parts.node_starts[:-1]]])):
        part = component(parts, int(index))
        yield theta[part.nodes], part


def is_exact(part: Component) -> bool:
    """Whether a component is small enough for a dense inverse."""
    return len(part.pairs.row_in) * len(part.pairs.col_in) <= EXACT_LIMIT


def variances(theta: Floats, parts: Components) -> Floats:
    """The diagonal of the inverse information."""
    result = np.full(len(theta), np.nan)
    for local, part in estimated(theta, parts):
        info = information(local, part.pairs, part.censored)
        scaled = _dense_inverse(local, info)[0] if is_exact(part) else _approximate_inverse(info)
        result[part.nodes] = scaled / info.entries.diagonal
    return result


def first_order_bias(theta: Floats, parts: Components) -> Floats:
    """-I⁻¹ ∇ ln det I / 2, for uncensored components of exact size."""
    from scipy.special import polygamma

    slope = np.full(len(theta), np.nan)
    for local, part in estimated(theta, parts):
        info = information(local, part.pairs, part.censored)
        n, pairs, root = len(part.pairs.row_in), part.pairs, np.sqrt(info.entries.diagonal)
        diagonal, between = _dense_inverse(local, info)
        variance = diagonal / info.entries.diagonal
        counts = pairs.base * np.outer(pairs.row_in, pairs.col_in)
        counts[pairs.rows, pairs.cols] += pairs.counts
        rows, cols = np.nonzero(counts)
        times, ends = counts[rows, cols], (rows, n + cols)
        joint = polygamma(2, local[rows] + local[n + cols])
        covariance = between[rows, cols] / (root[rows] * root[n + cols])
        own, total = polygamma(2, local), np.zeros(len(local))
        for here, there in (ends, ends[::-1]):
            terms = (own[here] - joint) * variance[here] - joint * (
                2 * covariance + variance[there]
            )
            total += np.bincount(here, times * terms, len(local))
        slope[part.nodes] = total
    return -0.5 * solve_information(theta, slope, parts)


def extreme_eigenpairs(
    product: Callable[[Floats], Floats], size: int, count: int, which: str
) -> tuple[Floats, Floats]:
    """A few eigenvalues and column vectors of a symmetric operator near the identity."""
    from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh

    operator = LinearOperator((size, size), matvec=lambda v: product(v.ravel()), dtype=float)
    start = np.random.default_rng(0).standard_normal(size)
    try:
        return eigsh(operator, count, which=which, v0=start, tol=2e-3, maxiter=50)
    except ArpackNoConvergence as partial:  # those that stand out converge first
        return partial.eigenvalues, partial.eigenvectors


def _dense_inverse(theta: Floats, info: Information) -> tuple[Floats, Floats]:
    """The inverse's diagonal and (a, b) block, for the information scaled to unit diagonal.

    That matrix is [[1, -B], [-Bᵀ, 1]], so only the smaller side's Schur complement is inverted.
    """
    pairs, entries, n = info.pairs, info.entries, len(info.pairs.row_in)
    cross = np.zeros((n, len(theta) - n))
    if pairs.base:
        terms = np.empty((3, cross.shape[1]))
        for i in np.flatnonzero(pairs.row_in):
            pair_terms(np.full(cross.shape[1], theta[i]), theta[n:], 2, terms)
            cross[i] = pairs.base * pairs.col_in * terms[0]
    np.add.at(cross.reshape(-1), entries.rows * cross.shape[1] + entries.cols, entries.cross)
    root = np.sqrt(info.entries.diagonal)
    cross /= root[:n, None]
    cross /= root[n:]
    wide = cross if n <= cross.shape[1] else cross.T
    inverse = np.linalg.inv(np.eye(len(wide)) - wide @ wide.T)
    between = inverse @ wide
    sides = [np.diagonal(inverse), 1 + np.einsum("ij,ij->j", wide, between)]
    if wide is cross:
        return np.concatenate(sides), between
    return np.concatenate(sides[::-1]), between.T


def _approximate_inverse(info: Information) -> Floats:
    """The scaled inverse's diagonal from B's leading singular vectors and the mass of the rest."""
    size, root = len(info.entries.diagonal), np.sqrt(info.entries.diagonal)
    values, vectors = extreme_eigenpairs(
        lambda v: multiply(info, v / root) / root, size, _OUTLIERS, "SA"
    )
    squares, shares = (1 - values) ** 2, 2 * vectors**2
    rest = np.clip(_local_mass(info, root) - shares @ squares, 0, squares.min(initial=0.99))
    inverse = 1 / (1 - rest) + shares @ (squares / (1 - squares))
    if len(info.entries.rows) > size:
        _spot_check(info, inverse)
    return inverse


def _local_mass(info: Information, root: Floats) -> Floats:
    """The share of each node's information that its listed neighbours take up.

    This is Gaussian belief propagation, which is exact on a tree and close on a sparse graph.
    A block is of low rank to within 1/n, so it adds nothing here.
    """
    n, size = len(info.pairs.row_in), len(root)
    rows, cols = info.entries.rows, n + info.entries.cols
    entries = (info.entries.cross / (root[rows] * root[cols])) ** 2
    to_rows, to_cols, mass = entries, entries, np.zeros(size)
    for _ in range(100):
        previous, mass = mass, np.bincount(rows, to_rows, size) + np.bincount(cols, to_cols, size)
        if info.pairs.base or np.abs(mass - previous).max() < 1e-4:
            break
        left = np.maximum(1 - mass, 1e-6)
        to_rows, to_cols = entries / (left[cols] + to_cols), entries / (left[rows] + to_rows)
    return mass


def _spot_check(info: Information, inverse: Floats) -> None:
    """Solve exactly for a few nodes, some of them the least certain, and warn of a gap."""
    size = len(inverse)
    worst = 0.0
    for k in (*np.argsort(inverse)[-_SPOTS:], *np.linspace(0, size - 1, _SPOTS).astype(int)):
        column = conjugate_gradients(info, np.eye(1, size, k)[0], 1e-4)[0]
        worst = max(worst, abs(np.sqrt(inverse[k] / (column[k] * info.entries.diagonal[k])) - 1))
    if worst > 0.01:
        warn(
            f"The standard errors of a graph this large are approximate, and at {2 * _SPOTS} "
            f"nodes that were solved exactly they are off by up to {worst:.1%}. Use the posterior "
            "from `fit` if that matters."
        )
