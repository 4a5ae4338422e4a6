"""A `Graph` as vectors and a record. The kernels check no bounds, so reading checks everything."""

from __future__ import annotations

import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import xarray as xr

from pymc_betagraph.graph.cells import cell_keys, cell_shape
from pymc_betagraph.graph.covariates import Columns, CovariateTables, PeriodTable
from pymc_betagraph.graph.edge_counts import EdgeCounts
from pymc_betagraph.graph.graph import EdgeList, Graph, edge_list
from pymc_betagraph.graph.omitted import Cells, Omitted
from pymc_betagraph.graph.periods import Periods
from pymc_betagraph.graph.statistics import EdgesWithoutSums, Statistics, as_labels
from pymc_betagraph.numerics.edges import Censored, EdgeSet, Pairs
from pymc_betagraph.numerics.jit import Ints
from pymc_betagraph.storage.old_graphs import omitted_from_notes

# Each dimension's vectors, by name.
Vectors = dict[str, dict[str, Any]]

_OMITTED = ("zeros", "ones", "unlisted", "unlisted_are_zero")


def encode_graph(graph: Graph) -> tuple[Vectors, dict[str, Any]]:
    """The graph's vectors, and a record for JSON."""
    statistics, tables, omitted = graph.statistics, graph._tables, graph._omitted
    vectors, record = _encode_statistics(statistics, graph.own_units)
    vectors["pair"] = {"pair_rows": tables.rows, "pair_cols": tables.cols}
    record |= {
        "bipartite": bool(graph.bipartite),
        "divisor": float(graph.divisor),
        "own_units": bool(graph.own_units),
        "omitted": {name: int(getattr(omitted, name)) for name in _OMITTED},
        "period_tables": [table.side for table in tables.by_period],
        "limits": [float(limit) for limit in graph.limits],
        "notes": graph.notes,
        "coordinates": tables.coordinates,
        "column_names": graph._column_names,
        "unused_columns": graph._unused_columns,
    }
    if graph.has_weights:
        vectors["edge"] = {f"edge_{k}": v for k, v in edge_list(graph, "save")._asdict().items()}
    if (periods := graph._periods) is not None:
        record["periods"] = asdict(periods) | {"times": periods.times.tolist()}
        vectors["edge"]["edge_times"] = graph._times
    if omitted.cells is not None:
        vectors["omitted"] = {f"omitted_{k}": v for k, v in omitted.cells._asdict().items()}
    varying = {f"varying{k}": table for k, table in enumerate(tables.by_period)}
    for dim, table in varying.items():
        vectors[dim] = {f"{dim}_{k}": getattr(table, k) for k in ("rows", "cols", "times")}
    for dim, prefix, columns in (
        *((dim, f"{dim}_", table.columns) for dim, table in varying.items()),
        ("omitted", "omitted_", omitted.covariates),
        ("edge", "", graph.covariates),
        ("pair", "pair_", tables.pairs),
        ("sender", "sender_", tables.senders),
        ("receiver", "receiver_", tables.receivers),
    ):
        record[f"{prefix}covariates"] = list(columns)
        for k, column in enumerate(columns.values()):
            vectors.setdefault(dim, {})[f"{prefix}covariate_{k}"] = column
    return vectors, record


def _encode_statistics(statistics: Statistics, own_units: bool) -> tuple[Vectors, dict[str, Any]]:
    vectors: Vectors = {
        "sender": {"senders": statistics.senders},
        "receiver": {"receivers": statistics.receivers},
    }
    if isinstance(statistics, EdgeCounts):
        counts = np.split(statistics.degrees, [len(statistics.senders)])
        vectors["sender"]["sender_edges"], vectors["receiver"]["receiver_edges"] = counts
        return vectors, {"edge_counts": {"zeros": statistics.zeros, "whole": statistics.whole}}
    pairs = statistics.edges.pairs
    vectors["sender"]["block_rows"], vectors["receiver"]["block_cols"] = pairs.row_in, pairs.col_in
    vectors["listed"] = {f"listed_{k}": getattr(pairs, k) for k in ("rows", "cols", "counts")}
    vectors["censored"] = {f"censored_{k}": v for k, v in statistics.censored._asdict().items()}
    if not own_units:
        vectors["sender"]["R"], vectors["receiver"]["C"] = statistics.R, statistics.C
    return vectors, {"block_count": int(pairs.base)}


def decode_graph(data: xr.Dataset, record: dict[str, Any]) -> Graph:
    """The inverse of `encode_graph`. What does not fit together raises `ValueError`."""
    own_units = bool(record.get("own_units"))
    counted = record.get("edge_counts")
    require(not (counted and "edge_weights" in data), "the edge set is missing")
    statistics = (
        _edge_counts(data, counted)
        if counted
        else _statistics(data, record["block_count"], own_units)
    )
    low, high = map(float, record["limits"])
    require(0 <= low < 1 and 0 <= high < 1, "the limits are out of range")
    require(0 < record["divisor"] < np.inf, "the divisor is not positive")
    source, target, weight = record.get("column_names", [None] * 3)
    require(not own_units or (record["divisor"], low, high) == (1, 0, 0), "own units are scaled")
    periods = _periods(record["periods"]) if "periods" in record else None
    graph = Graph(
        statistics=statistics,
        _edge_list=_edge_list(data, statistics, own_units) if "edge_weights" in data else None,
        own_units=own_units,
        _periods=periods,
        _times=None if periods is None else vector(data, "edge_times", "edge", np.int64),
        bipartite=bool(record["bipartite"]),
        divisor=record["divisor"],
        limits=(low, high),
        notes=tuple(map(str, record["notes"])),
        covariates=_columns(data, record, "edge", ""),
        _tables=_tables(data, record) if "pair_rows" in data else CovariateTables(),
        _column_names=(source, target, weight),
        _unused_columns=tuple(record.get("unused_columns", ())),
    )
    require(
        graph.has_weights or not (periods or (own_units and not counted)), "the weights are missing"
    )
    if periods is not None and graph._times is not None:
        require(np.isin(graph._times, periods.times), "an edge's period is not observed")
        require(np.diff(cell_keys(graph)) > 0, "a pair's periods are out of order")
    omitted = _omitted(data, record, graph) if "omitted" in record else omitted_from_notes(graph)
    return replace(graph, _omitted=omitted)


def require(condition: Any, problem: str) -> None:
    """Raise `ValueError` unless the condition holds everywhere."""
    if not np.all(condition):
        raise ValueError(problem)


def vector(data: xr.Dataset, name: str, dim: str, dtype: type) -> np.ndarray:
    """A variable that must lie along `dim`, and hold nothing that `dtype` cannot."""
    require(data[name].dims == (dim,), f"{name} has the wrong shape")
    return data[name].to_numpy().astype(dtype, casting="safe")


def _ends(data: xr.Dataset, dim: str) -> tuple[Ints, Ints]:
    """Senders and receivers by position, in the order of the rows and then the columns."""
    rows, cols = (vector(data, f"{dim}_{k}", dim, np.int64) for k in ("rows", "cols"))
    for ends, side in ((rows, "sender"), (cols, "receiver")):
        require((ends >= 0) & (ends < data.sizes[side]), f"a {side} in {dim} is out of range")
    if dim != "censored":
        least_step = 1 if dim in ("listed", "pair") else 0  # the others may name a pair again
        steps = np.diff(rows * data.sizes["receiver"] + cols)
        require(steps >= least_step, f"the pairs in {dim} are out of order")
    return rows, cols


def _statistics(data: xr.Dataset, base: Any, own_units: bool) -> Statistics:
    row_in = vector(data, "block_rows", "sender", np.int64)
    col_in = vector(data, "block_cols", "receiver", np.int64)
    require(np.isin(np.r_[row_in, col_in], (0, 1)), "the block is not marked by 0 and 1")
    require(isinstance(base, int) and base >= 0, "block_count is not a count")
    (rows, cols), counts = _ends(data, "listed"), vector(data, "listed_counts", "listed", np.int64)
    require(base * row_in[rows] * col_in[cols] + counts >= 0, "a pair has a negative count")
    censored = Censored(
        *_ends(data, "censored"),
        vector(data, "censored_counts", "censored", np.int64),
        vector(data, "censored_limits", "censored", float),
    )
    limits = np.abs(censored.limits)
    require((censored.counts > 0) & (limits > 0) & (limits < 1), "a censored pair is out of range")
    edges = EdgeSet(Pairs(base, row_in, col_in, rows, cols, counts), censored)
    labels = [vector(data, f"{side}s", side, object) for side in ("sender", "receiver")]
    if own_units:
        return EdgesWithoutSums(edges, labels)
    sums = vector(data, "R", "sender", float), vector(data, "C", "receiver", float)
    return Statistics(*sums, edges=edges, labels=labels)


def _edge_counts(data: xr.Dataset, record: dict[str, Any]) -> EdgeCounts:
    sides = "sender", "receiver"
    senders, receivers = (as_labels(vector(data, f"{x}s", x, object)) for x in sides)
    degrees = np.concatenate([vector(data, f"{x}_edges", x, np.int64) for x in sides])
    require(degrees >= 0, "a node has a negative number of edges")
    return EdgeCounts((senders, receivers), degrees, int(record["zeros"]), bool(record["whole"]))


def _periods(record: dict[str, Any]) -> Periods:
    times = np.array(record["times"]).astype(np.int64, casting="safe")
    require(times.ndim == 1 and times[:1].tolist() == [0], "the periods do not start at 0")
    require(np.diff(times) > 0, "the periods are out of order")
    grid = {name: record[name] for name in ("origin", "step", "offset")}
    require([isinstance(x, int) for x in grid.values()], "the periods' grid is not whole")
    require(record["unit"] in ("number", "month", "second"), "the periods' unit is unknown")
    require(record["step"] > 0, "the periods' step is not positive")
    return Periods(name=str(record["name"]), times=times, unit=record["unit"], **grid)


def _omitted(data: xr.Dataset, record: dict[str, Any], graph: Graph) -> Omitted:
    zeros, ones, unlisted, are_zero = counts = [record["omitted"][name] for name in _OMITTED]
    require([isinstance(x, int) and x >= 0 for x in counts], "an omitted count is out of range")
    cells = None
    if "omitted_keys" in data:
        keys = vector(data, "omitted_keys", "omitted", np.int64)
        weights = vector(data, "omitted_weights", "omitted", np.float32)
        inside = (keys >= 0) & (keys < math.prod(cell_shape(graph)))
        require(inside & (np.isin(weights, (0, 1)) | np.isnan(weights)), "an omitted pair is wrong")
        cells = Cells(keys, weights)
    return Omitted(
        zeros=zeros,
        ones=ones,
        unlisted=unlisted,
        unlisted_are_zero=bool(are_zero),
        cells=cells,
        covariates=_columns(data, record, "omitted", "omitted_"),
    )


def _period_table(data: xr.Dataset, record: dict[str, Any], dim: str, side: str) -> PeriodTable:
    require(side in ("pair", "sender", "receiver"), f"{dim} has an unknown side")
    (rows, cols), times = _ends(data, dim), vector(data, f"{dim}_times", dim, np.int64)
    rising = (np.diff(rows) != 0) | (np.diff(cols) != 0) | (np.diff(times) > 0)
    require(rising, f"the periods in {dim} are out of order")
    return PeriodTable(side, rows, cols, times, _columns(data, record, dim, f"{dim}_"))


def _edge_list(data: xr.Dataset, statistics: Statistics, own_units: bool) -> EdgeList:
    edges = EdgeList(*_ends(data, "edge"), vector(data, "edge_weights", "edge", float))
    largest = np.finfo(float).max if own_units else 1
    require((edges.weights >= 0) & (edges.weights <= largest), "a weight is out of range")
    n, m = statistics.edges.shape
    degrees = np.r_[np.bincount(edges.rows, minlength=n), np.bincount(edges.cols, minlength=m)]
    require(degrees == statistics.degrees, "the edges are not those of the statistics")
    return edges


def _tables(data: xr.Dataset, record: dict[str, Any]) -> CovariateTables:
    rows, cols = _ends(data, "pair")
    pairs, senders, receivers = (
        _columns(data, record, dim, f"{dim}_") for dim in ("pair", "sender", "receiver")
    )
    coordinates = record["coordinates"] and tuple(record["coordinates"])
    sides = enumerate(record.get("period_tables", ()))
    tables = CovariateTables(
        rows=rows,
        cols=cols,
        pairs=pairs,
        senders=senders,
        receivers=receivers,
        by_period=tuple(_period_table(data, record, f"varying{k}", side) for k, side in sides),
        coordinates=coordinates,
    )
    for name in coordinates or ():
        known = {f"sender_{name}", f"receiver_{name}"} <= set(tables.names)
        require(known, f"the coordinate {name!r} is missing")
    return tables


def _columns(data: xr.Dataset, record: dict[str, Any], dim: str, prefix: str) -> Columns:
    stored = {
        name: f"{prefix}covariate_{k}" for k, name in enumerate(record[f"{prefix}covariates"])
    }
    return {
        name: vector(data, key, dim, object if data[key].dtype.kind in "OU" else float)
        for name, key in stored.items()
    }
