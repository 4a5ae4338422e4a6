"""Which edges move an estimate most."""

from __future__ import annotations

from difflib import get_close_matches
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from pymc_betagraph.checks.results import ml_of
from pymc_betagraph.errors import (
    ConvergenceError,
    InputError,
    NoEstimateError,
    check_choice,
    name_some,
)
from pymc_betagraph.graph.graph import Graph, edge_index, edge_list
from pymc_betagraph.inference.ml import MLResult, components_of, estimate_of
from pymc_betagraph.numerics.components import Components
from pymc_betagraph.numerics.covariance import first_order_bias
from pymc_betagraph.numerics.jit import Floats
from pymc_betagraph.numerics.solver import solve_information
from pymc_betagraph.tables.labels import as_text

if TYPE_CHECKING:
    from pymc_betagraph.inference.result import FitResult

_RELATIVE_STEP = 1e-4


def influence(result: MLResult | FitResult, parameter: Literal["a", "b"], node: Any) -> pd.Series:
    """The change in the log of one ML estimate per unit of each edge's log-odds.

    It takes one solve with the Fisher information, as the gradient of `ml_estimate` does.

    Parameters
    ----------
    result : MLResult or FitResult
        Of a full fit, the ML estimate is used. A bias correction is differentiated too.
    parameter : {"a", "b"}
    node : str
        The label of a sender for "a", or of a receiver for "b".

    Returns
    -------
    pandas.Series
        With the index of `edge_table`. It is 0 for an edge in another component, and for a
        censored edge, whose record a small change leaves as it is.

    Raises
    ------
    InputError
        If there is no such node, or the graph holds only its statistics.
    NoEstimateError
        If this node has no ML estimate.
    """
    ml = ml_of(result, "influence")
    graph, theta = ml.graph, estimate_of(ml, corrected=False)
    rows, cols, weights = edge_list(graph, "influence")
    label = as_text(node)
    k = _position(graph, parameter, label)
    if np.isnan(theta[k]):
        raise NoEstimateError(
            f"There is no ML estimate of {parameter} for {label!r}, so no edge moves it. Choose "
            f"a node whose {parameter} is not NaN."
        )
    parts, unit = components_of(graph), np.zeros(len(theta))
    unit[k] = 1.0
    # The information is symmetric, so this column of its inverse is also d theta[k] / d(R, C).
    slope = solve_information(theta, unit, parts)
    if np.isnan(slope[k]):
        raise ConvergenceError(
            f"The information is singular to rounding around {parameter} of {label!r}: the "
            "weights barely determine it. Supply more edges per node, with weights that vary."
        )
    if ml.bias_corrected:
        slope = _through_correction(theta, k, slope, parts)
    slope = np.nan_to_num(slope) / theta[k]  # NaN in other components, which lack an estimate
    values = slope[rows] * (1 - weights) - slope[len(graph.senders) + cols] * weights
    values[(weights == 0) | (weights == 1)] = 0.0
    return pd.Series(values, edge_index(graph), name="influence")


def _position(graph: Graph, parameter: str, label: str) -> int:
    check_choice("parameter", parameter, ("a", "b"))
    role, labels = ("sender", graph.senders) if parameter == "a" else ("receiver", graph.receivers)
    if label not in labels:
        known = get_close_matches(label, labels.tolist()) or labels.tolist()
        raise InputError(f"There is no {role} {label!r}. Use a label such as {name_some(known)}.")
    return int(labels.get_loc(label)) + (0 if parameter == "a" else len(graph.senders))


def _through_correction(theta: Floats, k: int, slope: Floats, parts: Components) -> Floats:
    """theta[k] times the gradient of ln theta[k] - bias[k] / theta[k] in (R, C).

    The bias is itself a gradient in (R, C), that of -ln det I / 2. So its Jacobian is symmetric,
    and one difference along `slope` gives the whole row.
    """
    step = _RELATIVE_STEP / np.nanmax(np.abs(slope / theta))
    ahead, behind = (first_order_bias(theta + h * slope, parts) for h in (step, -step))
    bias = (ahead[k] + behind[k]) / 2
    return slope * (1 + bias / theta[k]) - (ahead - behind) / (2 * step)
