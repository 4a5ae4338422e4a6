"""What a graph knows of edges that never left their Dask partitions."""

from __future__ import annotations

from typing import Any

import pandas as pd

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.statistics import Statistics
from pymc_betagraph.numerics.jit import Ints


class EdgeCounts(Statistics):
    """The labels and each node's number of edges, without R, C or the edge set.

    Attributes
    ----------
    zeros
        How many of the edges have a weight of 0.
    whole
        Whether all weights are whole numbers in the table's own units.
    """

    def __init__(
        self, labels: tuple[pd.Index, pd.Index], degrees: Ints, zeros: int = 0, whole: bool = False
    ) -> None:
        self.senders, self.receivers = labels
        self._degrees, self.zeros, self.whole = degrees, zeros, whole

    @property
    def degrees(self) -> Ints:
        """The number of edges of each sender and then of each receiver."""
        return self._degrees

    @property
    def n_edges(self) -> int:
        """The number of weights in the likelihood."""
        return int(self._degrees[: len(self.senders)].sum())

    def __getattr__(self, name: str) -> Any:
        if name in ("R", "C", "edges"):
            raise needs_edges("Knowing which pairs have a weight, or their sums R and C,")
        raise AttributeError(name)

    def __repr__(self) -> str:
        n, m = len(self.senders), len(self.receivers)
        return f"Counts of edges({n:,} senders, {m:,} receivers, {self.n_edges:,} edges)"


def needs_edges(purpose: str) -> InputError:
    """The refusal of `purpose` for a formula on a Dask DataFrame."""
    return InputError(
        f"{purpose} needs the edges in memory, and those of a Dask DataFrame stay in their "
        "partitions. There, `fit_ml` gives a formula's estimates and errors, which you can save, "
        "and `predict` takes pairs= with their covariates. For the rest, compute the DataFrame, "
        "or the rows of some of its nodes, and fit that."
    )
