"""Cut a matrix out of the cells around it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from pymc_betagraph.errors import InputError
from pymc_betagraph.files.grid import Grid
from pymc_betagraph.files.layout import Corner
from pymc_betagraph.numerics.jit import Bools, Ints
from pymc_betagraph.tables.labels import fold
from pymc_betagraph.tables.options import ReadOptions, flag
from pymc_betagraph.tables.parsing.headings import describe_headings
from pymc_betagraph.tables.parsing.numbers import EMPTY, MARK, NUMBER, TEXT, NumberReader
from pymc_betagraph.tables.parsing.table import Matrix
from pymc_betagraph.tables.selection.axes import share_labels
from pymc_betagraph.tables.selection.totals import is_named_total

# Rows above the header in which a heading may span the columns.
_HEADING_ROWS = 2


def matrix_table(grid: Grid, corner: Corner, options: ReadOptions, notes: list[str]) -> Matrix:
    """Cut out the matrix at `corner`."""
    header, side, start = corner
    down = np.full(len(grid), "", object) if side is None else grid.text[:, side].copy()
    across = np.full(grid.text.shape[1], "", object) if header is None else grid.text[header].copy()
    left = 0 if side is None else side + 1
    # A second column of labels, such as names beside codes, has a heading that is no node.
    kinds = grid.kinds[start:]
    numeric = (kinds == NUMBER).any(axis=0)
    wordy = ~numeric & (2 * (kinds == TEXT).sum(axis=0) > len(kinds))
    across[wordy & ~(_on_both_sides(across, down[start:]) & np.logical_or.accumulate(numeric))] = ""
    known_rows, known_cols = (
        _on_both_sides(down, across[left:]),
        _on_both_sides(across, down[start:]),
    )

    rows = _body_rows(grid, corner, known_rows)
    cols = _body_columns(grid, rows, left, across, known_cols)
    rows = _until_total(rows, known_rows, down, grid.text[:, : cols[0]])
    cols = _until_total(cols, known_cols, across, grid.text[: rows[0]].T)
    _check_rectangle(grid, corner, rows, cols, down, across)
    _check_single(grid.text[:, cols], rows, down[rows[~known_rows[rows]]], grid.line)
    _check_single(grid.text[rows].T, cols, across[cols[~known_cols[cols]]], grid.column)
    notes += _describe(grid, corner, rows, cols)
    if header is not None and side is not None:
        notes += describe_headings(*_headings(grid, header, side, rows, cols), options)

    senders, receivers = list(down[rows]), list(across[cols])
    bare = side is None and header is None
    if (side is None) != (header is None):
        senders, receivers = share_labels(senders, receivers, side is None, options, notes)
    diagonal = np.eye(len(rows), len(cols), dtype=bool)
    if not bare:
        diagonal = np.equal.outer(
            *(np.array(list(map(fold, x)), object) for x in (senders, receivers))
        )
    words = diagonal & (grid.kinds[np.ix_(rows, cols)] == TEXT) & (not options.bipartite)
    numbers = NumberReader(options.decimal, grid.separator, options.missing)
    values = grid.values(rows, cols, numbers, ignore=words)
    beside = [j for j in np.flatnonzero(~known_cols) if j != side and any(grid.text[rows, j])]
    return Matrix(
        values,
        None if bare else (senders, receivers),
        notes + numbers.notes,
        place=lambda i, j: grid.cell(rows[i], cols[j]),
        names={int(grid.columns[j]): _column_name(grid, header, int(j)) for j in beside},
        beside=grid.rows(rows).frame(beside) if beside and not bare else None,
        unit=grid.unit,
    )


def _column_name(grid: Grid, header: int | None, j: int) -> str:
    """The name of a column beside the matrix, which may stand a little above the header."""
    above = [] if header is None else grid.text[max(header - _HEADING_ROWS, 0) : header + 1, j]
    return next(filter(None, above[::-1]), "")


def _headings(grid: Grid, header: int, side: int, rows: Ints, cols: Ints) -> tuple[str, str, str]:
    """The headings of the rows and of the columns, and a corner that may belong to either."""
    corner = grid.text[header, side]
    below = grid.text[header + 1]
    if header + 1 < rows[0] and corner and below[side] and not any(below[cols]):
        return below[side], corner, ""  # as pandas writes two named axes
    for i in range(header - 1, max(header - _HEADING_ROWS, 0) - 1, -1):
        spanning = cols[grid.kinds[i, cols] == TEXT]
        if len(spanning) and spanning[0] == cols[0]:
            left = [cell for cell in grid.text[i, : cols[0]] if cell]
            return left[-1] if left else corner, grid.text[i, spanning[0]], corner if left else ""
    return "", "", corner


def _on_both_sides(labels: Any, others: Any) -> Bools:
    """Which labels the other side has too. A total on both sides is no node."""
    folded = {fold(label) for label in others if label and not is_named_total(label)}
    return np.array([fold(label) in folded for label in labels], dtype=bool)


def _body_rows(grid: Grid, corner: Corner, known: Bools) -> Ints:
    """The rows that are not sub-headers, repeats of the header, headings or footnotes."""
    left = 0 if corner.labels is None else corner.labels + 1
    kinds = grid.kinds[:, left:]
    values, words = ((kinds == NUMBER) | (kinds == MARK)).sum(axis=1), (kinds == TEXT).sum(axis=1)
    below = np.arange(len(grid)) >= corner.start
    if corner.header is not None:
        labelled = grid.text[corner.header, : left or None] == grid.text[:, : left or None]
        below &= ~(
            (grid.text[corner.header, left:] == grid.text[:, left:]).all(axis=1)
            & labelled.all(axis=1)
        )
    remark = np.array([grid.is_remark(i) for i in range(len(grid))])
    # Units such as "-", and the rule below the header of a Markdown table, read as marks.
    unnamed = corner.labels is not None and grid.kinds[:, corner.labels] <= MARK
    below &= known | ~(unnamed & (kinds <= MARK).all(axis=1))
    if known[below].any():
        last = int(np.flatnonzero(known & below)[-1])
        # A footnote may have a number in it, but it stands apart and does not fill the width.
        for i in np.flatnonzero(2 * values < values[below].max()).tolist():
            remark[i] |= i > last and grid.is_apart(i, last)
    sure = np.flatnonzero(below & (known | ((values > words) & ~remark)))
    if not len(sure):
        raise InputError(f"There are no rows of numbers from {grid.line(corner.start - 1)} on.")
    # Text within the table is an error to report, not a footnote to skip.
    doubtful = below & (words > 0) & ~remark
    doubtful[: sure[0]] = doubtful[sure[-1] :] = False
    return np.union1d(sure, np.flatnonzero(doubtful))


def _body_columns(grid: Grid, rows: Ints, left: int, across: Any, known: Bools) -> Ints:
    """The columns that are not empty or further labels."""
    kinds = grid.kinds[rows]
    has_values = ((kinds == NUMBER) | ((kinds == MARK) & (across != ""))).any(axis=0)
    blank_node = (across != "") & (kinds == EMPTY).all(axis=0) & (not known.any())
    cols = left + np.flatnonzero((known | has_values | blank_node)[left:])
    if not len(cols):
        raise InputError(f"There are no numbers right of the labels in {grid.column(left - 1)}.")
    return cols


def _until_total(positions: Ints, known: Bools, labels: Any, margins: Any) -> Ints:
    """A total after the last node ends the table. It takes its name from any label beside it."""
    nodes = np.flatnonzero(known[positions])
    for k in range(nodes[-1] + 1 if len(nodes) else len(positions), len(positions)):
        for name in filter(is_named_total, margins[positions[k]]):
            labels[positions[k]] = name
            return positions[: k + 1]
    return positions


def _check_rectangle(
    grid: Grid, corner: Corner, rows: Ints, cols: Ints, down: Any, across: Any
) -> None:
    # The last row or column may be a total without a label; its sums will tell.
    for j in cols[:-1] if corner.header is not None else ():
        if not across[j]:
            raise InputError(
                f"There are numbers in {grid.column(j)}, but it has no label in "
                f"{grid.line(corner.start - 1)}. A matrix has one labelled column per node. Remove "
                f"other columns, such as margins of error, or pick the matrix with {flag('cells')}."
            )
    for i in rows[:-1] if corner.labels is not None else ():
        if not down[i]:
            raise InputError(
                f"There are values in {grid.line(i)}, but it has no label. Give it one, or pick "
                f"the matrix with {flag('cells')}."
            )
    # Only a blank on the diagonal or in the totals' corner may be left off the end of a line.
    needed = np.full(len(rows), cols[-1] + 1)
    needed[-1] -= 1
    if len(short := rows[grid.widths[rows] < needed]):
        i = short[0]
        longest = rows[grid.widths[rows].argmax()]
        other = longest if corner.header is None or not across[cols[-1]] else corner.header
        raise InputError(
            f"There are {grid.widths[i]} cells in {grid.line(i)}, but {grid.widths[other]} in "
            f"{grid.line(other)}, so the columns do not line up. Keep a separator for each blank, "
            "and put quotes around a cell that has a separator in it."
        )


def _check_single(cells: Any, body: Ints, lone: Any, name: Callable[[int], str]) -> None:
    """Raise if a skipped row of `cells` lists the `lone` labels, as a second matrix's header."""
    for k in np.setdiff1d(np.arange(body[0], body[-1]), body).tolist():
        if _on_both_sides(lone, cells[k]).sum() > 1:
            raise InputError(
                f"A second matrix starts in {name(k)}. Choose one with {flag('cells')}."
            )


def _describe(grid: Grid, corner: Corner, rows: Ints, cols: Ints) -> list[str]:
    places = [] if corner.header is None else [grid.line(corner.header)]
    places += [] if corner.labels is None else [grid.column(corner.labels)]
    notes = [f"Took the labels from {' and '.join(places)}."]
    if not places:
        notes = ["Found no labels, so the nodes are numbered from 0."]
    outside = [i for i in np.setdiff1d(np.arange(len(grid)), rows) if i != corner.header]
    notes += grid.skipped(outside, "not part of the matrix")
    filled = np.flatnonzero((grid.kinds[rows] != EMPTY).any(axis=0))
    if others := [int(j) for j in np.setdiff1d(filled, cols) if j != corner.labels]:
        more = f" and {len(others) - 1} more" if len(others) > 1 else ""
        name = _column_name(grid, corner.header, others[0])
        first = grid.column(others[0]) + (f", {name!r}{',' if more else ''}" if name else "")
        notes.append(f"Skipped {first}{more}: not part of the matrix.")
    return notes
