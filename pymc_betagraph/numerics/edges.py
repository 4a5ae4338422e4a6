"""Which pairs count, held in O(n + min(edges, holes))."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from hashlib import sha256
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pymc_betagraph.numerics.jit import Bools, Floats, Ints

# A block that saves fewer pairs than this is slower than listing them.
_SMALLEST_SAVING = 600
# Lists are added up in a full matrix if that has at most this many cells for each entry.
_CELLS_PER_ENTRY = 4


class Pairs(NamedTuple):
    """An edge set as the kernels take it.

    A pair (i, j) counts `base` times if `row_in[i]` and `col_in[j]`, plus its entry in the list
    (`rows`, `cols`, `counts`). So a hole in the block is listed with a negative count.
    """

    base: int
    row_in: Ints
    col_in: Ints
    rows: Ints
    cols: Ints
    counts: Ints


class Censored(NamedTuple):
    """Pairs known only to lie near 0 or 1.

    Where `limits` is positive, w < limit. Where it is negative, 1 - w < -limit.
    """

    rows: Ints
    cols: Ints
    counts: Ints
    limits: Floats

    @classmethod
    def none(cls) -> Censored:
        """No censored pair."""
        return cls(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


@dataclass(frozen=True, eq=False, repr=False)
class EdgeSet:
    """How often each (sender, receiver) pair was observed. Every `edges=` accepts one.

    Each row and column of the block is more than half full, so the block is connected.
    `censored` lists further pairs that are in the likelihood but not in R and C.
    """

    pairs: Pairs
    censored: Censored = field(default_factory=Censored.none)

    @classmethod
    def complete(cls, n: int) -> EdgeSet:
        """All pairs i ≠ j."""
        return cls.from_holes((n, n), np.arange(n), np.arange(n))

    @classmethod
    def from_pairs(
        cls, shape: tuple[int, int], rows: ArrayLike, cols: ArrayLike, counts: ArrayLike = 1
    ) -> EdgeSet:
        """The listed pairs. A pair that is listed again counts again."""
        return cls(_compress(shape, 0, *_merge(shape, [(rows, cols, counts)])))

    @classmethod
    def from_holes(
        cls,
        shape: tuple[int, int],
        rows: ArrayLike,
        cols: ArrayLike,
        counts: ArrayLike = 1,
        times: int = 1,
    ) -> EdgeSet:
        """Every pair `times` over, less `counts` for each listed one."""
        return cls(_compress(shape, times, *_merge(shape, [(rows, cols, np.negative(counts))])))

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of senders and receivers."""
        return len(self.pairs.row_in), len(self.pairs.col_in)

    @cached_property
    def degrees(self) -> Ints:
        """The edges out of each sender, then those into each receiver."""
        p, (n, m) = self.pairs, self.shape
        out = p.base * p.col_in.sum() * p.row_in + np.bincount(p.rows, p.counts, n)
        into = p.base * p.row_in.sum() * p.col_in + np.bincount(p.cols, p.counts, m)
        return np.concatenate([out, into]).astype(np.int64)

    @property
    def n_edges(self) -> int:
        """The number of observations."""
        return int(self.degrees[: self.shape[0]].sum())

    def listed(self) -> tuple[Ints, Ints, Ints]:
        """The row, column and count of every pair that counts, row by row."""
        p = self.pairs
        block = _rectangle(p.row_in > 0, p.col_in > 0, p.base)
        return _merge(self.shape, [block, (p.rows, p.cols, p.counts)])

    def toarray(self) -> Ints:
        """The dense matrix of counts."""
        p = self.pairs
        dense = p.base * np.outer(p.row_in, p.col_in)
        dense[p.rows, p.cols] += p.counts
        return dense

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self.toarray(), dtype=dtype)

    @cached_property
    def digest(self) -> str:
        """A fingerprint of the stored form, by which Ops are compared and cached."""
        digest = sha256(repr((self.shape, self.pairs.base)).encode())
        for array in self.pairs[1:]:
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, EdgeSet) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"EdgeSet({self.shape[0]} x {self.shape[1]}, {self.n_edges:,} edges)"


def _rectangle(rows: Bools, cols: Bools, count: int) -> tuple[Ints, Ints, int]:
    i, j = np.flatnonzero(rows), np.flatnonzero(cols)
    return np.repeat(i, len(j)), np.tile(j, len(i)), count


def _merge(shape: tuple[int, int], parts: list[Any]) -> tuple[Ints, Ints, Ints]:
    """Add up lists of (rows, cols, counts), and drop the pairs that come to zero."""
    if shape[0] * shape[1] <= _CELLS_PER_ENTRY * sum(len(part[0]) for part in parts):
        return _merge_densely(shape, parts)
    total = sparse.csr_array(shape, dtype=np.int64)
    for rows, cols, counts in parts:
        data = np.full(len(rows), counts, dtype=np.int64)
        total += sparse.csr_array((data, (rows, cols)), shape=shape)
    total.sort_indices()
    merged = total.tocoo()
    return merged.row.astype(np.int64), merged.col.astype(np.int64), merged.data


def _merge_densely(shape: tuple[int, int], parts: list[Any]) -> tuple[Ints, Ints, Ints]:
    total = np.zeros(shape[0] * shape[1], np.int64)
    for rows, cols, counts in parts:
        ends = np.asarray(rows, np.int64), np.asarray(cols, np.int64)
        np.add.at(total, np.ravel_multi_index(ends, shape), np.asarray(counts, np.int64))
    cells = np.flatnonzero(total)
    rows = cells // max(shape[1], 1)
    return rows, cells - rows * shape[1], total[cells]


def _dense_block(shape: tuple[int, int], rows: Ints, cols: Ints, holes: bool) -> list[Bools]:
    """Drop the rows and columns that are at most half full, until none is left."""
    inside = [np.ones(size, dtype=bool) for size in shape]
    ends = (rows, cols)
    dropped = True
    while dropped:
        dropped = False
        for side, other in ((0, 1), (1, 0)):
            width = inside[other].sum()
            found = np.bincount(ends[side], inside[other][ends[other]], shape[side])
            thin = inside[side] & (2 * (width - found if holes else found) <= width)
            inside[side] &= ~thin
            dropped |= bool(thin.any())
    return inside


def _compress(shape: tuple[int, int], base: int, rows: Ints, cols: Ints, counts: Ints) -> Pairs:
    """Restate `base` everywhere plus a list as a dense block plus a list that is no longer."""
    marked = counts == -base if base else np.ones(len(rows), dtype=bool)
    row_in, col_in = _dense_block(shape, rows[marked], cols[marked], holes=base > 0)
    within = counts[row_in[rows] & col_in[cols]]
    area = int(row_in.sum()) * int(col_in.sum())
    level = base or (int(np.median(within)) if area else 0)
    exceptions = len(within) if base else area - np.count_nonzero(within == level)
    if area - 2 * exceptions < _SMALLEST_SAVING:
        row_in[:], col_in[:], level = False, False, 0
    parts: list[Any] = [(rows, cols, counts)]
    if base:
        parts.append(_rectangle(~row_in, np.ones(shape[1], dtype=bool), base))
        parts.append(_rectangle(row_in, ~col_in, base))
    elif level:
        parts.append(_rectangle(row_in, col_in, -level))
    listed = _merge(shape, parts) if len(parts) > 1 else (rows, cols, counts)
    return Pairs(level, row_in.astype(np.int64), col_in.astype(np.int64), *listed)
