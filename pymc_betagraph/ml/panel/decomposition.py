"""A panel's effects as they are reported: means over the periods, and departures from those.

Many sets of effects give every edge the same value. This picks the one in which each part is
orthogonal to those before it: the intercept, the nodes, the periods, and then the rest.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pymc_betagraph.design.effects.indexing import Indexing
from pymc_betagraph.design.effects.links import Layout, Part
from pymc_betagraph.design.effects.nodes import Nodes
from pymc_betagraph.design.effects.passes import InMemory
from pymc_betagraph.design.effects.system import Coupling, System
from pymc_betagraph.numerics.jit import Bools, Floats, Ints


class Parts(NamedTuple):
    """Arrays whose first axis is that of the effects they came from. NaN marks no estimate."""

    located: Floats  # the senders, the receivers and the intercept
    period_level: Floats
    sender_period: Floats
    receiver_period: Floats
    pair: Floats


class Table:
    """Least squares of some of a table's cells on its rows and its columns."""

    def __init__(self, rows: Ints, cols: Ints, shape: tuple[int, int], known: Bools) -> None:
        self.known, layout = known, Layout(shape, bipartite=True)
        self.links = links = layout.links(rows[known], cols[known])
        ones = np.ones(len(links))
        degrees = links.totals(ones[None])[0]
        self.nodes = Nodes(InMemory(Part(links, np.empty((0, len(links))), None)), shape, degrees)
        self._system = System(InMemory(Coupling(links, ones)), layout, degrees)

    def split(self, values: Floats) -> tuple[Floats, Floats]:
        """By row of `values`: the zero-sum effects and then the constant, and the residuals."""
        effects = self._system.solve(self.links.totals(values[:, self.known]))
        residuals = np.full(values.shape, np.nan)
        residuals[:, self.known] = values[:, self.known] - self.links.gather(effects)
        return self.nodes.normalised(effects.T).T, residuals

    def weights_of(self, chosen: Floats) -> Floats:
        """A combination of those effects and the constant, as one of the cells."""
        weights = np.zeros(len(self.known))
        effects = self._system.solve(self.nodes.weights_of(chosen)[None])
        weights[self.known] = self.links.gather(effects)[0]
        return weights


class Decomposition:
    """The linear map from the `active` effects to their `Parts`."""

    def __init__(self, indexing: Indexing, active: Bools) -> None:
        self._layout = layout = indexing.layout
        *sides, pairs = self._by_kind(active)
        self._paths = [
            Table(*np.divmod(np.arange(len(known)), size), (layout.periods, size), known)
            for known, size in zip(sides, layout.shape, strict=True)
        ]
        series = indexing.series
        self._ends = series.rows, layout.shape[0] + series.cols
        self.pairs = Table(series.rows, series.cols, layout.shape, pairs) if layout.pairs else None

    def __call__(self, effects: Floats) -> Parts:
        *sides, pair = self._by_kind(effects)
        periods = self._layout.periods
        (sending, of_senders), (receiving, of_receivers) = (
            table.split(x) for table, x in zip(self._paths, sides, strict=True)
        )
        level = sending[:, -1:] + receiving[:, -1:]
        located = np.hstack([sending[:, periods:-1], receiving[:, periods:-1], level])
        if self.pairs:
            whole = pair + level + located[:, self._ends[0]] + located[:, self._ends[1]]
            located, pair = self.pairs.split(whole)
        known = np.concatenate([table.nodes.active[periods:] for table in self._paths])
        located[:, :-1][:, ~known] = np.nan
        common = sending[:, :periods] + receiving[:, :periods]
        common[:, ~self._paths[0].nodes.active[:periods]] = np.nan
        paths = (
            x.reshape(len(x), periods, size)
            for x, size in zip((of_senders, of_receivers), self._layout.shape, strict=True)
        )
        return Parts(located, common, *paths, pair)  # type: ignore[call-arg]

    def weights_of(self, located: Floats) -> Floats:
        """A combination of the located parts, as one of the effects."""
        pair = np.zeros(0)
        if self.pairs:
            pair = self.pairs.weights_of(located)
            nodes = self.pairs.links.totals(pair[None, self.pairs.known])[0]
            located = np.append(nodes, pair.sum())
        sides = np.split(located[:-1], self._layout.shape[:1])
        weights = (
            table.weights_of(np.concatenate([np.zeros(self._layout.periods), x, located[-1:]]))
            for table, x in zip(self._paths, sides, strict=True)
        )
        return np.concatenate([*weights, pair])

    def _by_kind(self, values: np.ndarray) -> list[np.ndarray]:
        return np.split(values, np.cumsum(self._layout.sides), axis=-1)
