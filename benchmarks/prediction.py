"""`predict` for every pair of a large table, against the same quantiles found with SciPy."""

import time
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy import special

import pymc_betagraph as bg
from benchmarks.measure import duration, in_turns, isolated, markdown, peak_gigabytes, rounded
from benchmarks.problems import flows
from benchmarks.scripts import FORMULA
from pymc_betagraph.results.protocol import fitted

NODES, BASELINE_PAIRS = 1_000, 2_000
MOST_SECONDS, MOST_GIGABYTES = 15, 1
PROBS = {"median": 0.5, "lower": 0.025, "upper": 0.975}


def save_fits(n, folder, options):
    """Fit a tenth of the pairs both ways, and load the prediction's kernels into the cache."""
    warnings.simplefilter("ignore", bg.BetaGraphWarning)
    table = flows(n)
    pairs, seen = table.drop(columns="value"), table.sample(frac=0.1, random_state=0)
    graph = bg.as_graph(seen[["origin", "destination", "value"]], pairs=pairs)
    result = bg.fit(graph, formula=FORMULA, random_seed=1, progressbar=False, **options)
    result.ml.save(folder / "ML.nc")
    result.save(folder / "posterior.nc")
    bg.predict(result, pairs=seen.head())


def against_scipy(result, predicted):
    """For some pairs and the same draws: SciPy's seconds per pair, and our largest error."""
    from scipy.optimize.elementwise import find_root

    fit, step = fitted(result, "predict"), max(len(predicted) // BASELINE_PAIRS, 1)
    some = predicted.iloc[::step].dropna()
    draws = fit.predictive_draws(predicted.attrs["draws"], np.random.default_rng(1))
    beta = draws.marginal(fit.model.pairs_at(*np.array(some.index.codes, np.int64), {}))

    def miss(odds, k, prob):
        u = special.expit(odds - beta.offset[:, k])
        cdf = special.betainc(beta.a[:, k], beta.b[:, k], u).mean(0)
        return special.ndtri(cdf) - special.ndtri(prob)

    def solve(k):
        for prob in probs:
            bracket = centre[k] - 8, centre[k] + 8
            find_root(miss, bracket, args=(k, prob), tolerances={"fatol": 1e-5})

    pairs, centre, probs = np.arange(len(some)), beta.predictor.mean(0), [*PROBS.values()]
    seconds = in_turns(lambda: solve(pairs), rounds=3).min() / len(some)
    ours = special.logit(some[list(PROBS)].to_numpy().T / result.graph.divisor)
    return seconds, np.abs([miss(x, pairs, p) for x, p in zip(ours, probs, strict=True)]).max()


def row(path):
    warnings.simplefilter("ignore", bg.BetaGraphWarning)
    result, start = bg.load(path), time.perf_counter()
    predicted = bg.predict(result, pairs="all", random_seed=1, progressbar=False)
    seconds, peak = time.perf_counter() - start, peak_gigabytes()
    per_pair, error = against_scipy(result, predicted)
    return [
        f"{path.stem}, {len(predicted):,} pairs by {predicted.attrs['draws']} draws",
        duration(seconds) + ", **missed**" * (seconds > MOST_SECONDS),
        f"{peak:.2f}" + ", **missed**" * (peak > MOST_GIGABYTES),
        duration(per_pair * len(predicted)),
        f"**{rounded(per_pair * len(predicted) / seconds)}**",
        f"{error:.0e}",
    ]


def measure(n=NODES, **options):
    with TemporaryDirectory() as name:
        isolated(save_fits, n, Path(name), options)
        rows = [isolated(row, Path(name, f"{kind}.nc")) for kind in ("ML", "posterior")]
    return markdown(["`predict`", "time", "peak GB", "SciPy", "ratio", "error"], rows) + (
        f"\nEach row opens a saved fit to a tenth of the pairs of n = {n:,} in a new process, and "
        f"predicts them all. The targets are {MOST_SECONDS} s and {MOST_GIGABYTES} GB. SciPy "
        f"finds the same three quantiles with `betainc` and `find_root` for {BASELINE_PAIRS:,} "
        "pairs, and its time is scaled up. The error is our largest on those pairs, in normal "
        "quantiles, given the draws.\n"
    )
