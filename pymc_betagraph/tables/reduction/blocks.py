"""A block of a matrix: one piece in which a graph is checked and reduced."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from pymc_betagraph.graph import limits
from pymc_betagraph.graph.graph import EdgeList
from pymc_betagraph.numerics.jit import Floats
from pymc_betagraph.numerics.reduce import add_log_sums
from pymc_betagraph.tables.parsing.missing import Negatives, blank_missing, blank_negatives
from pymc_betagraph.tables.reduction.context import (
    Context,
    Selection,
    Sums,
    count_filled,
    level_and_exceptions,
)
from pymc_betagraph.tables.reduction.scaling import Scaling, Survey, ceiling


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
        self.counts = Counter(diagonal=count_filled(values[self.diagonal]))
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
        level, exceptions = level_and_exceptions(times, self.rows, self.cols)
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
