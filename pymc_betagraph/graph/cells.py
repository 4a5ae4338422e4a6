"""A cell is one pair in one period. Its key is one number that sorts as the edges do."""

from __future__ import annotations

import numpy as np

from pymc_betagraph.graph.graph import Graph, edge_list
from pymc_betagraph.graph.omitted import Shape
from pymc_betagraph.numerics.jit import Ints


def cell_shape(graph: Graph) -> Shape:
    """The numbers of senders, receivers and observed periods."""
    depth = 1 if graph._periods is None else len(graph._periods.times)
    return len(graph.senders), len(graph.receivers), depth


def cell_keys(graph: Graph) -> Ints:
    """Each edge's flat position in an array of `cell_shape`. They never fall."""
    rows, cols, _ = edge_list(graph, "A list of pairs")
    keys = rows * len(graph.receivers) + cols
    if graph._periods is None or graph._times is None:
        return keys
    return keys * len(graph._periods.times) + np.searchsorted(graph._periods.times, graph._times)


def cells_at(graph: Graph, keys: Ints) -> tuple[Ints, Ints, Ints | None]:
    """The senders, receivers and times that `cell_keys` would give these keys."""
    _, width, depth = cell_shape(graph)
    pairs, periods = np.divmod(keys, depth)
    rows, cols = np.divmod(pairs, width)
    return rows, cols, None if graph._periods is None else graph._periods.times[periods]
