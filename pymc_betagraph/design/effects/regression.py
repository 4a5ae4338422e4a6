"""Least squares on the effects: what they explain of some columns, and what they leave."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pymc_betagraph.design.effects.links import Layout, Links
from pymc_betagraph.design.effects.passes import Passes
from pymc_betagraph.design.effects.system import Coupling, System
from pymc_betagraph.numerics.jit import Bools, Floats


class Columns(NamedTuple):
    """One part's values by column and edge. The edges that are not `counted` are ignored."""

    links: Links
    values: Floats
    counted: Bools | None = None

    def residuals(self, effects: Floats, chunk: slice) -> Floats:
        """The values less the effects, on a chunk of the edges."""
        left = self.links.gather(-effects, chunk, onto=self.values[:, chunk].copy())
        return left if self.counted is None else left * self.counted[chunk]


class Regression(NamedTuple):
    """Each column's effects, and the mean products of the residuals, which is their Gram matrix."""

    system: System
    effects: Floats
    gram: Floats

    @classmethod
    def of(cls, columns: Passes, layout: Layout) -> Regression:
        """From parts that are `Columns`."""
        couplings, (counts, totals) = columns.map_and_sum(_normal_sums)
        system = System(couplings, layout, counts)
        effects = system.solve(totals, 1e-10)
        # Products of residuals keep their digits, where a difference of products would not.
        gram = columns.sum(_products, effects) / max(counts[: layout.sides[0]].sum(), 1)
        return cls(system, effects, gram)


def _normal_sums(columns: Columns) -> tuple[Coupling, tuple[Floats, Floats]]:
    links, values, counted = columns
    weights = np.ones(len(links)) if counted is None else counted.astype(float)
    sums = np.zeros((1 + len(values), links.layout.size))
    for chunk in links.chunks():
        links.totals(np.vstack([weights[chunk], values[:, chunk] * weights[chunk]]), chunk, sums)
    return Coupling(links, weights), (sums[0], sums[1:])


def _products(columns: Columns, effects: Floats) -> Floats:
    gram = np.zeros((len(effects),) * 2)
    for chunk in columns.links.chunks():
        left = columns.residuals(effects, chunk)
        gram += left @ left.T
    return gram
