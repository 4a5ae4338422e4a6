"""The gravity model: ML against pyfixest, growth with the edges, and a posterior."""

import sys
import time
import warnings
from functools import partial
from importlib.util import find_spec

import pandas as pd

import pymc_betagraph as bg
from benchmarks.measure import duration, in_turns, isolated, markdown, peak_gigabytes, reset_peak
from benchmarks.problems import flows
from benchmarks.scripts import FORMULA
from tests.helpers import DATA

# Nodes and the share of pairs with a flow, for 100,172, 1,001,000 and about 5 million edges.
SIZES = ((317, 1.0), (1_001, 1.0), (10_000, 0.05))
POSTERIOR_NODES = 300


def ml(table, family="beta"):
    return bg.fit_ml(table, weight="value", formula=FORMULA, family=family).summary()


def require_pyfixest():
    if not find_spec("pyfixest"):
        sys.exit("This section needs pyfixest: pip install pyfixest")
    import pyfixest

    return pyfixest


def poisson(table):
    formula = f"value ~ {FORMULA} | origin + destination"
    return require_pyfixest().fepois(formula, table, vcov="hetero").se()


def world_trade():
    """The positive flows, since those are what both sides then fit."""
    table = pd.read_csv(DATA / "world_trade_1990" / "trade.csv", keep_default_na=False)
    ends = dict(zip(table.columns[:3], ("origin", "destination", "value"), strict=True))
    return table.rename(columns=ends).query("value > 0").reset_index(drop=True)


def against_poisson():
    cases = [("world trade", world_trade(), 9)] if (DATA / "world_trade_1990").exists() else []
    for name, table, rounds in [*cases, ("n = 1,000", flows(1000), 3)]:
        calls = partial(ml, table), partial(ml, table, "poisson"), partial(poisson, table)
        *ours, theirs = in_turns(*calls, rounds=rounds)
        for family, times in zip(("beta", "poisson"), ours, strict=True):
            yield f"gravity ML with robust errors, family {family}, {name}", 2, times, theirs


def _quietly(function, *arguments):
    warnings.simplefilter("ignore", bg.BetaGraphWarning)
    return function(*arguments)


def cost(fit, first_table, make_table):
    """The edges, the least of three times, and the peak memory: added by the fit, and in all."""
    fit(first_table())
    table = make_table()
    reset_peak()
    floor, times = peak_gigabytes(), []
    for _ in range(3):
        start = time.perf_counter()
        fit(table)
        times.append(time.perf_counter() - start)
    return len(table), min(times), peak_gigabytes() - floor, peak_gigabytes()


def growth_table(function, sizes):
    """The costs at each size, in a process each, and the growth from the first to the second."""
    found = [isolated(_quietly, function, size) for size in sizes]
    rows = [
        [f"{edges:,}", duration(seconds), f"{added:.2f}", f"{peak:.2f}"]
        for edges, seconds, added, peak in found
    ]
    rows.insert(2, ["growth", *(f"{found[1][k] / found[0][k]:.1f}" for k in (1, 2, 3))])
    return markdown(["edges", "time", "GB added", "peak GB"], rows)


def _ml_cost(size):
    return cost(ml, partial(flows, 30), partial(flows, *size))


def growth(sizes=SIZES):
    return growth_table(_ml_cost, sizes)


def _posterior(n):
    fit = partial(bg.fit, weight="value", formula=FORMULA, random_seed=1, progressbar=False)
    fit(flows(10), draws=10, tune=10, target_accept=0.8)
    table, start, used = flows(n), time.perf_counter(), time.process_time()
    result = fit(table)
    summary, seconds = result.compare(), time.perf_counter() - start
    return (
        f"A default `fit` and `compare` of a complete table with n = {n:,} take "
        f"{duration(seconds)} and keep {(time.process_time() - used) / seconds:.1f} cores busy, "
        f"with {int(result.idata['sample_stats']['diverging'].sum())} divergences, R-hat at most "
        f"{summary['r_hat'].max():.3f} and bulk ESS at least {summary['ess_bulk'].min():,.0f}.\n"
    )


def posterior():
    return isolated(_quietly, _posterior, POSTERIOR_NODES)
