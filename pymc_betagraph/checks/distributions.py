"""The distribution of a graph's edges under a result, as the checks use it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from pymc_betagraph.ml.estimate import Estimate
from pymc_betagraph.models.families.beta import Law
from pymc_betagraph.numerics.jit import Bools, Floats, Ints
from pymc_betagraph.progress import step
from pymc_betagraph.results.ml import MLResult, fitted
from pymc_betagraph.results.protocol import draws_of, ml_of

if TYPE_CHECKING:
    from pymc_betagraph.results.posterior import FitResult

# Edges times posterior draws, which take about half a second.
_CELLS, _FEWEST_DRAWS = 1_000_000, 20


def ml_law(estimate: Estimate, purpose: str, *, corrected: bool = True) -> Law:
    """At the estimate. It is NaN on an edge that needs a parameter without one."""
    edges = estimate.edges(purpose)
    law = estimate.point(corrected=corrected).law(edges)
    for hit in estimate.unidentified(edges).values():
        law = law._replace(a=np.where(hit, np.nan, law.a))
    return law


def laws_of(result: MLResult | FitResult, doing: str) -> Iterator[Law]:
    """At the ML estimate, or at evenly spread posterior draws, a few at a time, with progress."""
    estimate = fitted(ml_of(result, doing))
    if isinstance(result, MLResult):
        with step(doing):
            yield ml_law(estimate, doing)
        return
    draws, done = draws_of(result, max(_CELLS // estimate.graph.n_edges, _FEWEST_DRAWS)), 0
    with step(doing, len(draws)) as report:
        for law in draws.laws(estimate.edges(doing)):
            yield law
            report(done := done + len(law.a))


def central_law(result: MLResult | FitResult) -> Law:
    """As one draw: at the ML estimate, or at the posterior means of ln a, ln b and the offset."""
    sums, count = np.zeros((3, 1, 1)), 0
    for law in laws_of(result, "Averaging the draws"):
        offset = np.zeros(law.a.shape) if law.offset is None else law.offset
        sums = sums + np.sum([np.log(law.a), np.log(law.b), offset], axis=1, keepdims=True)
        count += len(law.a)
    return Law(np.exp(sums[0] / count), np.exp(sums[1] / count), sums[2] / count)


def fixed_shares(size: int) -> Floats:
    """A uniform place in its tail for each edge, if censored. A plot is the same at every call."""
    return 1.0 - np.random.default_rng(0).random(size)


def has_estimate(law: Law) -> Bools:
    """The edges whose law is known, at its first draw."""
    return ~np.isnan(law.a[0] + law.b[0] + (0.0 if law.offset is None else law.offset[0]))


def part_of(
    law: Law, *, draws: Ints | slice = slice(None), edges: Ints | slice = slice(None)
) -> Law:
    """Some of the draws and edges."""
    a, b, offset = (None if x is None else x[draws][:, edges] for x in law[:3])
    return Law(a, b, offset, None if law.rho is None else law.rho[draws])  # type: ignore[arg-type]
