"""Every input form of one graph gives one fit."""

import io

import dask.array as da
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

import pymc_betagraph as bg
from tests.data.tables import assert_same_statistics, counts, listed, read

NAMES = ["NA", "01", "1", "2020-01-01", "São Paulo", "Korea, Rep.", "=1+1", "x", "7.50", "東京"]


def labelled_forms(values, labels, rng, options):
    table = pd.DataFrame(values, index=labels, columns=labels)
    table = table.iloc[rng.permutation(len(labels)), rng.permutation(len(labels))]
    rows = listed(values, labels).sample(frac=1, random_state=rng)
    network = nx.from_pandas_edgelist(rows, edge_attr=True, create_using=nx.DiGraph)
    for data in (table, xr.DataArray(table), rows, pl.from_pandas(rows), network):
        yield bg.as_graph(data, **options)
    yield bg.as_graph(table.T, transpose=True, **options)
    yield bg.as_graph(rows[rows["weight"] != 0], absent="zero", **options)
    book = io.BytesIO()
    table.rename(index=" {}".format, columns=" {}".format).to_excel(book)  # not a formula
    files = (
        table.to_csv(),
        table.to_csv(sep=";", decimal=",", na_rep="..").encode("utf-16"),
        rows.to_csv(index=False, sep="\t"),
        rows.to_parquet(index=False),
        book.getvalue(),
    )
    for content in files:
        yield read(content, **options)


def unlabelled_forms(values, options):
    stored = np.nonzero(~np.isnan(values))
    yield bg.as_graph(np.ma.masked_invalid(values), **options)
    yield bg.as_graph(np.nan_to_num(values, nan=9), edges=~np.isnan(values), **options)
    yield bg.as_graph(sparse.coo_array((values[stored], stored), values.shape), **options)
    yield bg.as_graph(da.from_array(values, chunks=(4, 5)), **options)


@settings(max_examples=12, derandomize=True, deadline=None, database=None)
@given(
    labels=st.lists(st.sampled_from(NAMES), min_size=7, unique=True),
    seed=st.integers(0, 2**32 - 1),
    unit=st.sampled_from([1, 1 / 16, 1 / 1024]),
    boundary=st.sampled_from(["exclude", "censor"]),
)
def test_every_form_gives_one_fit(labels, seed, unit, boundary):
    values, options = counts(len(labels), seed) * unit, {"boundary": boundary}
    numbered = bg.as_graph(values, **options)
    named = bg.as_graph(pd.DataFrame(values, index=labels, columns=labels), **options)
    expected = bg.fit_ml(numbered)
    for reference, graphs in (
        (numbered, unlabelled_forms(values, options)),
        (named, labelled_forms(values, labels, np.random.default_rng(seed), options)),
    ):
        for graph in graphs:
            assert_same_statistics(graph, reference)
            fit = bg.fit_ml(graph)
            assert_allclose(fit.a[reference.senders], expected.a, rtol=1e-7)
            assert_allclose(fit.b[reference.senders], expected.b, rtol=1e-7)
