"""Robust errors in the paper's model, and the notice that intervals are too narrow."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import digamma, polygamma

import pymc_betagraph as bg
from tests.gravity import FORMULA, public_table, simulated_flows
from tests.helpers import REGIMES, dense_information, random_mask, simulated


def narrow(result):
    return [notice for notice in result.notices if "too narrow" in notice]


def test_robust_errors_are_the_sandwich_by_pair_with_leverage():
    n, mask = 10, random_mask(10, 0.8)
    w = simulated("paper", n, edges=mask)[2]
    ml = bg.fit_ml(w, errors="robust")
    a, b = ml.a.to_numpy(), ml.b.to_numpy()
    inverse, sums = np.linalg.inv(dense_information(a, b, mask)), np.zeros((n, n, 2 * n))
    for i, j in zip(*np.nonzero(mask), strict=True):
        shapes, where = np.array([a[i], b[j]]), [i, n + j]
        score = np.log([w[i, j], 1 - w[i, j]]) - digamma(shapes) + digamma(shapes.sum())
        information = np.diag(polygamma(1, shapes)) - polygamma(1, shapes.sum())
        leverage = information @ inverse[np.ix_(where, where)]
        sums[min(i, j), max(i, j), where] += np.linalg.solve(np.eye(2) - leverage, score)
    errors = np.linalg.norm(sums.reshape(-1, 2 * n) @ inverse, axis=0)
    np.testing.assert_allclose(np.r_[ml.se_a, ml.se_b], errors, rtol=1e-8)
    assert ml.summary().attrs["errors"] == "robust"
    assert "robust standard errors" in repr(ml)
    pd.testing.assert_series_equal(ml.a, bg.fit_ml(w).a)


@pytest.mark.parametrize("options", [{}, {"boundary": "censor", "limit": 0.2}])
def test_under_the_model_both_kinds_of_error_agree(options):
    w = simulated("paper", 120)[2]
    model, robust = (bg.fit_ml(w, errors=x, **options).summary() for x in ("model", "robust"))
    assert np.mean(robust["ml_se"] / model["ml_se"]) == pytest.approx(1, abs=0.03)


def test_a_node_with_one_edge_keeps_the_models_error():
    mask = ~np.eye(30, dtype=bool)
    mask[0, 2:] = False
    w = simulated("paper", 30, edges=mask)[2]
    model, robust = (bg.fit_ml(w, errors=x).se_a.iloc[0] for x in ("model", "robust"))
    assert robust == pytest.approx(model, rel=0.1)


@pytest.mark.filterwarnings("ignore:There is no ML estimate")
@pytest.mark.parametrize("name", ["oecd", "states", "trade"])
def test_real_tables_are_told_by_how_much_and_what_to_try(name):
    graph = public_table(name)[0]
    ml = bg.fit_ml(graph)
    [notice] = narrow(ml)
    assert all(part in notice for part in ("times for b", 'errors="robust"', "formula"))
    assert notice in repr(ml)
    assert not narrow(bg.fit_ml(graph, errors="robust"))


def test_graphs_from_the_model_seldom_get_the_notice():
    graphs = [simulated(x, n, seed)[2] for x in REGIMES for n in (10, 34) for seed in range(8)]
    assert np.mean([bool(narrow(bg.fit_ml(w))) for w in graphs]) <= 0.05


def test_strong_reciprocity_is_noticed_in_the_coefficients():
    def notices(rho):
        table = simulated_flows(60, rho=rho)
        return narrow(bg.fit_ml(table, weight="weight", formula=FORMULA, errors="model"))

    assert not notices(0.0)
    assert "reciprocity=True" in notices(0.98)[0]
