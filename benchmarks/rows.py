"""The rows of the speed table. Each yields its work, its target, and both sides' costs by round."""

import time
from functools import partial

import arviz as az
import numpy as np
import nutpie
import pymc as pm
from scipy.optimize import minimize
from scipy.special import betaln, digamma

import pymc_betagraph as bg
from benchmarks.measure import in_turns
from benchmarks.problems import models, public_graphs, simulated_graph
from pymc_betagraph.compat import low_rank_adaptation
from pymc_betagraph.sampling.built_in import prepare
from pymc_betagraph.sampling.fit import built_in_target, sampler_for
from pymc_betagraph.sampling.settings import Settings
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


def sampling(rounds=2):
    for regime in REGIMES:
        graph = simulated_graph(regime, 100)
        (_, plain, start), problem = models(graph), built_in_target(*prepare(graph, {}))
        settings = Settings(**NUTS, nuts_sampler="nutpie", target_accept=0.8, progressbar=False)
        sampler, _ = sampler_for(problem, settings)
        ours = partial(our_cost, sampler, problem.space.outputs(problem.space.rvs))
        # As in `fit`, each chain starts within about one standard error of the estimate.
        spread = dict(zip("ab", np.split(sampler.frame.scale, 2), strict=True))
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


def statistics_of_a_matrix():
    weights = np.random.default_rng(0).uniform(0.01, 0.99, (5000, 5000))
    negated = -weights
    calls = partial(bg.as_graph, weights), lambda: (np.log(weights), np.log1p(negated))
    yield "statistics of a 5,000 x 5,000 matrix", 1, *in_turns(*calls)
