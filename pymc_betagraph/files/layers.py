"""Several files, or the sheets of a workbook, one for each period."""

from __future__ import annotations

import glob
import os
from collections.abc import Generator, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pymc_betagraph.errors import InputError, name_some
from pymc_betagraph.files.formats import read_table
from pymc_betagraph.files.grid import describe_sheet
from pymc_betagraph.files.unpack import OpenedFile, open_file
from pymc_betagraph.tables.labels import as_text
from pymc_betagraph.tables.options import ReadOptions
from pymc_betagraph.tables.parsing.period_names import has_date, periods_in_names
from pymc_betagraph.tables.parsing.table import Layer, naming


def names_several(file: Any) -> bool:
    """Whether `file` is a collection of files, a folder, or a pattern such as "flows_*.csv"."""
    if not isinstance(file, str | os.PathLike):
        return isinstance(file, Mapping | list | tuple | Generator) and not hasattr(file, "read")
    path = os.path.expanduser(os.fspath(file))
    is_pattern = glob.escape(path) != path and "://" not in path
    return os.path.isdir(path) or (is_pattern and not os.path.exists(path))


def file_layers(file: Any, options: ReadOptions, notes: list[str]) -> Generator[Layer, None, None]:
    """The files' tables. Each file stays open until the next is asked for."""
    if isinstance(file, str | os.PathLike):
        file = _found(os.path.expanduser(os.fspath(file)), notes)
    files = list(file.values() if isinstance(file, Mapping) else file)
    paths = [os.fspath(x) for x in files if isinstance(x, str | os.PathLike)]
    periods: Sequence[Any] = list(file) if isinstance(file, Mapping) else range(len(files))
    if len(paths) == len(files) and not isinstance(file, Mapping):
        # A folder's name may tell the period too, but only if the files' own names do not.
        own = periods_in_names([Path(path).name.partition(".")[0] for path in paths])
        periods = own or periods_in_names(paths) or [None] * len(files)
    for period, source in zip(periods, files, strict=True):
        is_path = isinstance(source, str | os.PathLike)
        name = repr(os.fspath(source)) if is_path else f"the file {as_text(period)!r}"
        with naming(name), open_file(source) as opened:
            yield Layer(name, period, read_table(opened, options))


def period_sheets(opened: OpenedFile, notes: list[str]) -> dict[str, str]:
    """The period of each sheet of a workbook, if several are named after one."""
    from pymc_betagraph.files.workbook import visible_sheets

    sheets = visible_sheets(opened)
    dated = [x for x in sheets if has_date(x)] or [x for x in sheets if x.strip().isdecimal()]
    periods = periods_in_names(dated) if len(dated) > 1 else None
    if periods is None:
        return {}
    if others := [sheet for sheet in sheets if sheet not in dated]:
        notes.append(f"Skipped the sheets without a period in their names: {name_some(others)}.")
    return dict(zip(dated, periods, strict=True))


def sheet_layers(
    opened: OpenedFile, periods: dict[str, str], options: ReadOptions
) -> Iterator[Layer]:
    """The tables of these sheets."""
    for sheet, period in periods.items():
        with naming(name := f"the sheet {sheet!r}"):
            table = read_table(opened, replace(options, sheet=sheet))
        # The panel's own note says which sheets were read.
        table.notes.remove(describe_sheet(sheet))
        yield Layer(name, period, table)


def _found(pattern: str, notes: list[str]) -> list[Path]:
    """The files in a folder or under a pattern, but for hidden ones and Excel's lock files."""
    found = Path(pattern).iterdir() if os.path.isdir(pattern) else map(Path, glob.glob(pattern))
    paths = sorted(x for x in found if x.is_file() and not x.name.startswith((".", "~$")))
    if not paths:
        raise InputError(f"There is no file in {pattern!r}. Check the path.")
    dated = [path for path in paths if has_date(path.name)]
    if 1 < len(dated) < len(paths):
        others = name_some([path.name for path in paths if path not in dated])
        notes.append(f"Skipped the files without a year or a date in their names: {others}.")
        return dated
    return paths
