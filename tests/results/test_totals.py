"""Sums of predictions and joint draws, against pandas, SciPy and each pair's own quantiles."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pymc_betagraph as bg
from pymc_betagraph.files.simulated import cycling_tables, trade_table
from tests.gravity import FORMULA, simulated_flows
from tests.helpers import peak_memory

PAIR = ["sender", "receiver"]
QUANTILES = ["median", "lower", "upper"]
TRIPS, ZONES = cycling_tables()
CYCLING = {"nodes": ZONES, "formula": "log(distance) + cycleway"}
FEW = TRIPS[(TRIPS["origin"] < "Z13") & (TRIPS["destination"] < "Z13")]
FITS = {
    "paper": lambda: bg.fit_ml(bg.load_example("austria")),
    "reciprocity": lambda: bg.fit_ml(bg.load_example("austria"), formula="1", reciprocity=True),
    "censored": lambda: bg.fit_ml(FEW, boundary="censor", **CYCLING),
    "counts": lambda: bg.fit_ml(FEW, family="counts", **CYCLING),
}

pytestmark = pytest.mark.filterwarnings("ignore:The ML estimate of")


@pytest.fixture(scope="module", params=[*FITS, "austria_gravity_fit"])
def result(request):
    return FITS.get(request.param, lambda: request.getfixturevalue(request.param))()


@pytest.fixture(scope="module")
def poisson():
    return bg.fit_ml(TRIPS, family="poisson", **CYCLING)


@pytest.fixture(scope="module")
def panel():
    """The trade panel, less two flows and all that Lumen did in its first year."""
    table = trade_table().astype({"flow": float})
    table.loc[[200, 500], "flow"] = np.nan
    early = (table["year"] == 2016) & table[["exporter", "importer"]].eq("Lumen").any(axis=1)
    return table[~early], bg.fit_ml(table[~early], period="year", formula="agreement")


def test_sums_are_those_of_the_joint_draws(result):
    options = {"pairs": "all", "draws": 199, "random_seed": 3}
    draws = bg.predict_draws(result, **options)
    assert draws.dims == ("draw", "pair")
    flows = draws.to_pandas().T
    weights = result.graph.to_pandas().set_index(PAIR)["weight"] * result.graph.divisor
    sums = {
        "sender": lambda x: x.groupby("sender").sum(),
        "receiver": lambda x: x.groupby("receiver").sum(),
        "net": lambda x: x.groupby("receiver").sum() - x.groupby("sender").sum(),
        "total": lambda x: x.groupby(lambda _: "total").sum(),
    }
    for by, add in sums.items():
        table = bg.predict(result, by=by, prob=0.9, **options).sort_index()
        assert list(table.columns) == [*QUANTILES, "observed"]
        assert list(table.index) == list(add(weights).index)
        np.testing.assert_allclose(table[QUANTILES], np.sort(add(flows))[:, [99, 9, 189]], 1e-9)
        np.testing.assert_allclose(table["observed"], add(weights), atol=1e-8)
    assert not draws.equals(bg.predict_draws(result, **options | {"random_seed": 4}))


def test_draws_follow_each_pairs_own_quantiles(result):
    # No flow back is asked for, so with reciprocity each pair is drawn given the observed one.
    pairs = result.graph.to_pandas()[PAIR][:6]
    table = bg.predict(result, pairs=pairs, prob=0.8, draws=1000, random_seed=0)
    draws = bg.predict_draws(result, pairs=pairs, draws=8000, random_seed=1).to_numpy()
    for name, share in zip(QUANTILES, (0.5, 0.1, 0.9), strict=True):
        assert ((draws < table[name].to_numpy()).mean(0) < share + 0.03).all()
        assert ((draws <= table[name].to_numpy()).mean(0) > share - 0.03).all()


def test_two_directions_are_drawn_together():
    ml = bg.fit_ml(simulated_flows(30, rho=0.8), weight="weight", formula=FORMULA, reciprocity=True)
    pairs = pd.DataFrame({"sender": ["n000", "n001", "n002"], "receiver": ["n001", "n000", "n003"]})
    ranks = stats.spearmanr(bg.predict_draws(ml, pairs=pairs, draws=3000, random_seed=0))[0]
    assert ranks[0, 1] == pytest.approx(0.78, abs=0.06)
    assert abs(ranks[0, 2]) < 0.06


def test_a_censored_interval_starts_at_zero_where_a_zero_is_that_likely():
    table = bg.predict(FITS["censored"](), pairs="all", prob=0.6, draws=200, random_seed=0)
    for name, share in (("lower", 0.2), ("median", 0.5)):
        clear = (table["p_zero"] - share).abs() > 1e-3
        assert (table[name] == 0)[clear].equals((table["p_zero"] > share)[clear])
        assert 0 < (table[name] == 0).sum() < len(table)


def test_a_column_groups_the_pairs_and_brings_its_own_weights():
    ml, frame = FITS["counts"](), FEW.assign(district=FEW.index % 3, trips=np.nan)
    frame.loc[frame["district"] == 2, "trips"] = 1.0
    table = bg.predict(ml, pairs=frame, by="district", draws=50)
    wanted = frame["trips"].fillna(FEW["trips"]).groupby(frame["district"]).sum()
    pd.testing.assert_series_equal(table["observed"], wanted, check_names=False)
    assert (table[QUANTILES] % 1 == 0).all(axis=None)
    assert "does not use" not in repr(table)
    stored = bg.predict(ml, pairs="all", by="cycleway", draws=50)["observed"]
    assert stored.to_dict() == FEW.groupby("cycleway")["trips"].sum().to_dict()
    assert bg.predict(ml, pairs=frame, by="origin", draws=50).index.name == "sender"


@pytest.mark.parametrize("absent", ["zero", "unknown"])
def test_observed_counts_left_out_zeros_but_no_unknown_weight(absent):
    table = FEW[(FEW["trips"] > 0) | (FEW["origin"] != "Z01")].astype({"trips": float})
    table.loc[table.index[-1], "trips"] = np.nan
    sums = bg.predict(bg.fit_ml(table, absent=absent), pairs="all", by="sender", draws=50)
    wanted = FEW.groupby("origin")["trips"].sum().astype(float)
    wanted[["Z12", *["Z01"] * (absent == "unknown")]] = np.nan
    np.testing.assert_array_equal(sums["observed"].sort_index(), wanted)
    assert "too large" in repr(sums)


def test_poisson_gives_means_that_add_up_to_the_margins(poisson):
    means = bg.predict(poisson, pairs=TRIPS)
    assert list(means.columns) == ["mean", "pooled"]
    for by, column in (("sender", "origin"), ("receiver", "destination"), ("cycleway",) * 2):
        table = bg.predict(poisson, pairs="all", by=by).sort_index()
        assert list(table.columns) == ["mean", "observed"]
        np.testing.assert_allclose(table["mean"], TRIPS.groupby(column)["trips"].sum(), 1e-6)
    assert "no interval" in repr(means)
    with pytest.raises(bg.InputError, match=r'predict_draws needs a distribution.*"counts"'):
        bg.predict_draws(poisson, pairs="all")


@pytest.mark.filterwarnings("ignore::pymc_betagraph.BetaGraphWarning")
@pytest.mark.parametrize(
    "options", [{"family": "poisson"}, {"family": "counts"}, {"boundary": "censor"}]
)
def test_a_node_with_only_zeros_is_not_drawn_like_the_others(options):
    table = FEW.assign(trips=FEW["trips"] * (FEW["origin"] != "Z02"))
    ml = bg.fit_ml(table, **CYCLING, **options)
    sums = bg.predict(ml, pairs="all", by="sender", draws=50)
    assert (sums.loc["Z02"] == 0).all()
    assert (sums.drop("Z02").iloc[:, 0] > 0).all()
    assert "ML puts 11 flows at 0" in repr(sums)
    assert (bg.predict(ml, pairs="all", draws=20).loc["Z02"].iloc[:, 0] == 0).all()


def test_a_pair_without_a_prediction_makes_its_sums_unknown():
    table = simulated_flows(8).assign(size=lambda x: x["sender"].str[1:].astype(float))
    with pytest.warns(bg.BetaGraphWarning):
        ml = bg.fit_ml(table, weight="weight", formula="border + size")
    frame = table[[*PAIR, "size"]].assign(size=table["size"] + (table.index == 0))
    with pytest.warns(bg.BetaGraphWarning, match="'n000 → n001'.*'size'.*each sum"):
        sums = bg.predict(ml, pairs=frame, by="net", draws=50)
    assert list(sums.index[sums["median"].isna()]) == ["n000", "n001"]
    with pytest.warns(bg.BetaGraphWarning, match="'n000 → n001'"):
        draws = bg.predict_draws(ml, pairs=frame, draws=5)
    assert draws.isnull().sum("draw").values.tolist() == [5] + [0] * 55


def test_a_panel_has_its_period_first_and_its_holes_filled(panel):
    table, ml = panel
    holes = bg.predict(ml, pairs="missing", draws=100, random_seed=0)
    assert holes.index.names == ["period", *PAIR]
    assert list(holes.index) == list(map(tuple, table[table["flow"].isna()].to_numpy()[:, :3]))
    assert (holes["lower"] > 0).all()
    assert len(bg.predict(ml, pairs="all", draws=2)) == len(table)
    sums = bg.predict(ml, pairs="all", by="sender", draws=50)
    wanted = table.groupby(["year", "exporter"])["flow"].agg(lambda x: x.sum(skipna=False))
    assert sums.index.names == ["period", "sender"]
    np.testing.assert_array_equal(sums["observed"], wanted)
    for by, names in (("total", ["period", "total"]), ("year", ["period"])):
        assert bg.predict(ml, pairs="all", by=by, draws=2).index.names == names


def test_a_frame_on_a_panel_may_name_its_periods(panel):
    table, ml = panel
    rows = table.loc[[700, 150]]
    index = bg.predict_draws(ml, pairs=rows, draws=2).indexes["pair"]
    assert list(index) == list(map(tuple, rows.to_numpy()[:, :3]))
    every = bg.predict(ml, pairs=rows[["exporter", "importer"]][:1], draws=2)
    assert list(every.index.get_level_values("period")) == list(range(2016, 2024))
    with pytest.raises(bg.InputError, match=r"starts in 2016.* in 2010"):
        bg.predict(ml, pairs=rows.assign(year=2010))


def test_memory_does_not_grow_with_draws_times_pairs():
    ml = bg.fit_ml(bg.simulate(np.full(100, 2.0), np.full(100, 50.0), random_seed=0))
    few, many = (peak_memory(bg.predict, ml, pairs="all", by="sender", draws=x) for x in (50, 350))
    assert many - few < 8 * 300 * ml.graph.n_edges / 5


def test_a_graph_of_statistics_has_sums_but_nothing_observed():
    ml = bg.fit_ml(bg.load_example("austria").statistics)
    total = bg.predict(ml, pairs="all", by="total", draws=200, random_seed=0).loc["total"]
    assert total["lower"] < 1 < total["upper"]
    assert np.isnan(total["observed"])
    assert bg.predict(ml, by="net").empty


def test_bad_requests_are_refused(poisson):
    blank = TRIPS.assign(district=np.where(TRIPS.index == 1, None, "north"))
    with pytest.raises(bg.InputError, match="'district' is blank for 'Z01 → Z03'"):
        bg.predict(poisson, pairs=blank, by="district")
    with pytest.raises(bg.InputError, match=r"by='town' is not an option.*'net'.*'cycleway'"):
        bg.predict(poisson, pairs="all", by="town")
    with pytest.raises(bg.InputError, match="must be one name"):
        bg.predict(poisson, pairs="all", by=["sender", "receiver"])
    two_sided = bg.simulate(np.full(4, 2.0), np.full(7, 3.0), random_seed=1)
    with pytest.raises(bg.InputError, match="bipartite"):
        bg.predict(bg.fit_ml(two_sided, bipartite=True), pairs="all", by="net")
    with pytest.raises(bg.InputError, match=r"GB.*by="):
        bg.predict_draws(FITS["paper"](), pairs="all", draws=10**9)
