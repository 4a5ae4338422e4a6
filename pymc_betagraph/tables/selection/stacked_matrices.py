"""Several matrices below one another, told apart by a column such as a year."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pymc_betagraph.errors import InputError, name_some
from pymc_betagraph.graph.period_labels import as_period_labels
from pymc_betagraph.numerics.jit import Ints
from pymc_betagraph.tables.labels import as_text
from pymc_betagraph.tables.options import ReadOptions, flag
from pymc_betagraph.tables.parsing.cells import as_labels, spell_out
from pymc_betagraph.tables.parsing.columns import find_column, where_columns
from pymc_betagraph.tables.parsing.table import Labels, Layer, Matrix
from pymc_betagraph.tables.selection.fill_down import fill_down, named_once
from pymc_betagraph.tables.selection.repeated_pairs import offer_where
from pymc_betagraph.tables.selection.where import RowFilter


def one_matrix(matrix: Matrix, options: ReadOptions) -> Matrix:
    """Apply `where`, and refuse rows whose labels recur if a column tells them apart."""
    matrix = _chosen(matrix, options)
    labels = matrix.labels
    if labels is not None and len(set(labels[0])) < len(labels[0]):
        _refuse_heading_rows(matrix.values, labels)
        _refuse_stack(matrix, labels[0], options)
    return matrix


def matrix_layers(matrix: Matrix, options: ReadOptions) -> Iterator[Layer]:
    """Apply `where`, and split a stack by its first dimension or by its column of periods."""
    matrix = matrix if matrix.chosen else _chosen(matrix, options)
    if matrix.values.ndim == 3:
        for k, period in enumerate(matrix.layers or range(matrix.values.shape[0])):
            name = f"the matrix {as_text(period)!r}"
            yield Layer(name, period, replace(matrix, values=matrix.values[k]))
        return
    if matrix.beside is None or matrix.labels is None:
        raise InputError(
            f"This is one matrix, without a column for {flag('period', options.period)}. Leave "
            "that option out, or give a matrix for each period: files, sheets, a dict or a stack."
        )
    k = find_column(flag("period", options.period), as_text(options.period), matrix.names)
    cells, unit = matrix.beside[k], matrix.unit
    periods = as_period_labels(cells, lambda at: f"{unit} {cells.index[at]}")
    for period in periods.unique():
        part = _rows(matrix, matrix.labels, np.flatnonzero(periods == period), [k])
        yield Layer(f"the matrix {as_text(period)!r}", period, part)


def _chosen(matrix: Matrix, options: ReadOptions) -> Matrix:
    if matrix.beside is None:
        options.refuse("a matrix that has no other column", "where")
        return matrix
    once = [k for k in matrix.beside if named_once(matrix.beside[k])]
    matrix = replace(matrix, beside=next(fill_down([matrix.beside], once)))
    if matrix.labels is None or not options.where:
        return matrix
    chooser = RowFilter(where_columns(matrix.names, options), matrix.names)
    chosen = _rows(
        matrix, matrix.labels, np.flatnonzero(chooser.choose(matrix.beside)), chooser.wanted
    )
    return replace(chosen, notes=matrix.notes + chooser.account())


def _rows(matrix: Matrix, labels: Labels, rows: Ints, used: Iterable[int]) -> Matrix:
    """Some of the rows, without the columns that were `used` to choose them."""
    down, across = (np.array(side, dtype=object) for side in labels)
    cols, place = np.flatnonzero(~np.isin(across, [matrix.names[k] for k in used])), matrix.place
    return replace(
        matrix,
        values=matrix.values[np.ix_(rows, cols)],
        labels=(list(down[rows]), list(across[cols])),
        place=lambda i, j: place(rows[i], cols[j]) if place else "",
        beside=matrix.beside.iloc[rows],
    )


def _refuse_stack(matrix: Matrix, down: list[str], options: ReadOptions) -> None:
    labels = pd.Series(down)
    recurs = (labels.duplicated(keep=False) & (labels != "")).to_numpy()
    if matrix.beside is None or 2 * recurs.sum() < len(labels):
        return  # a slip, and not a stack
    most, telling = labels[recurs].value_counts().max(), {}
    for k in matrix.beside:
        cells = pd.Series(spell_out(as_labels(matrix.beside[k])))[recurs]
        if cells.groupby(labels[recurs]).nunique().max() > 1 and cells.nunique() <= most:
            telling[k] = cells.unique().tolist()
    if telling:
        raise InputError(
            f"The matrix has more than one row for {name_some(labels[recurs].unique(), 3)}, so it "
            f"is a stack of several. {offer_where(telling, matrix.names, options)}"
        )


def _refuse_heading_rows(values: Any, labels: Labels) -> None:
    down, across = labels
    is_node = np.isin(np.array(down, dtype=object), across)
    if (
        values.ndim != 2
        or is_node.sum() < 2
        or is_node.all()
        or not np.isnan(values[is_node]).all()
    ):
        return
    headings, others = (pd.unique(np.array(down, dtype=object)[x]) for x in (is_node, ~is_node))
    raise InputError(
        f"The rows {name_some(headings, 3)} have no values: each is a heading over rows labelled "
        f"{name_some(others, 3)}. Put each heading beside its rows, in a new second column, and "
        f"delete the heading rows. Then keep one kind, as with {flag('where', {'1': others[0]})}."
    )
