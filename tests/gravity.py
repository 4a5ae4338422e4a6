"""Tables with covariates, public and simulated, for tests and benchmarks."""

import numpy as np
import pandas as pd
from scipy import special, stats

import pymc_betagraph as bg
from tests.helpers import TABLES, real_file

# For each public table: its file, the files of covariates beside it, and its formula.
GRAVITY = {
    "oecd": (TABLES["oecd"], ["pairs"], "log(distance) + border + language + colony"),
    "states": (TABLES["states"], ["pairs", "nodes"], "log(distance) + border"),
    "bart": (TABLES["bart"], ["nodes"], "log(distance)"),
    "trade": (
        "world_trade_1990/trade.csv",
        ["nodes"],
        "log(distance) + border + language + colony + fta",
    ),
    "flights": (TABLES["flights"], ["nodes"], "log(distance)"),
}
WITH_EXPECTED = ["oecd", "states", "bart", "trade"]
SLOPES = {"log(distance)": -1.0, "border": 0.5}
FORMULA = " + ".join(SLOPES)


def public_table(name, **options):
    """A public table's graph, with its covariates, and its formula."""
    relative, beside, formula = GRAVITY[name]
    path = real_file(relative)
    options |= {kind: path.with_name(f"{kind}.csv") for kind in beside}
    if name == "trade":
        options |= {
            "weight": "flow",
            "covariates": ["distance", "border", "language", "colony", "fta"],
        }
    return bg.read_graph(path, transpose=name == "bart", **options), formula


def expected_gravity(name):
    path = real_file(GRAVITY[name][0]).with_name("expected_gravity.csv")
    return pd.read_csv(path, index_col="term")["ml"]


def simulated_flows(n=20, seed=0, *, rho=0.0, a=2.0, b=4.0, level=-9.0, spread=0.0):
    """A complete edge list from the gravity model with `SLOPES`, drawn with SciPy alone.

    `spread` is the sd of ln a and ln b over the nodes. The column `eta` is the true mode.
    """
    rng = np.random.default_rng(seed)
    rows, cols = np.nonzero(~np.eye(n, dtype=bool))
    places, effects = rng.random((n, 2)), rng.standard_normal((2, n))
    distance = np.hypot(*(places[rows] - places[cols]).T)
    touching = np.triu(rng.random((n, n)) < 0.2)
    border = (touching | touching.T)[rows, cols].astype(float)
    eta = level + effects[0, rows] + effects[1, cols]
    eta += SLOPES["log(distance)"] * np.log(distance) + SLOPES["border"] * border
    z = rng.standard_normal((n, n))
    z = np.triu(z) + np.tril(rho * z.T + np.sqrt(1 - rho**2) * z, -1)
    a, b = np.exp(np.log([[a], [b]]) + spread * rng.standard_normal((2, n)))
    odds = np.exp(eta) * stats.f.ppf(stats.norm.cdf(z[rows, cols]), 2 * a[rows], 2 * b[cols])
    labels = np.array([f"n{k:03d}" for k in range(n)])
    return pd.DataFrame(
        {
            "sender": labels[rows],
            "receiver": labels[cols],
            "weight": special.expit(np.log(odds)),
            "distance": distance,
            "border": border,
            "eta": eta,
        }
    )
