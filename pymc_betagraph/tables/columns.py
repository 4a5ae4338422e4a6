"""Which columns of an edge list hold the senders, the receivers and the weights."""

from __future__ import annotations

import re
from collections.abc import Sequence

from pymc_betagraph.errors import InputError, name_some
from pymc_betagraph.tables.labels import as_text, fold
from pymc_betagraph.tables.options import COLUMN_OPTIONS, ReadOptions, flag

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
_ROW_NUMBERS = re.compile(r"|Unnamed: 0|__index_level_0__")


def role_of(name: str) -> str | None:
    """What a column's name says that it holds: "source", "target", "weight" or nothing."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|\(.*\)", " ", name)
    words = re.findall(r"[^\W\d_]+", spaced.casefold())
    roles = {_ROLES[word] for word in words if word in _ROLES}
    if len(roles) != 1 or not _ATTRIBUTES.isdisjoint(words):
        return None
    # "trip_count" is a count, but "flow_id" is no flow.
    return None if roles == {"weight"} and words[-1] not in _ROLES else roles.pop()


def names_both_ends(names: Sequence[str]) -> bool:
    """Whether these look like the names of an edge list's columns."""
    return {"source", "target"} <= set(map(role_of, names))


def choose_columns(
    names: Sequence[str], numeric: Sequence[bool], options: ReadOptions
) -> tuple[int, int, int]:
    """The positions of the three columns: as given, else by name, else as all that is left."""
    chosen = {
        role: _find(role, as_text(getattr(options, role)), names)
        for role in COLUMN_OPTIONS
        if role in options.given
    }
    if len(set(chosen.values())) < len(chosen):
        raise InputError("source, target and weight must be three different columns.")
    free = [k for k in range(len(names)) if k not in chosen.values()]
    if len(names) > 3 and any(names[1:]) and _ROW_NUMBERS.fullmatch(names[0]) and 0 in free:
        free.remove(0)

    def take(role: str, candidates: list[int]) -> None:
        if role not in chosen and len(candidates) == 1:
            chosen[role] = candidates[0]
            free.remove(candidates[0])

    for role in COLUMN_OPTIONS:
        named = [k for k in free if role_of(names[k]) == role]
        # In trade data, a column "flow" says "Export" or "Import".
        take(role, [k for k in named if role != "weight" or numeric[k] or len(names) == 3])
    only_three = len(chosen) + len(free) == 3
    if only_three or {"source", "target"} <= set(chosen):
        take("weight", [k for k in free if numeric[k]])
    if only_three:
        for role in COLUMN_OPTIONS:
            take(role, free[:1])
    if len(chosen) < 3:
        raise _ask(names, [role for role in COLUMN_OPTIONS if role not in options.given])
    return chosen["source"], chosen["target"], chosen["weight"]


def describe_columns(names: Sequence[str], columns: Sequence[int], options: ReadOptions) -> str:
    """Say which columns were used, and which way the edges run."""
    source, target, weight = (repr(names[k]) if names[k] else f"column {k + 1}" for k in columns)
    if options.transpose:
        source, target = target, source
    note = f"Read an edge list: edges run from {source} to {target}, with weights in {weight}."
    unused = [name or f"column {k + 1}" for k, name in enumerate(names) if k not in columns]
    return f"{note} Ignored {name_some(unused)}." if unused else note


def _find(role: str, wanted: str, names: Sequence[str]) -> int:
    found = [k for k, name in enumerate(names) if name == wanted]
    found = found or [k for k, name in enumerate(names) if fold(name) == fold(wanted)]
    if len(found) == 1:
        return found[0]
    if not found and wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise InputError(
        f"{flag(role, wanted)} matches {'several columns' if found else 'no column'}. Give the "
        f"name or the number of one of these: {_list(names)}."
    )


def _ask(names: Sequence[str], roles: list[str]) -> InputError:
    if len(names) < 3:
        return InputError(
            "An edge list needs three columns, for the sender, the receiver and the weight, but "
            f"this table has only {_list(names)}."
        )
    hint = f" If this is a matrix, pick it with {flag('cells')}." if not any(names) else ""
    return InputError(
        f"It is not clear which columns hold the edges. The columns are {_list(names)}. Choose "
        f"by name or number with {', '.join(map(flag, roles))}.{hint}"
    )


def _list(names: Sequence[str]) -> str:
    shown = ", ".join(
        f"{k + 1} {name!r}" if name else str(k + 1) for k, name in enumerate(names[:40])
    )
    return shown if len(names) <= 40 else f"{shown} and {len(names) - 40:,} more"
