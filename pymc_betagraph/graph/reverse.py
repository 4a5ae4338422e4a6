"""Each edge's reverse edge, which reciprocity joins it to."""

from __future__ import annotations

import numpy as np

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.cells import cell_keys
from pymc_betagraph.graph.graph import Graph, edge_list, edge_times, locate_edges
from pymc_betagraph.numerics.jit import Ints


def reverse_edges(graph: Graph) -> Ints:
    """The position of the edge that runs back in the same period, or -1, as for a loop.

    It refuses a graph that allows no copula.
    """
    rows, cols, _ = edge_list(graph, "Reciprocity")
    if graph.bipartite:
        raise InputError(
            "Reciprocity joins i → j to j → i, but in a graph with two sides no edge runs back. "
            "Leave it out."
        )
    if any(graph.limits):
        raise InputError(
            "Reciprocity needs each edge's exact residual, which censoring hides. Leave it out, or "
            'read the data with boundary="exclude".'
        )
    if (np.diff(cell_keys(graph)) == 0).any():
        raise InputError(
            "Reciprocity joins each edge to one flow back, but with repeats a pair has several. "
            'Leave it out, or read the data with duplicates="sum".'
        )
    return np.where(rows == cols, -1, locate_edges(graph, cols, rows, edge_times(graph)))
