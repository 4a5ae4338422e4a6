"""Find the table among the cells: is it a matrix, and where are its labels?"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from pymc_betagraph.errors import InputError
from pymc_betagraph.files.grid import Grid
from pymc_betagraph.tables.labels import counts_rows, fold
from pymc_betagraph.tables.options import ReadOptions, flag
from pymc_betagraph.tables.parsing.columns import names_both_ends
from pymc_betagraph.tables.parsing.numbers import EMPTY, MARK, NUMBER, TEXT
from pymc_betagraph.tables.parsing.period_names import is_dated
from pymc_betagraph.tables.parsing.table import LABEL_COLUMNS

# How far down titles may push a table's start.
TITLE_ROWS = 60
# The rows from which the layout is told. A matrix with more has too many cells for a text file.
_SAMPLE_ROWS = 6000
# The rows in which a matrix's body has to show more numbers than words.
_BODY_ROWS = 50
# A list has two ends and a weight. A matrix of three columns can look just like one.
_LIST_COLUMNS = 3
# One label that a row shares with a column is chance.
_FEWEST_SHARED = 2
# Without labels to go by, a table with more columns of numbers is a matrix.
_WIDEST_NUMERIC_LIST = 50
# A wider row names nodes, even if two of them are called "From" and "To".
_WIDEST_HEADER = 200


class Corner(NamedTuple):
    """The row and the column with a matrix's labels, where it has them, and its first row."""

    header: int | None
    labels: int | None
    start: int


def find_matrix(grid: Grid, options: ReadOptions) -> Corner | None:
    """Where the matrix is, or None if the cells hold an edge list."""
    if not len(grid):
        raise InputError("The file is empty. Check that it is the right one.")
    if options.count and options.layout != "matrix":
        return None
    if not ((grid.kinds == NUMBER).any(axis=1) & ((grid.kinds != EMPTY).sum(axis=1) > 1)).any():
        hint = f", and set {flag('separator')} if that is unusual" if grid.separator else ""
        raise InputError(
            f"There is no table with numbers here; {grid.line(0)} is {grid.quote(0)}. A graph is a "
            f"matrix, or a list of sender, receiver and weight. Check the file{hint}. If each row "
            f"is one trip, use {flag('count', True)}."
        )
    if options.wants_edges and options.layout != "matrix":
        return None
    grid = grid.rows(slice(_SAMPLE_ROWS))
    corner = None if options.header is False else _by_shared_labels(grid, options)
    return corner or _by_shape(grid, options)


def labels_first(grid: Grid, options: ReadOptions) -> Grid:
    """Move a matrix's labels to the left if they stand right of its numbers."""
    if options.wants_edges or options.header is False:
        return grid
    numbers, words = ((grid.kinds == kind).sum(axis=0) for kind in (NUMBER, TEXT))
    used = np.flatnonzero(numbers + words)
    wordy = np.flatnonzero(words > numbers)
    if len(used) <= _LIST_COLUMNS or len(wordy) != 1:
        return grid
    if not _most(int((used < wordy[0]).sum()), len(used)):
        return grid
    # Columns further right, such as codes or years, go along and so stay out of the matrix.
    moved = grid.take(np.r_[used[-1] : wordy[0] - 1 : -1, : wordy[0]])
    corner = _by_shared_labels(moved.rows(slice(_SAMPLE_ROWS)), options)
    return moved if corner and corner.labels == used[-1] - wordy[0] else grid


def _by_shared_labels(grid: Grid, options: ReadOptions) -> Corner | None:
    """The surest sign of a matrix: a row and a column that list the same labels."""
    columns = np.flatnonzero((grid.kinds != EMPTY).any(axis=0))[:LABEL_COLUMNS]
    down = {j: [fold(cell) for cell in grid.text[:, j]] for j in columns}
    candidates = []
    for i in range(min(TITLE_ROWS, len(grid) - _FEWEST_SHARED)):
        row = [fold(cell) for cell in grid.text[i]]
        for j in columns:
            # Half of the shorter side has to be shared: either may have totals and other extras.
            across, below = set(row[j + 1 :]) - {""}, set(down[j][i + 1 :]) - {""}
            shared = across & below
            if len(shared) < max(_FEWEST_SHARED, min(len(across), len(below)) / 2):
                continue
            if all(map(is_dated, shared)) and names_both_ends(grid.text[i]):
                continue  # a list with a column per year, some of whose flows equal a year
            rows = [k for k in range(i + 1, len(grid)) if down[j][k] in shared]
            cols = [k for k in range(j + 1, len(row)) if row[k] in shared]
            numeric = bool((grid.kinds[i, cols] == NUMBER).all())
            # Below another row of numbers, a row of numbers is data.
            if numeric and grid.kinds[i, j] != TEXT and _has_numbers_above(grid, i, cols):
                continue
            if _has_body(grid, rows, cols) and not _is_edge(grid, i, j, cols):
                candidates.append((-len(shared), i, int(j), numeric))
    for _, i, j, numeric in sorted(candidates):
        if not numeric or options.header or _are_labels(grid, i, j, options):
            return Corner(i, j, i + 1)
    return None


def _has_body(grid: Grid, rows: list[int], cols: list[int]) -> bool:
    """Whether the labelled rows hold numbers, or are bare headings over rows that do."""
    body = grid.kinds[np.ix_(rows[:_BODY_ROWS], cols)]
    if (body == EMPTY).all():
        body = grid.kinds[rows[0] : rows[0] + _BODY_ROWS, cols]
    return bool((body == NUMBER).sum() > (body == TEXT).sum())


def _is_edge(grid: Grid, i: int, j: int, cols: list[int]) -> bool:
    """Whether a supposed header is a row of a list, in which labels come back in their columns."""
    words = [k for k in cols if grid.kinds[i, k] == TEXT]
    others = grid.text[i + 1 :]
    others = others[(others[:, cols] != grid.text[i, cols]).any(axis=1)]  # not a repeated header
    comes_back = (others[:, words] == grid.text[i, words]).any()
    labels = list(filter(None, others[:, j]))
    corner_is_label = grid.text[i, j] in labels and 2 * len(set(labels)) <= len(labels)
    return bool((comes_back and len(words) == 1) or (corner_is_label and words))


def _has_numbers_above(grid: Grid, i: int, cols: list[int]) -> bool:
    return i > 0 and _most((grid.kinds[:i, cols] == NUMBER).sum(axis=1).max(), len(cols))


def _are_labels(grid: Grid, i: int, j: int, options: ReadOptions) -> bool:
    """Whether numbers in a row and a column are labels, and not a bare matrix's first weights."""
    cols = j + 1 + np.flatnonzero(grid.kinds[i, j + 1 :] == NUMBER)
    rows = i + 1 + np.flatnonzero(grid.kinds[i + 1 :, j] == NUMBER)
    across, below = list(grid.text[i, cols]), list(grid.text[rows, j])
    if grid.kinds[i, j] == TEXT and grid.kinds[rows[0], cols[0]] != TEXT:
        return True
    distinct = len(set(across)) == len(across) and len(set(below)) == len(below)
    same = distinct and set(across) == set(below)
    whole = all(label.isdecimal() for label in across)
    if grid.kinds[i, j] == NUMBER:
        if same and whole and len(across) > _FEWEST_SHARED:
            raise _ask_header(grid, i)
        return False
    # A matrix of three nodes has at most four rows, with its total.
    long_list = len(cols) == _LIST_COLUMNS and len(rows) > _LIST_COLUMNS + 1
    if long_list and options.layout == "auto" and distinct:
        raise InputError(
            f"Three numbered columns may be {flag('layout', 'edges')} or "
            f"{flag('layout', 'matrix')}. Say which."
        )
    if (grid.kinds[i + 1 :, j + 1 :].diagonal()[: len(cols)] == NUMBER).any():
        return True
    # A bare matrix with a blank diagonal has a blank corner too.
    if not distinct:
        return False
    body = grid.text[np.ix_(rows, cols)]
    if same and (not np.array_equal(body, body.T) or (whole and _counts_up(across))):
        return True
    raise _ask_header(grid, i)


def _by_shape(grid: Grid, options: ReadOptions) -> Corner | None:
    """Without shared labels, go by which columns hold text and how many there are."""
    filled, number, text = (grid.kinds != EMPTY), (grid.kinds == NUMBER), (grid.kinds == TEXT)
    rows = np.flatnonzero(number.any(axis=1) & (filled.sum(axis=1) > 1))
    rows = np.array([i for i in rows.tolist() if not grid.is_remark(i)] or rows)
    if not len(rows):
        return None
    wordy = text[rows].sum(axis=0) > np.maximum(number[rows].sum(axis=0), len(rows) // 2)
    numeric = np.flatnonzero(~wordy & number[rows].any(axis=0))
    if not len(numeric):
        return None
    # Titles may have a number in them, but they do not fill the table's width.
    full = (filled & ~text)[np.ix_(rows, numeric)].sum(axis=1) >= len(numeric) / 2
    rows = rows[full.argmax() :]
    start = int(rows[0])
    above = start > 0 and _most(filled[start - 1, numeric].sum(), len(numeric))
    header = start - 1 if above and options.header is not False else None
    labels = int(wordy.argmax()) if wordy.any() else None

    if options.layout == "auto" and _is_list(grid, rows, wordy, numeric, header, options):
        return None
    if labels is None:
        return _among_numbers(grid, rows, numeric, header, options)
    if header is None and options.header is not False:
        first = grid.text[start, numeric]
        named = len(set(first)) == len(first) and all(cell.isdecimal() for cell in first)
        bare_square = len(rows) == len(numeric) and not options.bipartite
        if options.header or not filled[start, labels] or (named and not bare_square):
            header = start
    return Corner(header, labels, start if header is None else header + 1)


def _is_list(
    grid: Grid, rows: Any, wordy: Any, numeric: Any, header: int | None, options: ReadOptions
) -> bool:
    if any(names_both_ends(row) for row in grid.text[: rows[0] + 1] if len(row) < _WIDEST_HEADER):
        return True
    used = np.flatnonzero((grid.kinds[rows] != EMPTY).any(axis=0))
    if len(used) == _LIST_COLUMNS < len(rows) and not options.bipartite:
        senders, receivers = (set(grid.text[rows, j]) for j in used[:2])
        if _most(len(senders & receivers), len(senders | receivers)):
            return True
    if wordy.any():
        labels = grid.text[rows, wordy.argmax()]
        repeats = len(set(labels)) < len(labels)
        # A matrix has one column of distinct labels, left of several columns of numbers.
        return wordy.sum() > 1 or wordy.argmax() > numeric[0] or repeats or len(numeric) == 1
    if len(rows) == len(numeric) or len(numeric) > _WIDEST_NUMERIC_LIST:
        return False
    if header is not None and not options.bipartite:
        return len(rows) + 1 != len(numeric) or not counts_rows(grid.text[rows, numeric[0]])
    ends = grid.text[np.ix_(rows, numeric[:2])].ravel()
    # With more nodes than edges, three columns are sooner a matrix that lacks a column.
    linked = all(cell.isdecimal() for cell in ends) and len(set(ends)) <= len(rows)
    return linked and (len(numeric) == _LIST_COLUMNS or header is not None)


def _among_numbers(
    grid: Grid, rows: Any, numeric: Any, header: int | None, options: ReadOptions
) -> Corner:
    """Place the labels of a matrix in which no column is text."""
    start, left = int(rows[0]), int(numeric[0])
    if options.header is False:
        return Corner(None, None, start)
    if header is not None:
        numbered = len(rows) != len(numeric) and _counts_up(list(grid.text[rows, left]))
        labelled = numbered or grid.kinds[header, left] == EMPTY
        return Corner(header, left if labelled else None, start)
    spare_row = len(rows) == len(numeric) + 1 and not options.bipartite
    if spare_row and (options.header or counts_rows(grid.text[start, numeric])):
        return Corner(start, None, start + 1)
    diagonal = grid.kinds[start:, left:].diagonal()[: len(numeric)]
    if options.header or (diagonal[0] == TEXT and (diagonal[1:] != TEXT).any()):
        return Corner(start, left, start + 1)
    if diagonal[0] == EMPTY and (diagonal > MARK).any():
        raise _ask_header(grid, start)
    return Corner(None, None, start)


def _most(part: int, whole: int) -> bool:
    return bool(2 * part > whole)


def _counts_up(cells: list[str]) -> bool:
    return all(map(str.isdecimal, cells)) and bool((np.diff(list(map(float, cells))) > 0).all())


def _ask_header(grid: Grid, i: int) -> InputError:
    return InputError(
        f"The numbers in {grid.line(i)} and in the first column may be labels or weights. Use "
        f"{flag('header', True)} if they are labels, or {flag('header', False)} if not."
    )
