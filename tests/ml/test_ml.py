import numpy as np
import pandas as pd
import pytest
from scipy import linalg, optimize, special, stats

import pymc_betagraph as bg
from pymc_betagraph.numerics import covariance
from tests.helpers import (
    REGIMES,
    TABLES,
    dense_information,
    expected_ml,
    parameters,
    random_mask,
    real_graph,
    scipy_logp,
    simulated,
)


def stacked(ml):
    return np.r_[ml.a, ml.b]


@pytest.mark.filterwarnings("ignore:There is no ML estimate")
@pytest.mark.parametrize("name", TABLES)
def test_public_tables_give_their_expected_estimates(name):
    expected = expected_ml(name).dropna(subset="ml")
    found = bg.fit_ml(real_graph(name)).summary().dropna(subset="ml")
    assert set(found.index) == set(expected.index)
    np.testing.assert_allclose(found.loc[expected.index, "ml"], expected["ml"], rtol=1e-6)
    np.testing.assert_allclose(found.loc[expected.index, "ml_se"], expected["ml_se"], rtol=1e-5)


@pytest.mark.parametrize("regime", REGIMES)
@pytest.mark.parametrize("n", [10, 34, 100])
def test_every_regime_converges_with_errors_from_the_information(regime, n):
    w = simulated(regime, n)[2]
    ml = bg.fit_ml(w)
    theta, statistics = stacked(ml), ml.graph.statistics
    joint = (1 - np.eye(n)) * special.digamma(theta[:n, None] + theta[n:])
    score = (
        statistics.stacked - (n - 1) * special.digamma(theta) + np.r_[joint.sum(1), joint.sum(0)]
    )
    inverse = np.linalg.inv(theta[:, None] * dense_information(theta[:n], theta[n:]) * theta)
    assert np.abs(inverse @ (theta * score)).max() < 1e-8
    np.testing.assert_allclose(np.r_[ml.se_a, ml.se_b], theta * np.sqrt(np.diag(inverse)), 1e-6)
    assert ml.loglik == pytest.approx(scipy_logp(w, ml.a, ml.b), rel=1e-9)


@pytest.mark.parametrize("regime", ["paper", "small", "concentrated"])
def test_the_plain_iteration_stops_on_the_error_and_not_on_its_step(regime):
    w = simulated(regime, 12)[2]
    plain = bg.fit_ml(w, method="plain", tol=1e-6, max_iter=100_000)
    error = np.abs(stacked(plain) / stacked(bg.fit_ml(w)) - 1).max()
    assert 1e-7 < error < 1.01e-6


@pytest.mark.parametrize(("method", "steps"), [("plain", 500), ("accelerated", 1)])
def test_running_out_of_steps_raises_with_the_last_iterate(method, steps):
    graph = bg.load_example("migration2011")
    with pytest.raises(bg.ConvergenceError, match="max_iter") as caught:
        bg.fit_ml(graph, method=method, max_iter=steps)
    assert caught.value.iterations == steps
    assert caught.value.a.index.tolist() == graph.senders.tolist()
    assert (caught.value.b > 0).all()


@pytest.mark.parametrize("method", ["accelerated", "plain"])
@pytest.mark.parametrize(
    "w",
    [
        np.array([[0, 0.3], [0.6, 0]]),
        np.full((6, 6), 0.3),
        np.full((50, 50), 7.0),
        np.diag([0.2, 0.5, 0.7], 1),
        special.expit(np.subtract.outer(np.arange(5) / 3, np.arange(5) ** 0.5)),
    ],
    ids=["two nodes", "constant", "constant counts", "tree", "odds that factor"],
)
def test_graphs_without_an_estimate(w, method):
    with pytest.raises(bg.NoEstimateError, match="without bound"):
        bg.fit_ml(w, method=method, max_iter=300)


def test_components_are_separate_problems():
    first, second = simulated("paper", 8)[2], simulated("concentrated", 40)[2]
    w = linalg.block_diag(first, [[0, 0.3], [0.6, 0]], second, [[0]])
    with pytest.warns(bg.BetaGraphWarning, match=r"'50'.*no edge.*'8', '9'.*no maximum") as caught:
        ml = bg.fit_ml(w)
    assert sum("no ML estimate" in str(x.message) for x in caught) == 1
    assert caught[0].filename == __file__
    np.testing.assert_allclose(ml.a[:8], bg.fit_ml(first).a, rtol=1e-8)
    np.testing.assert_allclose(ml.se_b[10:50], bg.fit_ml(second).se_b, rtol=1e-7)
    assert ml.a.isna().sum() == ml.b.isna().sum() == 3


def test_statistics_that_no_graph_could_have():
    statistics = bg.as_graph(simulated()[2]).statistics
    R, C = statistics.R.copy(), statistics.C.copy()
    R[0] = C[1] = -1e-3  # the edge 0 → 1 would have to be near both ends
    with pytest.raises(bg.InputError, match="No graph has these statistics"):
        bg.fit_ml(bg.Statistics(R, C))


@pytest.mark.parametrize("option", [{"method": "newton"}, {"tol": 0}, {"max_iter": 1.5}])
def test_bad_options_are_named(option):
    with pytest.raises(bg.InputError, match=next(iter(option))):
        bg.fit_ml(simulated()[2], **option)


def test_the_summary_has_labels_and_log_scale_intervals():
    graph = bg.load_example("austria")
    table = bg.fit_ml(graph).summary(prob=0.9)
    assert table.columns.tolist() == ["ml", "ml_se", "lower", "upper", "n_edges"]
    assert table.index.names == ["parameter", "node"]
    assert table.loc["b"].index.tolist() == graph.receivers.tolist()
    reach = np.exp(stats.norm.ppf(0.95) * table.ml_se / table.ml)
    np.testing.assert_allclose(table[["lower", "upper"]].T, [table.ml / reach, table.ml * reach])


def test_repeats_and_rectangles_maximise_the_scipy_likelihood():
    a, b = np.array([1.0, 2.0, 3.0]), np.array([0.5, 2.0, 4.0, 1.0])
    stack = np.array([bg.simulate(a, b, random_seed=k) for k in range(5)])
    ml = bg.fit_ml(stack, duplicates="repeat", bipartite=True)
    found = optimize.minimize(
        lambda x: -stats.beta.logpdf(stack, np.exp(x[:3, None]), np.exp(x[3:])).sum(), np.zeros(7)
    )
    np.testing.assert_allclose(stacked(ml), np.exp(found.x), rtol=1e-5)


def test_a_huge_graph_known_by_its_statistics_needs_no_square_array():
    n = 100_000
    a, b = (np.resize(x, n) for x in parameters("paper", 50))
    joint = special.digamma(a[:50, None] + b[:50])
    own = special.digamma(a + b)
    R = (n - 1) * special.digamma(a) - np.resize(joint.sum(1), n) * (n / 50) + own
    C = (n - 1) * special.digamma(b) - np.resize(joint.sum(0), n) * (n / 50) + own
    ml = bg.fit_ml(bg.Statistics(R, C))
    np.testing.assert_allclose(stacked(ml), np.r_[a, b], rtol=1e-8)
    assert ((ml.se_a > 0) & (ml.se_a < 0.01 * a)).all()


@pytest.mark.parametrize("regime", REGIMES)
@pytest.mark.parametrize("density", [1, 0.7, 0.1, 0.04])
def test_approximate_errors_are_within_one_percent(regime, density, monkeypatch):
    w = simulated(regime, 300, edges=random_mask(300, density))[2]
    exact = bg.fit_ml(w).summary()["ml_se"]
    monkeypatch.setattr(covariance, "EXACT_LIMIT", 0)
    np.testing.assert_allclose(bg.fit_ml(w).summary()["ml_se"], exact, rtol=0.01)


def test_approximate_errors_that_are_rougher_say_so(monkeypatch):
    community = np.arange(300) // 25
    edges = (community[:, None] == community) & ~np.eye(300, dtype=bool) | random_mask(300, 0.002)
    w = simulated("paper", 300, edges=edges)[2]
    exact = bg.fit_ml(w).se_a
    monkeypatch.setattr(covariance, "EXACT_LIMIT", 0)
    with pytest.warns(bg.BetaGraphWarning, match="approximate.*off by up to"):
        assert 0.01 < (bg.fit_ml(w).se_a / exact - 1).abs().max() < 0.05


def study(n, graphs):
    """Coverage and MSE of plain and corrected ML in the paper's simulation."""
    rows = []
    for seed in range(graphs):
        a, b, w = simulated("paper", n, seed)
        graph, truth = bg.as_graph(w), np.r_[a, b]
        for corrected in (False, True):
            table = bg.fit_ml(graph, correct_bias=corrected).summary()
            covered = ((table.lower < truth) & (truth < table.upper)).mean()
            rows.append((corrected, covered, ((table.ml - truth) ** 2).mean()))
    return pd.DataFrame(rows, columns=["corrected", "coverage", "mse"]).groupby("corrected").mean()


def test_the_papers_simulation():
    plain, corrected = study(100, 100).itertuples()
    assert plain.mse == pytest.approx(0.065, abs=0.004)
    assert corrected.mse <= 0.060
    assert 0.94 <= corrected.coverage <= 0.96


@pytest.mark.parametrize(("n", "graphs", "least"), [(10, 300, 0.92), (34, 150, 0.94)])
def test_corrected_intervals_cover(n, graphs, least):
    plain, corrected = study(n, graphs).itertuples()
    assert plain.coverage < least <= corrected.coverage <= 0.96


def test_the_correction_with_holes_is_the_gradient_of_the_log_determinant():
    mask = random_mask(14, 0.8)
    w = simulated("paper", 14, edges=mask)[2]
    theta = stacked(bg.fit_ml(w))

    def at(x):
        return dense_information(*np.split(x, 2), mask)

    def log_det(x):
        return np.linalg.slogdet(at(x))[1]

    slope = [(log_det(theta + h) - log_det(theta - h)) / 2e-5 for h in 1e-5 * np.eye(28)]
    wanted = theta * np.exp(0.5 * np.linalg.solve(at(theta), slope) / theta)
    ml = bg.fit_ml(w, correct_bias=True)
    np.testing.assert_allclose(stacked(ml), wanted, rtol=1e-6)
    errors = np.sqrt(np.diag(np.linalg.inv(at(wanted))))
    np.testing.assert_allclose(np.r_[ml.se_a, ml.se_b], errors, rtol=1e-6)


def test_the_correction_names_nodes_with_too_few_edges():
    w = simulated()[2]
    w[4, :-2] = 0
    with pytest.warns(bg.BetaGraphWarning, match="Too few edges.*a for '4'"):
        assert (bg.fit_ml(w, correct_bias=True).a > 0).all()


@pytest.mark.parametrize("method", ["accelerated", "plain"])
@pytest.mark.parametrize("density", [1, 0.85])
def test_the_block_and_the_list_of_pairs_give_one_answer(method, density, monkeypatch):
    graph = bg.as_graph(simulated("paper", 40, edges=random_mask(40, density))[2])
    assert graph.statistics.edges.pairs.base
    listed = bg.fit_ml(graph, method=method).summary()
    monkeypatch.setattr("pymc_betagraph.numerics.components.MOST_LISTED_PAIRS", 0)
    np.testing.assert_allclose(bg.fit_ml(graph, method=method).summary(), listed, rtol=1e-8)
