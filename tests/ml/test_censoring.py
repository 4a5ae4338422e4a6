import numpy as np
import pymc as pm
import pytest
from scipy import optimize, stats

import pymc_betagraph as bg
from tests.helpers import simulated

LIMIT = 0.15


@pytest.fixture(scope="module")
def w():
    """Simulated weights, rounded to 0 or 1 near either end."""
    w = simulated("paper", 10)[2]
    return np.where(w < LIMIT, 0, np.where(w > 1 - LIMIT, 1, w))


@pytest.fixture(scope="module")
def graph(w):
    graph = bg.as_graph(w, boundary="censor", limit=LIMIT)
    assert graph.limits == pytest.approx((LIMIT, LIMIT))
    return graph


def scipy_points(w, theta):
    rows, cols = np.nonzero(1 - np.eye(len(w)))
    beta, x = stats.beta(theta[rows], theta[len(w) + cols]), w[rows, cols]
    return np.select([x == 0, x == 1], [beta.logcdf(LIMIT), beta.logsf(1 - LIMIT)], beta.logpdf(x))


def test_the_fit_maximises_scipys_likelihood_and_has_its_curvature(w, graph):
    ml = bg.fit_ml(graph)
    theta = np.r_[ml.a, ml.b]

    def loglik(x):
        return scipy_points(w, x).sum()

    def score(x):
        return np.array([loglik(x + h) - loglik(x - h) for h in 1e-4 * np.eye(20)]) / 2e-4

    assert ml.loglik == pytest.approx(loglik(theta), rel=1e-10)
    np.testing.assert_allclose(score(theta), 0, atol=1e-6)
    errors = np.sqrt(np.diag(np.linalg.inv(-optimize.approx_fprime(theta, score, 1e-4))))
    np.testing.assert_allclose(np.r_[ml.se_a, ml.se_b], errors, rtol=2e-3)


def test_censoring_recovers_a_and_excluding_does_not():
    ratios = {"censor": [], "exclude": []}
    for seed in range(10):
        a, _, w = simulated("paper", 100, seed)
        limit = np.quantile(w[w > 0], 0.2)
        for boundary, found in ratios.items():
            ml = bg.fit_ml(np.where(w < limit, 0, w), boundary=boundary)
            found.append(np.log(ml.a / a).mean())
    assert abs(np.mean(ratios["censor"])) < 0.05
    assert np.mean(ratios["exclude"]) > 0.3


def test_a_node_with_only_censored_edges_has_no_estimate(w):
    w = w.copy()
    w[2] = 0
    with pytest.warns(bg.BetaGraphWarning, match="a for '2' .only censored"):
        ml = bg.fit_ml(w, boundary="censor", limit=LIMIT)
    assert ml.a.isna().tolist() == [k == 2 for k in range(10)]


def test_what_rests_on_the_statistics_alone_refuses(graph):
    s = graph.statistics
    for call in (
        lambda: bg.fit_ml(graph, method="plain"),
        lambda: bg.fit_ml(graph, correct_bias=True),
        lambda: bg.ml_estimate(s.R, s.C, edges=s.edges),
    ):
        with pytest.raises(bg.InputError, match="rests on R and C alone"):
            call()


@pytest.mark.parametrize("mode", ["FAST_COMPILE", "NUMBA", "JAX"])
def test_the_distribution_has_scipys_density_and_gradient(w, graph, mode):
    with pm.Model() as model:
        x = pm.Flat("x", shape=20)
        bg.BetaGraph("w", a=x[:10], b=x[10:], observed=graph)
    theta = np.linspace(0.5, 6, 20)
    logp, gradient = model.compile_fn([model.logp(), model.dlogp()], mode=mode)({"x": theta})
    assert float(logp) == pytest.approx(scipy_points(w, theta).sum(), rel=1e-10)
    slope = optimize.approx_fprime(theta, lambda x: scipy_points(w, x).sum(), 1e-7)
    np.testing.assert_allclose(gradient, slope, atol=1e-4)


def test_the_whole_fit_and_its_pointwise_likelihood(w, graph, tmp_path):
    bg.fit(graph, random_seed=1, progressbar=False).save(tmp_path / "fit.nc")
    result = bg.load(tmp_path / "fit.nc")
    assert result.graph.limits == graph.limits
    assert result.compare()["shift"].abs().max() < 2.5
    draw = result.idata["posterior"].isel(chain=1, draw=5)
    points = bg.log_likelihood(result)[1, 5]
    np.testing.assert_allclose(points, scipy_points(w, np.r_[draw["a"], draw["b"]]), rtol=1e-9)
