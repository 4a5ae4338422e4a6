"""Pairs of nodes, in the form that every term of a model takes."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from pymc_betagraph.numerics.jit import Floats, Ints


class PairList(NamedTuple):
    """Senders and receivers by position, and the formula's columns by term and pair.

    In a panel, `times` counts each pair's period in whole steps from the graph's first period.
    """

    rows: Ints
    cols: Ints
    terms: Floats | None = None
    times: Ints | None = None

    def at(self, chosen: Any) -> PairList:
        """Some of the pairs."""
        terms, times = (None if x is None else x[..., chosen] for x in (self.terms, self.times))
        return PairList(self.rows[chosen], self.cols[chosen], terms, times)  # type: ignore[arg-type]

    def reversed(self) -> PairList:
        """The flow back of each pair, in the same period and without its terms."""
        return PairList(self.cols, self.rows, None, self.times)

    def locate(self, sought: PairList) -> Ints:
        """Where each of the `sought` pairs first stands among these, in its period, or -1."""
        if not len(self.rows) or not len(sought.rows):
            return np.full(len(sought.rows), -1)
        axes = [(self.rows, sought.rows), (self.cols, sought.cols)]
        axes += [] if self.times is None or sought.times is None else [(self.times, sought.times)]
        keys, wanted = np.zeros(len(self.rows), np.int64), np.zeros(len(sought.rows), np.int64)
        for own, other in axes:
            width = max(own.max(), other.max()) - min(own.min(), other.min()) + 1
            keys, wanted = keys * width + own, wanted * width + other
        order = np.argsort(keys, kind="stable")
        found = order[np.minimum(np.searchsorted(keys, wanted, sorter=order), len(keys) - 1)]
        return np.where(keys[found] == wanted, found, -1)
