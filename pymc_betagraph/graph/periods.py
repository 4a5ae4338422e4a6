"""The periods of a panel, as whole steps along a regular grid."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from pymc_betagraph.errors import InputError, name_some, several
from pymc_betagraph.graph.period_labels import as_period_labels, period_text
from pymc_betagraph.numerics.jit import Bools, Ints

_DAY = 86_400
# For each unit of dates, the names of its multiples, from the longest down.
_SPANS = {
    "month": {"year": 12, "quarter": 3, "month": 1},
    "second": {"week": 7 * _DAY, "day": _DAY, "hour": 3600, "minute": 60, "second": 1},
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Periods:
    """The observed periods. A period's time is its number of steps from the first.

    Attributes
    ----------
    name
        What the table calls them, such as "year".
    times
        Each observed period's time, rising from 0.
    unit, origin, step
        Time t stands for `origin + t * step`: a plain number, or months or seconds since 1970.
    offset
        The seconds from the start of such a month to its label. The last day of a month counts
        back from the start of the next.
    """

    name: str
    times: Ints
    unit: Literal["number", "month", "second"]
    origin: int
    step: int
    offset: int = 0

    @classmethod
    def of(cls, name: str, labels: Any) -> Periods:
        """The coarsest grid that holds these labels, which may repeat and be in any order."""
        values = np.unique(as_period_labels(pd.unique(pd.Series(labels))).to_numpy())
        grid: dict[str, Any] = {"unit": "number"}
        counts = values.astype(np.int64)
        if values.dtype.kind == "M":
            grid, counts = _date_grid(values.astype("datetime64[s]"))
        step = int(np.gcd.reduce(counts - counts[0])) or 1
        times = (counts - counts[0]) // step
        return cls(name=name, times=times, origin=int(counts[0]), step=step, **grid)

    @cached_property
    def labels(self) -> pd.Index:
        """The observed periods in order: whole numbers or dates."""
        return self.labels_at(self.times)

    def labels_at(self, times: Any) -> pd.Index:
        """The labels of any times, also of skipped and future ones."""
        counts = self.origin + np.asarray(times, np.int64) * self.step
        if self.unit == "number":
            return pd.Index(counts, name="period")
        dates = counts.astype("datetime64[M]" if self.unit == "month" else "datetime64[s]")
        return pd.Index(dates + np.timedelta64(self.offset, "s"), name="period")

    def times_of(self, labels: Any) -> Ints:
        """The times of labels, given as numbers, dates or text. Each must lie on the grid."""
        parsed = self.parse(labels)
        times, on_grid = self.find(parsed)
        if not on_grid.all():
            following = self.labels_at(self.times[-1] + np.arange(1, 3))
            raise InputError(
                f"There is no period {period_text(parsed[on_grid.argmin()])}. The graph has "
                f"{self.describe()}, and the next are {' and '.join(map(period_text, following))}."
            )
        return times

    def parse(self, labels: Any, place: Any = None) -> pd.Index:
        """Labels as whole numbers or dates. `place` names a wrong one by its position."""
        return as_period_labels(labels, place, compact=self.unit != "number")

    def find(self, labels: pd.Index) -> tuple[Ints, Bools]:
        """The times of parsed labels, and which of them lie on the grid."""
        values = labels.to_numpy()
        if (values.dtype.kind == "M") == (self.unit == "number"):
            return np.zeros(len(values), np.int64), np.zeros(len(values), bool)
        counts = values
        if self.unit != "number":
            start = values - np.timedelta64(self.offset, "s")
            counts = start.astype("datetime64[M]" if self.unit == "month" else "datetime64[s]")
        times = (counts.astype(np.int64) - self.origin) // self.step
        return times, self.labels_at(times).to_numpy() == values

    def as_covariate(self, times: Ints) -> np.ndarray:
        """The labels as a formula takes them: floats, or dates as text."""
        codes, distinct = pd.factorize(times)
        labels = self.labels_at(distinct)
        if self.unit == "number":
            return labels.to_numpy(float)[codes]
        return np.array(list(map(period_text, labels)), object)[codes]

    def only(self, times: Ints) -> Periods:
        """The same grid with only these observed times, and the first of them as time 0."""
        return replace(self, times=times - times[0], origin=self.origin + int(times[0]) * self.step)

    def describe(self) -> str:
        """Say how many there are, how far apart, and which are skipped."""
        first, last = map(period_text, self.labels[[0, -1]])
        if len(self.times) == 1:
            return f"the one period {first}"
        step = f"{self.step:,}"
        if self.unit != "number":
            noun, size = next(x for x in _SPANS[self.unit].items() if self.step % x[1] == 0)
            step = several(self.step // size, noun)
        text = f"{len(self.times):,} periods from {first} to {last}, in steps of {step}"
        if (skipped := self.times[-1] + 1 - len(self.times)) > len(self.times):
            return f"{text}, with {skipped:,} steps skipped"
        gaps = self.labels_at(np.setdiff1d(np.arange(self.times[-1]), self.times))
        return f"{text}, without {name_some(list(map(period_text, gaps)), 4)}" if skipped else text


def _date_grid(dates: Any) -> tuple[dict[str, Any], Ints]:
    """Months if all dates stand at the same place in theirs, and otherwise seconds."""
    months = dates.astype("datetime64[M]")
    before_next = (dates - (months + np.timedelta64(1, "M"))).astype(np.int64)
    if not np.ptp(before_next) and before_next[0] >= -_DAY:
        return {"unit": "month", "offset": int(before_next[0])}, months.astype(np.int64) + 1
    after_start = (dates - months).astype(np.int64)
    if not np.ptp(after_start):
        return {"unit": "month", "offset": int(after_start[0])}, months.astype(np.int64)
    return {"unit": "second"}, dates.astype(np.int64)
