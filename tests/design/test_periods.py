"""A panel's period in a formula."""

import numpy as np
import pandas as pd
import pytest

import pymc_betagraph as bg
from pymc_betagraph.design.formula import Formula
from pymc_betagraph.design.matrix import Design
from tests.gravity import simulated_flows


def panel(labels):
    table = pd.concat([simulated_flows(5, k).assign(year=x) for k, x in enumerate(labels)])
    return bg.as_graph(table, weight="weight", period="year", covariates=["border", "distance"])


@pytest.mark.parametrize("name", ["year", "period"])
def test_an_event_study_has_a_column_for_each_period(name):
    graph = panel([2000, 2002, 2006])
    design, table = Design(graph, Formula(f"border:C({name})")), graph.to_pandas()
    assert list(design.names[1:]) == [f"border:C({name})[{x}]" for x in (2000, 2002, 2006)]
    years = 2000 + 2 * design.edges.times
    expected = [table["border"] * (years == x) for x in (2000, 2002, 2006)]
    np.testing.assert_array_equal(design.edges.terms[1:], expected)
    some = design.edges.at(np.arange(0, 60, 7))
    again = design.at(some.rows, some.cols, {}, some.times)
    np.testing.assert_array_equal(np.vstack(again[2:]), np.vstack(some[2:]))


def test_a_trend_goes_on_after_the_last_period():
    graph, ends = panel(["2020-01-01", "2020-01-08"]), (np.array([0]), np.array([1]))
    design = Design(graph, Formula("distance:days(period)"))
    found = design.at(*ends, {"distance": np.array([2.0])}, np.array([3])).terms
    assert found[1, 0] == 2 * (pd.Timestamp("2020-01-22") - pd.Timestamp("1970-01-01")).days
    with pytest.raises(bg.InputError, match="blank on the pair n000 → n001 in 2020-01-22"):
        design.at(*ends, {"distance": np.array([np.nan])}, np.array([3]))
    with pytest.raises(bg.InputError, match="give each pair its period"):
        design.at(*ends, {})
