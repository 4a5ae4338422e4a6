"""ML with effects by sender and period, by receiver and period, and by pair."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import pymc_betagraph as bg
from tests.helpers import real_file
from tests.ml import reference
from tests.panel_tables import COLUMNS, public_panel, simulated_panel

notices_expected = pytest.mark.filterwarnings("ignore::pymc_betagraph.BetaGraphWarning")
both_ways = pytest.mark.parametrize("pair_effects", [True, False])


def fit(table, formula="policy", **options):
    return bg.fit_ml(table, formula=formula, **COLUMNS, **options)


def unbalanced(n=8, periods=5, **options):
    """With holes, a skipped period, and a node that joins late."""
    table = simulated_panel(n, periods, **options).sample(frac=0.9, random_state=0)
    late = (table[["source", "target"]] == "N01").any(axis=1) & (table["year"] == 2001)
    table = table[~late & (table["year"] != 2003)]
    return table[table.groupby(["source", "target"])["year"].transform("size") > 1]


def columns(ml):
    data = ml.graph.to_pandas()
    return data, np.c_[data["policy"], reference.dummies(data, pair_effects=ml.pair_effects)]


@notices_expected
@pytest.mark.parametrize(
    ("pair_effects", "expected"),
    [
        (True, {"fta": (-0.056023, 0.0763)}),
        (False, {"log(distance)": (-0.810846, 0.0320), "fta": (0.218547, 0.0670)}),
    ],
)
def test_the_trade_panel_gives_what_pyfixest_does(pair_effects, expected):
    real_file("world_trade_panel/trade.csv.gz")
    ml = bg.fit_ml(**public_panel("trade"), family="poisson", pair_effects=pair_effects)
    found = ml.summary().loc["coefficient"]
    for term, (value, error) in expected.items():
        assert found.loc[term, "ml"] == pytest.approx(value, abs=1e-6)
        assert found.loc[term, "ml_se"] == pytest.approx(error, rel=0.01)


@both_ways
def test_poisson_equals_dummy_columns_with_errors_clustered_by_pair(pair_effects):
    ml = fit(unbalanced(size=20), family="poisson", pair_effects=pair_effects)
    data, x = columns(ml)
    y = data["weight"].to_numpy()
    beta, means = reference.poisson(x, y)
    row = ml.summary().loc["coefficient", "policy"]
    assert row["ml"] == pytest.approx(beta[0], abs=1e-8)
    spent = (
        data.groupby(["period", "sender"]).ngroups + data.groupby(["period", "receiver"]).ngroups
    )
    factor = np.sqrt((len(y) - 1) / (len(y) - spent) * 28 / 27)
    error = factor * reference.clustered_errors(x, y, means, data)[0]
    assert row["ml_se"] == pytest.approx(error, rel=1e-6)
    predicted = bg.predict(ml, pairs=data.drop(columns="weight"))
    np.testing.assert_allclose(predicted["mean"], means, rtol=1e-6)


@both_ways
def test_the_beta_estimate_is_the_maximum_of_scipys_likelihood(pair_effects):
    ml = fit(unbalanced(10), pair_effects=pair_effects, errors="model")
    (data, x), estimate = columns(ml), ml._estimate
    fitted = estimate.point(corrected=False).marginal(estimate.design.edges)
    w, eta, shapes = (
        data["weight"].to_numpy(),
        fitted.predictor[0],
        [fitted.a[0, 0], fitted.b[0, 0]],
    )

    def by_edge(shift=0.0, factors=1.0):
        law = reference.odds_law(*np.multiply(shapes, factors), np.exp(eta + shift))
        return law.logpdf(w / (1 - w)) - 2 * np.log1p(-w)

    assert ml.loglik == pytest.approx(by_edge().sum(), rel=1e-10)
    np.testing.assert_allclose((by_edge(1e-5) - by_edge(-1e-5)) @ x / 2e-5, 0, atol=1e-5)
    assert all(
        by_edge(0.0, 1 + x).sum() < ml.loglik + 1e-7 for x in 0.01 * np.r_[np.eye(2), -np.eye(2)]
    )


@both_ways
def test_the_parts_add_up_to_zero_and_influence_is_the_slope_of_a_refit(pair_effects):
    table = unbalanced().sort_values(["source", "target", "year"])
    ml = fit(table, pair_effects=pair_effects)
    values = {name: x[0] for name, x in ml._estimate.point().values.items()}
    assert ("pair" in values) == pair_effects
    assert np.isnan(values["sender_period"][0, 1])
    for name in {"sender", "receiver", "period_level", "sender_period", "pair"} & set(values):
        np.testing.assert_allclose(np.nansum(values[name], axis=0), 0, atol=1e-8)

    direction = np.random.default_rng(0).standard_normal(len(table))
    flows = (special.expit(special.logit(table["flow"]) + h * direction) for h in (1e-4, -1e-4))
    ahead, behind = (fit(table.assign(flow=x), pair_effects=pair_effects, tol=1e-14) for x in flows)
    change = (ahead.summary()["ml"] - behind.summary()["ml"]) / 2e-4
    for row in [("coefficient", "Intercept"), ("coefficient", "policy"), ("receiver", "N01")]:
        assert bg.influence(ml, *row) @ direction == pytest.approx(change[row], rel=1e-3)


@pytest.mark.parametrize(("phi", "periods"), [(0.0, 3), (0.6, 6)])
def test_carry_over_and_the_shapes_are_corrected_for_the_pair_effects(phi, periods):
    ml = fit(simulated_panel(40, periods, phi=phi))
    found = ml.summary().loc["carry_over", "phi"]
    assert found["ml"] == pytest.approx(phi, abs=3 * found["ml_se"])
    assert found["ml_se"] < 0.05
    # The simulated shapes are near 10 and 20. Each node-period effect takes up a little more.
    variance = special.polygamma(1, [ml.a.iloc[0], ml.b.iloc[0]]).sum() / (1 - 2 / 39)
    assert variance == pytest.approx(special.polygamma(1, [10, 20]).sum(), rel=0.12)


def test_two_periods_double_the_variance_and_say_nothing_of_carry_over():
    ml = fit(simulated_panel(12, 2))
    raw = ml._estimate.point(corrected=False).values["a"][0, 0]
    assert min(ml.a.iloc[0], 1e12) == pytest.approx(raw / 2 if raw < 1e11 else raw)
    assert np.isnan(ml.summary().loc[("carry_over", "phi"), "ml"])


@notices_expected
def test_absorbed_terms_are_nan_and_the_notice_says_which_effects_absorb_them():
    table = simulated_panel(8, 4)
    table["gdp"] = np.log(table["year"] - 2000) * table["source"].str[1:].astype(int)
    ml = fit(table, "log(distance) + gdp + policy")
    found = ml.summary().loc["coefficient", "ml"]
    assert found.isna().tolist() == [False, True, True, False]
    assert found["policy"] == pytest.approx(fit(table).summary()["ml"]["coefficient", "policy"])
    by_periods, by_pairs = ml.notices[:2]
    assert "'gdp'" in by_periods
    assert "pair_effects" not in by_periods
    assert "'log(distance)'" in by_pairs
    assert "pair_effects=False" in by_pairs
    moved = (
        table.iloc[:4].drop(columns="flow").assign(distance=lambda x: x["distance"] * [1, 1, 2, 2])
    )
    assert bg.predict(ml, pairs=moved, draws=4)["median"].isna().tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize("family", ["poisson", "counts"])
def test_single_pairs_and_groups_of_zeros_are_counted_and_leave_the_rest(family):
    table = simulated_panel(9, 4, size=30)
    pair = table["source"] + table["target"]
    table = table[(pair != "N00N01") | (table["year"] == 2002)].copy()
    pair = pair[table.index]
    silent = (pair == "N02N03") | ((table["source"] == "N04") & (table["year"] == 2003))
    table.loc[silent, "flow"] = 0
    ml, rest = fit(table, family=family), fit(table[~silent & (pair != "N00N01")], family=family)
    said = " ".join(ml.notices)
    assert "12 zeros add nothing" in said
    assert "Left 1 edge out" in said
    first, second = (x.summary().loc["coefficient", "policy"].iloc[:2] for x in (ml, rest))
    np.testing.assert_allclose(first, second, rtol=1e-6)
    predicted = (
        bg.predict(ml, pairs=table.drop(columns="flow"), random_seed=1).iloc[:, 0].to_numpy()
    )
    assert not predicted[silent].any()
    once = pair == "N00N01"
    assert predicted[once] == pytest.approx(table["flow"][once], rel=0.2)


def test_the_checks_pass_a_simulated_panel_and_skip_what_its_pair_effects_take_up():
    ml = bg.fit_ml(bg.load_example("trade"), formula="agreement")
    checks = bg.check_fit(ml, draws=60, random_seed=1)
    assert "low_rank" not in checks.index
    assert "no misfit" in checks.attrs["verdict"]


def test_a_panel_of_single_pairs_has_no_estimate_and_names_the_option():
    table = simulated_panel(8, 2).sample(frac=1, random_state=0)
    with pytest.raises(bg.NoEstimateError, match="pair_effects=False"):
        fit(table.drop_duplicates(["source", "target"]))


def test_one_period_is_the_ordinary_model_with_a_note():
    table = simulated_panel(8, 3).query("year == 2002")
    ml = fit(table, "log(distance)")
    ends = {name: x for name, x in COLUMNS.items() if name != "period"}
    plain = bg.fit_ml(table.drop(columns="year"), formula="log(distance)", **ends)
    pd.testing.assert_frame_equal(ml.summary(), plain.summary())
    assert "ordinary graph" in repr(ml)
    with pytest.raises(bg.InputError, match="period="):
        bg.fit_ml(plain.graph, pair_effects=True)


def test_the_papers_model_never_takes_a_panel():
    graph = bg.as_graph(simulated_panel(6, 3), **COLUMNS)
    assert bg.fit_ml(graph).formula == "1"
    with pytest.raises(bg.InputError, match="paper's model"):
        bg.fit_ml(graph, correct_bias=True)


@pytest.mark.parametrize(
    "options", [{"reciprocity": True}, {"family": "counts", "pair_effects": False}], ids=str
)
def test_a_saved_panel_is_the_same(options, tmp_path):
    ml = fit(unbalanced(size=None if "reciprocity" in options else 20), **options)
    ml.save(tmp_path / "ml.nc")
    loaded = bg.load(tmp_path / "ml.nc")
    assert (loaded.pair_effects, loaded.notices) == (ml.pair_effects, ml.notices)
    pd.testing.assert_frame_equal(loaded.summary(), ml.summary())
