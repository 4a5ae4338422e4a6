"""Do the intervals cover, and are the posterior's ranks uniform? All graphs are simulated.

    python -m benchmarks.calibration [ranks] [coverage]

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
from tests.helpers import REGIMES, parameters

# By the number of nodes. A posterior costs a compilation, so there are fewer of them.
ML_GRAPHS = {10: 1000, 34: 300, 100: 100}
POSTERIOR_GRAPHS = {10: 30, 34: 12, 100: 5}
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
    graphs = {"ML": ML_GRAPHS, "corrected": ML_GRAPHS, "posterior": POSTERIOR_GRAPHS}
    rows, squares = [], []
    for regime, n in product(REGIMES, ML_GRAPHS):
        tasks = {m: [(m, regime, n, seed) for seed in range(graphs[m][n])] for m in graphs}
        scores = [pd.DataFrame(pool.map(score, tasks[method])) for method in graphs]
        covers = (f"{100 * s[0].mean():.1f} ± {100 * s[0].sem():.1f}" for s in scores)
        rows.append([regime, n, *covers, *(f"{s[1].mean():+.3f}" for s in scores)])
        print(*rows[-1], flush=True)
        if regime == "paper":
            squares.append([n, *(f"{s[2].mean():.3f}" for s in scores[:2])])
    header = ["regime", "n", *(f"{kind}, {m}" for kind in ("% covered", "error") for m in graphs)]
    publish("calibration.md", "coverage", markdown(header, rows))
    publish("calibration.md", "mse", markdown(["n", "MSE, ML", "MSE, corrected"], squares))


def ranks(seed):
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


def simulation_based_calibration(pool):
    import arviz as az

    names = ["a[0]", "b[0]", "common size", "mean weight of 0 → 1"]
    found = np.transpose(list(pool.map(ranks, range(SBC_FITS))))
    data = xr.Dataset({k: (("chain", "draw"), x[None]) for k, x in zip(names, found, strict=True)})
    figure = {"figsize": (9, 6), "layout": "constrained"}
    tree = xr.DataTree.from_dict({"prior_sbc": data})
    plot = az.plot_ecdf_pit(tree, col_wrap=2, figure_kwargs=figure)
    plot.savefig(DOCS / "images" / "ranks.png", dpi=100)
    rows = [[k, f"{stats.kstest(x, 'uniform')[1]:.2f}"] for k, x in zip(names, found, strict=True)]
    publish("calibration.md", "ranks", markdown(["quantity", "Kolmogorov–Smirnov p-value"], rows))


def ignore_notices():
    warnings.simplefilter("ignore", bg.BetaGraphWarning)


if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(None, get_context("spawn"), ignore_notices) as workers:
        parts = {"ranks": simulation_based_calibration, "coverage": coverage}
        for part in sys.argv[1:] or parts:
            parts[part](workers)
