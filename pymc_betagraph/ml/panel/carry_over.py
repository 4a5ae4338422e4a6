"""The correlation between a pair's residuals in one period and the next."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pymc_betagraph.graph.panel_index import Series
from pymc_betagraph.ml.reciprocity import FEWEST_PAIRS, Correlation
from pymc_betagraph.numerics.jit import Bools, Floats, Ints

_GRID = np.linspace(-0.95, 0.95, 39)
# The expected correlation is worked out over at most this many pairs, spread evenly.
_MOST_PAIRS = 300
# A node's spread is drawn towards that of all nodes, as if by this many further edges.
_PRIOR_EDGES = 10


class Persistence(NamedTuple):
    """φ, and the share of a residual's variance that its pair's effect takes up."""

    phi: Correlation
    taken: float


def persistence(z: Floats, series: Series, times: Ints, *, pair_effects: bool) -> Persistence:
    """From each edge's residual, or NaN.

    A pair's effect takes up its mean residual, which lowers their correlation (Nickell, 1981). So
    φ is the value at which the expected correlation is the observed one.
    """
    known = ~np.isnan(z)
    z, pair, at = z[known], series.pair[known], np.searchsorted(times, series.times[known])
    present = np.zeros((len(series.rows), len(times)), bool)
    present[pair, at] = True
    present = present[present.sum(1) > 1]
    follows = np.flatnonzero(pair[1:] == pair[:-1])
    unknown = Correlation(np.nan, {"model": np.nan, "robust": np.nan}, len(follows) // 2)
    independent = Persistence(unknown, pair_effects * len(present) / max(present.sum(), 1))
    if len(present) < FEWEST_PAIRS or not z.std() > 0:
        return independent
    some = present[:: -(-len(present) // _MOST_PAIRS)]
    expected, taken = _expected(some, times, pair_effects)
    if expected[-1] - expected[len(_GRID) // 2] < 1e-6:  # two periods say nothing about it
        return independent
    # Even gaps hide the sign, which is then taken to be positive.
    rising = slice(max(np.flatnonzero(np.diff(expected, prepend=np.inf) <= 0)), None)
    z = z - (np.bincount(pair, z) / np.maximum(np.bincount(pair), 1))[pair] if pair_effects else z
    z = _evened(_evened(z, series.rows[pair]), series.cols[pair])
    products, squares = z[follows] * z[follows + 1], (z[follows] ** 2 + z[follows + 1] ** 2) / 2
    ratio = products.sum() / squares.sum()
    phi = float(np.interp(ratio, expected[rising], _GRID[rising]))
    spread = np.linalg.norm(np.bincount(pair[follows], products - ratio * squares)) / squares.sum()
    slope = max(float(np.interp(phi, _GRID, np.gradient(expected, _GRID))), 1e-6)
    errors = dict.fromkeys(("model", "robust"), min(float(spread) / slope, 1.0))
    return Persistence(Correlation(phi, errors, unknown.pairs), float(np.interp(phi, _GRID, taken)))


def _evened(z: Floats, nodes: Ints) -> Floats:
    """Each residual over its node's spread, or else the noisiest nodes alone would settle φ."""
    squares = np.bincount(nodes, z * z) + _PRIOR_EDGES * np.mean(z * z)
    return z / np.sqrt(squares / (np.bincount(nodes) + _PRIOR_EDGES))[nodes]


def _expected(present: Bools, times: Ints, pair_effects: bool) -> tuple[Floats, Floats]:
    """For each φ of the grid: the correlation of successive residuals, and the share taken up."""
    pair, at = np.nonzero(present)
    follows = np.flatnonzero(pair[1:] == pair[:-1])
    correlations = _GRID[:, None, None] ** np.abs(times - times[:, None])
    shares = present / present.sum(1, keepdims=True) * pair_effects
    # A residual's covariance with its pair's mean, and the variance of that mean.
    with_mean = shares @ correlations
    of_mean = (with_mean * shares).sum(2)[:, pair]
    with_mean = with_mean[:, pair, at]
    removed = (of_mean[:, follows] - with_mean[:, follows] - with_mean[:, follows + 1]).sum(1)
    kept = correlations[:, at[follows], at[follows + 1]].sum(1)
    return (kept + removed) / (len(follows) + removed), of_mean.mean(1)
