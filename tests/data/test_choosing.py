"""`where`, `drop`, `square`, `count`, `missing` and `negative`, for every kind of input."""

import io

import dask.array as da
import dask.dataframe as dd
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from scipy import sparse

import pymc_betagraph as bg
from tests.data.tables import (
    FLOWS,
    assert_flows,
    assert_same_statistics,
    cases,
    edge_frame,
    frame,
    notes,
    read,
)

CLEAN = bg.as_graph(edge_frame())
YEARS = pd.concat([edge_frame().assign(year=2018, flow=9), edge_frame().assign(year=2019)])
TRIPS = edge_frame().loc[lambda x: x.index.repeat(x["flow"]), ["origin", "destination"]]


def network(rows):
    columns = list(rows.columns[2:]) or None
    table = nx.from_pandas_edgelist(rows, "origin", "destination", columns, nx.MultiDiGraph)
    for *_, attributes in table.edges(data=True):
        attributes["weight"] = attributes.pop("flow", None)
    return table


LISTS = {
    "file": lambda rows, **options: read(rows.to_csv(index=False), **options),
    "Parquet": lambda rows, **options: read(rows.to_parquet(index=False), **options),
    "pandas": bg.as_graph,
    "Polars": lambda rows, **options: bg.as_graph(pl.from_pandas(rows), **options),
    "Dask": lambda rows, **options: bg.as_graph(dd.from_pandas(rows, 3, sort=False), **options),
    "NetworkX": lambda rows, **options: bg.as_graph(network(rows), **options),
}
MATRICES = {
    "matrix file": lambda table, **options: read(table.to_csv(), **options),
    "matrix frame": bg.as_graph,
    "xarray": lambda table, **options: bg.as_graph(xr.DataArray(table), **options),
    "lazy xarray": lambda table, **options: bg.as_graph(xr.DataArray(table).chunk(2), **options),
}


def from_matrix(build):
    def listed(table, **options):
        rows = table.rename_axis(index="origin", columns="destination").stack().dropna()
        return build(rows.reset_index(name="flow"), **options)

    return listed


ALL = MATRICES | {name: from_matrix(build) for name, build in LISTS.items()}


@cases("build", LISTS)
@pytest.mark.parametrize("year", [2019, "2019", [2019.0]])
def test_where_keeps_the_rows_with_a_value(build, year):
    graph = build(YEARS, where={"year": year})
    assert_same_statistics(graph, CLEAN)
    assert "Kept 12 of 24 rows, where 'year' is '2019'" in notes(graph)


@cases("build", LISTS)
def test_recurring_pairs_name_the_column_that_tells_them_apart(build):
    rows = YEARS.assign(unit="persons", id=np.arange(24))
    with pytest.raises(bg.InputError, match=r"differ in 'year' \('2018', '2019'\)\. .*where.*sum"):
        build(rows)


def test_several_values_and_several_columns():
    rows = pd.concat([YEARS.assign(kind=kind) for kind in "abc"])
    graph = bg.as_graph(rows, where={"year": 2019, "kind": ["a", "c"]}, duplicates="sum")
    assert graph.divisor == 2 * FLOWS.sum()
    with pytest.raises(bg.InputError, match="--where year=2019 --where kind=c"):
        bg.as_graph(rows, where={"year": 2019})


def test_another_spelling_of_a_kept_value_is_pointed_out():
    rows = edge_frame().assign(kind=["Out", *["out"] * 11])
    with pytest.warns(bg.BetaGraphWarning, match="Left out the rows where 'kind' is 'Out'"):
        bg.as_graph(rows, where={"kind": "out"})
    assert_flows(bg.as_graph(rows, where={"kind": ["out", "Out"]}))
    assert_flows(read(YEARS.astype({"year": float}).to_csv(index=False), where={"year": "2019"}))


def test_the_blanks_of_a_column_of_flags_are_not_filled():
    rows = edge_frame().assign(flag=["p", "", "", "e", *[""] * 8])
    assert read(rows.to_csv(index=False), where={"flag": ""}).n_edges == 10


def test_rows_that_are_not_kept_may_hold_anything():
    rows = YEARS.astype({"flow": object})
    rows.iloc[0, [0, 2]] = None, "secret"
    assert_flows(read(rows.to_csv(index=False), where={"year": 2019}))


STACK = pd.concat({2018: frame().T, 2019: frame()}, names=["year", "area"])
STACKS = {
    "year first": STACK.to_csv(),
    "year second": STACK.swaplevel().to_csv(),
    "year last": STACK.reset_index("year")[[*"ABCD", "year"]].to_csv(),
    "year named once": STACK.to_csv().replace("\n2018,", "\n,").replace("\n2019,", "\n,"),
}
STACKS["year named once"] = (
    STACKS["year named once"].replace("\n,A", "\n2018,A", 1).replace("\n,A", "\n2019,A")
)


@cases("text", STACKS)
def test_where_picks_one_of_several_matrices(text):
    table = pd.read_csv(io.StringIO(text))
    for build, data in ((read, text), (bg.as_graph, table)):
        with pytest.raises(bg.InputError, match=r"differ in 'year' \('2018', '2019'\)"):
            build(data)
        assert_flows(build(data, where={"year": 2019}))


def test_the_labels_of_stacked_matrices_may_stand_at_the_right():
    text = STACK.reset_index().iloc[:, ::-1].to_csv(index=False)
    assert_flows(read(text, where={"year": 2019}))


def test_where_picks_from_an_index_or_a_dimension():
    array = xr.DataArray(STACK.rename_axis(columns="to").stack().to_xarray())
    for data in (STACK, array, array.transpose("area", "year", "to")):
        assert_flows(bg.as_graph(data, where={"year": 2019}))


@cases("build", ALL)
def test_drop_leaves_nodes_out_before_the_divisor(build):
    wider = frame().reindex(index=[*"ABCD", "Other"], columns=[*"ABCD", "Other"], fill_value=-7)
    graph = build(wider, drop="other")
    assert_same_statistics(graph, CLEAN)
    assert "Left out 1 label, as asked: 'Other'" in notes(graph)


@pytest.mark.parametrize("make", [np.array, sparse.csr_array, da.from_array])
def test_drop_takes_the_numbers_of_a_matrix_without_labels(make):
    graph = bg.as_graph(make(np.pad(FLOWS, (1, 0), constant_values=3)), drop=[0])
    assert_same_statistics(graph, bg.as_graph(pd.DataFrame(FLOWS, list("1234"), list("1234"))))


@cases("build", {name: build for name, build in ALL.items() if name != "NetworkX"})
def test_square_keeps_the_labels_of_both_sides(build):
    table = frame().assign(Population=[90, 10, 70, 30])
    table.loc["Wages"] = 4
    graph = build(table, square=True)
    assert_same_statistics(graph, CLEAN)
    assert "2 labels, found on one side only" in notes(graph)


def test_square_goes_by_a_networks_edges():
    table = network(edge_frame())
    table.add_edge("A", "sink", weight=3)
    assert_flows(bg.as_graph(table, square=True))


@cases("build", LISTS)
def test_count_makes_weights_of_rows(build):
    graph = build(TRIPS.sample(frac=1, random_state=0), count=True)
    assert_same_statistics(graph, CLEAN)
    assert "Counted 165 rows" in notes(graph)
    with pytest.raises(bg.InputError, match="count=True"):
        build(TRIPS)


def test_trips_between_stations_with_numbers_in_their_names():
    docks = ["W 21 St & 6 Ave", "1 Ave & E 68 St", "Pier 40", "8 Ave & W 31 St"]
    trips = TRIPS.replace(list("ABCD"), docks)
    assert_flows(read(trips.to_csv(index=False), count=True), docks)


@pytest.mark.parametrize("sep", ", \t")
def test_trips_between_numbers_without_a_header(sep):
    trips = TRIPS.replace(list("ABCD"), list("1234"))
    assert_flows(read(trips.to_csv(index=False, header=False, sep=sep), count=True), "1234")


def test_a_first_trip_between_rare_labels_is_no_header():
    assert read("i,j\nX,Y\nA,B\nA,B\nB,A\n", count=True).divisor == 4


def test_trips_without_an_end_are_dropped_on_request():
    text = TRIPS.to_csv(index=False).replace("B,C\n", "B,C\nB,\n", 3)
    with pytest.raises(bg.InputError, match=r"no receiver in line \d+.*--drop ''"):
        read(text, count=True)
    assert_flows(read(text, count=True, drop=[""]))


@cases("build", ALL)
def test_missing_and_negative_values(build):
    table = frame().replace({22: -1, 9: -1, 3: -2.5})
    with pytest.raises(bg.InputError, match=r"3 negative.*commonest is -1 \(2 times\).*=-1\)"):
        build(table)
    graph = build(table, missing=[-1], negative="exclude", boundary="censor")
    assert_same_statistics(graph, bg.as_graph(table[table >= 0], boundary="censor"))
    assert "2 values of -1 as not reported" in notes(graph)
    assert "1 negative weight" in notes(graph)
    assert "blank" not in notes(graph)


def test_a_missing_value_may_be_a_word_or_positive():
    text = frame().astype(object).replace({22: "secret", 9: 9999}).to_csv()
    assert read(text, missing=["secret", "9999"]).divisor == FLOWS.sum() - 31


def test_a_negative_is_not_hidden_by_a_sum():
    rows = pd.concat([edge_frame(), edge_frame().assign(flow=-1)])
    for data in (rows, np.stack([FLOWS, -np.ones((4, 4))])):
        with pytest.raises(bg.InputError, match="12 negative weights"):
            bg.as_graph(data, duplicates="sum")
        assert bg.as_graph(data, duplicates="sum", negative="exclude").divisor == FLOWS.sum()
    twice = np.stack([np.where(FLOWS == 22, -1, FLOWS)] * 2)
    assert "blank" not in notes(bg.as_graph(twice, duplicates="sum", missing=-1))


@cases("build", LISTS)
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": {"yaer": 2019}}, "'yaer'.*matches no column.*nearest is 'year'"),
        ({"where": {"year": [2019, 2091]}}, "'2091' in 'year'.*nearest are.*'2019'"),
        ({"where": {"year": 2019}, "drop": ["A", "Bx"]}, "'Bx'.*no label.*nearest is 'B'"),
    ],
)
def test_what_matches_nothing_is_offered_the_nearest(build, options, message):
    with pytest.raises(bg.InputError, match=message):
        build(YEARS, **options)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (frame(), {"where": {"year": 2019}}, "does not apply to a matrix"),
        (frame(), {"drop": list("ABCD")}, "is left after drop="),
        (YEARS, {"where": "year=2019"}, "must map columns to values"),
        (YEARS, {"where": {"year": 2018, "flow": 12}}, "no rows where"),
        (YEARS, {"count": True, "weight": "flow"}, "does not apply to count=True"),
        (sparse.csr_array(FLOWS), {"count": True}, "does not apply to a matrix"),
    ],
)
def test_options_that_cannot_work_are_refused(data, options, message):
    with pytest.raises(bg.InputError, match=message):
        bg.as_graph(data, **options)


@cases("build", ALL)
@pytest.mark.parametrize(("transpose", "pair"), [(False, "A → D"), (True, "D → A")])
def test_every_run_names_the_largest_flow(build, transpose, pair):
    assert f"The largest flow is {pair}, 31." in build(frame(), transpose=transpose).notes
