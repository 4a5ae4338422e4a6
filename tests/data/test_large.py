"""Streaming, Dask and the limits, on small simulated graphs with the thresholds turned down."""

import gzip
import tempfile

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster, get_task_stream
from scipy import sparse

import pymc_betagraph as bg
from pymc_betagraph.graph import limits
from tests.data.tables import (
    WITH_TOTALS,
    assert_same_statistics,
    cases,
    counts,
    edge_frame,
    listed,
    matrix,
    notes,
    read,
)

VALUES = counts(40)
ROWS = listed(VALUES).sample(frac=1, random_state=0)
TEXT = ROWS.to_csv(index=False)
OPTIONS = {
    "default": {},
    "censored": {"boundary": "censor", "limit": 3},
    "transposed": {"transpose": True},
    "bipartite": {"bipartite": True},
}


@pytest.fixture
def in_pieces(monkeypatch):
    """A function that makes every later graph count as large."""

    def shrink(kept=100):
        sizes = {"files.decode.CHUNK_SIZE": 2000, "tables.assembly.matrix.BLOCK_CELLS": 300}
        sizes |= {"tables.objects.frames.BATCH_ROWS": 300, "graph.limits.KEPT_EDGES": kept}
        for name, size in (sizes | {"graph.limits.FETCHED_CELLS": 0}).items():
            monkeypatch.setattr(f"pymc_betagraph.{name}", size)

    return shrink


STREAMED = {
    "csv": lambda file: file.write(TEXT.encode()),
    "gzip": lambda file: file.write(gzip.compress(TEXT.encode())),
    "spaces": lambda file: ROWS.to_csv(file, sep=" ", index=False, na_rep="NA"),
    "csv matrix": pd.DataFrame(VALUES).to_csv,
    "parquet": ROWS.to_parquet,
    "npy": lambda file: np.save(file, VALUES),
    "npy by columns": lambda file: np.save(file, np.asfortranarray(VALUES)),
}


@cases("options", OPTIONS)
@cases("write", STREAMED)
def test_streaming_gives_the_same_statistics(write, options, in_pieces, tmp_path):
    reference = bg.as_graph(VALUES, **options)
    with (tmp_path / "flows").open("wb") as file:
        write(file)
    in_pieces()
    graph = bg.read_graph(tmp_path / "flows", **options)
    assert_same_statistics(graph, reference)
    assert not graph.has_weights
    assert "Kept the statistics but not the single weights" in notes(graph)


SHOUTED = ROWS.assign(source="N" + ROWS["source"], target="n" + ROWS["target"])
LISTS = {
    "repeats": (pd.concat([ROWS, ROWS[:900]]), {"duplicates": "repeat"}),
    "sums": (pd.concat([ROWS, ROWS[:900]]), {"duplicates": "sum"}),
    "sparse": (ROWS[:150], {}),
    "absent zeros": (ROWS[ROWS["source"] != "3"][:900], {"absent": "zero", "boundary": "censor"}),
    "merged labels": (SHOUTED, {"similar_labels": "merge"}),
    "named totals": (ROWS.replace({"target": {"7": "Total"}}), {"totals": "drop"}),
}


@cases(("rows", "options"), LISTS)
def test_pairs_meet_across_pieces(rows, options, in_pieces):
    reference = bg.as_graph(rows, **options)
    assert_same_statistics(bg.as_graph(dd.from_pandas(rows, 3, sort=False), **options), reference)
    in_pieces()
    assert_same_statistics(read(rows.to_csv(index=False), **options), reference)


def test_a_stack_is_reduced_in_blocks(in_pieces):
    stack = np.stack([counts(40, seed) for seed in range(3)])
    reference = bg.as_graph(stack, duplicates="repeat")
    in_pieces()
    for data in (stack, da.from_array(stack, (1, 15, 25))):
        assert_same_statistics(bg.as_graph(data, duplicates="repeat"), reference)


def test_a_long_file_may_be_as_untidy_as_a_short_one(in_pieces):
    header, *body = ROWS.to_csv(index=False, sep=";", decimal=",", na_rep="..").splitlines()
    body[800:800] = ["", header, "# the second half"]
    in_pieces(kept=10_000)
    graph = read("\r\n".join(["Flows", header, *body, "", "Source: simulated"]))
    assert_same_statistics(graph, bg.as_graph(VALUES))
    assert graph.has_weights


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("3,new,many", "Line 1001, column 3 holds 'many'"),
        ("3,new,1,200", "line 1001, column 4"),
        (",new,5", "no sender in line 1001"),
        ("3,new,-5", "'3' → 'new' has the weight -5"),
        ("3,4,5", "'3' → '4' is listed more than once"),
        ("3,Total,5", "'Total' is named like a total"),
    ],
)
def test_a_fault_deep_in_a_file_is_named(line, message, in_pieces, tmp_path, monkeypatch):
    rows = TEXT.splitlines()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    in_pieces()
    with pytest.raises(bg.InputError, match=message):
        read("\n".join([*rows[:1000], line, *rows[1000:]]))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("progress", [True, False])
def test_the_progress_bar_goes_to_standard_error(progress, in_pieces, monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    in_pieces()
    read(TEXT, progress=progress)
    shown = capsys.readouterr()
    assert ("Reading the edges" in shown.err) == progress
    assert not shown.out


def test_an_edge_list_is_never_made_dense():
    n = 300_000  # a dense matrix would take 720 GB
    ring = sparse.coo_array((np.full(n, 0.5), (np.arange(n), np.roll(np.arange(n), 1))))
    graph = bg.as_graph(ring)
    assert graph.n_edges == len(graph.statistics.edges.pairs.rows) == n
    with pytest.raises(bg.InputError, match=r"can be censored.*--boundary exclude"):
        bg.as_graph(ring, absent="zero", boundary="censor")


@pytest.mark.parametrize(
    ("limit", "content", "message"),
    [
        ("TABLE_CELLS", matrix(), "too many to hold as text.*npy"),
        ("UNPACKED_BYTES", gzip.compress(edge_frame().to_parquet()), "Unpacked.*streamed"),
        ("LISTED_PAIRS", TEXT, "list of over 10 pairs.*subset"),
    ],
    ids=["cells", "bytes", "pairs"],
)
def test_a_limit_names_the_way_round(limit, content, message, in_pieces, monkeypatch):
    in_pieces()
    monkeypatch.setattr(limits, limit, 10)
    with pytest.raises(bg.InputError, match=message):
        read(content)


def test_a_total_in_a_lazy_matrix_is_not_taken_for_a_node(in_pieces):
    labels = [*"ABCD", "Total"]
    array = xr.DataArray(pd.DataFrame(WITH_TOTALS, index=labels, columns=labels)).chunk(2)
    assert_same_statistics(bg.as_graph(array), bg.as_graph(edge_frame()))
    in_pieces()
    with pytest.raises(bg.InputError, match="--totals drop"):
        bg.as_graph(array)
    assert_same_statistics(bg.as_graph(array, totals="drop"), bg.as_graph(edge_frame()))


def test_a_dask_array_of_unknown_shape_is_refused():
    array = da.from_array(VALUES, 20)
    with pytest.raises(bg.InputError, match="compute_chunk_sizes"):
        bg.as_graph(array[array[:, 0] > 0])


@pytest.fixture(scope="module")
def client():
    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(n_workers=2, processes=True, **settings) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.parametrize("boundary", ["exclude", "censor"])
@pytest.mark.parametrize(
    "data", [da.from_array(VALUES, (15, 25)), dd.from_pandas(ROWS, 4)], ids=["array", "frame"]
)
def test_dask_reduces_on_the_users_cluster(data, boundary, client):
    with client.as_current(), get_task_stream(client) as stream:
        graph = bg.as_graph(data, boundary=boundary)
    assert any("_apply" in str(task["key"]) for task in stream.data)
    assert_same_statistics(graph, bg.as_graph(VALUES, boundary=boundary))
    assert not graph.has_weights
    assert len(graph.statistics.edges.pairs.rows) < VALUES.size / 4


def test_an_error_on_a_worker_names_the_edge(client):
    values = VALUES.copy()
    values[30, 2] = -1
    with client.as_current(), pytest.raises(bg.InputError, match="'30' → '2'"):
        bg.as_graph(da.from_array(values, 20))
