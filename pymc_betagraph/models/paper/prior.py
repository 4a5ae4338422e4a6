"""The built-in models."""

from __future__ import annotations

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Transform
from pymc.pytensorf import floatX
from pytensor.tensor import TensorVariable

from pymc_betagraph.distribution import BetaGraph
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.inference.ml import MLResult
from pymc_betagraph.inference.start import log_estimate
from pymc_betagraph.numerics import solver
from pymc_betagraph.numerics.components import split_components
from pymc_betagraph.numerics.edges import Censored, EdgeSet
from pymc_betagraph.numerics.jit import Floats

PRIORS = ("weak", "hierarchical")


def prior_settings(name: str, ml: MLResult) -> dict[str, Any]:
    """All that defines a built-in prior, in a form that can be stored."""
    a, b = _single_beta(ml)
    settings = {"name": name, "centre_a": a, "centre_b": b, "sigma": 5.0}
    return settings | {"spread": 2.0} if name == "hierarchical" else settings


def node_dims(graph: Graph) -> tuple[str, str]:
    """The names of the dimensions of a and b."""
    return ("sender", "receiver") if graph.bipartite else ("node", "node")


def build_model(prior: dict[str, Any], ml: MLResult) -> pm.Model:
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


class Standardised(Transform):
    """Measures the log of a log-normal variable from its approximate posterior, given the prior.

    That is centred where a node's data are strong and non-centred where they are weak, so
    neither case leaves a funnel. The model itself does not change.
    """

    name = "standardised"
    ndim_supp = 0

    def __init__(self, log_ml: Floats, information: Floats) -> None:
        self.log_ml, self.information = log_ml, information

    def forward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        mean, sd = self._posterior(*inputs[-2:])
        return (pt.log(value) - mean) / sd

    def backward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        mean, sd = self._posterior(*inputs[-2:])
        return pt.exp(mean + sd * value)

    def log_jac_det(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        mean, sd = self._posterior(*inputs[-2:])
        return mean + sd * value + pt.log(sd)

    def _posterior(self, mu: TensorVariable, sigma: TensorVariable) -> tuple[Any, Any]:
        information, log_ml = floatX(self.information), floatX(self.log_ml)
        variance = sigma**2 / (1 + information * sigma**2)
        return mu + variance * information * (log_ml - mu), pt.sqrt(variance)


def _pooled(prior: dict[str, Any], centres: Floats, ml: MLResult) -> tuple[Any, Any]:
    """(ln a, ln b) is bivariate normal over the nodes, written as ln a and then ln b given ln a."""
    dims, n = node_dims(ml.graph), len(ml.graph.senders)
    logs, information = log_estimate(ml)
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


def _single_beta(ml: MLResult) -> tuple[float, float]:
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
