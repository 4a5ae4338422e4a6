"""Split values on a panel's edges into paths, node effects and pair effects, roughly."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pymc_betagraph.graph.panel_index import Series
from pymc_betagraph.numerics.jit import Floats, Ints

_SWEEPS = 8
# About how far a node's effect strays from its mean. It only weighs rough estimates.
_STRAY = 0.1


class Weights(NamedTuple):
    """The edges' information on η, where a pair's residuals are an autoregression."""

    # By edge: its information alone, its correlation with the edge before, and its weight in the
    # best estimate of its pair's mean.
    own: Floats
    kept: Floats
    in_pair: Floats
    # By pair: the information on its mean, and the share of φ that acts on its flows.
    by_pair: Floats
    lasting: Floats

    @classmethod
    def of(cls, series: Series, own: Floats, lasting: Floats, phi: float) -> Weights:
        """From each edge's information, and the share of φ that acts on a flow of its size."""
        kept = (series.gaps > 0) * phi**series.gaps * np.sqrt(lasting * np.roll(lasting, 1))
        on_mean = own * (1 / (1 + kept) + 1 / (1 + np.roll(kept, -1)) - 1)
        by_pair = np.bincount(series.pair, on_mean)
        in_pair = on_mean / by_pair[series.pair]
        return cls(own, kept, in_pair, by_pair, np.bincount(series.pair, in_pair * lasting))

    def on_paths(
        self, series: Series, nodes: Ints, at: Ints, shape: tuple[int, ...], pair_scale: float
    ) -> Floats:
        """By node, period and period, the information on its path once the means have followed."""
        (count, depth), node = shape, nodes[series.pair]
        room, matrix = 1 / (1 - self.kept**2), np.zeros((count, depth, depth))
        np.add.at(matrix, (node, at, at), self.own * (room + np.roll(room, -1) - 1))
        linked = -self.kept * room * np.sqrt(self.own * np.roll(self.own, 1))
        np.add.at(matrix, (node, at, np.roll(at, 1)), linked)
        np.add.at(matrix, (node, np.roll(at, 1), at), linked)
        taken = self.by_pair * pair_scale / np.sqrt(1 + self.by_pair * pair_scale**2)
        by_pair = np.zeros((len(nodes), depth))
        by_pair[series.pair, at] = self.in_pair * taken[series.pair]
        for own, block in enumerate(matrix):
            rows = by_pair[nodes == own]
            block -= rows.T @ rows
            sums = block.sum(0)
            block -= np.outer(sums, sums) / sums.sum() if sums.sum() > 0 else block
        return matrix


class Split(NamedTuple):
    """The parts of some columns, which are each array's first axis. Paths have mean 0 over time."""

    level: Floats  # by period
    paths: list[Floats]  # of senders and of receivers, by period and node
    nodes: list[Floats]
    pairs: Floats
    residuals: Floats
    # Of the first column on the others, from all that the priors keep small.
    slopes: Floats


def split_up(
    columns: Floats,
    series: Series,
    at: Ints,
    shape: tuple[int, ...],
    weights: Weights,
    pair_scale: float,
) -> Split:
    """`at` numbers each edge's period, and `shape` counts the periods, senders and receivers."""
    depth, *sizes = shape
    cells = [
        _Groups.of(at * size + nodes[series.pair], depth * size, weights.own)
        for nodes, size in zip(series[:2], sizes, strict=True)
    ]
    pairs = _Groups.of(series.pair, len(series.rows), weights.in_pair)
    (_, *moves), residuals = _backfit(columns, [pairs, *cells])

    level, paths, gram = np.zeros((len(columns), depth)), [], _gram(residuals, weights.own)
    steady = columns - residuals
    for move, groups in zip(moves, cells, strict=True):
        trust = (groups.totals / (1 + groups.totals * _STRAY**2)).reshape(depth, -1)
        path = move.reshape(len(columns), depth, -1)
        common = (path * trust).sum(2) / trust.sum(1)
        path = (path - common[..., None]) * (trust > 0)
        path, common = path - path.mean(1, keepdims=True), common - common.mean(1, keepdims=True)
        steady -= (path + common[..., None]).reshape(len(columns), -1)[:, groups.index]
        gram += _gram(path.reshape(len(columns), -1), trust.ravel())
        level += common
        paths.append(path)
    gram += _gram(level, np.full(depth, _STRAY**-2))

    pooled = 1 / (1 / weights.by_pair + pair_scale**2)
    ends = [_Groups.of(x, size, pooled) for x, size in zip(series[:2], sizes, strict=True)]
    nodes, left = _backfit(pairs.means(steady), ends)
    gram += _gram(left, pooled)
    # A little of each term's own variance keeps one that nothing identifies near 0.
    sd = np.where((sd := columns[1:].std(1)) > 1e-12 * np.abs(columns[1:].mean(1)), sd, np.inf)
    scaled = gram[1:, 1:] / np.outer(sd, sd) + 0.1 * np.eye(len(sd))
    return Split(
        level, paths, nodes, left, residuals, np.linalg.solve(scaled, gram[0, 1:] / sd) / sd
    )


class _Groups(NamedTuple):
    """Each value's group, each group's total weight, and the matrix that takes weighted means."""

    index: Ints  # type: ignore[assignment]
    totals: Floats
    matrix: sparse.csc_array

    @classmethod
    def of(cls, index: Ints, size: int, weights: Floats) -> _Groups:
        totals, starts = np.bincount(index, weights, size), np.arange(len(index) + 1)
        shares = weights / totals[index]
        return cls(index, totals, sparse.csc_array((shares, index, starts), (size, len(index))))

    def means(self, columns: Floats) -> Floats:
        return np.array([self.matrix @ column for column in columns])


def _backfit(columns: Floats, groupings: list[_Groups]) -> tuple[list[Floats], Floats]:
    left, effects = columns.copy(), [np.zeros((len(columns), len(x.totals))) for x in groupings]
    for _ in range(_SWEEPS):
        for groups, effect in zip(groupings, effects, strict=True):
            effect += (means := groups.means(left))
            left -= means.take(groups.index, axis=1)
    return effects, left


def _gram(columns: Floats, weights: Floats) -> Floats:
    return (columns * weights) @ columns.T
