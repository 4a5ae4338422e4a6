"""The graphs that the benchmarks run on, and the `pm.Beta` model that they are measured against."""

from pathlib import Path

import numpy as np
import pandas as pd

import pymc_betagraph as bg
from pymc_betagraph.graph.graph import edge_list
from pymc_betagraph.numerics.edges import EdgeSet
from pymc_betagraph.numerics.partition import log_partition
from tests.helpers import DATA, TABLES, parameters, simulated


def simulated_graph(regime, n, seed=0):
    return bg.as_graph(simulated(regime, n, seed)[2])


def flows(n, density=1.0, seed=0):
    """An edge list from the gravity model, with each pair's distance and border."""
    rng = np.random.default_rng(seed)
    # Row by row, a large and sparse table takes little memory to make.
    present = np.array([rng.random(n) < density for _ in range(n)])
    np.fill_diagonal(present, False)
    rows, cols = np.nonzero(present)
    places, (sender, receiver) = rng.uniform(0, 1000, (n, 2)), rng.standard_normal((2, n))
    a, b = rng.lognormal([[0.7], [1.2]], 0.3, (2, n))
    distance = 10 + np.hypot(*(places[rows] - places[cols]).T)
    border = distance < np.quantile(distance, 0.1)
    size = np.exp(14 + sender[rows] + receiver[cols] - 1.2 * np.log(distance) + 0.5 * border)
    names = np.array([f"N{k}" for k in range(n)], dtype=object)
    columns = {"origin": names[rows], "destination": names[cols]}
    value = size * rng.f(2 * a[rows], 2 * b[cols])
    return pd.DataFrame(columns | {"value": value, "distance": distance, "border": 1 * border})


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

    from pymc_betagraph.sampling.built_in import prepare

    ml, builder = prepare(graph, {})
    prior = builder.settings
    rows, cols, weights = edge_list(graph, "The baseline")
    start = {"a": ml.a.fillna(prior["centre_a"]), "b": ml.b.fillna(prior["centre_b"])}
    with pm.Model() as plain:
        a, b = (
            pm.LogNormal(name, np.log(prior[f"centre_{name}"]), prior["sigma"], shape=len(values))
            for name, values in start.items()
        )
        pm.Beta("w", a[rows], b[cols], observed=weights)
    return builder.build(), plain, {name: x.to_numpy() for name, x in start.items()}
