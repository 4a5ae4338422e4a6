"""Which edges are surprising, given their two ends."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import logsumexp
from scipy.stats import false_discovery_control

from pymc_betagraph.checks.residuals import (
    Observations,
    Tails,
    log_tails,
    observations,
    quantile_residuals,
)
from pymc_betagraph.checks.results import ml_of, posterior_draws
from pymc_betagraph.data.graph import EdgeList, edge_index, edge_list
from pymc_betagraph.inference.ml import MLResult
from pymc_betagraph.numerics.jit import Floats

if TYPE_CHECKING:
    from pymc_betagraph.inference.result import FitResult

# Edges times posterior draws: in all, which takes about a second, and in memory at once.
_CELLS, _CELLS_AT_ONCE = 2_000_000, 200_000
_FEWEST_DRAWS = 20


def edge_table(result: MLResult | FitResult) -> pd.DataFrame:
    """Each edge's expected weight, and how surprising its own weight is.

    Parameters
    ----------
    result : MLResult or FitResult
        An ML result is taken at its estimate, and a full fit is averaged over its posterior.

    Returns
    -------
    pandas.DataFrame
        With index (sender, receiver), in the order of the graph's edges, and these columns.

        - `weight`: as scaled. A censored one is exactly 0 or 1.
        - `expected`: the model's mean, a / (a + b).
        - `residual`: the normal quantile of P(W ≤ weight), finite however far out the weight
          is. A censored edge is placed at the median of the range that it is known to lie in.
        - `p_value`: twice the smaller tail; if censored, twice the probability of that.
        - `q_value`: the Benjamini-Hochberg false discovery rate at which the edge is flagged.

        All but `weight` are NaN where an end of the edge has no ML estimate.

    Raises
    ------
    InputError
        If the graph holds only its statistics.
    """
    graph = ml_of(result, "edge_table").graph
    edges = edge_list(graph, "edge_table")
    seen = observations(edges.weights, graph.limits)
    if isinstance(result, MLResult):
        a, b = result.a.to_numpy()[None], result.b.to_numpy()[None]
    else:
        a, b = posterior_draws(result, max(_CELLS // len(edges.rows), _FEWEST_DRAWS))
    expected, tails = _averages(a, b, edges, seen)
    p_values, q_values = _significance(tails, seen)
    columns = {
        "weight": edges.weights,
        "expected": expected,
        "residual": quantile_residuals(tails, seen, 0.5),
        "p_value": p_values,
        "q_value": q_values,
    }
    return pd.DataFrame(columns, index=edge_index(graph))


def _averages(a: Floats, b: Floats, edges: EdgeList, seen: Observations) -> tuple[Floats, Tails]:
    """Each edge's mean and tails, averaged over the rows of `a` and `b`."""
    size = len(edges.rows)
    expected, sums = np.zeros(size), np.full((2, size), -np.inf)
    step = max(_CELLS_AT_ONCE // size, 1)
    for start in range(0, len(a), step):
        p, q = a[start : start + step, edges.rows], b[start : start + step, edges.cols]
        expected += (p / (p + q)).sum(axis=0)
        with np.errstate(invalid="ignore"):  # NaN marks a node without an estimate
            sums = np.logaddexp(sums, logsumexp(log_tails(p, q, seen), axis=1))
    return expected / len(a), Tails(*(sums - np.log(len(a))))


def _significance(tails: Tails, seen: Observations) -> tuple[Floats, Floats]:
    """The p-values and the q-values."""
    smaller = np.select([seen.below, seen.above], list(tails), np.minimum(*tails))
    p_values = np.minimum(2 * np.exp(smaller), 1.0)
    q_values, known = p_values.copy(), ~np.isnan(p_values)
    q_values[known] = false_discovery_control(p_values[known])
    return p_values, q_values
