"""The cells of a sheet or a text file, and where each one stands."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pymc_betagraph.errors import InputError, several
from pymc_betagraph.graph import limits
from pymc_betagraph.numerics.jit import Floats, Ints
from pymc_betagraph.tables.options import flag
from pymc_betagraph.tables.parsing.cells import as_series
from pymc_betagraph.tables.parsing.numbers import EMPTY, NumberReader, as_arrow, classify

REMARK = re.compile(r"(?i:sources?|(foot)?notes?|quelle|fuente|anmerkung)\s*:|[#*%]+(\s|$)|©")
_RANGE = re.compile(r"([A-Z]{1,3})([1-9]\d*):([A-Z]{1,3})([1-9]\d*)")


@dataclass(frozen=True)
class Grid:
    """A rectangle of cells without padding. No row is empty.

    `lines` and `columns` are the places in the file, and `widths` each row's cells there.
    `typed` holds the cells that a workbook stores as numbers, and is NaN elsewhere.
    """

    text: Any
    kinds: Any
    lines: Ints
    widths: Ints
    columns: Ints
    typed: Floats | None = None
    separator: str = ""

    @classmethod
    def of(
        cls,
        records: Sequence[Sequence[str]],
        lines: Any,
        typed: Floats | None = None,
        separator: str = "",
    ) -> Grid:
        """Lay out records of any lengths."""
        widths = np.array([len(record) for record in records], dtype=np.int64)
        shape = len(records), int(widths.max(initial=0))
        check_cells(shape[0] * shape[1])
        text = np.full(shape, "", dtype=object)
        text[np.arange(shape[1]) < widths[:, None]] = np.array(
            [cell.strip() for record in records for cell in record], dtype=object
        )
        kinds = classify(as_arrow(text)).reshape(shape)
        places = np.asarray(lines, dtype=np.int64)
        grid = cls(text, kinds, places, widths, np.arange(shape[1]), typed, separator)
        return grid.rows((kinds != EMPTY).any(axis=1))

    def __len__(self) -> int:
        return len(self.text)

    @property
    def unit(self) -> str:
        """What a message calls a row."""
        return "line" if self.separator else "row"

    def rows(self, chosen: Any) -> Grid:
        """Some of the rows."""
        typed = None if self.typed is None else self.typed[chosen]
        parts = {name: getattr(self, name)[chosen] for name in ("text", "kinds", "lines", "widths")}
        return replace(self, typed=typed, **parts)

    def take(self, chosen: Any) -> Grid:
        """Some of the columns, in any order."""
        typed = None if self.typed is None else self.typed[:, chosen]
        text, kinds, columns = self.text[:, chosen], self.kinds[:, chosen], self.columns[chosen]
        return replace(self, text=text, kinds=kinds, columns=columns, typed=typed)

    def widened(self, width: int) -> Grid:
        """With empty columns added, if there are fewer than `width`."""
        pad = ((0, 0), (0, width - self.text.shape[1]))
        if pad[1][1] <= 0:
            return self
        text = np.pad(self.text, pad, constant_values="")
        return replace(self, text=text, kinds=np.pad(self.kinds, pad), columns=np.arange(width))

    def frame(self, chosen: Any, typed: Sequence[int] = ()) -> pd.DataFrame:
        """Some columns as text, by their places in the file. Some may keep `typed` numbers."""
        cells = {int(self.columns[j]): as_series(as_arrow(self.text[:, j])) for j in chosen}
        if self.typed is not None:
            for j in typed:
                numbers = self.typed[:, j]
                cells[int(self.columns[j])] = np.where(np.isnan(numbers), self.text[:, j], numbers)
        return pd.DataFrame(cells, self.lines, copy=False)

    def within(self, cells: str | None) -> Grid:
        """The part that a range such as "B5:K14" names."""
        if cells is None:
            return self
        found = _RANGE.fullmatch(re.sub(r"[\s$]", "", cells.upper()))
        if not found:
            raise InputError(f"{flag('cells', cells)} is not a range. Write it like 'B5:K14'.")
        left, right = sorted(column_number(found[k]) for k in (1, 3))
        top, bottom = sorted(int(found[k]) for k in (2, 4))
        widths = np.minimum(self.widths, right + 1) - left
        grid = replace(self.take(slice(left, right + 1)), widths=widths)
        filled = (grid.kinds != EMPTY).any(axis=1)
        if not (grid := grid.rows(filled & (self.lines >= top) & (self.lines <= bottom))):
            raise InputError(f"The range {flag('cells', cells)} is empty. Check it.")
        return grid

    def line(self, i: int) -> str:
        """Name a row for a message."""
        return f"{self.unit} {self.lines[i]}"

    def column(self, j: int) -> str:
        """Name a column for a message."""
        j = int(self.columns[j])
        return f"column {j + 1 if self.separator else _column_letters(j)}"

    def cell(self, i: int, j: int) -> str:
        """Name a cell for a message."""
        return self.name_cell(self.lines[i], int(self.columns[j]))

    def name_cell(self, line: int, column: int) -> str:
        """Name a cell by its place in the file."""
        if self.separator:
            return f"line {line}, column {column + 1}"
        return f"cell {_column_letters(column)}{line}"

    def quote(self, i: int) -> str:
        """The start of a row, for a message."""
        content = ", ".join(cell for cell in self.text[i] if cell)
        return repr(content if len(content) <= 40 else content[:39] + "…")

    def is_remark(self, i: int) -> bool:
        """Whether a row starts as a footnote or a comment does."""
        return bool(REMARK.match(next(cell for cell in self.text[i] if cell)))

    def is_apart(self, i: int, other: int) -> bool:
        """Whether an empty line or a remark stands between two rows."""
        low, high = sorted((i, other))
        gap = self.lines[high] - self.lines[low] > high - low
        return bool(gap) or any(map(self.is_remark, range(low + 1, high)))

    def skipped(self, rows: Any, what: str) -> list[str]:
        """A note on rows that are not part of the table, if there are any."""
        if not len(rows):
            return []
        first = f"{self.line(rows[0])}, {self.quote(rows[0])}"
        return [describe_skipped(len(rows), self.unit, first, what)]

    def values(self, rows: Ints, cols: Any, numbers: NumberReader, ignore: Any = False) -> Floats:
        """The numbers in a rectangle. Cells where `ignore` is true become blanks."""
        chosen = np.ix_(rows, cols)
        typed = np.nan if self.typed is None else self.typed[chosen]
        text = np.where(ignore | ~np.isnan(typed), "", self.text[chosen])
        values = numbers.read(
            as_arrow(text), lambda k: self.cell(rows[k // len(cols)], cols[k % len(cols)])
        )
        return np.where(np.isnan(typed), values.reshape(text.shape), typed)


def describe_skipped(count: int, unit: str, first: str, what: str) -> str:
    """The note on rows that are not part of the table."""
    if count == 1:
        return f"Skipped {first}: {what}."
    return f"Skipped {several(count, unit)}, the first being {first}: {what}."


def describe_sheet(name: str) -> str:
    """The note on which of several sheets was read."""
    return f"Read the sheet {name!r}."


def check_cells(count: int) -> None:
    """Raise if a table has too many cells to hold as text."""
    if count > limits.TABLE_CELLS:
        raise InputError(
            f"The table spans over {limits.TABLE_CELLS:,} cells, which is too many to hold as "
            "text. Save a matrix as .npy, or an edge list as CSV or Parquet: those are streamed."
        )


def column_number(letters: str) -> int:
    """The position, from 0, of the column that a sheet calls `letters`."""
    return sum((ord(letter) - 64) * 26**k for k, letter in enumerate(reversed(letters))) - 1


def _column_letters(number: int) -> str:
    return (_column_letters(number // 26 - 1) if number >= 26 else "") + chr(65 + number % 26)
