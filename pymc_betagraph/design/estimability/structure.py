"""What a set of edges can identify: which effects, and which terms."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pymc_betagraph.design.effects.links import Layout, Links, Part
from pymc_betagraph.design.effects.nodes import Nodes
from pymc_betagraph.design.effects.passes import Passes
from pymc_betagraph.design.effects.regression import Columns, Regression
from pymc_betagraph.design.effects.system import Coupling
from pymc_betagraph.design.estimability.collinearity import COLLINEAR, Scales, Span
from pymc_betagraph.design.estimability.separation import count_ends, without, without_separated
from pymc_betagraph.numerics.jit import Bools, Floats

# A coefficient rests on few pairs if they count as fewer than this, and than this share of all.
_FEW_PAIRS, _SMALL_SHARE = 3.5, 0.1
# So many edges are taken to lie on more than a few pairs.
_MOST_LISTED = 10_000


class Structure:
    """The edges and the terms that ML can use, with the terms standardised.

    Attributes
    ----------
    edges
        Parts that hold those edges, and the `kept` terms.
    degrees
        By effect, the number of those edges.
    extreme
        By effect, -1 if all its edges are zeros or censored below, 1 if all are above, and else 0.
    separated, single
        How many edges were left out: those whose record the parameters can make certain, and in
        a panel those that have an effect to themselves.
    """

    def __init__(self, edges: Passes, layout: Layout, names: Sequence[str]) -> None:
        self.layout, self.scales = layout, Scales.of(edges, names)
        self._whole = edges
        self.edges = edges.map(_standardised, self.scales)
        self.separated = self.single = 0
        self.degrees, self._ends = self.edges.sum(count_ends)
        self.extreme = self._extreme()
        self._prune()
        if self.edges.sum(_count_censored):
            self.separated += self._keep(without_separated(self.edges, layout, self.scales))
            self._prune()
        self.plain, self._effects, self._gram = Regression.of(self.edges.map(_columns), layout)
        self.span = Span.of(self._gram, self.scales)
        self.kept, self.active = self.span.kept, self.degrees > 0
        if not self.kept.all():
            self.edges = self.edges.map(_with_terms, self.kept)

    @property
    def n_edges(self) -> int:
        """How many edges are used."""
        return int(self.degrees[: self.layout.sides[0]].sum())

    @property
    def spare(self) -> int:
        """The used edges less the parameters they identify. A panel may have a few more."""
        layout, spent = self.layout, int(self.active.sum() + self.kept.sum())
        if layout.periods == 1:
            return self.n_edges - spent + self.nodes.count
        sides = np.split(self.active[: layout.nodes], layout.sides[:1])
        senders, receivers = (x.reshape(layout.periods, -1) for x in sides)
        # A period's level can move between its two sides, and a node's mean to its pairs.
        idle = senders.any(1).sum() + bool(layout.pairs) * (
            senders.any(0).sum() + receivers.any(0).sum() - 1
        )
        return self.n_edges - spent + int(idle)

    @property
    def scale(self) -> Floats:
        """The kept terms' standard deviations."""
        return self.scales.scale[self.kept]

    @property
    def centre(self) -> Floats:
        """Their means, in standard deviations."""
        return self.scales.centre[self.kept] / self.scale

    @property
    def gram(self) -> Floats:
        """The mean products of what the effects leave of the kept terms."""
        return self._gram[np.ix_(self.kept, self.kept)]

    @cached_property
    def nodes(self) -> Nodes:
        """The components of the senders and receivers, where there are no pair effects."""
        return Nodes(self.edges, self.layout.sides, self.degrees)

    @cached_property
    def n_pairs(self) -> int:
        """How many pairs the used edges join, counting both directions as one."""
        return int(self.edges.sum(_count_pairs))

    @cached_property
    def whole_span(self) -> Span:
        """Which terms would be independent if no edge were separated."""
        if self.kept.all() or not self.separated:
            return self.span
        columns = self._whole.map(_standardised, self.scales).map(_columns)
        return Span.of(Regression.of(columns, self.layout).gram, self.scales)

    @cached_property
    def infinite(self) -> Bools:
        """The terms whose coefficients the separated edges send to infinity, or leave open.

        Some of them are kept, since their differences still move the other edges.
        """
        lost = self.whole_span.kept & ~self.kept
        return lost | self.span.partners(lost)

    @property
    def infinite_intercept(self) -> bool:
        """Whether the intercept goes with them, as it does when a base level has only zeros."""
        lost = self.infinite & ~self.kept
        relations = self.span.relations[lost] / self.scales.scale
        effects = self.span.relations[lost] @ self._effects
        level = effects @ self.degrees / max(self.n_edges, 1) + relations @ self.scales.centre
        return bool((np.abs(level) > self.span.slack[lost]).any())

    @cached_property
    def pairs_behind(self) -> Floats:
        """For each kept term, the pairs on which it is not zero, or a dummy's effective number.

        That is smaller where the dummy's other value, or a factor's base level, is the rare one.
        """
        counts, dummy = self.edges.sum(_pairs_not_at, -self.centre), self.scales.dummy[self.kept]
        if dummy.any():
            inverse = np.linalg.inv(self.gram * self.n_edges)
            squares = self.edges.sum(_squared_shares, self._effects[self.kept], inverse[dummy])
            counts[dummy] = np.minimum(counts[dummy], inverse.diagonal()[dummy] ** 2 / squares)
        return counts

    @property
    def fragile(self) -> Bools:
        """Which of the kept terms rest on too few pairs for a robust error."""
        return self.pairs_behind < min(_FEW_PAIRS, _SMALL_SHARE * self.n_pairs)

    def effects_of(self, terms: Any) -> Floats:
        """What the effects explain of these standardised terms."""
        return self._effects[terms]

    def departures(self, links: Links, terms: Floats) -> Bools:
        """By term and pair, whether a term that is not kept differs from what the rest imply."""
        scales, span = self.scales, self.span
        constant = np.isinf(scales.scale)
        residuals = links.gather(-self._effects, onto=scales.standard(terms))
        residuals[constant] = terms[constant] - scales.centre[constant, None]
        return (np.abs(span.relations @ residuals) > span.slack[:, None]) & ~self.kept[:, None]

    def loose(self, links: Links) -> Bools:
        """The pairs whose value can change while that of every used edge stays the same."""
        return np.abs(links.gather(self._idle_move)[0]) > 1e2 * COLLINEAR

    def least_squares(self, totals: Floats, products: Floats) -> tuple[Floats, Floats]:
        """The slopes and effects that fit a response, from its sums by effect and by term."""
        own = self._effects[self.kept]
        slopes = np.linalg.solve(self.gram * self.n_edges, products - own @ totals)
        return slopes, self.plain.solve(totals[None], 1e-9)[0] - slopes @ own

    @cached_property
    def _idle_move(self) -> Floats:
        """A random move of the effects, less the part of it that the used edges show."""
        move = np.random.default_rng(0).standard_normal((1, self.layout.size))
        return move - self.plain.solve(self.plain.couplings.sum(Coupling.times, move))

    def _extreme(self) -> Floats:
        return np.sign(self._ends) * (np.abs(self._ends) == self.degrees)

    def _prune(self) -> None:
        """Leave out the edges of any effect that alone can fit them all, until there is none."""
        while True:
            if (extreme := self._extreme() != 0).any():
                self.separated += self._keep(self.edges.map(without, extreme))
            elif self.layout.periods > 1 and (single := self.degrees == 1).any():
                self.single += self._keep(self.edges.map(without, single))
            else:
                return

    def _keep(self, edges: Passes) -> int:
        """Go on with these edges, and say how many fewer they are."""
        before, self.edges = self.n_edges, edges
        self.degrees, self._ends = edges.sum(count_ends)
        return before - self.n_edges


def _standardised(part: Part, scales: Scales) -> Part:
    return part._replace(x=scales.standard(part.x))


def _with_terms(part: Part, terms: Bools) -> Part:
    return part._replace(x=part.x[terms])


def _columns(part: Part) -> Columns:
    return Columns(part.links, part.x)


def _count_censored(part: Part) -> int:
    return int(np.count_nonzero(part.ends))


def _count_pairs(part: Part) -> int:
    return part.links.n_pairs


def _pairs_not_at(part: Part, zeros: Floats) -> Floats:
    """By term, the number of pairs on which it is not zero. Above a few, it is only a bound."""
    links, counts = part.links, np.zeros(len(zeros))
    for term, (x, zero) in enumerate(zip(part.x, zeros, strict=True)):
        edges = np.flatnonzero(x != zero)
        counts[term] = len(edges) if len(edges) > _MOST_LISTED else links.at(edges).n_pairs
    return counts


def _squared_shares(part: Part, effects: Floats, inverse: Floats) -> Floats:
    """Over the pairs, the squares of what each adds to a coefficient's variance."""
    links, columns, shares = part.links, _columns(part), np.empty((len(inverse), len(part.links)))
    for chunk in links.chunks():
        shares[:, chunk] = (inverse @ columns.residuals(effects, chunk)) ** 2
    shares = links.by_cell(shares)
    return np.einsum("ij,ij->i", shares, shares + links.of_reverse(shares))
