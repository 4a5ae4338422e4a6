"""The errors of many node effects, without the inverse of their information.

Scaled by its diagonal d, that information is the identity, plus one known direction, plus a
remainder R between the senders and the receivers: w_ij - d_i d_j / Σw. The inverse is a series in
R. Where each node has many edges, its first terms give the errors to four or five digits.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pymc_betagraph.design.effects.links import Links
from pymc_betagraph.design.effects.nodes import Nodes
from pymc_betagraph.design.effects.system import Coupling, System
from pymc_betagraph.ml.gravity.scores import Meat, Scores
from pymc_betagraph.numerics.jit import Floats

_POWER_STEPS = 6


class Expansion(NamedTuple):
    """By node, its information d and the diagonal of the scaled R Rᵀ, and then Σw."""

    diagonal: Floats
    excess: Floats
    total: float

    @classmethod
    def of(cls, system: System) -> Expansion:
        """Outside a panel."""
        d, total = system.diagonal, system.totals.sum() / 2
        excess = (system.couplings.sum(_squares, 1 / d[None])[0] / d - system.totals / total).clip(
            0
        )
        return cls(d, excess, total)

    def error(self, system: System) -> float:
        """About the largest share of a variance that the later terms would add."""
        d, n = self.diagonal, system.layout.sides[0]
        # Power iteration gives the ratio of one term to the one before.
        v = np.random.default_rng(0).standard_normal(len(d)) * (system.totals > 0) / np.sqrt(d)
        for _ in range(_POWER_STEPS):
            for side in (slice(n), slice(n, None)):
                v[side] -= (v[side] @ system.totals[side]) / self.total * (system.totals[side] > 0)
            v /= max(float(v**2 @ d) ** 0.5, 1e-300)
            v = (system.couplings.sum(Coupling.reduced_times, v[None])[0] - system.totals * v) / d
        ratio = min(float(v**2 @ d), 0.999)
        return float(self.excess.max() * max(ratio / (1 - ratio), self.excess.max()))

    def at(self, links: Links, chunk: slice, weights: Floats) -> Floats:
        """The variance of the sum of each edge's two effects."""
        own, (rows, cols) = (1 + self.excess) / self.diagonal, links.index[:, chunk]
        between = weights / (self.diagonal.take(rows) * self.diagonal.take(cols))
        return links.gather(own[None], chunk)[0] - 2 * between + 1 / self.total

    def by_model(self, nodes: Nodes) -> Floats:
        """The variances of the zero-sum effects."""
        means = self._means(nodes)
        own = (1 + self.excess) / self.diagonal
        return self._centred(nodes, own, means * self.diagonal, means**2 @ self.diagonal)

    def robust(self, nodes: Nodes, system: System, meat: Meat) -> Floats:
        """Their robust variances."""
        d, n = self.diagonal, nodes.n
        own, mutual = meat.sum(_own_products)
        spread = own / d**2
        # The other ends' errors, each times the square of R.
        far = system.couplings.sum(_squares, spread[None])[0]
        far -= 2 * d / self.total * system.couplings.sum(_across, (d * spread)[None])[0]
        far += (d / self.total) ** 2 * np.repeat([own[n:].sum(), own[:n].sum()], nodes.shape)
        # Those errors share an edge with the node's own, and a pair with its other side's.
        near = meat.sum(_weighted_squares, 1 / d) - d / self.total * (own + mutual)
        if mutual.any():
            near += np.tile(system.couplings.sum(_loops), 2) * mutual / np.roll(d, n)
        variances = ((1 + 2 * self.excess) * own - 2 * near + far) / d**2
        products, linked = meat.along(self._means(nodes))
        return self._centred(nodes, variances, linked, products.diagonal())

    def _means(self, nodes: Nodes) -> Floats:
        """For each side, the weights of the scores in the mean of its errors."""
        sides = np.repeat(np.eye(2), nodes.shape, axis=1) * nodes.active
        return sides / sides.sum(1, keepdims=True) / self.diagonal

    def _centred(self, nodes: Nodes, own: Floats, linked: Floats, of_means: Floats) -> Floats:
        with_mean = np.append(linked[0, : nodes.n], linked[1, nodes.n :]) / self.diagonal
        return np.maximum(own - 2 * with_mean + np.repeat(of_means, nodes.shape), 0.0)


def _other_ends(links: Links, values: Floats, weights: Floats) -> Floats:
    """For each node, the sum of the weights times the value at the other end."""
    out = np.zeros((2, values.shape[1]))
    for chunk in links.chunks():
        both = links.gather(values, chunk)[0] * weights[chunk]
        links.totals(np.array([both, weights[chunk]]), chunk, out)
    return out[:1] - values * out[1]


def _squares(coupling: Coupling, values: Floats) -> Floats:
    links = coupling.links
    return _other_ends(links.cells, values, links.by_cell(coupling.weights) ** 2)


def _across(coupling: Coupling, values: Floats) -> Floats:
    return _other_ends(coupling.links, values, coupling.weights)


def _loops(coupling: Coupling) -> Floats:
    links = coupling.links
    loops = np.flatnonzero(links.rows == links.cols)
    return np.bincount(links.rows[loops], coupling.weights[loops], links.layout.shape[0])


def _own_products(scores: Scores) -> tuple[Floats, Floats]:
    slope = scores.by_cell(scores.slope)
    own, mutual = scores.cells.totals(np.array([slope**2, slope * scores.of_reverse(slope)]))
    return own, mutual


def _weighted_squares(scores: Scores, values: Floats) -> Floats:
    products = scores.by_cell(scores.weights) * scores.by_cell(scores.slope) ** 2
    return _other_ends(scores.cells, values[None], products)[0]
