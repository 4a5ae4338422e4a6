"""Match a matrix's rows with its columns, and leave out its totals."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from pymc_betagraph.errors import InputError, name_some
from pymc_betagraph.graph import limits
from pymc_betagraph.numerics.jit import Ints
from pymc_betagraph.tables.labels import counts_rows, fold, match_nodes
from pymc_betagraph.tables.options import ReadOptions, flag
from pymc_betagraph.tables.parsing.missing import for_sums
from pymc_betagraph.tables.parsing.table import Labels
from pymc_betagraph.tables.selection.nodes import choose_labels, pick
from pymc_betagraph.tables.selection.totals import find_totals

_FOOTNOTE = re.compile(r"(?<=.)\s*([*†‡¹²³⁴⁵⁶⁷⁸⁹]+|\(\w{1,2}\)|\[[\w ]{1,8}\]|\s\d[)/])$")


def check_square(shape: tuple[int, ...], options: ReadOptions) -> None:
    """Raise unless a matrix without labels has one row and one column per node."""
    if shape[0] != shape[1] and not options.bipartite:
        hint = f" For an edge list, use {flag('layout', 'edges')}." if shape[1] == 3 else ""
        hint = f" If each row is one trip, use {flag('count', True)}." if shape[1] == 2 else hint
        raise InputError(
            f"The matrix has {shape[0]:,} rows and {shape[1]:,} columns, and no labels to match "
            f"them by. Label them, or use {flag('bipartite', True)} if senders and receivers are "
            f"different sets.{hint}"
        )


def share_labels(
    rows: list[str], cols: list[str], from_columns: bool, options: ReadOptions, notes: list[str]
) -> Labels:
    """Label the bare side of a matrix whose other side has labels."""
    if options.bipartite:
        numbers = [str(k) for k in range(len(rows if from_columns else cols))]
        return (numbers, cols) if from_columns else (rows, numbers)
    check_square((len(rows), len(cols)), options)
    notes.append("Only one side has labels, so the other takes them in the same order.")
    return (cols, cols) if from_columns else (rows, rows)


def cut_bare_totals(values: Any, options: ReadOptions, notes: list[str]) -> Any:
    """Cut off the last row or column of a matrix without labels if it is a total."""
    if values.size > limits.TABLE_CELLS or not any(
        _ends_heavy(x, options) for x in (values, values.T)
    ):
        return values
    labels = [str(k) for k in range(values.shape[0])], [str(k) for k in range(values.shape[1])]
    found = find_totals(for_sums(values, options), labels, options)
    kept = []
    for side, size, totals in zip(("row", "column"), values.shape, found, strict=True):
        kept.append(slice(size - (size - 1 in totals)))
        if size - 1 in totals:
            notes.append(f"Left out the last {side}, a total.")
    return values[tuple(kept)]


def match_axes(
    table: Any, labels: Labels, options: ReadOptions, notes: list[str]
) -> tuple[pd.Index, pd.Index, Ints, Ints]:
    """The nodes, and each one's row and column, or -1. `table` holds the sums, if at hand."""
    if options.square and not options.bipartite:
        down = _restore_zeros(*labels, options, notes)
        labels = down, _respell(down, labels[1], options, notes)
    kept = _kept(table, labels, options, notes)
    down, across = ([side[k] for k in at] for side, at in zip(labels, kept, strict=True))
    if not options.bipartite:
        down = _restore_zeros(down, across, options, notes)
        across = _respell(down, across, options, notes)
        if set(down).isdisjoint(across) and counts_rows(down) != counts_rows(across):
            down, across = share_labels(down, across, counts_rows(down), options, notes)
    nodes = match_nodes(down, across, options)
    notes += nodes.notes
    rows = _positions(nodes.senders, nodes.rows, kept[0], "row")
    cols = _positions(nodes.receivers, nodes.cols, kept[1], "column")
    if not options.bipartite:
        notes += _describe_one_sided(nodes.senders, rows < 0, cols < 0)
    return nodes.senders, nodes.receivers, rows, cols


def _ends_heavy(values: Any, options: ReadOptions) -> bool:
    """A quick look, which spares most matrices a pass: does the last row outweigh the first few?"""
    with np.errstate(over="ignore"):
        last, others = (for_sums(x, options).sum() for x in (values[-1], values[:-1][:32]))
    return bool(last > 0.25 * others)


def _kept(table: Any, labels: Labels, options: ReadOptions, notes: list[str]) -> list[Ints]:
    kept, totals, others = choose_labels(labels, table, options)
    for side, names in zip(("row", "column"), pick(labels, totals), strict=True):
        notes += [f"Left out the total {side} {name!r}." for name in names]
    notes += others
    for side, names, chosen in zip(("row", "column"), labels, kept, strict=True):
        for k in np.flatnonzero(chosen):
            if not names[k]:
                raise InputError(f"The matrix has no label for its {side} {k + 1}. Give it one.")
    return [np.flatnonzero(side) for side in kept]


def _restore_zeros(
    rows: list[str], cols: list[str], options: ReadOptions, notes: list[str]
) -> list[str]:
    """Undo what pandas and spreadsheets do to the row label 08, but not to the column's."""
    padded = {
        col.lstrip("0") or "0": col for col in sorted(set(cols) - set(rows)) if col.isdecimal()
    }
    lost = sorted(padded.keys() & (set(rows) - set(cols)))
    if not lost or options.similar_labels == "keep":
        return rows
    notes.append(f"Matched to a column with leading zeros: {name_some(lost)}.")
    return [padded[row] if row in lost else row for row in rows]


def _respell(rows: list[str], cols: list[str], options: ReadOptions, notes: list[str]) -> list[str]:
    """Give a column without a row the label of the row that is plainly the same node."""
    if options.similar_labels == "keep":
        return cols
    lone_rows, lone_cols = sorted(set(rows) - set(cols)), sorted(set(cols) - set(rows))
    plain = {fold(row): row for row in lone_rows}
    unmarked = {fold(_FOOTNOTE.sub("", row)): row for row in lone_rows}
    spelling = {}
    for col in lone_cols:
        if fold(col) in plain:
            spelling[col] = plain[fold(col)]
        elif row := unmarked.get(fold(col)) or plain.get(fold(_FOOTNOTE.sub("", col))):
            if options.similar_labels == "error":
                raise InputError(
                    f"The row {row!r} and the column {col!r} differ only by a footnote mark. Use "
                    f"{flag('similar_labels', 'merge')} if they are one node, or "
                    f"{flag('similar_labels', 'keep')} if they are two."
                )
            spelling[col] = row
    if spelling:
        notes.append(f"Matched to a row that is spelled almost alike: {name_some(list(spelling))}.")
    return [spelling.get(col, col) for col in cols]


def _describe_one_sided(nodes: pd.Index, no_row: Any, no_column: Any) -> list[str]:
    if (no_row | no_column).all():
        raise InputError(
            f"The rows ({name_some(nodes[no_column], 3)}) and the columns "
            f"({name_some(nodes[no_row], 3)}) share no label. Give both the same labels, or use "
            f"{flag('bipartite', True)} if senders and receivers are different sets."
        )
    notes = [
        f"There is no {side} for {name_some(nodes[missing])}."
        for side, missing in (("row", no_row), ("column", no_column))
        if missing.any()
    ]
    if notes:
        notes.append(
            "Each of those counts as a node of its own. If it is a second spelling of another, "
            f"correct it. If it is not a node, use {flag('drop')} or {flag('square', True)}."
        )
    return notes


def _positions(nodes: pd.Index, codes: Ints, kept: Ints, side: str) -> Ints:
    twice = nodes[np.bincount(codes, minlength=len(nodes)) > 1]
    if len(twice):
        raise InputError(
            f"The matrix has more than one {side} for {name_some(twice)}. Give each {side} its own "
            f"label. If a file holds several tables, choose one with {flag('cells')}."
        )
    positions = np.full(len(nodes), -1)
    positions[codes] = kept
    return positions
