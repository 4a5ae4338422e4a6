"""Which columns of an edge list hold the senders, the receivers, the weights and the rest."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import replace
from itertools import chain

import pandas as pd

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.covariates import FormulaCovariates
from pymc_betagraph.tables.labels import as_text, fold
from pymc_betagraph.tables.options import COLUMN_OPTIONS, ReadOptions, flag
from pymc_betagraph.tables.parsing.both_directions import ends_of_flow, twin_columns
from pymc_betagraph.tables.parsing.cells import as_labels, is_numeric
from pymc_betagraph.tables.parsing.column_advice import unclear_columns
from pymc_betagraph.tables.parsing.columns import (
    LISTED,
    RESERVED,
    ROW_NUMBERS,
    Names,
    Roles,
    columns_named,
    find_column,
    qualifiers,
    role_of,
    where_columns,
)
from pymc_betagraph.tables.parsing.period_columns import varying_columns, weight_columns

_SINGLE = (*COLUMN_OPTIONS, "reverse", "period")
# These name an end only in want of a better column: they may as well hold times.
_WEAK = {"from", "to", "start", "end", "departure", "arrival"}


def choose_columns(names: Names, head: pd.DataFrame, options: ReadOptions) -> Roles:
    """Give each role its column: as given, else by name, else as all that is left."""
    roles = COLUMN_OPTIONS[:2] if options.count else COLUMN_OPTIONS
    by_period = weight_columns(names, head, options)
    if by_period:
        chosen = _given_columns(names, replace(options, weight=None, period=None)) | {
            "weight": max(by_period)
        }
    else:
        chosen = _given_columns(names, options)
    period, reverse = chosen.pop("period", -1 if by_period else None), chosen.pop("reverse", None)
    where = where_columns(names, options)
    varying = varying_columns(names, by_period, options)
    covariates = _covariate_columns(names, options, varying)
    covariates = {name: k for name, k in covariates.items() if k != period}
    taken = {*chosen.values(), period, reverse, *by_period, *chain(*varying.values())}
    free = [k for k in names if k not in taken]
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

    # In "a_to_b", the word "to" names no receiver. It says which way the flow runs.
    directed = {k: pair for k in names if (pair := ends_of_flow(names[k], names))}
    if len(names) == 3 or reverse is not None:
        take("weight", [k for k in free if k in directed])
    if not {"source", "target"} & set(chosen) and chosen.get("weight") in directed:
        for role, k in zip(roles, directed[chosen["weight"]], strict=False):
            take(role, [k] if k in free else [])
    for role in roles:
        named = [k for k in free if role_of(names[k]) == role and k not in directed]
        if role == "weight" and len(names) > 3:
            # In trade data, a column "flow" says "Export" or "Import".
            named = [k for k in named if is_numeric(head[k])]
        elif role != "weight" and len(chosen) + len(free) > len(roles):
            named = [
                k
                for k in named
                if not _describes_an_end(names[k], head[k], k in covariates.values())
            ]
        take(role, named)
    for role, other in (("source", "target"), ("target", "source")):
        if other in chosen:
            take(role, [k for k in free if _is_twin(names[k], names[chosen[other]], role)])
    if not {"source", "target"} & set(chosen):
        ends = {role: _surest_end(role, free, names, head) for role in roles[:2]}
        for role, candidates in ends.items() if all(len(x) == 1 for x in ends.values()) else ():
            take(role, candidates)
    none_spare = len(chosen) + len(free) == len(roles)
    if "weight" not in chosen and (none_spare or {"source", "target"} <= set(chosen)):
        take("weight", [k for k in free if is_numeric(head[k])])
    if none_spare:
        for role in roles:
            take(role, free[:1])
    if len(chosen) < len(roles):
        raise unclear_columns(
            names, head, [x for x in roles if x not in options.given], chosen, options
        )
    covariates = _without_edges(covariates, [*chosen.values(), reverse, *by_period], options)
    twins = {} if reverse is None else twin_columns(covariates.values(), names)
    places = {name: -2 - k for k, name in enumerate(varying)}
    return Roles(
        source=chosen["source"],
        target=chosen["target"],
        weight=chosen.get("weight"),
        where=where,
        covariates=covariates | places,
        period=period,
        by_period=by_period,
        varying={places[name]: columns for name, columns in varying.items()},
        reverse=reverse,
        twins=twins,
    )


def _given_columns(names: Names, options: ReadOptions) -> dict[str, int]:
    given = {r: as_text(getattr(options, r)) for r in _SINGLE if r in options.given}
    numbers = [int(x) - 1 for x in given.values() if x.isdecimal() and not columns_named(x, names)]
    # Numbers that fall on empty columns can only be counting the filled ones.
    skipping = not set(numbers) <= set(names) and all(0 <= k < len(names) for k in numbers)
    counted = dict(enumerate(names.values())) if skipping else names
    chosen = {role: find_column(flag(role, x), x, counted) for role, x in given.items()}
    if len(set(chosen.values())) < len(chosen):
        *others, last = chosen
        raise InputError(f"{', '.join(others)} and {last} must be different columns.")
    return {role: list(names)[k] for role, k in chosen.items()} if skipping else chosen


def _is_twin(name: str, other: str, role: str) -> bool:
    """Whether a column is to its end what `other` is to the other end: to_code and from_code."""
    same = qualifiers(name) == qualifiers(other)
    return role_of(name) == role and role_of(other) is not None and same


def _describes_an_end(name: str, cells: pd.Series, is_covariate: bool) -> bool:
    """Whether a column such as sender_eu or origin_gdp holds no labels, by its use or its cells."""
    if not qualifiers(name):
        return False
    values = {x.strip().lower() for x in as_labels(cells).dictionary[:LISTED].to_pylist()} - {""}
    measured = any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", x) for x in values)
    prefixed = name.startswith(("sender_", "receiver_"))
    return is_covariate or (prefixed and (measured or values <= {"true", "false"}))


def _surest_end(role: str, free: list[int], names: Names, head: pd.DataFrame) -> list[int]:
    """Of several columns that name an end, those that the others only describe."""
    named = [k for k in free if role_of(names[k]) == role]
    if bare := [k for k in named if not qualifiers(names[k]) and fold(names[k]) not in _WEAK]:
        return bare
    others = [k for k in named if names[k].startswith(("sender_", "receiver_"))]

    def settles(k: int, other: int) -> bool:
        cells = pd.DataFrame({j: as_labels(head[j]).indices.to_numpy() for j in (k, other)})
        return len(cells.drop_duplicates()) == cells[k].nunique()

    return [k for k in named if k not in others and others and all(settles(k, j) for j in others)]


def _covariate_columns(names: Names, options: ReadOptions, skip: Collection[str]) -> dict[str, int]:
    wanted = [x for x in map(as_text, options.covariates) if x != options.period]
    wanted = [x for x in wanted if fold(x) not in map(fold, skip)]
    if isinstance(options.covariates, FormulaCovariates):
        wanted = [x for x in wanted if x in names.values() or x in options.covariates.required]
    found = {find_column(f"The covariate {name!r}", name, names) for name in wanted}
    return {names[k] or f"column_{k + 1}": k for k in sorted(found)}


def _without_edges(
    covariates: dict[str, int], taken: Collection[int | None], options: ReadOptions
) -> dict[str, int]:
    """Refuse a covariate that is an end or the weight, or has the name of one."""
    clashing = [name for name, k in covariates.items() if k in taken or name in RESERVED]
    if clashing and not isinstance(options.covariates, FormulaCovariates):
        raise InputError(
            f"{clashing[0]!r} cannot be a covariate: it stands for the sender, the receiver or the "
            "weight. Leave it out, or give the column another name."
        )
    return {name: k for name, k in covariates.items() if name not in clashing}
