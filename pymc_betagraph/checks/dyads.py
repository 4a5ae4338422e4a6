"""Pairs of nodes with their two directions, and sums over the triangles that they form."""

from __future__ import annotations

import numpy as np

from pymc_betagraph.numerics.jit import Floats, Ints, kernel


class Dyads:
    """The unordered pairs of nodes that have an edge in either direction."""

    def __init__(self, rows: Ints, cols: Ints, n: int) -> None:
        # Listing a pair under its end of lower degree keeps a hub from costing its degree squared.
        rank = np.empty(n, np.int64)
        rank[np.argsort(np.bincount(rows, minlength=n) + np.bincount(cols, minlength=n))] = range(n)
        tails, heads = rank[rows], rank[cols]
        keys = np.minimum(tails, heads) * n + np.maximum(tails, heads)
        keys, dyad = np.unique(keys, return_inverse=True)
        self._slots = 2 * dyad + (tails > heads)
        self._starts = np.searchsorted(keys, n * np.arange(n + 1))
        self._others = keys % n

    def gather(self, values: Floats) -> Floats:
        """Add up values per edge into a row per pair, with a column for either direction."""
        return np.bincount(self._slots, values, 2 * len(self._others)).reshape(-1, 2).astype(float)

    def triad_sums(self, gathered: Floats) -> tuple[float, float]:
        """The sums of x_ij x_jk x_ki over cycles, and of x_ij x_jk x_ik over transitive triads."""
        return _triad_sums(self._starts, self._others, gathered)


@kernel
def _triad_sums(starts: Ints, others: Ints, x: Floats) -> tuple[float, float]:
    cyclic = every = 0.0
    up, down = np.zeros(len(starts)), np.zeros(len(starts))  # from and to the lowest node
    for low in range(len(starts) - 1):
        for k in range(starts[low], starts[low + 1]):
            up[others[k]], down[others[k]] = x[k, 0], x[k, 1]
        for k in range(starts[low], starts[low + 1]):
            for j in range(starts[others[k]], starts[others[k] + 1]):
                high = others[j]
                cyclic += x[k, 0] * x[j, 0] * down[high] + x[k, 1] * x[j, 1] * up[high]
                every += (x[k, 0] + x[k, 1]) * (x[j, 0] + x[j, 1]) * (up[high] + down[high])
        for k in range(starts[low], starts[low + 1]):
            up[others[k]] = down[others[k]] = 0.0
    return cyclic, every - cyclic
