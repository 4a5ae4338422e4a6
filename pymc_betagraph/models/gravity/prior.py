"""The gravity model in PyMC."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import special

from pymc_betagraph.distribution import BetaGraph
from pymc_betagraph.models.gravity.estimate import GravityEstimate
from pymc_betagraph.models.standardised import Standardised
from pymc_betagraph.numerics.jit import Floats

_SIDES = (("sender", "a"), ("receiver", "b"))
# A shape that ML puts further than this factor above the other, or above 2, starts there.
_FURTHEST = 10.0
_START_SPREAD = 0.2


def prior_settings(_: str, ml: GravityEstimate) -> dict[str, Any]:
    """The priors' numbers. A censored edge counts at its limit."""
    odds = ml.seen.log_w - ml.seen.log_rest
    sd = np.where(ml.design.sd > 1e-12 * np.abs(ml.design.means), ml.design.sd, 1.0)
    return {
        "name": "gravity",
        "level": [float(odds.mean()), 5.0],
        "slope_sd": (2.5 * odds.std() / sd).tolist(),
        "effect_spread": 2.0,
        "log_shape": [1.0, 2.0],
        "shape_spread": 0.5,
    }


def build_model(prior: dict[str, Any], ml: GravityEstimate) -> pm.Model:
    """The model of `ml`'s graph and formula."""
    graph, design = ml.graph, ml.design
    rows, cols, terms = design.edges
    assert terms is not None
    # The variables `sender` and `receiver` cannot share their names with dimensions.
    dims = ("sender_node", "receiver_node") if graph.bipartite else ("node", "node")
    coords = {"term": design.names, dims[0]: graph.senders, dims[1]: graph.receivers}
    coords |= {"slope": design.names[1:]} if len(design.sd) else {}
    with pm.Model(coords=coords, model=None) as model:
        offset = intercept = pm.Normal("level", *prior["level"])
        slopes = pt.zeros(0)
        if len(design.sd):
            slopes = pm.Normal("slopes", 0, prior["slope_sd"], dims="slope")
            offset = intercept = intercept - (slopes * terms[1:].mean(1)).sum()
            offset += pt.dot(np.ascontiguousarray(terms[1:].T), slopes)
        pm.Deterministic("coefficient", pt.concatenate([intercept[None], slopes]), dims="term")
        (sender, a), (receiver, b) = (
            _node_variables(prior, names, dim, side, slopes)
            for names, dim, side in zip(_SIDES, dims, _sides(ml), strict=True)
        )
        offset += (sender - pt.log(a))[rows] + (receiver + pt.log(b))[cols]
        rho = pm.Deterministic("rho", 2 * pm.Beta("rho_unit", 2, 2) - 1) if ml.reciprocity else None
        BetaGraph("w", a=a, b=b, offset=offset, rho=rho, observed=graph)
    return model


def start_values(prior: dict[str, Any], ml: GravityEstimate) -> dict[str, Any]:
    """Each free variable near the ML estimate."""
    design, point, sides = ml.design, ml.point(), _sides(ml)
    assert point.coefficient is not None
    assert design.edges.terms is not None
    slopes = point.coefficient[0, 1:].copy()
    values: dict[str, Any] = {"level": point.coefficient[0] @ design.edges.terms.mean(1)}
    if design.absorbed.any():
        parts = np.hstack([side.parts[design.absorbed] for side in sides])
        effects = np.concatenate([side.effects for side in sides])
        slopes[design.absorbed] = np.linalg.lstsq(parts.T, effects, rcond=1e-8)[0]
    for (effect, shape), side in zip(_SIDES, sides, strict=True):
        known, mean = side.information > 0, slopes @ side.parts
        spread = (
            max(float(np.mean((side.effects - mean)[known] ** 2)), 0.01) if known.any() else 1.0
        )
        trust = 1 - 1 / (1 + side.information * spread)
        values[f"{effect}_free"] = mean + trust * (side.effects - mean)
        values[f"sigma_{effect}"] = np.sqrt(spread)
        values[f"mu_{shape}"], values[f"sigma_{shape}"] = side.log_shape, _START_SPREAD
        values[shape] = np.full(len(known), np.exp(side.log_shape))
    if point.rho is not None:
        values["rho_unit"] = (1 + np.clip(np.nan_to_num(point.rho[0]), -0.98, 0.98)) / 2
    return values | ({"slopes": slopes} if len(slopes) else {})


class _Side(NamedTuple):
    """The senders or the receivers, in coordinates that are free of the zero sum.

    The reflection in `mirror` swaps the sum over the nodes that have edges with one node's
    coordinate, which is then left out by `free`. That makes independent normals a zero-sum
    normal, while a node without edges stays outside the sum.
    """

    mirror: Floats
    free: Floats
    effects: Floats  # by ML
    information: Floats
    parts: Floats  # by term and node, of the terms that the effects absorb
    log_shape: float
    shape_information: Floats


def _sides(ml: GravityEstimate) -> list[_Side]:
    design, n, point = ml.design, ml.design.shape[0], ml.point()
    logs = np.minimum(ml.maximum.logs, max(ml.maximum.logs.min(), np.log(2)) + np.log(_FURTHEST))
    shapes, total = np.exp(logs), np.exp(logs).sum()
    # One edge's expected information on η, and on each log shape once η has followed it.
    on_eta = shapes.prod() / (total + 1)
    on_logs = shapes**2 * (special.zeta(2, shapes) - special.zeta(2, total))
    on_logs += on_eta - 2 * shapes.prod() / total - (shapes.prod() / total - on_eta) ** 2 / on_eta
    sides = []
    for k, (nodes, effects) in enumerate(
        ((slice(n), point.sender), (slice(n, None), point.receiver))
    ):
        assert effects is not None
        linked = ml.graph.statistics.degrees[nodes] > 0
        measured = ml.graph.statistics.edges.degrees[nodes] * ~np.isnan(effects[0])
        # The node that gives up its coordinate follows all others, so it had best be a weak one.
        free = np.arange(len(linked)) != np.where(linked, measured, np.inf).argmin()
        mirror = linked / np.sqrt(linked.sum()) - ~free
        mirror *= np.sqrt(2) / (np.linalg.norm(mirror) or 1.0)
        arrays = np.nan_to_num(effects[0]), design.node_parts[:, nodes]
        own, parts = ((x - (x @ mirror)[..., None] * mirror) * free for x in arrays)
        information = measured * free * on_eta, measured * max(on_logs[k], 0.0)
        sides.append(_Side(mirror, free * 1.0, own, information[0], parts, logs[k], information[1]))
    return sides


def _node_variables(
    prior: dict[str, Any], names: tuple[str, str], dim: str, side: _Side, slopes: Any
) -> tuple[Any, Any]:
    """One side's pooled effects, about what its covariates explain, and its pooled shapes."""
    effect, shape = names
    mean = (slopes[:, None] * side.parts).sum(0) if len(side.parts) else 0.0
    sigma = pm.HalfNormal(f"sigma_{effect}", prior["effect_spread"])
    transform = Standardised(side.effects, side.information, logged=False)
    free = side.free * pm.Normal(
        f"{effect}_free", mean, sigma, dims=dim, default_transform=transform
    )
    effects = pm.Deterministic(effect, free - side.mirror * (side.mirror * free).sum(), dims=dim)

    mu = pm.Normal(f"mu_{shape}", *prior["log_shape"])
    sigma = pm.HalfNormal(f"sigma_{shape}", prior["shape_spread"])
    transform = Standardised(np.full(len(side.free), side.log_shape), side.shape_information)
    return effects, pm.LogNormal(shape, mu, sigma, dims=dim, default_transform=transform)
