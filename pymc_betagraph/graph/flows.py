"""What the table says of any pairs, in its own units."""

from __future__ import annotations

import numpy as np

from pymc_betagraph.graph.cells import cell_keys, cell_shape
from pymc_betagraph.graph.graph import Graph, edge_list
from pymc_betagraph.graph.omitted import Cells, nodes_present
from pymc_betagraph.graph.units import unscaled
from pymc_betagraph.numerics.jit import Floats, Ints


def edge_flows(graph: Graph, purpose: str) -> Floats:
    """Each edge's weight. One that is censored below is 0."""
    return unscaled(edge_list(graph, purpose).weights, graph.divisor)


def flows_at(graph: Graph, rows: Ints, cols: Ints, times: Ints | None) -> Floats:
    """Each pair's weight, also if the fit left it out. It is NaN unless there is exactly one."""
    flows, shape, omitted = np.full(len(rows), np.nan), cell_shape(graph), graph._omitted
    if not graph.has_weights:
        return flows
    periods, observed = np.zeros(len(rows), np.int64), np.ones(len(rows), bool)
    if graph._periods is not None and times is not None:
        periods = np.minimum(np.searchsorted(graph._periods.times, times), shape[2] - 1)
        observed = graph._periods.times[periods] == times
    cells = omitted.cells or Cells.none()
    keys = np.r_[cell_keys(graph), cells.keys]
    values = np.r_[edge_flows(graph, "A weight"), cells.weights.astype(float) * graph.divisor]
    order, sought = np.argsort(keys), np.ravel_multi_index((rows, cols, periods), shape)
    start, end = (np.searchsorted(keys[order], sought, side) for side in ("left", "right"))
    single = observed & (end - start == 1)
    flows[single] = values[order[start[single]]]
    if omitted.unlisted_are_zero and omitted.cells is not None:
        senders, receivers = nodes_present(shape, keys[~np.isnan(values)], graph.bipartite)
        flows[observed & (end == start) & senders[rows, periods] & receivers[cols, periods]] = 0.0
    return flows
