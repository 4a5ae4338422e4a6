"""Which edges move an estimate most."""

from __future__ import annotations

from difflib import get_close_matches
from typing import Any, Literal

import numpy as np
import pandas as pd

from pymc_betagraph.errors import (
    InputError,
    NoEstimateError,
    check_choice,
    name_some,
)
from pymc_betagraph.graph.graph import edge_index
from pymc_betagraph.results.protocol import Result, fitted
from pymc_betagraph.tables.labels import as_text

Parameter = Literal["a", "b", "coefficient", "sender", "receiver"]
_ROLES = {"a": "sender", "b": "receiver", "coefficient": "term"}
_ROLES |= {"sender": "sender", "receiver": "receiver"}


def influence(result: Result, parameter: Parameter, node: Any) -> pd.Series:
    """The change in one ML estimate per unit of each edge's log-odds. For a and b it is in logs.

    It takes one solve with the information, as the gradient of `ml_estimate` does.

    Parameters
    ----------
    result : MLResult or FitResult
        Of a full fit, the ML estimate is used. A bias correction is differentiated too.
    parameter : {"a", "b", "coefficient", "sender", "receiver"}
        The last three need a formula.
    node : str
        The row of the summary: the label of a sender or of a receiver, or a coefficient's term.

    Returns
    -------
    pandas.Series
        With the index of `edge_table`. It is 0 for an edge in another component, and for a
        censored edge, whose record a small change leaves as it is.

    Raises
    ------
    InputError
        If there is no such row, or the graph holds only its statistics.
    NoEstimateError
        If this row has no finite ML estimate.

    Examples
    --------
    >>> ml = bg.fit_ml(bg.load_example("austria"), formula="log(distance)")
    >>> changes = bg.influence(ml, "coefficient", "log(distance)")
    >>> len(changes)
    72
    >>> most_influential = changes.abs().nlargest(3)
    """
    estimate, label = fitted(result, "influence").estimate, as_text(node)
    estimate.model.edges("influence")
    check_choice("parameter", parameter, [kind for kind in estimate.blocks if kind in _ROLES])
    labels = estimate.blocks[parameter]
    if label not in labels:
        known = get_close_matches(label, labels.tolist()) or labels.tolist()
        raise InputError(
            f"There is no {_ROLES[parameter]} {label!r}. Use a label such as {name_some(known)}."
        )
    row = int(estimate.split(np.arange(len(estimate.values)))[parameter][labels.get_loc(label)])
    if not np.isfinite(estimate.values[row]):
        raise NoEstimateError(
            f"There is no ML estimate of {parameter} for {label!r}, or an infinite one, so no edge "
            "moves it. Choose a row of the summary whose estimate is finite."
        )
    return pd.Series(estimate.influence(row), edge_index(estimate.graph), name="influence")
