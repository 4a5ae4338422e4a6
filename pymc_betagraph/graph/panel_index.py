"""A panel's edges as series: one for each pair, in order of time."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.covariates import locate_pairs
from pymc_betagraph.graph.graph import Graph, edge_list
from pymc_betagraph.graph.periods import Periods
from pymc_betagraph.numerics.jit import Bools, Ints


def is_panel(graph: Graph) -> bool:
    """Whether the graph has two periods or more. One period is the ordinary model."""
    return graph._periods is not None and len(graph._periods.times) > 1


def periods_of(graph: Graph) -> Periods:
    """The periods of a graph that is known to have them."""
    assert graph._periods is not None
    return graph._periods


def period_position(graph: Graph, label: Any, option: str) -> int:
    """The place among the observed periods of the one that a user gave as this option."""
    if (periods := graph._periods) is None:
        raise InputError(f"{option}={label!r} names a period, and this table has none.")
    if not (found := periods.times == periods.times_of([label])[0]).any():
        raise InputError(f"{option}={label!r} is not among the table's {periods.describe()}.")
    return int(found.argmax())


class Series(NamedTuple):
    """The distinct pairs, sorted, and where each edge stands among them."""

    rows: Ints
    cols: Ints
    # Each pair's first edge, and then the number of edges.
    starts: Ints
    # By edge: its pair, its time, and the steps since the pair's edge before, or 0 without one.
    pair: Ints
    times: Ints
    gaps: Ints

    @classmethod
    def of(cls, graph: Graph) -> Series:
        """Those of a panel."""
        (rows, cols, _), times = edge_list(graph, "A panel"), graph._times
        assert times is not None
        first = (np.diff(rows, prepend=-1) != 0) | (np.diff(cols, prepend=-1) != 0)
        starts = np.append(np.flatnonzero(first), len(rows))
        gaps = np.where(first, 0, np.diff(times, prepend=0))
        return cls(rows[first], cols[first], starts, np.cumsum(first) - 1, times, gaps)

    def locate(self, rows: Ints, cols: Ints) -> Ints:
        """The position of each of these pairs, or -1."""
        return locate_pairs(self.rows, self.cols, rows, cols)

    def varies(self, values: np.ndarray) -> bool:
        """Whether values by edge ever change within a pair."""
        return bool((values != values[self.starts[self.pair]]).any())

    def neighbours(
        self, rows: Ints, cols: Ints, times: Ints, usable: Bools | None = None
    ) -> tuple[Ints, Ints]:
        """Each pair's last `usable` edge before that time and its first one after it, or -1."""
        edges = np.arange(len(self.pair)) if usable is None else np.flatnonzero(usable)
        pair, span = self.locate(rows, cols), self.times.max() + 3
        keys = (self.pair * span + self.times)[edges]
        sought, edges = pair * span + np.clip(times, -1, span - 2), np.append(edges, -1)
        before = edges[np.searchsorted(keys, sought) - 1]
        after = edges[np.searchsorted(keys, sought, "right")]
        return (
            np.where(self.pair[before] == pair, before, -1),
            np.where(self.pair[after] == pair, after, -1),
        )
