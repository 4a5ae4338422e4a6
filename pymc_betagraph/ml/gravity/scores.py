"""The edges' scores at the maximum, and their products within each pair: the sandwich's meat."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pymc_betagraph.design.effects.links import Links
from pymc_betagraph.design.effects.passes import Passes, added
from pymc_betagraph.numerics.jit import Floats


class Scores(NamedTuple):
    """Some edges' information and scores for η, and by cell the shared parameters' scores.

    The latter allow for the effects that follow. If the edges are `alone`, each one is its own cell
    and its own cluster.
    """

    links: Links
    weights: Any
    slope: Floats
    shared: Floats
    alone: bool = False

    def by_cell(self, values: Floats) -> Floats:
        """Add up a value per edge over each cell."""
        return values if self.alone else self.links.by_cell(values)

    def of_reverse(self, values: Floats) -> Floats:
        """The value of the other cell in each cell's cluster."""
        return np.zeros(values.shape) if self.alone else self.links.of_reverse(values)

    def against(self, values: Floats) -> tuple[Floats, Floats]:
        """The products of the clusters' values with each other, and with the effects' scores."""
        products, totals = (
            np.empty((len(values),) * 2),
            np.zeros((len(values), self.links.layout.size)),
        )
        # A row at a time keeps the memory down.
        for k, row in enumerate(values):
            both = self.of_reverse(row)
            both += row
            products[k] = values @ both
            spread = both if self.alone else self.links.to_edges(both)
            spread *= self.slope
            self.links.totals(spread[None], onto=totals[k : k + 1])
        return products, totals

    @property
    def cells(self) -> Links:
        """The links of the cells."""
        return self.links if self.alone else self.links.cells


class Meat:
    """Sums over the clusters. Each part of `scores` is a list of `Scores`."""

    def __init__(self, scores: Passes) -> None:
        self._scores = scores

    def sum(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Add up a function of `Scores`."""
        return self._scores.sum(_over_list, function, *arguments)

    def shared(self) -> tuple[Floats, Floats]:
        """The products of the shared scores: with each other, and with those of the effects."""
        return self.sum(_shared)

    def of_effects(self) -> Meat:
        """Without the shared scores, which take most of the memory."""
        return Meat(self._scores.map(_without_shared))

    def along(self, effects: Floats) -> tuple[Floats, Floats]:
        """The same for some combinations of the effects' scores, one in each row."""
        return self.sum(_along, effects)

    def dense(self) -> Floats:
        """The products of all the senders' and receivers' scores, outside a panel."""
        own, mutual = self.sum(_blocks)
        n, nodes = len(own), np.arange(sum(own.shape))
        meat = np.zeros((len(nodes),) * 2)
        meat[:n, n:] = own
        if mutual.any():
            meat[:n, :n] = meat[n:, n:] = mutual
            meat[nodes[:n], nodes[n:]] += mutual.sum(1)
        meat[n:, :n] = meat[:n, n:].T
        meat[nodes, nodes] = np.append(own.sum(1), own.sum(0))
        return meat


def _over_list(scores: list[Scores], function: Callable[..., Any], *arguments: Any) -> Any:
    return added([function(x, *arguments) for x in scores])


def _without_shared(scores: list[Scores]) -> list[Scores]:
    return [x._replace(shared=np.empty(0)) for x in scores]


def _shared(scores: Scores) -> tuple[Floats, Floats]:
    return scores.against(scores.shared)


def _along(scores: Scores, effects: Floats) -> tuple[Floats, Floats]:
    values = scores.links.gather(effects)
    values *= scores.slope
    return scores.against(scores.by_cell(values))


def _blocks(scores: Scores) -> tuple[Floats, Floats]:
    slope, cells = scores.by_cell(scores.slope), scores.cells
    return cells.block(slope**2), cells.block(slope * scores.of_reverse(slope))
