"""Arrays, tables and other libraries' graphs become a list or a matrix."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pymc_betagraph.errors import InputError, name_some
from pymc_betagraph.tables.labels import as_text, texts
from pymc_betagraph.tables.objects.frames import dask_table, frame_table
from pymc_betagraph.tables.objects.networks import network_table
from pymc_betagraph.tables.options import ReadOptions, flag
from pymc_betagraph.tables.parsing.cells import as_values
from pymc_betagraph.tables.parsing.columns import find_column, role_of, where_columns
from pymc_betagraph.tables.parsing.numbers import NumberReader
from pymc_betagraph.tables.parsing.table import Matrix, Table
from pymc_betagraph.tables.selection.axes import check_square
from pymc_betagraph.tables.selection.where import RowFilter


def as_table(data: Any, options: ReadOptions) -> Table:
    """Hand an object to the converter for its type."""
    if (frame := as_frame(data)) is not None:
        return frame_table(frame, options)
    if is_a(data, "xarray", "DataArray"):
        return _from_xarray(data, options)
    if is_a(data, "dask.array", "Array") or sparse.issparse(data):
        return Matrix(data)
    if is_a(data, "dask.dataframe", "DataFrame"):
        return dask_table(data, options)
    if is_a(data, "networkx", "Graph"):
        return network_table(data, options, "NetworkX graph")
    return _from_array(data, options)


def as_frame(data: Any) -> pd.DataFrame | None:
    """A table that is in memory as a pandas DataFrame, and None for anything else."""
    if is_a(data, "polars", "LazyFrame"):
        data = data.collect()
    if is_a(data, "polars", "DataFrame") or is_a(data, "pyarrow", "Table"):
        return data.to_pandas()
    if isinstance(data, pd.Series) and data.index.nlevels > 1:
        return data.to_frame("weight" if data.name is None else data.name)
    return data if isinstance(data, pd.DataFrame) else None


def is_a(data: Any, module: str, name: str) -> bool:
    """Check a type without importing its library: an instance means that it is loaded."""
    return isinstance(data, getattr(sys.modules.get(module), name, ()))


def _from_array(data: Any, options: ReadOptions) -> Table:
    if isinstance(data, list | tuple) and data and all(isinstance(x, pd.DataFrame) for x in data):
        raise InputError(
            f"This is a list of DataFrames. Use {flag('period', 'year')} if there is one for each "
            "period. If they are independent observations, stack their edges with pandas.concat, "
            f"and use {flag('duplicates', 'repeat')}."
        )
    try:
        masked = isinstance(data, list | tuple) and any(map(np.ma.isMaskedArray, data))
        array = (
            np.ma.stack(data) if masked else data if np.ma.isMaskedArray(data) else np.asarray(data)
        )
    except (TypeError, ValueError) as error:
        raise InputError(f"The data are not a rectangular array of numbers: {error}") from None
    if not array.ndim:
        raise InputError(
            f"This {type(data).__name__} cannot be read as a graph. Pass a matrix of weights or a "
            "table with columns for the sender, the receiver and the weight. A dict with a table "
            f"for each period needs {flag('period')}."
        )
    if array.dtype.names or (options.wants_edges and array.ndim == 2):
        frame = pd.DataFrame(data)
        names = frame.columns if array.dtype.names else [""] * frame.shape[1]
        return frame_table(frame.set_axis(names, axis=1), options)
    numbers = NumberReader(options.decimal, blanks=options.missing)
    if array.dtype.kind in "OUS" and array.ndim > 1:
        if array.shape[-1] == 3:
            check_square(array.shape[-2:], options)
        cells = np.where(np.ma.getmaskarray(array), np.array(None), array)
        shape = array.shape
        array = as_values(
            cells, numbers, lambda k: f"cell {list(map(int, np.unravel_index(k, shape)))}"
        )
    return Matrix(array, notes=numbers.notes)


def _from_xarray(array: Any, options: ReadOptions) -> Matrix:
    if array.ndim < 2:
        return Matrix(array.data)
    notes: list[str] = []
    given, dims = array.dims, dict(enumerate(texts(array.dims)))
    for k, (dim, wanted) in _conditions(array, dims, options).items():
        chooser = RowFilter({k: wanted}, dims)
        at = np.flatnonzero(chooser.choose(pd.DataFrame({k: array.get_index(dim)})))
        notes += chooser.account("layers")
        single = len(at) == 1 and array.ndim > 2 and dims[k] != options.period
        array = array.isel({dim: at[0] if single else at})
    layers = None
    if options.period is not None:
        dim = given[find_column(flag("period", options.period), as_text(options.period), dims)]
        if dim not in array.dims or array.ndim != 3:
            raise InputError(
                f"A panel has three dimensions, but this array has {name_some(array.dims)}. Choose "
                f"from any others with {flag('where')}."
            )
        array, layers = array.transpose(dim, ...), array.get_index(dim).tolist()
    roles = {role_of(str(dim)): dim for dim in array.dims}
    if "source" in roles and "target" in roles and not options.transpose:
        array = array.transpose(..., roles["source"], roles["target"])
    rows, cols = array.dims[-2:]
    labelled = rows in array.coords or cols in array.coords
    labels = texts(array.get_index(rows)), texts(array.get_index(cols))
    notes.append(f"The rows are the dimension {rows!r} and the columns are {cols!r}.")
    return Matrix(array.data, labels if labelled else None, notes, layers=layers, chosen=True)


def _conditions(array: Any, dims: dict[int, str], options: ReadOptions) -> dict[int, Any]:
    return {k: (array.dims[k], wanted) for k, wanted in where_columns(dims, options).items()}
