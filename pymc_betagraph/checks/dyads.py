"""Pairs of nodes with their two directions, and sums over the triangles that they form."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from pymc_betagraph.numerics.jit import Floats, Ints

# A dense product does this many steps in the time of a sparse one's single step.
_DENSE_SPEED, _SPARSE_OVERHEAD, _MOST_DENSE = 100, 50_000, 2000


class Dyads:
    """The unordered pairs of nodes that have an edge in either direction."""

    def __init__(self, rows: Ints, cols: Ints, n: int) -> None:
        # Listing a pair under its end of lower degree keeps a hub from costing its degree squared.
        rank = np.empty(n, np.int64)
        rank[np.argsort(np.bincount(rows, minlength=n) + np.bincount(cols, minlength=n))] = range(n)
        tails, heads = rank[rows], rank[cols]
        keys = np.minimum(tails, heads) * n + np.maximum(tails, heads)
        self._keys, dyad = np.unique(keys, return_inverse=True)
        self._slots, self._n = 2 * dyad + (tails > heads), n
        self._starts = np.searchsorted(self._keys, n * np.arange(n + 1))
        self._others = self._keys % n
        paths = int(np.diff(self._starts)[self._others].sum())
        self._dense = n <= _MOST_DENSE and n**3 < _DENSE_SPEED * (paths + _SPARSE_OVERHEAD)

    def gather(self, values: Floats) -> Floats:
        """Add up values per edge into a row per pair, with a column for either direction."""
        return np.bincount(self._slots, values, 2 * len(self._others)).reshape(-1, 2)

    def triad_sums(self, gathered: Floats) -> tuple[float, float]:
        """The sums of x_ij x_jk x_ki over cycles, and of x_ij x_jk x_ik over transitive triads."""
        up, down = map(self._matrix, gathered.T)
        if self._dense:
            x = up + down.T
            paths = x @ x
            return float((paths * x.T).sum()) / 3, float((paths * x).sum())
        both = up + down
        cyclic = float(((up @ up) * down).sum() + ((down @ down) * up).sum())
        return cyclic, float(((both @ both) * both).sum()) - cyclic

    def _matrix(self, values: Floats) -> Any:
        """From each pair's end of lower rank to its other end."""
        n = self._n
        if not self._dense:
            return sparse.csr_array((values, self._others, self._starts), (n, n))
        matrix = np.zeros(n * n)
        matrix[self._keys] = values
        return matrix.reshape(n, n)
