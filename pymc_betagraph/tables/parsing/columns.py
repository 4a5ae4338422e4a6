"""An edge list's columns: what their names say, and how to find and describe them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import pandas as pd

from pymc_betagraph.errors import InputError, name_some
from pymc_betagraph.tables.labels import as_text, fold, nearest
from pymc_betagraph.tables.options import ReadOptions, flag
from pymc_betagraph.tables.parsing.cells import as_labels

_WORDS = {
    "source": "source src from origin origins orig sender senders exporter start departure "
    "von herkunft quelle origine origen",
    "target": "target tgt dst to destination destinations dest receiver receivers recipient "
    "importer end arrival nach ziel destino",
    "weight": "weight weights w value values count counts flow flows amount share volume trips "
    "n freq frequency migrants movers persons passengers wert anzahl valeur valor",
}
_ROLES = {word: role for role, words in _WORDS.items() for word in words.split()}
# A column such as "start_year" or "origin_lat" describes an end of the edge, and is not one.
_ATTRIBUTES = {"year", "date", "time", "lat", "latitude", "lon", "lng", "longitude", "population"}
# What pandas and R call the row numbers that they write.
ROW_NUMBERS = re.compile(r"|Unnamed: 0|__index_level_0__")
# The columns of `Graph.to_pandas`, which no covariate can be called.
RESERVED = ("sender", "receiver", "weight")

# So many columns are named in a message, and so many values are looked at to tell a column's kind.
LISTED = 40

# A table's columns by their positions in it, from 0. A column without a name has an empty one.
Names = Mapping[int, str]


class Roles(NamedTuple):
    """The positions of the columns that are read. Rows that are counted have no weight.

    Attributes
    ----------
    by_period
        In a list with a column of weights per period, each such column's period. `weight` is then
        the last of them, and `period` is a position that no column has.
    varying
        In such a list, a covariate may have a column per period too. It then has a position that
        no column has, under which its columns stand here, in the order of `by_period`.
    reverse, twins
        The column with the flow back. On the way back, a covariate of one end takes the values
        of its twin, which describes the other.
    """

    source: int
    target: int
    weight: int | None
    where: dict[int, tuple[Any, ...]]
    covariates: dict[str, int]
    period: int | None
    by_period: dict[int, str]
    varying: dict[int, list[int]]
    reverse: int | None
    twins: dict[int, int]

    @property
    def weights(self) -> list[int]:
        """Every column of weights."""
        return list(self.by_period) or [k for k in (self.weight, self.reverse) if k is not None]

    @property
    def read(self) -> list[int]:
        """All of them, each once."""
        covariates = *self.covariates.values(), *self.twins.values(), *chain(*self.varying.values())
        used = {self.source, self.target, self.period, *self.weights, *self.where, *covariates}
        return sorted(k for k in used if k is not None and k >= 0)


def role_of(name: str) -> str | None:
    """What a column's name says that it holds: "source", "target", "weight" or nothing."""
    words = words_of(name)
    roles = {_ROLES[word] for word in words if word in _ROLES}
    if len(roles) != 1 or not _ATTRIBUTES.isdisjoint(words):
        return None
    # "trip_count" is a count, but "flow_id" is no flow.
    return None if roles == {"weight"} and words[-1] not in _ROLES else roles.pop()


def names_both_ends(names: Sequence[str]) -> bool:
    """Whether these look like the names of an edge list's columns."""
    return {"source", "target"} <= set(map(role_of, names))


def where_columns(names: Names, options: ReadOptions) -> dict[int, tuple[Any, ...]]:
    """The values to keep, by the position of their column."""
    return {
        find_column(f"The column {name!r} in {flag('where')}", as_text(name), names): values
        for name, values in (options.where or {}).items()
    }


def find_column(what: str, wanted: str, names: Names) -> int:
    """The column with this name, or else with this number. `what` starts the error message."""
    found = columns_named(wanted, names)
    if len(found) == 1:
        return found[0]
    if not found and wanted.isdecimal() and int(wanted) - 1 in names:
        return int(wanted) - 1
    close = "" if found else nearest(wanted, filter(None, names.values()))
    close = f" {close}" if close.startswith("The nearest") else ""
    raise InputError(
        f"{what} matches {'several columns' if found else 'no column'}.{close} Give the name or "
        f"the number of one of these: {list_columns(names)}."
    )


def column_name(names: Names, k: int) -> str:
    """Name a column for a message."""
    return repr(names[k]) if names[k] else f"column {k + 1}"


def unused_columns(names: Names, roles: Roles) -> tuple[str, ...]:
    """The names of the columns that are not read."""
    read, times = roles.read, Counter(names.values())
    unused = {k: name if times[name] == 1 else "" for k, name in names.items() if k not in read}
    return tuple(name or f"column {k + 1}" for k, name in unused.items())


def describe_columns(names: Names, roles: Roles, options: ReadOptions) -> str:
    """Say which columns were used, and which way the edges run."""
    source, target = (column_name(names, k) for k in roles[:2][:: -1 if options.transpose else 1])
    weights = "one trip a row"
    if roles.weight is not None:
        weights = f"with weights in {column_name(names, roles.weight)}"
    if roles.by_period:
        first, *_, last = (column_name(names, k) for k in roles.by_period)
        weights = f"with a column of weights per period, from {first} to {last}"
    if roles.reverse is not None:
        weights += f" and those of the way back in {column_name(names, roles.reverse)}"
    note = f"Read an edge list: edges run from {source} to {target}, {weights}."
    if roles.covariates:
        note += f" Kept {name_some(list(roles.covariates))}."
    unused = unused_columns(names, roles)
    return f"{note} Ignored {name_some(unused)}." if unused else note


def list_columns(names: Names, head: pd.DataFrame | None = None) -> str:
    """The columns with their numbers and, given their `head`, their first values."""
    shown = [
        f"{k + 1}{f' {name!r}' if name else ''}{'' if head is None else _first_values(head[k])}"
        for k, name in list(names.items())[:LISTED]
    ]
    more = f" and {len(names) - LISTED:,} more" if len(names) > LISTED else ""
    return ", ".join(shown) + more


def _first_values(column: pd.Series) -> str:
    values = [x for x in as_labels(column).dictionary[:5].to_pylist() if x]
    shown = [repr(x if len(x) <= 20 else x[:19] + "…") for x in values]
    return f" ({', '.join(shown if len(shown) <= 3 else [*shown[:2], '…']) or 'blank'})"


def words_of(name: str) -> list[str]:
    """The words of a name, in lower case and without any unit in brackets."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|\(.*\)", " ", name)
    return re.findall(r"[^\W\d_]+", spaced.casefold())


def qualifiers(name: str) -> list[str]:
    """The words of a name beside those that give its role: "code" in origin_code."""
    return [word for word in words_of(name) if word not in _ROLES]


def columns_named(wanted: str, names: Names) -> list[int]:
    """The columns with exactly this name, or else with it in another case or spacing."""
    exact = [k for k, name in names.items() if name == wanted]
    return exact or [k for k, name in names.items() if fold(name) == fold(wanted)]


def ends_in(name: str) -> set[str]:
    """Which of "source" and "target" a name mentions."""
    return {_ROLES.get(word, "") for word in words_of(name)} & {"source", "target"}
