"""The rows of a list that are not edges: repeats of the header, comments, footnotes, a total.

What is known of the labels and the weights carries over, so chunks of any size give one answer.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow.compute as pc

from pymc_betagraph.errors import InputError
from pymc_betagraph.files.grid import REMARK, Grid, describe_skipped
from pymc_betagraph.numerics.jit import Bools, Ints
from pymc_betagraph.tables.options import ReadOptions
from pymc_betagraph.tables.parsing.numbers import EMPTY, NUMBER, TEXT, NumberReader, as_arrow
from pymc_betagraph.tables.selection.totals import adds_up, mentions_total

_HEADER, _TOTAL, _OTHER = "a repeated header", "a total", "not an edge"
# Two labels have fewer words than this, and a footnote with a comma in it seldom has.
_SENTENCE_WORDS = 7


class NonEdgeRows:
    """Takes them out of one list, chunk by chunk. `ends` and `weights` are columns."""

    def __init__(
        self,
        ends: list[int],
        weights: list[int],
        header: list[str],
        options: ReadOptions,
        separator: str,
    ) -> None:
        self.ends, self.weights, self.header = ends, weights, header
        # One column's sum is enough to tell a total by.
        self.weight = weights[-1] if weights else None
        self.blanks_dropped = options.count and "" in options.drop
        self.numbers = NumberReader(options.decimal, separator, options.missing)
        self.known: set[str] = set()
        self.sum, self.terms = 0.0, 0
        # Rows such as "Source: Office,Town,2020", until another row shows that to be a label.
        self.doubtful: list[Grid] = []
        self.doubted_rows: defaultdict[str, set[tuple[str, ...]]] = defaultdict(set)
        self.counts: Counter[str] = Counter()
        self.first: dict[str, tuple[int, str]] = {}
        self.unit = "row"

    def passes(self, cells: dict[int, Any]) -> bool:
        """Whether Arrow columns hold nothing but plain edges. If so, they are taken in."""
        senders, receivers = (cells[j].unique() for j in self.ends)
        labels = {*senders.to_pylist(), *receivers.to_pylist()}
        if _has_remark(senders) or not labels.isdisjoint(self.header):
            return False
        if "" in labels and (not self.blanks_dropped or _has_remark(cells[0])):
            return False
        if self.weight is not None:
            try:
                values = self.numbers.read(cells[self.weight], str)
            except InputError:
                return False
            if np.isnan(values).any() and _has_remark(cells[0]):
                return False
            self._add(values)
        self.known |= labels - {""}
        return True

    def remove(self, grid: Grid, first: bool, last: bool) -> Grid:
        """Sub-headers may stand in the `first` chunk, and footnotes and a sum in the `last`."""
        self.unit = grid.unit
        headers = self._headers(grid)
        full = self._is_full(grid) & ~headers
        doubtful = self._doubt(grid, full)
        kept = full & ~doubtful
        edges = np.flatnonzero(kept)
        top, bottom = (edges[0], edges[-1]) if len(edges) else (0, len(grid))
        for i in np.flatnonzero(~full).tolist():
            nearest = top if first and i < top else bottom if last and i > bottom else None
            if what := _HEADER if headers[i] else self._kind_of(grid, i, nearest):
                self._skip(grid, i, what)
            else:
                kept[i] = True
        if len(rows := np.flatnonzero(kept)) and self._ends_in_sum(grid, rows, last):
            kept[rows[-1]] = False
            self._skip(grid, rows[-1], _TOTAL)
        return grid.rows(kept)

    def edges_after_all(self) -> Iterator[Grid]:
        """At the end, the doubtful rows whose sender has turned out to be a label."""
        for grid in self.doubtful:
            real = np.array([self._is_label(x) for x in grid.text[:, self.ends[0]]])
            for i in np.flatnonzero(~real).tolist():
                self._skip(grid, i, _OTHER)
            if real.any():
                yield grid.rows(real)

    def notes(self) -> list[str]:
        """One for each kind of row that was taken out."""
        return [
            describe_skipped(self.counts[what], self.unit, self.first[what][1], what)
            for what in (_HEADER, _TOTAL, _OTHER)
            if self.counts[what]
        ]

    def _is_full(self, grid: Grid) -> Bools:
        both = (grid.kinds[:, self.ends] != EMPTY).all(axis=1)
        return both if self.weight is None else both & self._has_number(grid, slice(None))

    def _has_number(self, grid: Grid, rows: int | slice) -> Any:
        return (grid.kinds[rows, self.weights] == NUMBER).any(axis=-1)

    def _headers(self, grid: Grid) -> Bools:
        found = np.zeros(len(grid), dtype=bool)
        start = grid.text[:, self.ends[1]], grid.text[:, self.ends[0]]
        named = _among(start[0], self.header) | _among(start[1], self.header)
        for i in np.flatnonzero(named).tolist():
            found[i] = [cell.lstrip("\ufeff") for cell in grid.text[i] if cell] == self.header
        return found

    def _doubt(self, grid: Grid, full: Bools) -> Bools:
        """Learn the labels of the full rows, and set aside those that may be remarks."""
        senders = grid.text[:, self.ends[0]]
        doubtful = full & _among(senders, [x for x in set(senders[full]) if REMARK.match(x)])
        self.known.update(senders[full & ~doubtful], grid.text[full, self.ends[1]])
        rows = np.flatnonzero(doubtful).tolist()
        for i in rows:
            if len(self.doubted_rows[senders[i]]) < 2:
                self.doubted_rows[senders[i]].add(tuple(filter(None, grid.text[i])))
        for i in rows:
            doubtful[i] = grid.is_remark(i) and not self._is_label(senders[i])
        self.known.update(senders[full & ~doubtful])
        if doubtful.any():
            self.doubtful.append(grid.rows(doubtful))
        return doubtful

    def _is_label(self, sender: str) -> bool:
        return sender in self.known or len(self.doubted_rows[sender]) > 1

    def _kind_of(self, grid: Grid, i: int, nearest: int | None) -> str | None:
        """What a row that lacks a label or a number is, if not an edge.

        `nearest` is the first or the last edge, if the row stands above or below them all.
        """
        new = [label not in self.known for label in grid.text[i, self.ends]]
        kind = EMPTY if self.weight is None else grid.kinds[i, self.weight]
        kind = NUMBER if self._has_number(grid, i) else kind
        if kind == NUMBER and any(map(mentions_total, grid.text[i])):
            return _TOTAL
        if new[0] and grid.is_remark(i):
            return _OTHER
        if nearest is None or kind == NUMBER:
            return None
        is_footnote = kind == EMPTY and any(new) and grid.is_apart(i, nearest)
        is_prose = all(new) and not self._is_blank_edge(grid, i, kind)
        return _OTHER if is_footnote or is_prose else None

    def _is_blank_edge(self, grid: Grid, i: int, kind: int) -> bool:
        labels = grid.text[i, self.ends]
        words = len(re.findall(r"\w\S*", " ".join(labels)))
        return all(labels) and kind != TEXT and 0 < words < _SENTENCE_WORDS

    def _ends_in_sum(self, grid: Grid, rows: Ints, last: bool) -> bool:
        """Add up the weights, and say whether the list ends in their sum, with a label missing."""
        if self.weight is None:
            return False
        numbers = rows[grid.kinds[rows, self.weight] == NUMBER]
        with suppress(InputError):  # reported when the weights are read
            values = grid.values(numbers, [self.weight], self.numbers)[:, 0]
            bare = last and rows[-1] in numbers[-1:] and not all(grid.text[rows[-1], self.ends])
            self._add(values[:-1] if bare else values)
            return bare and self.terms > 1 and adds_up(values[-1:], np.r_[self.sum], self.terms)
        return False

    def _add(self, values: Any) -> None:
        with np.errstate(all="ignore"):
            self.sum, self.terms = self.sum + np.nansum(values), self.terms + len(values)

    def _skip(self, grid: Grid, i: int, what: str) -> None:
        self.counts[what] += 1
        if what not in self.first or grid.lines[i] < self.first[what][0]:
            self.first[what] = grid.lines[i], f"{grid.line(i)}, {grid.quote(i)}"


def _has_remark(column: Any) -> bool:
    return bool(pc.any(pc.match_substring_regex(column, f"^(?:{REMARK.pattern})")).as_py())


def _among(cells: Any, words: list[str]) -> Bools:
    if not words:
        return np.zeros(len(cells), dtype=bool)
    found = pc.is_in(as_arrow(cells), as_arrow(np.array(words, dtype=object)))
    return found.to_numpy(zero_copy_only=False)
