import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pymc_betagraph as bg
from tests.helpers import simulated
from tests.views.drawn import legend, names, overlaps, points, segments


def test_comparison_draws_each_number_in_its_nodes_row(austria_fit):
    table, summary = austria_fit.compare(prob=0.8), austria_fit.ml.summary(prob=0.8)
    axes = bg.plot_comparison(austria_fit, prob=0.8)
    for ax, side in zip(axes, "ab", strict=True):
        rows = table.loc[side].sort_values("median", ascending=False)
        assert names(ax.yaxis) == list(rows.index)
        for column in ("median", "map", "ml"):
            x, y = points(ax, column)
            assert_allclose(x, rows[column])
            assert_allclose(y.round(), ax.get_yticks())
        for gid, source in (("median", rows), ("ml", summary.loc[side].loc[rows.index])):
            assert_allclose(segments(ax, gid)[:, :, 0], source[["lower", "upper"]])
    assert legend(axes[0]) == [
        "Posterior median, 80% interval",
        "MAP",
        "ML, 80% interval (model standard errors)",
    ]


def test_the_prior_alone_is_marked_and_does_not_set_the_axis(gappy_fit):
    ax = bg.plot_comparison(gappy_fit)[1]
    assert "7 (no ML)" in names(ax.yaxis)
    assert names(ax.yaxis)[-2:] == ["5 (prior alone)", "6 (prior alone)"]
    left, right = ax.get_xlim()
    assert right / left < 100
    x, y = points(ax, "beyond")
    assert sorted(zip(x, y.round(), strict=True)) == [(left, 6), (left, 7), (right, 6), (right, 7)]
    assert {"MAP (none found)", "Prior alone: no edges", "Runs off the axis"} <= {*legend(ax)}


def test_comparison_of_ml_alone_names_what_is_missing(gappy_ml):
    ax = bg.plot_comparison(gappy_ml, prob=0.995)[1]
    assert names(ax.yaxis)[-3:] == ["7 (no ML)", "5 (no edges)", "6 (no edges)"]
    assert len(segments(ax, "ml")) == 5
    assert legend(ax) == ["ML, 99.5% interval (model standard errors)"]


def test_an_unbounded_interval_ends_in_arrowheads(small_ml):
    ml = bg.fit_ml(small_ml.graph)
    ml._estimate.standard_errors()[0] = 1e6
    ax = bg.plot_comparison(ml, sort=False)[0]
    assert_allclose(segments(ax, "ml")[0, :, 0], ax.get_xlim())
    assert_allclose(points(ax, "beyond"), [ax.get_xlim(), [0, 0]])


def test_a_formula_puts_the_node_effects_on_linear_axes(austria_gravity_fit):
    table, axes = austria_gravity_fit.compare(), bg.plot_comparison(austria_gravity_fit)
    for ax, side in zip(axes, ("sender", "receiver"), strict=True):
        assert ax.get_xscale() == "linear"
        assert_allclose(points(ax, "median")[0], table.loc[side, "median"][names(ax.yaxis)])
    assert "ML, 95% interval (robust standard errors)" in legend(axes[0])
    expected = [table.loc[side, "median"] for side in ("sender", "receiver")]
    assert_allclose(points(bg.plot_nodes(austria_gravity_fit), "estimate"), expected)


def test_an_infinite_shape_is_named_and_not_drawn(austria_gravity_fit):
    ax = bg.plot_comparison(austria_gravity_fit, parameters=("a", "b"))[0]
    assert all(name.endswith("(ML infinite)") for name in names(ax.yaxis))
    assert np.isfinite(ax.get_xlim()).all()
    left, right = bg.plot_recovery(austria_gravity_fit.ml, np.ones(9), np.ones(9))
    assert left.get_title() == "No finite estimate"
    assert right.get_ylabel() == "ML of b (robust standard errors)"


def test_the_bias_correction_is_named():
    ml = bg.fit_ml(simulated(n=8)[2], correct_bias=True)
    assert legend(bg.plot_comparison(ml)[0]) == [
        "Bias-corrected ML, 95% interval (model standard errors)"
    ]


def test_bipartite_sides_have_their_own_nodes(bipartite_ml):
    left, right = bg.plot_comparison(bipartite_ml, sort=False)
    assert names(left.yaxis) == list(bipartite_ml.a.index)
    assert names(right.yaxis) == list(bipartite_ml.b.index)
    left, right = bg.plot_comparison(bipartite_ml, nodes=bipartite_ml.b.index[-1])
    assert "none of the chosen nodes" in left.get_xlabel()
    assert_allclose(points(right, "ml")[0], bipartite_ml.b.iloc[-1:])
    with pytest.raises(bg.InputError, match="Use plot_comparison"):
        bg.plot_nodes(bipartite_ml)


def test_a_large_comparison_draws_every_node_and_names_some(large_ml):
    ax = bg.plot_comparison(large_ml)[0]
    x, shown = points(ax, "ml")[0], names(ax.yaxis)
    assert len(x) == 700
    assert_allclose(x[ax.get_yticks()], large_ml.a[shown])
    assert f"{len(shown)} of 700 nodes named" in ax.get_xlabel()
    assert overlaps(ax.get_yticklabels()) == 0


def test_nodes_chooses_and_orders_the_rows(small_ml):
    ax = bg.plot_comparison(small_ml, nodes=[5, "2"], sort=False)[0]
    assert names(ax.yaxis) == ["5", "2"]
    assert_allclose(points(ax, "ml")[0], small_ml.a[["5", "2"]])


def test_the_callers_axes_are_used_and_returned(small_ml):
    figure, axes = plt.subplots(2, 1)
    assert list(bg.plot_comparison(small_ml, ax=axes)) == list(axes)
    assert plt.get_fignums() == [figure.number]
    assert axes[0].get_legend() is not None
    assert not figure.legends


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"nodes": ["1", "Atlantis"]}, "no node 'Atlantis'"),
        ({"nodes": []}, "is empty"),
        ({"parameters": ("sender", "b")}, "must be two of 'a'"),
        ({"prob": 95}, "between 0 and 1"),
        ({"ax": "left"}, "must hold 2 Matplotlib axes"),
    ],
)
def test_bad_options_are_refused_before_a_figure_opens(small_ml, options, message):
    with pytest.raises(bg.InputError, match=message):
        bg.plot_comparison(small_ml, **options)
    assert not plt.get_fignums()


@pytest.mark.parametrize("name", ["plot_comparison", "plot_nodes", "plot_qq", "plot_residuals"])
def test_data_in_place_of_a_result_is_refused(small_ml, name):
    with pytest.raises(bg.InputError, match="not a Graph"):
        getattr(bg, name)(small_ml.graph)


def test_nodes_plots_a_against_b_with_legible_names(austria_fit):
    table = austria_fit.compare(prob=0.5)
    ax = bg.plot_nodes(austria_fit, prob=0.5)
    assert_allclose(points(ax, "estimate"), [table.loc[side, "median"] for side in "ab"])
    across, upright = np.split(segments(ax, "interval"), 2)
    assert_allclose(across[:, :, 0], table.loc["a", ["lower", "upper"]])
    assert_allclose(upright[:, :, 1], table.loc["b", ["lower", "upper"]])
    assert ax.get_title() == "Posterior median with 50% intervals"
    [vienna] = [text for text in ax.texts if text.get_text() == "Vienna"]
    assert_allclose(vienna.xy, table["median"].xs("Vienna", level="node"))
    assert overlaps(ax.texts) == 0


def test_nodes_counts_those_that_it_cannot_place(gappy_ml):
    ax = bg.plot_nodes(gappy_ml)
    assert points(ax, "estimate").shape == (2, 5)
    assert "Not shown: 3 of 8 nodes" in ax.get_title()


def test_recovery_matches_a_series_by_label_and_reports_the_error(small_ml):
    a, b, _ = simulated(n=8)
    axes = bg.plot_recovery(small_ml, pd.Series(a)[::-1], b, prob=0.5)
    for ax, truth, side in zip(axes, (a, b), "ab", strict=True):
        rows = small_ml.summary(prob=0.5).loc[side]
        assert_allclose(points(ax, "estimate"), [truth, rows["ml"]])
        error = np.mean((rows["ml"] - truth) ** 2)
        covered = np.mean((rows["lower"] < truth) & (truth < rows["upper"]))
        assert ax.get_title() == f"MSE {error:.3g}; {covered:.0%} of the 50% intervals cover"
        assert ax.get_xlim() == ax.get_ylim()


def test_recovery_turns_logarithmic_for_a_wide_range():
    a, b, weights = simulated("migration", n=34)
    ml = bg.fit_ml(weights)
    assert [ax.get_xscale() for ax in bg.plot_recovery(ml, a, b)] == ["linear", "log"]
    assert [ax.get_yscale() for ax in bg.plot_recovery(ml, a, b, log=True)] == ["log", "log"]


@pytest.mark.parametrize(
    ("truth", "message"),
    [
        (np.ones(7), "8 positive numbers"),
        (-np.ones(8), "8 positive numbers"),
        (["x"] * 8, "8 positive numbers"),
        (pd.Series(np.ones(7)), "fails for '7'"),
        (pd.Series(1.0, [*range(8), 3]), "fails for '3'"),
    ],
)
def test_recovery_refuses_a_truth_that_does_not_match(small_ml, truth, message):
    with pytest.raises(bg.InputError, match=message):
        bg.plot_recovery(small_ml, np.ones(8), truth)
