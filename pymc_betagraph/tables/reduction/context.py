"""What the pieces of a graph share, and what they give back.

A graph is checked and reduced in pieces: blocks of a matrix, or bands of an edge list.
Each piece holds every observation of its pairs, so it can be handled alone, on any machine.
A small graph is one piece.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.graph import EdgeList
from pymc_betagraph.graph.omitted import Cells
from pymc_betagraph.graph.period_labels import period_text
from pymc_betagraph.graph.periods import Periods
from pymc_betagraph.numerics.jit import Floats, Ints
from pymc_betagraph.tables.options import ReadOptions, flag
from pymc_betagraph.tables.parsing.numbers import first
from pymc_betagraph.tables.reduction.scaling import ceiling, in_likelihood


class Selection(NamedTuple):
    """The edges, a tally of the weights on the boundary, and the cells that were left out."""

    edges: EdgeList
    counts: Counter[str]
    others: Cells


@dataclass(frozen=True)
class Context:
    """What all pieces share. `locate` says where in the input a pair stands.

    A panel has a column for each receiver in each period: receiver * `depth` + period.
    """

    senders: pd.Index
    receivers: pd.Index
    options: ReadOptions
    locate: Callable[[int, int], str] | None = None
    periods: Periods | None = None

    @property
    def depth(self) -> int:
        """The number of observed periods."""
        return 1 if self.periods is None else len(self.periods.times)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return len(self.senders), len(self.receivers) * self.depth

    def split(self, cols: Ints) -> tuple[Ints, Ints | None]:
        """The receivers of these columns, and their times in a panel."""
        if self.periods is None:
            return cols, None
        return cols // self.depth, self.periods.times[cols % self.depth]

    def when(self, j: int) -> str:
        """A column's period for a message, as in " in 2019"."""
        periods = self.periods
        return "" if periods is None else f" in {period_text(periods.labels[j % self.depth])}"

    def edge(self, i: int, j: int) -> str:
        """Name an edge for a message."""
        place = self.locate(i, j) if self.locate else ""
        pair = f"{self.senders[i]!r} → {self.receivers[j // self.depth]!r}{self.when(j)}"
        return pair + (f" ({place})" if place else "")

    def check_range(self, rows: Ints, cols: Ints, values: Floats) -> None:
        """Raise for the first value that is too large to become a weight."""
        top = ceiling(self.options)
        if (k := first(values > top)) is not None:
            found = f"The edge {self.edge(rows[k], cols[k])} has the weight {values[k]:.12g}"
            if np.isinf(values[k]):
                raise InputError(
                    f"{found}, but a weight is finite. Correct it, or use "
                    f"{flag('missing', ['inf'])} if it is unknown."
                )
            raise InputError(
                f"{found}, but {flag('scale', self.options.scale)} allows at most {top:g}. Use "
                f"{flag('scale', 'total')} or a larger divisor."
            )

    def select(self, edges: EdgeList, moved: int, remember: bool = False) -> Selection:
        """Keep the weights that enter the likelihood, and count those on the boundary."""
        rows, cols, weights = edges
        zero, one = weights == 0, weights == 1
        if self.options.boundary == "error" and (k := first(zero | one)) is not None:
            raise InputError(
                f"The edge {self.edge(rows[k], cols[k])} has a weight of exactly "
                f"{weights[k]:g}, where a beta distribution has no density. Use "
                f"{flag('boundary', 'exclude')} or {flag('boundary', 'censor')}."
            )
        counts = Counter(zero=int(zero.sum()), one=int(one.sum()), moved=moved)
        kept, others = in_likelihood(weights, self.options), Cells.none()
        if remember and not kept.all():
            rows, cols, weights = edges.where(~kept)
            others = Cells(rows.astype(np.int64) * self.shape[1] + cols, weights.astype(np.float32))
        return Selection(edges.where(kept), counts, others)


class Sums(NamedTuple):
    """A piece's share of the statistics, for the senders `rows` and the receivers `cols`.

    Each of its pairs counts `level` times, plus its entry in `exceptions` (rows, cols, counts).
    """

    rows: Ints
    cols: Ints
    R: Floats
    C: Floats
    level: int
    exceptions: tuple[Ints, Ints, Ints]
    censored: EdgeList
    counts: Counter[str]


def join(lists: list[EdgeList]) -> EdgeList:
    """Put edge lists end to end."""
    return lists[0] if len(lists) == 1 else EdgeList(*map(np.concatenate, zip(*lists, strict=True)))


def add_pairs(listed: EdgeList) -> EdgeList:
    """Each pair once, with the sum of its values."""
    width = int(listed.cols.max(initial=0)) + 1
    codes, keys = pd.factorize(listed.rows.astype(np.int64) * width + listed.cols)
    rows, cols = np.divmod(keys, width)
    return EdgeList(rows, cols, np.bincount(codes, listed.weights, len(keys)).astype(float))


def count_filled(values: Floats) -> int:
    return int(np.count_nonzero(np.abs(values) > 0))


def level_and_exceptions(times: Any, rows: Ints, cols: Ints) -> tuple[int, tuple[Ints, Ints, Ints]]:
    """The commonest count in a rectangle, and how the other pairs differ from it."""
    if times.dtype == bool:
        level = int(2 * np.count_nonzero(times) > times.size)
    else:
        level = int(np.bincount(times.ravel()).argmax())
    i, j = np.divmod(np.flatnonzero(times != times.dtype.type(level)), len(cols))
    return level, (rows[i], cols[j], times[i, j].astype(np.int64) - level)
