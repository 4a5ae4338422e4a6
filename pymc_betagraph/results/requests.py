"""Which pairs a prediction is asked about."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_betagraph.design.pairs import PairList
from pymc_betagraph.errors import InputError, name_some
from pymc_betagraph.files.read import read_pair_list
from pymc_betagraph.graph.cells import cell_keys, cell_shape
from pymc_betagraph.graph.covariates import Columns
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.graph.omitted import nodes_present
from pymc_betagraph.graph.period_labels import period_text
from pymc_betagraph.numerics.jit import Bools, Floats, Ints
from pymc_betagraph.tables.labels import node_positions

# The answer for so many pairs takes about 2 GB, and half an hour.
MOST_PAIRS = 30_000_000


class Request(NamedTuple):
    """Pairs by position, with any changed covariates, and values in the table's own units.

    In a panel, `times` counts each pair's period in steps from the first.
    """

    rows: Ints
    cols: Ints
    columns: Columns
    values: Floats | None
    notes: list[str]
    times: Ints | None = None

    @property
    def pairs(self) -> PairList:
        """The pairs, without the formula's terms."""
        return PairList(self.rows, self.cols, None, self.times)

    def at(self, chosen: Any) -> Request:
        """Some of the pairs."""
        values, times = (None if x is None else x[chosen] for x in (self.values, self.times))
        columns = {name: column[chosen] for name, column in self.columns.items()}
        return Request(self.rows[chosen], self.cols[chosen], columns, values, self.notes, times)

    def period_level(self, graph: Graph) -> dict[str, tuple[pd.Index, Ints]]:
        """In a panel, the labels of the pairs' periods, and each pair's place among them."""
        if graph._periods is None or self.times is None:
            return {}
        times, codes = np.unique(self.times, return_inverse=True)
        return {"period": (graph._periods.labels_at(times), codes)}

    def labels(self, graph: Graph) -> pd.MultiIndex:
        """Each pair's sender and receiver by label, after its period in a panel."""
        ends = {"sender": (graph.senders, self.rows), "receiver": (graph.receivers, self.cols)}
        levels = self.period_level(graph) | ends
        return pd.MultiIndex(*zip(*levels.values(), strict=True), names=list(levels))


def request_for(graph: Graph, pairs: Any, times: Ints | None = None) -> Request:
    """The pairs without a weight for None or "missing", all for "all", and else those of a table.

    In a panel, a table without periods stands for its pairs at each of `times`, which by default
    are those of the observed periods.
    """
    if pairs is None or (isinstance(pairs, str) and pairs in ("all", "missing")):
        return _every_pair(graph, missing=pairs != "all")
    listed = read_pair_list(pairs, graph)
    rows = node_positions(listed.senders, graph.senders, "sender")
    cols = node_positions(listed.receivers, graph.receivers, "receiver")
    request = Request(rows, cols, listed.columns, listed.weights, listed.notes)
    if not graph.bipartite and (loops := np.flatnonzero(rows == cols)).size:
        raise InputError(
            f"The model has no flow from a node to itself, as in "
            f"{name_pairs(graph, request, loops)}. Leave out those rows."
        )
    if (periods := graph._periods) is None:
        return request
    if listed.periods is None:
        return _in_each_period(request, periods.times if times is None else times, periods.name)
    request = request._replace(times=(own := periods.times_of(listed.periods)))
    if (early := np.flatnonzero(own < 0)).size:
        raise InputError(
            f"The model starts in {period_text(periods.labels[0])}, so it says nothing of "
            f"{name_pairs(graph, request, early)}. Leave out those rows."
        )
    return request


def name_pairs(graph: Graph, request: Request, positions: Ints) -> str:
    """Name the first few of some pairs for a message, and count the rest."""
    some = request.at(positions[:3])
    names = list(graph.senders[some.rows] + " → " + graph.receivers[some.cols])
    for labels, codes in some.period_level(graph).values():
        names = [f"{x} in {period_text(labels[k])}" for x, k in zip(names, codes, strict=True)]
    return name_some(names) + f" and {len(positions) - 3:,} more" * (len(positions) > 3)


def _in_each_period(request: Request, times: Ints, name: str) -> Request:
    size, notes = len(request.rows), list(request.notes)
    if len(times) > 1:
        notes.append(f"pairs has no column {name!r}, so each row stands for every period.")
        if request.values is not None:
            notes.append("Its weights belong to no one period, and are not used.")
            request = request._replace(values=None)
    repeated = request.at(np.tile(np.arange(size), len(times)))
    return repeated._replace(times=np.repeat(times, size), notes=notes)


def _every_pair(graph: Graph, missing: bool) -> Request:
    n, m, depth = cell_shape(graph)
    if n * m * depth > MOST_PAIRS:
        raise InputError(
            f"This graph has {n * m * depth:,} pairs, and at most {MOST_PAIRS:,} are predicted "
            "unasked. List the pairs that you need in pairs= (--pairs)."
        )
    wanted = np.ones((n, m), bool) if graph.bipartite else ~np.eye(n, dtype=bool)
    if graph._periods is not None:
        periods, rows, cols = np.nonzero(_panel_cells(graph, missing) & wanted)
        return Request(rows, cols, {}, None, [], graph._periods.times[periods])
    if missing:
        wanted &= graph.statistics.edges.toarray() == 0
        wanted[graph.statistics.censored.rows, graph.statistics.censored.cols] = False
    rows, cols = np.nonzero(wanted)
    return Request(rows, cols, {}, None, [])


def _panel_cells(graph: Graph, missing: bool) -> Bools:
    """By period, sender and receiver. A node takes part from its first period to its last."""
    shape, keys, omitted = cell_shape(graph), cell_keys(graph), graph._omitted.cells
    known = keys if omitted is None else np.r_[keys, omitted.keys[~np.isnan(omitted.weights)]]
    senders, receivers = (
        (seen.cumsum(axis=1) > 0) & (seen[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)
        for seen in nodes_present(shape, known, graph.bipartite)
    )
    cells = senders[:, None, :] & receivers[None, :, :]
    if missing:
        cells.flat[keys] = False
    return cells.transpose(2, 0, 1)
