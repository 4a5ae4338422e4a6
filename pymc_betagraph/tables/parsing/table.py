"""The two forms that every input takes on its way to a graph: a list, or a matrix."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from pymc_betagraph.errors import InputError
from pymc_betagraph.tables.parsing.columns import Names, Roles

# The rows at the start of a list from which its header and its columns are told.
HEAD_ROWS = 5000
# How far across other columns, such as codes and years, may push a matrix's labels.
LABEL_COLUMNS = 6

# The labels of the rows, or senders, and those of the columns, or receivers.
Labels = tuple[list[str], list[str]]


@dataclass(frozen=True, kw_only=True)
class Listing:
    """A list of edges, whose rows come in parts.

    Attributes
    ----------
    names, head
        The columns' names and their first rows, by position.
    parts
        Gives the columns that the roles name, under their positions. Each part's index holds
        its rows' numbers. A stream that is asked again may give only its start.
    notes
        Reading the parts may add to them.
    unit, cell
        What a message calls a row, and a cell by its row's number and its column, if not by edge.
    separator
        That of a text file, which hints at the decimal mark.
    nodes
        A network's nodes, with or without edges. Its columns are the two ends, any weight and
        the other attributes, and it has no totals.
    partitions
        For Dask, in place of `parts`: gives the parts as delayed objects.
    """

    names: Names
    head: pd.DataFrame
    parts: Callable[[Roles], Iterable[pd.DataFrame]]
    notes: list[str] = field(default_factory=list)
    unit: str | None = "row"
    cell: Callable[[int, int], str] | None = None
    separator: str = ""
    nodes: list[str] | None = None
    partitions: Callable[[Roles], list[Any]] | None = None


@dataclass(frozen=True)
class Matrix:
    """A NumPy, SciPy sparse or Dask matrix, or a stack.

    Attributes
    ----------
    place
        Names a cell by its position.
    names, beside
        The columns that are not nodes of the rows, such as a year, by their positions in the table.
    unit
        What a message calls a row of `beside`.
    layers
        The periods of a stack's matrices, if its first dimension has labels.
    chosen
        Whether `where` has been applied, as it is to the named dimensions of an array.
    """

    values: Any
    labels: Labels | None = None
    notes: list[str] = field(default_factory=list)
    place: Callable[[int, int], str] | None = None
    names: Names = field(default_factory=dict)
    beside: Any = None
    unit: str = "row"
    layers: list[Any] | None = None
    chosen: bool = False


Table = Listing | Matrix


class Layer(NamedTuple):
    """One table of a panel, what messages call it, and its period if that is known."""

    name: str
    period: Any
    table: Table


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Say in an error which of several tables it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"In {name}: {error}") from None
