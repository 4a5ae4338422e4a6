"""A period as people write it: a whole number, a date, a month, a quarter or a week."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pymc_betagraph.errors import InputError

Label = int | datetime.datetime

_WHOLE = re.compile(r"[-+]?\d{1,15}(?=(\.0*)?$)")
_MONTH = re.compile(r"(\d{4})(?:[-/]|[-_ ]?M)(\d\d?)", re.IGNORECASE)
_QUARTER = re.compile(r"(\d{4})[-_ ]?Q([1-4])", re.IGNORECASE)
_WEEK = re.compile(r"(\d{4})[-_ ]?W(\d\d?)", re.IGNORECASE)
_DATE = re.compile(r"\d{4}[-/]\d\d[-/]\d\d([ T].+)?")
_QUARTER_FIRST = re.compile(r"Q([1-4])[-_/ ]?(\d{4})", re.IGNORECASE)
_SPELLED = re.compile(r"(?:(\d\d?)[- ])?([a-z]{3,9})\.?[- ](\d{4})", re.IGNORECASE)
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
# Trade statistics write December 2019 as 201912, which is one step before 202001.
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)?")
_FORMS = "Write a whole number such as 2019, or a date such as 2019-03-31, 2019-03 or 2019Q1."


def as_period_labels(
    values: Any, place: Callable[[int], str] | None = None, *, compact: bool = True
) -> pd.Index:
    """Whole numbers or dates, one for each value. `place` names a value by its position.

    With `compact`, numbers that all spell a month or a day, as 201912 does, are dates.
    """
    codes, distinct = pd.factorize(pd.Series(values), use_na_sentinel=False)
    cells = distinct.tolist()
    labels = [parse_period(cell) for cell in cells]

    def refusal(k: int, fault: str) -> InputError:
        where = f" in {place(int((codes == k).argmax()))}" if place else ""
        return InputError(f"The period{where} {fault}")

    for k, (cell, label) in enumerate(zip(cells, labels, strict=True)):
        if label is None and (pd.isna(cell) or not str(cell).strip()):
            raise refusal(k, "is blank. Fill it in, or leave out the row.")
        if label is None or (len(cells) > 1 and k == 0 and all(map(_spans_years, cells))):
            hint = "Write a span of years as its first year." if _spans_years(cell) else _FORMS
            hint = "Leave out the rows of totals." if "total" in str(cell).lower() else hint
            raise refusal(k, f"is {str(cell)[:60]!r}, which cannot be ordered in time. {hint}")
        if isinstance(label, int) != isinstance(labels[0], int):
            raise refusal(
                k, f"is {str(cell)!r}, but another is {str(cells[0])!r}. Write all of them one way."
            )
    if compact and all(dates := [_compact_date(label) for label in labels]):
        labels = list(dates)
    whole = not labels or isinstance(labels[0], int)
    return pd.Index(np.array(labels, np.int64 if whole else "datetime64[s]")[codes])


def parse_period(value: Any) -> Label | None:
    """The whole number or the date that a cell stands for, if any."""
    if isinstance(value, pd.Period):
        value = value.start_time
    if value is pd.NaT or isinstance(value, bool):
        return None
    if isinstance(value, Real):
        number = float(value)
        return int(number) if number.is_integer() and abs(number) < 1e15 else None
    try:
        if isinstance(value, datetime.date | np.datetime64):
            return _plain_date(value)
        return _from_text(value.strip()) if isinstance(value, str) else None
    except ValueError:  # such as the thirteenth month
        return None


def period_text(label: Any) -> str:
    """A period for a message: 2019, or 2019-03-31."""
    return str(label).removesuffix(" 00:00:00")


def _from_text(text: str) -> Label | None:
    if whole := _WHOLE.match(text):
        return int(whole[0])
    if month := _MONTH.fullmatch(text):
        return datetime.datetime(int(month[1]), int(month[2]), 1)
    if quarter := _QUARTER.fullmatch(text):
        return datetime.datetime(int(quarter[1]), 3 * int(quarter[2]) - 2, 1)
    if week := _WEEK.fullmatch(text):
        return datetime.datetime.fromisocalendar(int(week[1]), int(week[2]), 1)
    if quarter := _QUARTER_FIRST.fullmatch(text):
        return datetime.datetime(int(quarter[2]), 3 * int(quarter[1]) - 2, 1)
    if spelled := _SPELLED.fullmatch(text):
        day, name, year = spelled.groups()
        months = [k for k, x in enumerate(_MONTHS, 1) if x.startswith(name.lower())]
        return datetime.datetime(int(year), months[0], int(day or 1)) if months else None
    return _plain_date(text) if _DATE.fullmatch(text) else None


def _plain_date(value: Any) -> datetime.datetime:
    # Local clock time keeps days equally far apart when summer time begins.
    return pd.Timestamp(value).tz_localize(None).floor("s").to_pydatetime()


def _compact_date(label: Label | None) -> datetime.datetime | None:
    if not (found := _COMPACT.fullmatch(str(label))):
        return None
    year, month, day = (int(part or 1) for part in found.groups())
    try:
        return datetime.datetime(year, month, day)
    except ValueError:
        return None


def _spans_years(cell: Any) -> bool:
    """Whether text such as 2010-11 or 1990-1995 names a first and a last year."""
    found = re.fullmatch(r"(\d{4})\s*[-–/]\s*(\d\d|\d{4})", str(cell).strip())
    return bool(found and (len(found[2]) == 4 or int(found[2]) == (int(found[1]) + 1) % 100))
