"""A matrix, or a stack of them, becomes a graph block by block."""

from __future__ import annotations

import mmap
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph import limits
from pymc_betagraph.graph.graph import EdgeList, Graph
from pymc_betagraph.graph.statistics import as_edge_set, as_labels
from pymc_betagraph.numerics.jit import Ints
from pymc_betagraph.progress import progress_bar
from pymc_betagraph.tables.assembly.observations import Observations, observed_graph
from pymc_betagraph.tables.labels import Nodes, texts
from pymc_betagraph.tables.options import LIST_OPTIONS, ReadOptions, flag
from pymc_betagraph.tables.parsing.missing import for_sums
from pymc_betagraph.tables.parsing.table import Matrix
from pymc_betagraph.tables.reduction.blocks import Block
from pymc_betagraph.tables.reduction.context import Context
from pymc_betagraph.tables.reduction.passes import build_graph, needs_weights
from pymc_betagraph.tables.selection.axes import check_square, cut_bare_totals, match_axes
from pymc_betagraph.tables.selection.nodes import choose_nodes
from pymc_betagraph.tables.selection.stacked_matrices import one_matrix

# Small enough for the processor's cache, and large enough to outweigh Python's cost per block.
BLOCK_CELLS = 2**19


def matrix_graph(matrix: Matrix, options: ReadOptions, edges: Any = None) -> Graph:
    """Build a graph from a matrix of any kind. `edges` is a mask."""
    matrix = _single(matrix, options)
    if sparse.issparse(matrix.values):
        return observed_graph(_sparse_observations(matrix, options, edges), options)
    values, context, notes = _by_node(matrix, options, edges)
    if not isinstance(values, np.ndarray):
        from pymc_betagraph.tables.reduction.dask_collections import array_graph

        return array_graph(values, replace(context, locate=None), notes)
    return build_graph(lambda step: map(step, _blocks(values, context)), context, notes)


def matrix_observations(matrix: Matrix, options: ReadOptions, edges: Any = None) -> Observations:
    """Every cell of one matrix of a panel."""
    matrix = _single(matrix, options)
    if sparse.issparse(matrix.values):
        return _sparse_observations(matrix, options, edges)
    if not isinstance(matrix.values, np.ndarray) or matrix.values.size > limits.KEPT_EDGES:
        raise needs_weights("A panel")
    if matrix.values.ndim > 2:
        raise InputError("This is a stack of matrices. Give one matrix for each period.")
    values, context, notes = _by_node(matrix, options, edges)
    rows, cols = np.divmod(np.arange(values.size), values.shape[1])
    return Observations(
        listed=EdgeList(rows, cols, _unmasked(values).flatten()),
        senders=context.senders,
        receivers=context.receivers,
        notes=notes,
        place=lambda k: context.locate(rows[k], cols[k]) if context.locate else "",
    )


def _single(matrix: Matrix, options: ReadOptions) -> Matrix:
    options.refuse("a matrix", *LIST_OPTIONS)
    return matrix if matrix.chosen else one_matrix(matrix, options)


def _by_node(matrix: Matrix, options: ReadOptions, edges: Any) -> tuple[Any, Context, list[str]]:
    """A dense matrix with a row for each sender and a column for each receiver, and the notes."""
    options.refuse("a matrix", "absent")
    values, place = matrix.values, matrix.place
    notes = [*matrix.notes, _describe(values.shape, options)]
    _check_array(values, options)
    in_memory = isinstance(values, np.ndarray)
    if not in_memory:
        values = values.map_blocks(_unmasked, dtype=float, meta=np.empty((0,) * values.ndim))
    if edges is not None:
        hidden = np.broadcast_to(~_mask(edges, values.shape[-2:]), values.shape)
        values = np.ma.array(values, mask=hidden) if in_memory else np.where(hidden, np.nan, values)
        notes.append("Took the pairs outside `edges` as blanks.")
    if matrix.labels is None:
        if in_memory and values.ndim == 2:
            values = cut_bare_totals(values, options, notes)
        nodes = _numbered_nodes(values.shape[-2:], options, notes)
        senders, receivers = nodes[:2]
        rows, cols = np.flatnonzero(nodes.rows >= 0), np.flatnonzero(nodes.cols >= 0)
    else:
        table = _sums(values, options)
        senders, receivers, rows, cols = match_axes(table, matrix.labels, options, notes)
    values = _arrange(_arrange(values, rows, -2), cols, -1)
    if options.transpose:
        values, senders, receivers = values.swapaxes(-1, -2), receivers, senders

    def locate(i: int, j: int) -> str:
        i, j = (j, i) if options.transpose else (i, j)
        return place(rows[i], cols[j]) if place else ""

    return values, Context(senders, receivers, options, locate), notes


def _sparse_observations(matrix: Matrix, options: ReadOptions, edges: Any) -> Observations:
    values = matrix.values
    if edges is not None:
        raise InputError("edges= masks a dense matrix. It does not apply to a sparse one.")
    if values.ndim != 2 or values.dtype.kind not in "biuf":
        raise InputError(
            f"The sparse array has shape {values.shape} and type {values.dtype}. Pass a matrix of "
            "real numbers."
        )
    way = "columns to rows" if options.transpose else "rows to columns"
    notes = [f"Read a sparse matrix as a list of its stored cells: edges run from {way}."]
    stored = sparse.coo_array(values.T if options.transpose else values)
    nodes = _numbered_nodes(stored.shape, options, notes)
    listed = nodes.place(EdgeList(stored.row, stored.col, stored.data.astype(float)))
    return Observations(
        listed=listed, senders=nodes.senders, receivers=nodes.receivers, notes=notes + matrix.notes
    )


def _numbered_nodes(shape: tuple[int, ...], options: ReadOptions, notes: list[str]) -> Nodes:
    """The nodes of a matrix without labels, which are numbered from 0."""
    check_square(shape, options)
    if not (options.drop or options.square):
        senders, receivers = (as_labels(range(size)) for size in shape)
        return Nodes(senders, receivers, np.arange(shape[0]), np.arange(shape[1]), [])
    labels = texts(range(shape[0])), texts(range(shape[1]))
    nodes = choose_nodes(labels, None, replace(options, totals="keep"))
    notes += nodes.notes
    return nodes


def _sums(values: Any, options: ReadOptions) -> Any:
    """The matrix in which to look for totals, unless Dask holds too much to fetch."""
    if not isinstance(values, np.ndarray):
        if values.size > limits.FETCHED_CELLS:
            return None
        values = values.compute()
    table = for_sums(values, options)
    with np.errstate(over="ignore"):
        return table if table.ndim == 2 else table.sum(axis=0)


def _unmasked(cells: Any) -> Any:
    return np.ma.filled(cells.astype(float, copy=False), np.nan)


def _describe(shape: tuple[int, ...], options: ReadOptions) -> str:
    way = "columns to rows" if options.transpose else "rows to columns"
    if len(shape) == 3:
        how = "added up" if options.duplicates == "sum" else "as repeated observations"
        return f"Read a stack of {shape[0]:,} matrices, {how}: edges run from {way}."
    return f"Read a matrix: edges run from {way}."


def _check_array(values: Any, options: ReadOptions) -> None:
    if np.isnan(values.size):
        raise InputError("The Dask array's shape is unknown. Call its compute_chunk_sizes() first.")
    if values.ndim not in (2, 3) or not values.size:
        raise InputError(
            f"The data have shape {values.shape}. Pass a matrix of weights, senders by receivers, "
            "a stack of such matrices, or a table of edges."
        )
    if values.dtype.kind not in "biuf":
        raise InputError(f"The matrix has type {values.dtype}. Weights are real numbers.")
    if values.ndim == 3 and options.duplicates == "error":
        raise InputError(
            f"This is a stack of {values.shape[0]:,} matrices. Use {flag('period', 'year')} "
            f"if there is one for each period, {flag('duplicates', 'repeat')} if they are "
            f"independent observations, or {flag('duplicates', 'sum')} to add them."
        )


def _mask(edges: Any, shape: tuple[int, int]) -> Any:
    if isinstance(edges, np.ndarray) and edges.dtype == bool and edges.shape == shape:
        return edges
    if shape[0] * shape[1] > limits.DENSE_CELLS:
        raise InputError("For a matrix this large, pass `edges` as a boolean NumPy array.")
    times = as_edge_set(edges, shape).toarray()
    if times.max() > 1:
        raise InputError(
            "`edges` counts a pair more than once, but a matrix has one weight per pair. Pass a "
            f"stack of matrices with {flag('duplicates', 'repeat')}."
        )
    return times > 0


def _arrange(values: Any, positions: Ints, axis: int) -> Any:
    """Reorder an axis, with blanks where the position is -1."""
    if np.array_equal(positions, np.arange(values.shape[axis])):
        return values
    if np.ma.isMaskedArray(values):
        values = _unmasked(values)
    blank = (positions < 0).reshape((-1, 1) if axis == -2 else -1)
    return np.where(
        blank, np.nan, np.take(values, np.maximum(positions, 0), axis=values.ndim + axis)
    )


def _blocks(values: Any, context: Context) -> Iterator[Block]:
    """Cut the matrix along the axis that is stored in one piece."""
    by_rows = abs(values.strides[-2]) >= abs(values.strides[-1])
    length = values.shape[-2 if by_rows else -1]
    step = max(1, BLOCK_CELLS * length // values.size)
    show = context.options.progress and values.size > 5 * limits.KEPT_EDGES
    with progress_bar("Reducing the matrix", length, show) as report:
        for start in range(0, length, step):
            if by_rows:
                yield Block(values[..., start : start + step, :], start, 0, context)
            else:
                yield Block(values[..., start : start + step], 0, start, context)
            _release(values)
            report(start + step)


def _release(values: Any) -> None:
    """Hand back the pages of a memory-mapped file, which otherwise count as the process's own."""
    shared = False
    while isinstance(values, np.ndarray):
        # A copy-on-write map would lose its changes.
        shared = isinstance(values, np.memmap) and values.mode != "c"
        values = values.base
    if shared and isinstance(values, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
        values.madvise(mmap.MADV_DONTNEED)
