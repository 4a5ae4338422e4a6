"""Every list and every matrix becomes a graph here, whatever it was read from."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from pymc_betagraph.errors import InputError, warn
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.graph.units import as_shares, in_own_units
from pymc_betagraph.tables.assembly.edge_list import list_graph
from pymc_betagraph.tables.assembly.matrix import matrix_graph
from pymc_betagraph.tables.caution import Caution
from pymc_betagraph.tables.options import ReadOptions
from pymc_betagraph.tables.parsing.table import Listing, Table


def table_graph(table: Table, options: ReadOptions, edges: Any = None) -> Graph:
    """Choose, check and scale a table's values. `edges` masks a dense matrix."""
    if not isinstance(table, Listing):
        return matrix_graph(table, options, edges)
    if edges is not None:
        raise InputError("edges= masks a dense matrix. It does not apply to an edge list.")
    return list_graph(table, options)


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
