"""A rough posterior for each node of a table of counts, from which the chains start."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import minimize

from pymc_betagraph.models.families.base import Derivatives
from pymc_betagraph.models.families.counts.derivatives import count_derivatives
from pymc_betagraph.models.initial_values import LOG_SHAPE, Evidence, Side
from pymc_betagraph.numerics.counts import first_derivatives
from pymc_betagraph.numerics.jit import Floats, Ints

if TYPE_CHECKING:
    from pymc_betagraph.models.draws import Draws

_SWEEPS = 8
# The search for the typical shapes starts no further out than this ln a and this ln(b / a).
_FURTHEST = 15.0, 5.0
_TINY = 1e-12


def rough_sides(estimate: Draws) -> list[Side]:
    """Free each node's shape from ML's common one, under fitted priors.

    The priors also give a finite start to a node with only zeros, and to an infinite shape.
    """
    model, point = estimate.model, dict(estimate.values)
    edges, y = model.edges("A formula"), model.seen("A formula").counts  # type: ignore[attr-defined]
    spreads = []
    for name in ("sender", "receiver"):
        found = point[name]
        spreads.append(max(float(np.nanstd(found)), 1.0))
        point[name] = np.where(np.isnan(found), np.nanmin(found) - 1, found)
    eta = model.predictor(point, edges)[0]
    used = ~np.isnan(eta)
    ends, y, eta = (edges.rows[used], edges.cols[used]), y[used], eta[used]

    effects, sides = [point["sender"][0], point["receiver"][0]], []
    scales = model.family.shape_scales
    for x, mean, scale in zip(effects, _typical_logs(y, eta, estimate), scales, strict=True):
        nothing = Evidence(np.zeros(len(x)), np.zeros(len(x)))
        sides.append(Side(nothing, nothing, mean, scale))
    for _ in range(_SWEEPS):
        for k in (0, 1):
            logs = (side.logs[nodes] for side, nodes in zip(sides, ends, strict=True))
            terms = count_derivatives(y, eta, *logs)
            sides[k] = _scored(sides[k], k, ends[k], effects[k], terms, scales[k])
            step = np.clip(sides[k].effects.shrunk(0.0, 2 * spreads[k]) - effects[k], -1, 1)
            effects[k], eta = effects[k] + step, eta + step[ends[k]]
    return sides


def _typical_logs(y: Floats, eta: Floats, estimate: Draws) -> Floats:
    """The common ln a and ln b that are nearest to ML's, and best under their prior."""

    def loss(logs: Floats) -> tuple[float, Floats]:
        a, b = (np.full(len(y), x) for x in np.exp(logs))
        value, by_r, by_a, by_b = map(np.sum, first_derivatives(y, eta - logs[0] + logs[1], a, b))
        away = (logs - LOG_SHAPE[0]) / LOG_SHAPE[1]
        slope = np.array([a[0] * by_a - by_r, b[0] * by_b + by_r]) - away / LOG_SHAPE[1]
        return float(away @ away / 2 - value), -slope

    log_a, log_b = (float(np.log(estimate.values[name][0, 0])) for name in "ab")
    start = np.cumsum(np.minimum([log_a, log_b - log_a], _FURTHEST))
    bounds = [(-30.0, 30.0)] * 2
    return minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, tol=1e-7).x


def _scored(
    side: Side, k: int, nodes: Ints, effects: Floats, terms: Derivatives, scale: float
) -> Side:
    """The side after one step of scoring. Its shapes are the `k`th, and `scale` their prior's."""
    logs, score = side.logs, terms.scores[k]
    parts = np.ones(len(nodes)), terms.slope, terms.weight, score, score**2, terms.cross[k]
    count, slope, on_eta, score, squares, cross = (np.bincount(nodes, x, len(logs)) for x in parts)
    on_eta = np.maximum(on_eta, 0.0)
    # Let η follow the shape. The squared scores keep a node with an outlier from a long step.
    follow = cross / np.maximum(on_eta, _TINY)
    own = np.bincount(nodes, terms.shapes[2 * k], len(logs))
    on_log = np.maximum((own + squares) / 2 - follow * cross, 0.0) * (1 - 1 / np.maximum(count, 1))
    score -= follow * slope
    on_log = np.maximum(on_log, np.abs(score) / 2)
    shapes = Evidence(logs + score / np.maximum(on_log, _TINY), on_log)
    side = side._replace(shapes=shapes).refitted(scale / 2, scale)
    step = np.clip((slope - cross * (side.logs - logs)) / np.maximum(on_eta, _TINY), -2, 2)
    return side._replace(effects=Evidence(effects + step, on_eta))
