"""A list becomes a graph: in memory if it fits, else through temporary files or on a cluster."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from pymc_betagraph.errors import InputError, name_some
from pymc_betagraph.graph import limits
from pymc_betagraph.graph.graph import EdgeList, Graph
from pymc_betagraph.graph.period_labels import as_period_labels
from pymc_betagraph.graph.periods import Periods
from pymc_betagraph.tables.caution import Caution
from pymc_betagraph.tables.covariates.list_columns import covariates_need_weights, with_list_columns
from pymc_betagraph.tables.options import ReadOptions
from pymc_betagraph.tables.parsing.cells import as_covariate
from pymc_betagraph.tables.parsing.columns import (
    Roles,
    choose_columns,
    column_name,
    describe_columns,
    unused_columns,
)
from pymc_betagraph.tables.parsing.missing import for_sums
from pymc_betagraph.tables.parsing.numbers import NumberReader, split_missing
from pymc_betagraph.tables.parsing.table import Labels, Listing
from pymc_betagraph.tables.reduction.bands import Band
from pymc_betagraph.tables.reduction.context import Context, add_pairs, join
from pymc_betagraph.tables.reduction.passes import build_graph, needs_weights
from pymc_betagraph.tables.reduction.temporary_files import band_runner, write_bands
from pymc_betagraph.tables.selection.fill_down import fill_down, named_once
from pymc_betagraph.tables.selection.nodes import choose_nodes
from pymc_betagraph.tables.selection.repeated_pairs import RepeatedPair, rows_of_sender
from pymc_betagraph.tables.selection.rows import Batch, RowReader


def list_graph(listing: Listing, options: ReadOptions) -> Graph:
    """Build a graph from a list of any kind."""
    roles = _roles(listing, options)
    if listing.partitions is None and not options.count and "" not in options.drop:
        listing = _filled_down(listing, roles)
    reader = RowReader(listing, roles, options)
    try:
        if listing.partitions is None:
            graph = _local_graph(listing, reader)
        elif roles.covariates or roles.period is not None:
            raise _needs_weights(roles)
        else:
            from pymc_betagraph.tables.reduction.dask_collections import partitions_graph

            graph = partitions_graph(listing.partitions(roles), reader, listing.notes)
    except RepeatedPair as pair:
        rows = _rows_of_sender(listing, pair.sender, roles, options)
        raise pair.explain(rows, listing.names, roles, options) from None
    source, target, weight = (None if k is None else listing.names[k] or None for k in roles[:3])
    names = (target, source, weight) if options.transpose else (source, target, weight)
    notes = (*graph.notes, *_describe_lost_edge(graph, names))
    unused = unused_columns(listing.names, roles)
    return replace(graph, notes=notes, _column_names=names, _unused_columns=unused)


def _needs_weights(roles: Roles) -> InputError:
    return (
        covariates_need_weights(roles.covariates) if roles.covariates else needs_weights("A panel")
    )


def _describe_lost_edge(graph: Graph, names: tuple[str | None, ...]) -> list[str]:
    sender, receiver, weight = names
    if not (weight and split_missing([weight])[0]):
        return []
    if sender not in graph.senders or receiver not in graph.receivers:
        return []
    return [
        Caution(
            f"The columns' names {name_some(names)} look like an edge. If the table has no header, "
            "read it with read_graph, or with header=None in pandas."
        )
    ]


def _roles(listing: Listing, options: ReadOptions) -> Roles:
    if listing.nodes is not None:
        fixed = replace(options, source="1", target="2", weight=None if options.count else "3")
        return choose_columns(listing.names, listing.head, fixed)
    roles = choose_columns(listing.names, listing.head, options)
    listing.notes.append(describe_columns(listing.names, roles, options))
    return roles


def _filled_down(listing: Listing, roles: Roles) -> Listing:
    """Fill in the ends, and the columns of `where`, if they name each group only once."""
    filters = [k for k, values in roles.where.items() if "" not in values]
    once = [k for k in dict.fromkeys([*roles[:2], *filters]) if named_once(listing.head[k])]
    if not once:
        return listing
    names = " and ".join(column_name(listing.names, k) for k in once)
    listing.notes.append(f"Took each blank in {names} to repeat the label above it.")
    return replace(listing, parts=lambda asked: fill_down(listing.parts(asked), once))


def _rows_of_sender(
    listing: Listing, sender: str, roles: Roles, options: ReadOptions
) -> Iterable[pd.DataFrame]:
    """Read the list again, with all its columns."""
    everything = roles._replace(covariates={str(k): k for k in listing.names})
    if listing.partitions is None:
        return (rows_of_sender(p, sender, roles, options) for p in listing.parts(everything))
    from pymc_betagraph.tables.reduction.dask_collections import on_each

    return on_each(listing.partitions(everything), rows_of_sender, sender, roles, options)


def _local_graph(listing: Listing, reader: RowReader) -> Graph:
    roles, options = reader.roles, reader.options
    with ExitStack() as stack:
        store = _Store(listing, roles, options, stack)
        for part in listing.parts(roles):
            store.add(reader.read(part))
        notes = listing.notes + reader.account()
        if store.folder is None:
            return _held_graph(store, listing, reader, notes)
        nodes = choose_nodes(store.labels, None, options)
        context = Context(nodes.senders, nodes.receivers, options)
        return build_graph(band_runner(store.folder, nodes, context), context, notes + nodes.notes)


def _held_graph(store: _Store, listing: Listing, reader: RowReader, notes: list[str]) -> Graph:
    options, labels = reader.options, store.labels
    listed, rows = store.release()
    shape = len(labels[0]), len(labels[1])
    table = sparse.csr_array((for_sums(listed.weights, options), listed[:2]), shape=shape)
    nodes = choose_nodes(labels, table, options, has_totals=listing.nodes is None)
    del table
    if rows is not None and not (kept := nodes.keeps(listed)).all():
        rows = rows[kept]
    listed, periods = nodes.place(listed), None
    if rows is not None and (k := reader.roles.period) is not None:
        lines, unit = rows.index, listing.unit or "edge"
        when = as_period_labels(rows[k], lambda at: f"{unit} {lines[at]}")
        periods = Periods.of(listing.names[k] or "period", when)
        listed = listed._replace(
            cols=listed.cols * len(periods.times) + periods.labels.get_indexer(when)
        )

    def locate(i: int, j: int) -> str:
        if rows is None or listing.unit is None:
            return ""
        found = rows.index[(listed.rows == i) & (listed.cols == j)][:3]
        return " and ".join(f"{listing.unit} {number}" for number in found)

    columns = {}
    if rows is not None:
        for name, k in reader.roles.covariates.items():
            numbers = NumberReader(None, listing.separator, likely=reader.numbers.decimal)
            columns[name] = as_covariate(rows[k], name, numbers, listing.unit or "edge", notes)
    context = Context(nodes.senders, nodes.receivers, options, locate, periods)
    return listed_graph(listed, context, notes + nodes.notes, columns)


def listed_graph(
    listed: EdgeList, context: Context, notes: Sequence[str], columns: Any = None
) -> Graph:
    """Build a graph from edges that are in memory and have their nodes' numbers."""
    band = Band(listed, np.arange(context.shape[0]), context)
    graph = build_graph(lambda step: [step(band)], context, notes)
    return with_list_columns(graph, band, columns) if columns else graph


class _Store:
    """The edges read so far, with the numbers of their labels: in memory, or in `folder`."""

    def __init__(
        self, listing: Listing, roles: Roles, options: ReadOptions, stack: ExitStack
    ) -> None:
        # A network's nodes are on both sides, unless the options go by the side of an edge.
        known = [] if options.bipartite or options.square else listing.nodes or []
        self.senders, self.receivers = _Numbering(known), _Numbering(known)
        self.roles, self.stack = roles, stack
        self.further = [k for k in (*roles.covariates.values(), roles.period) if k is not None]
        # Trips are added up as they come, so that memory goes by the pairs and not by the rows.
        self.counting = options.count and not self.further
        self.held: list[EdgeList] = []
        self.rows: list[pd.DataFrame] = []
        self.size = self.added_up = 0
        self.folder: Path | None = None

    @property
    def labels(self) -> Labels:
        """Those of the senders and of the receivers, in order of appearance."""
        return self.senders.labels.to_pylist(), self.receivers.labels.to_pylist()

    def add(self, batch: Batch) -> None:
        """Take in more edges."""
        ends = self.senders(batch.senders), self.receivers(batch.receivers)
        self.held.append(EdgeList(*ends, batch.values))
        self.size += len(batch.values)
        if not self.counting:
            self.rows.append(batch.rows[self.further])
        elif self.folder is None and self.size > min(2 * self.added_up, limits.KEPT_EDGES):
            self.held = [add_pairs(join(self.held))]
            self.size = self.added_up = len(self.held[0].rows)
        if self.size > limits.KEPT_EDGES:
            self._spill()

    def release(self) -> tuple[EdgeList, pd.DataFrame | None]:
        """Hand over the edges and, unless they were counted, their rows' numbers and covariates."""
        held, rows, self.held, self.rows = self.held, self.rows, [], []
        return join(held), pd.concat(rows) if rows else None

    def _spill(self) -> None:
        if self.further:
            raise _needs_weights(self.roles)
        if self.folder is None:
            self.folder = Path(self.stack.enter_context(TemporaryDirectory(prefix="betagraph")))
        self.rows = []
        while self.held:
            write_bands(self.held.pop(0), self.folder)


class _Numbering:
    """Numbers labels in order of appearance, across batches."""

    def __init__(self, known: list[str]) -> None:
        self.labels = pa.array(known, pa.large_string())

    def __call__(self, column: Any) -> Any:
        names = column.dictionary
        found = pc.index_in(names, self.labels)
        if found.null_count:
            self.labels = pa.concat_arrays([self.labels, names.filter(found.is_null()).unique()])
            found = pc.index_in(names, self.labels)
        return found.to_numpy()[column.indices.to_numpy()]
