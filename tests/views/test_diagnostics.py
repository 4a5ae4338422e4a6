import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pymc_betagraph as bg
from tests.helpers import simulated
from tests.views.drawn import legend, names, points


def cells(ax):
    return ax.images[0].get_array().filled(np.nan)


@pytest.mark.parametrize("fixture", ["small_ml", "bipartite_ml", "gappy_ml"])
@pytest.mark.parametrize("sort", [False, True, "similar"])
def test_each_residual_is_in_the_cell_that_its_labels_name(request, fixture, sort):
    ml = request.getfixturevalue(fixture)
    ax = bg.plot_residuals(ml, sort=sort)
    matrix = bg.edge_table(ml)["residual"].unstack()
    assert_allclose(cells(ax), matrix.reindex(index=names(ax.yaxis), columns=names(ax.xaxis)))
    assert ax.images[0].norm(0) == 0.5


def test_sorting_puts_the_nodes_with_most_edges_first(gappy_ml):
    assert names(bg.plot_residuals(gappy_ml, sort=True).yaxis) == list("50123467")


def test_repeats_pool_to_one_standard_normal():
    ml = bg.fit_ml(np.stack([simulated(n=5, seed=k)[2] for k in range(4)]), duplicates="repeat")
    sums = bg.edge_table(ml)["residual"].groupby(["sender", "receiver"]).sum().unstack()
    assert_allclose(cells(bg.plot_residuals(ml, sort=False)), sums / 2)


def test_a_large_map_pools_blocks_and_says_so(large_ml):
    ax = bg.plot_residuals(large_ml, sort=False)
    assert cells(ax).shape == (234, 234)
    assert "blocks of 3 × 3" in ax.get_title()
    edges, first = bg.edge_table(large_ml).reset_index(), large_ml.graph.senders[:3]
    block = edges["residual"][edges["sender"].isin(first) & edges["receiver"].isin(first)]
    assert_allclose(cells(ax)[0, 0], block.sum() / np.sqrt(len(block)))


def test_qq_draws_sorted_residuals_in_a_band_of_the_stated_level(small_ml):
    ax = bg.plot_qq(small_ml, prob=0.9)
    x, y = points(ax, "residual")
    assert_allclose(y, np.sort(bg.edge_table(small_ml)["residual"]))
    assert_allclose(stats.norm.cdf(x), (np.arange(56) + 0.5) / 56)
    # The largest of 56 values is below the band's top with probability 0.95.
    assert_allclose(stats.norm.cdf(ax.collections[0].get_paths()[0].vertices.max()) ** 56, 0.95)
    assert legend(ax) == ["Pointwise 90% band"]


def test_censored_edges_do_not_bend_the_qq_plot():
    weights = simulated(n=30)[2]
    ax = bg.plot_qq(bg.fit_ml(weights * (weights > 0.5), boundary="censor", limit=0.5))
    assert stats.kstest(points(ax, "residual")[1], "norm").pvalue > 0.05
    assert "Censored edges at random places" in ax.get_title()


def test_thinning_keeps_the_tails(large_ml):
    ax = bg.plot_qq(large_ml)
    y, residuals = points(ax, "residual")[1], np.sort(bg.edge_table(large_ml)["residual"])
    assert len(y) <= 4000
    assert_allclose([y[:100], y[-100:]], [residuals[:100], residuals[-100:]])
    assert ax.get_title() == "5,600 edges, thinned in the middle"


@pytest.mark.parametrize("name", ["plot_residuals", "plot_qq"])
def test_missing_residuals_are_counted_or_explained(gappy_ml, statistics_ml, name):
    given = plt.subplots()[1]
    assert getattr(bg, name)(gappy_ml, ax=given) is given
    assert "Not shown: 1 of 26 edges" in given.get_title()
    with pytest.raises(bg.InputError, match=f"{name} needs each edge's weight"):
        getattr(bg, name)(statistics_ml)


def test_checks_fall_outside_the_bar_exactly_where_they_fail(austria_fit):
    options = {"prob": 0.9, "draws": 50, "random_seed": 1}
    table = bg.check_fit(austria_fit, **options)
    ax = bg.plot_checks(table)
    failed = ~table["observed"].between(table["lower"], table["upper"])
    (x_out, y_out), (x_in, _) = points(ax, "outside"), points(ax, "inside")
    assert list(y_out) == list(np.flatnonzero(failed))
    assert np.abs(x_in).max() <= 1 < np.abs(x_out).min()
    rows = dict(zip(np.take(names(ax.yaxis), y_out.astype(int)), x_out, strict=True))
    assert rows["covariate distance"] < -1 < 1 < rows["reciprocity"] < ax.get_xlim()[1]
    assert ax.texts[0].get_text().startswith(f"{table['observed'].iloc[0]:.3g}, p = ")
    assert legend(ax)[0] == "Predicted 90% interval"
    assert_allclose(points(bg.plot_checks(austria_fit, **options), "outside")[0], x_out)


def test_a_table_of_checks_cannot_be_relabelled_or_faked(small_ml):
    table = bg.check_fit(small_ml, draws=40, random_seed=1)
    for options in ({"prob": 0.5}, {"draws": 100}):
        with pytest.raises(bg.InputError, match="already computed"):
            bg.plot_checks(table, **options)
    with pytest.raises(bg.InputError, match="check_fit returned"):
        bg.plot_checks(small_ml.summary())
