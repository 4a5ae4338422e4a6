"""Covariates from a list's own columns, a table of pairs and a table of nodes."""

import io

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pymc_betagraph as bg
from pymc_betagraph.files.read import read_pair_list
from pymc_betagraph.graph.graph import covariates_at
from pymc_betagraph.ml.fitting import reading_options
from pymc_betagraph.tables.labels import node_positions
from tests.data.tables import cases, edge_frame, frame, matrix, notes, read
from tests.helpers import TABLES, real_file

ENDS = ["origin", "destination"]
FLOWS = edge_frame().assign(km=np.arange(12) + 0.5, mode=["rail", "road", "air"] * 4)
PAIRS = FLOWS.drop(columns="flow").sample(frac=1, random_state=0)
# A pole, two points a quarter turn apart on the equator, and one opposite the first of those.
NODES = pd.DataFrame(
    {"id": list("DCBA"), "lat": [90, 0, 0, 0], "lon": [0, 180, 90, 0], "gdp": [4.0, 3, 2, 1]}
)


def written(write):
    def source(table):
        file = io.BytesIO()
        write(table, file)
        return io.BytesIO(file.getvalue())

    return source


SOURCES = {
    "pandas": lambda table: table,
    "indexed": lambda table: table.set_index(ENDS if "origin" in table else "id"),
    "reversed": lambda table: table.iloc[:, ::-1],
    "Polars": pl.from_pandas,
    "Dask": lambda table: dd.from_pandas(table, 2),
    "CSV": written(lambda table, file: table.to_csv(file, index=False)),
    "CSV, row numbers": written(lambda table, file: table.to_csv(file)),
    "German CSV": written(lambda x, file: x.to_csv(file, index=False, sep=";", decimal=",")),
    "titles": lambda x: io.StringIO(f"Table 2\n\n{x.to_csv(index=False)}\nSource: made up, 2020\n"),
    "workbook": written(lambda table, file: table.to_excel(file, index=False)),
    "Parquet": written(lambda table, file: table.to_parquet(file)),
    "Stata": written(lambda table, file: table.to_stata(file, write_index=False)),
}


def assert_covariates(graph, expected=FLOWS, names=("km", "mode")):
    found = graph.to_pandas().set_index(["sender", "receiver"])
    for name in names:
        assert found[name].to_dict() == expected.set_index(ENDS)[name].to_dict()


@pytest.mark.parametrize("build", [bg.as_graph, lambda x, **k: read(x.to_csv(index=False), **k)])
def test_a_lists_own_columns_follow_their_edges(build):
    shuffled = FLOWS.sample(frac=1, random_state=1)
    assert_covariates(build(shuffled, covariates=["km", "mode"]))
    back = build(shuffled, covariates=["km", "mode"], transpose=True)
    assert_covariates(back, FLOWS.rename(columns=dict(zip(ENDS, ENDS[::-1], strict=True))))
    assert not build(shuffled).covariates


def test_pairs_without_a_weight_keep_their_covariates():
    graph = bg.as_graph(FLOWS.replace({"flow": {12: 0, 7: np.nan}}), covariates="km")
    assert graph.n_edges == len(graph.covariates["km"]) == 10
    found = covariates_at(graph, np.array([0, 0, 0]), np.array([1, 2, 3]), ["km"])
    assert_array_equal(found["km"], [0.5, 1.5, 2.5])


def test_censored_and_repeated_edges_have_their_covariates():
    zero = FLOWS.replace({"flow": {12: 0}})
    assert_covariates(bg.as_graph(zero, covariates=["km", "mode"], boundary="censor"))
    twice = pd.concat([FLOWS, FLOWS.assign(km=-FLOWS["km"])])
    repeated = bg.as_graph(twice, covariates="km", duplicates="repeat")
    assert_array_equal(repeated.covariates["km"][:4], [0.5, -0.5, 1.5, -1.5])
    assert_covariates(bg.as_graph(twice, covariates="mode", duplicates="sum"), names=["mode"])
    with pytest.raises(bg.InputError, match=r"'A' → 'B'.*added up, but differ in 'km'"):
        bg.as_graph(twice, covariates="km", duplicates="sum")


@cases("source", SOURCES)
def test_pairs_are_matched_by_label(source):
    assert_covariates(read(matrix(), pairs=source(PAIRS)))


@cases("source", SOURCES)
def test_nodes_give_a_value_at_each_end_and_the_distance(source):
    found = bg.as_graph(frame(), nodes=source(NODES)).to_pandas()
    for end in ("sender", "receiver"):
        assert list(found[f"{end}_gdp"]) == [1 + "ABCD".index(x) for x in found[end]]
    opposite = (found["sender"] + found["receiver"]).isin(["AC", "CA"])
    assert_allclose(found["distance"], np.where(opposite, 2, 1) * np.pi / 2 * 6371.0088)


def test_a_graph_takes_covariates_later_and_is_not_changed():
    plain = bg.as_graph(frame())
    assert_covariates(bg.as_graph(bg.as_graph(plain, nodes=NODES), pairs=PAIRS))
    assert not plain.covariates


def test_a_given_distance_beats_the_coordinates():
    named = FLOWS.rename(columns={"km": "distance"})
    for options in ({"covariates": "distance"}, {"pairs": named.drop(columns="flow")}):
        assert_covariates(bg.as_graph(named, nodes=NODES, **options), named, ["distance"])


def test_labels_that_pandas_read_as_numbers_are_matched():
    nodes = pd.DataFrame({"code": [4, 3, 2, 1], "gdp": [4.0, 3, 2, 1]})
    graph = read(matrix(["01", "02", "03", "04"]), nodes=nodes)
    assert list(graph.covariates["sender_gdp"][::3]) == [1, 2, 3, 4]


def test_an_edge_that_pairs_lacks_is_kept_with_a_blank():
    graph = bg.as_graph(frame(), pairs=PAIRS[PAIRS["origin"] < PAIRS["destination"]])
    assert graph.n_edges == 12
    assert np.isnan(graph.covariates["km"]).sum() == 6
    assert "list both directions" in notes(graph)


def test_rows_for_other_labels_are_counted():
    graph = bg.as_graph(frame(), pairs=PAIRS.replace({"destination": {"D": "E"}}))
    assert "Passed over 3 rows of pairs with a label that is no node, such as 'E'" in notes(graph)


def test_a_formula_keeps_its_columns_but_does_not_hide_a_misspelt_one():
    options = reading_options(FLOWS, "log(km) + sender_gdp", {})
    assert list(bg.as_graph(FLOWS, **options).covariates) == ["km"]
    assert_covariates(bg.as_graph(frame(), pairs=PAIRS, **options))
    with pytest.raises(bg.InputError, match="'mdoe' matches no column"):
        bg.as_graph(FLOWS, **reading_options(FLOWS, "log(km)", {"covariates": "mdoe"}))


FAULTS = {
    "no header": ({"nodes": io.StringIO("A,1\nB,2\nC,3\nD,4\n")}, "first row has to name"),
    "empty": ({"pairs": pd.DataFrame()}, "pairs has no columns"),
    "missing node": ({"nodes": NODES[1:]}, "nodes has no row for 'D'"),
    "misspelt node": ({"nodes": NODES.replace("D", "Dd")}, "no row for 'D'.*nearest is 'Dd'"),
    "node twice": ({"nodes": pd.concat([NODES, NODES[:1]])}, r"'D' is listed twice.*row 5"),
    "pair twice": ({"pairs": pd.concat([PAIRS, PAIRS.loc[[4]]])}, "'B' → 'C' is listed twice"),
    "other labels": ({"pairs": PAIRS.replace(list("ABCD"), list("wxyz"))}, "No row of pairs"),
    "misspelt column": ({"covariates": ["mdoe"]}, "'mdoe' matches no column.*nearest is 'mode'"),
    "an end": ({"covariates": ["origin"]}, "cannot be a covariate"),
    "two values": ({"covariates": "km", "pairs": PAIRS.assign(km=1)}, "'km'.*another value"),
    "swapped": ({"nodes": NODES.assign(lat=NODES["lon"])}, "'lat' is '180.0' in row 2.*swapped"),
    "no file": ({"nodes": "no-such.csv"}, "In nodes: Cannot read 'no-such.csv'"),
    "no table": ({"pairs": 3}, "a file or a DataFrame"),
    "split cell": ({"nodes": io.StringIO("id,gdp\nA,1\nB,2,500\nC,3\nD,4\n")}, "line 3"),
}


@cases(("options", "message"), FAULTS)
def test_faults_are_named(options, message):
    with pytest.raises(bg.InputError, match=message):
        bg.as_graph(FLOWS, **options)


def test_covariates_need_the_weights():
    statistics = bg.as_graph(FLOWS).statistics
    with pytest.raises(bg.InputError, match="needs each edge's weight"):
        bg.as_graph(statistics, nodes=NODES)
    with pytest.raises(bg.InputError, match="compute a Dask collection"):
        bg.as_graph(dd.from_pandas(FLOWS, 2), covariates="km")


@pytest.mark.parametrize("transpose", [False, True])
def test_a_pair_list_is_read_as_the_graph_was(transpose):
    graph, rows = bg.as_graph(FLOWS, transpose=transpose), FLOWS.iloc[[4, 0, 4]]
    for source in (rows, io.StringIO(rows.to_csv(index=False))):
        listed = read_pair_list(source, graph)
        ends = [list(listed.senders), list(listed.receivers)]
        assert ends[:: -1 if transpose else 1] == [list("BAB"), list("CBC")]
        assert (list(listed.weights), list(listed.columns["km"])) == ([22, 12, 22], [4.5, 0.5, 4.5])
    assert read_pair_list(io.StringIO("sender,receiver\nA,B\n"), graph).weights is None


def test_an_unknown_label_is_offered_the_nearest():
    nodes = pd.Index(["Vienna", "Tyrol"])
    assert list(node_positions(["Tyrol", "vienna", "Tyrol"], nodes)) == [1, 0, 1]
    with pytest.raises(bg.InputError, match=r"no sender 'Tirol'.*nearest is 'Tyrol'"):
        node_positions(["Tirol"], nodes, "sender")


def test_the_public_tables_of_covariates():
    path = real_file(TABLES["states"])
    tables = {name: path.with_name(f"{name}.csv") for name in ("pairs", "nodes")}
    found = bg.read_graph(path, **tables).to_pandas().set_index(["sender", "receiver"])
    assert found.notna().all().all()
    assert found["border"]["Alabama", "Georgia"] == 1
    assert 3500 < found["distance"]["New York", "California"] < 4200
