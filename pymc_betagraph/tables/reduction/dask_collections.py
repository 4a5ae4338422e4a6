"""Reduce a Dask array or DataFrame where it lies, on the user's scheduler."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass
from itertools import chain
from typing import Any

import dask
import numpy as np
import pandas as pd
from scipy import sparse

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph import limits
from pymc_betagraph.graph.graph import EdgeList, Graph
from pymc_betagraph.numerics.jit import Ints
from pymc_betagraph.tables.labels import Nodes
from pymc_betagraph.tables.parsing.missing import for_sums
from pymc_betagraph.tables.parsing.table import Labels
from pymc_betagraph.tables.reduction.bands import Band
from pymc_betagraph.tables.reduction.blocks import Block
from pymc_betagraph.tables.reduction.context import Context, add_pairs, join
from pymc_betagraph.tables.reduction.passes import Piece, build_graph
from pymc_betagraph.tables.selection.nodes import choose_nodes
from pymc_betagraph.tables.selection.rows import RowReader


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
    return build_graph(
        lambda step: on_each(blocks, _apply, step), context, notes, keep_weights=False
    )


@dataclass(frozen=True)
class Numbering:
    """Reads any part of a list whose labels are known."""

    reader: RowReader
    labels: Labels
    nodes: Nodes

    def read(self, part: pd.DataFrame) -> tuple[EdgeList, pd.DataFrame]:
        """The edges between nodes, and the rows that they came from."""
        batch = deepcopy(self.reader).read(part)
        rows, cols = map(positions, batch[:2], self.labels)
        listed = EdgeList(rows, cols, batch.values)
        kept = self.nodes.keeps(listed)
        return self.nodes.place(listed), batch.rows if kept.all() else batch.rows[kept]


def find_nodes(parts: list[Any], reader: RowReader) -> Numbering:
    """One pass for the labels. The `reader` takes in what the parts hold."""
    fresh = deepcopy(reader)
    summaries = on_each(parts, _summarise, fresh, limits.FETCHED_CELLS // len(parts))
    senders, receivers, sums, readers = zip(*summaries, strict=True)
    for other in readers:
        reader.add(other)
    reader.account()  # it refuses a list without rows
    labels = list(dict.fromkeys(chain(*senders))), list(dict.fromkeys(chain(*receivers)))
    nodes = choose_nodes(labels, _table(labels, senders, receivers, sums), reader.options)
    fresh.numbers.decimal = reader.numbers.decimal
    return Numbering(fresh, labels, nodes)


def positions(cells: Any, known: list[str]) -> Ints:
    """Where each cell of an Arrow dictionary stands among those that an earlier pass found."""
    found = pd.Index(known, dtype=object).get_indexer(cells.dictionary.to_pylist())
    if (found < 0).any():
        raise InputError(
            "The Dask DataFrame gave other rows when it was computed again. Make it repeatable, "
            "as with a seed or with persist()."
        )
    return found[cells.indices.to_numpy()]


def partitions_graph(parts: list[Any], reader: RowReader, notes: list[str]) -> Graph:
    """Build a graph from the delayed parts of a list."""
    import dask.dataframe as dd

    numbering = find_nodes(parts, reader)
    nodes, notes = numbering.nodes, notes + reader.account()
    context = Context(nodes.senders, nodes.receivers, reader.options)
    known = dask.delayed(numbering, traverse=False)
    numbered = [dask.delayed(_number)(part, known, len(parts)) for part in parts]
    meta = {"rows": "int32", "cols": "int32", "weights": "float64", "band": "int32"}
    # After the shuffle, each band of senders lies within one partition.
    shuffled = dd.from_delayed(numbered, meta=meta).shuffle("band").to_delayed()
    shared = dask.delayed(context, traverse=False)
    bands = [dask.delayed(_band)(part, len(parts), shared) for part in shuffled]

    def run(step: Callable[[Piece], Any]) -> list[Any]:
        results, owned = zip(*on_each(bands, _apply_to_band, step), strict=True)
        silent = np.setdiff1d(np.arange(context.shape[0]), np.concatenate(owned))
        empty = EdgeList(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
        return [*results, step(Band(empty, silent, context))]

    return build_graph(run, context, notes + nodes.notes, keep_weights=False)


def on_each(parts: list[Any], function: Callable[..., Any], *arguments: Any) -> Sequence[Any]:
    """Compute `function(part, *arguments)` for each delayed part."""
    shared = [dask.delayed(argument, traverse=False) for argument in arguments]
    return dask.compute(*(dask.delayed(function)(part, *shared) for part in parts))


def _apply(piece: Piece, step: Callable[[Piece], Any]) -> Any:
    return step(piece)


def _apply_to_band(band: Band, step: Callable[[Piece], Any]) -> Any:
    return step(band), band.owned


def _summarise(part: pd.DataFrame, reader: RowReader, most: int) -> tuple[Any, ...]:
    """A part's labels, the sums of its pairs if there are at `most` so many, and its reader."""
    reader = deepcopy(reader)  # threads share their arguments
    senders, receivers, values, _ = reader.read(part)
    rows, cols = senders.indices.to_numpy(), receivers.indices.to_numpy()
    options, sums = reader.options, None
    # Unless pairs may recur, each row is a pair.
    if len(rows) <= most or options.count or options.duplicates != "error":
        pairs = add_pairs(EdgeList(rows, cols, for_sums(values, options)))
        sums = pairs if len(pairs.rows) <= most else None
    return senders.dictionary.to_pylist(), receivers.dictionary.to_pylist(), sums, reader


def _table(labels: Labels, senders: Any, receivers: Any, sums: Any) -> Any:
    """The parts' sums as one sparse matrix, if every part has given them."""
    if any(part is None for part in sums):
        return None
    down, across = (pd.Index(side, dtype=object) for side in labels)
    rows, cols, values = join(
        [
            EdgeList(down.get_indexer(i)[x.rows], across.get_indexer(j)[x.cols], x.weights)
            for i, j, x in zip(senders, receivers, sums, strict=True)
        ]
    )
    return sparse.csr_array((values, (rows, cols)), shape=(len(down), len(across)))


def _number(part: pd.DataFrame, numbering: Numbering, bands: int) -> pd.DataFrame:
    listed = numbering.read(part)[0]
    listed = add_pairs(listed) if numbering.reader.options.count else listed
    table = pd.DataFrame({**listed._asdict(), "band": listed.rows % bands})
    return table.astype(dict.fromkeys(["rows", "cols", "band"], "int32"))


def _band(part: pd.DataFrame, bands: int, context: Context) -> Band:
    owned = np.flatnonzero(np.isin(np.arange(context.shape[0]) % bands, part["band"].unique()))
    return Band(EdgeList(*(part[name].to_numpy() for name in EdgeList._fields)), owned, context)
