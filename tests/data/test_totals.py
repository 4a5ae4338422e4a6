"""Totals are told from nodes by their sums and by their names."""

import numpy as np
import pandas as pd
import pytest

import pymc_betagraph as bg
from tests.data.tables import (
    FLOWS,
    WITH_TOTALS,
    assert_flows,
    cases,
    edges,
    lines,
    matrix,
    notes,
    read,
)


def margins(name):
    return lines(zip("ABCD", [name] * 4, FLOWS.sum(axis=1), strict=True))


def with_column(name, values):
    return matrix(values=np.column_stack([FLOWS, values]), columns=[*"ABCD", name])


GROUPS = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [1, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
GROUPS = np.vstack([GROUPS, [0, 0, 1, 1], [1, 1, 1, 1]])
REGIONS = ["A", "B", "North", "C", "D", "South", "Total"]
TOTALS = {
    "named": matrix([*"ABCD", "Total"], values=WITH_TOTALS),
    "by sums alone": matrix([*"ABCD", "World"], values=WITH_TOTALS),
    "unlabelled": matrix([*"ABCD", ""], values=WITH_TOTALS),
    "first": matrix(["EU", *"ABCD"], values=np.roll(WITH_TOTALS, 1, (0, 1))),
    "empty corner": matrix([*"ABCD", "In"], values=WITH_TOTALS).replace(",165", ","),
    "column alone": with_column("Out", FLOWS.sum(axis=1)),
    "rounded": with_column("Out", FLOWS.sum(axis=1) + np.array([1, 0, -1, 0])),
    "more rows after it": matrix() + "Total,46,26,35,58\nImports,4,5,6,7\n",
    "subtotal rows": matrix(REGIONS, columns="ABCD", values=GROUPS @ FLOWS),
    "subtotals both ways": matrix(REGIONS, values=GROUPS @ FLOWS @ GROUPS.T),
    "list, last line": edges() + "Total,,165\n",
    "list, bare sum": edges() + ",,165\n",
    "list, per sender": edges() + margins("Total"),
    "list, by sums alone": edges() + margins("World"),
}


@cases("text", TOTALS)
def test_totals_are_left_out_with_a_note(text):
    graph = read(text)
    assert_flows(graph)
    assert "total" in notes(graph).replace("their total", "")


def test_totals_of_a_matrix_without_labels():
    for graph in (read(lines(WITH_TOTALS)), bg.as_graph(WITH_TOTALS)):
        assert_flows(graph, "0123")
        assert "Left out the last row, a total" in notes(graph)


def test_totals_of_a_crosstab():
    labels = [*"ABCD", "All"]
    assert_flows(bg.as_graph(pd.DataFrame(WITH_TOTALS, index=labels, columns=labels)))


@pytest.mark.parametrize("name", ["Total", "Population", "Average", "%"])
def test_a_name_that_the_sums_do_not_bear_out_is_asked_about(name):
    text = with_column(name, [3, 1, 4, 2])
    with pytest.raises(bg.InputError, match=f"'{name}' is named like a total.*--totals drop"):
        read(text)
    assert_flows(read(text, totals="drop"))
    assert name in read(text, totals="keep").receivers


@pytest.mark.parametrize("bipartite", [False, True])
def test_small_counts_are_not_taken_for_totals(bipartite):
    rng = np.random.default_rng(0)
    for n in rng.integers(4, 9, 100):
        labels = [f"n{k}" for k in range(n)]
        table = pd.DataFrame(rng.poisson(4, (n, n)) + 1, index=labels, columns=labels)
        graph = bg.as_graph(table, bipartite=bipartite)
        assert list(graph.senders) == list(graph.receivers) == labels
