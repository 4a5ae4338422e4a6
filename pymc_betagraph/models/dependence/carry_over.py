"""A pair's residual in one period informs its residuals in the others."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from pymc_betagraph.design.pairs import PairList
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.graph.panel_index import Series, is_panel
from pymc_betagraph.models.component import Choices, Dependence, Values
from pymc_betagraph.models.families.base import Distribution, Family, Marginal
from pymc_betagraph.models.priors.prior import CORRELATION, Prior
from pymc_betagraph.numerics.jit import Bools, Floats, Ints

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
        assert isinstance(distribution, Marginal)
        return distribution.carried(*between(*self._neighbours(earlier, pairs)))

    def given_past(self, earlier: Draws, pairs: PairList) -> Distribution:
        """The pairs' distribution given their earlier edges alone."""
        before = self._neighbours(earlier, pairs)[0]
        return earlier.marginal(pairs).carried(*between(before, _NOTHING))

    def correlated(self, z: Floats, earlier: Draws, pairs: PairList) -> Floats:
        return self._in_turn(z, earlier, pairs, np.zeros(self.graph.n_edges, bool))

    def continued(self, z: Floats, earlier: Draws, pairs: PairList) -> Floats:
        return self._in_turn(z, earlier, pairs, pairs.locate(earlier.model.edges("A panel")) < 0)

    def independent(self, z: Floats, values: Values) -> Floats:
        gaps, phi = self.series.gaps, np.nan_to_num(np.mean(values["phi"]))
        last = np.where(gaps > 0, np.roll(z, 1, axis=-1), np.nan)
        mean, sd = between(Neighbour.of(last, phi, gaps), _NOTHING)
        return (z - mean) / sd

    def _neighbours(self, draws: Draws, pairs: PairList, usable: Any = None) -> list[Neighbour]:
        """The nearest of the `usable` edges before each pair, and the nearest after it."""
        assert pairs.times is not None
        ends = self.series.neighbours(pairs.rows, pairs.cols, pairs.times, usable)
        needed, places = np.unique(np.concatenate(ends), return_inverse=True)
        residuals, phi = _lasting(draws, needed), np.nan_to_num(draws.values["phi"])[:, None]
        return [
            Neighbour.of(residuals[:, at], phi, np.abs(pairs.times - self.series.times[edges]))
            for edges, at in zip(ends, np.split(places, 2), strict=True)
        ]

    def _in_turn(self, z: Floats, draws: Draws, pairs: PairList, usable: Bools) -> Floats:
        """Draw period after period, given what is drawn so far and the `usable` edges."""
        assert pairs.times is not None
        times, drawn = pairs.times, _earlier_among(pairs)
        fitted = self.series.neighbours(pairs.rows, pairs.cols, times, usable)[0]
        nearer = (drawn >= 0) & ((fitted < 0) | (self.series.times[fitted] < times[drawn]))
        (before, after), marginal = self._neighbours(draws, pairs, usable), draws.marginal(pairs)
        z, lasting, phi = z.copy(), np.empty_like(z), np.nan_to_num(draws.values["phi"])[:, None]
        for time in np.unique(times):
            now = np.flatnonzero(times == time)
            own = now[nearer[now]]
            before.residual[:, own] = lasting[:, drawn[own]]
            before.kept[:, own] = phi ** (time - times[drawn[own]])
            mean, sd = between(before.at(now), after.at(now))
            z[:, now], lasting[:, now] = marginal.at(now).filled().advanced(mean, sd, z[:, now])
        return z


class Neighbour(NamedTuple):
    """Another period's residual, and its correlation with this one's. Both are 0 if unknown."""

    residual: Floats
    kept: Floats

    @classmethod
    def of(cls, residual: Floats, phi: Floats | float, gaps: Ints) -> Neighbour:
        """From a residual that is NaN if unknown, this many steps away."""
        known = ~np.isnan(residual)
        return cls(np.where(known, residual, 0.0), np.where(known, phi**gaps, 0.0))

    def at(self, pairs: Ints) -> Neighbour:
        """Those of some of the pairs."""
        return Neighbour(self.residual[:, pairs], self.kept[:, pairs])


_NOTHING = Neighbour(np.zeros(1), np.zeros(1))


def between(before: Neighbour, after: Neighbour) -> tuple[Floats, Floats]:
    """The mean and the sd of an autoregression with variance 1, given both its neighbours."""
    left, right = 1 - before.kept**2, 1 - after.kept**2
    whole = 1 - (before.kept * after.kept) ** 2
    mean = before.kept * right * before.residual + after.kept * left * after.residual
    return mean / whole, np.sqrt(left * right / whole)


def _lasting(draws: Draws, edges: Ints) -> Floats:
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
