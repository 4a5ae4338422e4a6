"""A panel: the same graph, observed in several periods."""

from __future__ import annotations

from dataclasses import replace

from pymc_betagraph.graph.graph import Graph, covariates_at, edge_list, edge_times
from pymc_betagraph.tables.options import ReadOptions


def with_period_covariate(graph: Graph, options: ReadOptions) -> Graph:
    """Make the period a covariate if that is asked for."""
    periods = graph._periods
    if periods is None:
        return graph
    if periods.name in options.covariates:
        rows, cols, _ = edge_list(graph, "A panel")
        added = covariates_at(graph, rows, cols, [periods.name], edge_times(graph))
        graph = replace(graph, covariates=graph.covariates | added)
    return graph


def without_lone_period(graph: Graph) -> Graph:
    """The ordinary graph, if a table turns out to have only one period."""
    if graph._periods is None or len(graph._periods.times) > 1:
        return graph
    note = f"There is only {graph._periods.describe()}, so this is an ordinary graph."
    return replace(graph, _periods=None, _times=None, notes=(*graph.notes, note))
