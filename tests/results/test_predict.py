"""Predictions, against brute-force draws and numerical integrals."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import pymc_betagraph as bg
from pymc_betagraph.results import predict as module
from tests.gravity import FORMULA, simulated_flows

PAIR = ["sender", "receiver"]
QUANTILES = ["median", "lower", "upper"]
QUICK = {"chains": 2, "draws": 400, "tune": 300, "random_seed": 1, "progressbar": False}

pytestmark = pytest.mark.filterwarnings("ignore::pymc_betagraph.BetaGraphWarning")


def flows():
    """Counts with two blanks, a zero, and a node that reports no inflow."""
    table = simulated_flows(14, 3, rho=0.7).drop(columns="eta")
    table["flow"] = table.pop("weight") * 1e7
    table.loc[[0, 20], "flow"] = np.nan
    table.loc[40, "flow"] = 0.0
    table.loc[table["receiver"] == "n013", "flow"] = np.nan
    return table.assign(mode=np.where(table.index % 2, "rail", "road"))


def sizes():
    return pd.DataFrame({"node": flows()["sender"].unique(), "size": np.linspace(1, 3, 14)})


def fit_ml(table=None, **options):
    return bg.fit_ml(flows() if table is None else table, weight="flow", **options)


@pytest.fixture(scope="module")
def posterior():
    model = {"formula": f"{FORMULA} + log(sender_size)", "reciprocity": True}
    with pytest.warns(bg.BetaGraphWarning):
        return bg.fit(flows(), weight="flow", nodes=sizes(), **model, **QUICK)


@pytest.fixture(scope="module", params=["paper ML", "gravity ML", "posterior"])
def result(request):
    if request.param == "posterior":
        return request.getfixturevalue("posterior")
    with pytest.warns(bg.BetaGraphWarning):
        return fit_ml(**({} if "paper" in request.param else {"formula": FORMULA}))


def one_pair(sender="n000", receiver="n001", **columns):
    return pd.DataFrame(columns).assign(sender=sender, receiver=receiver)


def test_the_default_is_every_pair_without_a_weight(result):
    table, found = flows(), bg.predict(result, random_seed=0, draws=100)
    assert list(found.index) == list(map(tuple, table.loc[~(table["flow"] > 0), PAIR].to_numpy()))
    assert list(found.columns) == [*QUANTILES, "pooled"]
    assert list(found["pooled"]) == list(found.index.get_level_values("receiver") == "n013")
    assert ((found["lower"] > 0) & (found["lower"] < found["median"])).all()
    assert (found["median"] < found["upper"]).all()
    assert all(
        part in repr(found) for part in ("a flow that exists", "'n013' come from the pooled")
    )
    assert len(bg.predict(result, pairs="all", draws=2)) == 14 * 13


@pytest.mark.parametrize("receiver", ["n001", "n013"])
def test_the_density_integrates_to_one_and_to_the_quantiles(result, receiver):
    divisor, odds = result.graph.divisor, np.linspace(-90, 30, 2401)
    frame = one_pair(receiver=receiver, flow=divisor * special.expit(odds))
    found = bg.predict(result, pairs=frame, prob=0.8, draws=40, random_seed=0)
    mass = (
        np.exp(found["log_density"]) * divisor * special.expit(odds) * special.expit(-odds) * 0.05
    )
    assert mass.sum() == pytest.approx(1, abs=2e-3)
    reached = np.interp(
        special.logit(found[QUANTILES].iloc[0] / divisor), odds, mass.cumsum() - mass / 2
    )
    np.testing.assert_allclose(reached, [0.5, 0.1, 0.9], atol=2e-3)


def test_quantiles_agree_with_brute_force_draws_given_the_flow_back(posterior):
    draws = (
        posterior.idata["posterior"].to_dataset()
        if hasattr(posterior.idata, "children")
        else posterior.idata["posterior"]
    )
    draws = draws.stack(sample=("chain", "draw"))
    table, divisor = flows().set_index(PAIR), posterior.graph.divisor

    def odds(sender, receiver):
        row, beta = table.loc[sender, receiver], draws["coefficient"].to_numpy()
        eta = beta[0] + beta[1] * np.log(row["distance"]) + beta[2] * row["border"]
        eta += (
            draws["sender"].sel(node=sender).to_numpy()
            + draws["receiver"].sel(node=receiver).to_numpy()
        )
        shapes = draws["a"].sel(node=sender), draws["b"].sel(node=receiver)
        return stats.f(*(2 * x.to_numpy() for x in shapes), scale=np.exp(eta))

    back = table["flow"]["n001", "n000"] / divisor
    rho, z = draws["rho"].to_numpy(), stats.norm.ppf(odds("n001", "n000").cdf(back / (1 - back)))
    z = rho * z + np.sqrt(1 - rho**2) * np.random.default_rng(0).standard_normal((200, len(rho)))
    drawn = divisor * special.expit(np.log(odds("n000", "n001").ppf(stats.norm.cdf(z))))
    found = bg.predict(posterior).loc[("n000", "n001"), QUANTILES]
    np.testing.assert_allclose(
        found.astype(float), np.quantile(drawn, [0.5, 0.025, 0.975]), rtol=0.02
    )


@pytest.mark.parametrize("options", [{}, {"formula": FORMULA}])
def test_predictions_are_in_the_tables_units(options):
    table = flows()
    small, large = (
        bg.predict(fit_ml(x, **options), pairs=x.iloc[1:9], draws=50, random_seed=0)
        for x in (table, table.assign(flow=1000 * table["flow"]))
    )
    np.testing.assert_allclose(large[QUANTILES], 1000 * small[QUANTILES], rtol=1e-5)
    np.testing.assert_allclose(large["log_density"], small["log_density"] - np.log(1000), rtol=1e-5)


def test_a_frame_keeps_its_order_and_its_covariates_replace_the_stored_ones():
    ml = fit_ml(formula=FORMULA)
    frame = flows().iloc[[30, 5, 30]][[*PAIR, "distance"]]
    stored, doubled = (
        bg.predict(ml, pairs=x, random_seed=0)
        for x in (frame[PAIR], frame.assign(distance=2 * frame["distance"]))
    )
    assert list(doubled.index) == list(map(tuple, frame[PAIR].to_numpy()))
    factor = 2 ** ml.summary()["ml"]["coefficient", "log(distance)"]
    np.testing.assert_allclose(doubled["median"] / stored["median"], factor, rtol=0.02)


def test_a_changed_node_covariate_needs_the_posterior(posterior):
    frame = one_pair("n000", "n005", sender_size=[1.0, 1.1])
    slope = posterior.compare()["median"]["coefficient", "log(sender_size)"]
    medians = bg.predict(posterior, pairs=frame)["median"].to_numpy()
    assert np.log(medians[1] / medians[0]) == pytest.approx(slope * np.log(1.1), abs=0.01)
    with pytest.warns(bg.BetaGraphWarning, match=r"need the coefficient of 'log\(sender_size\)'"):
        assert list(bg.predict(posterior.ml, pairs=frame)["median"].isna()) == [False, True]


def test_a_spline_keeps_its_knots():
    ml, table = fit_ml(formula="bs(distance, df=4) + mode"), flows()
    every = bg.predict(ml, pairs=table, draws=20, random_seed=0)
    np.testing.assert_allclose(
        bg.predict(ml, pairs=table.iloc[[7]], draws=20, random_seed=0)[QUANTILES],
        every[QUANTILES].iloc[[7]],
    )


def test_a_saved_fit_predicts_the_same(posterior, tmp_path):
    posterior.save(tmp_path / "fit.nc")
    fresh, loaded = (bg.predict(x, draws=50) for x in (posterior, bg.load(tmp_path / "fit.nc")))
    pd.testing.assert_frame_equal(pd.DataFrame(loaded), pd.DataFrame(fresh))


def test_chunks_change_nothing(result, monkeypatch):
    whole = bg.predict(result, draws=20, random_seed=0)
    monkeypatch.setattr(module, "_PAIRS_AT_ONCE", 7)
    monkeypatch.setattr(module, "CELLS_AT_ONCE", 60)
    np.testing.assert_allclose(
        bg.predict(result, draws=20, random_seed=0)[QUANTILES], whole[QUANTILES]
    )


def test_censoring_gives_the_probability_of_a_zero():
    limit = flows()["flow"].quantile(0.3)
    ml = fit_ml(formula=FORMULA, boundary="censor", limit=limit)
    found = bg.predict(ml, pairs=flows().dropna().assign(flow=0.0), draws=100, random_seed=0)
    np.testing.assert_allclose(found["log_density"], np.log(found["p_zero"]))
    assert ((found["p_zero"] > 0.5) == (found["median"] < limit)).all()
    assert found["p_zero"].mean() == pytest.approx(0.3, abs=0.04)
    assert "a flow that exists" not in repr(found)


def test_values_without_a_density(result):
    frame = one_pair(flow=[0.0, np.nan, -1.0, 2 * result.graph.divisor])
    found = bg.predict(result, pairs=frame, draws=10)["log_density"]
    np.testing.assert_array_equal(found, [np.nan, np.nan, -np.inf, -np.inf])


@pytest.mark.parametrize(
    "options", [{}, {"formula": FORMULA}, {"formula": FORMULA, "reciprocity": True}]
)
def test_intervals_from_ml_cover_held_out_flows(options):
    table = simulated_flows(40, 1, rho=0.6).rename(columns={"weight": "flow"})
    if not options:
        a, b = np.random.default_rng(0).uniform(1, 5, (2, 40))
        table["flow"] = bg.simulate(a, b, random_seed=1)[~np.eye(40, dtype=bool)]
    held = np.random.default_rng(0).random(len(table)) < 0.5
    found = bg.predict(fit_ml(table[~held], **options), pairs=table[held], draws=60, random_seed=0)
    truth = table["flow"][held].to_numpy()
    assert 0.92 < np.mean((found["lower"] < truth) & (truth < found["upper"])) < 0.98


@pytest.mark.slow
def test_the_weak_prior_gives_way_to_the_pooled_one_for_a_node_without_edges():
    found = bg.predict(bg.fit(flows(), weight="flow", **QUICK), random_seed=0)
    ratio = found.loc[found["pooled"], "median"].median() / flows()["flow"].median()
    assert 1 / 3 < ratio < 3


def test_statistics_alone_predict_their_holes():
    graph = bg.as_graph(flows(), weight="flow")
    one, other = (bg.predict(bg.fit_ml(x), random_seed=0) for x in (graph, graph.statistics))
    known = ~one["pooled"]
    np.testing.assert_allclose(
        other["median"][known] * graph.divisor, one["median"][known], rtol=0.1
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pairs": one_pair("n0001", distance=[1.0])}, "'n0001'"),
        ({"pairs": one_pair(distance=[np.nan])}, "'distance' is blank on the pair n000 → n001"),
        ({"pairs": one_pair(distance=[0.0])}, r"log\(distance\)"),
        ({"pairs": one_pair(distance=["far"])}, "'distance'.*'far'"),
        ({"pairs": one_pair(mode=["air"])}, "never saw the level 'air'"),
        ({"pairs": one_pair("n001", distance=[1.0])}, "to itself"),
        ({"prob": 95}, "prob"),
        ({"draws": 0}, "draws"),
    ],
)
def test_bad_requests_name_their_fault(options, message):
    with pytest.raises(bg.InputError, match=message):
        bg.predict(fit_ml(formula=f"{FORMULA} + mode"), **options)


def test_an_unlisted_pair_lacks_its_covariates():
    with pytest.raises(bg.InputError, match="'distance' is blank on the pair n000 → n001"):
        bg.predict(fit_ml(flows().iloc[1:], formula=FORMULA))
