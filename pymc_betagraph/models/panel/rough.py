"""A rough normal posterior of a panel's effects, for the sampler's start and its coordinates.

It comes from weighted least squares on a working response. A poor one only slows the chains.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pymc_betagraph.design.pairs import PairList
from pymc_betagraph.graph.panel_index import Series, periods_of
from pymc_betagraph.models.component import Term, Values
from pymc_betagraph.models.initial_values import Evidence, Side
from pymc_betagraph.models.panel.least_squares import Split, Weights, split_up
from pymc_betagraph.models.panel.walks import STEP_VARIANCE
from pymc_betagraph.numerics.jit import Floats, Ints

if TYPE_CHECKING:
    from pymc_betagraph.ml.estimate import Estimate
    from pymc_betagraph.models.builder import Builder
    from pymc_betagraph.models.draws import Draws

_ROUNDS, _FIRST_SPREAD, _LEAST_SPREAD = 4, 0.3, 0.01
# The working response lies within this many standard deviations of η.
_FURTHEST = 4.0
_PHI_RANGE = -0.8, 0.9


class Steps(NamedTuple):
    """What the edges say of some walks' steps, along the axes on which that is independent."""

    axes: Floats  # by walk, step and axis
    information: Floats  # by walk and axis
    # By column, walk and step: the response's steps, and then each term's.
    columns: Floats
    shares: Floats  # by walk and step, each walk's part of the information on that step
    scale: float


class PanelStart(NamedTuple):
    """The rough posterior. Node effects include the intercept, which `coefficients` has as 0."""

    series: Series
    weights: Weights
    phi: float
    coefficients: Floats
    sides: list[Side]
    # By pair: the working response's weighted mean, the share of its variance that comes from
    # counting, and what the nodes and the terms leave of it.
    pair_means: Floats
    pair_noise: Floats
    pair_left: Evidence
    pair_scale: float
    steps: dict[str, Steps]


def panel_start(ml: Estimate, *, pair_effects: bool) -> PanelStart:
    """The rough posterior of the model that `ml` was fitted for."""
    model, point, series = ml.model, ml.point().values, Series.of(ml.graph)
    edges, seen, family = model.edges("A panel"), model.seen("A panel"), model.family
    assert edges.terms is not None
    phi = float(np.clip(np.nan_to_num(point.get("phi", [0.0])[0]), *_PHI_RANGE))
    times = periods_of(ml.graph).times
    at = np.searchsorted(times, series.times)
    shape = len(times), len(ml.graph.senders), len(ml.graph.receivers)

    predictor, scale = model.predictor(point, edges)[0], _FIRST_SPREAD * pair_effects
    predictor = np.where(np.isfinite(predictor), predictor, seen.response)
    # ML weighs all nodes alike. Where their spreads differ, the shapes and φ need several rounds.
    for turn in range(_ROUNDS):
        sides = family.rough_sides(_at_predictor(ml, predictor))
        sides = [_widened(x, series, phi) if pair_effects else x for x in sides]
        logs = np.array([side.mean for side in sides])
        a, b = np.exp(sides[0].logs)[edges.rows], np.exp(sides[1].logs)[edges.cols]
        found = family.derivatives(seen, predictor, logs, np.zeros(2, bool))
        mean = np.exp(np.clip(predictor, -30, 30)) if family.discrete else np.inf
        expected = 1 / np.add(*variances(np.exp(logs[0]), np.exp(logs[1]), mean))
        common = np.where(seen.ends != 0, np.maximum(found.weight, 1e-3 * expected), expected)
        reach = _FURTHEST / np.sqrt(common)
        response = predictor + np.clip(found.slope / common, -reach, reach)
        spread, noise = variances(a, b, mean)
        own = common / expected / (spread + noise)
        weights = Weights.of(series, own, 1 / (1 + noise), phi)
        columns = np.vstack([response, edges.terms[1:]])
        parts = split_up(columns, series, at, shape, weights, scale)
        mix = np.append(1.0, -parts.slopes)
        left = Evidence(mix @ parts.pairs, weights.by_pair)
        scale = spread_of(left) if pair_effects else 0.0
        unshrunk = (left.estimate - left.shrunk(0.0, scale))[series.pair]
        predictor = response - mix @ parts.residuals - unshrunk
        if "phi" in point and turn < _ROUNDS - 1:
            residuals = mix @ parts.residuals if pair_effects else response - predictor
            phi = _carry_over(residuals * np.sqrt(own), series, phi, pair_effects)

    pooled = 1 / (1 / weights.by_pair + scale**2)
    for k, (nodes, effects) in enumerate(zip(series[:2], parts.nodes, strict=True)):
        evidence = Evidence(mix @ effects, np.bincount(nodes, pooled, effects.shape[1]))
        sides[k] = sides[k]._replace(effects=evidence)
    means = np.bincount(series.pair, weights.in_pair * response)
    noisy = np.bincount(series.pair, weights.in_pair * noise / (spread + noise))
    steps = _steps(parts, series, at, times, weights, scale)
    coefficients = np.append(0.0, parts.slopes)
    return PanelStart(series, weights, phi, coefficients, sides, means, noisy, left, scale, steps)


def variances(a: Floats, b: Floats, mean: Floats | float) -> tuple[Floats, Floats]:
    """One over an edge's information on η: the part from the shapes, and that from counting."""
    return (1 + a + b) / (a * b), (1 + a / b) / mean


def spread_of(evidence: Evidence) -> float:
    """About the standard deviation of the effects behind these estimates."""
    spread = _FIRST_SPREAD
    for _ in range(12):
        weights = evidence.information / (1 + evidence.information * spread**2)
        ratio = np.sum((weights * evidence.estimate) ** 2) / max(weights.sum(), 1e-12)
        spread = max(spread * float(np.sqrt(ratio)), _LEAST_SPREAD)
    return spread


@dataclass(frozen=True, eq=False)
class _Known(Term):
    """A predictor whose value on each edge is given."""

    predictor: Floats

    def value(self, values: Values, pairs: PairList) -> Any:
        return self.predictor[None]

    def build(self, builder: Builder) -> Values:
        raise TypeError("A known predictor has no variables.")


def _at_predictor(ml: Estimate, predictor: Floats) -> Draws:
    """ML's shapes, with this predictor and no node effects beside it."""
    values = {name: ml.point().values[name] for name in "ab"}
    values |= {"sender": np.zeros(values["a"].shape), "receiver": np.zeros(values["b"].shape)}
    model = replace(ml.model, terms=(_Known(ml.graph, predictor),))
    return replace(ml.point(), model=model, values=values)


def _carry_over(z: Floats, series: Series, phi: float, demeaned: bool) -> float:
    """From standardised residuals. Taking out a mean over T periods lowers it by (1 + φ) / T."""
    later = np.flatnonzero(series.gaps == 1)
    if not (squares := np.sum(z[later] ** 2 + z[later - 1] ** 2)):
        return phi
    periods = np.diff(series.starts)[series.pair[later]].mean()
    if demeaned and periods < 3:
        return phi
    ratio, lost = 2 * z[later] @ z[later - 1] / squares, demeaned / periods
    return float(np.clip((ratio + lost) / (1 - lost), *_PHI_RANGE))


def _widened(side: Side, series: Series, phi: float) -> Side:
    """ML's pair effects take up part of each residual, so its residuals make the shapes large."""
    counts = np.diff(series.starts)
    taken = np.sum(counts / effective_periods(counts, phi)) / counts.sum()
    shift = np.log(max(1 - taken, 0.2))
    shapes = side.shapes._replace(estimate=side.shapes.estimate + shift)
    return side._replace(shapes=shapes, mean=side.mean + shift)


def effective_periods(counts: Floats, phi: Floats | float) -> Floats:
    """How many independent periods this many consecutive ones are worth, for their mean."""
    return 1 + (counts - 1) * ((1 - phi) / (1 + phi))


def _steps(
    parts: Split, series: Series, at: Ints, times: Ints, weights: Weights, pair_scale: float
) -> dict[str, Steps]:
    roots = np.sqrt(np.diff(times))
    from_steps = np.tri(len(times), len(roots), -1) * roots
    on_paths = [
        weights.on_paths(series, nodes, at, paths.shape[:0:-1], pair_scale)
        for nodes, paths in zip(series[:2], parts.paths, strict=True)
    ]
    on_paths.insert(0, on_paths[0].sum(0, keepdims=True))
    found, paths = {}, (parts.level[..., None], *parts.paths)
    for walk, matrix, path in zip(("level", "sender", "receiver"), on_paths, paths, strict=True):
        matrix = from_steps.T @ matrix @ from_steps
        information, axes = np.linalg.eigh(matrix)
        information = np.maximum(information, 1e-9)
        columns = np.diff(path, axis=1).swapaxes(1, 2) / roots
        estimate = np.einsum(
            "wsk,ws->wk", axes, columns[0] - parts.slopes @ columns[1:].swapaxes(0, 1)
        )
        scale = spread_of(Evidence(estimate, information)) / np.sqrt(STEP_VARIANCE)
        shares = np.maximum(np.diagonal(matrix, axis1=1, axis2=2), 1e-9)
        found[walk] = Steps(axes, information, columns, shares / shares.sum(0), scale)
    return found
