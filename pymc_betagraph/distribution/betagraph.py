"""The distribution class: from a user's arguments to a checked random variable."""

from __future__ import annotations

from typing import Any

import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph.basic import Variable
from pytensor.tensor import TensorVariable

from pymc_betagraph.distribution import density, labels, shapes  # noqa: F401  (density registers)
from pymc_betagraph.distribution.arguments import as_tensor, checked_offset, checked_rho
from pymc_betagraph.distribution.layout import (
    Layout,
    check_matrix_rank,
    concrete_matrix,
    graph_value,
    matrix_edges,
)
from pymc_betagraph.distribution.random import BetaGraphRV, Parameters, beta_graph_rv, inside
from pymc_betagraph.distribution.transform import EdgeLogOdds
from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.graph import Graph, graph_from_statistics
from pymc_betagraph.graph.statistics import Statistics, as_edge_set, read_edge_set
from pymc_betagraph.internals.pymc_helpers import convert_dims, convert_shape, rv_size_is_none


class BetaGraph(pm.Continuous):
    r"""A directed graph with independent weights w_ij ~ Beta(a_i, b_j).

    With R_i the sum of ln w_ij over the edges out of i, and C_j the sum of ln(1 - w_ij) over the
    edges into j, the log-density is

        (a - 1)·R + (b - 1)·C - Σ ln B(a_i, b_j),

    and costs O(n + min(edges, holes)) once R and C are known. With `offset` or `rho` it takes
    one pass over the edges.

    | | |
    |---|---|
    | Support | 0 < w_ij < 1 on the edges; other entries are ignored, and drawn as 0 |
    | Mean | a_i / (a_i + b_j) |

    Parameters
    ----------
    a : tensor_like of float
        How much each node sends (a > 0). Leading axes are a batch; a scalar serves all nodes.
    b : tensor_like of float
        How much each node resists receiving (b > 0).
    offset : tensor_like of float, optional
        Added to each edge's log-odds: logit w_ij = offset_ij + logit u_ij, with
        u_ij ~ Beta(a_i, b_j). It is a matrix of senders by receivers, or broadcasts to one.
        For a `Graph` it may instead have one value per edge, in the order of its `to_pandas()`,
        but then `predict` knows nothing of other pairs.
    rho : tensor_like of float, optional
        The correlation of a Gaussian copula that joins i → j to j → i (-1 < rho < 1). It is
        refused with censoring, repeats or two sides.
    edges : array_like or sparse matrix, optional
        True where a pair is an edge. The default is all i ≠ j, or all pairs if `a` and `b`
        differ in length. A `Graph` or `Statistics` brings its own.
    observed : matrix, pm.Data, Graph or Statistics, optional
        Sets the variable's form: a matrix, one weight per edge, or R and C stacked.

    Examples
    --------
    >>> graph = bg.load_example("austria")
    >>> with pm.Model(coords={"node": graph.senders}) as model:
    ...     a = pm.LogNormal("a", 0, 5, dims="node")
    ...     b = pm.LogNormal("b", 0, 5, dims="node")
    ...     w = bg.BetaGraph("w", a=a, b=b, observed=graph)
    >>> w.type.shape
    (72,)

    Then sample with ``bg.fit(model)``, or with ``pm.sample(initvals=bg.ml_initvals())``.
    """

    rv_type = BetaGraphRV
    rv_op = staticmethod(beta_graph_rv)

    def __new__(
        cls,
        name: str,
        a: Any,
        b: Any,
        *,
        offset: Any = None,
        rho: Any = None,
        edges: Any = None,
        observed: Any = None,
        **kwargs: Any,
    ) -> Any:
        model = pm.modelcontext(None)
        a, b = as_tensor(a), as_tensor(b)
        dims = convert_dims(kwargs.pop("dims", None))
        if isinstance(observed, Statistics):
            observed = graph_from_statistics(observed)

        if isinstance(observed, Graph):
            if edges is not None and read_edge_set(edges) != observed.statistics.edges:
                raise InputError("A Graph or Statistics brings its own edges. Leave `edges` out.")
            claim = {"observed": observed.statistics.edges.shape}
            a, b = _sized(a, b, claim)[0]
            labels.check_node_order(model, a, b, observed)
            layout = Layout.of_graph(observed)
            if layout.form == "vector":
                dims = labels.edge_dims(model, name, dims, observed)
            observed = graph_value(observed)
        else:
            claims = _stated_shape(kwargs.get("shape"))
            if dims is not None and len(dims) > 1:
                claims |= _stated_shape([model.dim_lengths.get(dim) for dim in dims], "dims")
            offset = labels.along(offset, labels.matrix_dims(dims, observed))
            if rho is not None:
                labels.check_one_side(*labels.matrix_labels(model, dims, a, b))
            if isinstance(observed, Variable):
                observed = as_tensor(labels.along(observed, dims))
                check_matrix_rank(observed.ndim)
                claims["observed"] = (
                    shapes.axis_length(observed, -2),
                    shapes.axis_length(observed, -1),
                )
            elif observed is not None:
                observed, edges = concrete_matrix(observed, edges)
                claims["observed"] = observed.shape[-2:]
            a, b, layout, shape = _as_matrix(a, b, edges, claims)
            if observed is None:
                kwargs.setdefault("dtype", pytensor.config.floatX)
                transform = EdgeLogOdds(as_edge_set(layout.edges, shape))
                kwargs.setdefault("default_transform", transform)

        kwargs |= {"offset": offset, "rho": rho}
        # PyMC would cast the data to floatX, and in single precision weights round to 1.
        with pytensor.config.change_flags(floatX="float64"):
            return super().__new__(
                cls, name, a, b, edges=layout, observed=observed, dims=dims, **kwargs
            )

    @classmethod
    def dist(
        cls,
        a: Any,
        b: Any,
        *,
        offset: Any = None,
        rho: Any = None,
        edges: Any = None,
        **kwargs: Any,
    ) -> Any:
        """An unnamed variable in the matrix form, for `pm.draw` and `pm.logp`."""
        a, b = as_tensor(a), as_tensor(b)
        layout = edges
        if not isinstance(layout, Layout):
            a, b, layout, _ = _as_matrix(a, b, edges, _stated_shape(kwargs.get("shape")))
        shape = shapes.axis_length(a, -1), shapes.axis_length(b, -1)
        offset, rho = checked_offset(offset, layout, shape), checked_rho(rho, layout, shape)
        given = Parameters(a, b, offset, rho).given()
        return super().dist([*given.values()], layout=layout, given=[*given], **kwargs)

    def support_point(rv: Any, rng: Any, size: Any, *inputs: Any) -> TensorVariable:
        """Each edge's mean weight, moved by its offset."""
        layout, (a, b, offset, rho) = rv.owner.op.layout, rv.owner.op.named(inputs)
        if layout.form == "matrix":
            mean = a[..., :, None] / (a[..., :, None] + b[..., None, :])
            if offset is not None:
                mean = pt.sigmoid(pt.log(a)[..., :, None] - pt.log(b)[..., None, :] + offset)
            point = pt.where(layout.mask(a.shape[-1]), inside(mean, rv.dtype), 0).astype(rv.dtype)
        else:
            point = pt.constant(graph_value(layout.data))
        single = rv_size_is_none(size) and (rho is None or not rho.ndim)
        return point if single else pt.broadcast_to(point, rv.shape)


def _stated_shape(shape: Any, source: str = "shape") -> dict[str, shapes.Shape]:
    if shape is None:
        return {}
    lengths = list(shape if source == "dims" else convert_shape(shape))
    if len(lengths) < 2:
        raise InputError(f"`{source}` must end with the numbers of senders and receivers.")
    n, m = (None if x is None else shapes.present_value(x) for x in lengths[-2:])
    return {source: (n, m)}


def _sized(
    a: TensorVariable, b: TensorVariable, claims: dict[str, Any]
) -> tuple[list[TensorVariable], shapes.Shape]:
    own = {"a": (shapes.axis_length(a, -1), None), "b": (None, shapes.axis_length(b, -1))}
    shape = shapes.agreed_shape(own | claims)
    return shapes.as_vectors(a, b, shape), shape


def _as_matrix(
    a: TensorVariable, b: TensorVariable, edges: Any, claims: dict[str, shapes.Shape]
) -> tuple[TensorVariable, TensorVariable, Layout, Any]:
    if edges is not None:
        edges = read_edge_set(edges)
        claims = claims | {"edges": edges.shape}
    (a, b), (n, m) = _sized(a, b, claims)
    shape: Any = n or m, m or n
    return a, b, Layout("matrix", matrix_edges(edges, shape)), shape
