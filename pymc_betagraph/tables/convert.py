"""`as_graph`: arrays, tables and other libraries' graphs."""

from __future__ import annotations

import os
import sys
from typing import Any, Unpack

import numpy as np
import pandas as pd
from scipy import sparse

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.graph import EdgeList, Graph, graph_from_statistics
from pymc_betagraph.graph.statistics import Statistics, as_labels
from pymc_betagraph.tables.axes import check_square
from pymc_betagraph.tables.columns import role_of
from pymc_betagraph.tables.edgelist import listed_graph
from pymc_betagraph.tables.frames import as_values, frame_graph, refuse_mask
from pymc_betagraph.tables.labels import match_nodes, texts
from pymc_betagraph.tables.matrix import matrix_graph
from pymc_betagraph.tables.numbers import NumberReader
from pymc_betagraph.tables.options import (
    COLUMN_OPTIONS,
    FILE_OPTIONS,
    Keywords,
    ReadOptions,
    flag,
    takes_options,
)
from pymc_betagraph.tables.pieces import Context


@takes_options
def as_graph(data: Any, *, edges: Any = None, **options: Unpack[Keywords]) -> Graph:
    """Make a graph from a matrix or an edge list that is held in Python.

    Parameters
    ----------
    data
        A NumPy array (also masked, memory-mapped or a stack of matrices), a pandas, Polars or
        Arrow table, an xarray `DataArray`, a SciPy sparse matrix, a directed NetworkX graph, a
        Dask array or DataFrame, or `Statistics`. A `Graph` is returned as it is.
    edges
        For a dense matrix, a mask of the same shape: True for each cell that counts.
    **options

    Returns
    -------
    Graph
        Its `notes` say what was read, scaled and left out.
    """
    settings = ReadOptions.of(options)
    if isinstance(data, Graph | Statistics):
        what = f"a {type(data).__name__}, whose weights are already read and scaled"
        settings.refuse(what, *settings.given)
        refuse_mask(edges, what)
        return data if isinstance(data, Graph) else graph_from_statistics(data)
    if isinstance(data, str | os.PathLike) or hasattr(data, "read"):
        raise InputError("as_graph takes data that are in memory. For a file, use read_graph.")
    settings.refuse("data that are not in a file", *FILE_OPTIONS)
    return convert(data, settings, edges)


def convert(data: Any, options: ReadOptions, edges: Any = None) -> Graph:
    """Hand an object to the converter for its type."""
    if _is(data, "polars", "LazyFrame"):
        data = data.collect()
    if _is(data, "polars", "DataFrame") or _is(data, "pyarrow", "Table"):
        data = data.to_pandas()
    if isinstance(data, pd.Series) and data.index.nlevels > 1:
        data = data.to_frame("weight" if data.name is None else data.name)
    if isinstance(data, pd.DataFrame):
        return frame_graph(data, options, edges)
    if _is(data, "xarray", "DataArray"):
        return _from_xarray(data, options, edges)
    if _is(data, "dask.array", "Array"):
        return matrix_graph(data, None, options, edges=edges)
    if _is(data, "dask.dataframe", "DataFrame"):
        from pymc_betagraph.tables.cluster import dataframe_graph

        refuse_mask(edges, "an edge list")
        return dataframe_graph(data, options)
    if _is(data, "networkx", "Graph"):
        refuse_mask(edges, "a NetworkX graph")
        return _from_networkx(data, options)
    if sparse.issparse(data):
        refuse_mask(edges, "a sparse matrix")
        return _from_sparse(data, options)
    return _from_array(data, options, edges)


def _is(data: Any, module: str, name: str) -> bool:
    """Check a type without importing its library: an instance means that it is loaded."""
    return isinstance(data, getattr(sys.modules.get(module), name, ()))


def _from_array(data: Any, options: ReadOptions, edges: Any) -> Graph:
    if isinstance(data, list | tuple) and data and all(isinstance(x, pd.DataFrame) for x in data):
        raise InputError(
            "A list of DataFrames would be matched by position, not by label. Stack their edges "
            f"with pandas.concat, and use {flag('duplicates', 'repeat')}."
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
            "table with columns for the sender, the receiver and the weight."
        )
    if array.dtype.names or (options.wants_edges and array.ndim == 2):
        frame = pd.DataFrame(data)
        names = frame.columns if array.dtype.names else [""] * frame.shape[1]
        return frame_graph(frame.set_axis(names, axis=1), options, edges)
    numbers = NumberReader(options.decimal)
    if array.dtype.kind in "OUS" and array.ndim > 1:
        if array.shape[-1] == 3:
            check_square(array.shape[-2:], options)
        cells = np.where(np.ma.getmaskarray(array), np.array(None), array)
        shape = array.shape
        array = as_values(
            cells, numbers, lambda k: f"cell {list(map(int, np.unravel_index(k, shape)))}"
        )
    return matrix_graph(array, None, options, edges=edges, notes=numbers.notes)


def _from_xarray(array: Any, options: ReadOptions, edges: Any) -> Graph:
    if array.ndim < 2:
        return matrix_graph(array.data, None, options)
    roles = {role_of(str(dim)): dim for dim in array.dims}
    if "source" in roles and "target" in roles and not options.transpose:
        array = array.transpose(..., roles["source"], roles["target"])
    rows, cols = array.dims[-2:]
    labelled = rows in array.coords or cols in array.coords
    labels = texts(array.get_index(rows)), texts(array.get_index(cols))
    notes = [f"The rows are the dimension {rows!r} and the columns are {cols!r}."]
    return matrix_graph(array.data, labels if labelled else None, options, edges=edges, notes=notes)


def _from_sparse(matrix: Any, options: ReadOptions) -> Graph:
    options.refuse("a sparse matrix", *COLUMN_OPTIONS)
    if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
        raise InputError(
            f"The sparse array has shape {matrix.shape} and type {matrix.dtype}. Pass a matrix of "
            "real numbers."
        )
    check_square(matrix.shape, options)
    stored = sparse.coo_array(matrix.T if options.transpose else matrix)
    senders, receivers = (as_labels(range(size)) for size in stored.shape)
    way = "columns to rows" if options.transpose else "rows to columns"
    return listed_graph(
        EdgeList(stored.row, stored.col, stored.data.astype(float)),
        Context(senders, receivers, options),
        [f"Read a sparse matrix as a list of its stored cells: edges run from {way}."],
    )


def _from_networkx(network: Any, options: ReadOptions) -> Graph:
    options.refuse("a NetworkX graph", "source", "target")
    if not network.is_directed():
        raise InputError(
            "This NetworkX graph is undirected, but the model gives i → j and j → i independent "
            "weights. Using each weight twice would overstate the evidence. Pass a DiGraph."
        )
    network = network.reverse(copy=False) if options.transpose else network
    name = options.weight or "weight"
    listed = list(network.edges(data=name))
    for sender, receiver, value in listed:
        if value is None and sender != receiver:
            raise InputError(
                f"The edge {sender!r} → {receiver!r} has no attribute {name!r}. Name the weights' "
                "attribute with weight=, or set it to NaN where it is unknown."
            )
    if len(set(texts(network))) < len(network):
        raise InputError("Two nodes of this graph have the same label as text. Rename one.")
    sides = [list(network), list(network)]
    if options.bipartite:
        sides = [list(dict.fromkeys(edge[side] for edge in listed)) for side in (0, 1)]
    nodes = match_nodes(texts(sides[0]), texts(sides[1]), options)
    row_of, col_of = (
        dict(zip(sides[0], nodes.rows, strict=True)),
        dict(zip(sides[1], nodes.cols, strict=True)),
    )
    rows = np.array([row_of[edge[0]] for edge in listed], dtype=np.int64)
    cols = np.array([col_of[edge[1]] for edge in listed], dtype=np.int64)
    context, numbers = (
        Context(nodes.senders, nodes.receivers, options),
        NumberReader(options.decimal),
    )
    cells = np.fromiter((edge[2] for edge in listed), dtype=object)
    values = as_values(cells, numbers, lambda k: f"the edge {context.edge(rows[k], cols[k])}")
    way = ", reversed" if options.transpose else ""
    notes = [f"Read a NetworkX graph{way}, with weights in {name!r}.", *numbers.notes, *nodes.notes]
    return listed_graph(EdgeList(rows, cols, values), context, notes)
