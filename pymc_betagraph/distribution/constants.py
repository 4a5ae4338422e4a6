"""What can be known of an expression before sampling."""

from __future__ import annotations

import numpy as np
import pytensor.tensor as pt
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import graph_inputs
from pytensor.tensor import TensorType, TensorVariable

from pymc_betagraph.distribution.shapes import INTERPRETED


def is_data(x: TensorVariable) -> bool:
    """Whether it depends on constants and `pm.Data` alone."""
    return all(
        isinstance(v, Constant)
        or (isinstance(v, SharedVariable) and isinstance(v.type, TensorType))
        for v in graph_inputs([x])
    )


def known_value(x: TensorVariable) -> np.ndarray | None:
    """Its value, if it depends on constants alone."""
    if isinstance(x, Constant):
        return np.asarray(x.data)
    if not all(isinstance(v, Constant) for v in graph_inputs([x])):
        return None
    with np.errstate(all="ignore"):
        return np.asarray(x.eval(mode=INTERPRETED))


def folded(x: TensorVariable) -> TensorVariable:
    """As a constant, if it can be one."""
    value = known_value(x)
    return x if value is None else pt.constant(np.array(value, order="C"))
