"""An edge list in cells, and in any further chunks of the same text file."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from pymc_betagraph.errors import InputError
from pymc_betagraph.files.decode import Chunk
from pymc_betagraph.files.delimited import split_cells
from pymc_betagraph.files.grid import Grid
from pymc_betagraph.files.header import check_first_row, find_start
from pymc_betagraph.files.non_edges import NonEdgeRows
from pymc_betagraph.tables.caution import Caution
from pymc_betagraph.tables.options import ReadOptions
from pymc_betagraph.tables.parsing.cells import as_series
from pymc_betagraph.tables.parsing.columns import Roles
from pymc_betagraph.tables.parsing.numbers import EMPTY, NUMBER, TEXT
from pymc_betagraph.tables.parsing.table import HEAD_ROWS, Listing

# Gives the chunks that follow the first.
Rest = Callable[[], Iterable[Chunk]]
# So many characters at the end of a file may be footnotes, and are read cell by cell.
_FOOT_SIZE = 2**15


def list_table(
    grid: Grid,
    rest: Rest | None,
    options: ReadOptions,
    notes: list[str],
    below: Chunk | None = None,
) -> Listing:
    """The list that starts in `grid`. Its columns have their positions in the file.

    `below` has those lines of the first chunk that are not in `grid`.
    """
    reader = _ListReader(grid, below, rest, options, notes)
    return Listing(
        names=reader.names,
        head=reader.body.rows(slice(HEAD_ROWS)).frame(reader.used),
        parts=reader.parts,
        notes=notes,
        unit=grid.unit,
        cell=grid.name_cell,
        separator=grid.separator,
    )


class _ListReader:
    """Learns the header and the columns from the start, and then reads the rows in parts."""

    def __init__(
        self,
        grid: Grid,
        below: Chunk | None,
        rest: Rest | None,
        options: ReadOptions,
        notes: list[str],
    ) -> None:
        self.below = below
        self.rest, self.options, self.notes, self.separator = rest, options, notes, grid.separator
        header, start = find_start(grid.rows(slice(HEAD_ROWS)), options)
        self.body = grid.rows(slice(start, None))
        if not len(self.body):
            raise InputError(f"There are no edges below the header in {grid.line(start - 1)}.")
        names = np.full(grid.text.shape[1], "", object) if header is None else grid.text[header]
        self.header = [cell for cell in names if cell]
        self.width = int(np.bincount(self.body.widths).argmax())
        self.used = _used_columns(self.body.rows(slice(HEAD_ROWS)), names, options)
        self.names = {int(grid.columns[j]): names[j] for j in self.used}
        self.skipped = grid.skipped(range(start if header is None else header), "above the table")
        self.remarked: set[int] = set()

    def parts(self, roles: Roles) -> Iterator[pd.DataFrame]:
        """The rows that are edges, in the columns that `roles` name."""
        at = dict(zip(self.names, self.used.tolist(), strict=True))
        read, weights = [at[k] for k in roles.read], [at[k] for k in roles.weights]
        ends = [at[roles.source], at[roles.target]]
        self.notes += self.skipped
        if not self.header and self.options.header is None:
            check_first_row(self.body, ends)
        non_edges = NonEdgeRows(ends, weights, self.header, self.options, self.separator)

        def edges(grid: Grid, first: bool, last: bool) -> pd.DataFrame:
            grid = non_edges.remove(grid.widened(self.used[-1] + 1), first, last)
            self._check_beside(grid)
            return grid.frame(read, typed=weights)

        def chunk_edges(chunk: Chunk) -> pd.DataFrame:
            long_end = chunk.last and len(chunk.text) > 2 * _FOOT_SIZE
            if long_end and (halves := chunk.cut(len(chunk.text) - _FOOT_SIZE)):
                return pd.concat([chunk_edges(half) for half in halves])
            cells = None if chunk.last else self._split_fast(chunk, read)
            if cells is None or not non_edges.passes(cells):
                return edges(split_cells(chunk, self.separator), False, chunk.last)
            lines = pd.RangeIndex(chunk.line, chunk.line + len(cells[0]))
            return pd.DataFrame({j: as_series(cells[j]) for j in read}, lines, copy=False)

        top = edges(self.body, True, self.rest is None and self.below is None)
        # As one part, so that all its numbers have a say in what the decimal mark is.
        yield top if self.below is None else pd.concat([top, chunk_edges(self.below)])
        yield from map(chunk_edges, self.rest() if self.rest else ())
        yield from (grid.frame(read, typed=weights) for grid in non_edges.edges_after_all())
        self.notes += non_edges.notes()

    def _split_fast(self, chunk: Chunk, read: list[int]) -> dict[int, Any] | None:
        """The first column and those to `read`, by Arrow's parser, if every line is a full row."""
        mixed = self.separator == " " and "\t" in chunk.text
        if mixed or not self.separator.isascii() or self.used[-1] >= self.width:
            return None
        names = [str(k) for k in range(self.width)]
        spare = np.setdiff1d(np.arange(self.width), self.used).tolist()
        wanted = sorted({0, *read, *spare})
        try:
            table = pa.csv.read_csv(
                io.BytesIO(chunk.text.encode()),
                pa.csv.ReadOptions(column_names=names, use_threads=False, block_size=2**28),
                pa.csv.ParseOptions(delimiter=self.separator, newlines_in_values=True),
                pa.csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.large_string()),
                    include_columns=[names[j] for j in wanted],
                ),
            )
        except pa.ArrowInvalid:
            return None  # the slow way names the line
        if len(table) != chunk.text.count("\n"):
            return None
        cells = {j: pc.utf8_trim_whitespace(table[names[j]].combine_chunks()) for j in wanted}
        # Arrow keeps the quotes of a cell that has padding in front of them.
        quoted = any(pc.any(pc.starts_with(cells[j], '"')).as_py() for j in read)
        beside = any(pc.any(pc.not_equal(cells[j], "")).as_py() for j in spare)
        return None if quoted or beside else cells

    def _check_beside(self, grid: Grid) -> None:
        """A number outside the columns is often the end of one that a separator has split."""
        spare = np.setdiff1d(np.arange(grid.text.shape[1]), self.used)
        for kind in (NUMBER, TEXT):
            found = np.argwhere(grid.kinds[:, spare] == kind)
            if not len(found) or kind in self.remarked:
                continue
            self.remarked.add(kind)
            place = grid.cell(found[0, 0], spare[found[0, 1]])
            if kind == TEXT:
                self.notes.append(f"Ignored text beside the table, as in {place}.")
                continue
            fault = (
                f"There is a number beside the table, in {place}. If a label or a number in that "
                "row has a separator in it, put quotes around it."
            )
            if not self.options.names_columns:
                raise InputError(f"{fault} Otherwise name the column or remove it.")
            self.notes.append(Caution(f"{fault} Otherwise it does no harm: it was ignored."))


def _used_columns(body: Grid, names: Any, options: ReadOptions) -> Any:
    """The columns that have a name, are mostly filled, or are asked for by number."""
    named, filled = names != "", (body.kinds != EMPTY).sum(axis=0)
    usual = 2 * filled > len(body)
    if named.sum() >= 3:
        usual[named.argmax() + 1 :] = False  # only row numbers go without a name
    asked = [
        str(x)
        for x in (options.source, options.target, options.weight, options.reverse, options.period)
    ]
    used = named | usual | (np.isin((body.columns + 1).astype(str), asked) & (filled > 0))
    if used.sum() < 3 and not options.count:
        used |= (body.kinds == NUMBER).any(axis=0)
    return np.flatnonzero(used if used.any() else filled)
