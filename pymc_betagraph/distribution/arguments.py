"""A user's offset and rho, checked while the model is built."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt
from pytensor.graph.basic import Constant, Variable
from pytensor.tensor import TensorVariable

from pymc_betagraph.distribution.layout import Layout, edge_labels
from pymc_betagraph.distribution.shapes import Shape, axis_length
from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.graph import edge_list
from pymc_betagraph.graph.statistics import as_edge_set


def as_tensor(x: Any) -> TensorVariable:
    """A plain tensor, also of a variable from `pymc.dims`."""
    named = isinstance(x, Variable) and hasattr(x.type, "dims")
    return pt.as_tensor_variable(x.values if named else x)


def checked_offset(offset: Any, layout: Layout, shape: Shape) -> TensorVariable | None:
    """The offset with all of the value's own axes, which may have length 1."""
    if offset is None:
        return None
    if layout.form == "matrix":
        wanted: tuple[int | None, ...] = shape
        form = "a matrix of senders by receivers"
    else:
        wanted = (len(edge_list(layout.data, "An offset").rows),)
        form = "one value per edge, in the order of graph.to_pandas()"
    offset = _numbers(offset, "offset")
    if layout.form == "matrix" and offset.ndim == 1:
        raise InputError(
            f"`offset` has one axis, but the variable is {form}. Pass such a matrix, or "
            "x[:, None] for a value per sender, or x[None, :] for one per receiver."
        )
    offset = pt.atleast_Nd(offset, n=len(wanted))
    for axis, length in enumerate(wanted, -len(wanted)):
        found = axis_length(offset, axis)
        if not offset.broadcastable[axis] and None not in (found, length) and found != length:
            raise InputError(
                f"`offset` has {found:,} values along axis {axis}, where the variable has "
                f"{length:,}. Pass {form}."
            )
    if isinstance(offset, Constant):
        _check_finite(offset.data, layout)
    return offset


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


def _check_finite(offset: np.ndarray, layout: Layout) -> None:
    core = 2 if layout.form == "matrix" else 1
    wrong = ~np.isfinite(offset).reshape(-1, *offset.shape[-core:]).all(0)
    if core == 2 and (layout.edges or wrong.shape[0] == wrong.shape[1] > 1):
        shape = layout.edges.shape if layout.edges else wrong.shape
        wrong = wrong & (as_edge_set(layout.edges, shape).toarray() > 0)
    if wrong.any():
        where = np.unravel_index(wrong.argmax(), wrong.shape)
        edge = " → ".join(map(str, where)) if core == 2 else edge_labels(layout.data)[where[0]]
        raise InputError(
            f"`offset` is blank or infinite on the edge {edge}. Give every edge a finite offset, "
            "or leave the edge out."
        )
