"""The graphs that ship with the package. `shipped/NOTICE` credits their sources."""

from __future__ import annotations

from dataclasses import replace
from importlib.resources import files

import pandas as pd

from pymc_betagraph.errors import check_choice
from pymc_betagraph.files.read import as_graph
from pymc_betagraph.files.simulated import cycling_tables, trade_table
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.graph.simulate import simulate


def load_example(name: str) -> Graph:
    """Load a graph that ships with the package.

    Parameters
    ----------
    name : {"austria", "migration2011", "cycling", "trade"}
        "austria" holds the 72 real migration flows between the nine Austrian regions, from
        PySAL's spint, with the covariate `distance`. The others are simulated, with fixed seeds.
        "migration2011" is drawn from the estimates that Bolla, Elbanna and Mala published for 34
        countries. "cycling" counts trips between 40 zones, with many zeros and the covariates
        `distance` and `cycleway`. "trade" is a panel of 12 countries in 8 years, with `distance`
        and `agreement`.

    Returns
    -------
    Graph
        Read with the default options. Its first note says where it comes from, and gives the
        true coefficients of "cycling" and "trade".

    Examples
    --------
    >>> bg.load_example("austria").n_edges
    72
    >>> bg.load_example("trade").periods.tolist()
    [2016, 2017, 2018, 2019, 2020, 2021, 2022, 2023]
    """
    check_choice("example", name, list(_EXAMPLES))
    graph, about = _EXAMPLES[name]()
    return replace(graph, notes=(about, *graph.notes))


def published_estimates() -> pd.DataFrame:
    """The paper's a and b for migration in 2011, by country (DOI 10.1007/s10958-019-04186-0)."""
    return _table("migration2011_estimates.csv").set_index("country")


def _austria() -> tuple[Graph, str]:
    graph = as_graph(_table("austria.csv"), covariates="distance")
    return graph, "Migration between the nine Austrian regions, from PySAL's spint (BSD-3-Clause)."


def _migration2011() -> tuple[Graph, str]:
    table = published_estimates()
    weights = simulate(table["a"], table["b"], random_seed=2011)
    graph = as_graph(pd.DataFrame(weights, index=table.index, columns=table.index))
    about = "Simulated from the estimates of Bolla, Elbanna and Mala. These are not real flows."
    return graph, about


def _cycling() -> tuple[Graph, str]:
    trips, zones = cycling_tables()
    about = "Simulated trips, with coefficients of -1.4 for log(distance) and 0.6 for cycleway."
    return as_graph(trips, covariates="cycleway", nodes=zones), about


def _trade() -> tuple[Graph, str]:
    about = "Simulated trade, with coefficients of -1 for log(distance) and 0.3 for agreement."
    return as_graph(trade_table(), period="year", covariates=["distance", "agreement"]), about


_EXAMPLES = {
    "austria": _austria,
    "migration2011": _migration2011,
    "cycling": _cycling,
    "trade": _trade,
}


def _table(name: str) -> pd.DataFrame:
    with (files(__package__) / "shipped" / name).open("rb") as file:
        return pd.read_csv(file)
