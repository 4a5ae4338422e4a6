"""Functions of a formula that learn levels, a centre or knots from the fitted edges."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pymc_betagraph.design.grammar import Doubt, RefusedError
from pymc_betagraph.errors import name_some
from pymc_betagraph.numerics.jit import Bools

# What one call has learnt. It is empty until the call has seen the fitted edges.
State = dict[str, Any]
# A value within this share of a spline's range from its end is at the end, up to rounding.
_ROUNDING = 1e-12


class UnseenLevelError(Exception):
    """A factor has levels that the fitted edges did not have. The message names them."""


def categorical(text: str, values: np.ndarray, state: State, listed: Any = None) -> pd.Series:
    """A factor with the levels that it had when fitted. The first level is the base."""
    codes, distinct = pd.factorize(values)
    found, fitting = distinct.tolist(), not state
    if fitting:
        state["levels"] = sorted(found) if listed is None else listed
    levels = state["levels"]
    labels = [_label(level) for level in levels] if isinstance(levels, list) else []
    if not labels or min(len(set(labels)), len(set(levels))) < len(labels):
        raise RefusedError(f"in {text}, levels must be a list that has each level once")
    places = {level: k for k, level in enumerate(levels)}
    if unseen := [_label(level) for level in found if level not in places]:
        if not fitting:
            raise UnseenLevelError(f"{name_some(unseen)} of {text}")
        kind = "text, in quotes" if values.dtype == object else "numbers, without quotes"
        raise RefusedError(f"{text} leaves out {name_some(unseen)}. List every level, as {kind}")
    positions = np.array([places[level] for level in found], dtype=np.int64)
    return pd.Series(pd.Categorical.from_codes(positions[codes], pd.Index(labels, dtype=object)))


def _label(level: Any) -> str:
    return level if isinstance(level, str) else str(level).removesuffix(".0")


def transform(
    name: str,
    text: str,
    values: Any,
    arguments: list[Any],
    options: dict[str, Any],
    state: State,
    doubt: Doubt,
) -> tuple[Any, Bools | None]:
    """Apply `center`, `scale`, `poly`, `bs` or `cr`, and find the pairs beyond a spline's range.

    Those pairs are evaluated at the end of the range, so that the others can be answered.
    """
    from formulaic.transforms import TRANSFORMS

    outside, fitting = None, not state
    extrapolation = options.get("extrapolation", "raise" if name == "bs" else "extend")
    if "knots" in state and extrapolation in ("raise", "na"):
        ends = np.clip(values, state["lower_bound"], state["upper_bound"])
        outside = np.abs(values - ends) > _ROUNDING * (state["upper_bound"] - state["lower_bound"])
        values = ends
    try:
        function: Any = TRANSFORMS[name]
        result = function(values, *arguments, **options, _state=state)
    except (ValueError, TypeError, IndexError, np.linalg.LinAlgError) as error:
        raise RefusedError(f"{text} cannot be evaluated. {error}") from None
    if fitting and "knots" in state and (np.diff(state["knots"]) < 0).any():
        doubt(f"the knots of {text} must rise, and lie within the covariate's range")
    if fitting and "alpha" in state and (distinct := len(pd.unique(values))) <= len(state["alpha"]):
        doubt(f"{text} needs a degree below the number of distinct values, which is {distinct}")
    return result, outside
