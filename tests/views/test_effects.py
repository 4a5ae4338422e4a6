import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import pymc_betagraph as bg
from tests.gravity import FORMULA, simulated_flows
from tests.views.drawn import legend, names, points, segments


def log_odds(ml, flows):
    return special.logit(flows / ml.graph.divisor)


def test_coefficients_are_drawn_with_both_intervals(austria_gravity_fit):
    terms = ["log(distance)", "Intercept"]
    ax = bg.plot_coefficients(austria_gravity_fit, terms=terms, prob=0.8)
    rows = austria_gravity_fit.compare(prob=0.8).loc["coefficient"].loc[terms]
    summary = austria_gravity_fit.ml.summary(prob=0.8).loc["coefficient"].loc[terms]
    assert names(ax.yaxis) == terms
    for column in ("median", "map", "ml"):
        assert_allclose(points(ax, column)[0], rows[column])
    assert_allclose(segments(ax, "median")[:, :, 0], rows[["lower", "upper"]])
    assert_allclose(segments(ax, "ml")[:, :, 0], summary[["lower", "upper"]])
    assert legend(ax)[-1] == "ML, 80% interval (robust standard errors)"


def test_coefficients_mark_a_missing_estimate_and_show_rho(fit_flows):
    ax = bg.plot_coefficients(fit_flows("log(size) + border", reciprocity=True, errors="model"))
    assert names(ax.yaxis) == ["log(size) (no ML)", "border", "rho"]
    assert ax.get_xlim()[0] < 0 < ax.get_xlim()[1]
    assert legend(ax) == ["ML, 95% interval (model standard errors)"]
    assert names(bg.plot_coefficients(fit_flows("1")).yaxis) == ["Intercept"]


def test_the_dots_are_the_flows_less_node_effects_and_other_terms(gravity_ml, flows):
    ax, table = bg.plot_effect(gravity_ml, "distance"), gravity_ml.summary()["ml"]
    rest = table["sender"][flows["sender"]].values + table["receiver"][flows["receiver"]].values
    rest += table["coefficient", "border"] * flows["border"].to_numpy()
    x, y = points(ax, "edge")
    assert_allclose(x, flows["distance"])
    expected = special.logit(flows["weight"]) - rest + rest.mean()
    assert_allclose(log_odds(gravity_ml, y), expected, atol=1e-9)

    x, y = points(ax, "fit")
    median = np.log(stats.f.median(*(2 * min(table[shape].iloc[0], 1e8) for shape in "ab")))
    line = table["coefficient"].iloc[:2] @ [np.ones(len(x)), np.log(x)] + rest.mean() + median
    assert_allclose(log_odds(gravity_ml, y), line, atol=1e-7)
    assert ax.get_xscale() == "log"
    assert "95% interval (robust standard errors)" in legend(ax)


def test_the_band_covers_the_true_line(fit_flows):
    covered = []
    for seed in range(20):
        table = simulated_flows(16, seed)
        ml = fit_flows(FORMULA, table)
        ax = bg.plot_effect(ml, "distance", prob=0.8)
        x, y = ax.collections[0].get_paths()[0].vertices.T
        logs = np.log(table["distance"])
        for at in (x.min(), np.sort(x)[len(x) // 2], x.max()):
            truth = table["eta"].mean() - (np.log(at) - logs.mean()) + np.log(stats.f.median(4, 8))
            covered.append(y[x == at].min() < special.expit(truth) < y[x == at].max())
        plt.close("all")
    assert 0.7 <= np.mean(covered) <= 0.95


def test_a_full_fit_is_in_the_tables_units(austria_gravity_fit):
    ax = bg.plot_effect(austria_gravity_fit, "distance")
    x, y = points(ax, "fit")
    slope = austria_gravity_fit.compare().loc[("coefficient", "log(distance)"), "median"]
    fitted = np.polyfit(np.log(x), log_odds(austria_gravity_fit, y), 1)[0]
    assert fitted == pytest.approx(slope, abs=0.01)
    flows = austria_gravity_fit.graph.to_pandas()["weight"] * 89_575
    assert stats.gmean(points(ax, "edge")[1]) == pytest.approx(stats.gmean(flows), rel=0.02)


def test_a_factor_gets_a_place_per_level(fit_flows):
    ml = fit_flows("kind")
    ax = bg.plot_effect(ml, "kind")
    assert names(ax.xaxis) == ["$x$", "<b>", "road"]
    assert not ax.get_xticklabels()[0].get_parse_math()
    fitted = log_odds(ml, points(ax, "fit")[1])
    assert_allclose(fitted[1:] - fitted[0], ml.summary()["ml"].iloc[1:3])


def test_a_term_can_stand_for_its_covariates(fit_flows):
    ml = fit_flows("I(cost > 100 * border)")
    ax = bg.plot_effect(ml, "I(cost > 100 * border)")
    assert_allclose(np.diff(log_odds(ml, points(ax, "fit")[1])), ml.summary()["ml"].iloc[1])


@pytest.mark.parametrize("formula", [None, "1"])
def test_an_unused_covariate_shows_what_the_model_misses(fit_flows, formula):
    ax = bg.plot_effect(fit_flows(formula), "distance")
    medians = points(ax, "median")[1]
    assert np.ptp(points(ax, "fit")[1]) == 0
    assert medians[0] > 2 * medians[-1]
    assert "no term for this covariate" in ax.get_title()


def test_a_covariate_of_one_end_keeps_that_ends_effects(fit_flows, flows):
    ml = fit_flows("log(size) + log(distance)")
    ax = bg.plot_effect(ml, "size")
    x, y = points(ax, "edge")
    means = pd.Series(log_odds(ml, y)).groupby(x).mean()[flows["size"].unique()]
    assert np.corrcoef(means, ml.summary().loc["sender", "ml"])[0, 1] > 0.98
    assert "Receiver effects and other terms removed\nNo line" in ax.get_title()
    assert "Fitted median" not in legend(ax)


def test_censored_and_blank_edges_are_marked_and_counted(fit_flows, flows):
    limit = flows["weight"].quantile(0.2)
    table = flows.assign(weight=flows["weight"] * (flows["weight"] > limit))
    table.loc[:4, "cost"] = np.nan
    ml = fit_flows(FORMULA, table, boundary="censor", limit=limit)
    assert points(bg.plot_effect(ml, "distance"), "censored").shape == (2, 48)
    assert "Not shown: 5 of 240 edges" in bg.plot_effect(ml, "cost").get_title()


def test_bad_requests_are_refused_before_a_figure_opens(gravity_ml, small_ml, statistics_ml):
    for call, message in (
        (lambda: bg.plot_effect(gravity_ml, "distanse"), "Did you mean 'distance'"),
        (lambda: bg.plot_effect(gravity_ml, np.ones(240)), "takes the name"),
        (lambda: bg.plot_effect(gravity_ml, "cost", log=True), "positive values"),
        (lambda: bg.plot_effect(statistics_ml, "cost"), "plot_effect needs each edge's weight"),
        (lambda: bg.plot_coefficients(gravity_ml, terms="cost"), "no term 'cost'"),
        (lambda: bg.plot_coefficients(small_ml), "needs a fit with a formula"),
    ):
        with pytest.raises(bg.InputError, match=message):
            call()
    assert not plt.get_fignums()
