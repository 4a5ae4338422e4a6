"""`Graph`, `Statistics` and the examples."""

import pickle

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import pymc_betagraph as bg
from tests.data.tables import FLOWS, assert_flows, assert_same_statistics, counts, frame, notes

R, C = [-2.0, -3.0, -4.0], [-1.0, -2.0, -1.5]


def test_statistics_are_the_sums_of_logs_over_the_edges():
    shares = np.where(np.eye(4), np.nan, FLOWS / FLOWS.sum())
    statistics = bg.as_graph(FLOWS).statistics
    assert_allclose(statistics.R, np.nansum(np.log(shares), axis=1), rtol=1e-14)
    assert_allclose(statistics.C, np.nansum(np.log1p(-shares), axis=0), rtol=1e-14)
    assert_array_equal(statistics.edges.toarray(), FLOWS > 0)


def test_round_trips():
    graph = bg.as_graph(frame())
    assert list(graph.to_pandas()) == ["sender", "receiver", "weight"]
    assert type(graph.to_networkx()) is nx.DiGraph
    for form in (graph.to_pandas(), graph.to_networkx(), pickle.loads(pickle.dumps(graph))):
        assert_flows(bg.as_graph(form))


def test_repeats_come_back_as_a_multigraph():
    graph = bg.as_graph([counts(), counts(seed=1)], duplicates="repeat")
    assert type(graph.to_networkx()) is nx.MultiDiGraph
    assert_same_statistics(bg.as_graph(graph.to_networkx(), duplicates="repeat"), graph)


def test_censored_weights_come_back_as_zeros():
    graph = bg.as_graph(counts(), boundary="censor")
    again = bg.as_graph(graph.to_pandas(), boundary="censor", limit=graph.limits[0])
    assert len(graph.statistics.censored.rows) > 0
    assert_same_statistics(again, graph)


def test_networkx_would_merge_a_bipartite_graphs_sides():
    with pytest.raises(bg.InputError, match="share a label"):
        bg.as_graph(FLOWS, bipartite=True).to_networkx()


def test_statistics_alone_have_no_weights():
    graph = bg.as_graph(bg.Statistics(R, C, labels=["x", "y", "z"]))
    assert (list(graph.senders), graph.n_edges, graph.bipartite) == (["x", "y", "z"], 6, False)
    with pytest.raises(bg.InputError, match="only the statistics"):
        graph.to_pandas()


def test_statistics_of_unequal_length_are_bipartite():
    graph = bg.as_graph(bg.Statistics(R[1:], C, labels=(["p", "q"], ["x", "y", "z"])))
    assert graph.bipartite
    assert graph.n_edges == 6


@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, sparse.csr_array])
@pytest.mark.parametrize("times", [~np.eye(3, dtype=bool), np.roll(np.diag([1, 2, 1]), 1, 0)])
def test_edges_are_a_mask_or_counts(times, form):
    assert_array_equal(bg.Statistics(R, C, edges=form(times)).edges.toarray(), times)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"R": [-2, 0.5, -4]}, "R is 0.5 for node '1'"),
        ({"C": [-1, -2, np.nan]}, "C is nan for node '2'"),
        ({"R": [-0.1] * 3, "C": [-0.1] * 3}, "too close to 0"),
        ({"edges": np.eye(3, k=1)}, "node '2', which has 0 edges"),
        ({"R": [R]}, r"shape \(1, 3\)"),
        ({"R": ["a", "b", "c"]}, "must hold numbers"),
        ({"edges": np.ones((2, 3))}, "3 senders and 3 receivers"),
        ({"edges": np.full((3, 3), 0.5)}, "not weights"),
        ({"labels": ["x", "y"]}, "2 labels for 3 senders"),
        ({"labels": ["x", "y", "x"]}, "share a label: 'x'"),
    ],
)
def test_statistics_that_no_graph_could_have(change, message):
    with pytest.raises(bg.InputError, match=message):
        bg.Statistics(**{"R": R, "C": C, **change})


def test_austria_has_its_distances_and_its_credit():
    graph = bg.load_example("austria")
    table = graph.to_pandas()
    distances = table.pivot(index="sender", columns="receiver", values="distance")
    assert (len(graph.senders), graph.n_edges) == (9, 72)
    assert_allclose(distances, distances.T)
    assert table["weight"].sum() == pytest.approx(1)
    assert "spint" in notes(graph)


def test_migration2011_is_called_simulated_and_is_always_the_same():
    graph = bg.load_example("migration2011")
    assert graph.n_edges == 34 * 33
    assert "Simulated" in repr(graph)
    assert_same_statistics(graph, bg.load_example("migration2011"))


def test_an_unknown_example_lists_the_known_ones():
    with pytest.raises(bg.InputError, match="'austria', 'migration2011'"):
        bg.load_example("australia")
