"""Covariates of pairs and of nodes, kept so that any pair can be looked up."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from pymc_betagraph.numerics.jit import Floats, Ints

# Floats with NaN for a blank, or objects that are text, with None for a blank.
Column = np.ndarray
Columns = dict[str, Column]

# The mean radius, by the International Union of Geodesy and Geophysics.
EARTH_KM = 6371.0088


class Wanted(tuple[str, ...]):
    """The names in a formula, as `covariates=`: keep those that are columns of the edge list.

    The names in `required` were asked for outright, so each has to be a column.
    """

    required: tuple[str, ...] = ()

    @classmethod
    def of(cls, required: Iterable[str], offered: Iterable[str]) -> Wanted:
        """The names that a user gave, and those of a formula."""
        wanted = cls((*(required := tuple(required)), *offered))
        wanted.required = required
        return wanted


@dataclass(frozen=True, eq=False, kw_only=True)
class CovariateTables:
    """What is known beyond the edges. Rows and columns are positions of senders and receivers.

    Attributes
    ----------
    rows, cols, pairs
        Values for pairs, weighted or not, each pair once and sorted by row and then column.
    senders, receivers
        A value for each node on that side, under the name `sender_x` or `receiver_x`.
    coordinates
        The names x of latitude and longitude, if `distance` comes from them.
    """

    rows: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    cols: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    pairs: Columns = field(default_factory=dict)
    senders: Columns = field(default_factory=dict)
    receivers: Columns = field(default_factory=dict)
    coordinates: tuple[str, str] | None = None

    @property
    def names(self) -> list[str]:
        """Every covariate that `at` can give."""
        derived = ["distance"] if self.coordinates else []
        return [*self.pairs, *derived, *self.senders, *self.receivers]

    def at(self, rows: Ints, cols: Ints, names: Iterable[str]) -> Columns:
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
                start = (self.senders[f"sender_{x}"][rows] for x in self.coordinates)
                end = (self.receivers[f"receiver_{x}"][cols] for x in self.coordinates)
                found[name] = great_circle(*start, *end)
        return found


def locate_pairs(sorted_rows: Ints, sorted_cols: Ints, rows: Ints, cols: Ints) -> Ints:
    """Where each pair first stands in a sorted list, or -1."""
    if not len(sorted_rows):
        return np.full(len(rows), -1)
    width = max(sorted_cols.max(), cols.max(initial=0)) + 1
    keys, sought = sorted_rows * width + sorted_cols, rows * width + cols
    where = np.minimum(np.searchsorted(keys, sought), len(keys) - 1)
    return np.where(keys[where] == sought, where, -1)


def take(column: Column, where: Ints) -> Column:
    """The values at these positions, and a blank for -1."""
    blank = np.array([None if column.dtype == object else np.nan], column.dtype)
    return np.append(column, blank)[where]


def great_circle(lat: Floats, lon: Floats, other_lat: Floats, other_lon: Floats) -> Floats:
    """The distance in km between points in degrees, by the haversine formula."""
    north, east = np.radians(other_lat - lat) / 2, np.radians(other_lon - lon) / 2
    across = np.cos(np.radians(lat)) * np.cos(np.radians(other_lat)) * np.sin(east) ** 2
    return 2 * EARTH_KM * np.arcsin(np.sqrt(np.minimum(np.sin(north) ** 2 + across, 1.0)))
