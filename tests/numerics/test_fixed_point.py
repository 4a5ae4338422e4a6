"""The facts about the paper's iteration, as properties of random graphs."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import pymc_betagraph as bg
from pymc_betagraph.ml.paper.solver_input import problem_of
from pymc_betagraph.numerics import solver
from pymc_betagraph.numerics.components import component
from tests.helpers import dense_information, random_mask, scipy_logp, simulated


class Problem:
    def __init__(self, regime, n, seed, density):
        self.rng = np.random.default_rng(seed)
        ring = sum(np.roll(np.eye(n, dtype=int), k, axis=1) for k in (1, 2, 3)) > 0
        self.mask = random_mask(n, density, seed) | ring
        self.n, self.w = n, simulated(regime, n, seed, self.mask)[2]
        self.graph = bg.as_graph(self.w)
        self.t, self.part = (
            self.graph.statistics.stacked,
            component(problem_of(self.graph).parts, 0),
        )
        self.epsilon = solver.paper_start(self.t, self.part.degrees)
        self.estimate = estimate(self.w)

    def step(self, theta):
        return solver.plain_step(solver.evaluate(theta, self.t, self.part), self.part.degrees)

    def anywhere(self):
        return np.exp(self.rng.normal(0, 2, 2 * self.n))


def estimate(w):
    ml = bg.fit_ml(w, tol=1e-10)
    return np.r_[ml.a, ml.b]


def on_graphs(regimes=("paper", "migration", "concentrated", "small"), densities=(0.6, 1)):
    choices = st.sampled_from(regimes), st.integers(6, 40), st.integers(0, 10**6)
    problems = st.builds(Problem, *choices, st.sampled_from(densities))
    quick = settings(max_examples=15, deadline=None, derandomize=True, database=None)
    return lambda test: quick(given(problems)(test))


@pytest.fixture(autouse=True, scope="module")
def _compiled():
    """Hypothesis would take the compiler's time for slow generation."""
    Problem("paper", 6, 0, 1).step(np.ones(12))


@on_graphs()
def test_the_statistics_are_bounded_and_the_start_solves_its_equation(p):
    assert p.t.sum() <= -2 * np.log(2) * p.graph.n_edges
    largest = (-p.t / p.part.degrees).max()
    assert largest >= np.log(2)
    assert special.digamma(2 * p.epsilon) - special.digamma(p.epsilon) == pytest.approx(largest)


@on_graphs()
def test_a_step_is_the_published_map(p):
    theta = p.anywhere()
    joint = p.mask * special.digamma(theta[: p.n, None] + theta[p.n :])
    bracket = (p.t + np.r_[joint.sum(1), joint.sum(0)]) / np.r_[p.mask.sum(1), p.mask.sum(0)]
    np.testing.assert_allclose(special.digamma(p.step(theta)), bracket, rtol=1e-9, atol=1e-11)


@on_graphs()
def test_the_iterates_rise_from_the_start_and_never_pass_the_estimate(p):
    theta = np.full(2 * p.n, p.epsilon)
    for _ in range(25):
        assert (theta <= p.estimate * (1 + 1e-9)).all()
        theta, before = p.step(theta), theta
        assert (theta >= before * (1 - 1e-12)).all()


@on_graphs()
def test_the_map_is_monotone(p):
    theta = p.anywhere()
    assert (p.step(theta + p.anywhere()) >= p.step(theta)).all()


@on_graphs(densities=[1])
def test_the_jacobian_contracts_at_the_estimate(p):
    own = (p.n - 1) * special.polygamma(1, p.estimate)
    jacobian = np.eye(2 * p.n) - dense_information(*np.split(p.estimate, 2)) / own[:, None]
    v = 1e-5 * p.estimate * p.rng.random(2 * p.n)
    change = (p.step(p.estimate + v) - p.step(p.estimate - v)) / 2
    np.testing.assert_allclose(change, jacobian @ v, rtol=1e-4)
    assert np.abs(jacobian).sum(0).max() < 1


@on_graphs()
def test_a_step_never_lowers_the_likelihood(p):
    theta = p.anywhere()
    assert scipy_logp(p.w, *np.split(p.step(theta), 2)) >= scipy_logp(p.w, *np.split(theta, 2))


@on_graphs()
def test_the_expected_statistics_equal_the_observed_ones(p):
    digamma = np.frompyfunc(mp.digamma, 1, 1)  # SciPy's differences lose their digits at large b
    with mp.workdps(30):
        a, b = np.split(np.array([mp.mpf(x) for x in p.estimate]), 2)
        joint = digamma(a[:, None] + b)
        R, C = (
            (p.mask * (digamma(a)[:, None] - joint)).sum(1),
            (p.mask * (digamma(b) - joint)).sum(0),
        )
    np.testing.assert_allclose(np.r_[R, C].astype(float), p.t, rtol=1e-9)


@on_graphs(regimes=["paper", "concentrated"])  # elsewhere 1 - w rounds
def test_complement_and_transpose_swap_a_and_b(p):
    np.testing.assert_allclose(estimate((p.mask * (1 - p.w)).T), np.roll(p.estimate, p.n), 1e-8)


@on_graphs()
def test_relabelling_permutes_the_estimate(p):
    order = p.rng.permutation(p.n)
    moved = estimate(p.w[np.ix_(order, order)])
    np.testing.assert_allclose(moved, p.estimate[np.r_[order, p.n + order]], rtol=1e-8)
