"""Every list and every matrix becomes a graph here, whatever it was read from."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from pymc_betagraph.errors import InputError, warn
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.tables.edgelist import list_graph
from pymc_betagraph.tables.matrix import matrix_graph
from pymc_betagraph.tables.notes import Caution
from pymc_betagraph.tables.options import ReadOptions
from pymc_betagraph.tables.table import Listing, Table


def table_graph(table: Table, options: ReadOptions, edges: Any = None) -> Graph:
    """Choose, check and scale a table's values. `edges` masks a dense matrix."""
    if not isinstance(table, Listing):
        return matrix_graph(table, options, edges)
    if edges is not None:
        raise InputError("edges= masks a dense matrix. It does not apply to an edge list.")
    return list_graph(table, options)


def with_warnings(graph: Graph) -> Graph:
    """Issue the notes that are cautions, once the graph stands."""
    cautions = [note for note in graph.notes if isinstance(note, Caution)]
    for caution in cautions:
        warn(str(caution))
    return replace(graph, notes=tuple(map(str, graph.notes))) if cautions else graph
