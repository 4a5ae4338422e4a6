"""Bands of an edge list in which the two directions of every pair meet."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pymc_betagraph.graph.graph import EdgeList
from pymc_betagraph.numerics.jit import Ints
from pymc_betagraph.tables.reduction.bands import Band
from pymc_betagraph.tables.reduction.context import Context


class Banding(NamedTuple):
    """Each node has a key, and a pair's band is the sum of its two keys, modulo `size`.

    So the edges of a hub spread over all bands, as any other node's do.
    """

    size: int
    keys: Ints

    @classmethod
    def of(cls, size: int, shape: tuple[int, int]) -> Banding:
        """The keys are shuffled, so that no pattern in the order of the nodes fills one band."""
        return cls(size, np.random.default_rng(0).permutation(max(shape)) % size)

    def band(self, rows: Ints, cols: Ints) -> Ints:
        """The band of each pair."""
        return (self.keys[rows] + self.keys[cols]) % self.size

    def cells(self, band: int, shape: tuple[int, int]) -> Ints:
        """The flat positions in the matrix of all the pairs of one band."""
        order = np.argsort(self.keys[: shape[1]], kind="stable")
        bounds = np.searchsorted(self.keys[order], np.arange(self.size + 1))
        partners = (band - self.keys[: shape[0]]) % self.size
        return np.concatenate(
            [i * shape[1] + order[bounds[k] : bounds[k + 1]] for i, k in enumerate(partners)]
        )


class PairBand(Band):
    """All that an edge list says about the pairs of one band.

    It counts the "pairs" that are listed, from which the absent ones follow for the whole graph.
    """

    def __init__(self, listed: EdgeList, number: int, banding: Banding, context: Context) -> None:
        super().__init__(listed, np.zeros(0, np.int64), context)
        self.number, self.banding = number, banding
        self.counts["absent"], self.counts["pairs"] = 0, len(self.starts)

    def _absent(self) -> EdgeList:
        shape, (rows, cols, _) = self.context.shape, self.listed
        cells = self.banding.cells(self.number, shape)
        i, j = np.divmod(cells[~np.isin(cells, rows * shape[1] + cols)], shape[1])
        return EdgeList(i, j, np.zeros(len(i))).where((i != j) | self.context.options.bipartite)
