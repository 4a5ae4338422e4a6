"""The simulated tables that ship as examples. None of their figures or places is real.

They draw from NumPy's `RandomState`, whose streams stay the same in every version.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import betaincinv, ndtr

from pymc_betagraph.graph.covariates import great_circle
from pymc_betagraph.numerics.jit import Floats, Ints

_COUNTRIES = "Arlo Bexa Corin Dovel Eskar Fenn Galt Hesper Ilva Jorn Kessa Lumen"
_YEARS = np.arange(2016, 2024)
_CARRY_OVER = 0.6


def cycling_tables() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Trips between 40 zones, zeros included, and the zones' coordinates.

    The counts are beta negative binomial. The true coefficients are -1.4 for log(distance) and
    0.6 for cycleway.
    """
    rng, n = np.random.RandomState(40), 40
    names = np.array([f"Z{k + 1:02}" for k in range(n)])
    # One zone lies in each square of a grid, so that no two are very close.
    north, east = np.divmod(np.arange(n), 8) + rng.uniform(0.15, 0.85, (2, n))
    zones = pd.DataFrame({"zone": names, "lat": 52 + 0.016 * north, "lon": 0.026 * east}).round(4)
    i, j, distance = _pairs(zones)
    cycleway = _both_ways(rng.random_sample((n, n)))[i, j] < np.where(distance < 6, 0.3, 0.08)
    sends, draws = rng.normal(0, [[0.5], [0.7]], (2, n))
    mean = np.exp(1.5 + sends[i] + draws[j] - 1.4 * np.log(distance) + 0.6 * cycleway)
    a, b = rng.lognormal(np.log([[3.0], [12.0]]), 0.2, (2, n))
    share = rng.beta(a[i], b[j])
    trips = rng.negative_binomial(mean * b[j] / a[i], 1 - share)
    columns = {"trips": trips, "cycleway": cycleway.astype(int)}
    return pd.DataFrame({"origin": names[i], "destination": names[j], **columns}), zones


def trade_table() -> pd.DataFrame:
    """Trade between 12 countries in 8 years, in whole numbers.

    The true coefficients are -1 for log(distance) and 0.3 for agreement. Pairs have effects of
    their own, the countries' effects drift, and a pair's residual carries over by 0.6.
    """
    rng, names = np.random.RandomState(12), np.array(_COUNTRIES.split())
    n, depth = len(names), len(_YEARS)
    north, east = np.divmod(np.arange(n), 4) + rng.uniform(0.2, 0.8, (2, n))
    i, j, distance = _pairs(pd.DataFrame({"lat": 35 + 7 * north, "lon": 10 * east}))
    distance = distance.round()
    # About half of the pairs sign an agreement, in the second year at the earliest.
    start = _both_ways(rng.randint(1, 2 * depth - 1, (n, n)))[i, j]
    agreement = np.arange(depth)[:, None] >= start
    level = rng.normal(0.03, 0.03, (depth, 1)).cumsum(axis=0)
    size = rng.normal(0, 0.6, n) + rng.normal(0, 0.2, (2, 1, n))
    exports, imports = size + rng.normal(0, 0.05, (2, depth, n)).cumsum(axis=1)
    effects = level + exports[:, i] + imports[:, j] + rng.normal(0, 0.3, len(i))
    residual = rng.standard_normal((depth, len(i)))
    for t in range(1, depth):
        residual[t] = _CARRY_OVER * residual[t - 1] + np.sqrt(1 - _CARRY_OVER**2) * residual[t]
    share = betaincinv(60, 60, ndtr(residual))
    flow = np.exp(14.5 + effects - np.log(distance) + 0.3 * agreement) * share / (1 - share)
    columns = {
        "year": _YEARS[:, None],
        "exporter": names[i],
        "importer": names[j],
        "flow": flow.round().astype(int),
        "distance": distance,
        "agreement": agreement.astype(int),
    }
    return pd.DataFrame({k: np.broadcast_to(x, flow.shape).ravel() for k, x in columns.items()})


def _pairs(places: pd.DataFrame) -> tuple[Ints, Ints, Floats]:
    i, j = np.nonzero(~np.eye(len(places), dtype=bool))
    lat, lon = places["lat"].to_numpy(), places["lon"].to_numpy()
    return i, j, great_circle(lat[i], lon[i], lat[j], lon[j])


def _both_ways(values: np.ndarray) -> np.ndarray:
    return np.triu(values, 1) + np.triu(values, 1).T
