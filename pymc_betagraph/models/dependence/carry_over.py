"""A pair's residual in one period informs its residuals in the others."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from pymc_betagraph.design.pairs import PairList
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.graph.panel_index import Series, is_panel
from pymc_betagraph.models.component import Choices, Dependence, Values
from pymc_betagraph.models.families.base import Distribution, Family
from pymc_betagraph.models.priors.prior import CORRELATION, Prior
from pymc_betagraph.numerics.jit import Floats, Ints

if TYPE_CHECKING:
    from pymc_betagraph.models.builder import Builder
    from pymc_betagraph.models.draws import Draws


class CarryOver(Dependence):
    """A pair's residuals k steps apart correlate by φ^k. It comes before reciprocity.

    So reciprocity joins what is new in the two directions, and they too correlate by ρ.
    """

    kind, by_ml, order, variables = "carry_over", True, 50, ("phi",)
    description = "carry-over"
    partner, column = "its flows in the periods before and after", "given_last"

    @staticmethod
    def applies(graph: Graph, family: Family) -> bool:
        """It takes a panel and exact residuals, which censoring and a bare mean do not give."""
        return is_panel(graph) and not any(graph.limits) and family.has_distribution

    @classmethod
    def chosen(cls, choices: Choices) -> Self | None:
        return cls(choices.graph) if cls.applies(choices.graph, choices.family) else None

    @cached_property
    def series(self) -> Series:
        """The graph's edges by pair."""
        return Series.of(self.graph)

    def default_priors(self, builder: Builder) -> dict[str, Prior]:
        return {"phi": CORRELATION}

    def build(self, builder: Builder) -> Values:
        # The pair effects' coordinates rest on φ, so they may have asked for it already.
        if "phi" not in builder.values:
            builder.values["phi"] = builder.variable("phi", "phi", builder.panel.phi)
        return {"phi": builder.values["phi"]}

    def arguments(self, values: Values) -> dict[str, Any]:
        return {"phi": values["phi"]}

    def given(self, earlier: Draws, distribution: Distribution, pairs: PairList) -> Distribution:
        assert pairs.times is not None
        ends = self.series.neighbours(pairs.rows, pairs.cols, pairs.times)
        return distribution.carried(*self._bridge(earlier, pairs.times, ends))

    def given_past(self, earlier: Draws, pairs: PairList) -> Distribution:
        """The pairs' distribution given their earlier edges alone."""
        assert pairs.times is not None
        before, after = self.series.neighbours(pairs.rows, pairs.cols, pairs.times)
        bridge = self._bridge(earlier, pairs.times, (before, np.full_like(after, -1)))
        return earlier.marginal(pairs).carried(*bridge)

    def correlated(self, z: Floats, values: Values, pairs: PairList) -> Floats:
        assert pairs.times is not None
        z, phi = z.copy(), np.nan_to_num(values["phi"])[:, None]
        before = _earlier_among(pairs)
        for time in np.unique(pairs.times[before >= 0]):
            now = np.flatnonzero((pairs.times == time) & (before >= 0))
            kept = phi ** (time - pairs.times[before[now]])
            z[:, now] = kept * z[:, before[now]] + np.sqrt(1 - kept**2) * z[:, now]
        return z

    def independent(self, z: Floats, values: Values) -> Floats:
        gaps, last = self.series.gaps, np.roll(z, 1, axis=-1)
        known = (gaps > 0) & ~np.isnan(last)
        kept = np.where(known, np.nan_to_num(np.mean(values["phi"])) ** gaps, 0.0)
        return (z - kept * np.where(known, last, 0.0)) / np.sqrt(1 - kept**2)

    def _bridge(self, earlier: Draws, times: Ints, ends: tuple[Ints, Ints]) -> tuple[Floats, Floats]:
        """The mean and the sd of a residual, given those of the edges before and after it."""
        phi = np.nan_to_num(earlier.values["phi"])[:, None]
        needed, places = np.unique(np.concatenate(ends), return_inverse=True)
        residuals = _carried_residuals(earlier, needed)
        sides = (
            Neighbour.of(residuals[:, at], phi, np.abs(times - self.series.times[edges]))
            for edges, at in zip(ends, np.split(places, 2), strict=True)
        )
        return between(*sides)


class Neighbour(NamedTuple):
    """Another period's residual, and its correlation with this one's. Both are 0 if unknown."""

    residual: Floats
    kept: Floats

    @classmethod
    def of(cls, residual: Floats, phi: Floats, gaps: Ints) -> Neighbour:
        """From a residual that is NaN if unknown, this many steps away."""
        known = ~np.isnan(residual)
        return cls(np.where(known, residual, 0.0), np.where(known, phi**gaps, 0.0))


def between(before: Neighbour, after: Neighbour) -> tuple[Floats, Floats]:
    """The mean and the sd of an autoregression with variance 1, given both its neighbours."""
    left, right = 1 - before.kept**2, 1 - after.kept**2
    whole = 1 - (before.kept * after.kept) ** 2
    mean = before.kept * right * before.residual + after.kept * left * after.residual
    return mean / whole, np.sqrt(left * right / whole)


def _carried_residuals(draws: Draws, edges: Ints) -> Floats:
    """What the graph's edges at these positions hand on, by draw, and NaN for -1."""
    model, found = draws.model, edges[edges >= 0]
    residuals = np.full((len(draws), len(edges)), np.nan)
    if len(found):
        marginal = draws.marginal(model.edges("Carry-over").at(found))
        residuals[:, edges >= 0] = marginal.lasting(model.seen("Carry-over").at(found))
    return residuals


def _earlier_among(pairs: PairList) -> Ints:
    """For each of these, the position of the same pair at its latest earlier time, or -1."""
    assert pairs.times is not None
    order = np.lexsort((pairs.times, pairs.cols, pairs.rows))
    rows, cols, times = (np.diff(x[order]) for x in (pairs.rows, pairs.cols, pairs.times))
    follows, before = (rows == 0) & (cols == 0) & (times > 0), np.full(len(order), -1)
    before[order[1:][follows]] = order[:-1][follows]
    return before
