"""What `by=` means: which pairs go into which sum."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from pymc_betagraph.errors import InputError, name_some
from pymc_betagraph.graph.covariates import Column
from pymc_betagraph.graph.graph import Graph, covariates_at
from pymc_betagraph.numerics.jit import Floats, Ints
from pymc_betagraph.results.requests import Request, name_pairs

_WORDS = ("sender", "receiver", "net", "total")


class Groups(NamedTuple):
    """Sums of pairs. `signs` is 1 or -1 where a pair, by column, goes into a sum, by row."""

    labels: pd.Index
    signs: sparse.csr_array

    def sums(self, flows: Floats) -> Floats:
        """Add up along the last axis. A sum that takes in a NaN is NaN."""
        return (self.signs @ flows.T).T


def groups_of(graph: Graph, request: Request, by: str) -> Groups:
    """The sums that `by` names, in a panel for each period. A sum without a pair has no row."""
    size, levels = len(request.rows), request.period_level(graph)
    pairs, signs = np.arange(size), np.ones(size)
    if by == "net":
        if graph.bipartite:
            raise InputError(
                'by="net" is inflow less outflow, and no node of a bipartite graph has both. Use '
                'by="sender" or by="receiver".'
            )
        pairs, signs = np.tile(pairs, 2), np.r_[signs, -signs]
        levels = {name: (labels, codes[pairs]) for name, (labels, codes) in levels.items()}
        levels["node"] = graph.senders, np.r_[request.cols, request.rows]
    elif graph._periods is None or by not in ("period", graph._periods.name):
        levels |= _level(graph, request, by)
    shape = tuple(max(len(labels), 1) for labels, _ in levels.values())
    keys = np.ravel_multi_index([codes for _, codes in levels.values()], shape)
    used, groups = np.unique(keys, return_inverse=True)
    index = pd.MultiIndex(
        [labels for labels, _ in levels.values()], np.unravel_index(used, shape), names=list(levels)
    )
    matrix = sparse.csr_array((signs, (groups, pairs)), (len(used), size))
    return Groups(index if len(levels) > 1 else index.get_level_values(0), matrix)


def _level(graph: Graph, request: Request, by: str) -> dict[str, tuple[pd.Index, Ints]]:
    """By its name, a level's labels and each pair's place among them."""
    if not isinstance(by, str):
        raise InputError(f"by={by!r} must be one name: {name_some(_WORDS)}, or that of a column.")
    if by == "total":
        return {"total": (pd.Index(["total"]), np.zeros(len(request.rows), np.int64))}
    if by in ("sender", "receiver") or by in graph._column_names[:2]:
        if by == "sender" or (by != "receiver" and by == graph._column_names[0]):
            return {"sender": (graph.senders, request.rows)}
        return {"receiver": (graph.receivers, request.cols)}
    codes, values = pd.factorize(_column(graph, request, by), sort=True)
    if (blank := np.flatnonzero(codes < 0)).size:
        raise InputError(
            f"{by!r} is blank for {name_pairs(graph, request, blank)}, which would be in no sum. "
            "Give every pair a value in pairs= (--pairs)."
        )
    # Tables hold all numbers as floats, but a district 7 should not be called 7.0.
    return {by: (pd.Index([int(x) if _is_whole(x) else x for x in values]), codes)}


def _is_whole(value: object) -> bool:
    return isinstance(value, float) and value.is_integer()


def _column(graph: Graph, request: Request, name: str) -> Column:
    if name in request.columns:
        return request.columns[name]
    if name in graph.covariates:
        return covariates_at(graph, request.rows, request.cols, [name], request.times)[name]
    columns = list(dict.fromkeys([*request.columns, *graph.covariates]))
    known = f"one of {name_some(columns, 12)}" if columns else "a column of pairs= (--pairs)"
    raise InputError(f"by={name!r} is not an option. Use {name_some(_WORDS)}, or {known}.")
