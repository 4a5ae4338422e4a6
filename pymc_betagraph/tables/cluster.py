"""Reduce a Dask array or DataFrame where it lies, on the user's scheduler."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

import dask
import numpy as np
import pandas as pd

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.graph import EdgeList, Graph
from pymc_betagraph.tables.build import build_graph
from pymc_betagraph.tables.edgelist import match_without_totals, to_nodes
from pymc_betagraph.tables.frames import as_batch, edge_columns
from pymc_betagraph.tables.numbers import NumberReader
from pymc_betagraph.tables.options import ReadOptions
from pymc_betagraph.tables.pieces import Band, Block, Context, Piece


def array_graph(values: Any, context: Context, notes: Sequence[str]) -> Graph:
    """Build a graph from the chunks of a Dask array."""
    if values.ndim == 3:
        # A pair's repeats have to meet in one chunk.
        values = values.rechunk({0: -1, 1: "auto"})
    tops, lefts = (np.cumsum([0, *sizes]) for sizes in values.chunks[-2:])
    chunks = values.to_delayed().reshape(values.numblocks[-2:])
    shared = dask.delayed(context, traverse=False)
    blocks = [
        dask.delayed(Block)(chunks[i, j], int(tops[i]), int(lefts[j]), shared)
        for i, j in np.ndindex(chunks.shape)
        if tops[i] < tops[i + 1] and lefts[j] < lefts[j + 1]
    ]
    return build_graph(lambda step: _compute(step, blocks), context, notes, keep_weights=False)


def dataframe_graph(frame: Any, options: ReadOptions) -> Graph:
    """Build a graph from a Dask DataFrame that lists edges."""
    import dask.dataframe as dd

    if options.layout == "matrix":
        raise InputError("A Dask DataFrame is read as an edge list. Pass a matrix as a Dask array.")
    samples = dask.compute(
        *(part.head(1000 // frame.npartitions + 1) for part in frame.to_delayed())
    )
    columns, note = edge_columns(pd.concat(samples), options)
    parts = frame[[frame.columns[k] for k in columns]].to_delayed()
    summaries = dask.compute(*(dask.delayed(_summarise)(part, options) for part in parts))
    senders, receivers, readers = zip(*summaries, strict=True)
    labels = list(dict.fromkeys(chain(*senders))), list(dict.fromkeys(chain(*receivers)))
    labels = labels[::-1] if options.transpose else labels
    if not labels[0]:
        raise InputError("The edge list has no rows. Check that this is the right table.")
    if len({reader.decimal for reader in readers} - {None}) > 1:
        raise InputError("The partitions use different decimal marks. Convert them to numbers.")
    nodes = match_without_totals(labels, options)
    context = Context(nodes.senders, nodes.receivers, options)

    known = dask.delayed((labels, nodes), traverse=False)
    numbered = [dask.delayed(_number)(part, known, options, len(parts)) for part in parts]
    meta = {"rows": "int32", "cols": "int32", "weights": "float64", "band": "int32"}
    # After the shuffle, each band of senders lies within one partition.
    shuffled = dd.from_delayed(numbered, meta=meta).shuffle("band").to_delayed()
    shared = dask.delayed(context, traverse=False)
    bands = [dask.delayed(_band)(part, len(parts), shared) for part in shuffled]
    senders_bands = np.unique(nodes.rows[nodes.rows >= 0] % len(parts))
    unseen = ~np.isin(np.arange(context.shape[0]) % len(parts), senders_bands)
    empty = EdgeList(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
    rest = Band(empty, np.flatnonzero(unseen), context)

    remarks = dict.fromkeys(chain(*(reader.notes for reader in readers)))
    return build_graph(
        lambda step: [*_compute(step, bands), step(rest)],
        context,
        [note, *remarks, *nodes.notes],
        keep_weights=False,
    )


def _compute(step: Callable[[Piece], Any], pieces: list[Any]) -> Sequence[Any]:
    return dask.compute(*(dask.delayed(_apply)(step, piece) for piece in pieces))


def _apply(step: Callable[[Piece], Any], piece: Piece) -> Any:
    return step(piece)


def _summarise(part: pd.DataFrame, options: ReadOptions) -> tuple[list[str], list[str], Any]:
    numbers = NumberReader(options.decimal)
    batch = as_batch(part, numbers, None)
    return batch.senders.dictionary.to_pylist(), batch.receivers.dictionary.to_pylist(), numbers


def _number(part: pd.DataFrame, known: Any, options: ReadOptions, bands: int) -> pd.DataFrame:
    labels, nodes = known
    batch = as_batch(part, NumberReader(options.decimal), None)
    ends = batch[1::-1] if options.transpose else batch[:2]
    rows, cols = (
        pd.Index(side).get_indexer(end.dictionary.to_pylist())[end.indices.to_numpy()]
        for side, end in zip(labels, ends, strict=True)
    )
    listed = to_nodes(EdgeList(rows, cols, batch.values), nodes)
    table = pd.DataFrame({**listed._asdict(), "band": listed.rows % bands})
    return table.astype(dict.fromkeys(["rows", "cols", "band"], "int32"))


def _band(part: pd.DataFrame, bands: int, context: Context) -> Band:
    owned = np.flatnonzero(np.isin(np.arange(context.shape[0]) % bands, part["band"].unique()))
    return Band(EdgeList(*(part[name].to_numpy() for name in EdgeList._fields)), owned, context)
