"""How a variable's value maps to the graph's edges."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.graph import Graph, edge_list
from pymc_betagraph.graph.reverse import reverse_edges
from pymc_betagraph.graph.statistics import as_edge_set
from pymc_betagraph.numerics.edges import EdgeSet
from pymc_betagraph.numerics.jit import Bools, Floats, Ints

# Text labels for more edges than this would outweigh the weights.
MOST_LABELLED_EDGES = 1_000_000


@dataclass(frozen=True, eq=False)
class Layout:
    """The form of the value, and the pairs that count.

    `edges` is None for all i ≠ j at whatever size. The two other forms always have a `graph`.
    """

    form: Literal["matrix", "vector", "statistics"]
    edges: EdgeSet | None
    graph: Graph | None = None

    @classmethod
    def of_graph(cls, graph: Graph) -> Layout:
        """One weight per edge where the graph has them, and otherwise R and C stacked."""
        return cls("vector" if graph.has_weights else "statistics", graph.statistics.edges, graph)

    @property
    def data(self) -> Graph:
        """The graph behind the vector and statistics forms."""
        assert self.graph is not None
        return self.graph

    @property
    def ends(self) -> tuple[Ints, Ints]:
        """The vector form's senders and receivers, by position."""
        return edge_list(self.data, "BetaGraph")[:2]

    @cached_property
    def reverse(self) -> Ints:
        """The position of each edge's reverse edge in the vector form, or -1."""
        return reverse_edges(self.data)

    def mask(self, n: TensorVariable) -> TensorVariable:
        """The matrix form's edges."""
        if self.edges is None:
            return pt.neq(pt.arange(n)[:, None], pt.arange(n))
        return pt.constant(self.edges.toarray() > 0)


def graph_value(graph: Graph) -> Floats:
    """The observed value of a variable with `Layout.of_graph(graph)`."""
    return edge_list(graph, "BetaGraph").weights if graph.has_weights else graph.statistics.stacked


def edge_labels(graph: Graph) -> Any:
    """A unique name for each edge, such as "A → B", or its number if there are very many."""
    rows, cols, _ = edge_list(graph, "Output per edge")
    if len(rows) > MOST_LABELLED_EDGES:
        return range(len(rows))
    names = pd.Series(graph.senders[rows] + " → " + graph.receivers[cols])
    if not names.is_unique:
        names += " #" + (names.groupby(names).cumcount() + 1).astype(str)
    return names.tolist()


def columns_as_rows(matrix: pd.DataFrame) -> pd.DataFrame:
    """With the columns in the order of the rows, if both name the same nodes."""
    rows, columns = matrix.index.astype(str), matrix.columns.astype(str)
    same = rows.is_unique and sorted(rows) == sorted(columns)
    return matrix.iloc[:, columns.get_indexer(rows)] if same else matrix


def concrete_matrix(
    observed: Any, edges: Any, check: Callable[[Floats, Bools], None]
) -> tuple[Floats, EdgeSet | None]:
    """A user's checked matrix with zeros off the edges, and its edges. A NaN is a hole."""
    if isinstance(observed, pd.DataFrame):
        observed = columns_as_rows(observed)
    try:
        weights = np.ma.filled(np.ma.asarray(observed, dtype=float), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"`observed` is not a matrix of numbers ({error}). Pass an edge list or any other "
            "table through as_graph first."
        ) from None
    check_matrix_rank(weights.ndim)
    shape = weights.shape[-2], weights.shape[-1]
    edge_set = matrix_edges(edges, shape)
    mask = as_edge_set(edge_set, shape).toarray() > 0
    blank = np.isnan(weights).reshape(-1, *shape) & mask
    if blank.any():
        if (blank != blank[0]).any():
            raise InputError(
                "The matrices in `observed` have NaN in different places, but a batch shares its "
                'edges. To pool them, pass as_graph(observed, duplicates="repeat").'
            )
        mask &= ~blank[0]
        edge_set = as_edge_set(mask, shape)
    check(weights, mask)
    return np.where(mask, weights, 0.0), edge_set


def matrix_edges(edges: Any, shape: tuple[int, int]) -> EdgeSet | None:
    """The `edges` of the matrix form, which has room for one observation of each pair."""
    if edges is None and shape[0] == shape[1]:
        return None
    edge_set = as_edge_set(edges, shape)
    if edge_set.pairs.base > 1 or edge_set.pairs.counts.max(initial=0) > 1:
        raise InputError(
            "`edges` counts a pair more than once, but a matrix holds one weight per pair. For "
            'repeats, observe a stack, as_graph(..., duplicates="repeat") or Statistics.'
        )
    return edge_set


def check_matrix_rank(ndim: int) -> None:
    """Refuse a bare vector or number as the observed value."""
    if ndim < 2:
        raise InputError(
            f"`observed` has {ndim} axes. Pass a matrix of senders by receivers, a Graph or "
            "Statistics."
        )


def check_weights(weights: Floats, mask: Bools) -> None:
    """Refuse a weight on an edge that has no beta density."""
    wrong = mask & ~((weights > 0) & (weights < 1))
    if wrong.any():
        raise InputError(
            f"{name_cell(weights, wrong)}, and in all {wrong.sum():,} are not strictly between 0 "
            "and 1. Pass the matrix through as_graph, which scales counts and leaves out or "
            "censors exact zeros and ones, or leave these pairs out with `edges=`."
        )


def name_cell(weights: Floats, wrong: Bools) -> str:
    """Say where the first wrong weight is, and what it is."""
    *batch, i, j = where = np.unravel_index(wrong.argmax(), wrong.shape)
    matrix = f" of matrix {tuple(map(int, batch))}" if batch else ""
    return f"The edge {i} → {j} (row {i}, column {j}{matrix}) has the weight {weights[where]:.15g}"
