"""Simulated panels with a known policy effect and carry-over, and the two public ones."""

import numpy as np
import pandas as pd
from scipy import special

from tests.helpers import DATA

FORMULA, POLICY, CARRY_OVER = "log(distance) + policy", 0.3, 0.6
COLUMNS = {"period": "year", "weight": "flow"}


def simulated_panel(n=10, periods=6, seed=0, *, phi=CARRY_OVER, rho=0.0, size=None):
    """Shares under the beta family, or with a typical `size`, Poisson counts about such flows.

    Half of the pairs adopt the policy at some time. `since` counts the periods from then.
    """
    rng, (i, j) = np.random.default_rng([seed, n, periods]), np.nonzero(~np.eye(n, dtype=bool))
    places = rng.uniform(0, 10, (n, 2))
    distance = 0.5 + np.hypot(*(places[i] - places[j]).T)
    start = np.triu(rng.integers(1, 2 * periods - 1, (n, n)), 1)
    since = np.arange(periods)[:, None] - (start + start.T)[i, j]
    walks = 0.04 * rng.standard_t(4, (periods, 2 * n + 1)).cumsum(0)
    nodes = rng.normal(0, 0.5, 2 * n) + walks[:, 1:]
    eta = walks[:, :1] + nodes[:, i] + nodes[:, n + j] + rng.normal(0, 0.3, len(i))
    eta += POLICY * (since >= 0) - np.log(distance / 5)

    new = rng.standard_normal((periods, n, n))
    z = np.where(i < j, new[:, i, j], rho * new[:, j, i] + np.sqrt(1 - rho**2) * new[:, i, j])
    for t in range(1, periods):
        z[t] = phi * z[t - 1] + np.sqrt(1 - phi**2) * z[t]
    a, b = rng.lognormal(np.log([[10.0], [20.0]]), 0.2, (2, n))
    eta += special.logit(special.betaincinv(a[i], b[j], special.ndtr(z))) - np.log(a[i] / b[j])
    flow = special.expit(eta - 9) if size is None else rng.poisson(size * np.exp(eta))
    names = np.array([f"N{k:02}" for k in range(n)])
    columns = {"year": 2001 + np.arange(periods)[:, None], "source": names[i], "target": names[j]}
    columns |= {"flow": flow, "distance": distance, "policy": 1 * (since >= 0), "since": since}
    return pd.DataFrame({k: np.broadcast_to(x, flow.shape).ravel() for k, x in columns.items()})


def public_panel(name, first=0, last=9999):
    """The arguments with which `fit` takes "states" or "trade", between these years."""
    if name == "states":
        path, beside = DATA / "us_state_panel" / "migration.csv.gz", DATA / "us_state_migration"
        options = {"formula": "log(distance) + border", "nodes": beside / "nodes.csv"}
    else:
        path, beside = DATA / "world_trade_panel" / "trade.csv.gz", DATA / "world_trade_panel"
        options = {"formula": "log(distance) + border + language + colony + fta"}
    table = pd.read_csv(path, keep_default_na=False).query(f"{first} <= year <= {last}")
    return {"data": table, "period": "year", "pairs": beside / "pairs.csv", **options}
