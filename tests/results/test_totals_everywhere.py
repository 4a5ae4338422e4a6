"""Sums, scenarios and the checks of totals keep their promises under every kind of model."""

import numpy as np
import pandas as pd
import pytest

import pymc_betagraph as bg
from pymc_betagraph.files.simulated import cycling_tables, trade_table

QUANTILES = ["median", "lower", "upper"]
BRIEF = {"chains": 1, "draws": 100, "tune": 150, "random_seed": 1, "progressbar": False}
TRADE, (TRIPS, ZONES) = trade_table(), cycling_tables()
TRADE = TRADE[(TRADE["exporter"] < "I") & (TRADE["importer"] < "I") & (TRADE["year"] < 2022)]
TRIPS = TRIPS[(TRIPS["origin"] < "Z17") & (TRIPS["destination"] < "Z17")]
PANEL = {"period": "year", "formula": "agreement"}
CYCLING = {"nodes": ZONES, "formula": "log(distance) + cycleway"}
# Some pairs of these have nothing but zeros. In the first, Eskar exports to one country alone.
LARGE = TRADE.assign(flow=TRADE["flow"] * (TRADE["flow"] >= 1000))
SPARSE = TRADE.assign(flow=np.random.default_rng(0).poisson(TRADE["flow"] / 1000))

pytestmark = pytest.mark.filterwarnings("ignore::pymc_betagraph.BetaGraphWarning")


def by_ml(name, table, **options):
    return pytest.param((table, bg.fit_ml, options), id=f"{name} by ML")


def sampled(name, table, **options):
    return pytest.param((table, bg.fit, options | BRIEF), id=name, marks=pytest.mark.slow)


MODELS = [
    by_ml("panel", TRADE, **PANEL),
    by_ml("panel with reciprocity", TRADE, reciprocity=True, **PANEL),
    by_ml("panel without pair effects", TRADE, pair_effects=False, **PANEL),
    by_ml("censored panel", LARGE, boundary="censor", limit=1000, **PANEL),
    by_ml("panel of counts", SPARSE, family="counts", **PANEL),
    by_ml("Poisson panel", LARGE, family="poisson", **PANEL),
    sampled("counts", TRIPS, family="counts", **CYCLING),
    sampled("censored", TRIPS, boundary="censor", **CYCLING),
    sampled("latent counts", TRIPS, family="counts", latent=1, **CYCLING),
    sampled("panel", TRADE, **PANEL),
    sampled("panel of counts", SPARSE, family="counts", **PANEL),
]


@pytest.mark.parametrize("model", MODELS)
def test_sums_scenarios_and_checks_agree_with_the_table(model, tmp_path):
    table, fit, options = model
    result, quick = fit(table, **options), {"draws": 100, "random_seed": 0}
    name, weight = ("agreement", "flow") if "year" in table else ("cycleway", "trips")

    sums = bg.predict(result, pairs="all", by="sender", prob=0.99, **quick)
    assert sums["observed"].sum() == table[weight].sum()
    if "mean" in sums:
        np.testing.assert_allclose(sums["mean"], sums["observed"], rtol=1e-6, atol=1e-6)
    else:
        assert sums["observed"].between(sums["lower"], sums["upper"]).mean() > 0.9
        checks = bg.check_fit(result, draws=40, random_seed=0)
        left_out = table[weight].sum() - checks.loc["total", "observed"]
        assert left_out == 0 or (left_out > 0 and "Left out" in checks.attrs["notes"][0])
        assert "totals" not in checks.attrs["verdict"]

    same = bg.scenario(result, pairs=table, keep="both", **quick)
    assert same[QUANTILES].eq(same["observed"], axis=0).all(axis=None)
    everywhere = table.assign(**{name: 1})
    gains = bg.scenario(result, pairs=everywhere, by=name, draws=2000, random_seed=0).sum()
    gained = (gains["median"] - gains["observed"]) / table.loc[table[name] == 0, weight].sum()
    slope = (result.compare()["median"] if fit is bg.fit else result.summary()["ml"])["coefficient"]
    assert gained == pytest.approx(np.expm1(slope[name]), rel=0.35, abs=0.02)
    kept = bg.scenario(result, pairs=everywhere, by="net", keep="both", **quick)
    np.testing.assert_allclose(kept["median"], kept["observed"], atol=0.01)

    result.save(tmp_path / "fit.nc")
    again = [
        bg.scenario(x, pairs=everywhere, **quick) for x in (result, bg.load(tmp_path / "fit.nc"))
    ]
    pd.testing.assert_frame_equal(*again, rtol=1e-4)
