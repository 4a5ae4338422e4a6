"""Where an edge list starts: below titles, comments and the names of its columns."""

from __future__ import annotations

from collections import Counter
from enum import Enum, auto

import numpy as np

from pymc_betagraph.errors import InputError
from pymc_betagraph.files.grid import Grid
from pymc_betagraph.files.layout import TITLE_ROWS
from pymc_betagraph.tables.labels import as_text, fold
from pymc_betagraph.tables.options import COLUMN_OPTIONS, ReadOptions, flag
from pymc_betagraph.tables.parsing.columns import names_both_ends
from pymc_betagraph.tables.parsing.numbers import EMPTY, NUMBER, TEXT
from pymc_betagraph.tables.parsing.period_names import is_dated

# A title may look like an edge, but so many in a row are the list.
_EDGES_IN_A_ROW = 3
# In a shorter list, two labels that occur only once are no sign of a header.
_TELLING_ROWS = 6
# Censuses are ten years apart.
_YEARS_APART = 10


class _Row(Enum):
    NAMES = auto()  # names the ends, or the columns that the options ask for
    SURE_EDGE = auto()  # has two labels that other rows have too
    LIKE_EDGE = auto()  # has a number where the others have theirs
    LIKE_HEADER = auto()  # fills the width with words of its own
    OTHER = auto()


def find_start(grid: Grid, options: ReadOptions) -> tuple[int | None, int]:
    """The header's row, if there is one, and the first row below it or of the edges."""
    rows = _Rows(grid, options)
    header, named = None, False
    edges: list[int] = []
    for i in range(min(len(grid), TITLE_ROWS)):
        kind = rows.kind(i, named)
        if kind is _Row.NAMES or (kind is _Row.LIKE_HEADER and not named):
            # Without numbers, a trip between two rare labels would look like a second header.
            header, named, edges = i, kind is _Row.NAMES or not rows.numeric.any(), []
        elif kind in (_Row.SURE_EDGE, _Row.LIKE_EDGE):
            edges.append(i)
        if kind is _Row.SURE_EDGE or len(edges) == _EDGES_IN_A_ROW:
            break
    start = edges[0] if edges else 0
    if header is None and options.header:
        header = start
    return header, start if header is None else header + 1


def check_first_row(body: Grid, ends: list[int]) -> None:
    """Raise if a first row that reads as an edge may well be a header, such as "i, j, 2011"."""
    labels = body.text[:, ends]
    once = [label for label, count in Counter(labels.ravel()).items() if count == 1]
    if len(body) >= _TELLING_ROWS and once == list(labels[0]):
        raise InputError(
            f"It is not clear whether {body.line(0)}, {body.quote(0)}, is a header or an edge. "
            f"Say so with {flag('header', True)} or {flag('header', False)}."
        )


class _Rows:
    """Small tests of a row at the top of a list."""

    def __init__(self, grid: Grid, options: ReadOptions) -> None:
        self.grid, self.has_header = grid, options.header is not False
        filled = (grid.kinds != EMPTY).sum(axis=1)
        self.wide = filled >= min(3, filled.max())
        numbers, words = ((grid.kinds[self.wide] == kind).sum(axis=0) for kind in (NUMBER, TEXT))
        self.numeric = (numbers > 0) & (numbers >= words)
        # The labels of edges come back in other rows. Titles and the columns' names do not.
        distinct = set(map(tuple, grid.text))
        self.counts = Counter(cell for row in distinct for cell in set(row) if cell)
        asked = {fold(as_text(getattr(options, name))) for name in COLUMN_OPTIONS}
        # A number past the last column is a name, such as a year.
        self.asked = {
            name
            for name in asked
            if name and not (name.isdecimal() and int(name) <= grid.columns[-1] + 1)
        }

    def kind(self, i: int, named: bool) -> _Row:
        """The first test that row `i` passes. `named` says that the names have been found."""
        if self._has_names(i, named):
            return _Row.NAMES
        if self._is_comment(i):
            return _Row.OTHER
        if (twin := self._twin_header(i)) is not None:
            own, other = (len(set(self.grid.text[k])) for k in (i, twin))
            return _Row.LIKE_HEADER if own >= other else _Row.OTHER
        if self._recurring(i) >= 2:
            return _Row.SURE_EDGE
        if self.wide[i] and self._has_number(i) and not self.grid.is_remark(i):
            return _Row.LIKE_EDGE
        if self.has_header and self.wide[i] and not self._recurring(i):
            return _Row.LIKE_HEADER
        return _Row.OTHER

    def _has_names(self, i: int, named: bool) -> bool:
        row = self.grid.text[i]
        found = self.asked <= set(map(fold, row)) if self.asked else names_both_ends(row)
        found = found or (not named and not self._recurring(i) and self._has_years(i))
        # Nodes may be called "From" and "To".
        trusted = self._recurring(i) < 2 or (bool(self.asked) and not named)
        return self.has_header and found and trusted

    def _is_comment(self, i: int) -> bool:
        return self.grid.is_remark(i) and self.counts[self.grid.text[i, 0]] == 1

    def _twin_header(self, i: int) -> int | None:
        """The other row of a header of two that start with the same words, as a pivot table's."""
        grid, starts = self.grid, self.grid.text[:, :2]
        if not (self.has_header and self.numeric.any() and (grid.kinds[i, :2] == TEXT).all()):
            return None
        if any(self.counts[cell] != 2 for cell in starts[i]):
            return None
        twins = [k for k in (i - 1, i + 1) if 0 <= k < len(grid) and all(starts[k] == starts[i])]
        return twins[0] if twins and not all(map(self._has_number, (i, twins[0]))) else None

    def _recurring(self, i: int) -> int:
        """How many of a row's labels come back. Beside two words, a number does so by chance."""
        cells, words = self.grid.text[i], self.grid.kinds[i] == TEXT
        return sum(
            self.counts[cell] > 1 for cell in set(cells[words] if words.sum() > 1 else cells)
        )

    def _has_years(self, i: int) -> bool:
        """Whether a row has two words, and its numbers are a run of years, as flows hardly are."""
        numbers = self.grid.text[i, self.grid.kinds[i] == NUMBER]
        if len(numbers) < 2 or (self.grid.kinds[i] == TEXT).sum() < 2:
            return False
        steps = np.diff([int(x) if x.isdecimal() and is_dated(x) else 0 for x in numbers])
        return bool(abs(np.sign(steps).sum()) == len(steps) and np.abs(steps).max() <= _YEARS_APART)

    def _has_number(self, i: int) -> bool:
        return bool((self.grid.kinds[i, self.numeric] == NUMBER).any())
