"""The paper's model in PyMC, under either prior."""

from __future__ import annotations

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pymc_betagraph.distribution import BetaGraph
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.ml.paper.bias import FEW_EDGES
from pymc_betagraph.ml.paper.estimate import PaperEstimate
from pymc_betagraph.models.transforms import Standardised
from pymc_betagraph.numerics import solver
from pymc_betagraph.numerics.components import split_components
from pymc_betagraph.numerics.edges import Censored, EdgeSet
from pymc_betagraph.numerics.jit import Floats

PRIORS = ("weak", "hierarchical")
# How far the centre may lie below the typical estimate, on both sides at once.
_MOST_BELOW = 3.0


def prior_settings(name: str, ml: PaperEstimate) -> dict[str, Any]:
    """All that defines a built-in prior, in a form that can be stored."""
    a, b = _centre(ml)
    settings = {"name": name, "centre_a": a, "centre_b": b, "sigma": 5.0}
    return settings | {"spread": 2.0} if name == "hierarchical" else settings


def node_dims(graph: Graph) -> tuple[str, str]:
    """The names of the dimensions of a and b."""
    return ("sender", "receiver") if graph.bipartite else ("node", "node")


def build_model(prior: dict[str, Any], ml: PaperEstimate) -> pm.Model:
    """The model of `ml`'s graph under a built-in prior."""
    graph = ml.graph
    dims = node_dims(graph)
    centres = np.log([prior["centre_a"], prior["centre_b"]])
    coords = {dims[0]: graph.senders, dims[1]: graph.receivers}
    with pm.Model(coords=coords, model=None) as model:
        if prior["name"] == "hierarchical":
            a, b = _pooled(prior, centres, ml)
        else:
            a = pm.LogNormal("a", centres[0], prior["sigma"], dims=dims[0])
            b = pm.LogNormal("b", centres[1], prior["sigma"], dims=dims[1])
        BetaGraph("w", a=a, b=b, observed=graph)
    return model


def start_values(prior: dict[str, Any], ml: PaperEstimate) -> dict[str, Any]:
    """Each free variable near the ML estimate. A node without one starts at the prior's centre."""
    values: dict[str, Any] = {}
    logs, information = map(ml.split, ml.logs())
    for name in "ab":
        x, known, centre = logs[name], information[name] > 0, np.log(prior[f"centre_{name}"])
        if prior["name"] == "hierarchical":
            noise = 1 / information[name][known]
            weights = 1 / (noise + x[known].var())
            centre = np.average(x[known], weights=weights)
            spread = np.average((x[known] - centre) ** 2, weights=weights)
            spread = max(spread - np.average(noise, weights=weights), spread / 4, 1e-4)
            x = centre + (x - centre) * (1 - 1 / (1 + information[name] * spread))
            values |= {f"mu_{name}": centre, f"sigma_{name}": np.sqrt(spread)}
        values[name] = np.exp(np.where(known, x, centre))
    correlated = prior["name"] == "hierarchical" and not ml.graph.bipartite
    return values | ({"rho_unit": 0.5} if correlated else {})


def _pooled(prior: dict[str, Any], centres: Floats, ml: PaperEstimate) -> tuple[Any, Any]:
    """(ln a, ln b) is bivariate normal over the nodes, written as ln a and then ln b given ln a."""
    dims, n = node_dims(ml.graph), len(ml.graph.senders)
    logs, information = ml.logs()
    mu_a = pm.Normal("mu_a", centres[0], prior["sigma"])
    mu_b = pm.Normal("mu_b", centres[1], prior["sigma"])
    sigma_a = pm.HalfNormal("sigma_a", prior["spread"])
    sigma_b = pm.HalfNormal("sigma_b", prior["spread"])
    transform = Standardised(logs[:n], information[:n])
    a = pm.LogNormal("a", mu_a, sigma_a, dims=dims[0], default_transform=transform)
    if not ml.graph.bipartite:
        rho = pm.Deterministic("rho", 2 * pm.Beta("rho_unit", 2, 2) - 1)
        mu_b = mu_b + rho * sigma_b * (pt.log(a) - mu_a) / sigma_a
        sigma_b = sigma_b * pt.sqrt(1 - rho**2)
    transform = Standardised(logs[n:], information[n:])
    return a, pm.LogNormal("b", mu_b, sigma_b, dims=dims[1], default_transform=transform)


def _centre(ml: PaperEstimate) -> tuple[float, float]:
    """The single beta, raised where it is far wider than any edge's own distribution.

    All nodes' priors would otherwise pull together on the common size, which the data fix least.
    """
    a, b = _single_beta(ml)
    sides = ml.split(np.where(ml.counts >= FEW_EDGES, ml.maximum, np.nan)).values()
    known = [x[np.isfinite(x)] for x in sides]
    if not all(map(len, known)):
        return a, b
    factor = max(1.0, float(min(np.median(known[0]) / a, np.median(known[1]) / b)) / _MOST_BELOW)
    return a * factor, b * factor


def _single_beta(ml: PaperEstimate) -> tuple[float, float]:
    """The one beta distribution that best fits all edges: a graph of one pair, often repeated."""
    statistics = ml.graph.statistics
    edges = EdgeSet.from_pairs((1, 1), [0], [0], statistics.edges.n_edges)
    limits, kind = np.unique(statistics.censored.limits, return_inverse=True)
    counts = np.bincount(kind, statistics.censored.counts).astype(np.int64)
    ends = np.zeros(len(limits), np.int64)
    parts = split_components(edges, Censored(ends, ends, counts, limits))
    t = np.array([statistics.R.sum(), statistics.C.sum()])
    # If any component has an estimate then the weights vary, and so this problem has one too.
    found = solver.solve(t, parts, False, solver.DEFAULT_TOL, solver.DEFAULT_MAX_ITER, np.empty(0))
    return float(found.theta[0]), float(found.theta[1])
