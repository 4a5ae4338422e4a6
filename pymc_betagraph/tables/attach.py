"""Covariates from a table of pairs and a table of nodes, matched to a graph by label."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pymc_betagraph.errors import InputError, name_some
from pymc_betagraph.graph.covariates import Columns, CovariateTables, locate_pairs, take
from pymc_betagraph.graph.graph import Graph, covariates_at, edge_list
from pymc_betagraph.numerics.jit import Ints
from pymc_betagraph.tables.cells import as_labels
from pymc_betagraph.tables.columns import RESERVED, column_name
from pymc_betagraph.tables.labels import as_text, find_labels, fold, nearest
from pymc_betagraph.tables.notes import several
from pymc_betagraph.tables.numbers import first
from pymc_betagraph.tables.options import ReadOptions, flag
from pymc_betagraph.tables.records import Records

_LATITUDE, _LONGITUDE = ("lat", "latitude"), ("lon", "lng", "long", "longitude")


def with_pairs(graph: Graph, records: Records, options: ReadOptions) -> Graph:
    """Add the covariates in a table of pairs. Its rows for other nodes are passed over."""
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
    keys = rows[at] * len(graph.receivers) + cols[at]
    order = np.argsort(keys, kind="stable")
    at = at[order]
    if (k := first(np.diff(keys[order]) == 0)) is not None:
        raise InputError(
            f"The pair {graph.senders[rows[at[k]]]!r} → {graph.receivers[cols[at[k]]]!r} is listed "
            f"twice in pairs ({records.rows(at[k : k + 2])}). Keep one row for each pair."
        )
    skipped = [k for k, name in records.names.items() if name in RESERVED and k not in ends]
    notes += [f"Ignored {records.names[k]!r} in pairs: rename it to use it." for k in skipped]
    columns = records.covariates(at, [*ends, *skipped], notes)
    if not columns:
        raise InputError(f"pairs has no covariate beside {source} and {target}. Add a column.")
    added = CovariateTables(rows=rows[at], cols=cols[at], pairs=columns)
    notes.append(f"Took {name_some(list(columns))} from pairs, running from {source} to {target}.")
    if len(others := np.flatnonzero((rows < 0) | (cols < 0))):
        label = records.cells[ends[int(rows[others[0]] >= 0)]].iloc[others[0]]
        notes.append(
            f"Passed over {several(len(others), 'row')} of pairs with a label that is no node, "
            f"such as {as_text(label)!r}."
        )
    notes += _describe_unlisted(graph, added)
    tables = _join_pairs(graph._tables, added, len(graph.receivers))
    if "distance" in columns and tables.coordinates:
        graph = replace(graph, covariates=_without(graph.covariates, "distance"))
        tables = replace(tables, coordinates=None)
        notes.append("That distance replaces the one from the nodes' coordinates.")
    return _extend(graph, tables, list(columns), "pairs", notes)


def with_nodes(graph: Graph, records: Records, options: ReadOptions) -> Graph:
    """Add the covariates in a table of nodes, and the distances if it has coordinates."""
    key, notes = records.key(graph), list(records.notes)
    sides = {"sender": graph.senders, "receiver": graph.receivers}
    found = {
        role: _match(records.cells[key], nodes, "nodes", options, notes)
        for role, nodes in sides.items()
    }
    # The table of a bipartite graph may describe one side alone.
    found = {role: x for role, x in found.items() if (x >= 0).any()} or found
    row_of = {role: _node_rows(records, key, x, sides[role]) for role, x in found.items()}
    used = np.unique(np.concatenate(list(row_of.values())))
    columns = records.covariates(used, [key], notes)
    if not columns:
        raise InputError("nodes has no covariate beside the labels. Add a named column.")
    new: dict[str, Columns] = {"sender": {}, "receiver": {}}
    for role, at in row_of.items():
        new[role] = {f"{role}_{name}": x[np.searchsorted(used, at)] for name, x in columns.items()}
    old, names = graph._tables, [*new["sender"], *new["receiver"]]
    tables = replace(
        old, senders=old.senders | new["sender"], receivers=old.receivers | new["receiver"]
    )
    prefixes = " and ".join(f"{role}_…" for role in row_of)
    notes.append(f"Took {name_some(list(columns))} from nodes, as {prefixes}.")
    if len(row_of) == 2 and "distance" not in graph.covariates:
        tables = replace(tables, coordinates=_coordinates(columns, records, used))
        if tables.coordinates:
            names.insert(0, "distance")
            notes.append(f"Made 'distance', in km, from {name_some(tables.coordinates)}.")
    return _extend(graph, tables, names, "nodes", notes)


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


def _node_rows(records: Records, key: int, found: Ints, nodes: pd.Index) -> Ints:
    """Each node's row."""
    times = np.bincount(found[found >= 0], minlength=len(nodes))
    if (k := first(times > 1)) is not None:
        raise InputError(
            f"The node {nodes[k]!r} is listed twice in nodes "
            f"({records.rows(np.flatnonzero(found == k)[:2])}). Keep one row for each node."
        )
    if (k := first(times == 0)) is not None:
        spare = as_labels(records.cells[key][found < 0]).dictionary.to_pylist()
        close = nearest(nodes[k], spare)
        offer = f" {close}" if close.startswith("The nearest") else ""
        if records.names[key] in nodes[times == 0]:
            offer = " Its first row has to name the columns."
        raise InputError(
            f"nodes has no row for {name_some(nodes[times == 0])} in "
            f"{column_name(records.names, key)}.{offer} Give every node a row, with blanks for "
            f"what is not known, or leave nodes out with {flag('drop')}."
        )
    rows = np.empty(len(nodes), np.int64)
    rows[found[found >= 0]] = np.flatnonzero(found >= 0)
    return rows


def _coordinates(columns: Columns, records: Records, used: Ints) -> tuple[str, str] | None:
    """The names of latitude and longitude, if there are both."""
    lat, lon = (
        next((name for name in columns if fold(name) in names), None)
        for names in (_LATITUDE, _LONGITUDE)
    )
    if lat is None or lon is None:
        return None
    for name, bound in ((lat, 90), (lon, 360)):
        values = columns[name]
        if values.dtype == object:
            wrong = pd.notna(values) & np.isnan(pd.to_numeric(values, errors="coerce"))
        else:
            wrong = np.abs(values) > bound
        if values.dtype == object or wrong.any():
            k = first(wrong) or 0
            raise InputError(
                f"In nodes, {name!r} is {str(values[k])!r} in {records.rows(used[[k]])}. Give "
                f"decimal degrees, from -{bound} to {bound}, and check that latitude and "
                "longitude are not swapped."
            )
    return lat, lon


def _describe_unlisted(graph: Graph, added: CovariateTables) -> list[str]:
    rows, cols, _ = edge_list(graph, "A covariate")
    unlisted = locate_pairs(added.rows, added.cols, rows, cols) < 0
    if (k := first(unlisted)) is None:
        return []
    back = locate_pairs(added.rows, added.cols, cols[unlisted], rows[unlisted]) >= 0
    hint = " It has them the other way round: list both directions." if back.all() else ""
    return [
        f"pairs has no row for {several(int(unlisted.sum()), 'edge')}, such as "
        f"{graph.senders[rows[k]]!r} → {graph.receivers[cols[k]]!r}, whose covariates are "
        f"blank.{'' if graph.bipartite else hint}"
    ]


def _join_pairs(old: CovariateTables, added: CovariateTables, width: int) -> CovariateTables:
    if not old.pairs:
        return replace(old, rows=added.rows, cols=added.cols, pairs=added.pairs)
    keys = np.union1d(old.rows * width + old.cols, added.rows * width + added.cols)
    rows, cols = np.divmod(keys, width)
    pairs: Columns = {}
    for table in (old, added):
        at = locate_pairs(table.rows, table.cols, rows, cols)
        pairs |= {name: take(column, at) for name, column in table.pairs.items()}
    return replace(old, rows=rows, cols=cols, pairs=pairs)


def _without(columns: Columns, name: str) -> Columns:
    return {key: column for key, column in columns.items() if key != name}


def _extend(
    graph: Graph, tables: CovariateTables, names: list[str], table: str, notes: list[str]
) -> Graph:
    """Give each edge the new covariates. One that is there already has to agree."""
    rows, cols, _ = edge_list(graph, "A covariate")
    extended = replace(graph, _tables=tables, notes=(*graph.notes, *notes))
    added = covariates_at(extended, rows, cols, names)
    for name in added.keys() & graph.covariates.keys():
        if (k := first(_differ(graph.covariates[name], added[name]))) is not None:
            raise InputError(
                f"{table} gives {name!r}, which the graph has already, with another value for "
                f"{graph.senders[rows[k]]!r} → {graph.receivers[cols[k]]!r}. Rename one of them."
            )
    return replace(extended, covariates=graph.covariates | added)


def _differ(old: Any, new: Any) -> Any:
    return pd.notna(old) & (old != new)
