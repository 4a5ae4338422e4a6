"""Residuals of the data and of graphs drawn from the fit."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import cycle, islice
from typing import TYPE_CHECKING

import numpy as np

from pymc_betagraph.checks.residuals import (
    Observations,
    log_tails,
    observations,
    quantile_residuals,
    recorded,
)
from pymc_betagraph.checks.results import posterior_draws
from pymc_betagraph.data.graph import EdgeList, censored_pairs, edge_list
from pymc_betagraph.data.simulate import log_weights
from pymc_betagraph.inference.ml import MLResult, estimate_of
from pymc_betagraph.numerics import solver
from pymc_betagraph.numerics.components import Components, split_components
from pymc_betagraph.numerics.edges import EdgeSet
from pymc_betagraph.numerics.jit import Floats, Ints

if TYPE_CHECKING:
    from pymc_betagraph.inference.result import FitResult

# The solver ends with one more Newton step, so a refit's error is about the square of this.
_TOL, _MAX_ITER = 1e-3, 200


def posterior_residuals(
    result: FitResult, draws: int, rng: np.random.Generator
) -> Iterator[Floats]:
    """The data's residuals at each of `draws` posterior draws, reused if there are too few."""
    rows, cols, weights = edge_list(result.graph, "check_fit")
    seen = observations(weights, result.graph.limits)
    for a, b in islice(cycle(zip(*posterior_draws(result, draws), strict=True)), draws):
        yield _randomised(a[rows], b[cols], seen, rng)


def ml_residuals(ml: MLResult, rng: np.random.Generator) -> Floats:
    """The data's residuals at the likelihood's maximum, which is where a refit takes them too."""
    rows, cols, weights = edge_list(ml.graph, "check_fit")
    a, b = np.split(estimate_of(ml, corrected=False), [len(ml.graph.senders)])
    return _randomised(a[rows], b[cols], observations(weights, ml.graph.limits), rng)


def bootstrap_residuals(ml: MLResult, draws: int, rng: np.random.Generator) -> Iterator[Floats]:
    """The residuals of graphs drawn from the estimate, censored like the data, and refitted.

    They are NaN where the data or the refit has no estimate.
    """
    graph, theta = ml.graph, estimate_of(ml)
    n, m = shape = len(graph.senders), len(graph.receivers)
    rows, cols, _ = edge_list(graph, "check_fit")
    fitted = ~np.isnan(theta[rows] + theta[n + cols])
    rows, cols, parts = rows[fitted], cols[fitted], None
    for _draw in range(draws):
        seen = recorded(*log_weights(theta[rows], theta[n + cols], rng), graph.limits)
        if parts is None or any(graph.limits):
            parts = _components(shape, rows, cols, seen, graph.limits)
        exact = ~(seen.below | seen.above)
        R, C = np.bincount(rows, seen.log_w * exact, n), np.bincount(cols, seen.log_rest * exact, m)
        solution = solver.solve(np.append(R, C), parts, False, _TOL, _MAX_ITER, np.empty(0))
        refit = np.where(solution.status == solver.CONVERGED, solution.theta, np.nan)
        residuals = np.full(len(fitted), np.nan)
        residuals[fitted] = _randomised(refit[rows], refit[n + cols], seen, rng)
        yield residuals


def _components(
    shape: tuple[int, int], rows: Ints, cols: Ints, seen: Observations, limits: tuple[float, float]
) -> Components:
    hit = seen.below | seen.above
    censored = censored_pairs(EdgeList(rows[hit], cols[hit], seen.above[hit].astype(float)), limits)
    return split_components(EdgeSet.from_pairs(shape, rows[~hit], cols[~hit]), censored)


def _randomised(a: Floats, b: Floats, seen: Observations, rng: np.random.Generator) -> Floats:
    """A uniform place in its tail makes a censored edge's residual standard normal too."""
    return quantile_residuals(log_tails(a, b, seen), seen, 1.0 - rng.random(len(a)))
