"""A panel's posterior, against the same model written by hand in PyMC."""

import sys
import time
import warnings
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import nutpie
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

import pymc_betagraph as bg
from benchmarks.measure import (
    duration,
    isolated,
    markdown,
    peak_gigabytes,
    rounded,
    seconds_per_call,
)
from benchmarks.rows import our_cost
from pymc_betagraph.graph.panel_index import Series
from pymc_betagraph.results.summaries import diagnostics
from pymc_betagraph.sampling.built_in import prepare
from pymc_betagraph.sampling.compiled import Compiled
from pymc_betagraph.sampling.fit import built_in_target, sampler_for
from pymc_betagraph.sampling.settings import Settings
from tests.helpers import DATA
from tests.panel_tables import public_panel

YEARS, FEW_STATES = (2012, 2019), 8
BRIEF = {"draws": 300, "tune": 300, "chains": 2, "cores": 2}
MOST_SECONDS = 120


def states(count=None):
    """The arguments of `fit`, for all states or for those with the most movers."""
    arguments = public_panel("states", *YEARS)
    table = arguments["data"]
    kept = table.groupby("origin")["movers"].sum().nlargest(count or 52).index
    return arguments | {"data": table[table["origin"].isin(kept) & table["destination"].isin(kept)]}


def by_hand(builder):
    """Non-centred, as PyMC's guides advise, with the same priors."""
    model, graph, priors = builder.model, builder.graph, builder.model.priors
    (rows, cols, terms, times), series = model.edges("A benchmark"), Series.of(graph)
    w, n, depth = graph.to_pandas()["weight"].to_numpy(), len(graph.senders), times.max() + 1
    with pm.Model() as built:
        coefficient = pt.stack([priors[x].variable(x) for x in model.design.names])
        eta = coefficient[0] + coefficient[1:] @ (terms[1:] - terms[1:].mean(1, keepdims=True))
        walks = ("level", 0 * rows, 1), ("sender", rows, n), ("receiver", cols, n)
        for side, ends, size in walks:
            scale = priors[f"{side}_step_scale"].variable(f"{side}_step_scale")
            steps = scale * pm.StudentT(f"{side}_steps", 4, shape=(depth - 1, size))
            steps += priors["level_drift"].variable("level_drift") if size == 1 else 0
            path = pt.concatenate([pt.zeros((1, size)), steps.cumsum(0)])
            eta += (path - path.mean(0))[times, ends]
            if size > 1:
                scale = priors[f"{side}_scale"].variable(f"{side}_scale")
                eta += pm.ZeroSumNormal(side, scale, shape=n)[ends]
        scale = priors["pair_scale"].variable("pair_scale")
        eta += scale * pm.Normal("pair", shape=len(series.rows))[series.pair]
        a, b = (
            pt.exp(
                priors[f"{x}_centre"].variable(f"{x}_centre")
                + priors[f"{x}_scale"].variable(f"{x}_scale") * pm.Normal(x, shape=n)
            )[ends]
            for x, ends in (("a", rows), ("b", cols))
        )
        phi = 2 * pm.Beta("phi", 2, 2) - 1
        u = pt.sigmoid(np.log(w / (1 - w)) - eta + pt.log(a / b))
        pm.Potential("beta", pm.logp(pm.Beta.dist(a, b), u) + pt.log(u * (1 - u)))
        z = pm.icdf(pm.Normal.dist(), pt.clip(pt.betainc(a, b, u), 1e-300, 1 - 1e-16))
        later = np.flatnonzero(series.gaps)
        kept = phi ** series.gaps[later]
        given = pm.logp(pm.Normal.dist(kept * z[later - 1], pt.sqrt(1 - kept**2)), z[later])
        pm.Potential("carry_over", given - pm.logp(pm.Normal.dist(), z[later]))
    return built


def _fit(arguments, **sampler):
    """The seconds from the table to the checked chains, and the result."""
    start = time.perf_counter()
    result = bg.fit(**arguments, **sampler, random_seed=1, progressbar=False)
    return time.perf_counter() - start, result


def _whole(count, sampler):
    warnings.simplefilter("ignore", bg.BetaGraphWarning)
    _fit(states(6), draws=10, tune=10, chains=1, target_accept=0.8)
    seconds, result = _fit(states(count), **sampler)
    checks, steps = pd.concat(result._diagnostics.values()), result.idata["sample_stats"]["n_steps"]
    with TemporaryDirectory() as folder:
        result.save(path := Path(folder) / "fit.nc")
        megabytes = path.stat().st_size / 1e6
    ess, r_hat = checks["ess_bulk"].min(), checks["r_hat"].max()
    return seconds, ess, r_hat, steps.to_numpy(), peak_gigabytes(), megabytes


@cache
def _both(count):
    """Our posterior, and the hand-written model as nutpie compiles it."""
    arguments = states(count)
    target = built_in_target(*prepare(arguments.pop("data"), arguments))
    return target, nutpie.compile_pymc_model(by_hand(target.builder))


def _gradients(count):
    """Seconds per gradient: ours, and the hand-written model's over a few short draws."""
    target, compiled = _both(count)
    ours = seconds_per_call(partial(Compiled.by_translating(target.space), target.start), 1.0)
    start = time.perf_counter()
    trace = nutpie.sample(compiled, draws=5, tune=20, chains=1, maxdepth=4, progress_bar=False)
    seconds, groups = time.perf_counter() - start, ("sample_stats", "warmup_sample_stats")
    return ours, seconds / sum(int(trace[x]["n_steps"].sum()) for x in groups)


def _sampled(count, options):
    """Our effective draws a second, in sampling alone."""
    target = _both(count)[0]
    settings = Settings(**options, nuts_sampler="nutpie", target_accept=0.8, progressbar=False)
    return 1 / our_cost(sampler_for(target, settings)[0], target.space.outputs(target.space.rvs), 1)


def _sampled_by_hand(count, sampler, most_seconds):
    """The seconds of sampling alone and the least ESS, or None if it does not finish."""
    compiled = _both(count)[1]
    start = time.perf_counter()
    run = nutpie.sample(compiled, seed=1, progress_bar=False, blocking=False, **sampler)
    try:
        posterior = run.wait(timeout=most_seconds)["posterior"]
    except TimeoutError:
        run.cancel()
        return None
    seconds, draws = time.perf_counter() - start, posterior.data_vars.values()
    return seconds, min(diagnostics(x)["ess_bulk"].min() for x in draws)


def measure(count=None, few=FEW_STATES, whole=None, brief=BRIEF):
    if not (DATA / "us_state_panel").exists():
        sys.exit("This section needs the public table us_state_panel.")
    seconds, ess, r_hat, steps, peak, size = isolated(_whole, count, whole or {"cores": 2})
    ours, theirs = _gradients(count)
    small, hand = _sampled(few, brief), _sampled_by_hand(few, brief, MOST_SECONDS)
    # A run that is cut off has at best one effective draw for each draw asked for.
    rate = hand[1] / hand[0] if hand else brief["draws"] * brief["chains"] / MOST_SECONDS
    under, over = ("", "") if hand else ("under ", "over ")
    # This grants the hand-written model our number of gradients, two cores, and no tuning.
    best = ess / (theirs * steps.sum() / 2)
    many = f"{count or 52} states"
    rows = [
        [f"{many}: time of `fit`", duration(seconds), "", ""],
        [f"{many}: largest R-hat", f"{r_hat:.3f}", "", ""],
        [
            f"{many}: effective draws a second",
            rounded(ess / seconds),
            f"under {rounded(best)}",
            f"over {rounded(ess / seconds / best)}",
        ],
        [f"{many}: gradients for a draw", rounded(steps.mean()), "", ""],
        [f"{many}: one gradient", duration(ours), duration(theirs), rounded(theirs / ours)],
        [f"{many}: peak GB, and MB on disk", f"{peak:.2f}, {size:.0f}", "", ""],
        [
            f"{few} states: effective draws a second",
            rounded(small),
            under + rounded(rate),
            over + rounded(small / rate),
        ],
    ]
    return markdown(["US migration, 8 years", "this package", "by hand", "ratio"], rows)
