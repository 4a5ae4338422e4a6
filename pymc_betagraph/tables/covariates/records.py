"""A table that describes pairs or nodes, and has no weights to fit."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.covariates import Columns
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.numerics.jit import Floats, Ints
from pymc_betagraph.tables.labels import find_labels, fold, texts
from pymc_betagraph.tables.parsing.cells import (
    as_covariate,
    as_labels,
    as_numbers,
    is_numeric,
    spell_out,
)
from pymc_betagraph.tables.parsing.columns import ROW_NUMBERS, Names, list_columns, role_of
from pymc_betagraph.tables.parsing.numbers import NumberReader, first

# The position given to a DataFrame's index if that only numbers the rows.
_INDEX = -1


class PairList(NamedTuple):
    """Pairs by label, in the table's order, with their weights if it has any, in its own units.

    `periods` has each row's period, if the graph is a panel and the table has such a column.
    """

    senders: Any
    receivers: Any
    weights: Floats | None
    columns: Columns
    notes: list[str]
    periods: pd.Index | None = None


@dataclass(frozen=True)
class Records:
    """`cells` has the columns under their positions, and the rows under their numbers.

    `role` is what messages call the table, and `decimal` the mark that its numbers likely have.
    """

    cells: pd.DataFrame
    names: Names
    role: str
    notes: list[str] = field(default_factory=list)
    unit: str = "row"
    separator: str = ""
    decimal: str | None = None

    @classmethod
    def of(cls, frame: pd.DataFrame, role: str, decimal: str | None = None) -> Records:
        """From a DataFrame, whose index may hold labels."""
        if not frame.shape[1] and frame.index.nlevels == 1:
            raise InputError(f"{role} has no columns. Check that it is the right table.")
        index, lines = frame.index, pd.RangeIndex(1, len(frame) + 1)
        numbered = index.nlevels == 1 and index.name is None and index.dtype.kind in "iu"
        levels = [] if numbered else [index.get_level_values(k) for k in range(index.nlevels)]
        columns = [*levels, *(frame.iloc[:, k] for k in range(frame.shape[1]))]
        cells = {k: column.array for k, column in enumerate(columns)}
        names = dict(enumerate(texts(column.name for column in columns)))
        if numbered:
            cells[_INDEX], names[_INDEX] = index.array, ""
        return cls(pd.DataFrame(cells, lines, copy=False), names, role, decimal=decimal)

    def rows(self, at: Ints | list[int]) -> str:
        """Name rows for a message."""
        return " and ".join(f"{self.unit} {number}" for number in self.cells.index[at])

    def without_periods(self, graph: Graph) -> tuple[Records, pd.Index | None]:
        """The other columns, and the rows' periods if `graph` is a panel and a column has them."""
        if graph._periods is None:
            return self, None
        wanted = (fold(name) for name in (graph._periods.name, "period"))
        found = [k for x in wanted for k, name in self.names.items() if fold(name) == x]
        if not found:
            return self, None
        labels = graph._periods.parse(
            self.cells[found[0]], lambda k: f"{self.role}, {self.rows([k])}"
        )
        others = {k: name for k, name in self.names.items() if k not in found}
        return replace(self, names=others), labels

    def ends(self, graph: Graph) -> tuple[int, int]:
        """The columns of a pair's sender and receiver in `graph`."""
        names = {k: name for k, name in self.names.items() if k != _INDEX}
        folded = {fold(name): k for k, name in reversed(names.items())}
        for sender, receiver in (graph._column_names[:2], ("sender", "receiver")):
            if sender and receiver and {fold(sender), fold(receiver)} <= folded.keys():
                return folded[fold(sender)], folded[fold(receiver)]
        labelled = [k for k in names if self._holds_nodes(k, graph)]
        for among in (names, labelled):
            sources, targets = (
                [k for k in among if role_of(names[k]) == role] for role in ("source", "target")
            )
            if len(sources) == len(targets) == 1:
                return sources[0], targets[0]
        leading = [k for k in names if not (k == 0 and self._numbers_rows(k))][:2]
        if len(leading) == 2 and set(leading) <= set(labelled):
            return leading[0], leading[1]
        sender, receiver = graph._column_names[:2]
        own = f"{sender!r} and {receiver!r}, or " if sender and receiver else ""
        raise InputError(
            f"It is not clear which columns of {self.role} hold the two ends. It has "
            f"{list_columns(names)}. Give it a row for each pair, with the ends in columns called "
            f"{own}'sender' and 'receiver'."
        )

    def key(self, graph: Graph) -> int:
        """The column with the labels: the first that has them, and not mere row numbers."""
        columns, index = [k for k in self.names if k != _INDEX], self.names.keys() & {_INDEX}
        if len(columns) > 1 and self._numbers_rows(columns[0]):
            likely = [columns[1], columns[0]]
        else:
            likely = [*columns[:1], *index] if len(columns) > 1 else [*index, *columns]
        # Numbers in a later column may equal labels by chance.
        others = [k for k in columns if k not in likely and not is_numeric(self.cells[k])]
        unique = [k for k in likely if self.cells[k].is_unique]
        found = (k for k in unique + likely + others if self._holds_nodes(k, graph, of_graph=True))
        return next(found, columns[0] if likely[0] == _INDEX else likely[0])

    def covariates(self, at: Any, skip: Collection[int], notes: list[str]) -> Columns:
        """The named columns but `skip`, in the rows `at`."""
        columns: Columns = {}
        for k, name in self.names.items():
            if k in skip or ROW_NUMBERS.fullmatch(name):
                continue
            if name in columns:
                raise InputError(f"{self.role} has two columns called {name!r}. Rename one.")
            cells, unit = self.cells[k].iloc[at], f"{self.role}, {self.unit}"
            columns[name] = as_covariate(cells, name, self._numbers(), unit, notes)
        return columns

    def pair_list(self, graph: Graph) -> PairList:
        """Every row as a pair of `graph`, with repeats."""
        others, periods = self.without_periods(graph)
        if periods is not None:
            return others.pair_list(graph)._replace(periods=periods)
        ends, notes = self.ends(graph), list(self.notes)
        senders, receivers = (spell_out(as_labels(self.cells[end])) for end in ends)
        if (k := first((senders == "") | (receivers == ""))) is not None:
            raise InputError(f"A label is blank in {self.role}, {self.rows([k])}. Fill it in.")
        wanted = [fold(name) for name in (graph._column_names[2], "weight") if name]
        found = [k for x in wanted for k, name in self.names.items() if fold(name) == x][:1]
        weights = None
        if found:
            cells = self.cells[found[0]]
            weights = as_numbers(cells, self._numbers(), lambda k: f"{self.role}, {self.rows([k])}")
        columns = self.covariates(slice(None), [*ends, *found], notes)
        return PairList(senders, receivers, weights, columns, notes)

    def _numbers(self) -> NumberReader:
        return NumberReader(None, self.separator, likely=self.decimal)

    def _numbers_rows(self, k: int) -> bool:
        """Whether a column looks like the row numbers that pandas and R write."""
        if not ROW_NUMBERS.fullmatch(self.names[k]):
            return False
        start = self.cells[k].iloc[:100]
        return start.is_unique and all(map(str.isdecimal, texts(start)))

    def _holds_nodes(self, k: int, graph: Graph, of_graph: bool = False) -> bool:
        """Whether a column has some of the graph's labels or, `of_graph`, half of one side's."""
        if self.cells[k].dtype.kind == "f" and (self.cells[k].iloc[:1000] % 1 > 0).any():
            return False
        labels = as_labels(self.cells[k]).dictionary.to_pylist()
        return any(
            np.count_nonzero(find_labels(labels, nodes) >= 0) >= (len(nodes) / 2 if of_graph else 1)
            for nodes in (graph.senders, graph.receivers)
        )
