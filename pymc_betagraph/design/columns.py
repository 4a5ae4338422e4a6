"""New values of a covariate, in the form that it had when it was fitted."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pymc_betagraph.errors import InputError, name_some
from pymc_betagraph.graph.covariates import Column
from pymc_betagraph.numerics.jit import Floats


def as_fitted(given: Column, fitted: Column, name: str) -> Column:
    """A column of text as numbers, or of numbers as text, as it was when fitted."""
    if (given.dtype == object) == (fitted.dtype == object):
        return given
    if fitted.dtype == object:
        return _as_levels(given, fitted, name)
    numbers = pd.to_numeric(pd.Series(given), errors="coerce").to_numpy(dtype=float)
    if (wrong := np.isnan(numbers) & ~pd.isna(given)).any():
        raise InputError(
            f"The covariate {name!r} was fitted as a number, but holds {given[wrong.argmax()]!r}. "
            "Give it numbers."
        )
    return numbers


def _as_levels(numbers: Floats, fitted: Column, name: str) -> Column:
    """Each number as the fitted level that spells it, so that 1.1 finds "1.10"."""
    levels = pd.unique(fitted)
    values = pd.to_numeric(pd.Series(levels), errors="coerce").to_numpy(dtype=float)
    for word, value in (("true", 1.0), ("false", 0.0)):
        values = np.where([str(level).lower() == word for level in levels], value, values)
    codes, distinct = pd.factorize(numbers)
    texts = []
    for number in distinct:
        if len(spellings := levels[values == number]) > 1:
            raise InputError(
                f"The covariate {name!r} was fitted as text, and the number {number:.15g} could be "
                f"any of its levels {name_some(list(spellings))}. Give it as text."
            )
        texts.append(spellings[0] if len(spellings) else f"{number:.15g}")
    # The code of a blank is -1.
    return np.array([*texts, None], dtype=object)[codes]
