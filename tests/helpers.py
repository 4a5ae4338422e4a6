"""Data that many tests share."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pymc_betagraph as bg

DATA = Path(__file__).parents[2] / "shared" / "data"
TABLES = {
    "oecd": "oecd_migration_2011/oecd_migration_2011.csv",
    "states": "us_state_migration/us_state_migration_2019.csv",
    "flights": "us_flights/flights-airport.csv",
    "uk": "uk_input_output/uk_io_2019_A.csv",
    "bart": "bart_ridership/bart_2017-05_weekday.csv",
}
REGIMES = ["paper", "migration", "concentrated", "small"]
RANGES = {"paper": (1, 5), "concentrated": (100, 500), "small": (0.05, 0.5)}


def real_file(relative):
    """The path of a public table, which is kept outside the repository."""
    if not (DATA / relative).exists():
        pytest.skip(f"the public table {relative} is not in ../shared/data")
    return DATA / relative


def real_graph(name):
    return bg.read_graph(real_file(TABLES[name]), transpose=name == "bart")


def expected_ml(name):
    path = real_file(TABLES[name]).with_name("expected_ml.csv")
    table = pd.read_csv(path, dtype={"node": str}, keep_default_na=False, na_values=[""])
    return table.set_index(["parameter", "node"])


def parameters(regime, n, seed=0):
    """True a and b. The migration regime repeats the paper's table as often as needed."""
    if regime == "migration":
        from pymc_betagraph.data.examples import published_estimates

        table = published_estimates()
        return np.resize(table["a"].to_numpy(), n), np.resize(table["b"].to_numpy(), n)
    return np.random.default_rng(seed).uniform(*RANGES[regime], size=(2, n))


def simulated(regime="paper", n=12, seed=0, edges=None):
    """True a and b, and a matrix of weights drawn from them."""
    a, b = parameters(regime, n, seed)
    return a, b, bg.simulate(a, b, edges=edges, random_seed=seed + 1000)


def random_mask(n, density, seed=0):
    return (np.random.default_rng(seed).random((n, n)) < density) & ~np.eye(n, dtype=bool)
