"""A user's offset and rho, checked while the model is built."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt
from pytensor.graph.basic import Constant, Variable
from pytensor.tensor import TensorVariable

from pymc_betagraph.distribution.labels import own_dims
from pymc_betagraph.distribution.layout import Layout, columns_as_rows
from pymc_betagraph.distribution.shapes import Shape, axis_length
from pymc_betagraph.errors import InputError, name_some
from pymc_betagraph.graph.graph import Graph, edge_index, edge_list
from pymc_betagraph.graph.statistics import as_edge_set
from pymc_betagraph.numerics.edges import EdgeSet
from pymc_betagraph.numerics.jit import Floats


def as_tensor(x: Any) -> TensorVariable:
    """A plain tensor, also of a variable from `pymc.dims`."""
    return pt.as_tensor_variable(x if own_dims(x) is None else x.values)


def checked_offset(offset: Any, layout: Layout, shape: Shape) -> TensorVariable | None:
    """The offset with all of the value's own axes, which may have length 1."""
    if offset is None:
        return None
    if layout.form == "matrix":
        wanted: tuple[int | None, ...] = shape
        form = "a matrix of senders by receivers"
    else:
        wanted = (len(edge_list(layout.data, "An offset").rows),)
        form = "one value per edge, in the order of graph.to_pandas(), or a matrix of all pairs"
    offset = _numbers(_by_label(offset, layout), "offset")
    if layout.form != "matrix" and _covers_all_pairs(offset, layout.data):
        return _on_edges(offset, layout.data)
    if layout.form == "matrix" and offset.ndim == 1:
        raise InputError(
            f"`offset` has one axis, but the variable is {form}. Pass such a matrix, or "
            "x[:, None] for a value per sender, or x[None, :] for one per receiver."
        )
    if isinstance(offset, Constant) and offset.ndim < len(wanted):
        offset = pt.constant(np.array(offset.data, ndmin=len(wanted)))
    offset = pt.atleast_Nd(offset, n=len(wanted))
    for axis, length in enumerate(wanted, -len(wanted)):
        found = axis_length(offset, axis)
        if not offset.broadcastable[axis] and None not in (found, length) and found != length:
            raise InputError(
                f"`offset` has {found:,} values along axis {axis}, where the variable has "
                f"{length:,}. Pass {form}."
            )
    if isinstance(offset, Constant) and layout.form == "matrix":
        _check_finite_matrix(offset.data, layout.edges)
    elif isinstance(offset, Constant):
        check_finite_edges(offset.data, layout.data)
    return offset


def _covers_all_pairs(offset: TensorVariable, graph: Graph) -> bool:
    """Whether it is a matrix of senders by receivers, and not a batch of offsets per edge."""
    if offset.ndim != 2:
        return False
    sizes = len(graph.senders), len(graph.receivers)
    return all(offset.broadcastable[k] or axis_length(offset, k) == sizes[k] for k in (0, 1))


def _on_edges(matrix: TensorVariable, graph: Graph) -> TensorVariable:
    """The matrix stays in the expression, where `predict` finds it for the other pairs."""
    ends = zip(matrix.broadcastable, edge_list(graph, "An offset")[:2], strict=True)
    rows, cols = (0 * nodes if single else nodes for single, nodes in ends)
    if isinstance(matrix, Constant):
        check_finite_edges(matrix.data[rows, cols], graph)
    return matrix[rows, cols]


def checked_rho(rho: Any, layout: Layout, shape: Shape) -> TensorVariable | None:
    """Rho, if the graph has one flow back for an edge at most."""
    if rho is None:
        return None
    if layout.form != "matrix":
        _ = layout.reverse  # refuses what allows no copula
    elif None not in shape and shape[0] != shape[1]:
        raise InputError(
            f"`rho` joins i → j to j → i, but {shape[0]} senders and {shape[1]} receivers are two "
            "sides, and no edge runs back. Leave it out."
        )
    rho = _numbers(rho, "rho")
    if isinstance(rho, Constant) and not (np.abs(rho.data) < 1).all():
        raise InputError(f"rho={rho.data} must lie strictly between -1 and 1.")
    return rho


def _numbers(x: Any, name: str) -> TensorVariable:
    if isinstance(x, Variable):
        return as_tensor(x)
    try:
        values = np.asarray(x.to_numpy() if isinstance(x, pd.Series | pd.DataFrame) else x, float)
    except (TypeError, ValueError):
        return _symbolic(x, name)
    return pt.constant(values, dtype="float64")


def _symbolic(x: Any, name: str) -> TensorVariable:
    try:
        return pt.stack([as_tensor(part) for part in x])
    except (TypeError, ValueError, NotImplementedError):
        raise InputError(f"`{name}` must be numbers or a PyTensor expression.") from None


def check_finite_edges(offset: Floats, graph: Graph) -> None:
    """Refuse an offset, with the graph's edges last, that is not a number on each of them."""
    wrong = ~np.isfinite(offset).reshape(-1, offset.shape[-1]).all(0)
    if wrong.any():
        _refuse_edge(*edge_index(graph)[wrong.argmax()])


def _check_finite_matrix(offset: Floats, edges: EdgeSet | None) -> None:
    wrong = ~np.isfinite(offset).reshape(-1, *offset.shape[-2:]).all(0)
    if edges or wrong.shape[0] == wrong.shape[1] > 1:
        wrong = wrong & (as_edge_set(edges, edges.shape if edges else wrong.shape).toarray() > 0)
    if wrong.any():
        _refuse_edge(*np.unravel_index(wrong.argmax(), wrong.shape))


def _refuse_edge(sender: Any, receiver: Any) -> None:
    raise InputError(
        f"`offset` is blank or infinite on the edge {sender} → {receiver}. Give every edge a "
        "finite offset, or leave the edge out."
    )


def _by_label(offset: Any, layout: Layout) -> Any:
    """Put a labelled offset in the order of the variable."""
    if isinstance(offset, pd.DataFrame) and layout.form == "matrix":
        return columns_as_rows(offset)
    if isinstance(offset, pd.DataFrame):
        offset = offset.rename(index=str, columns=str)
        sides = (offset.index, layout.data.senders), (offset.columns, layout.data.receivers)
        for word, (given, labels) in zip(("row", "column"), sides, strict=True):
            if len(wrong := labels.difference(given).union(given[given.duplicated()])):
                raise InputError(
                    f"`offset` needs one {word} for {name_some(wrong)}. A DataFrame is matched by "
                    "label: give it the graph's labels, or pass an array in the graph's order."
                )
        return offset.loc[layout.data.senders, layout.data.receivers]
    if isinstance(offset, pd.Series) and offset.index.nlevels == 2 and layout.form != "matrix":
        wanted = edge_index(layout.data)
        labels = [offset.index.get_level_values(k).astype(str) for k in (0, 1)]
        offset = offset.set_axis(pd.MultiIndex.from_arrays(labels))
        if not offset.index.equals(wanted):
            if not offset.index.is_unique:
                pair = " → ".join(offset.index[offset.index.duplicated()][0])
                raise InputError(
                    f"`offset` lists {pair} more than once. Give each pair one value, or pass an "
                    "array in the order of graph.to_pandas()."
                )
            return offset.reindex(wanted)
    return offset
