"""The rows of a list become edges, part by part, here or on a cluster."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pymc_betagraph.errors import InputError
from pymc_betagraph.numerics.jit import Bools, Floats
from pymc_betagraph.tables.labels import as_text
from pymc_betagraph.tables.options import ReadOptions, flag
from pymc_betagraph.tables.parsing.cells import as_labels, as_numbers, end_to_end, without_words
from pymc_betagraph.tables.parsing.columns import Roles
from pymc_betagraph.tables.parsing.numbers import NumberReader
from pymc_betagraph.tables.parsing.table import Listing
from pymc_betagraph.tables.selection.where import RowFilter


class Batch(NamedTuple):
    """Some edges: labels as Arrow dictionaries, values, and the rows that they came from."""

    senders: Any
    receivers: Any
    values: Floats
    rows: pd.DataFrame


class RowReader:
    """Applies `where`, `count` and `transpose`, and makes an edge of each weight in a row."""

    def __init__(self, listing: Listing, roles: Roles, options: ReadOptions) -> None:
        self.roles, self.options = roles, options
        self.cell = listing.cell
        self.unit = listing.unit
        self.filter = RowFilter(roles.where, listing.names)
        self.numbers = NumberReader(options.decimal, listing.separator, options.missing)
        self.remarks: list[str] = []

    def read(self, part: pd.DataFrame) -> Batch:
        """The edges among these rows."""
        chosen = self.filter.choose(part)
        part = part if chosen.all() else part[chosen]
        ends = self._labels(part, 0), self._labels(part, 1)
        values = np.ones(len(part)) if self.roles.weight is None else self._weights(part, ends)
        if self.roles.reverse is not None:
            ends = _one_after_another(ends), _one_after_another(ends[::-1])
            back = part.copy(deep=False)
            for own, twin in self.roles.twins.items():
                back[own] = part[twin]
            part = pd.concat([part, back])
        elif self.roles.by_period:
            each = np.tile(np.arange(len(part)), len(self.roles.by_period))
            ends, part = (ends[0].take(each), ends[1].take(each)), self._period_by_period(part)
        senders, receivers = ends[::-1] if self.options.transpose else ends
        return Batch(senders, receivers, values, part)

    def add(self, other: RowReader) -> None:
        """Take in what a copy has seen of other parts."""
        self.filter.add(other.filter)
        self.remarks += other.numbers.notes
        if len({self.numbers.decimal, other.numbers.decimal} - {None}) > 1:
            raise InputError("The partitions use different decimal marks. Convert them to numbers.")
        self.numbers.decimal = self.numbers.decimal or other.numbers.decimal

    def account(self) -> list[str]:
        """The notes on all rows, once they have been read."""
        if not self.filter.rows:
            raise InputError("The edge list has no rows. Check that this is the right table.")
        notes = [*self.filter.account(), *self.numbers.notes, *dict.fromkeys(self.remarks)]
        if self.options.count:
            notes.append(f"Counted {self.filter.kept:,} rows, each as one trip.")
        return notes

    def _weights(self, part: pd.DataFrame, ends: tuple[Any, Any]) -> Floats:
        """The columns of weights, end to end. Together they tell the decimal mark best."""
        columns, size = self.roles.weights, len(part)
        cells = end_to_end([part[k] for k in columns])
        if cells.dtype.kind not in "biuf" and not self.options.bipartite:
            cells = without_words(cells, np.tile(_loops(*ends), len(columns)))
        return as_numbers(
            cells, self.numbers, lambda k: self._place(part, k % size, columns[k // size])
        )

    def _period_by_period(self, part: pd.DataFrame) -> pd.DataFrame:
        """The covariates and the period of the rows, once for each column of weights."""
        roles, periods = self.roles, list(self.roles.by_period.values())
        long = {roles.period: np.array(periods, object).repeat(len(part))}
        for k in roles.covariates.values():
            each = roles.varying.get(k, [k] * len(periods))
            long[k] = end_to_end([part[j] for j in each]).array
        return pd.DataFrame(long, np.tile(part.index, len(periods)), copy=False)

    def _labels(self, part: pd.DataFrame, side: int) -> Any:
        labels = as_labels(part[self.roles[side]])
        blank = pc.index(labels.dictionary, "").as_py()
        if blank < 0 or "" in map(as_text, self.options.drop):
            return labels
        k, role = pc.index(labels.indices, blank).as_py(), ("sender", "receiver")[side]
        remedy = f"Fill it in, or drop such rows with {flag('drop', [*self.options.drop, ''])}."
        if self.cell:
            raise InputError(f"There is no {role} in {self.unit} {part.index[k]}. {remedy}")
        raise InputError(
            f"There is no {role} for {self._place(part, k, 0)}. {remedy} If the label is 'NA', "
            "note that pandas reads it as missing, and read_graph does not."
        )

    def _place(self, part: pd.DataFrame, k: int, column: int) -> str:
        if self.cell:
            return self.cell(part.index[k], column)
        ends = " → ".join(repr(as_text(part[end].iloc[k])) for end in self.roles[:2])
        return f"the edge {ends}" + (f" ({self.unit} {part.index[k]})" if self.unit else "")


def _one_after_another(labels: tuple[Any, Any]) -> Any:
    return pa.concat_arrays([side.dictionary_decode() for side in labels]).dictionary_encode()


def _loops(senders: Any, receivers: Any) -> Bools:
    as_receiver = pc.index_in(senders.dictionary, receivers.dictionary).fill_null(-1).to_numpy()
    return as_receiver[senders.indices.to_numpy()] == receivers.indices.to_numpy()
