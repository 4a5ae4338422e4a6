"""Linear systems with one unknown per sender and one per receiver, coupled by the edges."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

from pymc_betagraph.numerics.jit import Floats, Ints

# The most senders and receivers, together, whose matrix is inverted exactly.
EXACT_NODES = 6_000
# Below this size a factorisation is quicker than iterating.
_DIRECT_NODES = 500
# A sparse product costs about this many times as much per entry as a dense one.
_SPARSE_COST = 8


class TwoWay:
    """The symmetric matrix with `diagonal`, and `cross` between each edge's sender and receiver.

    It must be positive definite. A node without edges takes a 1 on the diagonal.
    """

    def __init__(self, rows: Ints, cols: Ints, n: int, diagonal: Floats, cross: Floats) -> None:
        self.n, self.size = n, len(diagonal)
        self.diagonal = np.where(diagonal > 0, diagonal, 1.0)
        self.exact = self.size <= EXACT_NODES
        self._edges = rows, cols, cross

    def solve(self, rhs: Floats, rtol: float = 1e-11) -> Floats:
        """The solution for each column of `rhs`."""
        if self.size <= _DIRECT_NODES:
            return self._solve_directly(rhs)
        x, scale = np.zeros(rhs.shape), self.diagonal[:, None]
        residual = rhs.copy()
        direction = residual / scale
        norm = (residual * direction).sum(0)
        target = rtol**2 * norm
        for _ in range(10 * self.size):
            if not (going := norm > target).any():
                break
            product = self._multiply(direction)
            length = np.divide(norm, (direction * product).sum(0), where=going, out=0 * norm)
            x += length * direction
            residual -= length * product
            previous, norm = norm, (residual**2 / scale).sum(0)
            direction = residual / scale + direction * norm / np.where(going, previous, np.inf)
        return x

    @cached_property
    def inverse(self) -> Any:
        """The dense inverse, or a sparse one of the diagonal alone if that would be too large."""
        if not self.exact:
            return sparse.diags_array(1 / self.diagonal).tocsr()
        small, large, weighted, factor = self._schur
        half = linalg.solve_triangular(factor, np.eye(len(factor)), lower=True, check_finite=False)
        reach = half @ weighted
        inverse = np.empty((self.size, self.size))
        inverse[small, small] = half.T @ half
        inverse[small, large] = -half.T @ reach
        inverse[large, small] = inverse[small, large].T
        inverse[large, large] = reach.T @ reach + np.diag(1 / self.diagonal[large])
        return inverse

    def at_edges(self, rows: Ints, cols: Ints) -> tuple[Floats, Floats, Floats]:
        """The inverse's entries for each edge: sender with sender, the two ends, and receiver."""
        own = self.inverse.diagonal()
        between = self.inverse[rows, self.n + cols] if self.exact else np.zeros(len(rows))
        return own[rows], between, own[self.n + cols]

    @cached_property
    def _block(self) -> Any:
        (rows, cols, cross), shape = self._edges, (self.n, self.size - self.n)
        if self.size <= _DIRECT_NODES or _SPARSE_COST * len(rows) > shape[0] * shape[1]:
            return np.bincount(rows * shape[1] + cols, cross, shape[0] * shape[1]).reshape(shape)
        return sparse.csr_array((cross, (rows, cols)), shape=shape)

    @cached_property
    def _turned(self) -> Any:
        return self._block.T  # a sparse matrix takes longer to turn than to multiply

    def _multiply(self, v: Floats) -> Floats:
        coupled = self._block @ v[self.n :], self._turned @ v[: self.n]
        return self.diagonal[:, None] * v + np.concatenate(coupled)

    @cached_property
    def _schur(self) -> tuple[slice, slice, Floats, Floats]:
        """Eliminate the larger side, and factorise what is left for the smaller one."""
        block = self._block.toarray() if sparse.issparse(self._block) else self._block
        small, large = slice(0, self.n), slice(self.n, self.size)
        if 2 * self.n > self.size:
            small, large, block = large, small, block.T
        root = np.sqrt(self.diagonal[large])
        scaled = block / root
        factor = np.linalg.cholesky(np.diag(self.diagonal[small]) - scaled @ scaled.T)
        return small, large, scaled / root, factor

    def _solve_directly(self, rhs: Floats) -> Floats:
        small, large, weighted, factor = self._schur
        x = np.empty(rhs.shape)
        reduced = rhs[small] - weighted @ rhs[large]
        x[small] = linalg.cho_solve((factor, True), reduced, check_finite=False)
        x[large] = rhs[large] / self.diagonal[large, None] - weighted.T @ x[small]
        return x


def node_totals(rows: Ints, cols: Ints, shape: tuple[int, int], *values: Any) -> Floats:
    """Add up a value per edge by sender and then by receiver, or a value for each of the two."""
    ends = zip((rows, cols), (values[0], values[-1]), shape, strict=True)
    return np.concatenate([np.bincount(end, x, size) for end, x, size in ends])
