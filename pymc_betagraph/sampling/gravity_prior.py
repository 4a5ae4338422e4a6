"""The gravity model in PyMC."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pymc_betagraph.distribution import BetaGraph
from pymc_betagraph.ml.gravity.estimate import GravityEstimate
from pymc_betagraph.models.coordinates import Precision, RelativeToMean, SoftplusScale, ZeroSum
from pymc_betagraph.models.initial_values import LOG_SHAPE, Evidence, Side, rough_sides
from pymc_betagraph.models.transforms import Standardised
from pymc_betagraph.numerics.jit import Floats

_SIDES = (("sender", "a"), ("receiver", "b"))


def prior_settings(_: str, ml: GravityEstimate) -> dict[str, Any]:
    """The priors' numbers. A censored edge counts at its limit."""
    odds = ml.seen.log_w - ml.seen.log_rest
    sd = np.where(ml.design.sd > 1e-12 * np.abs(ml.design.means), ml.design.sd, 1.0)
    return {
        "name": "gravity",
        "level": [float(odds.mean()), 5.0],
        "slope_sd": (2.5 * odds.std() / sd).tolist(),
        "effect_spread": 2.0,
        "log_shape": list(LOG_SHAPE),
        "shape_spread": 0.5,
    }


def build_model(prior: dict[str, Any], ml: GravityEstimate) -> pm.Model:
    """The model of `ml`'s graph and formula."""
    graph, design, sides = ml.graph, ml.design, _nodes(ml)
    rows, cols, terms, _ = design.edges
    assert terms is not None
    # The variables `sender` and `receiver` cannot share their names with dimensions.
    dims = ("sender_node", "receiver_node") if graph.bipartite else ("node", "node")
    coords = {
        "term": design.names,
        "tail": ["a", "b"],
        dims[0]: graph.senders,
        dims[1]: graph.receivers,
    }
    coords |= {"slope": design.names[1:]} if len(design.sd) else {}
    with pm.Model(coords=coords, model=None) as model:
        mu = pm.Normal("mu", *prior["log_shape"], dims="tail", default_transform=Precision())
        # The mode follows the skew along a curve, so the sampler is given the level without it.
        skew = _variance(sides) * pt.sigmoid(mu[0] - mu[1])
        centre, sd = prior["level"]
        offset = intercept = pm.Normal("level", centre + skew, sd) - skew
        slopes = pt.zeros(0)
        if len(design.sd):
            slopes = pm.Normal("slopes", 0, prior["slope_sd"], dims="slope")
            offset = intercept = intercept - (slopes * terms[1:].mean(1)).sum()
            offset += pt.dot(np.ascontiguousarray(terms[1:].T), slopes)
        pm.Deterministic("coefficient", pt.concatenate([intercept[None], slopes]), dims="term")
        (sender, a), (receiver, b) = (
            (_effects(prior, effect, dim, nodes, slopes), _shapes(prior, shape, dim, nodes, mu[k]))
            for k, ((effect, shape), dim, nodes) in enumerate(zip(_SIDES, dims, sides, strict=True))
        )
        offset += (sender - pt.log(a))[rows] + (receiver + pt.log(b))[cols]
        rho = pm.Deterministic("rho", 2 * pm.Beta("rho_unit", 2, 2) - 1) if ml.reciprocity else None
        BetaGraph("w", a=a, b=b, offset=offset, rho=rho, observed=graph)
    return model


def start_values(prior: dict[str, Any], ml: GravityEstimate) -> dict[str, Any]:
    """Each free variable near the ML estimate."""
    design, point, sides = ml.design, ml.point(), _nodes(ml)
    assert point.coefficient is not None
    assert design.edges.terms is not None
    slopes = point.coefficient[0, 1:].copy()
    level = point.coefficient[0] @ design.edges.terms.mean(1) + sum(x.level for x in sides)
    level += np.exp(-sides[1].rough.mean)  # the skew
    values: dict[str, Any] = {"level": level, "mu": np.array([x.rough.mean for x in sides])}
    if design.absorbed.any():
        parts = np.hstack([side.parts[design.absorbed] for side in sides])
        effects = np.concatenate([side.effects.estimate for side in sides])
        slopes[design.absorbed] = np.linalg.lstsq(parts.T, effects, rcond=1e-8)[0]
    for (effect, shape), side in zip(_SIDES, sides, strict=True):
        mean = slopes @ side.parts
        left = (side.effects.estimate - mean)[side.effects.information > 0]
        spread = max(float(np.sqrt(np.mean(left**2))), 0.1) if len(left) else 1.0
        values |= {f"{effect}_free": side.effects.shrunk(mean, spread), f"sigma_{effect}": spread}
        values |= {shape: np.exp(side.rough.logs), f"sigma_{shape}": side.rough.spread}
    if point.rho is not None:
        values["rho_unit"] = (1 + np.clip(np.nan_to_num(point.rho[0]), -0.98, 0.98)) / 2
    return values | ({"slopes": slopes} if len(slopes) else {})


class _Nodes(NamedTuple):
    """The senders or the receivers. `effects` and `parts` are in the zero sum's coordinates."""

    rough: Side
    zero_sum: ZeroSum
    level: float  # what the zero sum hands to the intercept
    effects: Evidence
    parts: Floats  # by term and node, of the terms that the effects absorb


def _nodes(ml: GravityEstimate) -> list[_Nodes]:
    n = ml.design.shape[0]
    found = []
    for rough, nodes in zip(rough_sides(ml), (slice(n), slice(n, None)), strict=True):
        (estimate, information), linked = rough.effects, ml.graph.statistics.degrees[nodes] > 0
        zero_sum = ZeroSum.over(linked, information)
        effects = Evidence(zero_sum.coordinates(estimate), information * zero_sum.free)
        parts = zero_sum.coordinates(ml.design.node_parts[:, nodes])
        found.append(_Nodes(rough, zero_sum, estimate[linked].mean(), effects, parts))
    return found


def _variance(sides: list[_Nodes]) -> float:
    """1/a + 1/b, for the typical shapes."""
    return float(sum(np.exp(-side.rough.mean) for side in sides))


def _effects(prior: dict[str, Any], name: str, dim: str, nodes: _Nodes, slopes: Any) -> Any:
    """One side's pooled effects, about what its covariates explain."""
    mean = (slopes[:, None] * nodes.parts).sum(0) if len(nodes.parts) else 0.0
    sigma = pm.HalfNormal(f"sigma_{name}", prior["effect_spread"])
    transform = Standardised(*nodes.effects, logged=False)
    free = pm.Normal(f"{name}_free", mean, sigma, dims=dim, default_transform=transform)
    return pm.Deterministic(name, nodes.zero_sum.effects(free), dims=dim)


def _shapes(prior: dict[str, Any], name: str, dim: str, nodes: _Nodes, mu: Any) -> Any:
    """One side's pooled shapes."""
    sigma = pm.HalfNormal(f"sigma_{name}", prior["shape_spread"], default_transform=SoftplusScale())
    return pm.LogNormal(name, mu, sigma, dims=dim, default_transform=RelativeToMean(nodes.rough))
