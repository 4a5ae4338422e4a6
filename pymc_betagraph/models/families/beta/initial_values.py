"""A rough posterior for each node under the beta family, from which the chains start."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from pymc_betagraph.models.families.beta.distribution import from_log_odds
from pymc_betagraph.models.initial_values import Evidence, Side
from pymc_betagraph.numerics.jit import Floats, Ints

if TYPE_CHECKING:
    from pymc_betagraph.models.draws import Draws

# A shape that ML puts further than this factor above the other, or above 2, starts there.
_FURTHEST = 10.0
_SWEEPS = 8
_FIRST_SPREAD, _LEAST_SPREAD = 0.4, 0.2


def rough_sides(estimate: Draws) -> list[Side]:
    """Free each node's shape from ML's common one, by Fisher scoring under a fitted prior."""
    model, point = estimate.model, estimate.values
    edges, seen = model.edges("A formula"), model.seen("A formula")
    effects, censored = (point["sender"][0], point["receiver"][0]), seen.censored
    excess = seen.response - model.predictor(point, edges)[0]
    used = ~(np.isnan(excess) | censored)
    ends, excess = (edges.rows[used], edges.cols[used]), excess[used]

    logs = np.log([point["a"][0, 0], point["b"][0, 0]])
    logs = np.minimum(logs, max(logs.min(), np.log(2)) + np.log(_FURTHEST))
    sides = []
    for x, mean in zip(effects, logs, strict=True):
        nothing = np.zeros(len(x))
        own = Evidence(np.nan_to_num(x), nothing)
        sides.append(Side(own, Evidence(nothing, nothing), mean, _FIRST_SPREAD))
    # The measured edges of a censored graph are no fair sample, so they add only information.
    pace = 0.0 if censored.any() else 1.0
    for _ in range(_SWEEPS if pace else 1):
        for k, sign in ((0, 1), (1, -1)):  # 1 - u turns the receivers into senders
            other = np.exp(sides[1 - k].logs)[ends[1 - k]]
            sides[k], step = _scored(sides[k], ends[k], other, sign * excess, sign, pace)
            excess -= step[ends[k]]
    return sides


def _scored(
    side: Side, nodes: Ints, b: Floats, excess: Floats, sign: int, pace: float
) -> tuple[Side, Floats]:
    """The side after one step, and how far its effects moved."""
    logs = side.logs
    own = np.exp(logs)
    a = own[nodes]
    total = a + b
    log_u = from_log_odds(excess + np.log(a / b))[0]
    slope, on_eta = total * np.exp(log_u) - a, a * b / (total + 1)
    score = a * (log_u + special.digamma(total) - special.digamma(own)[nodes]) - slope * (
        1 + 1 / total
    )
    # The information on ln a once η has followed it, and the part of each score that η has spent.
    on_log = a * a * (special.zeta(2, own)[nodes] - special.zeta(2, total))
    on_log -= on_eta * (1 + 1 / total) ** 2
    count = np.maximum(np.bincount(nodes, minlength=len(own)), 1)
    score -= b / total / (2 * count[nodes])
    slope, on_eta, score, on_log = (
        np.bincount(nodes, x, len(own)) for x in (slope, on_eta, score, on_log)
    )
    on_log = np.maximum(on_log, 0.0) * (1 - 1 / count)

    step = sign * pace * np.clip(slope / np.maximum(on_eta, 1e-12), -1, 1)
    effects = Evidence(side.effects.estimate + step, on_eta)
    # A score far above its information is an outlier, whose own curvature is as large.
    on_log = np.maximum(on_log, -pace * score / 2)
    shapes = Evidence(logs + pace * score * (on_log > 0) / np.maximum(on_log, 1e-12), on_log)
    side = side._replace(effects=effects, shapes=shapes)
    return side.refitted(_LEAST_SPREAD) if pace else side, step
