"""Do the checks of totals raise false alarms, and do scenarios cover? All tables are simulated.

    python -m benchmarks.totals [total_checks] [scenarios]

It writes those parts of the manual's calibration page, in about 2 minutes of one core.
"""

import warnings

import numpy as np
import pandas as pd
from scipy import special

import pymc_betagraph as bg
from benchmarks.calibration import BRIEF, QUIET, run_parts
from benchmarks.measure import markdown
from benchmarks.page import publish
from pymc_betagraph.checks.totals import NAMES
from tests.gravity import FORMULA, SLOPES, simulated_flows
from tests.helpers import simulated

DRAWS, TABLES, SLOW_TABLES, SCENARIOS = 60, 20, 10, 60
COUNTS = {"formula": FORMULA, "weight": "weight", "family": "counts"}
# The levels of the predictor at which about half, and about five sixths, of the counts are zero.
HALF, MOSTLY = -1.0, -3.2
A, B, LARGEST_COUNT = 3.0, 12.0, 3000


def count_at(quantile, eta):
    """The beta negative binomial's quantile function, by adding up its probabilities."""
    r, y = np.exp(eta)[:, None] * B / A, np.arange(LARGEST_COUNT)
    steps = np.log((r + y) * (A + y) / ((y + 1) * (A + B + r + y)))
    logs = special.betaln(A, B + r) - special.betaln(A, B) + steps.cumsum(axis=1) - steps
    return (np.exp(logs).cumsum(axis=1) < quantile[:, None]).sum(axis=1)


def simulated_counts(n, seed, level):
    """A table of counts, with each pair's true `eta` and `quantile`."""
    table = simulated_flows(n, seed, level=level)
    quantile = np.random.default_rng([seed, 1]).random(len(table))
    return table.assign(weight=count_at(quantile, table["eta"].to_numpy()), quantile=quantile)


def censored_fit(seed):
    table = simulated_flows(15, seed)
    limit = table["weight"].quantile(0.4)
    return bg.fit_ml(table, weight="weight", formula=FORMULA, boundary="censor", limit=limit)


def panel_fit(seed):
    table = pd.concat([simulated_flows(12, seed, level=HALF).assign(year=t) for t in range(5)])
    quantile = np.random.default_rng([seed, 1]).random(len(table))
    counts = table.assign(weight=count_at(quantile, table["eta"].to_numpy()))
    return bg.fit_ml(counts, period="year", **COUNTS | {"formula": "1"})


FITS = {
    "the paper's, 20 nodes": lambda seed: bg.fit_ml(simulated("migration", 20, seed)[2]),
    "gravity, 20 nodes, b = 1.5": lambda seed: bg.fit_ml(
        simulated_flows(20, seed, b=1.5), weight="weight", formula=FORMULA
    ),
    "gravity, 15 nodes, 40% censored": censored_fit,
    "counts, 25 nodes, mostly zeros": lambda seed: bg.fit_ml(
        simulated_counts(25, seed, MOSTLY), **COUNTS
    ),
    "counts, 12 nodes in 5 periods": panel_fit,
    "posterior of counts, 15 nodes": lambda seed: bg.fit(
        simulated_counts(15, seed, HALF), random_seed=seed, **COUNTS, **BRIEF, **QUIET
    ),
}


def rejections(task):
    """Whether each check of totals, and then their verdict, rejects one table from the model."""
    name, seed = task
    warnings.simplefilter("ignore", bg.BetaGraphWarning)
    table = bg.check_fit(FITS[name](seed), draws=DRAWS, random_seed=seed)
    p_values = table["p_value"].reindex(NAMES)
    advised = any("poisson" in line for line in table.attrs["advice"])
    return [*np.where(p_values.isna(), np.nan, p_values <= 0.05), advised]


def total_checks(pool):
    rows = []
    for name in FITS:
        count = SLOW_TABLES if "posterior" in name or "periods" in name else TABLES
        rates = np.mean(list(pool.map(rejections, [(name, seed) for seed in range(count)])), axis=0)
        rows.append([name, count, *("" if np.isnan(x) else f"{100 * x:.1f}" for x in rates)])
    print(markdown(["model", "tables", *NAMES, "verdict"], rows))


def scenario_score(task):
    """One table's share of zeros, the true gain, and each family's coverage and median gain."""
    level, seed = task
    warnings.simplefilter("ignore", bg.BetaGraphWarning)
    table = simulated_counts(25, seed, level)
    new = table[(table["border"] == 0) & (table.index % 4 == 0)].assign(border=1)
    after = count_at(new["quantile"].to_numpy(), new["eta"].to_numpy() + SLOPES["border"])
    gain = after.sum() - new["weight"].sum()
    found = [(table["weight"] == 0).mean(), gain]
    for family in ("counts", "poisson"):
        ml = bg.fit_ml(table, **COUNTS | {"family": family})
        row = bg.scenario(ml, pairs=new, by="total", draws=400, random_seed=seed).loc["total"]
        gains = row - row["observed"]
        found += [gains["lower"] <= gain <= gains["upper"], gains["median"]]
    return found


def scenarios(pool):
    rows = []
    for level in (2.0, HALF, MOSTLY):
        tasks = [(level, seed) for seed in range(SCENARIOS)]
        found = pd.DataFrame(pool.map(scenario_score, tasks), dtype=float)
        mean, ratios = found.mean(), [(found[k] / found[1]).median() for k in (3, 5)]
        shares = (f"{100 * mean[k]:.0f}" for k in (0, 2, 4))
        rows.append([SCENARIOS, *shares, *(f"{x:.2f}" for x in ratios)])
    measures = [f"{x}, {family}" for x in ("% covered", "gain") for family in ("counts", "Poisson")]
    publish("calibration.md", "scenarios", markdown(["tables", "% zeros", *measures], rows))


if __name__ == "__main__":
    run_parts(total_checks, scenarios)
