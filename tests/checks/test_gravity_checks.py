import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import pymc_betagraph as bg
from benchmarks import checks as study
from pymc_betagraph.numerics.jit import when_compiling
from tests.gravity import FORMULA, simulated_flows
from tests.helpers import simulated


def fit(flows, formula=FORMULA, **options):
    return bg.fit_ml(flows, weight="weight", formula=formula, **options)


def check(result, **options):
    return bg.check_fit(result, **{"draws": 60, "random_seed": 0} | options)


def modes(ml, flows):
    table = ml.summary()["ml"]
    terms = [np.ones(len(flows)), np.log(flows["distance"]), flows["border"]]
    nodes = table["sender"][flows["sender"]].values + table["receiver"][flows["receiver"]].values
    return table["coefficient"].to_numpy() @ terms + nodes


@pytest.mark.parametrize(("a", "b"), [(2.0, 4.0), (0.7, 0.7), (1.0, 1e6)])
def test_the_edge_table_matches_scipy(a, b):
    flows = simulated_flows(14, a=a, b=b, level=-14.0)
    ml = fit(flows)
    table, eta, (a, b) = bg.edge_table(ml), modes(ml, flows), (ml.a.iloc[0], ml.b.iloc[0])
    ratio = stats.gamma(a, scale=1 / a) if np.isinf(b) else stats.f(2 * a, 2 * b)
    excess = np.exp(special.logit(flows["weight"]) - eta)
    assert_allclose(table["residual"], stats.norm.ppf(ratio.cdf(excess)), atol=1e-7)
    t = np.linspace(-60, 60, 24_001)
    mean = integrate.simpson(special.expit(eta[0] + t) * ratio.pdf(np.exp(t)) * np.exp(t), x=t)
    assert table["expected"].iloc[0] == pytest.approx(mean, rel=0.01)


def test_a_full_fit_is_averaged_over_its_posterior(austria_gravity_fit):
    draws, edges = austria_gravity_fit.idata["posterior"], austria_gravity_fit.graph.to_pandas()
    rows, cols = np.nonzero(~np.eye(9, dtype=bool))
    eta = draws["coefficient"].values @ [np.ones(72), np.log(edges["distance"])]
    eta += draws["sender"].values[..., rows] + draws["receiver"].values[..., cols]
    ratio = stats.f(2 * draws["a"].values[..., rows], 2 * draws["b"].values[..., cols])
    table = bg.edge_table(austria_gravity_fit)
    tails = ratio.cdf(np.exp(special.logit(edges["weight"].values) - eta))
    assert_allclose(stats.norm.cdf(table["residual"]), tails.mean(axis=(0, 1)))
    drawn = special.expit(eta + np.log(ratio.rvs((10, *eta.shape), random_state=0)))
    assert_allclose(table["expected"], drawn.mean(axis=(0, 1, 2)), rtol=0.02)


def test_a_flow_is_also_judged_given_the_flow_back():
    ml = fit(simulated_flows(14, rho=0.8).iloc[1:], reciprocity=True)
    table, rho = bg.edge_table(ml), ml.summary().loc["reciprocity", "ml"].item()
    z = table["residual"]
    back = z.reindex(z.index.swaplevel()).to_numpy()
    assert_allclose(table["given_back"], ((z - rho * back) / np.sqrt(1 - rho**2)).fillna(z))


def test_refitting_sets_an_outlier_aside():
    flows = simulated_flows(20)
    flows.loc[7, "weight"] *= 1e-9
    table = bg.edge_table(fit(flows), refit=True)
    kept = (table["q_value"] >= 0.05).to_numpy()
    assert table["residual"].argmin() == 7
    assert_allclose(table["residual"][kept], bg.edge_table(fit(flows[kept]))["residual"], atol=1e-5)


@pytest.mark.parametrize(
    "row", [("coefficient", "log(distance)"), ("coefficient", "Intercept"), ("sender", "n000")]
)
@pytest.mark.parametrize("b", [2.0, 1e6])
def test_influence_agrees_with_refitting(row, b):
    flows, moved = simulated_flows(12, b=b), []
    for step in (1e-3, -1e-3):
        odds = special.logit(flows["weight"]) + step * (flows.index == 3)
        moved.append(fit(flows.assign(weight=special.expit(odds)), tol=1e-13).summary()["ml"][row])
    found = bg.influence(fit(flows), *row).iloc[3]
    assert found == pytest.approx((moved[0] - moved[1]) / 2e-3, rel=1e-3)


def test_fitted_reciprocity_is_flagged_no_more_than_the_rest():
    rates = study.gravity_rejections(12, 20, rho=0.6, reciprocity=True)
    assert rates["reciprocity"] <= 0.05
    # The checks of totals are conservative, and would hide a fault of the others in the mean.
    assert rates.drop(["outflows", "inflows", "total", "verdict on totals"]).mean() <= 0.08, rates
    assert study.gravity_rejections(12, 4, rho=0.6)["reciprocity"] == 1


@pytest.mark.filterwarnings("ignore:ML has no coefficient|.*censored edges add nothing")
def test_edges_that_a_term_without_an_estimate_decides_are_left_out():
    flows = simulated_flows(12)
    limit = flows["weight"].quantile(0.15)
    flows["weight"] *= flows["weight"] >= limit
    flows["closed"] = flows.index.isin(flows.index[flows["weight"] == 0][:3]) * 1.0
    ml = fit(flows, f"{FORMULA} + closed", boundary="censor", limit=limit)
    assert list(bg.edge_table(ml)["residual"].isna()) == list(flows["closed"] == 1)
    table = check(ml)
    assert np.isfinite(table).all(axis=None)
    assert table.attrs["notes"][0].startswith("Left out 3 edge(s)")
    with pytest.raises(bg.NoEstimateError, match="'closed'"):
        bg.influence(ml, "coefficient", "closed")


def test_only_numbers_of_pairs_are_checked_by_default():
    flows = simulated_flows(8).assign(size=lambda x: x.index // 7 * 1.0, kind=list("ab") * 28)
    ml = fit(flows, "border", covariates=["size", "kind", "distance"])
    named = {name for name in check(ml).index if name.startswith("covariate")}
    assert named == {"covariate_border", "covariate_distance"}


def test_a_loaded_fit_checks_alike(austria_gravity_fit, tmp_path):
    austria_gravity_fit.save(tmp_path / "fit.nc")
    loaded = bg.load(tmp_path / "fit.nc")
    for function in (check, bg.edge_table, lambda result: check(result.ml)):
        pd.testing.assert_frame_equal(function(loaded), function(austria_gravity_fit), atol=1e-6)


def test_the_checks_compile_nothing_that_the_fit_did_not():
    results, compiled = [bg.fit_ml(simulated()[2]), fit(simulated_flows(8))], []
    with when_compiling(lambda: compiled.append(1)):
        for ml in results:
            check(ml)
            bg.edge_table(ml)
    assert not compiled
