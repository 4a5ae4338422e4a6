"""The model's dimensions and coordinates, matched with a graph's nodes and edges."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from pytensor.graph.basic import Variable
from pytensor.tensor import TensorVariable

from pymc_betagraph.distribution.layout import Layout, edge_labels
from pymc_betagraph.distribution.shapes import present_value
from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.graph import Graph

Labels = Sequence[Any] | None


def own_dims(x: Any) -> tuple[str, ...] | None:
    """The dimensions of a variable from `pymc.dims`, and None for anything else."""
    return getattr(x.type, "dims", None) if isinstance(x, Variable) else None


def as_given(x: TensorVariable) -> Any:
    """The variable from `pymc.dims` whose values these are, or else x itself."""
    inputs = x.owner.inputs if x.owner else []
    return inputs[0] if len(inputs) == 1 and own_dims(inputs[0]) is not None else x


def matrix_dims(dims: Any, observed: Any) -> Any:
    """The dimensions of the matrix form, if they have names."""
    return dims or own_dims(observed)


def along(x: Any, dims: Any) -> Any:
    """A variable from `pymc.dims` as a tensor with its axes in the order of `dims`."""
    own = own_dims(x)
    if not own or not dims:
        return x
    if len(set(dims)) < len(dims) or not set(own) <= set(dims):
        raise InputError(
            f"An argument has the dimensions {own}, which do not tell its place in the "
            f"BetaGraph's {tuple(dims)}. Give senders and receivers a dimension each."
        )
    first = min(dims.index(dim) for dim in own)
    axes = [own.index(dim) if dim in own else "x" for dim in dims[min(first, len(dims) - 2) :]]
    return x.values.dimshuffle(axes)


def node_labels(model: Any, parameter: TensorVariable) -> Labels:
    """The coordinates of a parameter's last axis, if it has them."""
    dims = own_dims(as_given(parameter)) or model.named_vars_to_dims.get(parameter.name)
    return model.coords.get(dims[-1]) if dims else None


def matrix_labels(model: Any, dims: Any, a: Any, b: Any) -> tuple[Labels, Labels]:
    """The nodes' names: the coordinates of a and b, else those of the matrix."""
    senders, receivers = (
        node_labels(model, parameter) or model.coords.get(dim)
        for parameter, dim in zip((a, b), (None, None, *(dims or ()))[-2:], strict=True)
    )
    return senders, receivers


def check_one_side(senders: Labels, receivers: Labels) -> None:
    """Refuse rho where the rows and the columns are named differently."""
    if senders and receivers and list(map(str, senders)) != list(map(str, receivers)):
        raise InputError(
            "`rho` joins i → j to j → i, but the senders' and the receivers' coordinates differ, "
            "which makes them two sides. Give both the same coordinates, or leave `rho` out."
        )


def check_node_order(model: Any, a: TensorVariable, b: TensorVariable, graph: Graph) -> None:
    """Refuse parameters whose coordinates name the graph's nodes in another order."""
    for name, parameter, side in (("a", a, "senders"), ("b", b, "receivers")):
        given = [str(label) for label in node_labels(model, parameter) or ()]
        wanted = getattr(graph, side).tolist() if given else []
        if given != wanted and sorted(given) == sorted(wanted):
            k = next(k for k, label in enumerate(given) if label != wanted[k])
            raise InputError(
                f"The coordinates of `{name}` are in another order than the graph's {side}: "
                f"position {k} is {given[k]!r} in the model and {wanted[k]!r} in the graph. "
                f"Use graph.{side} as the coordinates."
            )


def edge_dims(model: Any, name: str, dims: Any, graph: Graph) -> tuple[str, ...]:
    """The vector form's one dimension, labelled unless the user has defined it."""
    dims = dims or (f"{model.name_for(name)}_edge",)
    if len(dims) != 1:
        raise InputError(
            f"With a Graph the variable has one weight per edge, so one dimension, not {dims}."
        )
    if dims[0] not in model.dim_lengths:
        model.add_coord(dims[0], edge_labels(graph))
    elif present_value(model.dim_lengths[dims[0]]) != graph.n_edges:
        raise InputError(
            f"The dimension {dims[0]!r} must have one entry per edge: {graph.n_edges}."
        )
    else:
        _check_edge_labels(model, dims[0], graph)
    return dims


def _check_edge_labels(model: Any, dim: str, graph: Graph) -> None:
    """Refuse coordinates that name this graph's edges in another order, or another graph's."""
    given, wanted = (list(map(str, x)) for x in (model.coords[dim] or (), edge_labels(graph)))
    if not given or given == wanted:
        return
    layouts = [getattr(rv.owner.op, "layout", None) for rv in model.root.observed_RVs]
    others = [edge_labels(x.data) for x in layouts if isinstance(x, Layout) and x.form == "vector"]
    if sorted(given) == sorted(wanted) or given in others:
        k = next(k for k, label in enumerate(given) if label != wanted[k])
        raise InputError(
            f"The dimension {dim!r} labels other edges than the graph's: position {k} is "
            f"{given[k]!r} in the model and {wanted[k]!r} in the graph. Leave `dims` out, or name "
            "a dimension that the model does not have yet."
        )
