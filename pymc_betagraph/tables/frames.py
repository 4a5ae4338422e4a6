"""A pandas DataFrame, as a matrix or as an edge list."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.numerics.jit import Floats
from pymc_betagraph.tables.axes import direction_hint
from pymc_betagraph.tables.columns import choose_columns, describe_columns, names_both_ends
from pymc_betagraph.tables.edgelist import Batch, edge_list_graph
from pymc_betagraph.tables.labels import as_text, fold, texts
from pymc_betagraph.tables.matrix import matrix_graph
from pymc_betagraph.tables.numbers import NUMBER, TEXT, NumberReader, as_arrow, classify
from pymc_betagraph.tables.options import ReadOptions, flag

BATCH_ROWS = 2**20


def frame_graph(frame: pd.DataFrame, options: ReadOptions, edges: Any = None) -> Graph:
    """Build a graph from a DataFrame of either layout."""
    if frame.empty:
        raise InputError("The table is empty. Check that it is the right one.")
    frame = _labels_first(flatten(frame), options)
    if not is_edge_list(frame, options):
        return _matrix_graph(frame, options, edges)
    refuse_mask(edges, "an edge list")
    parts = (frame.iloc[k : k + BATCH_ROWS] for k in range(0, len(frame), BATCH_ROWS))
    return frames_graph(frame, lambda columns: (p.iloc[:, columns] for p in parts), options)


def frames_graph(
    head: pd.DataFrame, read: Callable[[list[int]], Iterable[pd.DataFrame]], options: ReadOptions
) -> Graph:
    """Build a graph from an edge list that starts as `head`. `read` gives columns in parts."""
    columns, note = edge_columns(head, options)
    notes, numbers = [note], NumberReader(options.decimal)

    def batches() -> Iterator[Batch]:
        first = 1
        for part in read(columns):
            yield as_batch(part, numbers, first)
            first += len(part)
        notes.extend(numbers.notes)

    return edge_list_graph(batches(), options, notes)


def refuse_mask(edges: Any, what: str) -> None:
    """Raise if `edges=` was given for data that are not a dense matrix."""
    if edges is not None:
        raise InputError(f"edges= masks a dense matrix. It does not apply to {what}.")


def flatten(frame: pd.DataFrame) -> pd.DataFrame:
    """Turn an index that holds an edge list's labels into columns."""
    names = texts([*frame.index.names, *frame.columns[:50]])
    in_index = names_both_ends(names) and not names_both_ends(names[frame.index.nlevels :])
    if frame.index.nlevels > 1 or in_index:
        return frame.reset_index(allow_duplicates=True)
    return frame


def is_edge_list(frame: pd.DataFrame, options: ReadOptions) -> bool:
    """Tell an edge list from a matrix, or ask."""
    if options.layout != "auto" or options.wants_edges:
        return options.layout != "matrix"
    names = texts(frame.columns)
    if names_both_ends(names) and not _shares_labels(frame.index, names):
        return True
    if _has_label_column(frame):
        repeats = frame.iloc[:, 0].duplicated().any()
        if not repeats and _shares_labels(frame.iloc[:, 0], names[1:]):
            return False
        return bool(repeats or len(names) < 3 or not _is_numeric(frame.iloc[:, 1]))
    if len(frame) == len(names) or not pd.api.types.is_integer_dtype(frame.index):
        return len(names) > 1 and not any(map(_is_numeric, (frame.iloc[:, 0], frame.iloc[:, 1])))
    if not all(_is_numeric(frame.iloc[:, k]) for k in range(min(len(names), 4))):
        return True
    if len(names) == 3 and options.bipartite and (frame.iloc[:, :2].dtypes != "float64").all():
        raise InputError(
            f"Three columns of numbers may be {flag('layout', 'edges')} or "
            f"{flag('layout', 'matrix')}. Say which."
        )
    # Not square, so whole numbers in the first two of three named columns are labels.
    named = len(names) == 3 and not any(name.isdecimal() for name in names)
    return (
        named
        and not options.bipartite
        and all(map(pd.api.types.is_integer_dtype, frame.dtypes.iloc[:2]))
    )


def edge_columns(head: pd.DataFrame, options: ReadOptions) -> tuple[list[int], str]:
    """The positions of an edge list's three columns, and the note that names them."""
    names = texts(head.columns)
    numeric = [_is_numeric(head.iloc[:, k]) for k in range(len(names))]
    columns = choose_columns(names, numeric, options)
    return list(columns), describe_columns(names, columns, options)


def as_batch(part: pd.DataFrame, numbers: NumberReader, first: int | None) -> Batch:
    """Convert columns of senders, receivers and weights. `first` is the first row's number."""

    def place(k: int) -> str:
        ends = " → ".join(repr(as_text(part.iloc[k, side])) for side in (0, 1))
        return f"the edge {ends}" + ("" if first is None else f" (row {first + k})")

    sides = []
    for side, role in enumerate(("sender", "receiver")):
        codes, distinct = pd.factorize(part.iloc[:, side], use_na_sentinel=False)
        labels = texts(distinct.tolist())
        if "" in labels:
            raise InputError(
                f"There is no {role} for {place(int((codes == labels.index('')).argmax()))}. Fill "
                "it in or remove the row. If the label is 'NA', note that pandas reads it as "
                "missing, and read_graph does not."
            )
        sides.append(pa.DictionaryArray.from_arrays(codes, pa.array(labels, pa.large_string())))
    values = as_values(part.iloc[:, 2].to_numpy(), numbers, place)
    return Batch(sides[0], sides[1], values, np.arange(len(part)) + (first or 0))


def as_values(cells: Any, numbers: NumberReader, place: Callable[[int], str]) -> Floats:
    """Convert an array that may hold text among its numbers. `place` takes a flat position."""
    if cells.dtype.kind in "biuf":
        return np.asarray(cells, dtype=float)
    flat = cells.ravel() if cells.dtype.kind == "O" else cells.ravel().astype(str)
    typed = np.array([isinstance(cell, Real | Decimal) for cell in flat], dtype=bool)
    values, rest = np.empty(len(flat)), np.flatnonzero(~typed)
    values[typed] = flat[typed].astype(float)
    text = pa.array([as_text(cell).strip() for cell in flat[rest]], pa.large_string())
    values[rest] = numbers.read(text, lambda k: place(rest[k]))
    return values.reshape(cells.shape)


def _matrix_graph(frame: pd.DataFrame, options: ReadOptions, edges: Any) -> Graph:
    notes = []
    if _has_label_column(frame):
        notes.append(f"Took the rows' labels from the column {as_text(frame.columns[0])!r}.")
        frame = frame.iloc[:, 1:].set_axis(frame.iloc[:, 0])
    rows, cols = texts(frame.index), texts(frame.columns)
    notes += direction_hint(as_text(frame.index.name), options)

    def place(k: int) -> str:
        return f"row {rows[k // len(cols)]!r}, column {cols[k % len(cols)]!r}"

    numbers = NumberReader(options.decimal)
    cells = frame.to_numpy()
    if cells.dtype.kind not in "biuf" and not options.bipartite:
        diagonal = np.equal.outer(np.array(rows, dtype=object), np.array(cols, dtype=object))
        cells = np.where(diagonal, None, cells.astype(object))
    values = as_values(cells, numbers, place)
    bare = all(side == texts(range(len(side))) for side in (rows, cols))
    labels = None if bare else (rows, cols)
    return matrix_graph(values, labels, options, edges=edges, notes=notes + numbers.notes)


def _labels_first(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """Move a matrix's labels to the left if they stand in its last column."""
    last = frame.iloc[:, -1]
    if options.wants_edges or _is_numeric(last) or not _shares_labels(last, texts(frame.columns)):
        return frame
    return frame.iloc[:, np.roll(np.arange(frame.shape[1]), 1)]


def _is_numeric(column: pd.Series) -> bool:
    if pd.api.types.is_numeric_dtype(column):
        return True
    kinds = classify(as_arrow(np.array([t.strip() for t in texts(column.iloc[:1000])], object)))
    return bool((kinds == NUMBER).sum() > (kinds == TEXT).sum())


def _has_label_column(frame: pd.DataFrame) -> bool:
    """Whether the labels stand in the first column and not in the index."""
    if not pd.api.types.is_integer_dtype(frame.index):
        return False
    first, names = frame.iloc[:, 0], texts(frame.columns)
    if not _is_numeric(first):
        return True
    return not names[0].isdecimal() and _shares_labels(first, names[1:])


def _shares_labels(rows: Any, names: list[str]) -> bool:
    """Whether at least half of the columns' names are also rows' labels."""
    shared = set(map(fold, texts(rows[: 2 * len(names) + 100]))) & set(map(fold, names))
    return len(shared) >= max(2, min(len(names), len(rows)) / 2)
