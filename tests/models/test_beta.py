"""The shifted beta distribution, against SciPy and mpmath."""

import mpmath
import numpy as np
import pytest
from scipy import special, stats

import pymc_betagraph as bg
from pymc_betagraph.graph.reverse import reverse_edges
from pymc_betagraph.models.dependence.reciprocity import Reciprocity
from pymc_betagraph.models.draws import Draws, Joint
from pymc_betagraph.models.families.base import family_named
from pymc_betagraph.models.families.beta.distribution import (
    ENDLESS,
    BetaDistribution,
    from_log_odds,
    log_beta,
)
from pymc_betagraph.models.families.beta.quantiles import mixture_quantiles
from pymc_betagraph.models.families.beta.tails import Observations, observations
from pymc_betagraph.models.spec import Model

SHAPES = [(2.0, 4.0), (0.2, 0.6), (300.0, 200.0), (0.4, 1e5), (0.05, 0.05)]


def beta_of(a, b, offset, size=1):
    return BetaDistribution(*(np.full((1, size), x) for x in (a, b, offset)))


def at_odds(odds):
    return Observations(*from_log_odds(odds), *np.zeros((2, len(odds)), bool))


def test_log_beta_keeps_its_digits():
    a, b = np.meshgrid([0.01, 2.5, 99.0, 700.0], [0.3, 100.0, 1e4, 3e5, 1e12])
    with mpmath.workdps(50):
        exact = [float(mpmath.log(mpmath.beta(p, q))) for p, q in zip(a.flat, b.flat, strict=True)]
    np.testing.assert_allclose(log_beta(a, b).ravel(), exact, rtol=1e-13, atol=1e-13)


@pytest.mark.parametrize(("a", "b"), SHAPES)
def test_the_odds_are_a_scaled_f_variable(a, b):
    odds = stats.f(2 * a, 2 * b, scale=np.exp(-3.0) * a / b)
    x = odds.ppf([0.1, 0.3, 0.5, 0.8])
    beta, seen = beta_of(a, b, -3.0, 4), at_odds(np.log(x))
    np.testing.assert_allclose(beta.log_likelihood(seen)[0], odds.logpdf(x) + 2 * np.log1p(x), 1e-8)
    np.testing.assert_allclose(beta.tails(seen).lower[0], odds.logcdf(x), 1e-8)


@pytest.mark.parametrize(("a", "b"), [*SHAPES, (2.0, ENDLESS), (ENDLESS, 2.0)])
def test_at_residual_inverts_the_residual(a, b):
    z = np.array([-12.0, -5.0, -1.0, 0.0, 0.3, 2.0, 5.0, 12.0])
    beta = beta_of(a, b, np.log(b / a), len(z))
    np.testing.assert_allclose(
        beta.residuals(at_odds(beta.at_residual(z[None])[0]))[0], z, atol=1e-7
    )


@pytest.mark.parametrize(("a", "b"), SHAPES)
@pytest.mark.parametrize("offset", [-6.0, 0.0, 2.0])
def test_the_mean_equals_a_fine_sum(a, b, offset):
    t = np.linspace(-600, 600, 240_001)
    mass = special.softmax(a * special.log_expit(t) + b * special.log_expit(-t))
    exact = mass @ special.expit(t + offset)
    assert beta_of(a, b, offset).mean()[0, 0] == pytest.approx(exact, rel=1e-3)


def test_draws_have_their_margins_and_their_correlation():
    graph = bg.as_graph(bg.simulate(np.ones(150), np.ones(150), random_seed=0))
    model = Model(graph=graph, family=family_named("beta")).made_of([Reciprocity(graph)])
    edges, reverse = model.edges("A test"), reverse_edges(graph)
    marginal = beta_of(2.0, 4.0, -3.0, graph.n_edges)
    joint = Joint(Draws(model, {"rho": np.array([0.6])}), edges, marginal)
    odds = joint.random(np.random.default_rng(0))[0]
    z = stats.norm.ppf(stats.beta.cdf(special.expit(odds + 3), 2, 4))
    assert stats.kstest(z[edges.rows < edges.cols], "norm").pvalue > 0.01
    assert stats.kstest(z[edges.rows > edges.cols], "norm").pvalue > 0.01
    assert np.corrcoef(z, z[reverse])[0, 1] == pytest.approx(0.6, abs=0.02)


def test_an_edge_given_its_reverse_is_the_joint_over_the_reverse():
    w, beta = np.array([0.2, 0.5]), beta_of(2.0, 4.0, 0.0, 2)
    z = stats.norm.ppf(stats.beta.cdf(w, 2, 4))
    copula = (
        stats.multivariate_normal(cov=[[1, 0.7], [0.7, 1]]).logpdf(z) - stats.norm.logpdf(z).sum()
    )
    found = beta.given(z[None, ::-1], 0.7).log_likelihood(observations(w, (0.0, 0.0)))
    np.testing.assert_allclose(found[0], stats.beta.logpdf(w, 2, 4) + copula)


@pytest.mark.parametrize("draws", [2, 33, 200])
@pytest.mark.parametrize("rho", [None, 0.6, -0.98])
@pytest.mark.parametrize("spread", [0.05, 0.3, 1.0, 2.5])
def test_a_mixture_has_its_quantiles_where_the_mean_of_the_cdfs_says(spread, rho, draws):
    rng, probs = np.random.default_rng(1), [1e-9, 1e-4, 0.025, 0.5, 0.975, 1 - 1e-9]
    a, b, offset, other = spread * rng.standard_normal((4, draws, 30))
    a, b = np.exp(a / 2), np.exp(2 + b / 2)
    other += rng.standard_normal(30)
    beta = BetaDistribution(a, b, offset)
    t = mixture_quantiles(beta if rho is None else beta.given(other, rho), probs)[:, None] - offset
    # Only the smaller of u and 1 - u keeps its digits. Beyond the floats, its tail is a power.
    p, q, x = np.where(t < 0, a, b), np.where(t < 0, b, a), special.expit(-np.abs(t))
    power = np.exp(-p * np.maximum(np.abs(t), 700) - special.betaln(p, q)) / p
    near = np.where(np.abs(t) > 700, power, stats.beta.cdf(x, p, q))
    z = np.where(near < 0.5, -special.ndtri(near), special.ndtri(stats.beta.sf(x, p, q)))
    z = np.sign(t) * np.where((np.abs(t) > 700) & (near >= 0.5), -special.ndtri(near), z)
    z = z if rho is None else (z - rho * other) / np.sqrt(1 - rho**2)
    reached = special.ndtri(special.ndtr(z).mean(1))
    np.testing.assert_allclose(reached - special.ndtri(probs)[:, None], 0, atol=5e-5)


def test_a_mixture_of_narrow_and_distant_draws_has_its_quantiles_at_them():
    offset = np.array([[-40.0, 0.0], [0.0, np.nan], [25.0, 0.0]])
    found = mixture_quantiles(
        BetaDistribution(*np.full((2, 3, 2), 1e6), offset), [1 / 6, 0.5, 5 / 6]
    )
    np.testing.assert_allclose(found, np.c_[offset[:, 0], np.full(3, np.nan)], atol=1e-7)


@pytest.mark.parametrize(("a", "b"), [(1000.0, 1e8), (1000.0, ENDLESS), (1e-3, 2.0), (1e-4, 1e-3)])
def test_quantiles_hold_where_scipys_do_not(a, b):
    probs = np.array([0.025, 0.5, 0.975])
    beta = BetaDistribution(np.full((2, 1), a), np.full((2, 1), b))
    one = beta.at_residual(special.ndtri(probs))[0]
    np.testing.assert_allclose(mixture_quantiles(beta, probs)[:, 0], one, rtol=1e-7)
    with mpmath.workdps(400):
        x = [1 / (1 + mpmath.exp(-mpmath.mpf(t))) for t in one]
        reached = [float(mpmath.betainc(a, b, 0, end, regularized=True)) for end in x[:2]]
    np.testing.assert_allclose(reached, probs[:2], rtol=1e-9)
