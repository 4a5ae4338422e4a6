"""The normal equations of the effects, solved without building their columns."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from pymc_betagraph.design.effects.links import Layout, Links
from pymc_betagraph.design.effects.passes import Passes
from pymc_betagraph.numerics.effects import conjugate_gradients, couple
from pymc_betagraph.numerics.jit import Floats
from pymc_betagraph.numerics.twoway import Bordered

# Up to this many effects, a factorisation is quicker than iterating.
_DIRECT_NODES = 300
# A sparse product costs about this many times as much per entry as a dense one.
_SPARSE_COST = 4
# Some moves of the effects change no edge. This share of the diagonal holds those in place.
_RIDGE = 1e-12
_NO_RUNS = np.zeros(0, np.int64)


class Coupling:
    """One part's share of the equations: its edges, each with a weight."""

    def __init__(self, links: Links, weights: Floats) -> None:
        self.links, self.weights = links, weights

    def block(self) -> Floats:
        """The weights between the senders' and the receivers' effects."""
        return self.links.block(self.weights)

    def times(self, effects: Floats) -> Floats:
        """The product with rows of all the effects."""
        return self.links.totals(self.links.gather(effects) * self.weights)

    def reduced_times(self, effects: Floats) -> Floats:
        """The product with rows of the nodes' effects, once any pair effects have followed."""
        links, layout = self.links, self.links.layout
        n, m = layout.sides
        if not layout.pairs and n * m < _SPARSE_COST * len(links):
            block, diagonal = self._dense
            across = effects[:, n:] @ block.T, effects[:, :n] @ block
            return diagonal * effects + np.hstack(across)
        out = np.zeros(effects.shape)
        starts = links.starts if layout.pairs and len(links) else _NO_RUNS
        couple(links.index, self.weights, starts, np.ascontiguousarray(effects), out)
        return out

    @cached_property
    def _dense(self) -> tuple[Floats, Floats]:
        block = self.block()
        return block, np.append(block.sum(1), block.sum(0))


class System:
    """The information on the effects. `totals` is its diagonal: each effect's sum of weights.

    A solution is one of many, all of which give the edges the same values. Solving raises
    `LinAlgError` where negative weights make the matrix indefinite.
    """

    def __init__(self, couplings: Passes, layout: Layout, totals: Floats) -> None:
        self.couplings, self.layout, self.totals = couplings, layout, totals
        self.diagonal = np.where(totals == 0, 1.0, totals)

    def solve(self, rhs: Floats, rtol: float = 1e-11) -> Floats:
        """The solution for each row of `rhs`."""
        return self.approach(rhs, rtol)[0]

    def approach(self, rhs: Floats, rtol: float, start: Any = None) -> tuple[Floats, Floats]:
        """A solution from `start`, and the residual, which is about `rtol` of `rhs` at most."""
        layout, nodes, diagonal = self.layout, self.layout.nodes, self.diagonal
        if not (diagonal > 0).all():
            raise np.linalg.LinAlgError("An effect has negative information.")
        x, residual = np.zeros(rhs.shape), np.zeros(rhs.shape)
        if not len(rhs):
            return x, residual
        if not layout.pairs and nodes <= _DIRECT_NODES:
            return self._factorised.solve(rhs), residual
        target, left = rtol**2 * (rhs**2 / diagonal).sum(1), rhs
        if start is not None:
            x[:, :nodes] = start[:, :nodes]
        if layout.pairs:
            x[:, nodes:] = rhs[:, nodes:] / diagonal[nodes:]
            only_pairs = np.where(np.arange(layout.size) < nodes, 0.0, x)
            left = rhs - self.couplings.sum(Coupling.times, only_pairs)
        left = left[:, :nodes] - (0.0 if start is None else self._multiply(x[:, :nodes]))
        step, residual[:, :nodes] = conjugate_gradients(
            self._multiply, diagonal[:nodes], left, target
        )
        x[:, :nodes] += step
        if layout.pairs:
            left = rhs - self.couplings.sum(Coupling.times, x)
            x[:, nodes:] += left[:, nodes:] / diagonal[nodes:]
        return x, residual

    def bordered(self, diagonal: Floats) -> Bordered:
        """The dense matrix of the nodes' effects, with another diagonal."""
        return Bordered(self.couplings.sum(Coupling.block), diagonal)

    @cached_property
    def _factorised(self) -> Bordered:
        return self.bordered(self.diagonal * (1 + _RIDGE))

    def _multiply(self, effects: Floats) -> Floats:
        ridge = _RIDGE * self.diagonal[: self.layout.nodes]
        return self.couplings.sum(Coupling.reduced_times, effects) + ridge * effects
