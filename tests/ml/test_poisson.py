"""The Poisson pseudo-likelihood, against a solver that builds every column."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pymc_betagraph as bg
from tests.gravity import FORMULA, public_table, simulated_flows
from tests.ml import reference


@pytest.fixture(scope="module")
def table():
    """Simulated flows that are not whole, a fifth of them zeros."""
    data = simulated_flows(14, 3, level=1.0, rho=0.4)
    flows = data["weight"] / (1 - data["weight"])
    return data.assign(weight=flows.where(np.arange(len(data)) % 5 > 0, 0.0))


def fit(data, **options):
    return bg.fit_ml(data, weight="weight", formula=FORMULA, family="poisson", **options)


def test_estimates_means_and_errors_are_those_of_dummy_columns(table):
    ml, y = fit(table), table["weight"].to_numpy()
    x = np.c_[np.log(table["distance"]), table["border"], reference.dummies(table)]
    beta, means = reference.poisson(x, y)
    found = ml.summary().loc["coefficient"].iloc[1:]
    np.testing.assert_allclose(found["ml"], beta[:2], atol=1e-8)
    size, pairs = len(y), len(y) / 2
    factor = np.sqrt((size - 1) / (size - np.linalg.matrix_rank(x)) * pairs / (pairs - 1))
    errors = factor * reference.clustered_errors(x, y, means, table)[:2]
    np.testing.assert_allclose(found["ml_se"], errors, rtol=1e-6)
    assert list(ml.summary().index.unique("parameter")) == ["coefficient", "sender", "receiver"]

    predicted = bg.predict(ml, pairs="all")
    np.testing.assert_allclose(predicted["mean"], means, rtol=1e-7)
    assert "lower" not in predicted
    assert "no interval" in predicted.attrs["notes"][0]


def test_on_counts_the_likelihood_is_poissons(table):
    counts = table.assign(weight=np.ceil(table["weight"]))
    ml = fit(counts, errors="model")
    means = bg.predict(ml, pairs="all")["mean"].to_numpy()
    assert ml.loglik == pytest.approx(stats.poisson.logpmf(counts["weight"], means).sum())
    assert "too narrow" in ml.notices[-1]


@pytest.mark.parametrize("unit", [1e-12, 1e15])
def test_the_unit_of_the_flows_moves_only_the_intercept(table, unit):
    expected = fit(table).summary()[["ml", "ml_se"]]
    expected.iloc[0, 0] += np.log(unit)
    found = fit(table.assign(weight=table["weight"] * unit)).summary()
    np.testing.assert_allclose(found[["ml", "ml_se"]], expected, rtol=1e-6)


def test_a_tiny_node_gets_its_margin_too(table):
    data = table.assign(weight=table["weight"] * np.where(table["sender"] == "n003", 1e-13, 1))
    totals = bg.predict(fit(data), pairs="all", by="sender")
    np.testing.assert_allclose(totals["mean"], totals["observed"], rtol=1e-5)


@pytest.mark.parametrize(("family", "row"), [("poisson", "sender"), ("counts", "coefficient")])
def test_influence_is_the_slope_of_a_refit_in_the_log_of_each_flow(table, family, row):
    data = table.assign(weight=np.rint(table["weight"] * 1e7))
    data = data[data["weight"] > 0]
    row, options = (row, "n003" if row == "sender" else "border"), {"family": family, "tol": 1e-12}
    direction = np.random.default_rng(0).standard_normal(len(data))
    flows = (np.rint(data["weight"] * np.exp(h * direction)) for h in (0, 1e-3, -1e-3))
    fits = [
        bg.fit_ml(data.assign(weight=x), weight="weight", formula=FORMULA, **options) for x in flows
    ]
    change = (fits[1].summary()["ml"][row] - fits[2].summary()["ml"][row]) / 2e-3
    assert bg.influence(fits[0], *row) @ direction == pytest.approx(change, rel=1e-3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_world_trade_gives_pyfixests_coefficients():
    pyfixest = pytest.importorskip("pyfixest")
    graph, formula = public_table("trade")
    ml = bg.fit_ml(graph, formula=formula, family="poisson")
    tight = {"iwls_tol": 1e-12, "fixef_tol": 1e-10}
    other = pyfixest.fepois(
        f"weight ~ {formula} | sender + receiver", ml.graph.to_pandas(), **tight
    )
    found = ml.summary().loc["coefficient", "ml"].iloc[1:]
    np.testing.assert_allclose(found, other.coef()[found.index], atol=1e-6)


def test_an_exact_fit_is_refused_only_if_no_edge_is_left_over(table):
    exact = table.assign(weight=np.exp(table["eta"]))
    np.testing.assert_allclose(fit(exact).summary()["ml"].iloc[1:3], [-1, 0.5])
    with pytest.raises(bg.NoEstimateError, match="match every weight"):
        fit(exact.iloc[:15])


def test_it_survives_a_file_and_has_a_report(table, tmp_path):
    ml = fit(table)
    ml.save(tmp_path / "ml.nc")
    pd.testing.assert_frame_equal(bg.load(tmp_path / "ml.nc").summary(), ml.summary())
    bg.write_report(ml, tmp_path / "report.html")
    assert "fits each flow's mean alone" in (tmp_path / "report.html").read_text("utf-8")


def test_what_needs_a_distribution_refuses_and_names_counts(table):
    ml = fit(table)
    needs = bg.check_fit, bg.edge_table, bg.loo, bg.plot_qq, bg.predict_draws, lambda x: x.a
    for call in needs:
        with pytest.raises(bg.InputError, match='family="counts"'):
            call(ml)
    with pytest.raises(bg.InputError, match='family="counts"'):
        bg.fit(table, weight="weight", family="poisson")
    for options in ({"reciprocity": True}, {"boundary": "censor"}):
        with pytest.raises(bg.InputError, match="poisson"):
            fit(table, **options)
