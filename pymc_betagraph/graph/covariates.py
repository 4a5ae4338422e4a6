"""Covariates of pairs and of nodes, kept so that any pair can be looked up."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from pymc_betagraph.numerics.jit import Bools, Floats, Ints

# Floats with NaN for a blank, or objects that are text, with None for a blank.
Column = np.ndarray
Columns = dict[str, Column]

# The mean radius, by the International Union of Geodesy and Geophysics.
EARTH_KM = 6371.0088
# A time before every period.
_NEVER = np.iinfo(np.int64).min


class FormulaCovariates(tuple[str, ...]):
    """The names in a formula, as `covariates=`: keep those that are columns of the edge list.

    The names in `required` were asked for outright, so each has to be a column. The formula
    uses those in `factors` only within C(...).
    """

    required: tuple[str, ...] = ()
    factors: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, required: Iterable[str], offered: Iterable[str], factors: Iterable[str] = ()
    ) -> FormulaCovariates:
        """The names that a user gave, and those of a formula."""
        wanted = cls((*(required := tuple(required)), *offered))
        wanted.required, wanted.factors = required, tuple(factors)
        return wanted


@dataclass(frozen=True, eq=False)
class PeriodTable:
    """Covariates by period, sorted by row, column and time.

    `side` is "pair", "sender" or "receiver". A table of senders has 0 for every column,
    and one of receivers 0 for every row.
    """

    side: str
    rows: Ints
    cols: Ints
    times: Ints
    columns: Columns

    def at(self, rows: Ints, cols: Ints, times: Ints | None, last: int) -> Columns:
        """The values in these periods. `last` is the time of the graph's last period.

        Without a row of its own, a period gets the value that never varies for its pair, or
        after `last` the latest one. Otherwise it is blank.
        """
        rows, cols = rows * (self.side != "receiver"), cols * (self.side != "sender")
        own = np.full(len(rows), -1)
        if times is not None:
            own = locate_cells((self.rows, self.cols, self.times), (rows, cols, times))
        found = {name: take(column, own) for name, column in self.columns.items()}
        if len(rest := np.flatnonzero(own < 0)):
            later = None if times is None else np.where(times[rest] > last, times[rest], _NEVER)
            for name, column in self.columns.items():
                found[name][rest] = self._held(column, rows[rest], cols[rest], later)
        return found

    def _held(self, column: Column, rows: Ints, cols: Ints, later: Ints | None) -> Column:
        filled = np.flatnonzero(pd.notna(column))
        table = self.rows[filled], self.cols[filled], self.times[filled]
        new = (np.diff(table[0], prepend=-1) != 0) | (np.diff(table[1], prepend=-1) != 0)
        starts, values = np.flatnonzero(new), column[filled]
        pair = locate_pairs(table[0][starts], table[1][starts], rows, cols)
        found = take(one_value_each(values, starts)[0], pair)
        if later is not None:
            latest = locate_cells(table, (rows, cols, later), or_earlier=True)
            found[latest >= 0] = values[latest[latest >= 0]]
        return found


@dataclass(frozen=True, eq=False, kw_only=True)
class CovariateTables:
    """What is known beyond the edges. Rows and columns are positions of senders and receivers.

    Attributes
    ----------
    rows, cols, pairs
        Values for pairs, weighted or not, each pair once and sorted by row and then column.
    senders, receivers
        A value for each node on that side, under the name `sender_x` or `receiver_x`.
    by_period
        Values of either kind that may vary by period.
    coordinates
        The names x of latitude and longitude, if `distance` comes from them.
    """

    rows: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    cols: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    pairs: Columns = field(default_factory=dict)
    senders: Columns = field(default_factory=dict)
    receivers: Columns = field(default_factory=dict)
    by_period: tuple[PeriodTable, ...] = ()
    coordinates: tuple[str, str] | None = None

    @property
    def names(self) -> list[str]:
        """Every covariate that `at` can give."""
        derived = ["distance"] if self.coordinates else []
        varying = [name for table in self.by_period for name in table.columns]
        return [*self.pairs, *derived, *self.senders, *self.receivers, *varying]

    def at(
        self, rows: Ints, cols: Ints, names: Iterable[str], times: Ints | None = None, last: int = 0
    ) -> Columns:
        """The named covariates of these pairs, blank where they are not known."""
        found: Columns = {}
        names = list(names)
        if not self.pairs.keys().isdisjoint(names):
            listed = locate_pairs(self.rows, self.cols, rows, cols)
        for name in names:
            if name in self.pairs:
                found[name] = take(self.pairs[name], listed)
            elif name in self.senders:
                found[name] = self.senders[name][rows]
            elif name in self.receivers:
                found[name] = self.receivers[name][cols]
            elif name == "distance" and self.coordinates:
                ends = [f"{side}_{x}" for side in ("sender", "receiver") for x in self.coordinates]
                found[name] = great_circle(*self.at(rows, cols, ends, times, last).values())
        for table in self.by_period:
            if wanted := {name: x for name, x in table.columns.items() if name in names}:
                found |= replace(table, columns=wanted).at(rows, cols, times, last)
        return {name: found[name] for name in names if name in found}

    def without(self, names: Collection[str]) -> CovariateTables:
        """The tables without these covariates."""

        def rest(columns: Columns) -> Columns:
            return {name: column for name, column in columns.items() if name not in names}

        tables = (replace(table, columns=rest(table.columns)) for table in self.by_period)
        return replace(
            self,
            pairs=rest(self.pairs),
            senders=rest(self.senders),
            receivers=rest(self.receivers),
            by_period=tuple(table for table in tables if table.columns),
            coordinates=None if "distance" in names else self.coordinates,
        )

    def with_pairs(
        self, rows: Ints, cols: Ints, times: Ints | None, columns: Columns
    ) -> CovariateTables:
        """Add covariates of sorted pairs, by period if there are `times`, in place of any old."""
        old = self.without(columns)
        if times is not None:
            added = PeriodTable("pair", rows, cols, times, columns)
            return replace(old, by_period=(*old.by_period, added))
        if not old.pairs:
            return replace(old, rows=rows, cols=cols, pairs=columns)
        width = max(old.cols.max(), cols.max()) + 1
        ends = np.divmod(np.union1d(old.rows * width + old.cols, rows * width + cols), width)
        pairs: Columns = {}
        for i, j, values in ((old.rows, old.cols, old.pairs), (rows, cols, columns)):
            at = locate_pairs(i, j, *ends)
            pairs |= {name: take(column, at) for name, column in values.items()}
        return replace(old, rows=ends[0], cols=ends[1], pairs=pairs)

    def with_nodes(
        self, side: str, nodes: Ints, times: Ints | None, columns: Columns
    ) -> CovariateTables:
        """Add covariates of the senders or the receivers: of all in order, or by `times`."""
        old = self.without(columns)
        if times is not None:
            ends = (nodes, 0 * nodes) if side == "sender" else (0 * nodes, nodes)
            return replace(
                old, by_period=(*old.by_period, PeriodTable(side, *ends, times, columns))
            )
        if side == "sender":
            return replace(old, senders=old.senders | columns)
        return replace(old, receivers=old.receivers | columns)


def locate_pairs(sorted_rows: Ints, sorted_cols: Ints, rows: Ints, cols: Ints) -> Ints:
    """Where each pair first stands in a sorted list, or -1."""
    if not len(sorted_rows):
        return np.full(len(rows), -1)
    width = max(sorted_cols.max(), cols.max(initial=0)) + 1
    keys, sought = sorted_rows * width + sorted_cols, rows * width + cols
    where = np.minimum(np.searchsorted(keys, sought), len(keys) - 1)
    return np.where(keys[where] == sought, where, -1)


def locate_cells(
    listed: tuple[Ints, Ints, Ints], sought: tuple[Ints, Ints, Ints], or_earlier: bool = False
) -> Ints:
    """Where each (row, column, time) stands in a sorted list, or -1.

    With `or_earlier`, the pair's latest entry up to that time will do.
    """
    if not len(listed[0]):
        return np.full(len(sought[0]), -1)
    width, known = max(listed[1].max(), sought[1].max(initial=0)) + 1, np.sort(pd.unique(listed[2]))
    # Ranks stand for the times, which may be too large to go into one key.
    pairs = [rows * width + cols for rows, cols, _ in (listed, sought)]
    keys, wanted = (
        pair * (len(known) + 1) + np.searchsorted(known, cells[2], "right")
        for pair, cells in zip(pairs, (listed, sought), strict=True)
    )
    where = np.searchsorted(keys, wanted, "right") - 1
    found = (pairs[0][where] == pairs[1]) & (or_earlier | (listed[2][where] == sought[2]))
    return np.where(found, where, -1)


def one_value_each(column: Column, starts: Ints) -> tuple[Column, Bools]:
    """The one value of each run of rows, and where there are several, which make a blank."""
    codes, values = pd.factorize(column)
    highest = np.maximum.reduceat(codes, starts)
    varies = np.minimum.reduceat(np.where(codes < 0, len(values), codes), starts) < highest
    return take(np.asarray(values, column.dtype), np.where(varies, -1, highest)), varies


def take(column: Column, where: Ints) -> Column:
    """The values at these positions, and a blank for -1."""
    blank = np.array([None if column.dtype == object else np.nan], column.dtype)
    return np.append(column, blank)[where]


def great_circle(lat: Floats, lon: Floats, other_lat: Floats, other_lon: Floats) -> Floats:
    """The distance in km between points in degrees, by the haversine formula."""
    north, east = np.radians(other_lat - lat) / 2, np.radians(other_lon - lon) / 2
    across = np.cos(np.radians(lat)) * np.cos(np.radians(other_lat)) * np.sin(east) ** 2
    return 2 * EARTH_KM * np.arcsin(np.sqrt(np.minimum(np.sin(north) ** 2 + across, 1.0)))
