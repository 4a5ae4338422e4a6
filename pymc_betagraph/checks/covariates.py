"""A user's edge covariates, matched to the graph's edges."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pymc_betagraph.errors import InputError, name_some, warn
from pymc_betagraph.graph.graph import Graph, edge_index, edge_list
from pymc_betagraph.numerics.jit import Floats, Ints
from pymc_betagraph.tables.labels import texts

PREFIX = "covariate"


def edge_covariates(graph: Graph, covariate: Any) -> dict[str, Floats]:
    """Each covariate's value per edge, under the name of its row in the table of checks."""
    if covariate is None:
        covariate = {name: name for name in graph.covariates if _is_of_pairs(graph, name)}
    elif isinstance(covariate, str):
        covariate = {covariate: covariate}
    elif not isinstance(covariate, Mapping):
        covariate = {covariate.name if isinstance(covariate, pd.Series) else None: covariate}
    matched = {}
    for name, given in covariate.items():
        subject = "The covariate" if name is None else f"The covariate {name!r}"
        values = _per_edge(graph, given, subject)
        unknown = np.isnan(values)
        if unknown.all():
            raise InputError(f"{subject} is NaN on every edge. Give it values, or leave it out.")
        if unknown.any():
            warn(
                f"{subject} is NaN on {unknown.sum():,} of {len(values):,} edges, which its check "
                f"leaves out: {_name_edges(graph, unknown)}."
            )
        matched[PREFIX if name is None else f"{PREFIX}_{name}"] = values
    return matched


def own_end(graph: Graph, values: np.ndarray) -> int | None:
    """0 if the values by edge depend on the sender alone, 1 if on the receiver, and else None."""
    codes = pd.factorize(values)[0]
    for end, nodes in enumerate(edge_list(graph, "A covariate")[:2]):
        by_node = np.zeros(nodes.max() + 1, codes.dtype)
        by_node[nodes] = codes
        if np.array_equal(by_node[nodes], codes):
            return end
    return None


def _is_of_pairs(graph: Graph, name: str) -> bool:
    """Text has no ranks, and each node's own parameters already fit a covariate of one end."""
    values = graph.covariates[name]
    return values.dtype != object and own_end(graph, values) is None


def _per_edge(graph: Graph, given: Any, subject: str) -> Floats:
    rows, cols, _ = edge_list(graph, "check_fit")
    if isinstance(given, str):
        if given not in graph.covariates:
            raise InputError(
                f"The graph has no covariate {given!r}; it has "
                f"{name_some(list(graph.covariates)) or 'none'}. Pass the values as a matrix, or "
                "as a Series indexed by (sender, receiver)."
            )
        return _numbers(graph.covariates[given], subject)
    if isinstance(given, pd.Series):
        return _from_series(graph, given, subject)
    if isinstance(given, pd.DataFrame):
        rows = _locate(given.index, graph.senders, rows, subject, "row")
        cols = _locate(given.columns, graph.receivers, cols, subject, "column")
        # Only the edges' cells are read, so the diagonal may hold anything.
        return _numbers(given.to_numpy()[rows, cols], subject)
    matrix, shape = _numbers(given, subject), (len(graph.senders), len(graph.receivers))
    if matrix.shape != shape:
        raise InputError(
            f"{subject} has shape {matrix.shape}, but the graph has {shape[0]} senders and "
            f"{shape[1]} receivers. Pass a matrix of that shape, a labelled DataFrame, or a "
            "Series indexed by (sender, receiver)."
        )
    return matrix[rows, cols]


def _from_series(graph: Graph, given: pd.Series, subject: str) -> Floats:
    if given.index.nlevels != 2:
        raise InputError(
            f"{subject} is a Series whose index has {given.index.nlevels} level(s). Index it by "
            "(sender, receiver)."
        )
    if given.index.names == ["receiver", "sender"]:
        given = given.swaplevel()
    pairs = pd.MultiIndex.from_arrays([texts(given.index.get_level_values(k)) for k in (0, 1)])
    edges = edge_index(graph)
    if pairs.equals(edges):  # the only order in which a pair's repeats can be told apart
        return _numbers(given.to_numpy(), subject)
    if not pairs.is_unique:
        raise InputError(
            f"{subject} lists the pair {pairs[pairs.duplicated()][0]} more than once. Give one "
            "value per pair, or one per edge with the index of `edge_table`."
        )
    found = pairs.get_indexer(edges)
    if (found < 0).any():
        raise InputError(
            f"{subject} has no value for {_name_edges(graph, found < 0)}. Index it by (sender, "
            "receiver) with the graph's labels, and give NaN where the value is unknown."
        )
    return _numbers(given.to_numpy()[found], subject)


def _locate(given: pd.Index, labels: pd.Index, ends: Ints, subject: str, side: str) -> Ints:
    """Where in a matrix's rows or columns each edge's end is."""
    index = pd.Index(texts(given))
    if not index.is_unique:
        twice = name_some(index[index.duplicated()].unique().tolist())
        raise InputError(f"{subject} has more than one {side} for {twice}. Keep one of each.")
    found = index.get_indexer(labels)[ends]
    if (found < 0).any():
        raise InputError(
            f"{subject} has no {side} for {name_some(labels[np.unique(ends[found < 0])].tolist())}"
            ". A DataFrame is matched by label: give it the graph's labels, or pass an array in "
            "the order of the graph's senders and receivers."
        )
    return found


def _numbers(values: Any, subject: str) -> Floats:
    try:
        array = np.ma.asarray(values)
        unknown = pd.isna(array.data) | array.mask
        return np.where(unknown, np.nan, array.data).astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{subject} must hold numbers, in a dense form: {error}.") from None


def _name_edges(graph: Graph, hit: np.ndarray) -> str:
    return name_some([f"{sender} -> {receiver}" for sender, receiver in edge_index(graph)[hit]], 3)
