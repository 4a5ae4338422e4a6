"""The graphs that the benchmarks run on, and the `pm.Beta` model that they are measured against."""

from pathlib import Path

import numpy as np

import pymc_betagraph as bg
from pymc_betagraph.graph.graph import edge_list
from pymc_betagraph.numerics.edges import EdgeSet
from pymc_betagraph.numerics.partition import log_partition
from tests.helpers import DATA, TABLES, parameters, simulated


def simulated_graph(regime, n, seed=0):
    return bg.as_graph(simulated(regime, n, seed)[2])


def table_path(name) -> Path:
    return DATA / TABLES[name]


def public_graphs():
    """The public tables that are present."""
    present = (name for name in TABLES if table_path(name).exists())
    return {name: bg.read_graph(table_path(name), transpose=name == "bart") for name in present}


def large_statistics(n):
    """A complete graph in the paper's regime, given by its expected statistics."""
    theta = np.concatenate(parameters("paper", n))
    return bg.Statistics(*np.split(log_partition(theta, EdgeSet.complete(n).pairs)[1], 2))


def models(graph):
    """The default model, the same with `pm.Beta` on every edge, and the ML start of both."""
    import pymc as pm

    from pymc_betagraph.models.paper.prior import build_model, prior_settings

    ml = bg.fit_ml(graph)
    prior, (rows, cols, weights) = prior_settings("weak", ml), edge_list(graph, "The baseline")
    start = {"a": ml.a.fillna(prior["centre_a"]), "b": ml.b.fillna(prior["centre_b"])}
    with pm.Model() as plain:
        a, b = (
            pm.LogNormal(name, np.log(prior[f"centre_{name}"]), prior["sigma"], shape=len(values))
            for name, values in start.items()
        )
        pm.Beta("w", a[rows], b[cols], observed=weights)
    return build_model(prior, ml), plain, {name: x.to_numpy() for name, x in start.items()}
