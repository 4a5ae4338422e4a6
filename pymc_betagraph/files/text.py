"""Delimited text, or a sheet's cells, as a list, a matrix or a table of covariates."""

from __future__ import annotations

from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from itertools import islice

import numpy as np

from pymc_betagraph.errors import InputError
from pymc_betagraph.files.decode import Chunk, read_chunks
from pymc_betagraph.files.delimited import align_header, choose_separator, split_cells
from pymc_betagraph.files.grid import Grid, check_cells
from pymc_betagraph.files.layout import TITLE_ROWS, find_matrix, labels_first
from pymc_betagraph.files.lists import list_table
from pymc_betagraph.files.matrices import matrix_table
from pymc_betagraph.files.unpack import OpenedFile, check_unpacked
from pymc_betagraph.progress import progress_bar
from pymc_betagraph.tables.covariates.records import Records
from pymc_betagraph.tables.options import ReadOptions
from pymc_betagraph.tables.parsing.numbers import EMPTY, NUMBER
from pymc_betagraph.tables.parsing.table import HEAD_ROWS, Table


def text_table(opened: OpenedFile, options: ReadOptions) -> Table:
    """A long edge list is streamed. Anything else is read at once."""
    options.refuse("a text file", "sheet")
    if opened.decoded:
        options.refuse("a file that was opened as text", "encoding")
    notes: list[str] = []
    chunks = opened.stack.enter_context(closing(read_chunks(opened, options.encoding, notes)))
    separator, chunk = choose_separator(next(chunks), options.separator, options.count)
    top, below = _top(chunk)
    grid = split_cells(top, separator)
    if not top.last:
        start = labels_first(align_header(grid), options)
        if options.cells is None and find_matrix(start, options) is None:
            passes = _passes(chunks, opened, options)
            rest = None if chunk.last else lambda: next(passes, ())
            return list_table(grid, rest, options, notes, below)
        grid = split_cells(_join(chunk, chunks, len(top.text) / grid.text.size), separator)
    return grid_table(align_header(grid), options, notes)


def grid_table(grid: Grid, options: ReadOptions, notes: list[str]) -> Table:
    """Find the table among cells."""
    grid = labels_first(grid.within(options.cells), options)
    corner = find_matrix(grid, options)
    if corner is None:
        return list_table(grid, None, options, notes)
    return matrix_table(grid, corner, options, notes)


def whole_grid(opened: OpenedFile, code_page: str | None, notes: list[str]) -> Grid:
    """All cells of a file that need not have numbers. `code_page` replaces a guess."""
    with closing(read_chunks(opened, None, notes, code_page)) as chunks:
        separator, chunk = choose_separator(next(chunks), None, wordy=True)
        cell_size = len(chunk.text) / max(chunk.text.count(separator), 1)
        return align_header(split_cells(_join(chunk, chunks, max(cell_size, 1)), separator))


def grid_records(grid: Grid, role: str, notes: list[str], decimal: str | None) -> Records:
    """Cells as a table of covariates: a header, below any titles, and its rows."""
    filled = (grid.kinds != EMPTY).sum(axis=1)
    if len(grid) < 2:
        raise InputError("The file needs a row of names, and rows below it.")
    # The corner above the labels may be blank. A title is shorter still.
    wide = filled >= max(min(2, filled.max()), np.median(filled) - 1)
    top = [i for i in np.flatnonzero(wide[:TITLE_ROWS]).tolist() if not grid.is_remark(i)]
    header = top[0] if top else 0
    if (grid.kinds[header] == NUMBER).any() and header + 1 in top:
        header += int(not (grid.kinds[header + 1] == NUMBER).any())
    kept = np.arange(len(grid)) > header
    for i in np.flatnonzero(kept & (filled < filled.max())).tolist():
        kept[i] = not grid.is_remark(i) and (filled[i] > 1 or not grid.is_apart(i, i - 1))
    skipped = np.setdiff1d(np.flatnonzero(~kept), header)
    notes = notes + grid.skipped(skipped, "not part of the table")
    body, names = grid.rows(kept), grid.text[header]
    used = np.flatnonzero((names != "") | (body.kinds != EMPTY).any(axis=0))
    _check_widths(body, names)
    named = {int(grid.columns[j]): names[j] for j in used}
    notes = [type(note)(f"In {role}: {note}") for note in notes]
    return Records(body.frame(used), named, role, notes, grid.unit, grid.separator, decimal)


def _top(chunk: Chunk) -> tuple[Chunk, Chunk | None]:
    """Enough lines to tell the layout by, and any others, which a faster parser may split."""
    *top, below = chunk.text.split("\n", TITLE_ROWS + HEAD_ROWS)
    size = len(chunk.text) - len(below)
    worth_it = len(below) > size and sum(map(bool, top)) > HEAD_ROWS // 3
    return (chunk.cut(size) if worth_it else None) or (chunk, None)


def _check_widths(body: Grid, names: np.ndarray) -> None:
    """A separator within a cell would shift the covariates of its row."""
    end = int(np.flatnonzero(names != "")[-1]) + 1
    longer = np.flatnonzero((body.kinds[:, end:] == NUMBER).any(axis=1))
    if body.separator and len(longer):
        raise InputError(
            f"There are more cells in {body.line(longer[0])} than the header has names. Name "
            "every column, and put quotes around a cell that has a separator in it."
        )


def _passes(
    chunks: Iterator[Chunk], opened: OpenedFile, options: ReadOptions
) -> Iterator[Iterable[Chunk]]:
    """The chunks after the first, and the same again if the file can be opened again."""
    yield opened.stack.enter_context(closing(_with_progress(chunks, opened, options)))
    if opened.reopen:
        again = read_chunks(opened.reopen(), options.encoding, [])
        yield islice(opened.stack.enter_context(closing(again)), 1, None)


def _join(first: Chunk, rest: Iterable[Chunk], cell_size: float) -> Chunk:
    """The whole text, unless its size shows on the way that there are too many cells."""
    parts, size = [first.text], len(first.text)
    for chunk in rest:
        parts.append(chunk.text)
        size += len(chunk.text)
        check_unpacked(size)
        check_cells(int(size / cell_size))
    return Chunk("".join(parts), first.line, True)


def _with_progress(
    chunks: Iterable[Chunk], opened: OpenedFile, options: ReadOptions
) -> Generator[Chunk, None, None]:
    size, done = opened.path.stat().st_size if opened.path else None, 0
    with progress_bar("Reading the edges", size, options.progress) as report:
        for chunk in chunks:
            yield chunk
            report(done := done + len(chunk.text))
