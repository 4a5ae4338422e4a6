"""Every list and every matrix becomes a graph here, whatever it was read from."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from pymc_betagraph.errors import warn
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.graph.units import as_shares, in_own_units
from pymc_betagraph.tables.assembly.edge_list import list_graph
from pymc_betagraph.tables.assembly.matrix import matrix_graph
from pymc_betagraph.tables.assembly.panel import panel_graph
from pymc_betagraph.tables.caution import Caution
from pymc_betagraph.tables.options import ReadOptions
from pymc_betagraph.tables.parsing.table import Listing, Table
from pymc_betagraph.tables.selection.stacked_matrices import matrix_layers


def table_graph(table: Table, options: ReadOptions, edges: Any = None) -> Graph:
    """Choose, check and scale a table's values. `edges` masks a dense matrix."""
    if isinstance(table, Listing):
        return list_graph(table, options, edges)
    if options.period is None:
        return matrix_graph(table, options, edges)
    return panel_graph(matrix_layers(table, options), replace(options, where=None), [], edges)


def with_period_covariate(graph: Graph, options: ReadOptions) -> Graph:
    """Make a panel's period a covariate, if a formula or `covariates` names it."""
    if (
        graph._periods is None
        or graph._times is None
        or graph._periods.name not in options.covariates
    ):
        return graph
    added = {graph._periods.name: graph._periods.as_covariate(graph._times)}
    return replace(graph, covariates=graph.covariates | added)


def without_lone_period(graph: Graph) -> Graph:
    """The ordinary graph, if a table turns out to have only one period."""
    if graph._periods is None or len(graph._periods.times) > 1:
        return graph
    note = f"There is only {graph._periods.describe()}, so this is an ordinary graph."
    return replace(graph, _periods=None, _times=None, notes=(*graph.notes, note))


def convert_graph(
    graph: Graph, options: ReadOptions, given: Collection[str]
) -> tuple[Graph, list[str]]:
    """Apply to a finished graph those `given` options that still can be, and name them."""
    applied = (
        ["period"] if graph._periods is not None and graph._periods.name == options.period else []
    )
    if options.boundary == "keep":
        graph = in_own_units(graph, unlisted_are_zero=options.absent == "zero")
        return graph, [*applied, "boundary", "absent"]
    return as_shares(graph) if "boundary" in given else graph, applied


def with_warnings(graph: Graph) -> Graph:
    """Issue the notes that are cautions, once the graph stands."""
    cautions = [note for note in graph.notes if isinstance(note, Caution)]
    for caution in cautions:
        warn(str(caution))
    return replace(graph, notes=tuple(map(str, graph.notes))) if cautions else graph
