"""The log-density with an offset or rho, which takes a pass over the edges."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from pymc_betagraph.distribution.constants import folded, known_value
from pymc_betagraph.distribution.layout import Layout, graph_value
from pymc_betagraph.distribution.offset import Offset
from pymc_betagraph.distribution.random import Parameters
from pymc_betagraph.graph.covariates import locate_pairs
from pymc_betagraph.numerics.edges import EdgeSet
from pymc_betagraph.numerics.jit import Floats, Ints
from pymc_betagraph.numerics.shifted import cut_into_pieces
from pymc_betagraph.ops.base import stack_sides
from pymc_betagraph.ops.incomplete import LowerTail
from pymc_betagraph.ops.partition import LogPartition
from pymc_betagraph.ops.shifted import CopulaSum, Shifted, ShiftedSum


class _Edges(NamedTuple):
    """The edges in order. They are symbolic for a complete graph whose size may change."""

    shape: tuple[Any, Any]
    rows: Any
    cols: Any
    pieces: Any

    @classmethod
    def listed(cls, shape: tuple[int, int], rows: Ints, cols: Ints) -> _Edges:
        return cls(shape, rows, cols, cut_into_pieces(rows, cols))

    @classmethod
    def complete(cls, n: TensorVariable) -> _Edges:
        nodes = _positions(pt.arange(n))
        cols = nodes[1:] - (nodes[1:] <= nodes[:, None])
        rows = nodes[:, None] * (cols >= 0)  # for JAX, no shape may come from arithmetic
        senders = pt.concatenate([[0], nodes + 1])
        pieces = senders[:, None] * pt.stack([n - 1, 1, 0])
        return cls((n, n), rows.ravel(), cols.ravel(), pieces)

    def pairs(self) -> Any:
        """Each edge that has a reverse edge further on, followed by that."""
        if isinstance(self.rows, np.ndarray):
            back = locate_pairs(self.rows, self.cols, self.cols, self.rows)
            there = np.flatnonzero(back > np.arange(len(back)))
            return np.column_stack([there, back[there]]).ravel()
        # Each pair once, at a size that is known from the shape: node i with i + 1, i + 2, ...
        # round a circle. With an even number of nodes the last round is half as long.
        n = self.shape[0]
        step = _positions(self.rows[::2])
        i = step % n
        j = (i + 1 + step // n) % n
        return pt.stack([i * (n - 1) + j - (j > i), j * (n - 1) + i - (i > j)], axis=1).ravel()


def _positions(indices: TensorVariable) -> TensorVariable:
    """0, 1, 2, ... in a form that no rewrite makes an `arange` of a sum, which JAX refuses."""
    return pt.cumsum((indices >= 0).astype("int64")) - 1


def shifted_logp(w: TensorVariable, parameters: Parameters, layout: Layout) -> TensorVariable:
    """The log-density of a value in the matrix or the vector form."""
    a, b = parameters.a.astype("float64"), parameters.b.astype("float64")
    w, offset, edges = along_edges(w, parameters, layout)
    if layout.form != "matrix" and any(layout.data.limits):
        return _censored_logp(w, a, b, offset, layout)

    inputs, fixed = _kernel_inputs(w, a, b, offset, edges, slice(None))
    logp = fixed + ShiftedSum().batched(*inputs)[0] - _log_partition(a, b, layout.edges)
    if parameters.rho is not None:
        logp += CopulaSum().batched(*inputs, edges.pairs(), parameters.rho)[0]
    return logp


def along_edges(
    w: TensorVariable, parameters: Parameters, layout: Layout
) -> tuple[TensorVariable, Offset, _Edges]:
    """The value with one weight per edge, the offset taken apart, and the edges."""
    edges, matrix = _edges_of(layout, w, parameters.a), layout.form == "matrix"
    offset = Offset((edges.rows, edges.cols), edges.shape, matrix)
    if parameters.offset is not None:
        offset.add(parameters.offset)
    if matrix:
        w = pt.specify_shape(w, (*[None] * (w.ndim - 2), *edges.shape))[..., edges.rows, edges.cols]
    return w, offset, edges


def _edges_of(layout: Layout, w: TensorVariable, a: TensorVariable) -> _Edges:
    if layout.form != "matrix":
        return _Edges.listed(layout.data.statistics.edges.shape, *layout.ends)
    n = w.type.shape[-1] or a.type.shape[-1]
    if layout.edges is None and n is None:
        return _Edges.complete(w.shape[-1])
    edges = layout.edges or EdgeSet.complete(n)
    return _Edges.listed(edges.shape, *edges.listed()[:2])


def _log_partition(a: TensorVariable, b: TensorVariable, edges: EdgeSet | None) -> TensorVariable:
    return LogPartition(edges).batched(stack_sides(a, b, edges))[0]


def _kernel_inputs(
    w: TensorVariable, a: Any, b: Any, offset: Offset, edges: _Edges, chosen: Any
) -> tuple[Shifted, TensorVariable]:
    """The kernels' inputs for the chosen edges, and the part of the log-density that is w's own."""
    w = folded(w[..., chosen])
    valid = (w > 0) & (w < 1)
    safe = pt.where(valid, w, 0.5)
    log_w, log_rest = pt.log(safe), pt.log1p(-safe)
    inputs = shifted_inputs(log_w - log_rest, a, b, offset, edges, chosen)
    return inputs, folded(pt.where(valid, -log_w - log_rest, -np.inf).sum(-1))


def shifted_inputs(
    odds: TensorVariable, a: Any, b: Any, offset: Offset, edges: _Edges, chosen: Any
) -> Shifted:
    """The inputs from which a kernel forms `odds` less the offset, on the chosen edges."""
    for part in offset.rest:
        odds -= part if part.broadcastable[-1] else part[..., chosen]
    row, col = (
        sum(parts, pt.zeros((n,), "float64"))
        for parts, n in zip(offset.by_node, edges.shape, strict=True)
    )
    slopes = _joined(offset.slopes)
    terms = folded(_joined([term[chosen] for term in offset.terms]))
    return Shifted(a, b, folded(odds), row, col, slopes, terms, edges.pieces, edges.cols)


def _joined(vectors: list[TensorVariable]) -> TensorVariable:
    if len(vectors) > 1:
        return pt.concatenate(vectors)
    return vectors[0] if vectors else pt.constant(np.zeros(0))


def _censored_logp(w: TensorVariable, a: Any, b: Any, offset: Offset, layout: Layout) -> Any:
    (rows, cols), limits = layout.ends, np.array(layout.data.limits)
    weights = known_value(w)
    if weights is None or weights.shape != rows.shape:
        return _edge_by_edge(w, a[..., rows], b[..., cols], _total(offset, slice(None)), limits)

    # Known weights settle which edges are censored, so that only those cost anything extra.
    censored = ((weights == 0) & (limits[0] > 0)) | ((weights == 1) & (limits[1] > 0))
    measured, hidden = np.flatnonzero(~censored), np.flatnonzero(censored)
    edges = _Edges.listed(offset.shape, rows[measured], cols[measured])
    same = np.array_equal(weights, graph_value(layout.data))
    counted = layout.edges if same else EdgeSet.from_pairs(edges.shape, edges.rows, edges.cols)
    inputs, fixed = _kernel_inputs(w, a, b, offset, edges, measured)
    logp = fixed + ShiftedSum().batched(*inputs)[0] - _log_partition(a, b, counted)
    if not len(hidden):
        return logp
    # 1 - u is Beta(b, a), so the upper tail swaps the roles.
    upper, ends = weights[hidden] == 1, np.array([rows[hidden], edges.shape[0] + cols[hidden]])
    p, q = (stack_sides(a, b, counted)[..., k] for k in np.where(upper, ends[::-1], ends))
    t = _logit(limits[upper * 1]) + np.where(upper, 1.0, -1.0) * _total(offset, hidden)
    return logp + LowerTail().of(t, p, q).sum(-1)


def _edge_by_edge(w: TensorVariable, a: Any, b: Any, offset: Any, limits: Floats) -> Any:
    """For weights that are not known beforehand, so that any edge may turn out censored."""
    measured = (w > 0) & (w < 1)
    safe = pt.where(measured, w, 0.5)
    log_w, log_rest = pt.log(safe), pt.log1p(-safe)
    t = log_w - log_rest - offset
    logp = -(a * pt.softplus(-t) + b * pt.softplus(t) + pt.special.betaln(a, b) + log_w + log_rest)
    logp = pt.where(measured, logp, -np.inf)
    for end, arguments in enumerate([(-offset, a, b), (offset, b, a)]):
        if limits[end]:
            mass = LowerTail().of(_logit(limits[end]) + arguments[0], *arguments[1:])
            logp = pt.where(pt.eq(w, end), mass, logp)
    return logp.sum(-1)


def _total(offset: Offset, chosen: Any) -> TensorVariable:
    """The offset of the chosen edges of a `Graph`."""
    total = pt.zeros(offset.ends[0][chosen].shape, "float64")
    for parts, nodes, n in zip(offset.by_node, offset.ends, offset.shape, strict=True):
        total += sum(parts, pt.zeros((n,), "float64"))[nodes[chosen]]
    for part in offset.rest:
        total += part if part.broadcastable[-1] else part[..., chosen]
    if offset.terms:
        terms = folded(pt.stack([term[chosen] for term in offset.terms]))
        total += (_joined(offset.slopes)[:, None] * terms).sum(0)
    return total


def _logit(x: Any) -> Any:
    return np.log(x) - np.log1p(-x)
