"""Where the effects of a graph's edges, and of any other pairs, stand among all its effects."""

from __future__ import annotations

import numpy as np

from pymc_betagraph.design.effects.links import Layout, Links
from pymc_betagraph.design.pairs import PairList
from pymc_betagraph.graph.graph import Graph, edge_list
from pymc_betagraph.graph.panel_index import Series, is_panel, periods_of
from pymc_betagraph.numerics.jit import Bools


class Indexing:
    """A panel has effects by node and period, and if asked by pair too."""

    def __init__(self, graph: Graph, *, pair_effects: bool = False, by_period: bool = True) -> None:
        rows, cols, _ = edge_list(graph, "A formula")
        self.layout = Layout((len(graph.senders), len(graph.receivers)), graph.bipartite)
        if not (is_panel(graph) and by_period):
            self.edges = self.layout.links(rows, cols)
            return
        self.series, self.times = Series.of(graph), periods_of(graph).times
        pairs = len(self.series.rows) * pair_effects
        self.layout = self.layout._replace(periods=len(self.times), pairs=pairs)
        periods = np.searchsorted(self.times, self.series.times)
        self.edges = self.layout.links(rows, cols, periods, self.series.pair)

    def locate(self, pairs: PairList) -> tuple[Links, Bools, Bools]:
        """Their links, which of them have a pair effect if any does, and which an observed period.

        One at another time takes the effects of the last period before it, or of the first.
        """
        everywhere = np.ones(len(pairs.rows), bool)
        if self.layout.periods == 1:
            return self.layout.links(pairs.rows, pairs.cols), everywhere, everywhere
        assert pairs.times is not None
        periods = np.maximum(np.searchsorted(self.times, pairs.times, "right") - 1, 0)
        found = self.series.locate(pairs.rows, pairs.cols) if self.layout.pairs else everywhere * 0
        links = self.layout.links(pairs.rows, pairs.cols, periods, np.maximum(found, 0))
        return links, found >= 0, self.times[periods] == pairs.times
