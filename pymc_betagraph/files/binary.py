"""Files whose values have types: Parquet, Stata and NumPy's."""

from __future__ import annotations

import struct
from collections.abc import Callable, Generator
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd

from pymc_betagraph.errors import InputError
from pymc_betagraph.files.unpack import OpenedFile, check_unpacked
from pymc_betagraph.progress import progress_bar
from pymc_betagraph.tables.objects import frames
from pymc_betagraph.tables.objects.convert import as_table
from pymc_betagraph.tables.options import FILE_OPTIONS, ReadOptions
from pymc_betagraph.tables.parsing.columns import Roles
from pymc_betagraph.tables.parsing.table import HEAD_ROWS, Table


def parquet_table(opened: OpenedFile, options: ReadOptions) -> Table:
    """A long edge list is streamed, and only the columns that are used are read."""
    from pyarrow.parquet import ParquetFile

    options.refuse("a Parquet file", *FILE_OPTIONS)
    file = ParquetFile(opened.whole(), buffer_size=2**20, pre_buffer=False)
    opened.stack.enter_context(file)
    size, width = file.metadata.num_rows, file.metadata.num_columns
    head = None
    if size * width > frames.BATCH_ROWS and size > width:
        start = next(file.iter_batches(min(frames.BATCH_ROWS // width + 1, HEAD_ROWS)))
        head = frames.flatten(start.to_pandas(), options)
    if head is None or not frames.is_edge_list(head, options):
        check_unpacked(8 * size * width)
        return frames.frame_table(file.read().to_pandas(), options)
    # pandas stores an index without a name under one of its own.
    stored = file.schema_arrow.names
    hidden = iter(name for name in stored if name.startswith("__index_level_"))
    columns = [name if name in stored else next(hidden, name) for name in map(str, head.columns)]

    def parts(roles: Roles) -> Generator[pd.DataFrame, None, None]:
        names, done = [columns[k] for k in roles.read], 0
        if not set(names) <= set(stored):
            raise InputError("The Parquet file keeps its labels in an index. Save them as columns.")
        with progress_bar("Reading the edges", size, options.progress) as report:
            for batch in file.iter_batches(frames.BATCH_ROWS, columns=names, use_threads=False):
                part = batch.select(names).to_pandas(ignore_metadata=True)
                yield frames.by_position(part, roles.read, done)
                report(done := done + len(batch))

    return frames.list_of(
        head, parts=lambda roles: opened.stack.enter_context(closing(parts(roles)))
    )


def stata_table(opened: OpenedFile, options: ReadOptions) -> Table:
    """A variable with value labels is read as those labels."""
    options.refuse("a Stata file", *FILE_OPTIONS)
    return frames.frame_table(_stata_frame(opened), options)


def npy_table(opened: OpenedFile, options: ReadOptions) -> Table:
    """An array on disk is mapped, not loaded."""
    options.refuse("a .npy file", *FILE_OPTIONS)
    content = opened.whole()
    try:
        array = np.load(content, "r" if isinstance(content, Path) else None, allow_pickle=False)
    except (ValueError, MemoryError) as error:
        raise InputError(f"Cannot read the array: {error}. Save it again, as numbers.") from None
    return as_table(array, options)


def _parquet_frame(opened: OpenedFile) -> pd.DataFrame:
    from pyarrow.parquet import ParquetFile

    with ParquetFile(opened.whole()) as file:
        check_unpacked(8 * file.metadata.num_rows * file.metadata.num_columns)
        return file.read().to_pandas()


def _stata_frame(opened: OpenedFile) -> pd.DataFrame:
    content = opened.whole()
    if isinstance(content, Path):
        check_unpacked(content.stat().st_size)
    try:
        return pd.read_stata(content, compression=None)
    except (ValueError, LookupError, struct.error, MemoryError, OverflowError) as error:
        reason = " ".join(str(error).split())[:200].rstrip(".")
        raise InputError(
            f"Cannot read the Stata file: {reason}. Save it from Stata with export delimited."
        ) from None


FRAMES: dict[str, Callable[[OpenedFile], pd.DataFrame]] = {
    "parquet": _parquet_frame,
    "stata": _stata_frame,
}
