"""False alarms and power of `check_fit` and `edge_table`, on simulated graphs.

Run `python -m benchmarks.checks`. It prints Markdown tables. The tests run smaller versions.
"""

from __future__ import annotations

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import special

import pymc_betagraph as bg
from tests.gravity import FORMULA, simulated_flows
from tests.helpers import REGIMES, parameters, random_mask, simulated

# The fewest at which a p-value can be under 0.05. More draws only add power.
DRAWS = 40


def rejections(results, covariate=None):
    """The share of results that each check, and the verdict, rejects at the 5% level."""
    rows = []
    for seed, result in enumerate(results):
        table = bg.check_fit(result, covariate=covariate, draws=DRAWS, random_seed=seed)
        said = table.attrs["verdict"]
        verdicts = {
            "verdict on totals": "fit the totals" in said or "totals are off" in said,
            "verdict": said.startswith("The model does not fit:"),
        }
        rows.append({**(table["p_value"] <= 0.05), **verdicts})
    return pd.DataFrame(rows).astype(float).mean()


def false_alarms(regime, n, graphs, *, density=1.0, censored=0.0):
    """`rejections` of model graphs with an unrelated covariate. `censored` is a share of edges."""
    mask = random_mask(n, density)

    def fit(seed):
        weights = np.where(mask, simulated(regime, n, seed, mask)[2], np.nan)
        if not censored:
            return bg.fit_ml(weights)
        limit = np.nanquantile(weights, censored)
        return bg.fit_ml(np.where(weights < limit, 0, weights), boundary="censor", limit=limit)

    return rejections(map(fit, range(graphs)), np.random.default_rng(0).random((n, n)))


def gravity_rejections(n, graphs, *, rho=0.0, reciprocity=False, b=4.0, censored=0.0):
    """`rejections` of graphs from the gravity model, whose directions correlate by `rho`."""

    def fit(seed):
        flows, options = simulated_flows(n, seed, rho=rho, b=b), {}
        if censored:
            limit = flows["weight"].quantile(censored)
            flows["weight"] *= flows["weight"] >= limit
            options = {"boundary": "censor", "limit": limit}
        return bg.fit_ml(
            flows, weight="weight", formula=FORMULA, reciprocity=reciprocity, **options
        )

    return rejections(map(fit, range(graphs)))


def from_residuals(a, b, z):
    """The matrix of weights whose quantile residuals at the true a and b are `z`."""
    weights = special.betaincinv(a[:, None], b, special.ndtr(z))
    return np.clip(weights, np.nextafter(0, 1), np.nextafter(1, 0))


def reciprocal(regime, seed, n=34, correlation=0.3):
    """Weights with a correlation between the residuals of each pair's two directions."""
    z = np.random.default_rng(seed + 1000).standard_normal((n, n))
    back = correlation * z.T + np.sqrt(1 - correlation**2) * z
    return from_residuals(*parameters(regime, n, seed), np.triu(z) + np.tril(back, -1))


def reciprocity_power(regime, graphs):
    """The share of `reciprocal` graphs that the reciprocity check rejects."""
    return rejections(bg.fit_ml(reciprocal(regime, seed)) for seed in range(graphs))["reciprocity"]


def planted_on_top(regime, graphs, tail=1e-12, n=50):
    """The share of graphs in which five edges, planted at `tail`, have the smallest p-values."""
    hits = 0
    for seed in range(graphs):
        a, b, weights = simulated(regime, n, seed)
        i, j = np.random.default_rng(seed).permutation(n)[:10].reshape(2, 5)
        low, high = special.betaincinv(a[i], b[j], tail), special.betainccinv(a[i], b[j], tail)
        # The two tails take turns, unless no float is that close to 1.
        weights[i, j] = np.where((np.arange(5) % 2 == 1) & (high < 1 - 1e-15), high, low)
        top = bg.edge_table(bg.fit_ml(weights)).nsmallest(5, "p_value").index
        hits += set(top) == set(zip(map(str, i), map(str, j), strict=True))
    return hits / graphs


def false_discoveries(regime, graphs, n=50):
    """The share of model graphs with any q-value under 0.05."""
    tables = (bg.edge_table(bg.fit_ml(simulated(regime, n, seed)[2])) for seed in range(graphs))
    return np.mean([(table["q_value"] < 0.05).any() for table in tables])


def print_table(title, columns):
    table = pd.DataFrame(columns)
    print(f"| {title} | {' | '.join(table.columns)} |\n|---|{'---:|' * table.shape[1]}")
    for name, row in table.iterrows():
        print(f"| {name} | {' | '.join(f'{share:.1%}' for share in row)} |")
    print(flush=True)


def paper(graphs):
    designs = {regime: false_alarms(regime, 34, graphs) for regime in REGIMES}
    designs["n = 10"] = false_alarms("paper", 10, graphs)
    designs["sparse"] = false_alarms("paper", 100, graphs, density=0.08)
    designs["censored"] = false_alarms("paper", 15, graphs, censored=0.2)
    print_table("false alarms", designs)
    rates = {
        regime: {
            "reciprocity of 0.3 found, n = 34": reciprocity_power(regime, graphs // 4),
            "five edges planted at 1e-12 are the top five": planted_on_top(regime, graphs // 2),
            "the same at 1e-6": planted_on_top(regime, graphs // 2, 1e-6),
            "model graphs with any q < 0.05": false_discoveries(regime, graphs),
        }
        for regime in REGIMES
    }
    print_table("share of graphs", rates)


def gravity(graphs):
    designs = {
        "n = 34": gravity_rejections(34, graphs),
        "n = 10": gravity_rejections(10, graphs),
        "b = 1e6": gravity_rejections(20, graphs, b=1e6),
        "censored": gravity_rejections(15, graphs, censored=0.2),
        "ρ fitted": gravity_rejections(34, graphs, rho=0.6, reciprocity=True),
        "ρ ignored": gravity_rejections(34, graphs // 4, rho=0.6),
    }
    print_table("flagged", designs)


SECTIONS = {"paper": paper, "gravity": gravity}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--graphs", type=int, default=100, help="per cell; 4 or more")
    parser.add_argument("--only", choices=SECTIONS, help="one model's tables")
    arguments = parser.parse_args()
    warnings.filterwarnings(
        "ignore", "There is no ML|The ML est|.* add nothing", bg.BetaGraphWarning
    )
    for name, section in SECTIONS.items():
        if arguments.only in (None, name):
            section(arguments.graphs)
