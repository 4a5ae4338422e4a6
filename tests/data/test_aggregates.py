"""A node that stands for many is noticed by its numbers, and a real hub is left alone."""

import warnings

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import pymc_betagraph as bg
from pymc_betagraph.tables.selection import aggregates
from tests.data.tables import assert_flows, cases, matrix, read
from tests.helpers import REGIMES, TABLES, real_file, simulated


def flows(n, seed=0, spread=0.7):
    """Simulated counts between nodes of different sizes."""
    rng = np.random.default_rng(seed)
    sizes = rng.lognormal(0, spread, n)
    values = np.rint(300 * np.outer(sizes, sizes) * rng.lognormal(0, 1, (n, n)))
    labels = [f"n{k}" for k in range(n)]
    return pd.DataFrame(values * (1 - np.eye(n)), labels, labels)


def rows(table):
    return table.rename_axis(index="from", columns="to").stack().reset_index(name="flow")


BUILDS = {
    "matrix": bg.as_graph,
    "list": lambda table, **options: bg.as_graph(rows(table), **options),
    "Dask": lambda table, **options: bg.as_graph(dd.from_pandas(rows(table), 3), **options),
}


def flagged(table, build=bg.as_graph, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        build(table, **options)
    return " ".join(str(warning.message) for warning in caught)


@cases("build", BUILDS)
@pytest.mark.parametrize("turn", [lambda x: x, lambda x: x.T], ids=["column", "row"])
def test_the_largest_partner_of_every_node(build, turn):
    table = flows(30)
    table["Cały świat"] = np.rint(table.sum(axis=1) * np.linspace(1.1, 1.9, 30))
    message = flagged(turn(table), build)
    share = table["Cały świat"].sum() / table.sum().sum()
    assert "'Cały świat' looks like an aggregate: it is the largest partner of 100%" in message
    assert f"{share:.0%} of the weight" in message
    assert "drop=['Cały świat']" in message
    assert not flagged(turn(table), build, drop="Cały świat")
    assert not flagged(turn(table), build, totals="keep")


def test_a_leader_is_found_in_a_table_too_sparse_to_spell_out(monkeypatch):
    monkeypatch.setattr(aggregates, "_GROUP_CELLS", 0)
    table = flows(30)
    assert not flagged(rows(table))
    assert "drop=['All']" in flagged(rows(table.assign(All=2 * table.sum(axis=1))))


@cases("build", BUILDS)
@pytest.mark.parametrize("n", [6, 40, 150])
def test_the_sum_of_a_scattered_group(build, n):
    table = flows(n)
    members = list(table.columns[1 :: max(2, n // 12)])
    table.insert(0, "Bloc", table[members].sum(axis=1))
    table.loc["Bloc"] = table.loc[members].sum()
    message = flagged(table, build)
    assert "drop=['Bloc']" in message


def test_a_group_is_found_despite_rounding_and_suppressed_cells():
    table = flows(40)
    table["Bloc"] = table[["n3", "n8", "n20", "n31"]].sum(axis=1)
    table = 5 * np.rint(table / 5)
    table.loc[["n0", "n1", "n2"], "n8"] = np.nan
    assert "'Bloc' looks like an aggregate: it receives the sum of 'n3', 'n8'" in flagged(table)


@pytest.mark.parametrize("name", ["World", "MONDE", "Total"])
def test_a_name_is_enough(name):
    network = bg.as_graph(flows(6)).to_networkx()
    network.add_edge(name, "n1", weight=0.001)
    assert f"{name!r} looks like an aggregate: it is named like one" in flagged(network)


def test_tiny_graphs_with_a_hub_raise_no_alarm():
    alarms = 0
    for seed in range(300):
        table = flows(3 + seed % 7, seed)
        table.iloc[:, 0] *= 20 * (seed % 2) + 1
        alarms += bool(flagged(table // (1 + 40 * (seed % 3)) + 1))
    assert alarms == 0


@pytest.mark.parametrize("mean", [0.03, 0.3, 3])
def test_small_counts_do_not_add_up_by_chance(mean):
    sizes, labels = np.random.default_rng(0).gamma(3, 1 / 3, 400), [f"n{k}" for k in range(400)]
    values = np.random.default_rng(1).poisson(mean * np.outer(sizes, sizes))
    assert not flagged(pd.DataFrame(values, labels, labels))


@pytest.mark.parametrize("regime", REGIMES)
def test_graphs_from_the_model_raise_no_alarm(regime):
    for seed, n in enumerate([6, 13, 13, 20, 34] * 3):
        labels = [f"n{k}" for k in range(n)]
        assert not flagged(pd.DataFrame(simulated(regime, n, seed)[2], labels, labels))


@pytest.mark.parametrize("name", [*TABLES.values(), "world_trade_1990/trade.csv"])
def test_the_public_tables_raise_no_alarm(name):
    assert not flagged(real_file(name), bg.read_graph)


def test_totals_are_dropped_on_both_axes_but_a_firm_is_not():
    table = flows(5)
    table["Total, with others"] = table.sum(axis=1) + np.arange(5) * 300
    table.loc["Total, with others"] = table.sum() + 700
    for build in BUILDS.values():
        assert list(build(table, totals="drop").senders) == list(table.index[:5])
    firms = ["Total SA", "Shell", "BP", "Eni"]
    assert_flows(read(matrix(firms), totals="drop"), firms)
