"""A matrix, or a stack of them, becomes a graph block by block."""

from __future__ import annotations

import mmap
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pymc_betagraph.data import limits
from pymc_betagraph.data.build import build_graph
from pymc_betagraph.data.graph import Graph
from pymc_betagraph.data.labels import match_nodes
from pymc_betagraph.data.options import COLUMN_OPTIONS, ReadOptions, flag
from pymc_betagraph.data.pieces import Block, Context
from pymc_betagraph.data.progress import progress_bar
from pymc_betagraph.data.statistics import as_edge_set, as_labels
from pymc_betagraph.data.totals import find_totals
from pymc_betagraph.errors import InputError, name_some
from pymc_betagraph.numerics.jit import Floats, Ints

# A block of this many cells stays in the processor's cache between the steps of a pass.
BLOCK_CELLS = 2**17
Labels = tuple[list[str], list[str]]


def matrix_graph(
    values: Any,
    labels: Labels | None,
    options: ReadOptions,
    *,
    edges: Any = None,
    notes: Sequence[str] = (),
    place: Callable[[int, int], str] | None = None,
) -> Graph:
    """Build a graph from a NumPy or Dask array. `place` names a cell by its position in it."""
    options.refuse("a matrix", *COLUMN_OPTIONS, "absent")
    notes = [*notes, _describe(values.shape, options)]
    _check_array(values, labels is not None, options)
    in_memory = isinstance(values, np.ndarray)
    if edges is not None:
        hidden = np.broadcast_to(~_mask(edges, values.shape[-2:]), values.shape)
        values = np.ma.array(values, mask=hidden) if in_memory else np.where(hidden, np.nan, values)
        notes.append("Took the pairs outside `edges` as blanks.")
    if labels is None:
        senders, receivers = (as_labels(range(size)) for size in values.shape[-2:])
        rows, cols = np.arange(len(senders)), np.arange(len(receivers))
    else:
        senders, receivers, rows, cols = _match(values, labels, options, notes)
        values = _arrange(_arrange(values, rows, -2), cols, -1)
    if options.transpose:
        values, senders, receivers = values.swapaxes(-1, -2), receivers, senders

    def locate(i: int, j: int) -> str:
        i, j = (j, i) if options.transpose else (i, j)
        return place(rows[i], cols[j]) if place else ""

    if not in_memory:
        from pymc_betagraph.data.cluster import array_graph

        return array_graph(values, Context(senders, receivers, options), notes)
    context = Context(senders, receivers, options, locate)
    return build_graph(lambda step: map(step, _blocks(values, context)), context, notes)


def _describe(shape: tuple[int, ...], options: ReadOptions) -> str:
    way = "columns to rows" if options.transpose else "rows to columns"
    if len(shape) == 3:
        how = "added up" if options.duplicates == "sum" else "as repeated observations"
        return f"Read a stack of {shape[0]:,} matrices, {how}: edges run from {way}."
    return f"Read a matrix: edges run from {way}."


def _check_array(values: Any, labelled: bool, options: ReadOptions) -> None:
    if values.ndim not in (2, 3) or not values.size:
        raise InputError(
            f"The data have shape {values.shape}. Pass a matrix of weights, senders by receivers, "
            "a stack of such matrices, or a table of edges."
        )
    if values.dtype.kind not in "biuf":
        raise InputError(f"The matrix has type {values.dtype}. Weights are real numbers.")
    if values.ndim == 3 and options.duplicates == "error":
        raise InputError(
            f"This is a stack of {values.shape[0]:,} matrices. Use {flag('duplicates', 'repeat')} "
            f"if they are independent observations, or {flag('duplicates', 'sum')} to add them."
        )
    if not labelled:
        check_square(values.shape[-2:], options)


def check_square(shape: tuple[int, ...], options: ReadOptions) -> None:
    """Raise unless a matrix without labels has one row and one column per node."""
    if shape[0] != shape[1] and not options.bipartite:
        hint = f" For an edge list, use {flag('layout', 'edges')}." if shape[1] == 3 else ""
        raise InputError(
            f"The matrix has {shape[0]:,} rows and {shape[1]:,} columns, and no labels to match "
            f"them by. Label them, or use {flag('bipartite', True)} if senders and receivers are "
            f"different sets.{hint}"
        )


def share_labels(
    rows: list[str], cols: list[str], from_columns: bool, options: ReadOptions, notes: list[str]
) -> Labels:
    """Label the bare side of a matrix whose other side has labels."""
    if options.bipartite:
        numbers = [str(k) for k in range(len(rows if from_columns else cols))]
        return (numbers, cols) if from_columns else (rows, numbers)
    check_square((len(rows), len(cols)), options)
    notes.append("Only one side has labels, so the other takes them in the same order.")
    return (cols, cols) if from_columns else (rows, rows)


def bare_totals(values: Floats, options: ReadOptions, notes: list[str]) -> Floats:
    """Cut off the last row or column of a matrix without labels if it is a total."""
    labels = [str(k) for k in range(values.shape[0])], [str(k) for k in range(values.shape[1])]
    found = find_totals(np.nan_to_num(values, posinf=0, neginf=0), labels, options)
    cut = [size - 1 in totals for size, totals in zip(values.shape, found, strict=True)]
    notes += [
        f"Left out the last {x}, a total." for x, c in zip(("row", "column"), cut, strict=True) if c
    ]
    return values[: values.shape[0] - cut[0], : values.shape[1] - cut[1]]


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


def _match(
    values: Any, labels: Labels, options: ReadOptions, notes: list[str]
) -> tuple[pd.Index, pd.Index, Ints, Ints]:
    """The nodes, and each one's row and column in `values`, or -1 where it has none."""
    totals: tuple[list[int], list[int]] = [], []
    if isinstance(values, np.ndarray):
        table = np.nan_to_num(np.ma.filled(values, 0), posinf=0, neginf=0)
        totals = find_totals(table if table.ndim == 2 else table.sum(axis=0), labels, options)
    kept = []
    for side, names, dropped in zip(("row", "column"), labels, totals, strict=True):
        notes += [f"Left out the total {side} {names[k]!r}." for k in dropped]
        kept.append(np.setdiff1d(np.arange(len(names)), dropped))
        for k in kept[-1]:
            if not names[k]:
                raise InputError(f"The matrix has no label for its {side} {k + 1}. Give it one.")
    nodes = match_nodes([labels[0][k] for k in kept[0]], [labels[1][k] for k in kept[1]], options)
    notes += nodes.notes
    rows = _positions(nodes.senders, nodes.rows, kept[0], "row")
    cols = _positions(nodes.receivers, nodes.cols, kept[1], "column")
    if not options.bipartite:
        if not ((rows >= 0) & (cols >= 0)).any():
            raise InputError(
                f"The rows ({name_some(labels[0], 3)}) and the columns ({name_some(labels[1], 3)}) "
                f"share no label. Give both the same labels, or use {flag('bipartite', True)} if "
                "senders and receivers are different sets."
            )
        for side, missing in (("row", rows < 0), ("column", cols < 0)):
            if missing.any():
                notes.append(f"There is no {side} for {name_some(nodes.senders[missing])}.")
    return nodes.senders, nodes.receivers, rows, cols


def _positions(nodes: pd.Index, codes: Ints, kept: Ints, side: str) -> Ints:
    twice = nodes[np.bincount(codes, minlength=len(nodes)) > 1]
    if len(twice):
        raise InputError(
            f"The matrix has more than one {side} for {name_some(twice)}. Give each {side} its own "
            f"label. If a file holds several tables, choose one with {flag('cells')}."
        )
    positions = np.full(len(nodes), -1)
    positions[codes] = kept
    return positions


def _arrange(values: Any, positions: Ints, axis: int) -> Any:
    """Reorder an axis, with blanks where the position is -1."""
    if np.array_equal(positions, np.arange(values.shape[axis])):
        return values
    if np.ma.isMaskedArray(values):
        values = values.astype(float).filled(np.nan)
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
