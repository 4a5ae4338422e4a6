"""The grid of periods, and what a panel knows of its pairs in each."""

import numpy as np
import pandas as pd
import pytest

import pymc_betagraph as bg
from pymc_betagraph.files.read import read_pair_list
from pymc_betagraph.graph.graph import covariates_at, edge_times, locate_edges, subgraph
from pymc_betagraph.graph.periods import Periods
from pymc_betagraph.graph.reverse import reverse_edges

PANEL = pd.DataFrame(
    [
        (2015, "A", "B", 5, 1, 7),
        (2000, "A", "B", 1, 0, 7),
        (2005, "A", "B", 0, 0, 7),
        (2005, "B", "A", 3, 1, 8),
        (2015, "B", "A", 4, 1, 8),
        (2015, "B", "C", 6, 0, 9),
    ],
    columns=["year", "source", "target", "weight", "fta", "km"],
)


def at(graph, pair, name, times):
    rows, cols = (np.full(len(times), graph.senders.get_loc(end)) for end in pair)
    return np.nan_to_num(covariates_at(graph, rows, cols, [name], np.array(times))[name], nan=-1)


@pytest.mark.parametrize(
    ("labels", "times", "following"),
    [
        ([2010, 2000, 2025.0, 2010], [0, 2, 5], 2030),
        (["2019", " 2021", "2022.0"], [0, 2, 3], 2023),
        (["2019-11", "2019-12", "2020M02"], [0, 1, 3], "2020-03-01"),
        ([201911, 201912, 202001], [0, 1, 2], "2020-02-01"),
        (["2019Q3", "2019-Q4", "2020Q2"], [0, 1, 3], "2020-07-01"),
        (["Q3 2019", "Q4 2019"], [0, 1], "2020-01-01"),
        (["Sept 2019", "October 2019", "Dec-2019"], [0, 1, 3], "2020-01-01"),
        (["30 Jan 2021", "6 Feb 2021"], [0, 1], "2021-02-13"),
        (["2019-11-30", "2019-12-31", "2020-01-31"], [0, 1, 2], "2020-02-29"),
        (["2019-07-15", "2020-07-15"], [0, 1], "2021-07-15"),
        (["2020-W52", "2020-W53", "2021-W02"], [0, 1, 3], "2021-01-18"),
        (pd.period_range("2019", periods=2, freq="Y"), [0, 1], "2021-01-01"),
        (pd.date_range("2021-03-27", periods=3, tz="Europe/Vienna"), [0, 1, 2], "2021-03-30"),
    ],
)
def test_the_step_is_the_greatest_common_one(labels, times, following):
    periods = Periods.of("t", labels)
    assert periods.times.tolist() == times
    expected = following if isinstance(following, int) else pd.Timestamp(following)
    assert periods.labels_at([times[-1] + 1])[0] == expected
    assert periods.times_of([following]).tolist() == [times[-1] + 1]
    assert sorted(set(periods.times_of(labels))) == times


@pytest.mark.parametrize("label", [2003, "2005-01-01"])
def test_a_label_off_the_grid_is_refused(label):
    with pytest.raises(bg.InputError, match=f"no period {label}.*next are 2010 and 2015"):
        Periods.of("t", [2000, 2005]).times_of([label])


def test_edges_are_sorted_by_pair_and_then_by_period():
    graph = bg.as_graph(PANEL, period="year")
    assert graph.periods.tolist() == [2000, 2005, 2015]
    assert edge_times(graph).tolist() == [0, 3, 1, 3, 3]
    assert graph.to_pandas().columns.tolist() == ["period", "sender", "receiver", "weight"]
    assert reverse_edges(graph).tolist() == [-1, 3, -1, 1, -1]
    found = locate_edges(graph, np.zeros(5, int), np.ones(5, int), np.arange(-1, 4))
    assert found.tolist() == [-1, 0, -1, -1, 1]
    assert "3 nodes, 3 periods, 5 edges" in repr(graph)
    assert "in steps of 5, without '2010'" in repr(graph)


@pytest.mark.parametrize("boundary", ["exclude", "keep"])
def test_a_covariate_holds_if_it_never_varies_and_after_the_last_period(boundary):
    graph = bg.as_graph(PANEL, period="year", covariates=["fta", "km", "year"], boundary=boundary)
    assert at(graph, "AB", "fta", range(6)).tolist() == [0, 0, -1, 1, 1, 1]
    assert at(graph, "BC", "km", range(5)).tolist() == [9] * 5
    assert at(graph, "CA", "km", [3, 4]).tolist() == [-1, -1]
    assert at(graph, "CA", "year", [2, 4]).tolist() == [2010, 2020]


def test_tables_of_pairs_and_nodes_may_have_the_period():
    pairs = pd.DataFrame({"source": "A", "target": "B", "year": [2000, 2001, 2025], "z": [1, 2, 3]})
    nodes = pd.DataFrame({"Year": [2000, 2015, 2005, 2015], "id": [*"AABC"], "gdp": [1, 2, 3, 4]})
    graph = bg.as_graph(PANEL, period="year", pairs=pairs, nodes=nodes)
    assert at(graph, "AB", "z", range(7)).tolist() == [1, -1, -1, -1, 1, 3, 3]
    assert graph.covariates["sender_gdp"].tolist() == [1, 2, 3, 3, 3]
    assert at(graph, "BA", "receiver_gdp", [1, 4]).tolist() == [-1, 2]
    assert "1 row of pairs between the graph's periods, such as 2001" in repr(graph)
    with pytest.raises(bg.InputError, match="one row for each node and period"):
        bg.as_graph(PANEL, period="year", nodes=nodes.assign(Year=2000))
    with pytest.raises(bg.InputError, match="No row of nodes belongs to a period"):
        bg.as_graph(PANEL, period="year", nodes=nodes.assign(Year=1900))


def test_a_subgraph_drops_empty_periods_and_keeps_the_covariates():
    graph = bg.as_graph(PANEL, period="year", covariates="fta", boundary="keep")
    part = subgraph(graph, edge_times(graph) == 1)
    assert (part.periods.tolist(), edge_times(part).tolist()) == ([2005], [0, 0])
    assert part.senders.equals(graph.senders)
    assert at(part, "AB", "fta", [-1, 0, 1, 2]).tolist() == [0, 0, 0, 1]


def test_zeros_are_made_only_among_the_nodes_of_a_period():
    graph = bg.as_graph(PANEL, period="year", boundary="keep", absent="zero")
    assert graph.to_pandas().groupby("period").size().tolist() == [2, 2, 6]


def test_a_list_of_pairs_gives_its_periods():
    graph = bg.as_graph(PANEL, period="year")
    for frame in (PANEL, PANEL.rename(columns={"year": "period"})):
        listed = read_pair_list(frame, graph)
        assert (listed.periods.tolist(), [*listed.columns]) == ([*PANEL["year"]], ["fta", "km"])
    assert read_pair_list(PANEL.drop(columns="year"), graph).periods is None
