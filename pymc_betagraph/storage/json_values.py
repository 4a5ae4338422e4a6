"""Python values as JSON, with their types. Reading calls only the constructors listed here."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pymc_betagraph.errors import warn

# By tag: the type, its parts, and what joins them again. A subclass stands before its base.
_KINDS: dict[str, tuple[type, Callable[[Any], Any], Callable[..., Any]]] = {
    "array": (
        np.ndarray,
        lambda x: (x.dtype.str, list(x.shape), _elements(x)),
        lambda dtype, shape, items: objects(items).astype(dtype).reshape(shape),
    ),
    "scalar": (np.generic, lambda x: [np.asarray(x)], lambda x: x[()]),
    "tuple": (tuple, list, lambda *items: items),
    "set": (set, list, lambda *items: set(items)),
    "dict": (dict, lambda x: map(list, x.items()), lambda *items: dict(items)),
    "bytes": (bytes, lambda x: [x.hex()], bytes.fromhex),
    "complex": (complex, lambda x: (x.real, x.imag), complex),
    "NA": (type(pd.NA), lambda x: (), lambda: pd.NA),
    "NaT": (type(pd.NaT), lambda x: (), lambda: pd.NaT),
    "Timestamp": (pd.Timestamp, lambda x: [x.isoformat()], pd.Timestamp),
    "Timedelta": (pd.Timedelta, lambda x: [x.value], pd.Timedelta),
    "Period": (pd.Period, lambda x: (str(x), x.freqstr), pd.Period),
    "Interval": (pd.Interval, lambda x: (x.left, x.right, x.closed), pd.Interval),
    "categories": (
        pd.CategoricalDtype,
        lambda x: (x.categories.tolist(), x.ordered),
        pd.CategoricalDtype,
    ),
    "datetime": (dt.datetime, lambda x: [x.isoformat()], dt.datetime.fromisoformat),
    "date": (dt.date, lambda x: [x.isoformat()], dt.date.fromisoformat),
    "time": (dt.time, lambda x: [x.isoformat()], dt.time.fromisoformat),
    "timedelta": (dt.timedelta, lambda x: (x.days, x.seconds, x.microseconds), dt.timedelta),
}


def to_literal(value: Any) -> Any:
    """What `json.dumps` can write. A type that JSON lacks becomes ``{tag: parts}``."""
    for tag, (kind, parts, _) in _KINDS.items():
        if isinstance(value, kind):
            return {tag: [to_literal(part) for part in parts(value)]}
    if isinstance(value, list):
        return [to_literal(item) for item in value]
    if value is None or isinstance(value, str | int | float):
        return value
    warn(f"A {type(value).__name__} among the labels or attributes is saved as its text.")
    return str(value)


def from_literal(literal: Any) -> Any:
    """The inverse of `to_literal`."""
    if isinstance(literal, list):
        return [from_literal(item) for item in literal]
    if isinstance(literal, dict):
        [(tag, parts)] = literal.items()
        return _KINDS[tag][2](*from_literal(parts))
    return literal


def objects(items: list[Any]) -> np.ndarray:
    """A vector of these very objects: `np.array` would unpack tuples."""
    return np.fromiter(items, object, len(items))


def _elements(array: np.ndarray) -> list[Any]:
    return (array.astype(np.int64) if array.dtype.kind in "Mm" else array).ravel().tolist()
