"""The pieces in which a graph is checked and reduced: blocks of a matrix, bands of an edge list.

Each piece holds every observation of its pairs, so it can be handled alone, on any machine.
A small graph is one piece.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph import limits
from pymc_betagraph.graph.graph import EdgeList
from pymc_betagraph.graph.omitted import Cells, Shape, count_unlisted, unlisted_cells
from pymc_betagraph.graph.period_labels import period_text
from pymc_betagraph.graph.periods import Periods
from pymc_betagraph.numerics.jit import Floats, Ints
from pymc_betagraph.numerics.reduce import add_log_sums
from pymc_betagraph.tables.numbers import first
from pymc_betagraph.tables.options import ReadOptions, flag
from pymc_betagraph.tables.recurring import RecurringPair
from pymc_betagraph.tables.values import Negatives, blank_missing, blank_negatives
from pymc_betagraph.tables.weights import Scaling, Survey, ceiling, in_likelihood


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


class Block:
    """A rectangle of a matrix, or of a stack of matrices, with its corner at (`top`, `left`)."""

    def __init__(self, cells: Any, top: int, left: int, context: Context) -> None:
        values = np.array(np.ma.getdata(cells), dtype=float, order="C", ndmin=3)
        if np.ma.is_masked(cells):
            np.copyto(values, np.nan, where=np.ma.getmaskarray(cells))
        self.context = context
        self.rows = np.arange(top, top + values.shape[1])
        self.cols = np.arange(left, left + values.shape[2])
        nodes = self.rows[(self.rows >= left) & (self.rows < left + len(self.cols))]
        nodes = nodes[:0] if context.options.bipartite else nodes
        self.diagonal = np.s_[:, nodes - top, nodes - left]
        self.counts = Counter(diagonal=_count_filled(values[self.diagonal]))
        values[self.diagonal] = np.nan
        self.counts["missing"] = blank_missing(values, context.options)
        values[self.diagonal] = 0.0
        self.negatives = Negatives()
        # Otherwise the survey looks for them, in the pass that it makes anyway.
        if context.options.negative == "exclude" or context.options.duplicates == "sum":
            self._blank_negatives(values)
        if context.options.duplicates == "sum" and len(values) > 1:
            self._check(values)
            blank = np.isnan(values)
            self.counts["blank"] += int(blank.sum() - blank.all(axis=0).sum())
            values = np.where(blank.all(axis=0), np.nan, np.nansum(values, axis=0))[None]
        self.values = values

    def survey(self) -> Survey:
        """The first pass."""
        large = self.context.shape[0] * self.context.shape[1] > limits.KEPT_EDGES
        survey = Survey.of(self.values.ravel(), self.counts, self.context.options, large)
        survey.counts["known"] -= self.values[self.diagonal].size
        if survey.counts["negative"]:
            self._blank_negatives(self.values)
        if survey.largest > ceiling(self.context.options):
            self._check(self.values)
        top = self._pair(int((self.values == survey.largest).argmax()))
        return replace(survey, top=top, negatives=self.negatives)

    def edges(self, scaling: Scaling, remember: bool) -> Selection:
        """The second pass, if the weights are kept. It may `remember` what it leaves out."""
        weights, moved = self._weights(scaling)
        return self.context.select(self._list(weights, ~np.isnan(weights)), moved, remember)

    def sums(self, scaling: Scaling) -> Sums:
        """The second pass, if they are not."""
        weights, moved = self._weights(scaling)
        R, C = np.zeros(len(self.rows)), np.zeros(len(self.cols))
        outside = np.empty(weights.shape, dtype=bool)
        for layer, flags in zip(weights, outside, strict=True):
            add_log_sums(layer, R, C, flags)
        censored, counts, _ = self.context.select(self._list(weights, outside), moved)
        times = ~outside[0] if len(outside) == 1 else (~outside).sum(axis=0)
        level, exceptions = _level_and_exceptions(times, self.rows, self.cols)
        return Sums(self.rows, self.cols, R, C, level, exceptions, censored, counts)

    def _weights(self, scaling: Scaling) -> tuple[Floats, int]:
        weights, moved = scaling.apply(self.values)
        weights[self.diagonal] = np.nan
        return weights, moved

    def _list(self, values: Floats, chosen: Any) -> EdgeList:
        flat = np.flatnonzero(chosen)
        _, i, j = np.unravel_index(flat, values.shape)
        return EdgeList(self.rows[i], self.cols[j], values.ravel()[flat])

    def _pair(self, k: int) -> tuple[int, int]:
        i, j = divmod(k % (len(self.rows) * len(self.cols)), len(self.cols))
        return int(self.rows[i]), int(self.cols[j])

    def _blank_negatives(self, values: Floats) -> None:
        self.negatives += blank_negatives(values, lambda k: self.context.edge(*self._pair(k)))

    def _check(self, values: Floats) -> None:
        self.context.check_range(*self._list(values, ~np.isnan(values)))


class Band:
    """All that an edge list says about the senders `owned`, which are in rising order."""

    def __init__(self, listed: EdgeList, owned: Ints, context: Context) -> None:
        self.context, self.owned = context, owned
        options, width = context.options, context.shape[1]
        loops = (listed.rows == context.split(listed.cols)[0]) & (not options.bipartite)
        self.counts = Counter(diagonal=_count_filled(listed.weights[loops]))
        keys = (listed.rows.astype(np.int64) * width + listed.cols)[~loops]
        order = np.argsort(keys, kind="stable")
        keys, values = keys[order], listed.weights[~loops][order]
        rows, cols = np.divmod(keys, width)
        # Where each of the sorted observations stood in `listed`.
        self.origins = np.flatnonzero(~loops)[order]
        self.counts["missing"] = blank_missing(values, options)
        self.negatives = blank_negatives(values, lambda k: context.edge(rows[k], cols[k]))
        context.check_range(rows, cols, values)

        new = np.diff(keys, prepend=-1) > 0
        self.starts = np.flatnonzero(new)
        blank, distinct = np.isnan(values), len(self.starts)
        self.counts["again"] = len(keys) - distinct
        self.counts["absent"] = len(owned) * (width - (not options.bipartite)) - distinct
        if distinct < len(keys) and options.duplicates == "error" and not options.count:
            i, j = rows[new.argmin()], cols[new.argmin()]
            raise RecurringPair(context.edge(i, j), context.senders[i])
        if distinct < len(keys) and options.adds_repeats:
            starts = self.starts
            rows, cols = rows[starts], cols[starts]
            values = np.add.reduceat(np.where(blank, 0.0, values), starts)
            unknown = np.logical_and.reduceat(blank, starts)
            values[unknown] = np.nan
            self.counts["blank"] = int(blank.sum() - unknown.sum())
            context.check_range(rows, cols, values)
        self.listed = EdgeList(rows, cols, values)
        if context.depth > 1:
            self.counts["absent"] = count_unlisted(*self._panel())

    def survey(self) -> Survey:
        """The first pass."""
        rows, cols, values = self.listed
        survey = Survey.of(values, self.counts, self.context.options, large=False)
        k = first(values == survey.largest)
        top = (0, 0) if k is None else (int(rows[k]), int(cols[k]))
        return replace(survey, top=top, negatives=self.negatives)

    def edges(self, scaling: Scaling, remember: bool) -> Selection:
        """The second pass, if the weights are kept. It may `remember` what it leaves out."""
        options, listed = self.context.options, self.listed
        if options.absent == "zero" and options.boundary != "exclude":
            listed = join([listed, self._absent()])
        weights, moved = scaling.apply(listed.weights)
        return self.context.select(listed._replace(weights=weights), moved, remember)

    def sums(self, scaling: Scaling) -> Sums:
        """The second pass, if they are not."""
        edges, counts, _ = self.edges(scaling, remember=False)
        inside = (edges.weights > 0) & (edges.weights < 1)
        rows, cols, weights = edges.where(inside)
        height, width = len(self.owned), self.context.shape[1]
        local, everyone = np.searchsorted(self.owned, rows), np.arange(width)
        R = np.bincount(local, np.log(weights), height)
        C = np.bincount(cols, np.log1p(-weights), width)
        level, exceptions = 0, (rows, cols, np.ones_like(rows))
        if 2 * len(rows) > height * width:
            times = np.bincount(local * width + cols, minlength=height * width)
            level, exceptions = _level_and_exceptions(
                times.reshape(height, width), self.owned, everyone
            )
        censored = edges.where(~inside)
        return Sums(self.owned, everyone, R, C, level, exceptions, censored, counts)

    def _panel(self) -> tuple[Shape, Ints, Ints, bool]:
        """The shape, the cells with a value, the blanks, and whether there are two sides."""
        context, (rows, cols, values) = self.context, self.listed
        keys, blank = rows * context.shape[1] + cols, np.isnan(values)
        shape = len(context.senders), len(context.receivers), context.depth
        return shape, keys[~blank], keys[blank], context.options.bipartite

    def _absent(self) -> EdgeList:
        if self.context.depth > 1:
            i, j = np.divmod(unlisted_cells(*self._panel()), self.context.shape[1])
            return EdgeList(i, j, np.zeros(len(j)))
        absent = np.ones((len(self.owned), self.context.shape[1]), dtype=bool)
        absent[np.searchsorted(self.owned, self.listed.rows), self.listed.cols] = False
        if not self.context.options.bipartite:
            absent[np.arange(len(self.owned)), self.owned] = False
        i, j = np.nonzero(absent)
        return EdgeList(self.owned[i], j, np.zeros(len(j)))


Piece = Block | Band


def join(lists: list[EdgeList]) -> EdgeList:
    """Put edge lists end to end."""
    return lists[0] if len(lists) == 1 else EdgeList(*map(np.concatenate, zip(*lists, strict=True)))


def add_pairs(listed: EdgeList) -> EdgeList:
    """Each pair once, with the sum of its values."""
    width = int(listed.cols.max(initial=0)) + 1
    codes, keys = pd.factorize(listed.rows.astype(np.int64) * width + listed.cols)
    rows, cols = np.divmod(keys, width)
    return EdgeList(rows, cols, np.bincount(codes, listed.weights, len(keys)).astype(float))


def _count_filled(values: Floats) -> int:
    return int(np.count_nonzero(np.abs(values) > 0))


def _level_and_exceptions(
    times: Any, rows: Ints, cols: Ints
) -> tuple[int, tuple[Ints, Ints, Ints]]:
    """The commonest count in a rectangle, and how the other pairs differ from it."""
    if times.dtype == bool:
        level = int(2 * np.count_nonzero(times) > times.size)
    else:
        level = int(np.bincount(times.ravel()).argmax())
    i, j = np.divmod(np.flatnonzero(times != times.dtype.type(level)), len(cols))
    return level, (rows[i], cols[j], times[i, j].astype(np.int64) - level)
