"""Panels: does the posterior cover a policy's effect, and do forecasts beat the naive one?

    python -m benchmarks.panels [coverage] [forecasts] [forms]

It writes their tables on the manual's calibration page.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import pymc_betagraph as bg
from benchmarks.measure import markdown
from benchmarks.page import publish
from pymc_betagraph.graph.graph import subgraph
from pymc_betagraph.graph.panel_index import Series
from pymc_betagraph.models.families.base import log_mean
from pymc_betagraph.models.families.counts.distribution import Counts
from tests.panel_tables import CARRY_OVER, COLUMNS, FORMULA, POLICY, public_panel, simulated_panel

# By family: the number of panels, and for counts their typical size.
PANELS = {"beta": (144, None), "counts": (48, 30)}
NODES, PERIODS, WINDOW, ORIGINS = 10, 6, 8, 3
BRIEF = {"chains": 1, "cores": 1, "target_accept": 0.8, "progressbar": False}
# The years forecast are the last three up to this one. The US has no figures for 2020.
LAST = {"states": 2019, "trade": 2006}
CASES = [
    ("states", "beta", "posterior"),
    ("states", "beta", "ML"),
    ("states", "counts", "posterior"),
    ("trade", "beta", "posterior"),
    ("trade", "beta", "ML"),
]


def policy_score(family, seed):
    """Whether the 95% interval covers the effect, and the medians of the effect and of φ."""
    table = simulated_panel(NODES, PERIODS, seed, size=PANELS[family][1])
    options = {"formula": FORMULA, "family": family, "draws": 500, "tune": 200, **COLUMNS, **BRIEF}
    posterior = bg.fit(table, random_seed=seed, **options).idata["posterior"]
    effect = posterior["coefficient"].sel(term="policy")
    lower, median, upper = np.quantile(effect, [0.025, 0.5, 0.975])
    return lower < POLICY < upper, median, float(posterior["phi"].median())


def coverage():
    rows = []
    for family, (count, _) in PANELS.items():
        found = pd.DataFrame([policy_score(family, seed) for seed in range(count)], dtype=float)
        mean, sem = found.mean(), found.sem()
        estimates = (f"{mean[k]:.3f} ± {sem[k]:.3f}" for k in (1, 2))
        rows.append([family, count, f"{100 * mean[0]:.1f} ± {100 * sem[0]:.1f}", *estimates])
        print(*rows[-1], flush=True)
    truths = f"policy (true: {POLICY})", f"φ (true: {CARRY_OVER})"
    header = ["family", "panels", "% covered", *truths]
    publish("calibration.md", "panel_coverage", markdown(header, rows))


def forecast_scores(name, family, method):
    """The backtest's table."""
    arguments = public_panel(name, LAST[name] - WINDOW - ORIGINS + 1, LAST[name])
    options = {"origins": ORIGINS, "window": WINDOW, "prob": 0.9, "random_seed": 1}
    if method == "ML":
        return bg.backtest(bg.fit_ml(**arguments, family=family), progressbar=False, **options)
    # The backtest takes only the model from this fit, and none of its draws.
    result = bg.fit(**arguments, family=family, draws=1, tune=1, max_treedepth=1, **BRIEF)
    return bg.backtest(result, draws=200, tune=150, **options, **BRIEF)


def forecasts():
    rows = []
    for case in CASES:
        table = forecast_scores(*case)
        mean = table.mul(table["n_pairs"], axis=0).sum() / table["n_pairs"].sum()
        errors = mean["error"], mean["naive_error"], mean["error"] / mean["naive_error"]
        covered = (f"{100 * mean[f'{x}_covered']:.1f}" for x in ("pairs", "outflows", "inflows"))
        rows.append([", ".join(case), *(f"{x:.3f}" for x in errors), *covered])
        print(table.to_string(), flush=True)
    covered = (f"% of {x}" for x in ("pairs", "outflows", "inflows"))
    header = ["panel, family, method", "error", "naive", "ratio", *covered]
    publish("calibration.md", "panel_forecasts", markdown(header, rows))


def form_scores(name):
    """By form of a count's residual, the best mean log score of the last year over a grid of φ."""
    arguments = public_panel(name, LAST[name] - WINDOW, LAST[name])
    graph = bg.fit_ml(**arguments | {"data": arguments["data"].round()}, family="counts").graph
    times, rng = Series.of(graph).times, np.random.default_rng(0)
    earlier = subgraph(graph, times < WINDOW)
    fit = bg.fit_ml(earlier, formula=arguments["formula"], family="counts")._fitted
    edges, counts = fit.model.edges("A study"), graph.to_pandas()["weight"].to_numpy()
    last = edges.at(edges.times == WINDOW - 1)
    known = fit.typical().marginal(last).known
    last, ahead = last.at(known), last._replace(times=last.times + 1).at(known)
    before, after = counts[times == WINDOW - 1][known], Counts(counts[times == WINDOW][known])
    draws = fit.draws(30, rng).covering(ahead, rng)
    then, now = draws.marginal(last), draws.marginal(ahead)

    def score(c, phi):
        residual = np.log((before + c) / (then.rough_mean() + c))
        carried = now.carried(phi * residual, np.sqrt(1 - phi**2))
        return log_mean(carried.log_likelihood(after)).mean()

    forms = 1 + then.a / then.b, 0.5, then.a
    return [max(score(c, phi) for phi in np.arange(9) / 10) - score(1, 0) for c in forms]


def forms():
    rows = [[name, *(f"{x:+.3f}" for x in form_scores(name))] for name in LAST]
    header = ["panel", "c = 1 + a/b", "c = ½", "c = a"]
    print(markdown(header, rows))


if __name__ == "__main__":
    warnings.simplefilter("ignore", bg.BetaGraphWarning)
    studies = {"coverage": coverage, "forecasts": forecasts, "forms": forms}
    for name in sys.argv[1:] or studies:
        studies[name]()
