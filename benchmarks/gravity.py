"""The gravity model: ML against pyfixest, growth with the edges, and a posterior."""

import sys
import time
import warnings
from functools import partial
from importlib.util import find_spec

import pandas as pd

import pymc_betagraph as bg
from benchmarks.measure import duration, in_turns, isolated, markdown, peak_gigabytes
from benchmarks.problems import flows
from benchmarks.scripts import FORMULA
from tests.helpers import DATA

NODES = (317, 1_001)  # 100,172 and 1,001,000 edges
POSTERIOR_NODES = 300


def ml(table):
    return bg.fit_ml(table, weight="value", formula=FORMULA).summary()


def poisson(table):
    import pyfixest

    return pyfixest.fepois(f"value ~ {FORMULA} | origin + destination", table, vcov="hetero").se()


def world_trade():
    """The positive flows, since those are what both sides then fit."""
    table = pd.read_csv(DATA / "world_trade_1990" / "trade.csv", keep_default_na=False)
    ends = dict(zip(table.columns[:3], ("origin", "destination", "value"), strict=True))
    return table.rename(columns=ends).query("value > 0").reset_index(drop=True)


def against_poisson():
    if not find_spec("pyfixest"):
        sys.exit("This section needs pyfixest: pip install pyfixest")
    cases = [("world trade", world_trade(), 5)] if (DATA / "world_trade_1990").exists() else []
    for name, table, rounds in [*cases, ("n = 1,000", flows(1000), 2)]:
        calls = partial(ml, table), partial(poisson, table)
        yield f"gravity ML with standard errors, {name}", 1, *in_turns(*calls, rounds=rounds)


def _quietly(function, *arguments):
    warnings.simplefilter("ignore", bg.BetaGraphWarning)
    return function(*arguments)


def _ml_cost(n):
    """The edges, the least of two times, and the peak memory: added by the fit, and in all."""
    ml(flows(30))
    table, floor = flows(n), peak_gigabytes()
    times = []
    for _ in range(2):
        start = time.perf_counter()
        ml(table)
        times.append(time.perf_counter() - start)
    return len(table), min(times), peak_gigabytes() - floor, peak_gigabytes()


def growth():
    small, large = (isolated(_quietly, _ml_cost, n) for n in NODES)
    rows = [
        [f"{edges:,}", duration(seconds), f"{added:.2f}", f"{peak:.2f}"]
        for edges, seconds, added, peak in (small, large)
    ]
    rows.append(["growth", *(f"{large[k] / small[k]:.1f}" for k in (1, 2, 3))])
    return markdown(["edges", "time", "GB added", "peak GB"], rows)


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
