"""What the distributions share: from a user's arguments to a checked random variable."""

from __future__ import annotations

from typing import Any

import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph.basic import Variable
from pytensor.tensor import TensorVariable

from pymc_betagraph.distribution import labels, shapes
from pymc_betagraph.distribution.arguments import as_tensor, checked_offset, checked_rho
from pymc_betagraph.distribution.layout import (
    Layout,
    check_matrix_rank,
    concrete_matrix,
    graph_value,
    matrix_edges,
)
from pymc_betagraph.distribution.random import GraphRV, Parameters
from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.graph import Graph, graph_from_statistics
from pymc_betagraph.graph.statistics import Statistics, read_edge_set
from pymc_betagraph.internals.pymc_helpers import convert_dims, convert_shape, rv_size_is_none


class GraphDistribution(pm.Distribution):
    """A weight on each edge, with a shape for each sender and one for each receiver."""

    rv_type: type[GraphRV]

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
            observed = cls.rv_type.checked_graph(observed)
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
                observed, edges = concrete_matrix(observed, edges, cls.rv_type.check_matrix)
                claims["observed"] = observed.shape[-2:]
            a, b, layout, shape = _as_matrix(a, b, edges, claims)
            kwargs = cls._matrix_options(observed, layout, shape) | kwargs

        kwargs |= {"offset": offset} | ({} if rho is None else {"rho": rho})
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

    @classmethod
    def _matrix_options(cls, observed: Any, layout: Layout, shape: Any) -> dict[str, Any]:
        """The defaults of PyMC's own options, in the matrix form."""
        return {}


def typical_value(rv: Any, size: Any, inputs: Any, of_pairs: Any) -> TensorVariable:
    """A graph's own weights, or in a matrix `of_pairs(a, b, offset)` on the edges."""
    layout, (a, b, offset, rho, _) = rv.owner.op.layout, rv.owner.op.named(inputs)
    if layout.form == "matrix":
        values = of_pairs(a[..., :, None], b[..., None, :], offset)
        point = pt.where(layout.mask(a.shape[-1]), values, 0).astype(rv.dtype)
    else:
        point = pt.constant(graph_value(layout.data).astype(rv.dtype))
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
