"""Forecasts, holes, scenarios and the backtest."""

import numpy as np
import pandas as pd
import pytest

import pymc_betagraph as bg
from tests.panel_tables import COLUMNS, POLICY, simulated_panel

SEEDED = {"random_seed": 1, "progressbar": False}
ONE = pd.DataFrame({"source": ["N01"], "target": ["N02"]})


def test_a_forecast_covers_the_pairs_of_the_last_period_and_widens(result):
    table = bg.forecast(result, steps=4, draws=200, **SEEDED)
    assert table.index.names == ["period", "sender", "receiver"]
    assert table.index.unique("period").tolist() == [2009, 2010, 2011, 2012]
    assert len(table) == 4 * (9 * 8 - 1)
    widths = np.log(table["upper"] / table["lower"]).groupby("period").mean()
    assert (np.diff(widths) > 0).all()
    assert "'policy' are kept" in " ".join(table.attrs["notes"])


def test_a_sum_of_one_pair_is_that_pair_and_totals_widen(result):
    alone = bg.forecast(result, pairs=ONE, steps=3, **SEEDED)
    summed = bg.forecast(result, pairs=ONE, steps=3, by="total", draws=6000, **SEEDED)
    np.testing.assert_allclose(summed, alone[["median", "lower", "upper"]], rtol=0.06)
    totals = bg.forecast(result, steps=3, by="total", **SEEDED)
    assert (np.diff(totals["upper"] - totals["lower"]) > 0).all()


def test_future_covariates_move_the_forecast_by_their_coefficient(result):
    off, on = (bg.forecast(result, pairs=ONE.assign(year=2011, policy=x), **SEEDED) for x in (0, 1))
    assert on.index.tolist() == [(2011, "N01", "N02")]
    slope = result._fitted.typical().values["coefficient"][:, -1].mean()
    assert np.log(on["median"] / off["median"]).item() == pytest.approx(slope, abs=0.01)


def test_a_hole_is_filled_from_its_neighbours_in_time(result):
    holes = bg.predict(result, **SEEDED)
    widths = np.log(holes["upper"] / holes["lower"])
    ahead = bg.forecast(result, pairs=ONE.assign(source="N00", target="N01"), **SEEDED)
    between, never_seen = widths[2006, "N00", "N01"], widths[2006, "N00", "N02"]
    assert between < np.log(ahead["upper"] / ahead["lower"]).item() < never_seen


def test_a_skipped_period_is_bridged(result):
    truth = simulated_panel(10, 8).query("year == 2004")
    table = bg.predict(result, pairs=truth.drop(columns="since"), prob=0.9, draws=200, **SEEDED)
    flows = truth["flow"].to_numpy()
    assert 0.8 < np.mean((table["lower"] < flows) & (flows < table["upper"])) < 0.99


def test_a_scenario_changes_one_period_by_the_coefficient(result, panel):
    row = panel.query("policy == 0").iloc[[100]]
    table = bg.scenario(result, pairs=row[["year", "source", "target"]].assign(policy=1), **SEEDED)
    changed = table[table["change"].abs() > 1e-6]
    assert changed.index.tolist() == [tuple(row.iloc[0][["year", "source", "target"]])]
    assert np.log1p(changed["change"].item()) == pytest.approx(POLICY, abs=0.15)


def test_poisson_forecasts_are_means_without_noise():
    ml = bg.fit_ml(simulated_panel(size=50), family="poisson", **COLUMNS)
    first, second = (bg.forecast(ml, by="sender", steps=2, random_seed=seed) for seed in (1, 2))
    pd.testing.assert_frame_equal(first, second)
    growth = first.loc[2008, "mean"] / first.loc[2007, "mean"]
    np.testing.assert_allclose(growth, growth.mean())


def test_a_steady_growth_goes_on():
    table = simulated_panel(periods=8)
    table["flow"] *= np.exp(0.1 * (table["year"] - 2001))
    totals = bg.forecast(bg.fit_ml(table, **COLUMNS), steps=5, by="total", **SEEDED)["median"]
    assert 0.03 < np.log(totals).diff().mean() < 0.15


def test_dates_go_on_in_their_own_steps():
    table = simulated_panel(5, 4)
    table["year"] = table["year"].map(lambda year: f"2020Q{year - 2000}")
    ahead = bg.forecast(bg.fit_ml(table, **COLUMNS), steps=2, by="total", draws=20, **SEEDED)
    assert ahead.index.unique("period").strftime("%Y-%m").tolist() == ["2021-01", "2021-04"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"steps": 0}, "steps=0"),
        ({"steps": 1.5}, "whole number"),
        ({"steps": 10**7}, "fewer steps="),
        ({"pairs": ONE.assign(year=2008)}, "after 2008, but pairs= has 'N01 → N02 in 2008'"),
        ({"pairs": ONE.assign(year=2009), "steps": 3}, "names its own periods"),
        ({"pairs": ONE.assign(policy=np.nan)}, "'policy' is blank on the pair N01 → N02 in 2009"),
        ({"by": "region"}, "by='region'"),
    ],
)
def test_bad_requests_are_named(panel_ml, options, message):
    with pytest.raises(bg.InputError, match=message):
        bg.forecast(panel_ml, **options)


def test_too_few_periods_say_how_many_are_needed(panel, panel_ml):
    with pytest.raises(bg.InputError, match=r"at least 3 periods.* Add 1 period"):
        bg.forecast(bg.fit_ml(panel.query("year < 2003"), **COLUMNS))
    with pytest.raises(bg.InputError, match="at least 3 periods, and this one has none"):
        bg.forecast(bg.fit_ml(bg.load_example("austria")))
    with pytest.raises(bg.InputError, match="origins=4 and steps=2 needs at least 8 periods"):
        bg.backtest(panel_ml, origins=4, steps=2)


def test_the_backtest_scores_what_a_user_would_by_hand():
    table, options = simulated_panel(16, 8), {"formula": "policy", **COLUMNS}
    scores = bg.backtest(bg.fit_ml(table, **options), origins=2, window=6, prob=0.9, **SEEDED)
    assert scores.index.tolist() == [(2006, 2007), (2007, 2008)]
    last, truth = (table[table["year"] == year] for year in (2007, 2008))
    earlier = bg.fit_ml(table.query("2002 <= year <= 2007"), **options)
    ahead = bg.forecast(earlier, pairs=truth, prob=0.9, **SEEDED)
    flows, row = truth["flow"].to_numpy(), scores.iloc[-1]
    assert row["naive_error"] == pytest.approx(np.abs(np.log(last["flow"] / flows)).mean())
    assert row["error"] == pytest.approx(np.abs(np.log(ahead["median"] / flows)).mean(), abs=0.003)
    assert 0.84 < scores["pairs_covered"].mean() < 0.96
    assert scores["outflows_covered"].mean() > 0.75
    assert "The model beats" in scores.attrs["verdict"]


@pytest.mark.parametrize("options", [{"origins": 0}, {"window": 2}, {"chains": 2}])
def test_the_backtest_refuses_bad_options(panel_ml, options):
    with pytest.raises(bg.InputError, match=f"{next(iter(options))}="):
        bg.backtest(panel_ml, **options)


@pytest.mark.slow
def test_a_posterior_is_sampled_again_for_its_backtest(panel_fit):
    scores = bg.backtest(panel_fit, origins=1, prob=0.9, chains=1, **SEEDED)
    assert scores["ratio"].item() < 1.05
    assert scores["pairs_covered"].item() > 0.8
