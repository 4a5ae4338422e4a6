"""Do the intervals cover, and are the posterior's ranks uniform? All graphs are simulated.

    python -m benchmarks.calibration [coverage] [gravity] [notice] [ranks]

It writes the tables and the rank plot of the manual's calibration page.
"""

import os
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import pymc_betagraph as bg
from benchmarks.measure import markdown
from benchmarks.page import DOCS, publish
from pymc_betagraph.graph.simulate import log_weights
from tests.gravity import FORMULA, SLOPES, simulated_flows
from tests.helpers import REGIMES, parameters, simulated

# By the number of nodes. In the concentrated regime a graph's intervals cover or miss together,
# so a standard error of 2 points takes far more graphs.
ML_GRAPHS = {10: 1000, 34: 300, 100: 100}
POSTERIOR_GRAPHS = {10: 30, 34: 12, 100: 5}
CONCENTRATED_GRAPHS = {10: 200, 34: 160, 100: 120}
GRAVITY_NODES, GRAVITY_ML, GRAVITY_POSTERIORS, NOTICE_GRAPHS = 34, 400, 120, 100
# Coverage needs fewer draws than a default fit takes.
BRIEF = {"chains": 2, "draws": 500, "tune": 300}
SBC_FITS, SBC_NODES, SBC_PRIOR, SBC_THINNING = 300, 10, (1.0, 0.75), 10
QUIET = {"progressbar": False, "cores": 1}


def draw_statistics(a, b, rng):
    """From the logs of the weights, which do not round to 0 or 1 as the weights can."""
    logs, off = log_weights(a[:, None], b, rng), 1 - np.eye(len(a))
    return bg.Statistics((logs[0] * off).sum(1), (logs[1] * off).sum(0))


def score(task):
    """One graph's share of covered parameters, mean log error and mean squared error."""
    method, regime, n, seed = task
    truth = np.concatenate(parameters(regime, n, seed))
    statistics = draw_statistics(*np.split(truth, 2), np.random.default_rng([seed, n]))
    if method == "posterior":
        table = bg.fit(statistics, random_seed=seed, **QUIET).compare()
    else:
        table = bg.fit_ml(statistics, correct_bias=method == "corrected").summary()
    point = table["median" if method == "posterior" else "ml"]
    covered = (table["lower"] < truth) & (truth < table["upper"])
    return covered.mean(), np.log(point / truth).mean(), ((point - truth) ** 2).mean()


def coverage(pool):
    rows, squares = [], []
    for regime, n in product(REGIMES, ML_GRAPHS):
        posteriors = CONCENTRATED_GRAPHS if regime == "concentrated" else POSTERIOR_GRAPHS
        graphs = {"ML": ML_GRAPHS, "corrected": ML_GRAPHS, "posterior": posteriors}
        tasks = {m: [(m, regime, n, seed) for seed in range(graphs[m][n])] for m in graphs}
        scores = [pd.DataFrame(pool.map(score, tasks[method], chunksize=4)) for method in graphs]
        covers = (f"{100 * s[0].mean():.1f} ± {100 * s[0].sem():.1f}" for s in scores)
        rows.append([regime, n, *covers, *(f"{s[1].mean():+.3f}" for s in scores)])
        print(*rows[-1], flush=True)
        if regime == "paper":
            squares.append([n, *(f"{s[2].mean():.3f}" for s in scores[:2])])
    header = ["regime", "n", *(f"{kind}, {m}" for kind in ("% covered", "error") for m in graphs)]
    publish("calibration.md", "coverage", markdown(header, rows))
    print(markdown(["n", "MSE, ML", "MSE, corrected"], squares))


def gravity_score(task):
    """One graph's share of covered coefficients, the distance coefficient, and rho."""
    method, rho, censored, seed = task
    table = simulated_flows(GRAVITY_NODES, seed, rho=rho)
    options = {"formula": FORMULA, "weight": "weight", "reciprocity": bool(rho)}
    if censored:
        options |= {"boundary": "censor", "limit": table["weight"].quantile(censored)}
    if method == "posterior":
        found = bg.fit(table, random_seed=seed, **options, **BRIEF, **QUIET).compare()
    else:
        found = bg.fit_ml(table, errors=method, **options).summary()
    point, truth = found["median" if method == "posterior" else "ml"], pd.Series(SLOPES)
    slopes = found.loc["coefficient"].loc[truth.index]
    covered = (slopes["lower"] < truth) & (truth < slopes["upper"])
    return covered.mean(), point["coefficient", "log(distance)"], point.get(("reciprocity", "rho"))


def gravity(pool):
    cases = {"independent": (0.0, 0.0), "ρ = 0.6": (0.6, 0.0), "lowest 40% censored": (0.0, 0.4)}
    methods = {"model": "ML, model errors", "robust": "ML, robust errors", "posterior": "posterior"}
    rows = []
    for (case, settings), method in product(cases.items(), methods):
        if settings[1] and method == "posterior":
            continue
        graphs = GRAVITY_POSTERIORS if method == "posterior" else GRAVITY_ML
        tasks = [(method, *settings, seed) for seed in range(graphs)]
        found = pd.DataFrame(pool.map(gravity_score, tasks, chunksize=4), dtype=float)
        mean, sem = found.mean(), found.sem()
        rho = f"{mean[2]:.3f} ± {sem[2]:.3f}" if settings[0] else ""
        covered = f"{100 * mean[0]:.1f} ± {100 * sem[0]:.1f}"
        rows.append([case, methods[method], graphs, covered, f"{mean[1]:.3f} ± {sem[1]:.3f}", rho])
        print(*rows[-1], flush=True)
    header = ["graphs", "method", "number", "% covered", "distance (true: −1)", "ρ"]
    publish("calibration.md", "gravity", markdown(header, rows))


def is_noticed(task):
    """Whether a graph from the model is told that its intervals are too narrow."""
    regime, n, seed = task
    if regime == "gravity":
        ml = bg.fit_ml(simulated_flows(n, seed), formula=FORMULA, weight="weight", errors="model")
    else:
        ml = bg.fit_ml(simulated(regime, n, seed)[2])
    return any("too narrow" in sentence for sentence in ml.notices)


def notice(pool):
    rows = []
    for regime in (*REGIMES, "gravity"):
        tasks = [(regime, n, seed) for n in ML_GRAPHS for seed in range(NOTICE_GRAPHS)]
        shares = np.reshape(list(pool.map(is_noticed, tasks, chunksize=10)), (len(ML_GRAPHS), -1))
        rows.append([regime, *(f"{100 * x:.0f}" for x in shares.mean(1))])
    header = ["regime", *(f"% at n = {n}" for n in ML_GRAPHS)]
    print(markdown(header, rows))


def rank_of_truth(seed):
    """Where the truth, drawn from the prior, falls among the posterior's draws."""
    import pymc as pm

    rng = np.random.default_rng(seed)
    a, b = rng.lognormal(*SBC_PRIOR, (2, SBC_NODES))
    with pm.Model() as model:
        sides = (pm.LogNormal(name, *SBC_PRIOR, shape=SBC_NODES) for name in "ab")
        bg.BetaGraph("w", *sides, observed=draw_statistics(a, b, rng))
    posterior = bg.fit(model, random_seed=seed, **QUIET).idata["posterior"]
    drawn = [posterior[x].to_numpy()[:, ::SBC_THINNING].reshape(-1, SBC_NODES) for x in "ab"]

    def quantities(a, b):
        size = np.log(a * b).mean(-1)
        return np.array([a[..., 0], b[..., 0], size, a[..., 0] / (a[..., 0] + b[..., 1])]).T

    below = (quantities(*drawn) < quantities(a, b)).sum(0)
    return (below + rng.random(4)) / (len(drawn[0]) + 1)


def ranks(pool):
    import arviz as az

    names = ["a[0]", "b[0]", "common size", "mean weight of 0 → 1"]
    found = np.transpose(list(pool.map(rank_of_truth, range(SBC_FITS))))
    data = xr.Dataset({k: (("chain", "draw"), x[None]) for k, x in zip(names, found, strict=True)})
    figure = {"figsize": (9, 6), "layout": "constrained"}
    tree = xr.DataTree.from_dict({"prior_sbc": data})
    plot = az.plot_ecdf_pit(tree, col_wrap=2, figure_kwargs=figure)
    plot.savefig(DOCS / "images" / "ranks.png", dpi=100)
    rows = [[k, f"{stats.kstest(x, 'uniform')[1]:.2f}"] for k, x in zip(names, found, strict=True)]
    print(markdown(["quantity", "Kolmogorov–Smirnov p-value"], rows))


def ignore_notices():
    warnings.simplefilter("ignore", bg.BetaGraphWarning)


def run_parts(*parts):
    """Run the parts that the command line names, or all of them, on a process per core."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    by_name = {part.__name__: part for part in parts}
    with ProcessPoolExecutor(None, get_context("spawn"), ignore_notices) as workers:
        for name in sys.argv[1:] or by_name:
            by_name[name](workers)


if __name__ == "__main__":
    run_parts(coverage, gravity, notice, ranks)
