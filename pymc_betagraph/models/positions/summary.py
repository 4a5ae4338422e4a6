"""What a posterior says of the positions, once its draws face the same way."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.models.positions.alignment import aligned, sizes
from pymc_betagraph.models.positions.dimensions import most_dimensions
from pymc_betagraph.numerics.jit import Floats

# More draws than this would change no position visibly.
MOST_DRAWS = 1000
# The data use a dimension if they settle more of it than they leave to the prior.
_USED = 0.5


class Positions:
    """`senders` and `receivers` are the aligned draws, by draw, node and dimension."""

    def __init__(self, graph: Graph, senders: Floats, receivers: Floats) -> None:
        self.graph, weights = graph, node_weights(graph)
        self.linked = [x > 0 for x in weights]
        self._weighted = aligned(*weighted(graph, senders, receivers))
        self.senders, self.receivers = map(np.divide, self._weighted, map(_root, weights))
        self.axes = pd.RangeIndex(1, senders.shape[-1] + 1, name="dimension")

    def table(self, statistic: str) -> pd.DataFrame:
        """The "mean" or the "sd" over the draws, by side and node."""
        summarise: Any = {"mean": np.mean, "sd": np.std}[statistic]
        sides = {
            "sender": (self.senders, self.graph.senders),
            "receiver": (self.receivers, self.graph.receivers),
        }
        tables = {k: pd.DataFrame(summarise(x, 0), at, self.axes) for k, (x, at) in sides.items()}
        return pd.concat(tables, names=["side", "node"])

    def dimensions(self, prob: float) -> pd.DataFrame:
        """A row per dimension, as `FitResult.dimensions` describes it."""
        ends = np.quantile(self._sizes, [0.5, 0.5 - prob / 2, 0.5 + prob / 2], axis=0)
        columns = dict(zip(("size", "lower", "upper"), ends, strict=True))
        columns |= {"symmetry": self.symmetry, "settled": self.settled}
        return pd.DataFrame(columns | {"used": self.axes <= self.used}, self.axes)

    @cached_property
    def settled(self) -> Floats:
        """The share of each dimension's size that remains in the mean over the draws."""
        means = (x.mean(0) for x in self._weighted)
        return sizes(*means) / self._sizes.mean(0)

    @property
    def used(self) -> int:
        """How many dimensions the data use."""
        return int(np.cumprod(self.settled > _USED).sum())

    @property
    def symmetry(self) -> Floats:
        """By dimension, how the nodes' two positions correlate. It is NaN in a bipartite graph."""
        if self.graph.bipartite or not (both := np.logical_and(*self.linked)).any():
            return np.full(len(self.axes), np.nan)
        u, v = self.senders[:, both], self.receivers[:, both]
        return np.mean((u * v).sum(1) / np.sqrt((u * u).sum(1) * (v * v).sum(1)), axis=0)

    @property
    def sentence(self) -> str:
        """How many dimensions the data use, and what follows."""
        used, asked = self.used, len(self.axes)
        if not used:
            return "The data use no latent dimension: the positions find nothing beyond noise."
        if used < asked:
            return f"The data use {used} of the {asked} latent dimensions."
        every = f"all {asked} latent dimensions" if asked > 1 else "the one latent dimension"
        room = asked < most_dimensions(self.graph)
        return f"The data use {every}{', so a larger latent= (--latent) may find more' * room}."

    @cached_property
    def _sizes(self) -> Floats:
        return sizes(*self._weighted)


def node_weights(graph: Graph) -> list[Floats]:
    """Each sender's and each receiver's number of edges, over the mean of its side."""
    return [x / x.mean() for x in np.split(graph.statistics.degrees, [len(graph.senders)])]


def weighted(graph: Graph, senders: Floats, receivers: Floats) -> list[Floats]:
    """The positions, scaled so that the nodes with most edges set the axes."""
    return [x * _root(w) for x, w in zip((senders, receivers), node_weights(graph), strict=True)]


def _root(weights: Floats) -> Floats:
    # A node without edges keeps a trace of weight, so that the scaling can be undone.
    return np.sqrt(weights + 1e-6)[:, None]
