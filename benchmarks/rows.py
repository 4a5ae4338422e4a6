"""The rows of the speed table. Each yields its work, its target, and both sides' costs by round."""

import os
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import arviz as az
import numpy as np
import nutpie
import pymc as pm
from scipy.optimize import minimize
from scipy.special import betaln, digamma

import pymc_betagraph as bg
from benchmarks.measure import in_turns
from benchmarks.problems import models, public_graphs, simulated_graph, table_path
from pymc_betagraph.compat import low_rank_adaptation
from pymc_betagraph.inference.geometry import find_mode
from pymc_betagraph.inference.sampling import Sampler, Settings
from pymc_betagraph.inference.space import Space
from tests.helpers import REGIMES

NUTS = {"draws": 1000, "tune": 500, "chains": 2, "cores": 2}


def density():
    cases = [(f"n = {n:,}", x, simulated_graph("paper", n)) for n, x in ((100, 30), (1000, 600))]
    cases += [(f"{name} table", 2, graph) for name, graph in public_graphs().items()]
    for name, target, graph in cases:
        *both, start = models(graph)
        calls = []
        for model in both:
            function = pm.compile(model.value_vars, [model.logp(), model.dlogp()], mode="NUMBA")
            function.trust_input = True
            calls.append(partial(function, np.log(start["a"]), np.log(start["b"])))
        np.testing.assert_allclose(calls[0]()[0], calls[1]()[0], rtol=1e-7)
        yield f"log-density and gradient, {name}", target, *in_turns(*calls)


def lbfgs(statistics, solution):
    """From the solver's own start. It is told when it is within 1e-8, and stops there."""
    t, n = statistics.stacked, len(statistics.R)

    def objective(logs):
        theta = np.exp(logs)
        a, b = theta[:n], theta[n:]
        joint = digamma(a[:, None] + b)
        np.fill_diagonal(joint, 0)
        score = t - (n - 1) * digamma(theta) + np.r_[joint.sum(1), joint.sum(0)]
        loglik = (theta - 1) @ t - betaln(a[:, None], b).sum() + betaln(a, b).sum()
        return -loglik / n, -theta * score / n

    def stop(logs):
        if np.abs(logs - solution).max() < 1e-8:
            raise StopIteration

    options = {"ftol": 0, "gtol": 0, "maxiter": 10_000}
    start = np.log((1 - n) / t)
    return minimize(objective, start, jac=True, method="L-BFGS-B", callback=stop, options=options).x


def maximum_likelihood():
    cases = [("paper", 1000, 100), *((regime, n, 3) for regime in REGIMES for n in (34, 100))]
    for regime, n, target in cases:
        statistics = simulated_graph(regime, n).statistics
        ml = bg.fit_ml(statistics)
        calls = (
            partial(bg.fit_ml, statistics),
            partial(lbfgs, statistics, np.log(np.r_[ml.a, ml.b])),
        )
        yield f"ML, {regime}, n = {n:,}", target, *in_turns(*calls, rounds=5)


def cost_of_a_draw(seconds, draws):
    return seconds / min(az.ess(az.convert_to_dataset(x))["x"].min().item() for x in draws)


def our_cost(sampler, outputs, seed):
    start = time.perf_counter()
    draws, _ = sampler.run(outputs, np.random.default_rng(seed))
    return cost_of_a_draw(time.perf_counter() - start, draws)


def plain_cost(compiled, adaptation, seed, most_seconds=None):
    start = time.perf_counter()
    run = nutpie.sample(
        compiled, seed=seed, progress_bar=False, blocking=False, **NUTS, **adaptation
    )
    try:
        posterior = run.wait(timeout=most_seconds)["posterior"]
    except TimeoutError:
        run.cancel()
        return np.inf
    return cost_of_a_draw(time.perf_counter() - start, [posterior[x].to_numpy() for x in "ab"])


def sampling(rounds=3):
    for regime in REGIMES:
        model, plain, start = models(simulated_graph(regime, 100))
        space = Space(model)
        frame = find_mode(space.with_gradient(model.logp()), np.log(np.r_[start["a"], start["b"]]))
        settings = Settings(**NUTS, nuts_sampler="nutpie", target_accept=0.8, progressbar=False)
        ours = partial(our_cost, Sampler(space, frame, settings, False), space.outputs(space.rvs))
        # As in `fit`, each chain starts within about one standard error of the estimate.
        spread = dict(zip("ab", np.split(frame.scale, 2), strict=True))
        starts = {
            plain[x]: start[x] * pm.math.exp(pm.Uniform.dist(-spread[x], spread[x])) for x in "ab"
        }
        compiled = nutpie.compile_pymc_model(plain, initial_points=starts, jitter_rvs=set())
        first = plain_cost(compiled, low_rank_adaptation(), 0)
        # Even at three effective draws per draw, a longer run could not be the better one.
        other = plain_cost(compiled, {}, 0, most_seconds=3 * NUTS["chains"] * NUTS["draws"] * first)
        better = low_rank_adaptation() if first < other else {}
        costs = [(ours(0), min(first, other))]
        costs += [(ours(seed), plain_cost(compiled, better, seed)) for seed in range(1, rounds)]
        name = f"one effective draw, {regime}, n = 100 ({'low-rank' if better else 'diagonal'})"
        yield name, 30 if regime == "paper" else 15, *np.transpose(costs)


def whole_script(rounds=3):
    if not table_path("oecd").exists():
        return
    times = []
    with TemporaryDirectory() as folder:
        for _ in range(rounds + 1):
            times.append([script_seconds(name, Path(folder)) for name in ("betagraph", "plain")])
    yield "whole script, oecd table, cold caches", None, *np.transpose(times[:1])
    yield "whole script, oecd table, warm caches", 1, *np.transpose(times[1:])


def script_seconds(name, folder):
    caches = {
        "NUMBA_CACHE_DIR": str(folder / name / "numba"),
        "PYTENSOR_FLAGS": f"base_compiledir={folder / name / 'pytensor'}",
    }
    command = [sys.executable, Path(__file__).with_name("scripts.py"), name, table_path("oecd")]
    start = time.perf_counter()
    subprocess.run(command, env=os.environ | caches, check=True, capture_output=True)
    return time.perf_counter() - start


def statistics_of_a_matrix():
    weights = np.random.default_rng(0).uniform(0.01, 0.99, (5000, 5000))
    negated = -weights
    calls = partial(bg.as_graph, weights), lambda: (np.log(weights), np.log1p(negated))
    yield "statistics of a 5,000 x 5,000 matrix", 1, *in_turns(*calls)


ROWS = [density, maximum_likelihood, sampling, whole_script, statistics_of_a_matrix]
