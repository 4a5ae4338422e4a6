"""Linear systems with one unknown per sender and one per receiver, coupled by the edges."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

from pymc_betagraph.numerics.jit import Floats, Ints

# The most senders and receivers, together, whose matrix is inverted exactly.
EXACT_NODES = 6_000


class Bordered:
    """The positive definite matrix with `diagonal`, and `block` between senders and receivers."""

    def __init__(self, block: Floats, diagonal: Floats) -> None:
        self._diagonal, n = diagonal, len(block)
        # Eliminate the larger side, and factorise what is left for the smaller one.
        self._small, self._large = slice(0, n), slice(n, None)
        if 2 * n > len(diagonal):
            self._small, self._large, block = self._large, self._small, block.T
        root = np.sqrt(diagonal[self._large])
        scaled = block / root
        self._factor = np.linalg.cholesky(np.diag(diagonal[self._small]) - scaled @ scaled.T)
        self._weighted = scaled / root

    def solve(self, rhs: Floats) -> Floats:
        """The solution for each row of `rhs`."""
        small, large, x = self._small, self._large, np.empty(rhs.shape)
        reduced = rhs[:, small] - rhs[:, large] @ self._weighted.T
        x[:, small] = linalg.cho_solve((self._factor, True), reduced.T, check_finite=False).T
        x[:, large] = rhs[:, large] / self._diagonal[large] - x[:, small] @ self._weighted
        return x

    def inverse(self) -> Floats:
        """The dense inverse."""
        small, large = self._small, self._large
        half = linalg.lapack.dtrtri(self._factor, lower=True)[0]
        reach = half @ self._weighted
        inverse = np.empty((len(self._diagonal),) * 2)
        inverse[small, small] = half.T @ half
        inverse[small, large] = -half.T @ reach
        inverse[large, small] = inverse[small, large].T
        inverse[large, large] = reach.T @ reach + np.diag(1 / self._diagonal[large])
        return inverse


class TwoWay:
    """The symmetric matrix with `diagonal`, and `cross` between each edge's sender and receiver.

    It must be positive definite. A node without edges takes a 1 on the diagonal.
    """

    def __init__(self, rows: Ints, cols: Ints, n: int, diagonal: Floats, cross: Floats) -> None:
        self.n, self.size = n, len(diagonal)
        self.diagonal = np.where(diagonal > 0, diagonal, 1.0)
        self.exact = self.size <= EXACT_NODES
        self._edges = rows, cols, cross

    @cached_property
    def inverse(self) -> Any:
        """The dense inverse, or a sparse one of the diagonal alone if that would be too large."""
        if not self.exact:
            return sparse.diags_array(1 / self.diagonal).tocsr()
        rows, cols, cross = self._edges
        block = cell_totals(rows, cols, (self.n, self.size - self.n), cross)
        return Bordered(block, self.diagonal).inverse()

    def at_edges(self, rows: Ints, cols: Ints) -> tuple[Floats, Floats, Floats]:
        """The inverse's entries for each edge: sender with sender, the two ends, and receiver."""
        own = self.inverse.diagonal()
        between = self.inverse[rows, self.n + cols] if self.exact else np.zeros(len(rows))
        return own[rows], between, own[self.n + cols]


def cell_totals(rows: Ints, cols: Ints, shape: tuple[int, int], values: Floats) -> Floats:
    """Add up a value per edge in a matrix of senders by receivers."""
    totals = np.bincount(rows * shape[1] + cols, values, shape[0] * shape[1])
    return totals.reshape(shape).astype(float, copy=False)


def node_totals(rows: Ints, cols: Ints, shape: tuple[int, int], *values: Any) -> Floats:
    """Add up a value per edge by sender and then by receiver, or a value for each of the two."""
    ends = zip((rows, cols), (values[0], values[-1]), shape, strict=True)
    return np.concatenate([np.bincount(end, x, size) for end, x, size in ends])
