"""Which edges are surprising, given their two ends."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import logsumexp
from scipy.stats import false_discovery_control

from pymc_betagraph.checks.results import posterior_draws, refitted
from pymc_betagraph.graph.graph import EdgeList, Graph, edge_index, edge_list, edge_statistics
from pymc_betagraph.inference.draws import ml_of
from pymc_betagraph.inference.ml import MLResult
from pymc_betagraph.models.tails import (
    Observations,
    Tails,
    log_tails,
    observations,
    quantile_residuals,
)
from pymc_betagraph.numerics.components import split_components
from pymc_betagraph.numerics.jit import Floats
from pymc_betagraph.numerics.solver import DEFAULT_TOL

if TYPE_CHECKING:
    from pymc_betagraph.inference.result import FitResult

# Edges times posterior draws: in all, which takes about a second, and in memory at once.
_CELLS, _CELLS_AT_ONCE = 2_000_000, 200_000
_FEWEST_DRAWS = 20
_FLAGGED = 0.05


def edge_table(result: MLResult | FitResult, *, refit: bool = False) -> pd.DataFrame:
    """Each edge's expected weight, and how surprising its own weight is.

    Parameters
    ----------
    result : MLResult or FitResult
        An ML result is taken at its estimate, and a full fit is averaged over its posterior.
    refit : bool
        A gross outlier drags the estimates at its ends, and can hide a lesser one there. If
        True, edges with a q-value under 0.05 are set aside and the rest refitted by plain ML,
        until no more are flagged. Every edge is then judged by that last fit.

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
    if refit:
        expected, tails = _without_flagged(graph, seen, expected, tails)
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


def _without_flagged(
    graph: Graph, seen: Observations, expected: Floats, tails: Tails
) -> tuple[Floats, Tails]:
    """Each edge's mean and tails under a fit to the edges that are not flagged."""
    edges, labels = edge_list(graph, "edge_table"), (graph.senders, graph.receivers)
    aside = np.zeros(len(expected), dtype=bool)
    while (flagged := ~aside & (_significance(tails, seen)[1] < _FLAGGED)).any():
        aside |= flagged
        kept = EdgeList(edges.rows[~aside], edges.cols[~aside], edges.weights[~aside])
        rest = edge_statistics(kept, labels, graph.limits)
        theta = refitted(rest.stacked, split_components(rest.edges, rest.censored), DEFAULT_TOL)
        a, b = np.split(theta[None], [len(graph.senders)], axis=1)
        new_expected, new_tails = _averages(a, b, edges, seen)
        # An edge whose end has lost its estimate stays as it was last judged.
        lost = np.isnan(new_expected)
        expected = np.where(lost, expected, new_expected)
        tails = Tails(*np.where(lost, tails, new_tails))
    return expected, tails


def _significance(tails: Tails, seen: Observations) -> tuple[Floats, Floats]:
    """The p-values and the q-values."""
    smaller = np.select([seen.below, seen.above], list(tails), np.minimum(*tails))
    p_values = np.minimum(2 * np.exp(smaller), 1.0)
    q_values, known = p_values.copy(), ~np.isnan(p_values)
    q_values[known] = false_discovery_control(p_values[known])
    return p_values, q_values
