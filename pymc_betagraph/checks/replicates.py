"""The statistics of the data, and of graphs drawn from its fit."""

from __future__ import annotations

from itertools import cycle, islice
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pymc_betagraph.checks.patterns import Patterns
from pymc_betagraph.checks.results import posterior_draws, refitted
from pymc_betagraph.graph.graph import EdgeList, Graph, censored_pairs, edge_list
from pymc_betagraph.graph.simulate import log_weights
from pymc_betagraph.inference.ml import MLResult, fitted
from pymc_betagraph.models.paper.problem import problem_of
from pymc_betagraph.models.tails import (
    Observations,
    log_tails,
    observations,
    quantile_residuals,
    recorded,
)
from pymc_betagraph.numerics.components import split_components
from pymc_betagraph.numerics.edges import EdgeSet
from pymc_betagraph.numerics.jit import Floats

if TYPE_CHECKING:
    from pymc_betagraph.inference.result import FitResult

# The solver ends with one more Newton step, so a refit's error is about the square of this.
_TOL = 1e-3
# Graphs of the second bootstrap, and the drift, in standard deviations, that calls for it.
_SECOND_DRAWS, _NOTABLE_DRIFT = 50, 0.5


def posterior_predictive(
    result: FitResult, patterns: Patterns, draws: int, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The data's statistics and a drawn graph's, at each posterior draw. Too few are reused."""
    rows, cols, weights = edge_list(result.graph, "check_fit")
    seen, data, drawn = observations(weights, result.graph.limits), [], []
    for a, b in islice(cycle(zip(*posterior_draws(result, draws), strict=True)), draws):
        data.append(patterns.measure(_randomised(a[rows], b[cols], seen, rng)))
        # At the parameters that it was drawn from, a graph's residuals are exactly this.
        drawn.append(patterns.measure(rng.standard_normal(len(rows))))
    return pd.DataFrame(data), pd.DataFrame(drawn)


def bootstrap(
    ml: MLResult, patterns: Patterns, draws: int, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The data's statistics, and those of graphs drawn from the estimate, each at its own maximum.

    With few edges per node the estimate is so rough that graphs drawn from it differ
    systematically from graphs drawn from the truth. Drawing once more, from the refits, shows
    that drift, which is then taken off.
    """
    graph, theta = ml.graph, fitted(ml).maximum
    rows, cols, weights = edge_list(graph, "check_fit")
    a, b = np.split(theta, [len(graph.senders)])
    data = patterns.measure(_randomised(a[rows], b[cols], observations(weights, graph.limits), rng))
    redraw, first = _Redraw(graph, rng), []
    second: list[dict[str, float]] = []
    second_draws = _SECOND_DRAWS if _drift(graph, theta) > _NOTABLE_DRIFT else 0
    for _ in range(draws):
        refit, residuals = redraw(theta)
        first.append(patterns.measure(residuals))
        if len(second) < second_draws:
            second.append(patterns.measure(redraw(refit)[1]))
    drawn = pd.DataFrame(first)
    if second:
        drawn -= (pd.DataFrame(second).mean() - drawn.mean()).fillna(0.0)
    return pd.DataFrame([data] * draws), drawn


def _drift(graph: Graph, theta: Floats) -> float:
    """Roughly, a statistic's drift over its standard deviation: 1 / degree² against 1 / √edges."""
    degrees = graph.statistics.edges.degrees[~np.isnan(theta)]
    return float((1 / degrees).sum() / np.sqrt(degrees.sum() / 2))


class _Redraw:
    """Draws a graph on the data's pairs, censors it like the data, and refits it."""

    def __init__(self, graph: Graph, rng: np.random.Generator) -> None:
        self._graph, self._parts, self._rng = graph, problem_of(graph).parts, rng

    def __call__(self, theta: Floats) -> tuple[Floats, Floats]:
        """The refit and its residuals, which are NaN where it or `theta` has no estimate."""
        graph, parts = self._graph, self._parts
        n, m = len(graph.senders), len(graph.receivers)
        rows, cols, _ = edge_list(graph, "check_fit")
        fitted = ~np.isnan(theta[rows] + theta[n + cols])
        rows, cols = rows[fitted], cols[fitted]
        seen = recorded(*log_weights(theta[rows], theta[n + cols], self._rng), graph.limits)
        exact = ~(seen.below | seen.above)
        if any(graph.limits):  # otherwise the data's components serve every graph
            ends = EdgeList(rows[~exact], cols[~exact], seen.above[~exact].astype(float))
            edges = EdgeSet.from_pairs((n, m), rows[exact], cols[exact])
            parts = split_components(edges, censored_pairs(ends, graph.limits))
        R, C = np.bincount(rows, seen.log_w * exact, n), np.bincount(cols, seen.log_rest * exact, m)
        refit = refitted(np.append(R, C), parts, _TOL)
        residuals = np.full(len(fitted), np.nan)
        residuals[fitted] = _randomised(refit[rows], refit[n + cols], seen, self._rng)
        return refit, residuals


def _randomised(a: Floats, b: Floats, seen: Observations, rng: np.random.Generator) -> Floats:
    """A uniform place in its tail makes a censored edge's residual standard normal too."""
    return quantile_residuals(log_tails(a, b, seen), seen, 1.0 - rng.random(len(a)))
