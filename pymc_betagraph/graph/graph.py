"""A weighted directed graph, ready to be fitted."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.covariates import Columns, CovariateTables, locate_pairs, take
from pymc_betagraph.graph.statistics import Statistics
from pymc_betagraph.numerics.edges import Censored, EdgeSet
from pymc_betagraph.numerics.jit import Bools, Floats, Ints


class EdgeList(NamedTuple):
    """Each observation's sender and receiver, by position, and its weight.

    The order is by sender, then receiver. A censored weight stands as exactly 0 or 1.
    """

    rows: Ints
    cols: Ints
    weights: Floats

    def where(self, chosen: Bools) -> EdgeList:
        """The chosen observations, without a copy if that is all of them."""
        if chosen.all():
            return self
        return EdgeList(self.rows[chosen], self.cols[chosen], self.weights[chosen])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Graph:
    """Labelled edges with weights between 0 and 1. Make one with `read_graph` or `as_graph`.

    Attributes
    ----------
    statistics : Statistics
        The sums R and C, and which pairs they cover.
    bipartite : bool
        Whether senders and receivers are different sets. If not, both list every node.
    divisor : float
        What the weights were divided by.
    limits : tuple of float
        Censoring: a weight within ``limits[0]`` of 0 is recorded as 0, and one within
        ``limits[1]`` of 1 as 1. A limit of 0 means that that end is not censored.
    notes : tuple of str
        What was read, scaled, left out or ignored.
    covariates : dict of numpy.ndarray
        Further values per edge, in the order of `to_pandas`.
    """

    statistics: Statistics
    _edge_list: EdgeList | None = None
    bipartite: bool = False
    divisor: float = 1.0
    limits: tuple[float, float] = (0.0, 0.0)
    notes: tuple[str, ...] = ()
    covariates: Columns = field(default_factory=dict)
    _tables: CovariateTables = field(default_factory=CovariateTables)
    # What the edge list called its senders, receivers and weights, and its other columns.
    _column_names: tuple[str | None, str | None, str | None] = (None, None, None)
    _unused_columns: tuple[str, ...] = ()

    @property
    def senders(self) -> pd.Index:
        """The labels of the rows."""
        return self.statistics.senders

    @property
    def receivers(self) -> pd.Index:
        """The labels of the columns."""
        return self.statistics.receivers

    @property
    def n_edges(self) -> int:
        """The number of pairs in the likelihood, with repeats and censored pairs."""
        return self.statistics.n_edges

    @property
    def has_weights(self) -> bool:
        """Whether the single weights were kept, and not only their statistics."""
        return self._edge_list is not None

    def to_pandas(self) -> pd.DataFrame:
        """The edge list: columns `sender`, `receiver`, `weight` (scaled) and any covariates."""
        weights = edge_list(self, "to_pandas").weights
        columns = {"weight": weights, **self.covariates}
        return pd.DataFrame(columns, index=edge_index(self)).reset_index()

    def to_networkx(self) -> Any:
        """A `networkx.DiGraph` of the scaled weights, or a `MultiDiGraph` if pairs repeat."""
        import networkx as nx

        table = self.to_pandas()
        if self.bipartite and len(self.senders.intersection(self.receivers)):
            raise InputError(
                "Some senders and receivers of this bipartite graph share a label, and NetworkX "
                "would merge them. Use to_pandas(), or give the two sides different labels."
            )
        repeats = table.duplicated(["sender", "receiver"]).any()
        result = nx.MultiDiGraph() if repeats else nx.DiGraph()
        result.add_nodes_from([*self.senders, *self.receivers])
        values = table.drop(columns=["sender", "receiver"]).to_dict("records")
        result.add_edges_from(zip(table["sender"], table["receiver"], values, strict=True))
        return result

    def __repr__(self) -> str:
        return "\n  ".join([f"Graph: {describe_size(self)}", *self.notes])


def describe_size(graph: Graph) -> str:
    """Say how many nodes and edges there are."""
    n, m = len(graph.senders), len(graph.receivers)
    nodes = f"{n:,} senders, {m:,} receivers" if graph.bipartite else f"{n:,} nodes"
    return f"{nodes}, {graph.n_edges:,} edges"


def edge_list(graph: Graph, purpose: str) -> EdgeList:
    """The single edges, or an error that says that `purpose` needs them."""
    if graph._edge_list is None:
        raise InputError(
            f"{purpose} needs each edge's weight, but this graph holds only the statistics R and "
            "C: it was given that way, or was too large to keep its weights. Build the graph from "
            "the weights, or from a subset of the nodes."
        )
    return graph._edge_list


def edge_index(graph: Graph) -> pd.MultiIndex:
    """Each edge's sender and receiver, by label."""
    rows, cols, _ = edge_list(graph, "Output per edge")
    return pd.MultiIndex(
        [graph.senders, graph.receivers], [rows, cols], names=["sender", "receiver"]
    )


def covariates_at(graph: Graph, rows: Ints, cols: Ints, names: Sequence[str]) -> Columns:
    """The named covariates of any pairs, edges or not. They are blank where they are not known."""
    found = graph._tables.at(rows, cols, names)
    for name in names:
        if name not in found:
            own = locate_pairs(*edge_list(graph, "A covariate")[:2], rows, cols)
            found[name] = take(graph.covariates[name], own)
    return found


def edge_statistics(
    edges: EdgeList, labels: tuple[Any, Any], limits: tuple[float, float] = (0.0, 0.0)
) -> Statistics:
    """Reduce weights in [0, 1] to their statistics. An exact 0 or 1 is censored at its limit."""
    n, m = len(labels[0]), len(labels[1])
    inside = (edges.weights > 0) & (edges.weights < 1)
    rows, cols, weights = edges.where(inside)
    statistics = Statistics(
        np.bincount(rows, np.log(weights), n),
        np.bincount(cols, np.log1p(-weights), m),
        edges=EdgeSet.from_pairs((n, m), rows, cols),
        labels=labels,
    )
    statistics.censored = censored_pairs(edges.where(~inside), limits)
    return statistics


def censored_pairs(edges: EdgeList, limits: tuple[float, float]) -> Censored:
    """Give each weight of exactly 0 or 1 the limit of its end."""
    signed = np.where(edges.weights == 0, limits[0], -limits[1])
    return Censored(edges.rows, edges.cols, np.ones_like(edges.rows), signed)


def graph_from_edges(
    rows: Ints,
    cols: Ints,
    weights: Floats,
    labels: tuple[Any, Any],
    *,
    limits: tuple[float, float] = (0.0, 0.0),
    **record: Any,
) -> Graph:
    """Build a graph from checked and scaled weights. `record` holds `Graph`'s other fields."""
    order = np.argsort(rows.astype(np.int64) * len(labels[1]) + cols, kind="stable")
    edges = EdgeList(
        rows[order].astype(np.int64, copy=False),
        cols[order].astype(np.int64, copy=False),
        weights[order].astype(float, copy=False),
    )
    statistics = edge_statistics(edges, labels, limits)
    return Graph(statistics=statistics, _edge_list=edges, limits=limits, **record)


def graph_from_statistics(statistics: Statistics) -> Graph:
    """Wrap statistics in a graph that has no weights."""
    bipartite = not statistics.senders.equals(statistics.receivers)
    return Graph(statistics=statistics, bipartite=bipartite)
