"""A table that describes pairs or nodes, and has no weights to fit."""

from __future__ import annotations

import re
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
_KEY = re.compile(r"(?i)(^|[ _.])(id|code|node|label|zone|key)$")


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
        labelled = [k for k in names if self._share_of_nodes(k, graph)]
        plain = [k for k in labelled if not names[k].startswith(("sender_", "receiver_"))]
        # A column that the graph knows as a covariate, such as sender_gdp, is no end.
        for among in (
            [k for k in x if names[k] not in graph.covariates] for x in (names, labelled, plain)
        ):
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
        """The column with the labels: the first that has all of them, or else half."""
        columns, index = [k for k in self.names if k != _INDEX], self.names.keys() & {_INDEX}
        if len(columns) > 1 and self._numbers_rows(columns[0]):
            likely = [columns[1], columns[0]]
        else:
            likely = [*columns[:1], *index] if len(columns) > 1 else [*index, *columns]
        later = [k for k in columns if k not in likely]
        numeric = [k for k in later if is_numeric(self.cells[k])]
        # Numbers in a later column may equal labels by chance, unless it is named like a key.
        named = [k for k in numeric if _KEY.search(self.names[k])]
        unique = [k for k in likely if self.cells[k].is_unique]
        order = [*unique, *likely, *(k for k in later if k not in numeric), *named]
        order.sort(key=lambda k: k == _INDEX and bool(named))
        shares = {k: self._share_of_nodes(k, graph) for k in dict.fromkeys([*order, *numeric])}
        found = [k for k in order if shares[k] == 1] or [k for k in numeric if shares[k] == 1]
        if len(found) > 1 and found[0] not in order:
            raise InputError(
                f"It is not clear which column of {self.role} holds the labels: "
                f"{list_columns({k: self.names[k] for k in found})}. Put that one first."
            )
        found = found or [k for k, share in shares.items() if share >= 0.5]
        return found[0] if found else columns[0] if likely[0] == _INDEX else likely[0]

    def covariates(
        self, at: Any, skip: Collection[int], notes: list[str], factors: Collection[str] = ()
    ) -> Columns:
        """The named columns but `skip`, in the rows `at`. Those in `factors` stay as typed."""
        columns: Columns = {}
        for k, name in self.names.items():
            if k in skip or ROW_NUMBERS.fullmatch(name):
                continue
            if name in columns:
                raise InputError(f"{self.role} has two columns called {name!r}. Rename one.")
            cells, unit = self.cells[k].iloc[at], f"{self.role}, {self.unit}"
            columns[name] = as_covariate(cells, name, self._numbers(), unit, notes, name in factors)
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
        others = replace(
            self, names={k: x for k, x in self.names.items() if k not in (*ends, *found)}
        )
        factors = [name for name, column in graph.covariates.items() if column.dtype == object]
        columns = others._spelled_as(graph, notes).covariates(slice(None), (), notes, factors)
        return PairList(senders, receivers, weights, columns, notes)

    def _numbers(self) -> NumberReader:
        return NumberReader(None, self.separator, likely=self.decimal)

    def _numbers_rows(self, k: int) -> bool:
        """Whether a column looks like the row numbers that pandas and R write."""
        if not ROW_NUMBERS.fullmatch(self.names[k]):
            return False
        start = self.cells[k].iloc[:100]
        return start.is_unique and all(map(str.isdecimal, texts(start)))

    def _share_of_nodes(self, k: int, graph: Graph) -> float:
        """The share of the senders or of the receivers that a column names: the larger one."""
        if self.cells[k].dtype.kind == "f" and (self.cells[k].iloc[:1000] % 1 > 0).any():
            return 0.0
        labels = as_labels(self.cells[k]).dictionary.to_pylist()
        return max(
            len(np.setdiff1d(find_labels(labels, nodes), -1)) / len(nodes)
            for nodes in (graph.senders, graph.receivers)
        )

    def _spelled_as(self, graph: Graph, notes: list[str]) -> Records:
        """Rename the columns that differ from a covariate of `graph` only in case or spacing."""
        names, spare = dict(self.names), {*graph.covariates, *graph._unused_columns}
        for wanted in (name for name in graph.covariates if name not in self.names.values()):
            alike = [
                k for k, x in names.items() if x not in spare and _bare(x) == _bare(wanted) != ""
            ]
            if len(alike) > 1:
                raise InputError(
                    f"{self.role} has several columns that may be {wanted!r}: "
                    f"{list_columns({k: names[k] for k in alike})}. Rename the right one."
                )
            for k in alike:
                notes.append(f"Took {names[k]!r} in {self.role} to be {wanted!r}.")
                names[k] = wanted
        return replace(self, names=names)


def _bare(name: str) -> str:
    return re.sub(r"[-_.]", "", fold(name))
