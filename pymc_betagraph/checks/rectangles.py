"""A test for low-rank structure, from the rectangles of the table.

Two senders i, k and two receivers j, l make a rectangle. The product z_ij z_il z_kj z_kl has the
mean 0 if the residuals are independent, whatever their spreads and even with reciprocity. Any
low-rank matrix makes it positive, since the products add up to the fourth powers of the singular
values, less those in which an edge repeats.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pymc_betagraph.numerics.jit import Floats, Ints

# A dense product does this many steps in the time of a sparse one's single step.
_DENSE_SPEED, _SPARSE_OVERHEAD, _MOST_CELLS = 100, 50_000, 4_000_000
# A receiver costs the square of its degree. In a sparse graph, hubs beyond this sum are left out.
_MOST_PATHS = 5_000_000


class Rectangles:
    """Those of a list of edges. A pair's repeats count as one edge."""

    def __init__(self, rows: Ints, cols: Ints) -> None:
        shape = int(rows.max(initial=0)) + 1, int(cols.max(initial=0)) + 1
        if shape[0] > shape[1]:
            rows, cols, shape = cols, rows, shape[::-1]
        cells, self._cell, counts = np.unique(
            rows * shape[1] + cols, return_inverse=True, return_counts=True
        )
        self._shape, (self._rows, self._cols) = shape, np.divmod(cells, shape[1])
        paths = np.bincount(self._cols, minlength=shape[1]) ** 2
        size, steps = shape[0] * shape[1], _DENSE_SPEED * (int(paths.sum()) + _SPARSE_OVERHEAD)
        self._dense = size <= _MOST_CELLS and size * shape[0] < steps
        order, kept = np.argsort(paths, kind="stable"), np.ones(shape[1], bool)
        kept[order] = self._dense | (np.cumsum(paths[order]) <= _MOST_PATHS)
        self._kept = np.flatnonzero(kept[self._cols])
        self._rows, self._cols = self._rows[self._kept], self._cols[self._kept]
        # Dividing by the root keeps the variance of a repeated pair at 1.
        self._roots = np.sqrt(counts)
        self._count = self._total(np.ones(len(self._kept)))

    def mean(self, values: Floats) -> float:
        """The mean product of the edges' values around a rectangle, or NaN if there is none."""
        if not self._count:
            return np.nan
        return (
            self._total((np.bincount(self._cell, values) / self._roots)[self._kept]) / self._count
        )

    def _total(self, x: Floats) -> float:
        if self._dense:
            matrix = np.zeros(self._shape)
            matrix[self._rows, self._cols] = x
            shared = (matrix @ matrix.T).ravel()
        else:
            edges = sparse.csr_array((x, (self._rows, self._cols)), self._shape)
            shared = (edges @ edges.T).data
        squares = x * x
        by_row, by_col = (np.bincount(ends, squares) for ends in (self._rows, self._cols))
        return float(shared @ shared - by_row @ by_row - by_col @ by_col + squares @ squares)
