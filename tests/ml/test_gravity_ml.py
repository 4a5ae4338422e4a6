"""The gravity model's ML fit, against dense solutions that are built on `scipy.stats`."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import pymc_betagraph as bg
from pymc_betagraph.design.effects import system
from pymc_betagraph.numerics import twoway
from tests.gravity import (
    FORMULA,
    SLOPES,
    WITH_EXPECTED,
    expected_gravity,
    public_table,
    simulated_flows,
)

notices_expected = pytest.mark.filterwarnings("ignore::pymc_betagraph.BetaGraphWarning")


def fit(table, formula=FORMULA, **options):
    return bg.fit_ml(table, weight="weight", formula=formula, **options)


class Dense:
    """The likelihood in the summary's own parameters, each side's last effect being implied."""

    def __init__(self, ml):
        self.table, self.limit, found = ml.graph.to_pandas(), ml.graph.limits[0], ml.summary()["ml"]
        sides = [pd.get_dummies(self.table[end], dtype=float) for end in ("sender", "receiver")]
        sides = [
            x[found[k].index].to_numpy() for k, x in zip(("sender", "receiver"), sides, strict=True)
        ]
        terms = [np.ones(len(self.table)), np.log(self.table["distance"]), self.table["border"]]
        self.x = np.column_stack([*terms, *(x[:, :-1] - x[:, -1:] for x in sides)])
        n, m = (x.shape[1] for x in sides)
        self.rows = np.r_[: 3 + n - 1, 3 + n : 3 + n + m - 1, 3 + n + m, len(found) - 1]
        self.theta = found.to_numpy()[self.rows].copy()
        self.unit = np.r_[np.ones(len(self.theta) - 2), self.theta[-2:]]
        self.theta[-2:] = np.log(self.theta[-2:])

    def by_edge(self, theta):
        w, (a, b) = self.table["weight"].to_numpy(), np.exp(theta[-2:])
        odds = stats.f(2 * a, 2 * b, scale=np.exp(self.x @ theta[:-2]))
        x = np.maximum(w, self.limit) / (1 - np.maximum(w, self.limit))
        return np.where(w > 0, odds.logpdf(x) + 2 * np.log1p(x), odds.logcdf(x))

    def scores(self, theta, h=1e-4):
        steps = h * np.eye(len(theta))
        return np.transpose([self.by_edge(theta + s) - self.by_edge(theta - s) for s in steps]) / (
            2 * h
        )

    def covariance(self, h=1e-3):
        steps = h * np.eye(len(self.theta))
        slopes = [(self.scores(self.theta - s) - self.scores(self.theta + s)).sum(0) for s in steps]
        return np.linalg.inv(np.array(slopes) / (2 * h))


@notices_expected
@pytest.mark.parametrize("name", WITH_EXPECTED)
def test_public_tables_give_the_expected_estimates(name):
    graph, formula = public_table(name)
    ml, expected = bg.fit_ml(graph, formula=formula), expected_gravity(name)
    summary, terms = ml.summary(), expected.index[:-3]
    np.testing.assert_allclose(summary.loc["coefficient", "ml"][terms], expected[terms], atol=2e-4)
    np.testing.assert_allclose([ml.a.iloc[0], ml.b.iloc[0]], expected[["a", "b"]], rtol=1e-4)
    assert ml.loglik == pytest.approx(expected["loglik"], abs=0.05)
    assert ("b is infinite" in repr(ml)) == np.isinf(expected["b"])
    whole = summary[summary["n_edges"] > 0].drop("b" if np.isinf(expected["b"]) else [])
    assert np.isfinite(whole).all(axis=None)


@notices_expected
def test_world_trade_runs_with_its_zeros_censored():
    graph, formula = public_table("trade", boundary="censor")
    row = bg.fit_ml(graph, formula=formula).summary().loc["coefficient"].loc["log(distance)"]
    assert row["n_edges"] == 18_360
    assert row["upper"] < -1


@pytest.mark.parametrize("censored", [0.0, 0.25])
def test_the_estimate_is_the_maximum_and_model_errors_invert_the_information(censored):
    table = simulated_flows(11, 4, a=1.0, b=1.0).sample(frac=0.9, random_state=0)
    limit = {"boundary": "censor", "limit": table["weight"].quantile(censored)} if censored else {}
    ml = fit(table, errors="model", **limit)
    dense = Dense(ml)
    assert ml.loglik == pytest.approx(dense.by_edge(dense.theta).sum(), rel=1e-12)
    np.testing.assert_allclose(dense.scores(dense.theta).sum(0), 0, atol=1e-4)
    errors = np.sqrt(dense.covariance().diagonal()) * dense.unit
    np.testing.assert_allclose(ml.summary()["ml_se"].iloc[dense.rows], errors, rtol=1e-3)


def test_robust_errors_are_the_sandwich_by_pair_with_leverage():
    once = simulated_flows(9, 4, a=3.0, b=3.0, rho=0.5)
    again = once.assign(
        weight=once["weight"] * np.random.default_rng(0).lognormal(0, 0.5, len(once))
    )
    ml = fit(pd.concat([once, again]), duplicates="repeat")
    dense, (a, b) = Dense(ml), (ml.a.iloc[0], ml.b.iloc[0])
    bread, x = dense.covariance(), np.c_[dense.x, np.zeros((len(dense.x), 2))]
    u = special.expit(special.logit(dense.table["weight"]) - x @ dense.theta + np.log(a / b))
    leverage = ((a + b) * u * (1 - u)).to_numpy() * (x @ bread * x).sum(1)
    pairs = [str(sorted(pair)) for pair in dense.table[["sender", "receiver"]].to_numpy()]
    sums = pd.DataFrame(dense.scores(dense.theta) / (1 - leverage[:, None])).groupby(pairs).sum()
    errors = np.linalg.norm(sums.to_numpy() @ bread, axis=0) * dense.unit
    assert ml.summary().attrs["errors"] == "robust"
    np.testing.assert_allclose(ml.summary()["ml_se"].iloc[dense.rows], errors, rtol=1e-3)


def test_the_table_has_its_rows_in_order_and_its_intervals_on_their_scales():
    summary = fit(simulated_flows(rho=0.6), reciprocity=True).summary(prob=0.9)
    kinds = ["coefficient", "reciprocity", "sender", "receiver", "a", "b"]
    assert list(summary.index.unique("parameter")) == kinds
    assert list(summary.columns) == ["ml", "ml_se", "lower", "upper", "n_edges"]
    assert summary.loc[["sender", "receiver"], "ml"].groupby("parameter").sum().abs().max() < 1e-9
    reach = stats.norm.ppf(0.95) * summary["ml_se"]
    shapes = summary.index.isin(["a", "b"], level="parameter")
    upper = np.where(
        shapes, summary["ml"] * np.exp(reach / summary["ml"].abs().clip(1)), summary["ml"] + reach
    )
    np.testing.assert_allclose(summary["upper"], upper)


def test_rho_is_the_correlation_of_the_residuals_and_leaves_the_rest():
    table = simulated_flows(34, rho=0.6)
    ml, without = fit(table, reciprocity=True), fit(table)
    pd.testing.assert_frame_equal(ml.summary().drop("reciprocity"), without.summary())
    z = bg.edge_table(without)["residual"]
    rho = ml.summary().loc["reciprocity", "rho"]
    assert rho["ml"] == pytest.approx(np.corrcoef(z, z.swaplevel()[z.index])[0, 1])


def test_rho_is_recovered_with_an_error_of_the_right_size():
    fits = (fit(simulated_flows(34, seed, rho=0.6), reciprocity=True) for seed in range(40))
    rho = pd.DataFrame([ml.summary().loc["reciprocity", "rho"] for ml in fits])
    assert rho["ml"].mean() == pytest.approx(0.6, abs=3 * rho["ml"].sem())
    assert rho["ml_se"].mean() == pytest.approx(rho["ml"].std(), rel=3 / np.sqrt(2 * 40))


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"boundary": "censor", "limit": 1e-4}, "censor"),
        ({"duplicates": "repeat"}, "repeat"),
        ({"bipartite": True}, "two sides|bipartite"),
    ],
)
def test_reciprocity_is_refused_with_its_reason(options, reason):
    table = pd.concat([simulated_flows(8)] * (1 + ("duplicates" in options)))
    with pytest.raises(bg.InputError, match=reason):
        fit(table, reciprocity=True, **options)


def test_ml_recovers_the_coefficients_with_the_lowest_flows_censored():
    table = simulated_flows(60, 1)
    ml = fit(table, boundary="censor", limit=table["weight"].quantile(0.4))
    found = ml.summary().loc["coefficient"].loc[list(SLOPES)]
    assert (np.abs(found["ml"] - pd.Series(SLOPES)) < 3 * found["ml_se"]).all()
    assert (found["ml_se"] < 0.06).all()


def test_an_infinite_a_mirrors_an_infinite_b():
    table = simulated_flows(15, 2, level=-2.0)
    # Uniform odds have a lighter upper tail than any gamma distribution.
    odds = np.exp(table["eta"]) * np.random.default_rng(0).random(len(table))
    upper, lower = (fit(table.assign(weight=top / (1 + odds))) for top in (odds, 1))
    assert "b is infinite, which is harmless" in upper.notices[0]
    assert "a is infinite, which is harmless" in lower.notices[0]
    one, other = (x.summary().loc["coefficient"] for x in (upper, lower))
    np.testing.assert_allclose(one[["ml", "ml_se"]], other[["ml", "ml_se"]] * [-1, 1], rtol=1e-6)
    edges, found = upper.graph.to_pandas(), upper.summary()["ml"]
    eta = (
        found["sender"][edges["sender"]].to_numpy()
        + found["receiver"][edges["receiver"]].to_numpy()
    )
    eta += np.c_[np.ones(len(edges)), np.log(edges["distance"]), edges["border"]] @ one["ml"]
    w, a = edges["weight"], upper.a.iloc[0]
    gamma = stats.gamma.logpdf(w / (1 - w), a, scale=np.exp(eta) / a) - 2 * np.log1p(-w)
    assert upper.loglik == pytest.approx(gamma.sum(), abs=1e-6)


@pytest.mark.parametrize(
    ("term", "reason"),
    [
        ("size", "absorb"),
        ("both", "absorb"),
        ("one", "absorb"),
        ("log10(distance)", "collinear"),
        ("I(size + border)", "collinear"),
    ],
)
def test_a_collinear_term_is_nan_and_leaves_the_rest(term, reason):
    table = simulated_flows(12)
    size, other = (table[end].str[1:].astype(float) for end in ("sender", "receiver"))
    table = table.assign(size=size, both=size - other**2, one=0.1)
    with pytest.warns(bg.BetaGraphWarning, match=reason):
        summary = fit(table, f"{FORMULA} + {term}").summary()
    assert summary.loc["coefficient", term].iloc[:4].isna().all()
    pd.testing.assert_frame_equal(
        summary.drop(("coefficient", term)), fit(table).summary(), rtol=1e-6
    )


def test_a_term_that_only_censored_edges_have_is_nan():
    table = simulated_flows(15)
    limit = table["weight"].quantile(0.2)
    table["closed"] = (table["weight"] < limit) & (table.index % 3 == 0)
    with pytest.warns(bg.BetaGraphWarning, match="'closed'|censored edges add nothing"):
        ml = fit(table, f"{FORMULA} + closed", boundary="censor", limit=limit)
    rest = fit(table[~table["closed"]], boundary="censor", limit=limit)
    np.testing.assert_allclose(
        ml.summary()["ml"].iloc[:4], [*rest.summary()["ml"].iloc[:3], np.nan]
    )


def test_separate_groups_share_the_coefficients_and_get_a_notice():
    first, second = simulated_flows(12, 1), simulated_flows(14, 2)
    second[["sender", "receiver"]] += "x"
    with pytest.warns(bg.BetaGraphWarning, match="2 separate groups"):
        found = fit(pd.concat([first, second])).summary()
    slopes = found.loc["coefficient"].loc[list(SLOPES)]
    assert (np.abs(slopes["ml"] - pd.Series(SLOPES)) < 3 * slopes["ml_se"]).all()
    assert np.isfinite(found).all(axis=None)


def test_an_exact_fit_has_no_estimate():
    table = simulated_flows(8)
    for exact in (table.assign(weight=special.expit(table["eta"])), table.iloc[:7]):
        with pytest.raises(bg.NoEstimateError, match="match every weight"):
            fit(exact)
    with pytest.raises(bg.ConvergenceError, match="max_iter"):
        fit(table, max_iter=1)


@notices_expected
@pytest.mark.parametrize("errors", ["model", "robust"])
def test_large_graphs_iterate_to_the_same_answer(errors, monkeypatch):
    table = simulated_flows(60).sample(frac=0.6, random_state=0)
    exact = fit(table, errors=errors).summary()
    monkeypatch.setattr(system, "_DIRECT_NODES", 10)
    pd.testing.assert_frame_equal(fit(table, errors=errors).summary(), exact, rtol=1e-6)
    monkeypatch.setattr(twoway, "EXACT_NODES", 10)
    monkeypatch.setattr(system, "_SPARSE_COST", 0)
    rough = fit(table, errors=errors).summary()
    np.testing.assert_allclose(rough["ml"], exact["ml"], atol=1e-7)
    assert np.median(np.abs(rough["ml_se"] / exact["ml_se"] - 1)) < 0.02
    np.testing.assert_allclose(rough["ml_se"].iloc[:3], exact["ml_se"].iloc[:3], rtol=0.01)


@pytest.mark.parametrize(
    "row",
    [("coefficient", "Intercept"), ("coefficient", "border"), ("receiver", "n003"), ("b", "n000")],
)
def test_influence_is_the_slope_of_a_refit(row):
    table = simulated_flows(12, 5, a=1.0, b=1.0)
    direction, odds = (
        np.random.default_rng(0).standard_normal(len(table)),
        special.logit(table["weight"]),
    )
    moved = [table.assign(weight=special.expit(odds + h * direction)) for h in (1e-4, -1e-4)]
    ahead, behind = (fit(x, tol=1e-14).summary()["ml"][row] for x in moved)
    change = np.log(ahead / behind) if row[0] == "b" else ahead - behind
    assert bg.influence(fit(table), *row) @ direction == pytest.approx(change / 2e-4, rel=1e-4)


def test_a_pickled_result_is_the_same():
    ml = fit(simulated_flows(12, rho=0.5), "bs(distance, df=4)", reciprocity=True)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(ml)).summary(), ml.summary())


def test_ml_and_its_predictions_need_no_pymc():
    code = (
        "import sys, pymc_betagraph as bg\n"
        "ml = bg.fit_ml(bg.load_example('austria'), formula='log(distance)', reciprocity=True)\n"
        "bg.predict(ml, pairs='all', draws=10)\n"
        "print(sorted({'pymc', 'pytensor', 'arviz'} & set(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "[]"
