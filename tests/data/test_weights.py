"""The divisor, and what becomes of zeros, ones and blanks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pymc_betagraph as bg
from tests.data.tables import FLOWS, edge_frame, notes, weights

SHARES = np.array([[9, 0.2, 0.0], [1.0, 9, 0.9], [0.05, np.nan, 9]])


@pytest.mark.parametrize(
    ("values", "scale", "divisor"),
    [
        (FLOWS + 1000 * np.eye(4), "auto", 165),
        (FLOWS / 32, "auto", 1),
        (FLOWS / 32, "total", 165 / 32),
        (FLOWS / 32, None, 1),
        (FLOWS, 50, 50),
    ],
)
def test_the_divisor(values, scale, divisor):
    graph = bg.as_graph(values, scale=scale)
    assert graph.divisor == divisor
    assert weights(graph)["0", "1"] == values[0, 1] / divisor
    assert ("Divided the weights" in repr(graph)) == (divisor != 1)


def test_all_that_is_left_out_is_reported():
    graph = bg.as_graph(SHARES)
    assert weights(graph) == {("0", "1"): 0.2, ("1", "2"): 0.9, ("2", "0"): 0.05}
    for note in ("3 values on the diagonal", "1 blank", "weight of exactly 0", "of exactly 1"):
        assert note in repr(graph)


def test_weights_next_to_the_boundary_are_not_moved():
    low, high = np.nextafter(0, 1), np.nextafter(1, 0)
    assert list(weights(bg.as_graph([[0, low], [high, 0]])).values()) == [low, high]


def test_a_refused_zero_is_named_with_the_remedy():
    with pytest.raises(bg.InputError, match=r"'0' → '2' has a weight of exactly 0.*censor"):
        bg.as_graph(SHARES, boundary="error")


def test_shares_are_censored_at_the_weights_nearest_to_each_end():
    graph = bg.as_graph(SHARES, boundary="censor")
    censored = graph.statistics.censored
    assert (list(censored.rows), list(censored.cols)) == ([0, 1], [2, 0])
    assert_allclose(censored.limits, [0.05, -0.1])
    assert_allclose(graph.statistics.R, np.log([0.2, 0.9, 0.05]))
    assert graph.n_edges == 5
    assert "below the limit of 0.05" in notes(graph)
    assert "within 0.1 of 1" in notes(graph)


@pytest.mark.parametrize(("limit", "used", "size"), [(None, 0.5, 1), (5, 5, 2), (5.5, 5.5, 3)])
def test_counts_are_censored_in_their_own_units(limit, used, size):
    graph = bg.as_graph(np.where(FLOWS == 22, 0, FLOWS), boundary="censor", limit=limit)
    assert_allclose(graph.statistics.censored.limits, [used / 143] * size)
    assert f"below the limit of {used}" in notes(graph)
    assert ("within the limit but not exactly 0" in notes(graph)) == (size > 1)


@pytest.mark.parametrize(
    ("absent", "boundary", "size", "note"),
    [
        ("unknown", "exclude", 11, "Left out 1 unlisted pair"),
        ("unknown", "censor", 11, "--absent zero"),
        ("zero", "exclude", 11, "left out like other zeros"),
        ("zero", "censor", 12, "Censored 1 weight"),
    ],
)
def test_pairs_that_an_edge_list_omits(absent, boundary, size, note):
    graph = bg.as_graph(edge_frame()[1:], absent=absent, boundary=boundary)
    assert graph.n_edges == size
    assert note in notes(graph)


def test_a_node_without_edges_stays_and_is_named():
    graph = bg.as_graph(FLOWS * [1, 1, 0, 1])
    assert len(graph.receivers) == 4
    assert "No edge leads into '2'" in notes(graph)


def test_a_symmetric_table_is_pointed_out():
    both = FLOWS + FLOWS.T
    assert "symmetric" in repr(bg.as_graph(both))
    assert "symmetric" not in repr(bg.as_graph(both, bipartite=True))
    both[2, 3] += 1
    assert "symmetric" not in repr(bg.as_graph(both))
