"""The checks, the plots, the report and the commands on a panel."""

import numpy as np
import pandas as pd
import pytest

import pymc_betagraph as bg
from pymc_betagraph.cli import main
from tests.panel_tables import COLUMNS, POLICY, simulated_panel

CHECK = {"draws": 60, "random_seed": 1, "covariate": {}}


def test_a_panel_from_the_model_passes(result):
    checks = bg.check_fit(result, **CHECK)
    assert {"carry_over", "long_memory", "worst_period"} <= set(checks.index)
    assert "repeats" not in checks.index
    assert not checks.attrs["advice"]


def test_a_noisy_period_is_named():
    table = simulated_panel(12)
    noise = np.random.default_rng(0).normal(0, 0.7, len(table)) * (table["year"] == 2003)
    ml = bg.fit_ml(table.assign(flow=table["flow"] * np.exp(noise)), formula="policy", **COLUMNS)
    checks = bg.check_fit(ml, **CHECK)
    assert "worst_period" in checks.attrs["verdict"]
    assert "worst is 2003, whose flows vary more" in " ".join(checks.attrs["advice"])


def test_lasting_pairs_call_for_pair_effects():
    options = {"formula": "log(distance) + policy", "pair_effects": False, **COLUMNS}
    checks = bg.check_fit(bg.fit_ml(simulated_panel(12, 8, phi=0), **options), **CHECK)
    assert checks.loc["long_memory", "observed"] > checks.loc["long_memory", "upper"]
    assert "pair_effects=False" in " ".join(checks.attrs["advice"])


def test_carry_over_that_the_model_lacks_is_found():
    table = simulated_panel(12, 8, phi=0.8)
    limit = table["flow"].quantile(0.02)
    ml = bg.fit_ml(table, formula="policy", boundary="censor", limit=limit, **COLUMNS)
    assert "resembles its last one" in bg.check_fit(ml, **CHECK).attrs["verdict"]


def test_reciprocity_is_found_within_periods():
    ml = bg.fit_ml(simulated_panel(12, rho=0.6), formula="policy", **COLUMNS)
    assert "reciprocity=True" in " ".join(bg.check_fit(ml, **CHECK).attrs["advice"])


def test_the_fan_continues_the_observed_sums(result, panel):
    ax = bg.plot_forecast(result, "N03", by="net", steps=2, random_seed=1)
    kept = panel.query("source != 'N09' and target != 'N09'")
    into, out = (kept[kept[x] == "N03"].groupby("year")["flow"].sum() for x in ("target", "source"))
    np.testing.assert_allclose(ax.lines[0].get_ydata(), into - out)
    expected = bg.forecast(result, steps=2, by="net", random_seed=2).xs("N03", level="node")
    corners = next(x for x in ax.collections if x.get_gid() == "fan").get_paths()[0].vertices
    ends, width = corners[corners[:, 0] == 2010, 1], expected["upper"] - expected["lower"]
    wanted = expected.loc[2010, ["lower", "upper"]].to_numpy()
    np.testing.assert_allclose([ends.min(), ends.max()], wanted, atol=0.1 * width[2010])


@pytest.mark.parametrize(
    ("node", "by", "message"),
    [
        ("N3", None, "no sender 'N3'"),
        ("N09", None, "No flow of 'N09'"),
        (None, "net", "needs a node"),
        ("N01", "total", "takes no node"),
        (("N01", "N02"), "net", "without by="),
    ],
)
def test_the_fan_refuses_what_it_cannot_draw(panel_ml, node, by, message):
    with pytest.raises(bg.InputError, match=message):
        bg.plot_forecast(panel_ml, node, by=by)


def drawn_effects(ax):
    line = next(x for x in ax.lines if x.get_gid() == "effect")
    return pd.Series(line.get_ydata(), np.asarray(line.get_xdata()))


@pytest.mark.filterwarnings("ignore::pymc_betagraph.BetaGraphWarning")
def test_an_event_study_by_period_is_measured_from_its_reference():
    table = simulated_panel(20, phi=0.9).query("since < 0 or since == year - 2004")
    table["treated"] = table.groupby(["source", "target"])["policy"].transform("max")
    ml = bg.fit_ml(table, formula="treated:C(year)", **COLUMNS)
    found = drawn_effects(bg.plot_event_study(ml, "treated", reference=2003))
    assert found.index.tolist() == [2001, 2002, 2004, 2005, 2006]
    np.testing.assert_allclose(found, POLICY * (found.index >= 2004), atol=0.13)
    assert drawn_effects(bg.plot_event_study(ml, "treated")).index[0] == 2002
    with pytest.raises(bg.InputError, match="reference=2009 is not among"):
        bg.plot_event_study(ml, "treated", reference=2009)
    with pytest.raises(bg.InputError, match=r"no covariate 'policy'.*'treated'"):
        bg.plot_event_study(ml, "policy")


def test_an_event_study_by_event_time():
    table = simulated_panel(20)
    ml = bg.fit_ml(table.assign(since=table["since"].clip(-3, 2)), formula="C(since)", **COLUMNS)
    found = drawn_effects(bg.plot_event_study(ml, "since", event_time=True))
    assert found.index.tolist() == [-3, -2, 0, 1, 2]
    np.testing.assert_allclose(found, POLICY * (found.index >= 0), atol=0.13)


def test_the_residuals_of_one_period_are_drawn(panel_ml):
    cells = bg.plot_residuals(panel_ml, period=2002, sort=False).images[0].get_array()
    expected = bg.edge_table(panel_ml).loc[(2002, "N01", "N02"), "residual"]
    assert cells[1, 2] == pytest.approx(expected)


@pytest.mark.slow
def test_the_report_covers_the_periods(result, tmp_path):
    bg.write_report(result, tmp_path / "report.html", checks=False)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "The total of all flows by period" in page
    assert "<button>Period</button>" in page
    assert "carries over" in page


def test_the_commands_forecast_and_backtest(panel_ml, tmp_path, capsys):
    panel_ml.save(fit := str(tmp_path / "ml.nc"))
    out = tmp_path / "ahead.csv"
    assert not main(
        ["forecast", fit, "--steps", "2", "--by", "net", "--seed", "1", "--out", str(out)]
    )
    expected = bg.forecast(panel_ml, steps=2, by="net", random_seed=1)
    np.testing.assert_allclose(pd.read_csv(out, index_col=[0, 1]), expected)
    assert not main(["backtest", fit, "--origins", "1", "--seed", "1"])
    assert "the same as last period" in "".join(capsys.readouterr())
    assert main(["forecast", fit, "--steps", "0"])
