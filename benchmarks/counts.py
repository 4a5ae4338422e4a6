"""The log-density and gradient of a model of counts, against the same by hand.

python -m benchmarks.speed counts
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import gammaln

import pymc_betagraph as bg
from benchmarks.offsets import agreeing_costs, gravity
from pymc_betagraph.graph.graph import edge_list


def by_hand(graph, covariates, a, b, row, col, slopes, _):
    """On a masked matrix, as a skilled user would write it.

    What depends on the data alone is computed beforehand, and the gamma functions of a and of b
    are taken once per node.
    """
    (rows, cols, counts), n = edge_list(graph, "The baseline"), len(graph.senders)
    dense = np.zeros((2 + covariates.shape[1], n, n))
    dense[:, rows, cols] = np.vstack([np.ones(len(counts)), counts, covariates.T])
    mask, y, p = dense[0], dense[1], a[:, None]
    r = pt.exp(row[:, None] + col + (slopes @ dense[2:].reshape(-1, n * n)).reshape((n, n)))
    above = pt.gammaln(y + r) + pt.gammaln(y + p) + pt.gammaln(b + r) + pt.gammaln(b + p)
    logp = (mask * (above - pt.gammaln(r) - pt.gammaln(y + r + p + b))).sum()
    own = (n - 1) * (pt.gammaln(a) + pt.gammaln(b)).sum()
    pm.Potential("y", logp - own - gammaln(counts + 1).sum())


def with_betacounts(graph, covariates, a, b, row, col, slopes, _):
    rows, cols, _ = edge_list(graph, "The benchmark")
    bg.BetaCounts("y", a=a, b=b, offset=row[rows] + col[cols] + covariates @ slopes, observed=graph)


def density(n=300):
    rng, (rows, cols) = np.random.default_rng(n), np.nonzero(1 - np.eye(n))
    covariates, effects = rng.normal(size=(len(rows), 3)), rng.normal(size=(2, n))
    slopes, logs = np.array([-1.0, 0.5, 0.2]), rng.normal(1.2, 0.2, (2, n))
    a, b = np.exp(logs[0, rows]), np.exp(logs[1, cols])
    for level in (0.0, 6.0):
        size = np.exp(level + covariates @ slopes + effects[0, rows] + effects[1, cols]) * b / a
        counts = np.zeros((n, n))
        counts[rows, cols] = rng.negative_binomial(size, rng.beta(b, a))
        graph = bg.as_graph(counts, boundary="keep")
        models = (gravity(x, graph, covariates, False) for x in (with_betacounts, by_hand))
        zeros = np.mean(counts[rows, cols] == 0)
        work = f"log-density and gradient of counts, three covariates, n = {n}, {zeros:.0%} zeros"
        yield work, 3, *agreeing_costs(models, [np.array(level), slopes, *effects, *logs])
