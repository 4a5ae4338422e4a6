"""One made-up panel in every layout. It skips 2020, gains the node D and loses the node A."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse

import pymc_betagraph as bg
from tests.data.tables import cases, notes, read
from tests.helpers import real_file

NODES = {2018: "ABC", 2019: "ABCD", 2021: "BCD"}
CELLS = [(t, i, j) for t, nodes in NODES.items() for i in nodes for j in nodes if i != j]
LONG = pd.DataFrame(CELLS, columns=["year", "origin", "destination"]).assign(
    flow=np.random.default_rng(3).integers(20, 60, len(CELLS)), fta=np.arange(len(CELLS)) % 2
)
ENDS = ["origin", "destination"]
LISTS = {year: rows[[*ENDS, "flow"]] for year, rows in LONG.groupby("year")}
MATRICES = {
    t: x.pivot(index="origin", columns="destination", values="flow") for t, x in LISTS.items()
}
CUBE = LONG.set_index(["year", *ENDS])["flow"].to_xarray()
KEEP = {"period": "year", "boundary": "keep"}


def wide(*values, name="{}_{}"):
    table = LONG.pivot(index=ENDS, columns="year", values=list(values))
    return table.set_axis([name.format(*column) for column in table], axis=1).reset_index()


def csv(table, **style):
    return table.to_csv(**{"index": False, **style})


def workbook(sheets, **style):
    with pd.ExcelWriter(content := io.BytesIO(), engine="openpyxl") as book:
        for name, table in sheets.items():
            table.to_excel(book, sheet_name=str(name), **style)
    return content.getvalue()


def assert_panel(graph, covariates=()):
    found = graph.to_pandas()[["period", "sender", "receiver", "weight", *covariates]]
    expected = LONG[["year", *ENDS, "flow", *covariates]]
    assert sorted(found.to_numpy().tolist()) == sorted(expected.to_numpy().tolist()), graph


STACKED = pd.concat(MATRICES, names=["year", "origin"]).reset_index()
FILES = {
    "long": csv(LONG),
    "long, each year named once": csv(LONG.assign(year=LONG["year"].drop_duplicates())),
    "plain years": csv(wide("flow", name="{1}")),
    "years, newest first": csv(wide("flow", name="{1}").iloc[:, [0, 1, 4, 3, 2]]),
    "prefixed years": csv(wide("flow", "fta")),
    "years as R names them": csv(wide("flow", name="X{1}"), sep=";", decimal=","),
    "stacked matrices": csv(STACKED),
    "a sheet with years": lambda: workbook({"flows": wide("flow", name="{1}")}, index=False),
    "sheets of lists": lambda: workbook(LISTS, index=False),
    "sheets of matrices": lambda: workbook(
        {"Notes": pd.DataFrame(["Made up"]), **{f"OD {t}": x for t, x in MATRICES.items()}}
    ),
    "Parquet with years": lambda: wide("flow").to_parquet(),
}
OBJECTS = {
    "long": LONG,
    "long, indexed": LONG.set_index(["year", *ENDS]),
    "whole years as columns": LONG.pivot(index=ENDS, columns="year", values="flow"),
    "prefixed years": wide("flow"),
    "dict of lists": LISTS,
    "dict of matrices, out of order": dict(reversed(MATRICES.items())),
    "list of dated lists": [rows for _, rows in LONG.groupby("year")],
    "stacked matrices": STACKED,
    "xarray": CUBE,
    "xarray, periods last": CUBE.transpose("destination", "origin", "year"),
}


@cases("content", FILES)
def test_a_file(content):
    graph = read(content() if callable(content) else content, **KEEP)
    assert_panel(graph)
    assert "without '2020'" in notes(graph)


@cases("data", OBJECTS)
def test_an_object(data):
    assert_panel(bg.as_graph(data, **KEEP))


@pytest.mark.parametrize("tables", [LISTS, MATRICES], ids=["lists", "matrices"])
def test_a_file_for_each_period(tables, tmp_path):
    paths = {year: tmp_path / f"od_v2_{year}.csv" for year in tables}
    for year, path in paths.items():
        tables[year].to_csv(path, index=tables is MATRICES)
    (tmp_path / "README.txt").write_text("Made up.")
    streams = {year: io.BytesIO(path.read_bytes()) for year, path in paths.items()}
    for files in (tmp_path, str(tmp_path / "od_*.csv"), list(paths.values())[::-1], streams):
        assert_panel(bg.read_graph(files, **KEEP))
    assert "'README.txt'" in notes(bg.read_graph(tmp_path, **KEEP))
    with pytest.raises(bg.InputError, match="period='year'"):
        bg.read_graph(tmp_path)


def test_an_unlabelled_stack_is_numbered_from_zero():
    stack = CUBE.to_numpy()
    for data in (stack, list(stack), [sparse.csr_array(np.nan_to_num(x)) for x in stack]):
        table = bg.as_graph(data, **KEEP).to_pandas()
        assert table.groupby("period")["weight"].sum().to_dict() == dict(
            enumerate(LONG.groupby("year")["flow"].sum())
        )
    with pytest.raises(bg.InputError, match="differ in size"):
        bg.as_graph([x.to_numpy() for x in MATRICES.values()], **KEEP)


def test_one_divisor_serves_all_periods():
    assert bg.as_graph(MATRICES, period="year").divisor == LONG["flow"].sum()


def test_a_covariate_may_vary_by_period_in_every_layout():
    lists = {year: rows.drop(columns="year") for year, rows in LONG.groupby("year")}
    for graph in (
        read(csv(wide("flow", "fta")), covariates="fta", **KEEP),
        bg.as_graph(wide("flow", "fta"), covariates="fta", weight="flow", **KEEP),
        bg.as_graph(lists, covariates="fta", **KEEP),
        bg.as_graph(MATRICES, pairs=LONG.drop(columns="flow"), **KEEP),
        bg.as_graph(MATRICES, pairs=io.StringIO(csv(wide("fta"))), **KEEP),
    ):
        assert_panel(graph, ["fta"])
    capitals = bg.as_graph(wide("flow", "fta").rename(columns=str.upper), covariates="fta", **KEEP)
    assert list(capitals.covariates) == ["FTA"]
    with pytest.raises(bg.InputError, match="'fta' has no column for '2019'"):
        bg.as_graph(wide("flow", "fta").drop(columns="fta_2019"), covariates="fta", **KEEP)


def test_a_table_of_nodes_may_have_a_column_per_period():
    nodes = pd.DataFrame({"id": [*"ABCD"], "pop_1990": 5, "pop_2000": 6})
    nodes = nodes.assign(**{f"gdp {year}": year + np.arange(4) / 4 for year in NODES})
    table = bg.as_graph(LONG, nodes=nodes, **KEEP).to_pandas()
    assert (table["sender_gdp"] == table["period"] + table["sender"].map("ABCD".index) / 4).all()
    assert (table["receiver_pop_2000"] == 6).all()
    with pytest.raises(bg.InputError, match="gdp_2019 and gdp_2020"):
        bg.as_graph(LONG, nodes=nodes.rename(columns=lambda x: x.removeprefix("gdp ")), **KEEP)


def test_absent_pairs_are_zeros_only_between_the_nodes_of_their_period():
    lists = LISTS | {2019: LISTS[2019].iloc[1:]}
    for data in (lists, LONG.drop(index=6)):
        table = bg.as_graph(data, absent="zero", **KEEP).to_pandas()
        assert len(table) == len(LONG)
        assert table[table["weight"] == 0].to_numpy().tolist() == [[2019, "A", "B", 0]]
    censored = bg.as_graph(lists, period="year", absent="zero", boundary="censor")
    assert (censored.n_edges, len(censored.statistics.censored.rows)) == (len(LONG), 1)


def test_a_label_to_drop_need_not_be_in_every_table():
    assert bg.as_graph(MATRICES, drop="A", **KEEP).senders.tolist() == [*"BCD"]
    with pytest.raises(bg.InputError, match="matches no label"):
        bg.as_graph(MATRICES, drop="Z", **KEEP)


def test_an_empty_period_is_left_out_and_one_period_is_an_ordinary_graph():
    graph = read(csv(wide("flow").assign(flow_2022=np.nan)), **KEEP)
    assert_panel(graph)
    assert "without any value: '2022'" in notes(graph)
    for graph in (
        read(csv(LONG), where={"year": 2019}, **KEEP),
        bg.as_graph({2019: LISTS[2019]}, **KEEP),
    ):
        assert (graph.periods, graph.n_edges) == (None, 12)
        assert "only the one period 2019" in notes(graph)


def with_year(cell):
    return csv(
        LONG.astype({"year": object}).assign(year=lambda x: x["year"].mask(x.index == 4, cell))
    )


REFUSED = {
    "blank": (with_year(""), "period in line 6 is blank"),
    "word": (with_year("spring"), "line 6 is 'spring', which cannot be ordered"),
    "total": (with_year("Total"), "line 6.*rows of totals"),
    "day or month first": (with_year("01/02/2018"), "line 6.*2019-03-31"),
    "fraction": (with_year("2018.5"), "line 6 is '2018.5', which cannot be ordered"),
    "span": (with_year("2018-2019"), "line 6.*span of years"),
    "date among years": (with_year("2018-03-01"), "line 6.*one way"),
    "twice": (csv(LONG.iloc[[*LONG.index, 0]]), r"'A' → 'B' in 2018 \(line 2 and line 26\)"),
    "twice, wide": (csv(wide("flow").iloc[[0, 1, 2, 3, 0]]), r"in 2018 \(line 2 and line 6\)"),
    "word, wide": (csv(wide("flow")) + "A,E,1,2,many\n", "Line 14, column 5 holds 'many'"),
    "blank, stacked": (csv(STACKED.astype({"year": str}).replace("2021", "?")), "line 9"),
    "two measures": (
        csv(wide("flow", "fta").rename(columns=lambda x: x.replace("flow", "t"))),
        "weight=",
    ),
    "one matrix": (MATRICES[2019].to_csv(), "This is one matrix"),
    "no such column": (csv(LONG.rename(columns={"year": "yr"})), "matches no column.*'yr'"),
}


@cases("case", REFUSED)
def test_a_bad_panel_is_refused_by_its_row(case):
    with pytest.raises(bg.InputError, match=case[1]):
        read(case[0], **KEEP)


def test_a_fault_in_one_of_several_tables_names_it(tmp_path):
    twice = LISTS | {2019: LISTS[2019].iloc[[0, 1, 2, 0]]}
    with pytest.raises(bg.InputError, match=r"the sheet '2019', row 2 and .*'2019', row 5"):
        read(workbook(twice, index=False), **KEEP)
    with pytest.raises(bg.InputError, match="the table 'later' is 'later', which cannot be"):
        bg.as_graph({2018: LISTS[2018], "later": LISTS[2019]}, **KEEP)
    for name in ("old", "new"):
        LISTS[2018].to_csv(tmp_path / f"{name}.csv", index=False)
    with pytest.raises(bg.InputError, match="names do not tell the periods"):
        bg.read_graph(tmp_path, **KEEP)


OFFERED = {
    "long": lambda: read(csv(LONG)),
    "long, in memory": lambda: bg.as_graph(LONG),
    "wide": lambda: read(csv(wide("flow", name="{1}"))),
    "stacked": lambda: read(csv(STACKED)),
    "sheets": lambda: read(workbook(MATRICES)),
    "array": lambda: bg.as_graph(CUBE.to_numpy()),
    "xarray": lambda: bg.as_graph(xr.DataArray(CUBE)),
}


@cases("attempt", OFFERED)
def test_a_refusal_offers_the_period(attempt):
    with pytest.raises(bg.InputError, match=r"period='year' \(--period year\)"):
        attempt()


@pytest.mark.parametrize("name", ["world_trade_panel/trade", "us_state_panel/migration"])
def test_a_public_panel_is_read_as_pandas_reads_it(name):
    table = pd.read_csv(path := real_file(f"{name}.csv.gz"), keep_default_na=False)
    graph = bg.read_graph(path, **KEEP)
    columns = ["year", *graph._column_names]
    found = graph.to_pandas().set_axis(columns, axis=1).set_index(columns[:3]).sort_index()
    expected = table[columns].set_index(columns[:3]).sort_index()
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, check_index_type=False)
