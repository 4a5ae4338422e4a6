"""Pairs of nodes, in the form that every term of a model takes."""

from __future__ import annotations

from typing import Any, NamedTuple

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
