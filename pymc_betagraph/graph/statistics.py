"""The sufficient statistics of a graph, and the pairs and labels that they belong to."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from pymc_betagraph.errors import InputError, name_some
from pymc_betagraph.numerics.edges import Censored, EdgeSet
from pymc_betagraph.numerics.jit import Floats, Ints


class Statistics:
    """A graph known only by its sufficient statistics.

    Parameters
    ----------
    R : array_like
        For each sender, the sum of ln w over its edges.
    C : array_like
        For each receiver, the sum of ln(1 - w) over its edges.
    edges : array_like or sparse matrix, optional
        Which pairs the sums cover: True for an edge, or how often each pair was observed.
        The default is all i ≠ j, or all pairs if `R` and `C` differ in length.
    labels : sequence, or a pair of sequences, optional
        The nodes' names, or those of the senders and of the receivers of a bipartite graph.

    Attributes
    ----------
    R, C : numpy.ndarray
        The sums, as floats.
    edges
        The pairs that `R` and `C` cover. Pass it on as `edges=`, or call its `toarray()`.
    senders, receivers : pandas.Index
        The labels, as text. By default the nodes are numbered from 0.

    Examples
    --------
    >>> w = np.array([[0, 0.1, 0.2], [0.3, 0, 0.1], [0.2, 0.4, 0]])
    >>> R, C = np.log(w + np.eye(3)).sum(axis=1), np.log1p(-w).sum(axis=0)
    >>> bg.Statistics(R, C, labels=["A", "B", "C"])
    Statistics(3 senders, 3 receivers, 6 edges)
    """

    def __init__(
        self, R: ArrayLike, C: ArrayLike, *, edges: Any = None, labels: Any = None
    ) -> None:
        self.R = as_vector(R, "R")
        self.C = as_vector(C, "C")
        shape = len(self.R), len(self.C)
        self.edges = as_edge_set(edges, shape)
        self.senders, self.receivers = _label_sides(labels, shape)
        self._check_feasible()

    @property
    def censored(self) -> Censored:
        """The pairs that are known only to lie near 0 or 1. They are part of `edges`.

        Returns
        -------
        named tuple of numpy.ndarray
            `rows` and `cols` are the ends' positions, and `counts` says how often each was seen.
            `limits` is the distance from 0, or the distance from 1 with a minus sign.

        Examples
        --------
        >>> flows = np.array([[0, 6, 0], [2, 0, 1], [3, 8, 0]])
        >>> pairs = bg.as_graph(flows, boundary="censor").statistics.censored
        >>> pairs.rows.tolist(), pairs.cols.tolist(), pairs.limits.tolist()
        ([0], [2], [0.025])
        """
        return self.edges.censored

    @censored.setter
    def censored(self, pairs: Censored) -> None:
        self.edges = EdgeSet(self.edges.pairs, pairs)

    @property
    def stacked(self) -> Floats:
        """`R` followed by `C`, in the order of a and then b.

        Returns
        -------
        numpy.ndarray

        Examples
        --------
        >>> bg.Statistics([-3.0, -4.0, -5.0], [-0.3, -0.4, -0.5]).stacked.tolist()
        [-3.0, -4.0, -5.0, -0.3, -0.4, -0.5]
        """
        return np.concatenate([self.R, self.C])

    @property
    def degrees(self) -> Ints:
        """The number of edges of each sender and then of each receiver.

        Returns
        -------
        numpy.ndarray
            Censored pairs are counted too.

        Examples
        --------
        >>> bg.Statistics([-3.0, -4.0, -5.0], [-0.3, -0.4, -0.5]).degrees.tolist()
        [2, 2, 2, 2, 2, 2]
        """
        (n, m), c = self.edges.shape, self.censored
        extra = np.concatenate([np.bincount(c.rows, c.counts, n), np.bincount(c.cols, c.counts, m)])
        return self.edges.degrees + extra.astype(np.int64)

    @property
    def n_edges(self) -> int:
        """The number of weights in the likelihood.

        Returns
        -------
        int
            A pair counts once for each repeat, and also if it is censored.

        Examples
        --------
        >>> bg.Statistics([-3.0, -4.0, -5.0], [-0.3, -0.4, -0.5]).n_edges
        6
        """
        return self.edges.n_edges + int(self.censored.counts.sum())

    def __repr__(self) -> str:
        n, m = self.edges.shape
        return f"Statistics({n:,} senders, {m:,} receivers, {self.n_edges:,} edges)"

    def _check_feasible(self) -> None:
        n = len(self.R)
        degrees = self.edges.degrees
        for name, term, sums, degree, labels in (
            ("R", "ln w", self.R, degrees[:n], self.senders),
            ("C", "ln(1 - w)", self.C, degrees[n:], self.receivers),
        ):
            wrong = np.where(degree > 0, ~(np.isfinite(sums) & (sums < 0)), sums != 0)
            if wrong.any():
                k = int(wrong.argmax())
                raise InputError(
                    f"No graph has these statistics: {name} is {sums[k]:g} for node "
                    f"{labels[k]!r}, which has {degree[k]} edges. A sum of {term} is finite and "
                    "negative, or 0 without edges. Check the sums and `edges`."
                )
        # By Jensen's inequality the geometric means of w and of 1 - w add up to at most 1.
        count = self.edges.n_edges
        if count and np.exp(self.R.sum() / count) + np.exp(self.C.sum() / count) > 1 + 1e-12:
            raise InputError(
                f"No graph has these statistics: R and C are too close to 0 for {count:,} edges. "
                "Check that they are sums of ln w and ln(1 - w), not means, and that `edges` "
                "holds the pairs that were summed."
            )


class EdgesWithoutSums(Statistics):
    """The edge set and labels of weights in their own units, for which R and C do not exist."""

    def __init__(self, edges: EdgeSet, labels: Any) -> None:
        self.edges = edges
        self.senders, self.receivers = _label_sides(labels, edges.shape)

    def __getattr__(self, name: str) -> Any:
        if name not in ("R", "C"):
            raise AttributeError(name)
        raise InputError(
            "This model needs weights between 0 and 1, but the graph keeps its table's own units. "
            'Convert it with as_graph(graph, boundary="exclude").'
        )


def as_edge_set(edges: Any, shape: tuple[int, int]) -> EdgeSet:
    """Check a user's `edges=` against the numbers of senders and receivers, and convert it."""
    if edges is None:
        square = shape[0] == shape[1]
        return EdgeSet.complete(shape[0]) if square else EdgeSet.from_holes(shape, [], [])
    edges = read_edge_set(edges)
    if edges.shape != tuple(shape):
        raise InputError(
            f"`edges` has shape {edges.shape}, but there are {shape[0]} senders and {shape[1]} "
            "receivers. Give it one row per sender and one column per receiver."
        )
    return edges


def read_edge_set(edges: Any) -> EdgeSet:
    """Convert a boolean matrix, or a dense or sparse matrix of counts."""
    if isinstance(edges, EdgeSet):
        return edges
    matrix = edges if sparse.issparse(edges) else np.asarray(edges)
    if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
        raise InputError(
            f"`edges` has shape {matrix.shape} and type {matrix.dtype}. Pass a concrete matrix, "
            "senders by receivers: True for an edge, or how often each pair was observed."
        )
    if isinstance(matrix, np.ndarray) and matrix.dtype == bool and matrix.mean() > 0.5:
        rows, cols = np.nonzero(~matrix)
        return EdgeSet.from_holes(matrix.shape, rows, cols)
    listed = sparse.coo_array(matrix)
    counts = listed.data.astype(float)
    wrong = ~np.isfinite(counts) | (counts < 0) | (counts != np.round(counts))
    if wrong.any():
        k = wrong.argmax()
        raise InputError(
            f"`edges` holds {counts[k]:g} in row {listed.row[k]}, column {listed.col[k]}. "
            "It takes True or False, or a whole number of observations, not weights."
        )
    return EdgeSet.from_pairs(listed.shape, listed.row, listed.col, counts)


def as_labels(labels: Any) -> pd.Index:
    """Turn names into an index of text."""
    if isinstance(labels, range | pd.RangeIndex):
        return pd.Index(labels).astype(str)
    if isinstance(labels, pd.Index) and labels.inferred_type == "string" and not labels.hasnans:
        return labels.astype(str).rename(None)
    return pd.Index([str(label) for label in labels], dtype=str)


def as_vector(values: ArrayLike, name: str) -> Floats:
    """Check and copy one number per node."""
    try:
        vector = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers, one per node: {error}.") from None
    if vector.ndim != 1 or not vector.size:
        raise InputError(f"{name} has shape {vector.shape}. Pass a vector with one value per node.")
    return vector


def _label_sides(labels: Any, shape: tuple[int, int]) -> tuple[pd.Index, pd.Index]:
    if labels is None:
        labels = range(shape[0]), range(shape[1])
    two_sides = isinstance(labels, tuple | list) and len(labels) == 2
    if two_sides and not np.isscalar(labels[0]):
        sides = as_labels(labels[0]), as_labels(labels[1])
    else:
        sides = (as_labels(labels),) * 2
    for side, size, role in zip(sides, shape, ("senders", "receivers"), strict=True):
        if len(side) != size:
            raise InputError(
                f"There are {len(side)} labels for {size} {role}. Pass one label per node, or "
                "labels=(senders, receivers) where the two differ."
            )
        if not side.is_unique:
            twice = name_some(side[side.duplicated()].unique().tolist())
            raise InputError(f"Several {role} share a label: {twice}. Give each its own.")
    return sides
