"""Read an edge list from cells, or from further chunks of the same text file."""

from __future__ import annotations

import io
import re
from collections import Counter
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from pymc_betagraph.errors import InputError
from pymc_betagraph.files.decode import Chunk
from pymc_betagraph.files.delimited import split_cells
from pymc_betagraph.files.grid import Grid
from pymc_betagraph.files.layout import TITLE_ROWS
from pymc_betagraph.numerics.jit import Bools, Ints
from pymc_betagraph.tables.columns import choose_columns, describe_columns, names_both_ends
from pymc_betagraph.tables.edgelist import Batch
from pymc_betagraph.tables.labels import as_text, fold
from pymc_betagraph.tables.numbers import EMPTY, NUMBER, TEXT, NumberReader, as_arrow
from pymc_betagraph.tables.options import COLUMN_OPTIONS, ReadOptions, flag
from pymc_betagraph.tables.totals import adds_up, mentions_total

_SAMPLE_ROWS = 5000


class ListReader:
    """Learns an edge list's header and columns from its start, and then reads it in batches."""

    def __init__(self, grid: Grid, options: ReadOptions, notes: list[str]) -> None:
        self.notes, self.separator = notes, grid.separator
        self.has_diagonal = not options.bipartite
        self.numbers = NumberReader(options.decimal, grid.separator)
        header, start = _find_start(grid.rows(slice(_SAMPLE_ROWS)), options)
        self.body = grid.rows(slice(start, None))
        if not len(self.body):
            raise InputError(f"There are no edges below the header in {grid.line(start - 1)}.")
        self.header = [] if header is None else [cell for cell in grid.text[header] if cell]
        self.width = int(np.bincount(self.body.widths).argmax())

        kinds = self.body.kinds[:_SAMPLE_ROWS]
        names = np.full(kinds.shape[1], "", object) if header is None else grid.text[header]
        used, usual = names != "", 2 * (kinds != EMPTY).sum(axis=0) > len(kinds)
        if len(self.header) >= 3:
            usual[used.argmax() + 1 :] = False  # only row numbers go without a name
        self.used = np.flatnonzero(used | usual)
        if len(self.used) < 3:
            self.used = np.flatnonzero(used | usual | (kinds == NUMBER).any(axis=0))
        numeric = (kinds == NUMBER).sum(axis=0) > (kinds == TEXT).sum(axis=0)
        chosen = choose_columns(list(names[self.used]), list(numeric[self.used]), options)
        self.columns = self.used[list(chosen)]
        notes.append(describe_columns(list(names[self.used]), chosen, options))
        notes += grid.skipped(range(start if header is None else header), "above the table")
        if header is None and options.header is None:
            _check_first_row(self.body, self.columns)

    def read(self, grid: Grid, first: bool, last: bool) -> Batch:
        """Read cells. Sub-headers may stand in the `first` batch, and footnotes in the `last`."""
        if grid.text.shape[1] <= self.used[-1]:
            grid = Grid.of(
                [[*row, *[""] * self.used[-1]] for row in grid.text],
                grid.lines,
                None,
                self.separator,
            )
        rows = np.flatnonzero(~self._strays(grid, first, last))
        source, target, weight = self.columns
        self._check_rows(grid, rows)
        values = grid.values(
            rows, [weight], self.numbers, ignore=self._words_on_diagonal(grid, rows)
        )
        senders, receivers = as_arrow(grid.text[rows, source]), as_arrow(grid.text[rows, target])
        return Batch(senders, receivers, values[:, 0], grid.lines[rows])

    def read_chunk(self, chunk: Chunk) -> Batch:
        """Read further lines: by Arrow's fast parser if all are plain edges, else cell by cell."""
        mixed = self.separator == " " and "\t" in chunk.text
        batch = None if chunk.last or mixed else self._read_plain(chunk)
        return batch or self.read(split_cells(chunk, self.separator), False, chunk.last)

    def _read_plain(self, chunk: Chunk) -> Batch | None:
        names = [str(k) for k in range(self.width)]
        try:
            table = pa.csv.read_csv(
                io.BytesIO(chunk.text.encode()),
                pa.csv.ReadOptions(column_names=names, use_threads=False, block_size=2**28),
                pa.csv.ParseOptions(delimiter=self.separator, newlines_in_values=True),
                pa.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
            )
            if len(table) != chunk.text.count("\n") or self.used[-1] >= self.width:
                return None
            cells = [pc.utf8_trim_whitespace(column.combine_chunks()) for column in table.columns]
            spare = [cells[k] for k in range(self.width) if k not in self.used]
            ends = [cells[k].dictionary_encode() for k in self.columns[:2]]
            # Arrow keeps the quotes of a cell that has padding in front of them.
            if any(_any(column, ".") for column in spare) or any(
                _any(end.dictionary, '^("|[#*%]+( |$)|$)') for end in ends
            ):
                return None
            values = self.numbers.read(cells[self.columns[2]], str)
        except (pa.ArrowInvalid, InputError):
            return None  # the slow way names the line
        return Batch(ends[0], ends[1], values, chunk.line + np.arange(len(values)))

    def _strays(self, grid: Grid, first: bool, last: bool) -> Bools:
        """The rows that are not edges: repeats of the header, comments, footnotes, a total."""
        ends, kinds = grid.text[:, self.columns[:2]], grid.kinds[:, self.columns[2]]
        both = (ends != "").all(axis=1)
        plain = both & (kinds == NUMBER)
        for i in np.flatnonzero(plain).tolist():
            # Labels such as "Source: ..." are rare enough to test by their first characters.
            if (ends[i, 0][0] in "#*%©" or ":" in ends[i, 0]) and grid.is_remark(i):
                plain[i] = (ends == ends[i, 0]).sum() > 1
        for i in np.flatnonzero(ends[:, 0] == self.header[0]).tolist() if self.header else ():
            plain[i] &= not self._is_header(grid, i)
        known = set(ends[plain].ravel())
        edges = np.flatnonzero(plain)
        top, bottom = (edges[0], edges[-1]) if len(edges) else (0, len(grid))

        found: dict[str, list[int]] = {"a repeated header": [], "a total": [], "not an edge": []}
        for i in np.flatnonzero(~plain).tolist():
            margin = (first and i < top) or (last and i > bottom)
            apart = margin and len(edges) and grid.is_apart(i, top if i < top else bottom)
            new = [label not in known for label in ends[i]]
            # A pair of new labels with a blank weight is an edge, unless it reads as a sentence.
            words = len(re.findall(r"\w\S*", " ".join(ends[i])))
            blank_edge = both[i] and kinds[i] != TEXT and 0 < words < 7
            # Set apart from the table, it is a footnote.
            footnote = apart and kinds[i] == EMPTY and any(new)
            prose = margin and all(new) and not blank_edge and kinds[i] != NUMBER
            if self._is_header(grid, i):
                found["a repeated header"].append(i)
            elif kinds[i] == NUMBER and not both[i] and self._is_total(grid, i, edges):
                found["a total"].append(i)
            elif (new[0] and grid.is_remark(i)) or footnote or prose:
                found["not an edge"].append(i)
        strays = np.zeros(len(grid), dtype=bool)
        for what, rows in found.items():
            strays[rows] = True
            self.notes += grid.skipped(rows, what)
        return strays

    def _is_header(self, grid: Grid, i: int) -> bool:
        return [cell.lstrip("\ufeff") for cell in grid.text[i] if cell] == self.header

    def _is_total(self, grid: Grid, i: int, edges: Ints) -> bool:
        if any(map(mentions_total, grid.text[i])):
            return True
        if not len(edges) or i < edges[-1]:
            return False
        values = grid.values(np.append(edges, i), self.columns[2:], self.numbers)
        return adds_up(values[-1], values[:-1].sum(axis=0), len(edges))

    def _check_rows(self, grid: Grid, rows: Ints) -> None:
        spare = np.setdiff1d(np.arange(grid.text.shape[1]), self.used)
        kinds = grid.kinds[np.ix_(rows, spare)]
        for i, j in np.argwhere(kinds == NUMBER)[:1]:
            raise InputError(
                f"There is a number beside the table, in {grid.cell(rows[i], spare[j])}. If a "
                "label or a number in that row has a separator in it, put quotes around it. "
                "Otherwise name the column or remove it."
            )
        for i, j in np.argwhere(kinds == TEXT)[:1]:
            self.notes.append(
                f"Ignored text beside the table, as in {grid.cell(rows[i], spare[j])}."
            )
        for i, j in np.argwhere(grid.kinds[np.ix_(rows, self.columns[:2])] == EMPTY)[:1]:
            raise InputError(
                f"There is no {('sender', 'receiver')[j]} in {grid.line(rows[i])}, "
                f"{grid.quote(rows[i])}. Fill it in, also in merged cells, or remove the row."
            )

    def _words_on_diagonal(self, grid: Grid, rows: Ints) -> Any:
        source, target, weight = self.columns
        loops = grid.text[rows, source] == grid.text[rows, target]
        return (loops & (grid.kinds[rows, weight] == TEXT) & self.has_diagonal)[:, None]


def _any(column: Any, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(column, pattern)).as_py())


def _find_start(grid: Grid, options: ReadOptions) -> tuple[int | None, int]:
    """The header's row, if there is one, and the first row below it or of the edges."""
    filled, number, text = (grid.kinds != EMPTY), (grid.kinds == NUMBER), (grid.kinds == TEXT)
    wide = filled.sum(axis=1) >= min(3, filled.sum(axis=1).max())
    numeric = number[wide].sum(axis=0) >= np.maximum(1, text[wide].sum(axis=0))
    # The labels of edges come back in other rows. Titles and the columns' names do not.
    counts = Counter(cell for row in set(map(tuple, grid.text)) for cell in set(row) if cell)
    wanted = {fold(as_text(getattr(options, name))) for name in COLUMN_OPTIONS} - {""}
    wanted = {name for name in wanted if not name.isdecimal()}

    header, named, start, edges = None, False, None, 0
    for i, row in enumerate(grid.text[:TITLE_ROWS]):
        recurring = sum(counts[cell] > 1 for cell in set(row))
        is_names = wanted <= set(map(fold, row)) if wanted else names_both_ends(row)
        if options.header is not False and is_names and (recurring < 2 or (wanted and not named)):
            header, named, start, edges = i, True, None, 0
        elif grid.is_remark(i) and counts[row[0]] == 1:
            continue
        elif recurring >= 2 or (wide[i] and number[i, numeric].any() and not grid.is_remark(i)):
            start, edges = i if start is None else start, edges + 1
            if recurring >= 2 or edges == 3:
                break
        elif wide[i] and not named and not recurring and options.header is not False:
            header, start, edges = i, None, 0
    if header is None and options.header:
        header = start or 0
    return header, (start or 0) if header is None else header + 1


def _check_first_row(body: Grid, columns: Ints) -> None:
    """Raise if a first row that reads as an edge may well be a header, such as "i, j, 2011"."""
    ends = body.text[:, columns[:2]]
    counts = Counter(ends.ravel())
    if len(body) > 5 and [label for label, count in counts.items() if count == 1] == list(ends[0]):
        raise InputError(
            f"It is not clear whether {body.line(0)}, {body.quote(0)}, is a header or an edge. "
            f"Say so with {flag('header', True)} or {flag('header', False)}."
        )
