"""The log-density, through R and C in every form."""

from __future__ import annotations

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Constant
from pytensor.tensor import TensorVariable

from pymc_betagraph.distribution.layout import Layout, graph_value
from pymc_betagraph.distribution.random import BetaGraphRV, Parameters, sum_by_node
from pymc_betagraph.distribution.shapes import with_fixed_nodes
from pymc_betagraph.distribution.shifted import shifted_logp
from pymc_betagraph.graph.graph import EdgeList, edge_statistics
from pymc_betagraph.internals.pymc_helpers import check_parameters, register_logp
from pymc_betagraph.numerics.edges import EdgeSet
from pymc_betagraph.numerics.jit import Floats
from pymc_betagraph.ops.base import stack_sides
from pymc_betagraph.ops.censored import CensoredMass
from pymc_betagraph.ops.partition import LogPartition


@register_logp(BetaGraphRV)
def _beta_graph_logp(
    op: BetaGraphRV, values: Any, rng: Any, size: Any, *inputs: Any, **_: Any
) -> TensorVariable:
    [value], layout = values, op.layout
    a, b, offset, rho = op.named(inputs)[:4]
    a, b = with_fixed_nodes(a, b, layout.edges)
    if offset is not None or rho is not None:
        logp = shifted_logp(value.astype("float64"), Parameters(a, b, offset, rho), layout)
    elif layout.form == "matrix":
        logp = _matrix_logp(value.astype("float64"), a, b, layout)
    elif layout.form == "vector":
        logp = _vector_logp(value, a, b, layout)
    else:
        logp = _through_statistics(value, a, b, layout.edges)
    if rho is not None:
        logp = check_parameters(logp, pt.abs(rho) < 1, msg="-1 < rho < 1")
    return check_parameters(logp, a > 0, b > 0, msg="a > 0, b > 0")


def _through_statistics(t: Any, a: Any, b: Any, edges: EdgeSet | None) -> TensorVariable:
    theta = stack_sides(a, b, edges)
    logp = ((theta - 1) * t).sum(-1) - LogPartition(edges).batched(theta)[0]
    if edges and len(edges.censored.rows):
        rows, cols, counts, limits = edges.censored
        logp += (counts * _log_mass(a[..., rows], b[..., cols], limits)).sum(-1)
    return logp


def _log_mass(a: TensorVariable, b: TensorVariable, limits: Any) -> TensorVariable:
    return CensoredMass().batched(a.astype("float64"), b.astype("float64"), pt.as_tensor(limits))[0]


def _matrix_logp(w: TensorVariable, a: Any, b: Any, layout: Layout) -> TensorVariable:
    # With constant weights, PyTensor folds all that is n by n when it compiles.
    mask, valid = layout.mask(w.shape[-1]), (w > 0) & (w < 1)
    safe = pt.where(mask & valid, w, 0.5)
    R = pt.where(mask, pt.log(safe), 0).sum(-1)
    C = pt.where(mask, pt.log1p(-safe), 0).sum(-2)
    logp = _through_statistics(stack_sides(R, C, layout.edges), a, b, layout.edges)
    return pt.where((valid | ~mask).all((-2, -1)), logp, -np.inf)


def _vector_logp(w: TensorVariable, a: Any, b: Any, layout: Layout) -> TensorVariable:
    graph, (rows, cols) = layout.data, layout.ends
    low, high = graph.limits
    if (
        isinstance(w, Constant)
        and w.type.shape == rows.shape
        and _possible(w.data, low, high).all()
    ):
        # Known weights settle which pairs are censored, so that only those cost anything extra.
        statistics = statistics_of(w.data, layout)
        return _through_statistics(pt.constant(statistics.stacked), a, b, statistics.edges)

    n, m = graph.statistics.edges.shape
    measured = (w > 0) & (w < 1)
    safe = pt.where(measured, w, 0.5)
    R, C = sum_by_node(pt.log(safe), rows, n), sum_by_node(pt.log1p(-safe), cols, m)
    everything = EdgeSet.from_pairs((n, m), rows, cols)
    logp = _through_statistics(stack_sides(R, C, everything), a, b, everything)
    possible = measured
    for end, limit in ((0, low), (1, -high)):
        if limit:
            # Exchange the stand-in weight's density for the censored pair's probability.
            p, q = a[..., rows], b[..., cols]
            stand_in = (p + q - 2) * np.log(0.5) - pt.special.betaln(p, q)
            mass = _log_mass(p, q, np.full(len(rows), limit))
            logp += pt.where(pt.eq(w, end), mass - stand_in, 0).sum(-1)
            possible |= pt.eq(w, end)
    return pt.where(possible.all(-1), logp, -np.inf)


def _possible(w: Floats, low: float, high: float) -> Any:
    return ((w > 0) & (w < 1)) | ((w == 0) & (low > 0)) | ((w == 1) & (high > 0))


def statistics_of(weights: Floats, layout: Layout) -> Any:
    """The statistics of a value of the vector form."""
    graph = layout.data
    if np.array_equal(weights, graph_value(graph)):
        return graph.statistics
    labels = graph.senders, graph.receivers
    return edge_statistics(EdgeList(*layout.ends, weights), labels, graph.limits)
