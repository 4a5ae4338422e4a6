"""Periods in the names of columns, sheets and files, such as "flow_2019" or "trips-2020Q1.csv"."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

from pymc_betagraph.graph.period_labels import parse_period

_DATED = re.compile(
    r"(?<!\d)(?:1[5-9]|2[01])\d\d(?:[-_ ]?[QWM]\d\d?|(?:[-_]\d\d){1,2}|\d\d|\d{4})?(?!\d)",
    re.IGNORECASE,
)
_NUMBERED = re.compile(r"\d+")


def is_dated(text: str) -> bool:
    """Whether a cell is a year or a date, and nothing else."""
    return bool(_DATED.fullmatch(text.strip().removesuffix(".0")))


def has_date(name: str) -> bool:
    """Whether a name has a year or a date in it."""
    return bool(_DATED.search(name))


def dated_columns(names: Mapping[int, str]) -> dict[str, dict[int, str]]:
    """The runs of columns that differ only by a period, under the rest of their names."""
    runs: defaultdict[str, dict[int, str]] = defaultdict(dict)
    for k, name in names.items():
        found = _DATED.search(name)
        if found and parse_period(period := found[0].replace("_", "-")) is not None:
            runs[_DATED.sub("", name).strip(" _-.:()[]")][k] = period
    return {stem: run for stem, run in runs.items() if len(run) > 1}


def periods_in_names(names: Sequence[str]) -> list[str] | None:
    """The first date, or else the first number, that tells all these names apart."""
    for pattern in (_DATED, _NUMBERED):
        for parts in zip(*map(pattern.findall, names), strict=False):
            if len(set(parts)) == len(names):
                return [part.replace("_", "-") for part in parts]
    return None
