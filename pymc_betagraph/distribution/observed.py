"""Find the observed graph in a user's model."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from pymc_betagraph.compat import INDEXING
from pymc_betagraph.distribution.arguments import checked_offset
from pymc_betagraph.distribution.constants import known_value
from pymc_betagraph.distribution.labels import matrix_labels
from pymc_betagraph.distribution.layout import Layout, graph_value
from pymc_betagraph.distribution.random import GraphRV
from pymc_betagraph.distribution.shapes import (
    INTERPRETED,
    agreed_shape,
    axis_length,
)
from pymc_betagraph.errors import InputError, name_some
from pymc_betagraph.graph.graph import Graph, edge_list, graph_from_edges
from pymc_betagraph.graph.statistics import Statistics, as_edge_set
from pymc_betagraph.numerics.jit import Floats


@dataclass(frozen=True)
class Observed:
    """An observed `BetaGraph` or `BetaCounts` with its present data.

    `graphs` is an array with the parameters' batch shape. Matrices that share their parameters
    are pooled as repeats. `offset` has that batch too, then one value per edge of the graph.
    `offset_matrix` is by sender and receiver, if one offset covers all pairs.
    """

    rv: TensorVariable
    a: TensorVariable
    b: TensorVariable
    value: Floats
    graphs: np.ndarray
    offset: TensorVariable | None = None
    rho: TensorVariable | None = None
    offset_matrix: TensorVariable | None = None
    family: str = "beta"


def observed_graphs(model: Any) -> list[Observed]:
    """Every observed `BetaGraph` in the model, of which there must be one at least."""
    found = [rv for rv in model.observed_RVs if isinstance(rv.owner.op, GraphRV)]
    if not found:
        raise InputError(
            "The model has no observed BetaGraph or BetaCounts. Add one, as in "
            'bg.BetaGraph("w", a=a, b=b, observed=graph).'
        )
    return [_read(model, rv) for rv in found]


def only_graph(model: Any) -> Observed:
    """The model's one observed `BetaGraph`, which must have one a and one b per node."""
    found = observed_graphs(model)
    remedy = "Sample this model with pm.sample(initvals=bg.ml_initvals())."
    if len(found) > 1:
        names = name_some([observed.rv.name for observed in found])
        raise InputError(f"The comparison covers one BetaGraph, not {names}. {remedy}")
    if found[0].graphs.ndim:
        raise InputError(f"The comparison covers one a and b per node, not a batch. {remedy}")
    return found[0]


def _read(model: Any, rv: TensorVariable) -> Observed:
    op: GraphRV = rv.owner.op
    layout, (a, b, offset, rho, _) = op.layout, op.named(op.dist_params(rv.owner))
    value = np.asarray(model.rvs_to_values[rv].eval(mode=INTERPRETED), dtype=float)
    own = {"a": (axis_length(a, -1), None), "b": (None, axis_length(b, -1))}
    if layout.form != "matrix":
        agreed_shape({**own, "observed": layout.data.statistics.edges.shape})
        checked_offset(offset, layout, (None, None))
        matrix = None if offset is None else _matrix_behind(offset, layout.data)
        if offset is not None and offset.broadcastable[-1]:
            offset = offset + pt.zeros(value.shape[-1])
        graph = op.checked_graph(_with_value(layout, value))
        return Observed(rv, a, b, value, np.array(graph), offset, rho, matrix, op.family)

    shape = value.shape[-2], value.shape[-1]
    agreed_shape({**own, "observed": shape})
    checked_offset(offset, layout, shape)
    mask = as_edge_set(layout.edges, shape).toarray() > 0
    op.check_matrix(value, mask)
    senders, receivers = matrix_labels(model, model.named_vars_to_dims.get(rv.name), a, b)
    if rho is not None:
        senders = receivers = senders or receivers
    labels = senders or range(shape[0]), receivers or range(shape[1])
    batch = np.broadcast_shapes(
        *([axis_length(x, k) or 1 for k in range(x.ndim - 1)] for x in (a, b))
    )
    owner = np.broadcast_to(np.arange(np.prod(batch, dtype=int)).reshape(batch), value.shape[:-2])
    rows, cols = np.nonzero(mask)
    graphs = np.empty(batch, dtype=object)
    for k in range(graphs.size):
        weights = value[owner == k][:, rows, cols]
        ends = np.tile(rows, len(weights)), np.tile(cols, len(weights))
        bipartite = list(labels[0]) != list(labels[1])
        graphs.flat[k] = graph_from_edges(
            *ends, weights.ravel(), labels, bipartite=bipartite, own_units=op.own_units
        )
    matrix = None
    if offset is not None:
        if all(offset.broadcastable[:-2]):
            matrix = pt.broadcast_to(offset[(0,) * (offset.ndim - 2)], shape)
        # In each graph the repeats of a pair follow one another.
        matrices = np.argsort(owner.ravel(), kind="stable").reshape(*batch, 1, -1)
        cells = matrices * mask.size + np.flatnonzero(mask)[:, None]
        offset = pt.broadcast_to(offset, value.shape).ravel()[cells.reshape(*batch, -1)]
    return Observed(rv, a, b, value, graphs, offset, rho, matrix, op.family)


def _matrix_behind(offset: TensorVariable, graph: Graph) -> TensorVariable | None:
    """The matrix of all pairs from which a value per edge was picked, if there is one."""
    shape = len(graph.senders), len(graph.receivers)
    if offset.ndim == 1 and offset.broadcastable[0] and graph.n_edges > 1:
        return pt.broadcast_to(offset, shape)
    if not (offset.owner and isinstance(offset.owner.op, INDEXING)):
        return None
    matrix, *indices = offset.owner.inputs
    if not matrix.ndim == len(indices) == 2:
        return None
    for axis, ends in enumerate(edge_list(graph, "An offset")[:2]):
        index = known_value(indices[axis]) if getattr(indices[axis], "ndim", 0) == 1 else None
        wanted = (1, 0 * ends) if matrix.broadcastable[axis] else (shape[axis], ends)
        if axis_length(matrix, axis) != wanted[0] or not np.array_equal(index, wanted[1]):  # type: ignore[arg-type]
            return None
    return pt.broadcast_to(matrix, shape)


def _with_value(layout: Layout, value: Floats) -> Graph:
    """The layout's graph, with other data if `pm.observe` has replaced them."""
    graph = layout.data
    if np.array_equal(value, graph_value(graph)):
        return graph
    labels, n = (graph.senders, graph.receivers), len(graph.senders)
    if layout.form == "statistics":
        statistics = Statistics(value[:n], value[n:], edges=layout.edges, labels=labels)
        return replace(graph, statistics=statistics, notes=())
    kept: Any = {"bipartite": graph.bipartite, "own_units": graph.own_units}
    return graph_from_edges(*layout.ends, value, labels, limits=graph.limits, **kept)
