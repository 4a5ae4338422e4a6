"""A band of an edge list, which is all rows of some senders: one piece of a graph."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from pymc_betagraph.graph.graph import EdgeList
from pymc_betagraph.graph.omitted import Shape, count_unlisted, unlisted_cells
from pymc_betagraph.numerics.jit import Ints
from pymc_betagraph.tables.parsing.missing import blank_missing, blank_negatives
from pymc_betagraph.tables.parsing.numbers import first
from pymc_betagraph.tables.reduction.context import (
    Context,
    Selection,
    Sums,
    count_filled,
    join,
    level_and_exceptions,
)
from pymc_betagraph.tables.reduction.scaling import Scaling, Survey
from pymc_betagraph.tables.selection.repeated_pairs import RepeatedPair


class Band:
    """All that an edge list says about the senders `owned`, which are in rising order."""

    def __init__(self, listed: EdgeList, owned: Ints, context: Context) -> None:
        self.context, self.owned = context, owned
        options, width = context.options, context.shape[1]
        loops = (listed.rows == context.split(listed.cols)[0]) & (not options.bipartite)
        self.counts = Counter(diagonal=count_filled(listed.weights[loops]))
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
            raise RepeatedPair(context.edge(i, j), context.senders[i])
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
            level, exceptions = level_and_exceptions(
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
