"""Scenarios, against closed forms, SciPy's distributions and a plain loop of balancing."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import pymc_betagraph as bg
from pymc_betagraph.files.simulated import cycling_tables, trade_table
from pymc_betagraph.models.families.base import family_named
from pymc_betagraph.numerics.balancing import Margin, balance
from pymc_betagraph.results import scenario as module
from tests.gravity import FORMULA, simulated_flows
from tests.helpers import peak_memory

PAIR = ["sender", "receiver"]
QUANTILES = ["median", "lower", "upper"]
TRIPS, ZONES = cycling_tables()
TRIPS = TRIPS.rename(columns={"origin": "sender", "destination": "receiver"})
TRIPS = TRIPS[(TRIPS["sender"] < "Z21") & (TRIPS["receiver"] < "Z21")]
ROUTES = TRIPS.loc[TRIPS[PAIR].eq("Z10").any(axis=1) & (TRIPS["cycleway"] == 0), PAIR]
ROUTES = ROUTES.assign(cycleway=1)
TUNNEL = pd.DataFrame({"sender": ["Tyrol"], "receiver": ["Vienna"], "distance": [200.0]})
FAMILIES = {
    "counts": {"family": "counts"},
    "poisson": {"family": "poisson"},
    "censored": {"boundary": "censor"},
}

pytestmark = pytest.mark.filterwarnings("ignore:The ML estimate of")


def fit_trips(table=TRIPS, **options):
    return bg.fit_ml(table, nodes=ZONES, formula="log(distance) + cycleway", **options)


@pytest.fixture(scope="module", params=FAMILIES)
def result(request):
    return fit_trips(**FAMILIES[request.param])


@pytest.fixture(scope="module")
def counts():
    return fit_trips(family="counts")


@pytest.mark.parametrize("keep", [None, "both"])
@pytest.mark.parametrize("by", [None, "net"])
def test_a_frame_that_changes_nothing_gives_the_observed_table(result, by, keep):
    table = bg.scenario(result, pairs=TRIPS, by=by, keep=keep, draws=10)
    assert list(table.columns) == ["observed", *QUANTILES, "change"]
    assert table[QUANTILES].eq(table["observed"], axis=0).all(axis=None)
    assert (table["change"] == 0).all()
    if by is None:
        assert table["observed"].to_dict() == TRIPS.set_index(PAIR)["trips"].to_dict()


def test_only_the_changed_pairs_move_and_a_seed_repeats_them(result):
    table = bg.scenario(result, pairs=ROUTES, draws=200, random_seed=1)
    moved = table.index.isin(ROUTES.set_index(PAIR).index)
    assert (table["upper"] == table["lower"])[~moved].all()
    assert (table["median"] >= table["observed"]).all()
    assert (table["change"] > 0.3)[moved & (table["observed"] > 5)].all()
    grown = (table["upper"] > 0)[moved & (table["observed"] == 0)]
    assert grown.any() != ("zeros stay" in repr(table))
    assert table.equals(bg.scenario(result, pairs=ROUTES, draws=200, random_seed=1))


def test_the_odds_are_multiplied_draw_by_draw(austria_gravity_fit):
    graph, posterior = austria_gravity_fit.graph, austria_gravity_fit.idata["posterior"]
    edge = graph.to_pandas().set_index(PAIR).loc[("Tyrol", "Vienna")]
    slopes = posterior["coefficient"].sel(term="log(distance)").to_numpy().ravel()
    odds = special.logit(edge["weight"]) + slopes * np.log(200 / edge["distance"])
    wanted = np.quantile(graph.divisor * special.expit(odds), [0.5, 0.1, 0.9])
    table = bg.scenario(austria_gravity_fit, pairs=TUNNEL, prob=0.8, draws=len(slopes))
    row = table.loc[("Tyrol", "Vienna")]
    np.testing.assert_allclose(row[QUANTILES], wanted, rtol=1e-3)
    assert row["change"] == pytest.approx(row["median"] / row["observed"] - 1)


def test_poisson_scales_a_flow_by_the_coefficients_interval():
    ml = fit_trips(family="poisson")
    slope = ml.summary().loc[("coefficient", "cycleway"), ["ml", "lower", "upper"]]
    table = bg.scenario(ml, pairs=ROUTES, by="cycleway", draws=20_000, random_seed=0)
    moved = TRIPS.loc[ROUTES.index, "trips"].sum()
    gains = table.loc[1, QUANTILES] - table.loc[1, "observed"]
    np.testing.assert_allclose(gains, moved * np.expm1(slope), rtol=0.04)
    assert table.loc[0, "change"] == 0


@pytest.mark.parametrize("size", [1, 7])
def test_counts_that_keep_their_residuals_follow_the_new_distribution(size):
    rng, family, ones = np.random.default_rng(0), family_named("counts"), np.ones((1, 20_000))
    old, new = stats.betanbinom(3, 12, 2), stats.betanbinom(size, 12, 2)
    before, after = (family.distribution(2 * ones, 12 * ones, np.log(r * ones)) for r in (3, size))
    flows = old.rvs(ones.size, random_state=rng).astype(float)
    seen, shares = family.observations(flows, None), 1 - rng.random(ones.shape)
    moved = before.counterfactual(seen, after, shares)[0]
    assert (np.sign(moved - flows) * np.sign(size - 3) >= 0).all()
    np.testing.assert_allclose(
        [(moved <= k).mean() for k in range(6)], new.cdf(range(6)), atol=0.01
    )
    np.testing.assert_array_equal(before.counterfactual(seen, before, shares)[0], flows)


def test_a_censored_zero_is_drawn_from_below_its_limit():
    graph = bg.as_graph(np.array([[0, 0.0], [0.5, 0]]), boundary="censor", limit=0.1)
    family, ones, shares = family_named("beta"), np.ones((3, 1)), np.array([[0.1], [0.5], [1.0]])
    before, after = (family.distribution(2 * ones, 5 * ones, x * ones) for x in (0.0, 0.7))
    odds = before.counterfactual(family.observations(np.zeros(1), graph), after, shares)
    wanted = special.logit(stats.beta.ppf(shares * stats.beta.cdf(0.1, 2, 5), 2, 5)) + 0.7
    np.testing.assert_allclose(odds, wanted, rtol=1e-8)


@pytest.mark.parametrize("keep", ["sender", "receiver", "both"])
def test_kept_totals_stay_and_others_pay(result, keep):
    options = {"pairs": ROUTES, "keep": keep, "draws": 40, "random_seed": 0}
    for by in ("sender", "receiver", "total"):
        table = bg.scenario(result, by=by, **options)
        same = table[QUANTILES].eq(table["observed"], axis=0).all(axis=None)
        assert same == (keep in (by, "both") or by == "total")
    assert (bg.scenario(result, **options)["change"] < 0).sum() > 20


def test_balancing_equals_a_plain_loop():
    rng = np.random.default_rng(0)
    target = rng.lognormal(size=(5, 6)) * (rng.random((5, 6)) < 0.8) * (np.arange(6) > 0)
    tables = (target + 0.1) * rng.lognormal(size=(3, 5, 6))
    rows, cols = np.divmod(np.arange(30), 6)
    margins = Margin(rows, target.sum(1)), Margin(cols, target.sum(0))
    (by_row, by_col), gap = balance(tables.reshape(3, 30), margins)
    found = tables * by_row[:, :, None] * by_col[:, None]
    for _ in range(200):
        tables *= target.sum(1)[:, None] / tables.sum(2, keepdims=True)
        tables *= target.sum(0) / np.maximum(tables.sum(1, keepdims=True), 1e-300)
    np.testing.assert_allclose(found, tables, rtol=1e-7)
    assert gap <= 1e-9


def test_a_node_keeps_its_total_when_all_its_counts_fall_to_zero(counts):
    cut_off = TRIPS.loc[TRIPS["sender"] == "Z01", PAIR].assign(distance=1e6)
    assert bg.scenario(counts, pairs=cut_off, by="sender", draws=20).loc["Z01", "median"] == 0
    for keep in ("sender", "both"):
        assert (
            bg.scenario(counts, pairs=cut_off, by="sender", keep=keep, draws=20)["change"] == 0
        ).all()


def test_totals_that_balancing_cannot_meet_are_reported(counts, monkeypatch):
    monkeypatch.setattr("pymc_betagraph.numerics.balancing._MOST_SWEEPS", 1)
    with pytest.warns(bg.BetaGraphWarning, match="still off by"):
        bg.scenario(counts, pairs=ROUTES, keep="both", draws=20, random_seed=0)


@pytest.mark.parametrize("keep", [None, "both"])
def test_the_answer_does_not_depend_on_the_size_of_the_blocks(counts, keep, monkeypatch):
    options = {"pairs": ROUTES, "keep": keep, "draws": 31, "random_seed": 0}
    whole = bg.scenario(counts, **options)
    monkeypatch.setattr(module, "CELLS_AT_ONCE", 200)
    pd.testing.assert_frame_equal(bg.scenario(counts, **options), whole, rtol=1e-6)
    # A group of one pair takes the other route, by draws, and must meet the same random numbers.
    options["pairs"] = ROUTES.assign(route=np.arange(len(ROUTES)))
    alone = bg.scenario(counts, by="route", **options)
    np.testing.assert_allclose(alone[:-1], whole.loc[ROUTES.set_index(PAIR).index], rtol=1e-6)
    assert alone.index[-1] == "(not listed)"
    assert alone["observed"].sum() == TRIPS["trips"].sum()


def test_memory_does_not_grow_with_draws_times_pairs():
    flows = simulated_flows(100)
    ml, frame = bg.fit_ml(flows, weight="weight", formula=FORMULA), flows[PAIR].assign(border=1)
    few, many = (
        peak_memory(bg.scenario, ml, pairs=frame, keep="sender", draws=x) for x in (50, 350)
    )
    assert many - few < 8 * 300 * ml.graph.n_edges / 5


def test_a_panel_changes_in_the_named_periods_and_is_balanced_in_each():
    table = trade_table()
    ml = bg.fit_ml(table, period="year", formula="agreement", family="poisson")
    deal = table[table["agreement"] == 0].iloc[[-1]].assign(agreement=1)
    once = bg.scenario(ml, pairs=deal, draws=50)
    assert once.index.names == ["period", *PAIR]
    np.testing.assert_array_equal(once["observed"], table["flow"])
    assert list(once.index[once["change"] > 0]) == [tuple(deal.iloc[0, :3])]
    always = bg.scenario(ml, pairs=deal[["exporter", "importer", "agreement"]], draws=50)
    assert (always["change"] > 0).sum() == 8
    kept = bg.scenario(ml, pairs=deal, keep="sender", by="receiver", draws=50)
    assert set(kept.index[kept["change"] != 0].get_level_values("period")) == {2023}


def test_each_repeat_of_a_pair_changes():
    table = pd.concat([simulated_flows(6), simulated_flows(6, seed=1)])
    ml = bg.fit_ml(table, weight="weight", formula="log(distance)", duplicates="repeat")
    change = bg.scenario(ml, pairs=table[PAIR][:1].assign(distance=1e-3), draws=50)["change"]
    assert list(change.index[change != 0]) == [("n000", "n001")] * 2


def test_a_pair_that_was_not_fitted_is_named():
    positive = fit_trips()
    with pytest.warns(bg.BetaGraphWarning, match=r'has none for \d+ pairs: .*no row.*"counts"'):
        bg.scenario(positive, pairs=ROUTES, draws=10)
    with pytest.raises(bg.InputError, match="has none for"):
        bg.scenario(positive, pairs=TRIPS[TRIPS["trips"] == 0])


def test_a_change_without_an_estimate_is_never_taken_for_none():
    table = simulated_flows(8).assign(size=lambda x: x["sender"].str[1:].astype(float))
    with pytest.warns(bg.BetaGraphWarning):
        ml = bg.fit_ml(table, weight="weight", formula="border + size")
    frame = table[PAIR][:1].assign(size=9.0)
    for by, unknown in ((None, ("n000", "n001")), ("sender", "n000")):
        with pytest.warns(bg.BetaGraphWarning, match="cannot predict 'n000 → n001'"):
            found = bg.scenario(ml, pairs=frame, by=by, draws=10)
        assert list(found.index[found["median"].isna()]) == [unknown]
        assert found["observed"].notna().all()
    with pytest.raises(bg.InputError, match="every other flow depends on them"):
        bg.scenario(ml, pairs=frame, keep="both")


def test_ml_cannot_reopen_links_on_which_it_saw_only_zeros():
    closed = (TRIPS["trips"] == 0) & (TRIPS.index % 7 == 0)
    with pytest.warns(bg.BetaGraphWarning):
        ml = bg.fit_ml(TRIPS.assign(closed=1 * closed), formula="closed", family="counts")
    with pytest.warns(bg.BetaGraphWarning, match="cannot predict.*'closed'"):
        table = bg.scenario(ml, pairs=TRIPS[PAIR].assign(closed=0), draws=10)
    assert table["median"].isna().sum() == closed.sum()


def test_columns_that_the_model_does_not_use_are_a_warning(counts):
    with pytest.warns(bg.BetaGraphWarning, match=r"not use 'bike_lane'.*'distance', 'cycleway'"):
        bg.scenario(counts, pairs=ROUTES.rename(columns={"cycleway": "bike_lane"}), draws=10)
    with pytest.warns(bg.BetaGraphWarning, match="changes nothing.*formula="):
        table = bg.scenario(bg.fit_ml(bg.load_example("austria")), pairs=TUNNEL, keep="both")
    assert (table["change"] == 0).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pairs": pd.concat([ROUTES, ROUTES[:1]])}, "'Z01 → Z10' more than once"),
        ({"pairs": ROUTES.assign(cycleway=np.nan)}, "'cycleway' is blank"),
        ({"pairs": ROUTES.assign(distance=0)}, "logarithm needs a positive number"),
        ({"keep": "net"}, "keep='net' is not an option"),
        ({"by": "town"}, "by='town' is not an option"),
        ({"draws": 1}, "at least 2"),
    ],
)
def test_bad_scenarios_are_refused(counts, options, message):
    with pytest.raises(bg.InputError, match=message):
        bg.scenario(counts, **{"pairs": ROUTES} | options)
