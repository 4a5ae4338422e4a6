"""The graphs that ship with the package. `shipped/NOTICE` credits their sources."""

from __future__ import annotations

from dataclasses import replace
from importlib.resources import files

import pandas as pd

from pymc_betagraph.errors import check_choice
from pymc_betagraph.files.read import as_graph
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.graph.simulate import simulate

EXAMPLES = ("austria", "migration2011")


def load_example(name: str) -> Graph:
    """Load a graph that ships with the package.

    Parameters
    ----------
    name : {"austria", "migration2011"}
        "austria" holds the 72 real migration flows between the nine Austrian regions, from
        PySAL's spint, with their distances in ``graph.covariates["distance"]``.
        "migration2011" is simulated, with a fixed seed, from the estimates that Bolla, Elbanna
        and Mala published for 34 countries.
    """
    check_choice("example", name, EXAMPLES)
    return _austria() if name == "austria" else _migration2011()


def published_estimates() -> pd.DataFrame:
    """The paper's a and b for migration in 2011, by country (DOI 10.1007/s10958-019-04186-0)."""
    return _table("migration2011_estimates.csv").set_index("country")


def _austria() -> Graph:
    graph = as_graph(_table("austria.csv"), covariates="distance")
    about = "Migration between the nine Austrian regions, from PySAL's spint (BSD-3-Clause)."
    return replace(graph, notes=(about, *graph.notes))


def _migration2011() -> Graph:
    table = published_estimates()
    weights = simulate(table["a"], table["b"], random_seed=2011)
    graph = as_graph(pd.DataFrame(weights, index=table.index, columns=table.index))
    about = "Simulated from the estimates of Bolla, Elbanna and Mala. These are not real flows."
    return replace(graph, notes=(about, *graph.notes))


def _table(name: str) -> pd.DataFrame:
    with (files(__package__) / "shipped" / name).open("rb") as file:
        return pd.read_csv(file)
