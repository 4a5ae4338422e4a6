"""A list becomes a graph: in memory if it fits, else through temporary files or on a cluster."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import pandas as pd
from scipy import sparse

from pymc_betagraph.errors import InputError, name_some
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.graph.period_labels import as_period_labels
from pymc_betagraph.tables.assembly.edge_store import EdgeStore, too_long
from pymc_betagraph.tables.assembly.observations import Observations, observed_graph
from pymc_betagraph.tables.caution import Caution
from pymc_betagraph.tables.labels import as_text
from pymc_betagraph.tables.options import ReadOptions
from pymc_betagraph.tables.parsing.cells import as_covariate, two_spellings
from pymc_betagraph.tables.parsing.columns import (
    Roles,
    column_name,
    describe_columns,
    unused_columns,
)
from pymc_betagraph.tables.parsing.missing import for_sums
from pymc_betagraph.tables.parsing.numbers import NumberReader, split_missing
from pymc_betagraph.tables.parsing.roles import choose_columns
from pymc_betagraph.tables.parsing.table import Listing
from pymc_betagraph.tables.reduction.context import Context
from pymc_betagraph.tables.reduction.passes import build_graph, needs_weights
from pymc_betagraph.tables.reduction.temporary_files import band_runner
from pymc_betagraph.tables.selection.fill_down import fill_down, named_once
from pymc_betagraph.tables.selection.nodes import choose_nodes
from pymc_betagraph.tables.selection.one_way import describe_one_way
from pymc_betagraph.tables.selection.repeated_pairs import RepeatedPair, rows_of_sender
from pymc_betagraph.tables.selection.rows import RowReader


def list_graph(listing: Listing, options: ReadOptions, edges: Any = None) -> Graph:
    """Build a graph from a list of any kind."""
    listing, reader = prepared(listing, options, edges)
    roles = reader.roles
    try:
        if listing.partitions is None:
            graph = _local_graph(listing, reader)
        elif roles.covariates or roles.period is not None:
            raise too_long(roles)
        else:
            from pymc_betagraph.tables.reduction.dask_collections import partitions_graph

            graph = partitions_graph(listing.partitions(roles), reader, listing.notes)
    except RepeatedPair as pair:
        raise explained(pair, listing, reader) from None
    names, unused = column_names(listing, reader), unused_columns(listing.names, roles)
    notes = (*graph.notes, *_describe_lost_edge(graph, names))
    return replace(graph, notes=notes, _column_names=names, _unused_columns=unused)


def list_observations(listing: Listing, options: ReadOptions, edges: Any = None) -> Observations:
    """The values of one list of a panel."""
    listing, reader = prepared(listing, options, edges)
    with ExitStack() as stack:
        store = _filled_store(listing, reader, stack)
        if listing.partitions is not None or store.folder is not None:
            raise needs_weights("A panel")
        return _observations(store, listing, reader)


def explained(pair: RepeatedPair, listing: Listing, reader: RowReader) -> InputError:
    """The error for a pair that is listed again, with the columns that tell its rows apart."""
    rows = _rows_of_sender(listing, pair.sender, reader.roles, reader.options)
    return pair.explain(rows, listing.names, reader.roles, reader.options)


def prepared(listing: Listing, options: ReadOptions, edges: Any) -> tuple[Listing, RowReader]:
    """The list with its gaps filled, and a reader that knows the roles of its columns."""
    if edges is not None:
        raise InputError("edges= masks a dense matrix. It does not apply to an edge list.")
    roles = _roles(listing, options)
    if listing.partitions is None and not options.count and "" not in options.drop:
        listing = _filled_down(listing, roles)
    return listing, RowReader(listing, roles, options)


def column_names(listing: Listing, reader: RowReader) -> tuple[str | None, str | None, str | None]:
    """What the list calls its senders, receivers and weights."""
    roles = reader.roles
    source, target, weight = (None if k is None else listing.names[k] or None for k in roles[:3])
    weight = None if roles.by_period else weight
    return (target, source, weight) if reader.options.transpose else (source, target, weight)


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
    """Fill in the ends, the period and the columns of `where`, if they name each group once."""
    filters = [k for k, values in roles.where.items() if "" not in values]
    filters += [k for k in listing.names if k == roles.period]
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


def _filled_store(listing: Listing, reader: RowReader, stack: ExitStack) -> EdgeStore:
    store = EdgeStore(listing, reader.roles, reader.options, stack)
    for part in listing.parts(reader.roles):
        store.add(reader.read(part))
    return store


def _local_graph(listing: Listing, reader: RowReader) -> Graph:
    with ExitStack() as stack:
        store, options = _filled_store(listing, reader, stack), reader.options
        if store.folder is None:
            return observed_graph(_observations(store, listing, reader), options)
        notes = listing.notes + reader.account()
        nodes = choose_nodes(store.labels, None, options)
        context = Context(nodes.senders, nodes.receivers, options)
        return build_graph(band_runner(store.folder, nodes, context), context, notes + nodes.notes)


def _observations(store: EdgeStore, listing: Listing, reader: RowReader) -> Observations:
    options, roles, labels = reader.options, reader.roles, store.labels
    notes, unit = listing.notes + reader.account(), listing.unit or "edge"
    listed, rows = store.release()
    shape = len(labels[0]), len(labels[1])
    table = sparse.csr_array((for_sums(listed.weights, options), listed[:2]), shape=shape)
    nodes = choose_nodes(labels, table, options, has_totals=listing.nodes is None)
    del table
    if rows is not None and not (kept := nodes.keeps(listed)).all():
        rows = rows[kept]
    listed, covariates, periods = nodes.place(listed), {}, None
    if rows is not None:
        for name, k in roles.covariates.items():
            numbers = NumberReader(None, listing.separator, likely=reader.numbers.decimal)
            coded = name in options.factors and bool(two_spellings(rows[k]))
            covariates[name] = as_covariate(rows[k], name, numbers, unit, notes, coded)
        if roles.period is not None:
            periods = as_period_labels(rows[roles.period], lambda k: f"{unit} {rows.index[k]}")
            periods = periods.rename(listing.names.get(roles.period) or as_text(options.period))
    return Observations(
        listed=listed,
        senders=nodes.senders,
        receivers=nodes.receivers,
        notes=notes + nodes.notes + describe_one_way(listed, listing, roles, options),
        place=lambda k: "" if rows is None or not listing.unit else f"{unit} {rows.index[k]}",
        covariates=covariates,
        periods=periods,
        column_names=column_names(listing, reader),
        unused_columns=unused_columns(listing.names, roles),
    )
