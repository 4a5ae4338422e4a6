"""Which pairs `predict` is asked about."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from pymc_betagraph.errors import InputError, name_some
from pymc_betagraph.files.read import read_pair_list
from pymc_betagraph.graph.covariates import Columns
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.numerics.jit import Floats, Ints
from pymc_betagraph.tables.labels import node_positions

# The answer for so many pairs takes about 2 GB, and half an hour.
MOST_PAIRS = 30_000_000


class Request(NamedTuple):
    """Pairs by position, with any changed covariates, and values in the table's own units."""

    rows: Ints
    cols: Ints
    columns: Columns
    values: Floats | None
    notes: list[str]


def request_for(graph: Graph, pairs: Any) -> Request:
    """The pairs without a weight for None, every pair for "all", and else those of a table."""
    if pairs is None or (isinstance(pairs, str) and pairs == "all"):
        return Request(*_every_pair(graph, missing=pairs is None), {}, None, [])
    listed = read_pair_list(pairs, graph)
    rows = node_positions(listed.senders, graph.senders, "sender")
    cols = node_positions(listed.receivers, graph.receivers, "receiver")
    request = Request(rows, cols, listed.columns, listed.weights, listed.notes)
    if not graph.bipartite and (loops := np.flatnonzero(rows == cols)).size:
        raise InputError(
            f"The model has no flow from a node to itself, as in "
            f"{name_pairs(graph, request, loops)}. Leave out those rows."
        )
    return request


def name_pairs(graph: Graph, request: Request, positions: Ints) -> str:
    """Name the first few of some pairs for a message, and count the rest."""
    ends = graph.senders[request.rows[positions]], graph.receivers[request.cols[positions]]
    return name_some(ends[0] + " → " + ends[1], 3)


def _every_pair(graph: Graph, missing: bool) -> tuple[Ints, Ints]:
    n, m = len(graph.senders), len(graph.receivers)
    if n * m > MOST_PAIRS:
        raise InputError(
            f"This graph has {n * m:,} pairs, and at most {MOST_PAIRS:,} are predicted unasked. "
            "List the pairs that you need in pairs= (--pairs)."
        )
    wanted = np.ones((n, m), bool) if graph.bipartite else ~np.eye(n, dtype=bool)
    if missing:
        wanted &= graph.statistics.edges.toarray() == 0
        wanted[graph.statistics.censored.rows, graph.statistics.censored.cols] = False
    rows, cols = np.nonzero(wanted)
    return rows, cols
