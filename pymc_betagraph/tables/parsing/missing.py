"""`missing=` and `negative=`: the values that are not weights."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from pymc_betagraph.errors import InputError
from pymc_betagraph.numerics.jit import Floats
from pymc_betagraph.tables.options import ReadOptions, flag
from pymc_betagraph.tables.parsing.numbers import split_missing

# Each piece reports so many of its commonest negative values.
_REPORTED = 20


@dataclass(frozen=True)
class Negatives:
    """How many there are, the commonest values, and a description of the first. They add up."""

    count: int = 0
    values: Counter[float] = field(default_factory=Counter)
    first: str = ""

    def __add__(self, other: Negatives) -> Negatives:
        first = self.first or other.first
        return Negatives(self.count + other.count, self.values + other.values, first)

    def refusal(self, options: ReadOptions) -> InputError:
        """The error, with both ways on."""
        value, times = self.values.most_common(1)[0]
        code = int(value) if value.is_integer() else value
        found = "There is 1 negative weight."
        if self.count > 1:
            often = f"{times:,} times" if times > 1 else "once"
            found = f"There are {self.count:,} negative weights; the commonest is {code} ({often})."
        return InputError(
            f"{self.first}, but a flow cannot be negative. {found} If {code} means 'not reported', "
            f"use {flag('missing', [*options.missing, code])}. To leave out every negative "
            f"weight, use {flag('negative', 'exclude')}."
        )


def blank_missing(values: Floats, options: ReadOptions) -> int:
    """Turn the numbers in `missing` into NaN, in place, and count them."""
    codes = split_missing(options.missing)[0]
    if not codes:
        return 0
    with np.errstate(over="ignore"):
        # A code such as -99.9 may have been stored in single precision.
        found = np.isin(values, [*codes, *np.array(codes, np.float32).tolist()])
    values[found] = np.nan
    return int(found.sum())


def blank_negatives(values: Floats, edge: Callable[[int], str]) -> Negatives:
    """Turn negative values into NaN, in place. `edge` names one by its flat position."""
    at = np.flatnonzero(values < 0)
    if not len(at):
        return Negatives()
    found = values.flat[at]
    distinct, times = np.unique(found, return_counts=True)
    common = np.argsort(times, kind="stable")[::-1][:_REPORTED]
    counted = Counter(dict(zip(distinct[common].tolist(), times[common].tolist(), strict=True)))
    first = f"The edge {edge(int(at[0]))} has the weight {found[0]:.12g}"
    values.flat[at] = np.nan
    return Negatives(len(at), counted, first)


def for_sums(values: Floats, options: ReadOptions) -> Floats:
    """A copy with 0 for whatever is not a number to add up."""
    values = np.array(np.ma.filled(values, 0), dtype=float)
    blank_missing(values, options)
    values[~np.isfinite(values)] = 0.0
    return values
