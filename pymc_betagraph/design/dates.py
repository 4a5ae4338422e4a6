"""Dates and durations, which covariates hold as text."""

from __future__ import annotations

import re
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from pymc_betagraph.numerics.jit import Floats

_CLOCK = r"\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?"
ISO_DATE = re.compile(rf"\d{{4}}-\d\d-\d\d(?:[ T]{_CLOCK}(?:Z|[+-]\d\d:?\d\d)?)?")
_DURATION = re.compile(rf"-?\d+ days?(?:,? \+?{_CLOCK})?|\d+:\d\d:\d\d(?:\.\d+)?")
# Such as 04/11/2030, where the order of day and month is not known.
_LOCAL_DATE = re.compile(
    rf"(?:\d\d?[./-]\d\d?[./-]\d{{4}}|\d\d?/\d\d?/\d\d|\d{{4}}[./]\d\d?[./]\d\d?)(?: {_CLOCK})?"
)
_SECONDS = 86_400


def time_kind(values: np.ndarray) -> str | None:
    """Say "dates" or "durations" if a column of text holds nothing else."""
    for kind, forms in (("dates", (ISO_DATE, _LOCAL_DATE)), ("durations", (_DURATION,))):

        def fits(text: str, forms: tuple[re.Pattern[str], ...] = forms) -> bool:
            return any(form.fullmatch(text) for form in forms)

        if values.size and fits(values.flat[0]) and all(map(fits, pd.unique(values.ravel()))):
            return kind
    return None


def days(values: np.ndarray) -> Floats:
    """Each duration in days, or each date in days since 1970. Other text raises `ValueError`."""
    codes, distinct = pd.factorize(values.ravel())
    seconds = np.array([_seconds(text) for text in distinct], dtype=float)
    return (seconds / _SECONDS)[codes].reshape(values.shape)


def _seconds(text: str) -> float:
    if _DURATION.fullmatch(text):
        return float(pd.Timedelta(text).total_seconds())
    if not ISO_DATE.fullmatch(text):
        raise ValueError(f"{text!r} is not a date such as 2030-11-04, or a duration such as 3 days")
    moment = datetime.fromisoformat(text)
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
