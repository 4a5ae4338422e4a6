"""Arrays, tables and other libraries' graphs, also repeated and bipartite ones."""

import io
import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import pymc_betagraph as bg
from tests.data.tables import (
    FLOWS,
    assert_flows,
    assert_same_statistics,
    cases,
    edge_frame,
    edges,
    frame,
    listed,
    matrix,
    notes,
    read,
    weights,
)

ARRAY = xr.DataArray(frame(), dims=["origin", "destination"])
NETWORK = nx.from_pandas_adjacency(frame(), nx.DiGraph)
LABELLED = {
    "frame": frame(),
    "frame, shuffled": frame().iloc[[2, 0, 3, 1], ::-1],
    "frame, label column": frame().reset_index(),
    "frame, labels last": frame().reset_index().iloc[:, ::-1],
    "frame, columns alone": frame().reset_index(drop=True),
    "frame, nullable": frame().astype("Int64").replace(0, pd.NA),
    "frame, text": frame().astype(str),
    "frame, padded": pd.read_csv(io.StringIO(matrix().replace("\n", ",,\n"))),
    "stacked series": frame().stack(),
    "list": edge_frame(),
    "list, categories": edge_frame().astype({"origin": "category", "destination": "category"}),
    "list, in the index": edge_frame().set_index(["origin", "destination"]),
    "list, Arrow types": edge_frame().convert_dtypes(dtype_backend="pyarrow"),
    "records": edge_frame().to_records(index=False),
    "Arrow": pa.Table.from_pandas(edge_frame()),
    "Polars list": pl.from_pandas(edge_frame()),
    "Polars lazy list": pl.from_pandas(edge_frame()).lazy(),
    "Polars matrix": pl.from_pandas(frame().reset_index()),
    "xarray": ARRAY,
    "xarray, receivers first": ARRAY.T,
    "NetworkX": NETWORK,
}
UNLABELLED = {
    "array": FLOWS,
    "nested lists": FLOWS.tolist(),
    "float32": FLOWS.astype(np.float32),
    "masked": np.ma.masked_equal(FLOWS, 0),
    "any diagonal": FLOWS + np.diag([np.nan, -1, np.inf, 5]),
    "frame": pd.DataFrame(FLOWS),
    "xarray": xr.DataArray(FLOWS),
    "csr": sparse.csr_array(FLOWS),
    "old sparse matrix": sparse.lil_matrix(FLOWS),
}


@cases("data", LABELLED)
def test_labelled(data):
    assert_flows(bg.as_graph(data))


@cases("data", UNLABELLED)
def test_unlabelled(data):
    assert_flows(bg.as_graph(data), "0123")


@pytest.mark.parametrize("data", [FLOWS, frame(), ARRAY, sparse.coo_array(FLOWS), NETWORK])
def test_transpose_reverses_every_edge(data):
    forward, backward = bg.as_graph(data), bg.as_graph(data, transpose=True)
    assert weights(backward) == {(j, i): w for (i, j), w in weights(forward).items()}


def test_row_labels_that_pandas_read_as_numbers_still_match():
    codes = ["08", "09", "10", "11"]
    table = pd.read_csv(io.StringIO(matrix(codes)), index_col=0)
    assert_flows(bg.as_graph(table), codes)


def test_an_edge_list_of_numbers_needs_no_known_names():
    table = pd.read_csv(io.StringIO(edges("1234", header="i,j,z")))
    assert_flows(bg.as_graph(table), "1234")


def test_a_first_edge_that_pandas_took_for_the_header_is_pointed_out():
    with pytest.warns(bg.BetaGraphWarning, match="'A', 'B', '12' look like an edge"):
        bg.as_graph(pd.read_csv(io.StringIO(edges(header=None))))


def test_triples_are_an_edge_list_on_request():
    assert_flows(bg.as_graph(edge_frame().to_numpy().tolist(), layout="edges"))


def test_the_input_is_not_changed():
    shares = FLOWS / 100 + np.eye(4)
    before = shares.copy()
    bg.as_graph(shares)
    assert_array_equal(shares, before)


def test_a_mask_hides_cells_whatever_they_hold():
    graph = bg.as_graph(np.where(FLOWS == 22, -1, FLOWS), edges=FLOWS != 22)
    assert graph.n_edges == 11
    assert graph.divisor == FLOWS.sum() - 22


def test_optional_libraries_are_not_imported_until_needed():
    code = (
        "import io, sys, pymc_betagraph as bg;"
        f"bg.read_graph(io.StringIO({matrix()!r})); bg.as_graph({FLOWS.tolist()});"
        "print(*sys.modules)"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    optional = {"dask", "networkx", "polars", "pymc", "pytensor", "python_calamine", "xarray"}
    assert optional.isdisjoint(run.stdout.split())


YEARS = np.stack([FLOWS, 2 * FLOWS.T, np.where(FLOWS == 22, np.nan, FLOWS + 1)])
YEARS_LISTED = pd.concat(map(listed, YEARS))
REPEATS = {
    "stack": YEARS,
    "xarray": xr.DataArray(YEARS, dims=["year", "from", "to"]).transpose("to", "year", "from"),
    "list": YEARS_LISTED,
    "multigraph": nx.from_pandas_edgelist(
        YEARS_LISTED, edge_attr=True, create_using=nx.MultiDiGraph
    ),
}


@cases("data", REPEATS)
def test_repeats_add_their_statistics_under_one_divisor(data):
    graph = bg.as_graph(data, duplicates="repeat")
    values = np.where(np.eye(4), np.nan, YEARS)
    shares = values / np.nansum(values)
    assert graph.n_edges == 35
    assert_allclose(graph.statistics.R, np.nansum(np.log(shares), axis=(0, 2)), rtol=1e-12)
    assert_allclose(graph.statistics.C, np.nansum(np.log1p(-shares), axis=(0, 1)), rtol=1e-12)
    assert_array_equal(graph.statistics.edges.toarray(), np.isfinite(values).sum(axis=0))


@cases("data", REPEATS)
def test_repeats_can_be_added_up(data):
    graph = bg.as_graph(data, duplicates="sum")
    assert_same_statistics(graph, bg.as_graph(np.nansum(YEARS, axis=0)))
    assert "Left out 1 blank" in notes(graph)


WIDE = pd.DataFrame(FLOWS[:3] + 1, index=list("ABC"), columns=list("Axyz"))
BIPARTITE = {
    "frame": lambda **options: bg.as_graph(WIDE, **options),
    "list": lambda **options: bg.as_graph(WIDE.stack(), **options),
    "matrix file": lambda **options: read(WIDE.to_csv(), **options),
    "list file": lambda **options: read(WIDE.stack().to_csv(header=False), **options),
}


@cases("build", BIPARTITE)
def test_a_bipartite_graph_has_no_diagonal(build):
    graph = build(bipartite=True)
    assert (list(graph.senders), list(graph.receivers)) == (list("ABC"), list("Axyz"))
    assert weights(graph) == pytest.approx((WIDE.stack() / WIDE.sum().sum()).to_dict(), rel=1e-12)
    assert "3 senders, 4 receivers, 12 edges" in repr(graph)


def test_a_bare_bipartite_matrix_keeps_a_first_row_that_counts_up():
    assert read("1,2,3\n4,5,6\n7,8,9\n3,5,1\n", bipartite=True).n_edges == 12
