"""The errors of a panel's effects, if the coefficients were known. None needs an inverse."""

from __future__ import annotations

import numpy as np

from pymc_betagraph.ml.gravity.information import Information
from pymc_betagraph.ml.gravity.scores import Meat, Scores
from pymc_betagraph.ml.panel.decomposition import Decomposition, Table
from pymc_betagraph.numerics.jit import Floats

# A node with fewer pairs takes the spread of all pairs' effects.
_FEWEST_PAIRS = 5


def of_mean_pairs(table: Table, pair: Floats) -> Floats:
    """The located variances where there are pair effects.

    A node's effect is then a mean over its pairs, each of which is one cluster.
    """
    squares, degrees = pair[table.known] ** 2, np.maximum(table.nodes.degrees, 1)
    free = len(squares) - table.nodes.active.sum() + table.nodes.count
    if free < 1:
        return np.full(len(degrees) + 1, np.nan)
    squares *= len(squares) / free
    own = table.links.totals(squares[None])[0] / degrees
    spread = np.where(degrees < _FEWEST_PAIRS, squares.mean(), own)
    return np.append(spread / degrees, squares.mean() / len(squares))


def of_mean_periods(information: Information, parts: Decomposition, meat: Meat | None) -> Floats:
    """The located variances without pair effects: robust ones if there is a `meat`.

    Those of the nodes take the other ends' effects as known.
    """
    system, layout = information.system, information.system.layout
    of_level = parts.weights_of(np.append(np.zeros(sum(layout.shape)), 1.0))
    level = system.solve(of_level[None], 1e-8)
    sides = [x.reshape(layout.periods, -1) for x in np.split(system.totals, layout.sides[:1])]
    counts = [np.maximum(np.count_nonzero(x, axis=0), 1) for x in sides]
    weights = [np.divide(1, x * n, 0 * x, where=x > 0) for x, n in zip(sides, counts, strict=True)]
    if meat is None:
        nodes = [x.sum(0) / n for x, n in zip(weights, counts, strict=True)]
        return np.concatenate([*nodes, level @ of_level])
    nodes = [meat.sum(_node_squares, np.concatenate([x.ravel() for x in weights]))]
    return np.concatenate([*nodes, meat.along(level)[0][0]])


def of_each_effect(information: Information, meat: Meat | None) -> Floats:
    """The variance of each effect given all the others: a robust one if there is a `meat`."""
    diagonal = information.system.diagonal
    return 1 / diagonal if meat is None else meat.sum(_squares) / diagonal**2


def _node_squares(scores: Scores, weights: Floats) -> Floats:
    cells, links = scores.cells, scores.links
    sums = scores.by_cell(weights[links.index] * scores.slope) ** 2
    sides = zip((cells.rows, cells.cols), sums, links.layout.shape, strict=True)
    return np.concatenate([np.bincount(nodes, x, size) for nodes, x, size in sides])


def _squares(scores: Scores) -> Floats:
    return scores.links.totals(scores.slope[None] ** 2)[0]
