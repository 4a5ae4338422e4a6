"""A pandas or Dask DataFrame, as a matrix or as an edge list."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pymc_betagraph.errors import InputError
from pymc_betagraph.tables.labels import as_text, fold, texts
from pymc_betagraph.tables.options import ReadOptions, flag
from pymc_betagraph.tables.parsing.cells import as_values, is_numeric
from pymc_betagraph.tables.parsing.columns import Roles, names_both_ends, role_of
from pymc_betagraph.tables.parsing.headings import describe_headings
from pymc_betagraph.tables.parsing.numbers import NumberReader
from pymc_betagraph.tables.parsing.table import HEAD_ROWS, LABEL_COLUMNS, Listing, Matrix, Table

BATCH_ROWS = 2**20


def frame_table(frame: pd.DataFrame, options: ReadOptions) -> Table:
    """A DataFrame of either layout."""
    if frame.empty:
        raise InputError("The table is empty. Check that it is the right one.")
    frame = _labels_first(flatten(frame, options), options)
    if not is_edge_list(frame, options):
        return _matrix(frame, options)

    def parts(roles: Roles) -> Iterator[pd.DataFrame]:
        for start in range(0, len(frame), BATCH_ROWS):
            yield by_position(frame.iloc[start : start + BATCH_ROWS, roles.read], roles.read, start)

    return list_of(frame, parts=parts)


def dask_table(frame: Any, options: ReadOptions) -> Listing:
    """A Dask DataFrame, which is always a list."""
    import dask

    if options.layout == "matrix":
        raise InputError("A Dask DataFrame is read as an edge list. Pass a matrix as a Dask array.")
    size = HEAD_ROWS // frame.npartitions + 1
    sample = pd.concat(dask.compute(*(part.head(size) for part in frame.to_delayed())))
    head = flatten(sample, options)
    if _label_column(head) is not None and not options.wants_edges:
        raise InputError("This Dask DataFrame holds a matrix. Compute it, or pass a Dask array.")

    def partitions(roles: Roles) -> list[Any]:
        if head is sample and frame.columns.is_unique:
            parts = frame[[frame.columns[k] for k in roles.read]].to_delayed()
        else:
            parts = frame.to_delayed()
            parts = [x if head is sample else x.reset_index(allow_duplicates=True) for x in parts]
            parts = [part.take(roles.read, axis=1) for part in parts]
        return [dask.delayed(by_position)(part, roles.read, 0) for part in parts]

    return list_of(head, parts=lambda roles: (), partitions=partitions, unit=None)


def list_of(frame: pd.DataFrame, **fields: Any) -> Listing:
    """The list that starts as `frame` does."""
    head = by_position(frame.iloc[:HEAD_ROWS], list(range(frame.shape[1])), 0)
    return Listing(names=dict(enumerate(texts(frame.columns))), head=head, **fields)


def by_position(part: pd.DataFrame, columns: list[int], above: int) -> pd.DataFrame:
    """Name the columns by their positions, and number the rows on from those `above`."""
    part = part.copy(deep=False)
    part.columns, part.index = pd.Index(columns), pd.RangeIndex(above + 1, above + 1 + len(part))
    return part


def flatten(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """Turn an index that belongs to an edge list into columns."""
    if frame.index.nlevels > 1 or _index_is_listed(frame.iloc[:HEAD_ROWS], options):
        return frame.reset_index(allow_duplicates=True)
    return frame


def is_edge_list(frame: pd.DataFrame, options: ReadOptions) -> bool:
    """Tell an edge list from a matrix, or ask."""
    if options.layout != "auto" or options.wants_edges:
        return options.layout != "matrix"
    names = texts(frame.columns)
    if names_both_ends(names) and not _shares_labels(frame.index, names):
        return True
    if _label_column(frame) is not None:
        return False
    if _starts_with_labels(frame):
        repeats = frame.iloc[:, 0].duplicated().any()
        if not repeats and _shares_labels(frame.iloc[:, 0], names[1:]):
            return False
        return bool(repeats or len(names) < 3 or not is_numeric(frame.iloc[:, 1]))
    if len(frame) == len(names) or not pd.api.types.is_integer_dtype(frame.index):
        return len(names) > 1 and not any(map(is_numeric, (frame.iloc[:, 0], frame.iloc[:, 1])))
    if not all(is_numeric(frame.iloc[:, k]) for k in range(min(len(names), 4))):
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


def _index_is_listed(head: pd.DataFrame, options: ReadOptions) -> bool:
    """Whether the index is a column of a list: an option names it, or it holds one end."""
    name, names = as_text(head.index.name), texts(head.columns[:50])
    if name and name in names:
        return False
    asked = [options.source, options.target, options.period]
    asked += [*(options.where or ()), *options.covariates]
    if name and fold(name) in map(fold, texts(asked)):
        return True
    if names_both_ends([name, *names]):
        return not names_both_ends(names)
    if name.isdecimal() or {"source", "target"} <= {*options.given}:
        return False
    numbered = pd.api.types.is_numeric_dtype(head.index)
    if (numbered and not name) or _shares_labels(head.index, texts(head.columns)):
        return False
    if head.index.is_unique and numbered:
        return False
    if not head.index.is_unique and (len(names) < 3 or role_of(name) in ("source", "target")):
        return True
    labels = set(texts(head.index.unique()))
    others = (head.iloc[:, k] for k in range(min(len(names), LABEL_COLUMNS)))
    return any(
        2 * len(labels.intersection(texts(column))) > len(labels)
        for column in others
        if numbered or not is_numeric(column)
    )


def _matrix(frame: pd.DataFrame, options: ReadOptions) -> Matrix:
    notes, heading, whole = [], as_text(frame.index.name), frame
    side = _label_column(frame)
    side = 0 if side is None and _starts_with_labels(frame) else side
    if side is not None:
        heading = as_text(frame.columns[side])
        notes.append(f"Took the rows' labels from the column {heading!r}.")
        frame = frame.iloc[:, side + 1 :].set_axis(frame.iloc[:, side])
    nodes = set(texts(frame.index))
    names = {k: x for k, x in enumerate(texts(whole.columns)) if x not in nodes and k != side}
    # Columns that describe the rows may follow their labels, too.
    while side is not None and frame.shape[1] > 2 and _describes_rows(frame.iloc[:, 0], nodes):
        frame = frame.iloc[:, 1:]
    if skipped := [x for k, x in names.items() if k < whole.shape[1] - frame.shape[1]]:
        notes.append(f"Skipped {', '.join(map(repr, skipped))}: not part of the matrix.")
    while frame.shape[1] > 1 and _is_padding(frame.iloc[:, -1]):
        frame = frame.iloc[:, :-1]
    rows, cols = texts(frame.index), texts(frame.columns)
    # A column's name was a file's corner, which may speak of either axis.
    own, corner = (heading, "") if side is None else ("", heading)
    notes += describe_headings(own, as_text(frame.columns.name), corner, options)

    def place(k: int) -> str:
        return f"row {rows[k // len(cols)]!r}, column {cols[k % len(cols)]!r}"

    numbers = NumberReader(options.decimal, blanks=options.missing)
    cells = frame.to_numpy()
    if cells.dtype.kind not in "biuf" and not options.bipartite:
        diagonal = np.equal.outer(np.array(rows, dtype=object), np.array(cols, dtype=object))
        cells = np.where(diagonal, None, cells.astype(object))
    values = as_values(cells, numbers, place)
    if all(axis == texts(range(len(axis))) for axis in (rows, cols)):
        return Matrix(values, None, notes + numbers.notes)
    beside = by_position(whole.iloc[:, list(names)], list(names), 0) if names else None
    return Matrix(values, (rows, cols), notes + numbers.notes, names=names, beside=beside)


def _describes_rows(column: pd.Series, nodes: set[str]) -> bool:
    is_text = column.dtype.kind not in "biuf" and column.notna().all() and not is_numeric(column)
    return bool(is_text and as_text(column.name) not in nodes)


def _is_padding(column: pd.Series) -> bool:
    """pandas makes up names for the empty columns that a spreadsheet leaves at the right."""
    return as_text(column.name).startswith("Unnamed: ") and bool(column.isna().all())


def _labels_first(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """Move a matrix's labels to the left if they stand in its last column."""
    last = frame.iloc[:, -1]
    if options.wants_edges or is_numeric(last) or not _shares_labels(last, texts(frame.columns)):
        return frame
    return frame.iloc[:, np.roll(np.arange(frame.shape[1]), 1)]


def _label_column(frame: pd.DataFrame) -> int | None:
    """The column that lists the names of the columns to its right, if there is one."""
    names = texts(frame.columns)
    if names_both_ends(names) or _shares_labels(frame.index, names):
        return None
    for k, name in enumerate(names[: min(LABEL_COLUMNS, len(names) - 2)]):
        if name.isdecimal() or not _shares_labels(frame.iloc[:HEAD_ROWS, k], names[k + 1 :]):
            continue
        # Among numbers, a match of two may be chance.
        if len(names) > k + 3 or not is_numeric(frame.iloc[:, k]):
            return k
    return None


def _starts_with_labels(frame: pd.DataFrame) -> bool:
    """Whether the labels stand in the first column and not in the index."""
    if not pd.api.types.is_integer_dtype(frame.index):
        return False
    first, names = frame.iloc[:, 0], texts(frame.columns)
    if not is_numeric(first):
        return True
    return not names[0].isdecimal() and _shares_labels(first, names[1:])


def _shares_labels(rows: Any, names: list[str]) -> bool:
    """Whether at least half of the columns' names are also rows' labels."""
    start = rows.take(np.arange(min(len(rows), 2 * len(names) + 100)))
    shared = set(map(fold, texts(start))) & set(map(fold, names))
    return len(shared) >= max(2, min(len(names), len(rows)) / 2)
