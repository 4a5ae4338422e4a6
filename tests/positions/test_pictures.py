"""The map of positions, the order of the heat map, and the check that points to them."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib.patches import Ellipse
from numpy.testing import assert_allclose
from scipy import special

import pymc_betagraph as bg
from pymc_betagraph.checks.rectangles import Rectangles
from pymc_betagraph.models.positions.summary import Positions
from pymc_betagraph.views.positions import draw_positions
from pymc_betagraph.views.seriation import similar_together
from tests.gravity import FORMULA
from tests.helpers import simulated
from tests.latent import flows_with_positions
from tests.views.drawn import legend, names, points


def scattered(labels):
    """Normal draws about fixed positions, with tilted errors."""
    rng, n = np.random.default_rng(0), len(labels)
    graph = bg.as_graph(pd.DataFrame(simulated(n=n)[2], labels, labels))
    draws = rng.normal(size=(n, 2)) + rng.normal(size=(400, n, 2)) @ [[0.1, 0.05], [0, 0.08]]
    return Positions(graph, draws, draws)


def test_the_map_draws_each_linked_sender_at_its_position(latent_fit):
    ax = bg.plot_positions(latent_fit)
    table = latent_fit.positions().loc["sender"].drop("n018")
    assert_allclose(np.transpose(points(ax, "sender")), table[[1, 2]])
    assert {text.get_text() for text in ax.texts} == set(table.index)
    assert "not shown: 1 without edges" in ax.get_title()
    assert "between like nodes" in ax.get_xlabel()
    assert "between opposite nodes" in ax.get_ylabel()


def test_other_sides_and_dimensions(latent_fit):
    table = latent_fit.positions().loc["receiver"]
    ax = bg.plot_positions(latent_fit, side="both", dimensions=(4, 1))
    assert_allclose(np.transpose(points(ax, "receiver")), table[[4, 1]])
    assert legend(ax) == ["Sender", "Receiver"]
    assert "do not use" in ax.get_xlabel()
    ax = bg.plot_positions(latent_fit, side="receiver", dimensions=2)
    assert_allclose(points(ax, "receiver")[0], table.loc[names(ax.yaxis), 2])


@pytest.mark.parametrize("dimensions", [0, 5, (1, 1), (1, 2, 3), (), "1", 1.5])
def test_bad_dimensions_are_refused(latent_fit, dimensions):
    with pytest.raises(bg.InputError, match="from 1 to 4"):
        bg.plot_positions(latent_fit, dimensions=dimensions)


def test_each_region_holds_its_share_of_the_draws():
    positions = scattered([r"$\x$", *"abcdefghi"])
    ax = draw_positions(positions, None, None, 0.8)
    assert "80% regions\n" in ax.get_title()
    [regions] = ax.collections
    shapes = (
        regions.get_offsets(),
        regions.get_widths(),
        regions.get_heights(),
        regions.get_angles(),
    )
    inside = [
        Ellipse(centre, wide, high, angle=angle).contains_points(positions.senders[:, k], 0).mean()
        for k, (centre, wide, high, angle) in enumerate(zip(*shapes, strict=True))
    ]
    assert np.mean(inside) == pytest.approx(0.8, abs=0.02)
    assert r"$\x$" in [text.get_text() for text in ax.texts if not text.get_parse_math()]


def test_most_of_150_nodes_are_named_and_no_names_overlap():
    ax = draw_positions(scattered([f"Node {k}" for k in range(150)]), None, None, 0.95)
    ax.figure.canvas.draw()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert len(boxes) > 120
    assert "95% regions drawn at 1/" in ax.get_title()
    assert len(boxes) == 150 or f"{len(boxes)} of 150 points named" in ax.get_title()
    assert not any(one.padded(-0.5).overlaps(other) for one, other in combinations(boxes, 2))


def test_the_heat_map_gathers_hidden_groups():
    group, weights = np.arange(24) % 3, simulated("concentrated", 24)[2]
    weights = special.expit(special.logit(weights) + 0.2 * (group[:, None] == group))
    ax = bg.plot_residuals(bg.fit_ml(weights))
    assert names(ax.xaxis) == names(ax.yaxis)
    assert np.count_nonzero(np.diff(group[list(map(int, names(ax.yaxis)))])) == 2
    with pytest.raises(bg.InputError, match="similar"):
        bg.plot_residuals(bg.fit_ml(weights), sort="alike")


@pytest.mark.parametrize("n", [30, 500, 4000])
def test_each_side_of_a_table_of_any_size_is_gathered(n):
    rng, signs = np.random.default_rng(0), np.resize([1.0, -1.0], n)
    rows, cols = np.divmod(np.arange(30 * n), 30)
    values = signs[rows] * signs[cols] + 0.3 * rng.standard_normal(len(rows))
    for order in similar_together(rows, cols, values, (n, 30), same_nodes=False):
        assert sorted(order) == list(range(len(order)))
        assert np.count_nonzero(np.diff(signs[order])) <= 2


@pytest.mark.parametrize("bipartite", [False, True])
def test_the_check_finds_low_rank_and_names_the_option(bipartite):
    def check(sizes):
        table = flows_with_positions(20, sizes=sizes)[0]
        ml = bg.fit_ml(table, weight="weight", formula=FORMULA, bipartite=bipartite)
        return bg.check_fit(ml, draws=40, random_seed=0).attrs

    found = check((0.5, 0.4))
    assert "(low_rank)" in found["verdict"]
    assert any(x.startswith("Try latent=6 in fit (--latent 6)") for x in found["advice"])
    assert check(())["advice"] == []


def test_the_check_passes_once_the_positions_are_in(latent_fit):
    assert "no misfit" in bg.check_fit(latent_fit, draws=100, random_seed=0).attrs["verdict"]


def test_rectangles_pool_repeats_and_leave_out_a_hub_that_would_take_too_long():
    rows, cols = np.array([0, 0, 0, 1, 1]), np.array([0, 0, 1, 0, 1])
    assert Rectangles(rows, cols).mean(np.arange(1.0, 6)) == pytest.approx(3 / 2**0.5 * 3 * 4 * 5)
    spokes = np.arange(2, 100_000)
    rows, cols = (
        np.r_[rows[1:], spokes, 0 * spokes + 2],
        np.r_[cols[1:], 0 * spokes + 2, spokes + 1],
    )
    assert Rectangles(rows, cols).mean(np.full(len(rows), 2.0)) == pytest.approx(16)
    assert np.isnan(Rectangles(spokes, spokes).mean(np.ones(len(spokes))))
