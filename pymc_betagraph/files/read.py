"""`read_graph`: unpack, decode, split into cells, find the table, build the graph."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from pymc_betagraph.errors import InputError
from pymc_betagraph.files.decode import Chunk, read_chunks
from pymc_betagraph.files.delimited import align_header, choose_separator, split_cells
from pymc_betagraph.files.grid import Grid, check_cells
from pymc_betagraph.files.layout import find_matrix, labels_first
from pymc_betagraph.files.lists import ListReader
from pymc_betagraph.files.matrices import read_matrix
from pymc_betagraph.files.unpack import Opened, check_unpacked, open_file
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.progress import progress_bar
from pymc_betagraph.tables.convert import convert
from pymc_betagraph.tables.edgelist import Batch, edge_list_graph
from pymc_betagraph.tables.frames import (
    BATCH_ROWS,
    flatten,
    frame_graph,
    frames_graph,
    is_edge_list,
)
from pymc_betagraph.tables.options import (
    FILE_OPTIONS,
    TEXT_OPTIONS,
    Keywords,
    ReadOptions,
    takes_options,
)


@takes_options
def read_graph(file: Any, **options: Unpack[Keywords]) -> Graph:
    """Read a matrix or an edge list from a file.

    Parameters
    ----------
    file
        A path, "-" for standard input, or an open file. It may hold CSV or similar text, a
        workbook (.xlsx, .xls, .ods), Parquet or a .npy array, and may be compressed. The format
        is told from the content.
    **options

    Returns
    -------
    Graph
        Its `notes` say what was read, scaled and left out.
    """
    settings = ReadOptions.of(options)
    with open_file(file) as opened:
        return _READERS[opened.format](opened, settings)


def _read_text(opened: Opened, options: ReadOptions) -> Graph:
    options.refuse("a text file", "sheet")
    if opened.decoded:
        options.refuse("a file that was opened as text", "encoding")
    notes: list[str] = []
    with closing(read_chunks(opened, options.encoding, notes)) as chunks:
        separator, chunk = choose_separator(next(chunks), options.separator)
        grid = split_cells(chunk, separator)
        if not chunk.last:
            start = labels_first(align_header(grid), options)
            if options.cells is None and find_matrix(start, options) is None:
                return _read_list(grid, _with_progress(chunks, opened, options), options, notes)
            grid = split_cells(_join(chunk, chunks, len(chunk.text) / grid.text.size), separator)
    return _read_cells(align_header(grid), options, notes)


def _read_workbook(opened: Opened, options: ReadOptions) -> Graph:
    from pymc_betagraph.files.workbook import read_sheet

    options.refuse("a workbook", *TEXT_OPTIONS)
    notes: list[str] = []
    return _read_cells(read_sheet(opened, options.sheet, notes), options, notes)


def _read_parquet(opened: Opened, options: ReadOptions) -> Graph:
    from pyarrow.parquet import ParquetFile

    options.refuse("a Parquet file", *FILE_OPTIONS)
    with ParquetFile(opened.whole(), buffer_size=2**20, pre_buffer=False) as file:
        size, width = file.metadata.num_rows, file.metadata.num_columns
        if size * width > BATCH_ROWS:
            start = next(file.iter_batches(min(BATCH_ROWS // width, 10_000)))
            head = flatten(start.to_pandas())
            if size > width and is_edge_list(head, options):
                return frames_graph(
                    head, lambda at: _parquet_parts(file, head, at, options), options
                )
        check_unpacked(8 * size * width)
        return frame_graph(file.read().to_pandas(), options)


def _read_npy(opened: Opened, options: ReadOptions) -> Graph:
    options.refuse("a .npy file", *FILE_OPTIONS)
    content = opened.whole()
    try:
        array = np.load(content, "r" if isinstance(content, Path) else None, allow_pickle=False)
    except (ValueError, MemoryError) as error:
        raise InputError(f"Cannot read the array: {error}. Save it again, as numbers.") from None
    return convert(array, options)


_READERS: dict[str, Callable[[Opened, ReadOptions], Graph]] = {
    "text": _read_text,
    "workbook": _read_workbook,
    "parquet": _read_parquet,
    "npy": _read_npy,
}


def _read_cells(grid: Grid, options: ReadOptions, notes: list[str]) -> Graph:
    grid = labels_first(grid.within(options.cells), options)
    corner = find_matrix(grid, options)
    if corner is None:
        return _read_list(grid, None, options, notes)
    return read_matrix(grid, corner, options, notes)


def _read_list(
    grid: Grid, rest: Iterable[Chunk] | None, options: ReadOptions, notes: list[str]
) -> Graph:
    reader = ListReader(grid, options, notes)

    def batches() -> Iterator[Batch]:
        yield reader.read(reader.body, first=True, last=rest is None)
        yield from map(reader.read_chunk, rest or ())
        notes.extend(reader.numbers.notes)

    return edge_list_graph(batches(), options, notes, grid.unit)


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
    chunks: Iterable[Chunk], opened: Opened, options: ReadOptions
) -> Iterator[Chunk]:
    size, done = opened.path.stat().st_size if opened.path else None, 0
    with progress_bar("Reading the edges", size, options.progress) as report:
        for chunk in chunks:
            yield chunk
            report(done := done + len(chunk.text))


def _parquet_parts(
    file: Any, head: pd.DataFrame, positions: list[int], options: ReadOptions
) -> Iterator[pd.DataFrame]:
    names, done = [str(head.columns[k]) for k in positions], 0
    if not set(names) <= set(file.schema_arrow.names):
        raise InputError(
            "The Parquet file keeps its labels in an unnamed index. Save them as columns."
        )
    with progress_bar("Reading the edges", file.metadata.num_rows, options.progress) as report:
        for batch in file.iter_batches(BATCH_ROWS, columns=names, use_threads=False):
            yield batch.select(names).to_pandas(ignore_metadata=True)
            report(done := done + len(batch))
