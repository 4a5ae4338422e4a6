"""The a and b about which the paper's model centres its priors."""

from __future__ import annotations

import numpy as np

from pymc_betagraph.graph.statistics import Statistics
from pymc_betagraph.ml.paper.bias import FEW_EDGES
from pymc_betagraph.numerics import solver
from pymc_betagraph.numerics.components import split_components
from pymc_betagraph.numerics.edges import Censored, EdgeSet
from pymc_betagraph.numerics.jit import Floats

# How far the centre may lie below the typical estimate, on both sides at once.
_MOST_BELOW = 3.0


def prior_centre(statistics: Statistics, maximum: Floats) -> tuple[float, float]:
    """The single beta, raised where it is far wider than any edge's own distribution.

    All nodes' priors would otherwise pull together on the common size, which the data fix least.
    """
    a, b = _single_beta(statistics)
    trusted = np.where(statistics.degrees >= FEW_EDGES, maximum, np.nan)
    sides = np.split(trusted, [len(statistics.senders)])
    known = [x[np.isfinite(x)] for x in sides]
    if not all(map(len, known)):
        return a, b
    factor = max(1.0, float(min(np.median(known[0]) / a, np.median(known[1]) / b)) / _MOST_BELOW)
    return a * factor, b * factor


def _single_beta(statistics: Statistics) -> tuple[float, float]:
    """The one beta distribution that best fits all edges: a graph of one pair, often repeated."""
    edges = EdgeSet.from_pairs((1, 1), [0], [0], statistics.edges.n_edges)
    limits, kind = np.unique(statistics.censored.limits, return_inverse=True)
    counts = np.bincount(kind, statistics.censored.counts).astype(np.int64)
    ends = np.zeros(len(limits), np.int64)
    parts = split_components(edges, Censored(ends, ends, counts, limits))
    t = np.array([statistics.R.sum(), statistics.C.sum()])
    # If any component has an estimate then the weights vary, and so this problem has one too.
    found = solver.solve(t, parts, False, solver.DEFAULT_TOL, solver.DEFAULT_MAX_ITER, np.empty(0))
    return float(found.theta[0]), float(found.theta[1])
