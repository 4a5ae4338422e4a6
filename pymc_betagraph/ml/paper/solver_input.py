"""What the solver takes: the stacked statistics, and the graph's separate components."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pymc_betagraph.graph.graph import Graph, edge_list
from pymc_betagraph.ml.paper.robust import censored_limits
from pymc_betagraph.models.families.beta.distribution import shifted
from pymc_betagraph.models.families.beta.tails import Observations, observations
from pymc_betagraph.numerics.components import Components, split_components
from pymc_betagraph.numerics.edges import Censored, EdgeSet
from pymc_betagraph.numerics.jit import Bools, Floats
from pymc_betagraph.numerics.twoway import node_totals


class SolverInput(NamedTuple):
    """R followed by C, and the components."""

    t: Floats
    parts: Components


def problem_of(graph: Graph, offset: Floats | None = None) -> SolverInput:
    """The problem of a graph's weights, once a known offset is taken off their log-odds."""
    if offset is None:
        statistics = graph.statistics
        return SolverInput(
            statistics.stacked, split_components(statistics.edges, statistics.censored)
        )
    seen = observations(edge_list(graph, "An offset").weights, graph.limits)
    return reduced(graph, shifted(seen, -offset), np.ones(len(offset), bool))


def reduced(
    graph: Graph, u: Observations, used: Bools, parts: Components | None = None
) -> SolverInput:
    """The problem of other observations on the `used` edges of a graph."""
    shape = len(graph.senders), len(graph.receivers)
    rows, cols = (end[used] for end in edge_list(graph, "A refit")[:2])
    u = u.at(used)
    exact = ~(u.below | u.above)
    if parts is None:
        ends = rows[~exact], cols[~exact]
        censored = Censored(*ends, np.ones_like(ends[0]), censored_limits(u))
        parts = split_components(EdgeSet.from_pairs(shape, rows[exact], cols[exact]), censored)
    return SolverInput(node_totals(rows, cols, shape, u.log_w * exact, u.log_rest * exact), parts)
