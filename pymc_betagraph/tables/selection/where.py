"""`where=`: keep the rows that have certain values."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pymc_betagraph.errors import InputError, name_some
from pymc_betagraph.numerics.jit import Bools
from pymc_betagraph.tables.caution import Caution
from pymc_betagraph.tables.labels import as_text, fold, nearest, texts
from pymc_betagraph.tables.options import flag
from pymc_betagraph.tables.parsing.cells import as_labels
from pymc_betagraph.tables.parsing.columns import Names, column_name

# The values of a column that are remembered, to offer the nearest to one that matches nothing.
_REMEMBERED = 10_000


class RowFilter:
    """Chooses rows part by part, and remembers enough to account for them at the end."""

    def __init__(self, wanted: dict[int, tuple[Any, ...]], names: Names) -> None:
        self.wanted, self.names = wanted, names
        self.seen: dict[int, dict[str, None]] = {k: {} for k in wanted}
        self.matched: set[tuple[int, str]] = set()
        self.rows = self.kept = 0

    def choose(self, part: pd.DataFrame) -> Bools:
        """Which rows meet every condition. The part's columns are named by position."""
        chosen = np.ones(len(part), dtype=bool)
        for k in self.wanted:
            chosen &= self._meets(k, part[k])
        self.rows += len(part)
        self.kept += int(chosen.sum())
        return chosen

    def add(self, other: RowFilter) -> None:
        """Take in what a copy has seen of other parts."""
        for k, seen in other.seen.items():
            self.seen[k] |= seen
        self.matched |= other.matched
        self.rows, self.kept = self.rows + other.rows, self.kept + other.kept

    def account(self, things: str = "rows") -> list[str]:
        """The note on what was kept, or an error if a value matched nothing."""
        if not self.wanted or not self.rows:
            return []
        for k, values in self.wanted.items():
            for value in texts(values):
                if (k, value) not in self.matched:
                    raise InputError(
                        f"{flag('where')} asks for {value!r} in {column_name(self.names, k)}, "
                        f"which has no such value. {nearest(value, self.seen[k])}"
                    )
        conditions = " and ".join(
            f"{column_name(self.names, k)} is {'one of ' * (len(x) > 1)}{name_some(texts(x))}"
            for k, x in self.wanted.items()
        )
        if not self.kept:
            raise InputError(f"There are no {things} where {conditions}. Loosen {flag('where')}.")
        kept = f"Kept {self.kept:,} of {self.rows:,} {things}, where {conditions}."
        return [kept, *self._near_misses()]

    def _near_misses(self) -> list[str]:
        notes: list[str] = []
        for k, values in self.wanted.items():
            asked = set(map(_plain, texts(values)))
            loose = set(map(_loosely, asked)) - {""}
            if missed := [x for x in self.seen[k] if x not in asked and _loosely(x) in loose]:
                note = (
                    f"Left out the rows where {column_name(self.names, k)} is {name_some(missed)}. "
                    f"If that is another spelling, add it to {flag('where')}."
                )
                notes.append(Caution(note))
        return notes

    def _meets(self, k: int, column: pd.Series) -> Bools:
        labels = as_labels(column)
        cells = np.array(list(map(_plain, labels.dictionary.to_pylist())), dtype=object)
        if len(self.seen[k]) < _REMEMBERED:
            self.seen[k] |= dict.fromkeys(cells[:_REMEMBERED])
        found, numbers = np.zeros(len(cells), dtype=bool), pd.to_numeric(cells, errors="coerce")
        for value in self.wanted[k]:
            same = cells == _plain(as_text(value))
            # Between two texts, 01 is not 1. Once either is a number, its spelling is lost.
            if isinstance(value, Real) or column.dtype.kind in "iuf":
                same |= numbers == pd.to_numeric(as_text(value), errors="coerce")
            if same.any():
                self.matched.add((k, as_text(value)))
            found |= same
        return found[labels.indices.to_numpy()]


def _plain(value: str) -> str:
    """pandas writes the year 2019 as 2019.0 if its column has a gap."""
    return value.strip().removesuffix(".0")


def _loosely(value: str) -> str:
    return fold(value).rstrip(".")
