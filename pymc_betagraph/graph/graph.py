"""A weighted directed graph, ready to be fitted."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_betagraph.errors import InputError, several
from pymc_betagraph.graph.covariates import (
    Columns,
    CovariateTables,
    locate_cells,
    locate_pairs,
)
from pymc_betagraph.graph.edge_counts import EdgeCounts, needs_edges
from pymc_betagraph.graph.omitted import Omitted
from pymc_betagraph.graph.periods import Periods
from pymc_betagraph.graph.statistics import EdgesWithoutSums, Statistics
from pymc_betagraph.numerics.edges import Censored, EdgeSet
from pymc_betagraph.numerics.jit import Bools, Floats, Ints


class EdgeList(NamedTuple):
    """Each observation's sender and receiver, by position, and its weight.

    The order is by sender, then receiver, then period. A censored weight stands as exactly 0 or 1.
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
    """Labelled edges with their weights. Make one with `read_graph` or `as_graph`.

    Attributes
    ----------
    statistics : Statistics
        The sums R and C, and which pairs they cover.
    bipartite : bool
        Whether senders and receivers are different sets. If not, both list every node.
    divisor : float
        What the weights were divided by, to lie between 0 and 1.
    own_units : bool
        Whether the weights are instead the table's own numbers, zeros included, as
        ``boundary="keep"`` reads them. Then `statistics` has the edge set, but no R and C.
    limits : tuple of float
        Censoring: a weight within ``limits[0]`` of 0 is recorded as 0, and one within
        ``limits[1]`` of 1 as 1. A limit of 0 means that that end is not censored.
    notes : tuple of str
        What was read, scaled, left out or ignored.
    covariates : dict of numpy.ndarray
        Further values per edge, in the order of `to_pandas`.

    Examples
    --------
    >>> graph = bg.load_example("austria")
    >>> len(graph.senders), graph.n_edges, list(graph.covariates)
    (9, 72, ['distance'])
    """

    statistics: Statistics
    _edge_list: EdgeList | None = None
    bipartite: bool = False
    divisor: float = 1.0
    own_units: bool = False
    limits: tuple[float, float] = (0.0, 0.0)
    notes: tuple[str, ...] = ()
    covariates: Columns = field(default_factory=dict)
    _tables: CovariateTables = field(default_factory=CovariateTables)
    # A panel's periods, and each edge's time among them.
    _periods: Periods | None = None
    _times: Ints | None = None
    _omitted: Omitted = field(default_factory=Omitted)
    # What the edge list called its senders, receivers and weights, and its other columns.
    _column_names: tuple[str | None, str | None, str | None] = (None, None, None)
    _unused_columns: tuple[str, ...] = ()

    @property
    def senders(self) -> pd.Index:
        """The labels of the nodes that send, which are a matrix's rows.

        Returns
        -------
        pandas.Index
            Text, in the order of the parameter a.

        Examples
        --------
        >>> flows = pd.DataFrame({"from": ["A", "B"], "to": ["X", "X"], "trips": [4, 6]})
        >>> bg.as_graph(flows, bipartite=True).senders.tolist()
        ['A', 'B']
        """
        return self.statistics.senders

    @property
    def receivers(self) -> pd.Index:
        """The labels of the nodes that receive, which are a matrix's columns.

        Returns
        -------
        pandas.Index
            Text, in the order of the parameter b. Unless the graph is bipartite, it is `senders`.

        Examples
        --------
        >>> flows = pd.DataFrame({"from": ["A", "B"], "to": ["X", "X"], "trips": [4, 6]})
        >>> bg.as_graph(flows, bipartite=True).receivers.tolist()
        ['X']
        """
        return self.statistics.receivers

    @property
    def periods(self) -> pd.Index | None:
        """The observed periods of a panel, in order.

        Returns
        -------
        pandas.Index or None
            Whole numbers or dates, and None for a graph without periods.

        Examples
        --------
        >>> bg.load_example("trade").periods[:3].tolist()
        [2016, 2017, 2018]
        """
        return None if self._periods is None else self._periods.labels

    @property
    def n_edges(self) -> int:
        """The number of weights in the likelihood.

        Returns
        -------
        int
            A pair counts once for each period or repeat, and also if it is censored.

        Examples
        --------
        >>> bg.load_example("austria").n_edges
        72
        """
        return self.statistics.n_edges

    @property
    def has_weights(self) -> bool:
        """Whether the single weights were kept, and not only their statistics.

        Returns
        -------
        bool
            False for a graph made from `Statistics`, from Dask, or from over 10 million edges.

        Examples
        --------
        >>> graph = bg.load_example("austria")
        >>> graph.has_weights, bg.as_graph(graph.statistics).has_weights
        (True, False)
        """
        return self._edge_list is not None

    def to_pandas(self) -> pd.DataFrame:
        """List the edges with their weights and covariates.

        Returns
        -------
        pandas.DataFrame
            The columns are `period` in a panel, `sender`, `receiver`, `weight` and any covariates.
            A weight times `divisor` is in the table's own units.

        Examples
        --------
        >>> bg.as_graph(np.array([[0, 6], [2, 0]])).to_pandas()
          sender receiver  weight
        0      0        1    0.75
        1      1        0    0.25
        """
        weights = edge_list(self, "to_pandas").weights
        index, columns = edge_index(self), {"weight": weights, **self.covariates}
        names = [name for name in columns if name not in index.names]
        return pd.DataFrame(columns, index, names).reset_index()

    def to_networkx(self) -> Any:
        """Convert the graph for NetworkX.

        Returns
        -------
        networkx.DiGraph
            Each edge has the columns of `to_pandas` as attributes. If pairs repeat, as in a panel,
            it is a `MultiDiGraph`.

        Examples
        --------
        >>> bg.as_graph(np.array([[0, 6], [2, 0]])).to_networkx()["0"]["1"]
        {'weight': 0.75}
        """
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
    """Say how many nodes, periods and edges there are."""
    n, m = len(graph.senders), len(graph.receivers)
    nodes = f"{n:,} senders, {m:,} receivers" if graph.bipartite else f"{n:,} nodes"
    periods = "" if graph.periods is None else f", {several(len(graph.periods), 'period')}"
    return f"{nodes}{periods}, {graph.n_edges:,} edges"


def edge_list(graph: Graph, purpose: str) -> EdgeList:
    """The single edges, or an error that says that `purpose` needs them."""
    if graph._edge_list is None:
        if isinstance(graph.statistics, EdgeCounts):
            raise needs_edges(purpose)
        raise InputError(
            f"{purpose} needs each edge's weight, but this graph holds only the statistics R and "
            "C: it was given that way, or was too large to keep its weights. Build the graph from "
            "the weights, or from a subset of the nodes."
        )
    return graph._edge_list


def kept_zeros(graph: Graph) -> int:
    """How many edges of a graph in its table's own units have a weight of 0."""
    if isinstance(graph.statistics, EdgeCounts):
        return graph.statistics.zeros
    return int((edge_list(graph, "A count of zeros").weights == 0).sum())


def edge_times(graph: Graph) -> Ints | None:
    """Each edge's number of steps from a panel's first period, and None for any other graph."""
    return graph._times


def edge_index(graph: Graph) -> pd.MultiIndex:
    """Each edge's sender and receiver by label, after its period in a panel."""
    rows, cols, _ = edge_list(graph, "Output per edge")
    levels = {"sender": (graph.senders, rows), "receiver": (graph.receivers, cols)}
    if graph._periods is not None and graph._times is not None:
        at = np.searchsorted(graph._periods.times, graph._times)
        levels = {"period": (graph._periods.labels, at), **levels}
    return pd.MultiIndex(*zip(*levels.values(), strict=True), names=list(levels))


def locate_edges(graph: Graph, rows: Ints, cols: Ints, times: Ints | None = None) -> Ints:
    """The position of each pair's edge at that time, or -1. Without `times`, of its first edge."""
    edges = edge_list(graph, "Finding an edge")
    if times is None or graph._times is None:
        return locate_pairs(edges.rows, edges.cols, rows, cols)
    return locate_cells((edges.rows, edges.cols, graph._times), (rows, cols, times))


def covariates_at(
    graph: Graph, rows: Ints, cols: Ints, names: Sequence[str], times: Ints | None = None
) -> Columns:
    """The named covariates of any pairs, edges or not. They are blank where they are not known.

    In a panel, a time without a row of its own gets the value that never varies for that pair or
    node. After the last period, each covariate holds its last value.
    """
    periods, tables = graph._periods, _with_edge_columns(graph, names)
    if periods is None:
        return tables.at(rows, cols, names, np.zeros(len(rows), np.int64))
    found = tables.at(rows, cols, names, times, int(periods.times[-1]))
    if periods.name in names and times is not None:
        found[periods.name] = periods.as_covariate(times)
    return found


def _with_edge_columns(graph: Graph, names: Sequence[str]) -> CovariateTables:
    """The graph's tables, with those of the named covariates that only its edges hold."""
    known = graph._tables.names
    own = {x: graph.covariates[x] for x in names if x not in known and x in graph.covariates}
    if not own:
        return graph._tables
    rows, cols, _ = edge_list(graph, "A covariate")
    return graph._tables.with_pairs(rows, cols, graph._times, own)


def with_edges(graph: Graph, edges: EdgeList, times: Ints | None, **changes: Any) -> Graph:
    """The graph with other sorted edges. The covariates of its old edges stay known."""
    changes = {"_tables": _with_edge_columns(graph, list(graph.covariates)), **changes}
    own_units = changes.get("own_units", graph.own_units)
    statistics = edge_statistics(edges, (graph.senders, graph.receivers), graph.limits, own_units)
    return replace(graph, statistics=statistics, _edge_list=edges, _times=times, **changes)


def subgraph(graph: Graph, chosen_edges: Any) -> Graph:
    """Some of the edges, by a mask or by position, with all nodes and covariate tables.

    Periods that are left empty are dropped, and times then count from the first that is left.
    The step stays the same. The other edges become unknown, as do any zeros that were left out.
    """
    edges, kept = edge_list(graph, "A subgraph"), np.zeros(graph.n_edges, bool)
    kept[chosen_edges] = True
    if not kept.any():
        raise InputError("A subgraph needs at least one edge.")
    times = None if graph._times is None else graph._times[kept]
    part = with_edges(
        graph,
        edges.where(kept),
        times,
        covariates={name: column[kept] for name, column in graph.covariates.items()},
        notes=(*graph.notes, f"Kept {kept.sum():,} of those {graph.n_edges:,} edges."),
        _omitted=Omitted(),
    )
    if graph._periods is None or times is None:
        return part
    observed = np.unique(times)
    shifted = tuple(replace(x, times=x.times - observed[0]) for x in part._tables.by_period)
    return replace(
        part,
        _periods=graph._periods.only(observed),
        _times=times - observed[0],
        _tables=replace(part._tables, by_period=shifted),
    )


def edge_statistics(
    edges: EdgeList,
    labels: tuple[Any, Any],
    limits: tuple[float, float] = (0.0, 0.0),
    own_units: bool = False,
) -> Statistics:
    """Reduce weights in [0, 1] to their statistics. An exact 0 or 1 is censored at its limit."""
    n, m = len(labels[0]), len(labels[1])
    if own_units:
        return EdgesWithoutSums(EdgeSet.from_pairs((n, m), edges.rows, edges.cols), labels)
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
    times: Ints | None = None,
    **record: Any,
) -> Graph:
    """Build a graph from checked and scaled weights. `record` holds `Graph`'s other fields."""
    keys = rows.astype(np.int64) * len(labels[1]) + cols
    order = np.argsort(keys, kind="stable") if times is None else np.lexsort((times, keys))
    edges = EdgeList(
        rows[order].astype(np.int64, copy=False),
        cols[order].astype(np.int64, copy=False),
        weights[order].astype(float, copy=False),
    )
    statistics = edge_statistics(edges, labels, limits, record.get("own_units", False))
    times = None if times is None else times[order]
    return Graph(statistics=statistics, _edge_list=edges, limits=limits, _times=times, **record)


def graph_from_statistics(statistics: Statistics) -> Graph:
    """Wrap statistics in a graph that has no weights."""
    bipartite = not statistics.senders.equals(statistics.receivers)
    return Graph(statistics=statistics, bipartite=bipartite)
