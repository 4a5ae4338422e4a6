"""A `Graph` as vectors and a record. The kernels check no bounds, so reading checks everything."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from pymc_betagraph.graph.covariates import Columns, CovariateTables
from pymc_betagraph.graph.graph import EdgeList, Graph, edge_list
from pymc_betagraph.graph.statistics import Statistics
from pymc_betagraph.numerics.edges import Censored, EdgeSet, Pairs
from pymc_betagraph.numerics.jit import Ints

# Each dimension's vectors, by name.
Vectors = dict[str, dict[str, Any]]


def encode_graph(graph: Graph) -> tuple[Vectors, dict[str, Any]]:
    """The graph's vectors, and a record for JSON."""
    statistics, tables = graph.statistics, graph._tables
    pairs = statistics.edges.pairs
    vectors: Vectors = {
        "sender": {"senders": graph.senders, "R": statistics.R, "block_rows": pairs.row_in},
        "receiver": {"receivers": graph.receivers, "C": statistics.C, "block_cols": pairs.col_in},
        "listed": {f"listed_{k}": getattr(pairs, k) for k in ("rows", "cols", "counts")},
        "censored": {f"censored_{k}": v for k, v in statistics.censored._asdict().items()},
        "pair": {"pair_rows": tables.rows, "pair_cols": tables.cols},
    }
    record = {
        "block_count": int(pairs.base),
        "bipartite": bool(graph.bipartite),
        "divisor": float(graph.divisor),
        "limits": [float(limit) for limit in graph.limits],
        "notes": graph.notes,
        "coordinates": tables.coordinates,
        "column_names": graph._column_names,
        "unused_columns": graph._unused_columns,
    }
    if graph.has_weights:
        vectors["edge"] = {f"edge_{k}": v for k, v in edge_list(graph, "save")._asdict().items()}
    for dim, prefix, columns in (
        ("edge", "", graph.covariates),
        ("pair", "pair_", tables.pairs),
        ("sender", "sender_", tables.senders),
        ("receiver", "receiver_", tables.receivers),
    ):
        record[f"{prefix}covariates"] = list(columns)
        for k, column in enumerate(columns.values()):
            vectors[dim][f"{prefix}covariate_{k}"] = column
    return vectors, record


def decode_graph(data: xr.Dataset, record: dict[str, Any]) -> Graph:
    """The inverse of `encode_graph`. What does not fit together raises `ValueError`."""
    statistics = _statistics(data, record["block_count"])
    low, high = map(float, record["limits"])
    require(0 <= low < 1 and 0 <= high < 1, "the limits are out of range")
    require(0 < record["divisor"] < np.inf, "the divisor is not positive")
    source, target, weight = record.get("column_names", [None] * 3)
    return Graph(
        statistics=statistics,
        _edge_list=_edge_list(data, statistics) if "edge_weights" in data else None,
        bipartite=bool(record["bipartite"]),
        divisor=record["divisor"],
        limits=(low, high),
        notes=tuple(map(str, record["notes"])),
        covariates=_columns(data, record, "edge", ""),
        _tables=_tables(data, record) if "pair_rows" in data else CovariateTables(),
        _column_names=(source, target, weight),
        _unused_columns=tuple(record.get("unused_columns", ())),
    )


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
        least_step = 0 if dim == "edge" else 1  # only edges repeat
        steps = np.diff(rows * data.sizes["receiver"] + cols)
        require(steps >= least_step, f"the pairs in {dim} are out of order")
    return rows, cols


def _statistics(data: xr.Dataset, base: Any) -> Statistics:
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
    return Statistics(
        vector(data, "R", "sender", float),
        vector(data, "C", "receiver", float),
        edges=EdgeSet(Pairs(base, row_in, col_in, rows, cols, counts), censored),
        labels=[vector(data, f"{side}s", side, object) for side in ("sender", "receiver")],
    )


def _edge_list(data: xr.Dataset, statistics: Statistics) -> EdgeList:
    edges = EdgeList(*_ends(data, "edge"), vector(data, "edge_weights", "edge", float))
    require((edges.weights >= 0) & (edges.weights <= 1), "a weight is out of range")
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
    for name in coordinates or ():
        known = f"sender_{name}" in senders and f"receiver_{name}" in receivers
        require(known, f"the coordinate {name!r} is missing")
    return CovariateTables(
        rows=rows,
        cols=cols,
        pairs=pairs,
        senders=senders,
        receivers=receivers,
        coordinates=coordinates,
    )


def _columns(data: xr.Dataset, record: dict[str, Any], dim: str, prefix: str) -> Columns:
    stored = {
        name: f"{prefix}covariate_{k}" for k, name in enumerate(record[f"{prefix}covariates"])
    }
    return {
        name: vector(data, key, dim, object if data[key].dtype.kind in "OU" else float)
        for name, key in stored.items()
    }
