"""One table per period becomes a panel. The tables' nodes are matched by label."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from pymc_betagraph.errors import InputError, several
from pymc_betagraph.graph import limits
from pymc_betagraph.graph.covariates import Column
from pymc_betagraph.graph.graph import EdgeList, Graph
from pymc_betagraph.graph.period_labels import as_period_labels
from pymc_betagraph.tables.assembly.edge_list import list_observations
from pymc_betagraph.tables.assembly.matrix import matrix_observations
from pymc_betagraph.tables.assembly.observations import Observations, observed_graph
from pymc_betagraph.tables.labels import as_text, match_nodes
from pymc_betagraph.tables.options import ReadOptions, flag
from pymc_betagraph.tables.parsing.period_columns import has_periods
from pymc_betagraph.tables.parsing.table import Layer, Listing, naming
from pymc_betagraph.tables.reduction.context import join
from pymc_betagraph.tables.reduction.passes import needs_weights
from pymc_betagraph.tables.selection.nodes import SharedDrop
from pymc_betagraph.tables.selection.repeated_pairs import RepeatedPair


def panel_graph(
    layers: Iterable[Layer], options: ReadOptions, notes: list[str], edges: Any = None
) -> Graph:
    """Build a graph from several tables. Each is read before the next is asked for."""
    drop = SharedDrop(options.drop)
    read: list[tuple[Layer, Observations]] = []
    shapes, size = set(), 0
    for layer in layers:
        with naming(layer.name):
            observed = _observations(layer, replace(options, drop=drop), edges)
        if not isinstance(layer.table, Listing) and layer.table.labels is None:
            shapes.add((len(observed.senders), len(observed.receivers)))
        read.append((layer, observed))
        if (size := size + len(observed.listed.rows)) > limits.KEPT_EDGES:
            raise needs_weights("A panel")
    if not read:
        raise InputError("There is no table to read. Pass one for each period.")
    if len(shapes) > 1:
        raise InputError(
            "The matrices differ in size, and have no labels to match their nodes by. Label them, "
            "or give each a row and a column of blanks for a node that it lacks."
        )
    drop.check()
    try:
        return observed_graph(_joined(read, options, notes), options)
    except RepeatedPair as pair:
        raise pair.advise(options) from None


def _observations(layer: Layer, options: ReadOptions, edges: Any) -> Observations:
    if not isinstance(layer.table, Listing):
        return matrix_observations(layer.table, options, edges)
    dated = has_periods(layer.table.names, options)
    return list_observations(
        layer.table, options if dated else replace(options, period=None), edges
    )


def _joined(
    read: list[tuple[Layer, Observations]], options: ReadOptions, notes: list[str]
) -> Observations:
    layers, parts = zip(*read, strict=True)
    senders, receivers = [part.senders for part in parts], [part.receivers for part in parts]
    nodes = match_nodes(list(chain(*senders)), list(chain(*receivers)), options)
    rows, cols = (
        np.split(codes, np.cumsum(list(map(len, side)))[:-1])
        for codes, side in ((nodes.rows, senders), (nodes.cols, receivers))
    )
    lists = [
        EdgeList(i[part.listed.rows], j[part.listed.cols], part.listed.weights)
        for part, i, j in zip(parts, rows, cols, strict=True)
    ]
    starts = np.cumsum([0, *(len(listed.rows) for listed in lists)])

    def place(k: int) -> str:
        at = int(np.searchsorted(starts, k, "right")) - 1
        return ", ".join(filter(None, (layers[at].name, parts[at].place(k - starts[at]))))

    names = dict.fromkeys(name for part in parts for name in part.covariates)
    periods, on_periods = _periods(read, options)
    return replace(
        parts[0],
        listed=join(lists),
        senders=nodes.senders,
        receivers=nodes.receivers,
        notes=[*notes, on_periods, *_merged_notes(read), *nodes.notes],
        place=place,
        covariates={name: _joined_column(name, parts) for name in names},
        periods=periods,
    )


def _periods(read: list[tuple[Layer, Observations]], options: ReadOptions) -> tuple[pd.Index, str]:
    """Each value's period: that of its own row, else of its table, else its table's number."""
    undated = [layer for layer, part in read if part.periods is None]
    if unnamed := [layer.name for layer in undated if layer.period is None]:
        raise InputError(
            f"{flag('period', options.period)} is no column of {unnamed[0]}, and the names do not "
            "tell the periods either. Put each table's year or date in its name, or pass a dict "
            "such as {2019: first, 2020: second}."
        )
    given = as_period_labels([x.period for x in undated], lambda k: undated[k].name)
    each = (given[[k]] for k in range(len(given)))
    labels = [
        next(each).repeat(len(part.listed.rows)) if part.periods is None else part.periods
        for _, part in read
    ]
    if len({x.dtype.kind for x in labels}) > 1:
        raise InputError("Some tables have dates as periods, and some numbers. Use one kind.")
    note = f"Read {several(len(read), 'table')}."
    if undated:
        note = f"{note[:-1]}, and took {undated[0].name} as period {as_text(given[0])}."
    return labels[0].append(labels[1:]).rename(as_text(options.period)), note


def _merged_notes(read: list[tuple[Layer, Observations]]) -> Iterator[str]:
    """Each note once. One that is not true of all tables names those that it is true of."""
    tables: dict[str, list[str]] = {}
    for layer, part in read:
        for note in dict.fromkeys(part.notes):
            tables.setdefault(note, []).append(layer.name)
    for note, names in tables.items():
        more = f" and {len(names) - 1:,} more" if len(names) > 1 else ""
        yield note if len(names) == len(read) else type(note)(f"In {names[0]}{more}: {note}")


def _joined_column(name: str, parts: tuple[Observations, ...]) -> Column:
    """A covariate of all tables. It is blank where one lacks it, and text if it is so in any."""
    columns = [x.covariates.get(name, np.full(len(x.listed.rows), np.nan)) for x in parts]
    if any(column.dtype == object for column in columns):
        columns = [np.array([as_text(x) or None for x in column], object) for column in columns]
    return np.concatenate(columns)
