"""Which columns of an edge list hold the senders, the receivers, the weights and the rest."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from pymc_betagraph.errors import InputError, name_some
from pymc_betagraph.graph.covariates import Wanted
from pymc_betagraph.tables.labels import as_text, fold, nearest
from pymc_betagraph.tables.options import COLUMN_OPTIONS, ReadOptions, flag
from pymc_betagraph.tables.parsing.cells import as_labels, is_numeric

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

_LISTED = 40

# A table's columns by their positions in it, from 0. A column without a name has an empty one.
Names = Mapping[int, str]


class Roles(NamedTuple):
    """The positions of the columns that are read. Rows that are counted have no weight."""

    source: int
    target: int
    weight: int | None
    where: dict[int, tuple[Any, ...]]
    covariates: dict[str, int]
    period: int | None = None

    @property
    def read(self) -> list[int]:
        """All of them, each once."""
        single = [k for k in (self.source, self.target, self.weight, self.period) if k is not None]
        return sorted({*single, *self.where, *self.covariates.values()})


def role_of(name: str) -> str | None:
    """What a column's name says that it holds: "source", "target", "weight" or nothing."""
    words = _words(name)
    roles = {_ROLES[word] for word in words if word in _ROLES}
    if len(roles) != 1 or not _ATTRIBUTES.isdisjoint(words):
        return None
    # "trip_count" is a count, but "flow_id" is no flow.
    return None if roles == {"weight"} and words[-1] not in _ROLES else roles.pop()


def names_both_ends(names: Sequence[str]) -> bool:
    """Whether these look like the names of an edge list's columns."""
    return {"source", "target"} <= set(map(role_of, names))


def choose_columns(names: Names, head: pd.DataFrame, options: ReadOptions) -> Roles:
    """Give each role its column: as given, else by name, else as all that is left."""
    roles = COLUMN_OPTIONS[:2] if options.count else COLUMN_OPTIONS
    chosen = _given_columns(names, options)
    where = where_columns(names, options)
    covariates = _covariate_columns(names, options)
    period = _period_column(names, chosen.values(), options)
    covariates = {name: k for name, k in covariates.items() if k != period}
    free = [k for k in names if k not in (*chosen.values(), period)]
    aside = [k for k in where if not role_of(names[k])]
    aside += [k for k in covariates.values() if role_of(names[k]) in (None, "weight")]
    leftmost, *others = names
    if any(names[k] for k in others) and ROW_NUMBERS.fullmatch(names[leftmost]):
        aside.append(leftmost)
    for k in aside:
        if k in free and len(chosen) + len(free) > len(roles):
            free.remove(k)

    def take(role: str, candidates: list[int]) -> None:
        if role in roles and role not in chosen and len(candidates) == 1:
            chosen[role] = candidates[0]
            free.remove(candidates[0])

    for role in roles:
        named = [k for k in free if role_of(names[k]) == role]
        if role == "weight" and len(names) > 3:
            # In trade data, a column "flow" says "Export" or "Import".
            named = [k for k in named if is_numeric(head[k])]
        take(role, named)
    for role, other in (("source", "target"), ("target", "source")):
        if other in chosen:
            take(role, [k for k in free if _is_twin(names[k], names[chosen[other]], role)])
    none_spare = len(chosen) + len(free) == len(roles)
    if "weight" not in chosen and (none_spare or {"source", "target"} <= set(chosen)):
        take("weight", [k for k in free if is_numeric(head[k])])
    if none_spare:
        for role in roles:
            take(role, free[:1])
    if len(chosen) < len(roles):
        raise _ask(names, head, [x for x in roles if x not in options.given], chosen, options)
    covariates = _without_edges(covariates, chosen.values(), options)
    return Roles(
        chosen["source"], chosen["target"], chosen.get("weight"), where, covariates, period
    )


def where_columns(names: Names, options: ReadOptions) -> dict[int, tuple[Any, ...]]:
    """The values to keep, by the position of their column."""
    return {
        find_column(f"The column {name!r} in {flag('where')}", as_text(name), names): values
        for name, values in (options.where or {}).items()
    }


def find_column(what: str, wanted: str, names: Names) -> int:
    """The column with this name, or else with this number. `what` starts the error message."""
    found = _named(wanted, names)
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
    note = f"Read an edge list: edges run from {source} to {target}, {weights}."
    if roles.covariates:
        note += f" Kept {name_some(list(roles.covariates))}."
    unused = unused_columns(names, roles)
    return f"{note} Ignored {name_some(unused)}." if unused else note


def list_columns(names: Names, head: pd.DataFrame | None = None) -> str:
    """The columns with their numbers and, given their `head`, their first values."""
    shown = [
        f"{k + 1}{f' {name!r}' if name else ''}{'' if head is None else _first_values(head[k])}"
        for k, name in list(names.items())[:_LISTED]
    ]
    more = f" and {len(names) - _LISTED:,} more" if len(names) > _LISTED else ""
    return ", ".join(shown) + more


def _first_values(column: pd.Series) -> str:
    values = [x for x in as_labels(column).dictionary[:5].to_pylist() if x]
    shown = [repr(x if len(x) <= 20 else x[:19] + "…") for x in values]
    return f" ({', '.join(shown if len(shown) <= 3 else [*shown[:2], '…']) or 'blank'})"


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|\(.*\)", " ", name)
    return re.findall(r"[^\W\d_]+", spaced.casefold())


def _is_twin(name: str, other: str, role: str) -> bool:
    """Whether a column is to its end what `other` is to the other end: to_code and from_code."""
    own, others = ([word for word in _words(x) if word not in _ROLES] for x in (name, other))
    return role_of(name) == role and role_of(other) is not None and own == others


def _named(wanted: str, names: Names) -> list[int]:
    exact = [k for k, name in names.items() if name == wanted]
    return exact or [k for k, name in names.items() if fold(name) == fold(wanted)]


def _given_columns(names: Names, options: ReadOptions) -> dict[str, int]:
    given = {r: as_text(getattr(options, r)) for r in COLUMN_OPTIONS if r in options.given}
    numbers = [int(x) - 1 for x in given.values() if x.isdecimal() and not _named(x, names)]
    # Numbers that fall on empty columns can only be counting the filled ones.
    skipping = not set(numbers) <= set(names) and all(0 <= k < len(names) for k in numbers)
    counted = dict(enumerate(names.values())) if skipping else names
    chosen = {role: find_column(flag(role, x), x, counted) for role, x in given.items()}
    if len(set(chosen.values())) < len(chosen):
        raise InputError("source, target and weight must be three different columns.")
    return {role: list(names)[k] for role, k in chosen.items()} if skipping else chosen


def _period_column(names: Names, taken: Collection[int], options: ReadOptions) -> int | None:
    if options.period is None:
        return None
    period = find_column(flag("period", options.period), as_text(options.period), names)
    if period in taken:
        raise InputError("period must be another column than source, target and weight.")
    return period


def _covariate_columns(names: Names, options: ReadOptions) -> dict[str, int]:
    wanted = list(map(as_text, options.covariates))
    if isinstance(options.covariates, Wanted):
        wanted = [x for x in wanted if x in names.values() or x in options.covariates.required]
    found = {find_column(f"The covariate {name!r}", name, names) for name in wanted}
    return {names[k] or f"column_{k + 1}": k for k in sorted(found)}


def _without_edges(
    covariates: dict[str, int], taken: Iterable[int], options: ReadOptions
) -> dict[str, int]:
    """Refuse a covariate that is an end or the weight, or has the name of one."""
    clashing = [name for name, k in covariates.items() if k in taken or name in RESERVED]
    if clashing and not isinstance(options.covariates, Wanted):
        raise InputError(
            f"{clashing[0]!r} cannot be a covariate: it stands for the sender, the receiver or the "
            "weight. Leave it out, or give the column another name."
        )
    return {name: k for name, k in covariates.items() if name not in clashing}


def _ask(
    names: Names,
    head: pd.DataFrame,
    roles: list[str],
    chosen: Collection[str],
    options: ReadOptions,
) -> InputError:
    hint = ""
    if "weight" not in chosen and not options.count:
        hint = f" If each row is one trip and there is no weight, use {flag('count', True)}."
    if len(names) < 3:
        needs = "two columns, for the sender and the receiver"
        if not options.count:
            needs = "three columns, for the sender, the receiver and the weight"
        return InputError(
            f"An edge list needs {needs}, but this table has only {list_columns(names)}.{hint}"
        )
    if len(names) > 3 and not options.where:
        hint += f" If the rows are of several kinds, keep one with {flag('where')}."
    if not any(names.values()):
        hint += f" If this is a matrix, pick it with {flag('cells')}."
    return InputError(
        f"It is not clear which columns hold the edges. The columns are "
        f"{list_columns(names, head)}. Choose by name or number with "
        f"{', '.join(map(flag, roles))}.{hint}"
    )
