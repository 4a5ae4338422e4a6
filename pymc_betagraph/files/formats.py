"""Hand an opened file to the reader of its format."""

from __future__ import annotations

from collections.abc import Callable

from pymc_betagraph.errors import InputError
from pymc_betagraph.files import binary, networks, text
from pymc_betagraph.files.unpack import OpenedFile
from pymc_betagraph.tables.covariates.records import Records
from pymc_betagraph.tables.options import TEXT_OPTIONS, ReadOptions
from pymc_betagraph.tables.parsing.table import Table


def read_table(opened: OpenedFile, options: ReadOptions) -> Table:
    """The flows in a file. A list may go on reading from it, so it has to stay open."""
    return _READERS[opened.format](opened, options)


def read_records(opened: OpenedFile, role: str, options: ReadOptions) -> Records:
    """The covariates in a file. `options` are those of the flows, and only hint at its style."""
    notes: list[str] = []
    if opened.format == "text":
        grid = text.whole_grid(opened, options.encoding, notes)
    elif opened.format == "workbook":
        from pymc_betagraph.files.workbook import read_sheet

        grid = read_sheet(opened, None, notes, role)
    elif opened.format in binary.FRAMES:
        return Records.of(binary.FRAMES[opened.format](opened), role, options.decimal)
    else:
        raise InputError("This file has no named columns. Use CSV, a workbook, Parquet or Stata.")
    return text.grid_records(grid, role, notes, options.decimal)


def _workbook_table(opened: OpenedFile, options: ReadOptions) -> Table:
    from pymc_betagraph.files.workbook import read_sheet

    options.refuse("a workbook", *TEXT_OPTIONS)
    notes: list[str] = []
    return text.grid_table(read_sheet(opened, options.sheet, notes), options, notes)


_READERS: dict[str, Callable[[OpenedFile, ReadOptions], Table]] = {
    "text": text.text_table,
    "workbook": _workbook_table,
    "parquet": binary.parquet_table,
    "stata": binary.stata_table,
    "npy": binary.npy_table,
    "matrix market": networks.market_table,
    "pajek": networks.pajek_table,
    "graphml": networks.graphml_table,
    "gml": networks.gml_table,
}
