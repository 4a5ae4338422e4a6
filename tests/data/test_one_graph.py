"""One table gives one graph: through a file, pandas, Polars and Dask, and at any chunk size."""

import warnings
from contextlib import contextmanager
from unittest.mock import patch

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pymc_betagraph as bg
from tests.data.tables import assert_same_statistics, counts, listed, read

LABELS = ["A", "b c", "Zürich", "01", "7", "NA", "Korea, Rep.", "# 2", "Source: x"]
SEEDED = settings(max_examples=20, derandomize=True, deadline=None, database=None)


@contextmanager
def chunks_of(size, kept=10**7):
    with (
        patch("pymc_betagraph.files.decode.CHUNK_SIZE", size),
        patch("pymc_betagraph.tables.objects.frames.BATCH_ROWS", size // 20),
        patch("pymc_betagraph.graph.limits.KEPT_EDGES", kept),
    ):
        yield


@st.composite
def tables(draw):
    """A simulated list of two years in random order, and options that read it."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    labels = draw(st.lists(st.sampled_from(LABELS), min_size=5, max_size=8, unique=True))
    values = rng.integers(-1, 60, (2, len(labels), len(labels))).astype(float)
    values[rng.random(values.shape) < 0.05] = np.nan
    rows = pd.concat([listed(x, labels).assign(year=2018 + k) for k, x in enumerate(values)])
    rows = rows.sample(frac=0.9, random_state=rng).reset_index(drop=True)
    repeats = [{"where": {"year": 2019}}, {"duplicates": "sum"}, {"duplicates": "repeat"}]
    negatives = [{"missing": [-1]}, {"negative": "exclude"}]
    options = draw(st.sampled_from(repeats)) | draw(st.sampled_from(negatives))
    options = {"count": True} if draw(st.integers(0, 3)) == 3 else options
    some = {"drop": st.sampled_from(labels), "boundary": st.just("censor")}
    some |= dict.fromkeys(("transpose", "square"), st.just(True))
    return rows, options | draw(st.fixed_dictionaries({}, optional=some))


def by_hand(rows, options):
    """The weights by label, from pandas alone."""
    ends = ["target", "source"] if options.get("transpose") else ["source", "target"]
    rows = rows[rows["year"] == 2019] if "where" in options else rows
    nodes = set(rows["source"]) & set(rows["target"]) if options.get("square") else set(LABELS)
    rows = rows[rows[ends].isin(nodes - {options.get("drop")}).all(axis=1)]
    rows = rows[rows["source"] != rows["target"]]
    rows = rows.assign(weight=1) if options.get("count") else rows[rows["weight"] >= 0]
    values = rows.set_index(ends)["weight"]
    values = values if options.get("duplicates") == "repeat" else values.groupby(ends).sum()
    values = values if "boundary" in options else values[values > 0]
    return sorted((*pair, x / values.sum()) for pair, x in values.items())


@SEEDED
@given(tables(), st.integers(150, 900), st.sampled_from(",;\t¦"))
def test_every_way_in_gives_the_same_graph(table, size, separator):
    rows, options = table
    reference = bg.as_graph(rows, **options)
    assert sorted(reference.to_pandas().itertuples(index=False, name=None)) == by_hand(
        rows, options
    )
    text = rows.to_csv(index=False, sep=separator)
    typed = options | ({} if separator.isascii() else {"separator": separator})
    graphs = [read(text, **typed), bg.as_graph(pl.from_pandas(rows), **options)]
    graphs.append(bg.as_graph(dd.from_pandas(rows, 1 + size % 4), **options))
    with chunks_of(size, kept=10**7 if size % 3 else 10):
        graphs += [read(text, **typed), read(rows.to_parquet(), **options)]
        graphs.append(bg.as_graph(rows, **options))
    for graph in graphs:
        assert_same_statistics(graph, reference)
        assert graph.divisor == reference.divisor


STRAYS = [
    "Source: Office,Town,2020",
    "Note: provisional",
    "# a comment,with,3",
    "source,target,weight",
    "Total,,4711",
    "",
    ",,",
]


@SEEDED
@given(
    st.dictionaries(st.sampled_from(STRAYS), st.integers(3, 140), max_size=4),
    st.integers(200, 800),
    st.booleans(),
)
def test_a_stray_line_is_skipped_wherever_it_stands(strays, size, ends_in_sum):
    values = counts(12)
    rows = listed(values, [f"n{k}" for k in range(12)])
    lines = rows.to_csv(index=False).splitlines()
    for stray, line in strays.items():
        lines.insert(line, stray)
    text = "\n".join(lines) + (f"\n,,{np.nansum(values)}" if ends_in_sum else "")
    whole = read(text)
    with chunks_of(size):
        streamed = read(text)
    assert streamed.notes == whole.notes
    assert_same_statistics(whole, bg.as_graph(rows))
    pd.testing.assert_frame_equal(streamed.to_pandas(), whole.to_pandas())


@pytest.mark.parametrize("names", [["source", "target", "weight"], ["i", "j", "z"]])
@pytest.mark.parametrize("labels", [None, [f"n{k}" for k in range(12)]])
def test_a_frame_may_be_indexed_by_its_sender(names, labels):
    rows = listed(counts(12), labels).set_axis(names, axis=1)
    rows = rows if labels else rows.astype(dict.fromkeys(names[:2], int))
    reference = bg.as_graph(rows)
    tables = [rows] if names[0] == "i" else [rows, rows.assign(mode="rail").iloc[:, [0, 3, 1, 2]]]
    for table in tables:
        indexed = table.set_index(names[0])
        for data in (indexed, dd.from_pandas(indexed, 3)):
            assert_same_statistics(bg.as_graph(data), reference)
        with chunks_of(400):
            assert_same_statistics(read(indexed.to_parquet()), reference)


def test_a_mask_adds_to_that_of_a_dask_array():
    values = np.ma.masked_greater(counts(12), 40)
    edges = np.random.default_rng(0).random((12, 12)) < 0.8
    reference = bg.as_graph(np.where(edges, values.filled(np.nan), np.nan))
    for data in (values, da.from_array(values, 5), da.ma.masked_greater(da.array(values.data), 40)):
        assert_same_statistics(bg.as_graph(data, edges=edges), reference)


def test_a_total_by_its_sums_is_left_out_of_a_dask_frame_too():
    rows = listed(counts(12))
    totals = rows.groupby("source", as_index=False)["weight"].sum().assign(target="Abroad")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        graph = bg.as_graph(dd.from_pandas(pd.concat([rows, totals], ignore_index=True), 3))
    assert_same_statistics(graph, bg.as_graph(rows))


def test_a_long_file_is_read_again_to_tell_its_recurring_pairs_apart():
    rows = pd.concat([listed(counts(12)).assign(year=year) for year in (2018, 2019)])
    with chunks_of(400), pytest.raises(bg.InputError, match="--where year=2019"):
        read(rows.to_csv(index=False))
