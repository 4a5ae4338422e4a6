"""Covariates from a table of pairs and a table of nodes, matched to a graph by label."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pymc_betagraph.errors import InputError, name_some, several
from pymc_betagraph.graph.covariates import CovariateTables, locate_pairs
from pymc_betagraph.graph.graph import Graph, covariates_at, edge_list, edge_times
from pymc_betagraph.graph.period_labels import period_text
from pymc_betagraph.numerics.jit import Ints
from pymc_betagraph.tables.covariates.coordinates import find_coordinates
from pymc_betagraph.tables.covariates.records import Records
from pymc_betagraph.tables.covariates.wide_tables import stack_periods
from pymc_betagraph.tables.labels import as_text, find_labels, nearest
from pymc_betagraph.tables.options import ReadOptions, flag
from pymc_betagraph.tables.parsing.cells import as_labels, two_spellings
from pymc_betagraph.tables.parsing.columns import RESERVED, column_name
from pymc_betagraph.tables.parsing.numbers import first


def with_pairs(graph: Graph, records: Records, options: ReadOptions) -> Graph:
    """Add the covariates in a table of pairs. Its rows for other nodes are passed over."""
    records, times = _by_period(graph, records)
    ends, notes = records.ends(graph), list(records.notes)
    rows, cols = (
        _match(records.cells[end], nodes, "pairs", options, notes)
        for end, nodes in zip(ends, (graph.senders, graph.receivers), strict=True)
    )
    at = np.flatnonzero((rows >= 0) & (cols >= 0) & ((rows != cols) | graph.bipartite))
    source, target = (column_name(records.names, end) for end in ends)
    if not len(at):
        raise InputError(
            f"No row of pairs joins two nodes of the graph. Its columns {source} and {target} "
            f"should hold labels such as {name_some(graph.senders, 3)}."
        )
    at = _each_once(
        records,
        at,
        rows * len(graph.receivers) + cols,
        times,
        lambda k: f"pair {graph.senders[rows[k]]!r} → {graph.receivers[cols[k]]!r}",
    )
    skipped = [k for k, name in records.names.items() if name in RESERVED and k not in ends]
    notes += [f"Ignored {records.names[k]!r} in pairs: rename it to use it." for k in skipped]
    columns = records.covariates(at, [*ends, *skipped], notes, _codes(records, options, ""))
    if not columns:
        raise InputError(f"pairs has no covariate beside {source} and {target}. Add a column.")
    table = "pairs" if times is None else "pairs, by period"
    notes.append(
        f"Took {name_some(list(columns))} from {table}, running from {source} to {target}."
    )
    if len(others := np.flatnonzero((rows < 0) | (cols < 0))):
        label = records.cells[ends[int(rows[others[0]] >= 0)]].iloc[others[0]]
        notes.append(
            f"Passed over {several(len(others), 'row')} of pairs with a label that is no node, "
            f"such as {as_text(label)!r}."
        )
    notes += _describe_unlisted(graph, rows[at], cols[at])
    tables = graph._tables.with_pairs(
        rows[at], cols[at], None if times is None else times[at], columns
    )
    if "distance" in columns and graph._tables.coordinates:
        others_kept = {name: x for name, x in graph.covariates.items() if name != "distance"}
        graph = replace(graph, covariates=others_kept)
        notes.append("That distance replaces the one from the nodes' coordinates.")
    return _extend(graph, tables, list(columns), "pairs", notes)


def with_nodes(graph: Graph, records: Records, options: ReadOptions) -> Graph:
    """Add the covariates in a table of nodes, and the distances if it has coordinates."""
    records, times = _by_period(graph, records)
    key, notes = records.key(graph), list(records.notes)
    sides = {"sender": graph.senders, "receiver": graph.receivers}
    found = {
        role: _match(records.cells[key], nodes, "nodes", options, notes)
        for role, nodes in sides.items()
    }
    # The table of a bipartite graph may describe one side alone.
    found = {role: x for role, x in found.items() if (x >= 0).any()} or found
    rows_of = {role: _node_rows(records, key, x, times, sides[role]) for role, x in found.items()}
    used = np.unique(np.concatenate(list(rows_of.values())))
    columns = records.covariates(
        used, [key], notes, _codes(records, options, "sender_", "receiver_")
    )
    if not columns:
        raise InputError("nodes has no covariate beside the labels. Add a named column.")
    tables, names = graph._tables, list[str]()
    for role, at in rows_of.items():
        added = {f"{role}_{name}": x[np.searchsorted(used, at)] for name, x in columns.items()}
        tables = tables.with_nodes(
            role, found[role][at], None if times is None else times[at], added
        )
        names += added
    prefixes = " and ".join(f"{role}_…" for role in rows_of)
    table = "nodes" if times is None else "nodes, by period"
    notes.append(f"Took {name_some(list(columns))} from {table}, as {prefixes}.")
    if key > min(k for k in records.names if k >= 0) and records.names[key]:
        notes.append(f"Matched nodes by its column {records.names[key]!r}.")
    if options.coordinates and len(rows_of) < 2:
        raise InputError(
            f"{flag('coordinates')} needs rows for both the senders and the receivers."
        )
    if options.coordinates or (len(rows_of) == 2 and "distance" not in graph.covariates):
        tables = replace(tables, coordinates=find_coordinates(columns, records, used, options))
        if tables.coordinates:
            names.insert(0, "distance")
            notes.append(f"Made 'distance', in km, from {name_some(tables.coordinates)}.")
    return _extend(graph, tables, names, "nodes", notes)


def _by_period(graph: Graph, records: Records) -> tuple[Records, Ints | None]:
    """A table without its column of periods, and its rows' times if it has one."""
    records, labels = records.without_periods(graph)
    if labels is None:
        records, labels = stack_periods(records, graph)
    if graph._periods is None or labels is None:
        return records, None
    times, on_grid = graph._periods.find(labels)
    if not np.isin(times[on_grid], graph._periods.times).any():
        raise InputError(
            f"No row of {records.role} belongs to a period of the graph, which has "
            f"{graph._periods.describe()}. Write the periods of both tables the same way."
        )
    if on_grid.all():
        return records, times
    note = (
        f"Passed over {several(int((~on_grid).sum()), 'row')} of {records.role} between the "
        f"graph's periods, such as {period_text(labels[on_grid.argmin()])}."
    )
    kept = replace(records, cells=records.cells[on_grid], notes=[*records.notes, note])
    return kept, times[on_grid]


def _codes(records: Records, options: ReadOptions, *prefixes: str) -> list[str]:
    """The factors of a formula that would lose a level if they were read as numbers."""
    return [
        name
        for k, name in records.names.items()
        if any(x + name in options.factors for x in prefixes) and two_spellings(records.cells[k])
    ]


def _each_once(
    records: Records, at: Ints, keys: Ints, times: Ints | None, name: Callable[[int], str]
) -> Ints:
    """The rows `at`, sorted by key and time. `name` says what a row that comes twice is about."""
    when = np.zeros_like(keys) if times is None else times
    at = at[np.lexsort((when[at], keys[at]))]
    if (k := first((np.diff(keys[at]) == 0) & (np.diff(when[at]) == 0))) is not None:
        each = records.role.removesuffix("s") + ("" if times is None else " and period")
        raise InputError(
            f"The {name(at[k])} is listed twice in {records.role} ({records.rows(at[k : k + 2])}). "
            f"Keep one row for each {each}."
        )
    return at


def _match(
    column: pd.Series, nodes: pd.Index, table: str, options: ReadOptions, notes: list[str]
) -> Ints:
    """Each row's node, or -1."""
    labels = as_labels(column)
    names = labels.dictionary.to_pylist()
    found = find_labels(names, nodes, options.similar_labels)
    known = nodes.tolist()
    loose = [name for name, k in zip(names, found, strict=True) if k >= 0 and name != known[k]]
    note = f"Matched to a node that is spelled almost alike, in {table}: {name_some(loose)}."
    if loose and note not in notes:
        notes.append(note)
    return found[labels.indices.to_numpy()]


def _node_rows(
    records: Records, key: int, found: Ints, times: Ints | None, nodes: pd.Index
) -> Ints:
    """The rows of the nodes, in their order and by time. Each node must have one."""
    at = _each_once(
        records, np.flatnonzero(found >= 0), found, times, lambda k: f"node {nodes[found[k]]!r}"
    )
    lacking = nodes[np.bincount(found[at], minlength=len(nodes)) == 0]
    if len(lacking):
        spare = as_labels(records.cells[key][found < 0]).dictionary.to_pylist()
        close = nearest(lacking[0], spare)
        offer = f" {close}" if close.startswith("The nearest") else ""
        if records.names[key] in lacking:
            offer = " Its first row has to name the columns."
        raise InputError(
            f"nodes has no row for {name_some(lacking)} in {column_name(records.names, key)}."
            f"{offer} Give every node a row, with blanks for what is not known, or leave nodes "
            f"out with {flag('drop')}."
        )
    return at


def _describe_unlisted(graph: Graph, *listed: Ints) -> list[str]:
    rows, cols, _ = edge_list(graph, "A covariate")
    unlisted = locate_pairs(listed[0], listed[1], rows, cols) < 0
    if (k := first(unlisted)) is None:
        return []
    back = locate_pairs(listed[0], listed[1], cols[unlisted], rows[unlisted]) >= 0
    hint = " It has them the other way round: list both directions." if back.all() else ""
    return [
        f"pairs has no row for {several(int(unlisted.sum()), 'edge')}, such as "
        f"{graph.senders[rows[k]]!r} → {graph.receivers[cols[k]]!r}, whose covariates are "
        f"blank.{'' if graph.bipartite else hint}"
    ]


def _extend(
    graph: Graph, tables: CovariateTables, names: list[str], table: str, notes: list[str]
) -> Graph:
    """Give each edge the new covariates. One that is there already has to agree."""
    rows, cols, _ = edge_list(graph, "A covariate")
    extended = replace(graph, _tables=tables, notes=(*graph.notes, *notes))
    added = covariates_at(extended, rows, cols, names, edge_times(graph))
    for name in added.keys() & graph.covariates.keys():
        if (k := first(_differ(graph.covariates[name], added[name]))) is not None:
            raise InputError(
                f"{table} gives {name!r}, which the graph has already, with another value for "
                f"{graph.senders[rows[k]]!r} → {graph.receivers[cols[k]]!r}. Rename one of them."
            )
    return replace(extended, covariates=graph.covariates | added)


def _differ(old: Any, new: Any) -> Any:
    return pd.notna(old) & (old != new)
