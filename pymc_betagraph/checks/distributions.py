"""The distribution of each of a graph's edges under a result, as the checks use it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pymc_betagraph.models.families.base import Marginal
from pymc_betagraph.numerics.jit import Floats
from pymc_betagraph.progress import step
from pymc_betagraph.results.protocol import Fitted

# Edges times posterior draws, which take about half a second.
_CELLS, _FEWEST_DRAWS = 1_000_000, 20


def marginals(fit: Fitted, doing: str) -> Iterator[Marginal]:
    """At the ML estimate, or at evenly spread posterior draws, a few at a time, with progress."""
    edges, done = fit.model.edges(doing), 0
    draws = fit.typical(max(_CELLS // fit.graph.n_edges, _FEWEST_DRAWS))
    unknown = fit.unanswerable(edges)
    with step(doing, len(draws) if len(draws) > 1 else None) as report:
        for batch in draws.batches(edges):
            yield batch.marginal(edges).blanked(unknown)
            report(done := done + len(batch))


def central(fit: Fitted) -> Marginal:
    """As one draw: at the ML estimate, or at the posterior means of ln a, ln b and the offset."""
    sums, count = np.zeros((3, 1, 1)), 0
    for some in marginals(fit, "Averaging the draws"):
        offset = np.zeros(some.a.shape) if some.offset is None else some.offset
        sums = sums + np.sum([np.log(some.a), np.log(some.b), offset], axis=1, keepdims=True)
        count += len(some.a)
    log_a, log_b, offset = sums / count
    return fit.model.family.distribution(np.exp(log_a), np.exp(log_b), offset)


def fixed_shares(size: int) -> Floats:
    """A uniform place for each edge within its range of residuals, the same at every call."""
    return 1.0 - np.random.default_rng(0).random(size)
