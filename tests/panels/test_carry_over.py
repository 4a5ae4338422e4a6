"""The panel's likelihoods and conditional distributions, against dense normal algebra."""

from functools import cache

import mpmath
import numpy as np
import pymc as pm
import pytest
from scipy import linalg, special, stats

import pymc_betagraph as bg
from pymc_betagraph.distribution.carried import CarriedCounts, CarriedWeights
from pymc_betagraph.graph.panel_index import Series
from pymc_betagraph.graph.reverse import reverse_edges
from pymc_betagraph.models.component import Choices
from pymc_betagraph.models.draws import Draws
from pymc_betagraph.models.families.base import family_named
from pymc_betagraph.models.panel.walks import FREEDOM, extended
from pymc_betagraph.models.spec import Model
from pymc_betagraph.numerics.carry_over import carried_sums
from tests.panel_tables import COLUMNS, simulated_panel

PHI, RHO, QUICK = 0.7, -0.4, "FAST_COMPILE"
A, B = np.array([0.3, 2.0, 40.0, 5.0]), np.array([3.0, 0.6, 25.0, 400.0])


@cache
def small(holes=True, size=None):
    table = simulated_panel(4, 6, size=size).query("year != 2003")
    table = table.sample(frac=0.8, random_state=0) if holes else table
    return bg.as_graph(table, **COLUMNS, **({"boundary": "keep"} if size else {}))


def covariance(graph, phi=PHI, rho=0.0):
    """Of the edges' residuals. With rho it holds for a panel without holes."""
    series = Series.of(graph)
    i, j = series.rows[series.pair], series.cols[series.pair]
    same, back = (i[:, None] == i) & (j[:, None] == j), (i[:, None] == j) & (j[:, None] == i)
    return (same + rho * back) * phi ** np.abs(series.times[:, None] - series.times)


def shapes(graph):
    series = Series.of(graph)
    return A[series.rows[series.pair]], B[series.cols[series.pair]]


def by_kernel(graph, a, b, t, phi, rho):
    series, back = Series.of(graph), reverse_edges(graph) if rho else np.zeros(0, np.int64)
    lags = np.unique(series.gaps, return_inverse=True)
    return carried_sums(a, b, t, phi, rho, series.rows, series.cols, series.pair, *lags, back)


def some_odds(graph):
    z = np.random.default_rng(0).normal(0, 1.5, graph.n_edges)
    return z, special.logit(stats.beta(*shapes(graph)).ppf(special.ndtr(z)))


@pytest.mark.parametrize(
    ("holes", "phi", "rho"), [(True, PHI, 0), (True, -0.5, 0), (False, PHI, RHO)]
)
def test_the_density_is_a_gaussian_copula_of_betas(holes, phi, rho):
    z, t = some_odds(graph := small(holes))
    u, joint = special.expit(t), stats.multivariate_normal(cov=covariance(graph, phi, rho))
    expected = np.sum(stats.beta(*shapes(graph)).logpdf(u) + np.log(u * special.expit(-t)))
    expected += joint.logpdf(z) - stats.norm.logpdf(z).sum()
    assert by_kernel(graph, A, B, t, phi, float(rho))[0] == pytest.approx(expected, rel=1e-8)


def test_the_gradient_matches_finite_differences():
    graph, rng = small(), np.random.default_rng(1)
    point = [A, B, some_odds(graph)[1], PHI, RHO]
    for k, slope in enumerate(by_kernel(graph, *point)[1:]):
        step = 1e-5 * point[k] * rng.standard_normal(np.shape(slope))
        ahead, behind = (
            by_kernel(graph, *point[:k], point[k] + x, *point[k + 1 :])[0] for x in (step, -step)
        )
        assert np.sum(slope * step) == pytest.approx((ahead - behind) / 2, rel=1e-5)


def test_the_kernel_refuses_arrays_of_another_graph():
    graph = small()
    for a, t in ((A[:2], some_odds(graph)[1]), (A, np.zeros(3))):
        with pytest.raises(ValueError, match="do not match"):
            by_kernel(graph, a, B, t, PHI, 0.0)


def test_a_count_follows_the_one_before():
    graph = small(size=4)
    y, gaps = graph.to_pandas()["weight"].to_numpy(), Series.of(graph).gaps
    offset, expected, lasting = np.linspace(-1, 3, len(y)), 0, 0
    for count, gap, own, a, b in zip(y, gaps, offset, *shapes(graph), strict=True):
        kept = PHI**gap if gap else 0
        r, p, q = np.exp(own + kept * lasting), a / (1 - kept**2), b / (1 - kept**2)
        ways = mpmath.rf(r, count) / mpmath.factorial(count)
        expected += mpmath.log(ways * mpmath.beta(p + count, q + r) / mpmath.beta(p, q))
        lasting = np.log((count + 1 + a / b) / (np.exp(own) * a / b + 1 + a / b))
    with pm.Model() as model:
        CarriedCounts("y", A, B, offset=offset, phi=PHI, observed=graph)
    assert model.compile_logp(mode=QUICK)({}) == pytest.approx(float(expected), rel=1e-10)


def test_drawn_weights_have_the_copula():
    graph = small(holes=False)
    with pm.Model():
        offset = np.zeros(graph.n_edges)
        w = CarriedWeights("w", A, B, offset=offset, phi=PHI, rho=RHO, observed=graph)
    drawn = pm.draw(w, 1500, random_seed=0, mode=QUICK)
    z = special.ndtri(stats.beta(*shapes(graph)).cdf(drawn))
    assert np.abs(np.cov(z.T) - covariance(graph, PHI, RHO)).max() < 0.15


def draws_of(graph, count=1, family="beta", **more):
    """A model with a level and carry-over, at A, B and φ."""
    options = {"pair_effects": False, "reciprocity": "rho" in more}
    design = bg.fit_ml(graph, family=family, pair_effects=False)._estimate.model.design
    model = Model.of(Choices(graph, family_named(family), "1", options), design, by_ml=True)
    level = np.log(graph.to_pandas()["weight"].median())
    values = {"a": A, "b": B, "phi": PHI, "coefficient": [level], **more}
    model = model.made_of([model.terms[0], *model.dependence])
    return Draws(model, {k: np.broadcast_to(x, (count, *np.shape(x))) for k, x in values.items()})


@pytest.mark.parametrize(("holes", "more"), [(True, {}), (False, {"rho": RHO})])
def test_an_edge_is_judged_given_all_the_others(holes, more):
    draws = draws_of(graph := small(holes), **more)
    edges, seen = draws.model.edges(""), draws.model.seen("")
    precision = linalg.inv(covariance(graph, PHI, more.get("rho", 0.0)))
    expected = precision @ draws.marginal(edges).residuals(seen)[0] / np.sqrt(precision.diagonal())
    np.testing.assert_allclose(draws.conditional(edges).residuals(seen)[0], expected, atol=1e-9)


def test_some_edges_are_drawn_together_given_the_rest():
    draws, rng = draws_of(graph := small(), 4000), np.random.default_rng(0)
    edges, asked = draws.model.edges(""), rng.random(graph.n_edges) < 0.5
    z = draws.take(slice(1)).marginal(edges).residuals(draws.model.seen(""))[0]
    precision = linalg.inv(covariance(graph))[asked]
    spread = linalg.inv(precision[:, asked])
    [(carry_over, earlier)] = draws.dependence()
    drawn = carry_over.continued(rng.standard_normal((4000, asked.sum())), earlier, edges.at(asked))
    np.testing.assert_allclose(drawn.mean(0), -spread @ precision[:, ~asked] @ z[~asked], atol=0.06)
    np.testing.assert_allclose(np.cov(drawn.T), spread, atol=0.08)


@pytest.mark.slow
def test_pymc_and_the_predictions_draw_counts_alike():
    graph = small(size=40)
    draws, edges = (x := draws_of(graph, 600, "counts")), x.model.edges("")
    ours = draws.joint(edges).random(np.random.default_rng(0))
    with pm.Model():
        offset = draws.marginal(edges).offset[0]
        y = CarriedCounts("y", A, B, offset=offset, phi=PHI, observed=graph)
    theirs, later = pm.draw(y, 600, random_seed=0, mode=QUICK), Series.of(graph).gaps == 1
    ranks = [stats.zscore(stats.rankdata(x, axis=0)) for x in (ours, theirs)]
    first, second = ((x * np.roll(x, 1, axis=1))[:, later].mean() for x in ranks)
    assert first > 0.4
    assert first == pytest.approx(second, abs=0.03)
    assert np.log1p(ours).mean() == pytest.approx(np.log1p(theirs).mean(), abs=0.05)


def test_a_walk_is_a_bridge_between_its_values_and_free_beyond():
    paths = np.tile([[0.0, 1.0], [2.0, np.nan]], (40_000, 1, 1))
    rng, scale = np.random.default_rng(0), np.full(len(paths), 0.1)
    found = extended(paths, np.array([0, 2]), np.arange(5), scale, rng)
    np.testing.assert_allclose(found.mean(0).T, [[0, 1, 2, 2, 2], [1] * 5], atol=0.01)
    steps = 0.1 * stats.t(FREEDOM).rvs((4, len(paths)), random_state=1)
    first = [0 * scale, (steps[0] - steps[1]) / 2, 0 * scale, *steps[2:].cumsum(0)]
    expected = stats.iqr([first, [0 * scale, *steps.cumsum(0)]], axis=2)
    np.testing.assert_allclose(stats.iqr(found, axis=0).T, expected, rtol=0.03, atol=1e-12)
