"""From a workbook to the cells of one sheet."""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from pymc_betagraph.errors import InputError, name_some, several
from pymc_betagraph.files.grid import Grid, check_cells, describe_sheet
from pymc_betagraph.files.sheet_formats import SheetFormats, read_formats
from pymc_betagraph.files.unpack import OpenedFile
from pymc_betagraph.numerics.jit import Ints
from pymc_betagraph.tables.labels import as_text, fold, texts
from pymc_betagraph.tables.options import flag
from pymc_betagraph.tables.parsing.numbers import EMPTY, NUMBER
from pymc_betagraph.tables.parsing.period_names import has_date


def read_sheet(opened: OpenedFile, sheet: str | None, notes: list[str], role: str = "") -> Grid:
    """The cells of the named sheet, or of the only table. One of covariates has a `role`."""
    with _workbook(opened) as book:
        name, grid = _only_table(book, role) if sheet is None else _named(book, as_text(sheet))
        if len(book.sheet_names) > 1:
            notes.append(describe_sheet(name))
    try:
        shown = read_formats(opened.content, name)
    except Exception:  # the values are read, so no fault of a second parser should stop them
        notes.append("Could not read the sheet's formats, such as leading zeros and hidden rows.")
        return grid
    _pad_codes(grid, shown)
    notes += _describe_hidden(grid, shown)
    return grid


def visible_sheets(opened: OpenedFile) -> list[str]:
    """The names of the sheets that a user sees."""
    with _workbook(opened) as book:
        return _visible(book)


@contextmanager
def _workbook(opened: OpenedFile) -> Iterator[Any]:
    try:
        # Given a path, calamine would go by its extension, which may be wrong.
        with CalamineWorkbook.from_filelike(io.BytesIO(opened.content)) as book:
            yield book
    except CalamineError as error:
        raise InputError(
            f"Cannot read the workbook: {error}. If it opens in a spreadsheet program, save it "
            "again without a password and without cells far from the table, or as CSV."
        ) from None


def _visible(book: Any) -> list[str]:
    return [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]


def _pad_codes(grid: Grid, shown: SheetFormats) -> None:
    row_of = {line - 1: i for i, line in enumerate(grid.lines.tolist())}
    for (row, j), digits in shown.digits.items():
        i = row_of.get(row)
        if i is not None and j < grid.text.shape[1] and grid.text[i, j].isdecimal():
            is_typed = grid.typed is not None and not np.isnan(grid.typed[i, j])
            grid.text[i, j] = grid.text[i, j].zfill(digits if is_typed else 0)


def _describe_hidden(grid: Grid, shown: SheetFormats) -> list[str]:
    filled = np.flatnonzero((grid.kinds != EMPTY).any(axis=0))
    rows, cols = _among(grid.lines - 1, shown.hidden_rows), _among(filled, shown.hidden_columns)
    notes = []
    if len(rows):
        notes.append(
            f"The sheet has {several(len(rows), 'hidden row')}, read like any other, from "
            f"{grid.line(rows[0])}, {grid.quote(rows[0])}. To filter rows, use {flag('where')} or "
            f"{flag('drop')}."
        )
    if len(cols):
        notes.append(
            f"The sheet has {several(len(cols), 'hidden column')}, read like any other, from "
            f"{grid.column(filled[cols[0]])}."
        )
    return notes


def _among(places: Ints, spans: list[range]) -> Ints:
    """Which of some rising places lie in a span."""
    inside = np.zeros(len(places), dtype=bool)
    for span in spans:
        inside[slice(*np.searchsorted(places, (span.start, span.stop)))] = True
    return np.flatnonzero(inside)


def _named(book: Any, wanted: str) -> tuple[str, Grid]:
    names = [name for name in book.sheet_names if name == wanted]
    names = names or [name for name in book.sheet_names if fold(name) == fold(wanted)]
    if len(names) != 1:
        raise InputError(
            f"{flag('sheet', wanted)} is not in the workbook. Its sheets are "
            f"{name_some(book.sheet_names, 40)}."
        )
    return names[0], _cells(book, names[0])


def _only_table(book: Any, role: str) -> tuple[str, Grid]:
    names = _visible(book)
    if len(names) == 1:
        return names[0], _cells(book, names[0])
    found = []
    for name in names:
        grid = _cells(book, name)
        rows = ((grid.kinds != EMPTY).sum(axis=1) >= (2 if role else 3)) & (
            grid.kinds == NUMBER
        ).any(axis=1)
        if rows.sum() >= 2:
            found.append((name, grid))
        if len(found) > 1:
            break
    if len(found) != 1:
        sheets = name_some(book.sheet_names, 40)
        remedy = f"Choose one of {sheets} with {flag('sheet')}."
        if sum(map(has_date, names)) > 1:
            remedy += f" To read one for each period, use {flag('period', 'year')}."
        if role:
            remedy = f"Save one of {sheets} on its own, or pass {role}=pandas.read_excel(...)."
        raise InputError(
            f"{'Several sheets hold' if found else 'No sheet seems to hold'} a table. {remedy}"
        )
    return found[0]


def _cells(book: Any, name: str) -> Grid:
    sheet = book.get_sheet_by_name(name)
    bottom, right = sheet.end or (0, 0)
    check_cells((bottom + 1) * (right + 1))
    rows = sheet.to_python(skip_empty_area=False)
    typed = [[cell if type(cell) in (int, float) else np.nan for cell in row] for row in rows]
    numbers = np.array(typed, dtype=float) if rows else None
    return Grid.of([texts(row) for row in rows], np.arange(1, len(rows) + 1), numbers)
