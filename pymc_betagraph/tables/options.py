"""The options of `read_graph` and `as_graph`. The command line makes its flags from them."""

from __future__ import annotations

import inspect
import math
import shlex
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, Literal, TypedDict, TypeVar

from pymc_betagraph.errors import InputError, check_choice

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How a table becomes a graph.

    Parameters
    ----------
    scale
        What to divide the weights by. "total" is their sum over all pairs of different nodes.
        "auto" keeps weights that all lie in [0, 1], and is "total" otherwise. A number is
        the divisor itself, and None keeps the weights as they are.
    boundary
        What a weight of exactly 0 or 1 means: leave the pair out ("exclude"), take it to lie
        within the limit of that end ("censor"), or stop ("error"). "keep" takes every weight as
        it stands, in the table's own units, as the families "counts" and "poisson" do.
    limit
        The censoring limit, in the table's own units. The default is 0.5 for whole counts, and
        otherwise the smallest positive weight. A positive weight below the limit is censored too.
    absent
        Whether a pair that an edge list does not mention is "unknown" or "zero".
    transpose
        Reverse every edge: the rows of a matrix are receivers.
    source
        An edge list's column of senders, by name or by number from 1.
    target
        An edge list's column of receivers, by name or by number from 1.
    weight
        An edge list's column of weights, by name or by number from 1.
    reverse
        An edge list's column with the flow back, where one row gives both directions.
    period
        Makes a panel: the column that holds each row's year or date. For a column, matrix, sheet
        or file per period, it is what to call the periods, such as "year".
    count
        Each row of the list is one trip, and a pair's weight is its number of rows.
    where
        Keep the rows that have these values, such as year 2019. It also picks one of several
        matrices that are stacked under a column.
    drop
        Leave out the nodes with these labels. An empty one stands for rows that lack a label.
    square
        Keep only the labels that occur both as sender and as receiver.
    missing
        Weights that mean "not reported", such as -1. They become blanks.
    negative
        What to do with a negative weight: stop ("error"), or leave the pair out ("exclude").
    covariates
        Further columns of the edge list to keep. A formula keeps those that it names.
    pairs
        A table with a row per pair: the two ends, and covariates. It is matched by label.
    nodes
        A table with a row per node: the label, and covariates. A column gdp gives sender_gdp and
        receiver_gdp. Latitude and longitude give distance, in km, unless there is one already.
    coordinates
        The columns of `nodes` with latitude and longitude, where their names do not say so.
    duplicates
        What to do with a pair that occurs again: stop ("error"), add the weights ("sum"), or
        take them as independent observations ("repeat").
    bipartite
        Senders and receivers are different sets, so there is no diagonal.
    layout
        Whether the table is a "matrix" or a list of "edges".
    header
        Whether the table in a file starts with a row of names. Detected by default.
    totals
        Leave out a total or subtotal that its sums give away ("auto"), also leave out any row or
        column that is only named like a total or a summary ("drop"), or "keep" them all as nodes.
    similar_labels
        What to do with labels that differ only in case or spacing: stop ("error"), make them one
        node ("merge"), or "keep" them apart. A matrix's row and column that differ so are one
        node unless this is "keep".
    sheet
        The name of a workbook's sheet. Needed only if several hold a table.
    cells
        The part of a sheet or text file to read, labels included, such as "B5:K14".
    encoding
        The encoding of a text file, such as "cp1252". Detected by default.
    separator
        The character between the cells of a text file, or "tab" or "space". Detected by default.
    decimal
        The decimal mark of numbers that are written as text. Detected by default.
    progress
        Show a progress bar on a terminal while large data are read.
    """

    scale: Literal["auto", "total"] | float | None = "auto"
    boundary: Literal["exclude", "censor", "error", "keep"] = "exclude"
    limit: float | None = None
    absent: Literal["unknown", "zero"] = "unknown"
    transpose: bool = False
    source: str | None = None
    target: str | None = None
    weight: str | None = None
    reverse: str | None = None
    period: str | None = None
    count: bool = False
    where: Any = None
    drop: tuple[str, ...] = ()
    square: bool = False
    missing: tuple[Any, ...] = ()
    negative: Literal["error", "exclude"] = "error"
    covariates: tuple[str, ...] = ()
    pairs: Any = None
    nodes: Any = None
    coordinates: tuple[str, str] | None = None
    duplicates: Literal["error", "sum", "repeat"] = "error"
    bipartite: bool = False
    layout: Literal["auto", "matrix", "edges"] = "auto"
    header: bool | None = None
    totals: Literal["auto", "drop", "keep"] = "auto"
    similar_labels: Literal["error", "merge", "keep"] = "error"
    sheet: str | None = None
    cells: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    progress: bool = True

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            check_choice(name, getattr(self, name), choices)
        if not _is_positive(self.scale) and self.scale not in ("auto", "total", None):
            raise InputError(
                f"{flag('scale', self.scale)} is not an option. Use 'auto', 'total', None or a "
                "positive number."
            )
        if self.limit is not None and not _is_positive(self.limit):
            raise InputError(f"{flag('limit', self.limit)} must be a positive number.")
        if self.limit is not None and self.boundary != "censor":
            raise InputError(f"{flag('limit')} works only with {flag('boundary', 'censor')}.")
        if self.absent == "zero" and self.duplicates == "repeat":
            raise InputError(
                f"{flag('absent', 'zero')} does not say how often an absent pair was observed, "
                f"so it cannot go with {flag('duplicates', 'repeat')}. List the zeros."
            )
        if self.boundary == "keep" and self.scale not in ("auto", None):
            raise InputError(
                f"{flag('scale', self.scale)} cannot go with {flag('boundary', 'keep')} or a "
                "family that takes the weights in the table's own units. Leave it out."
            )
        if self.bipartite:
            self.refuse("a graph with two sides, where no edge runs back", "reverse")
        if self.coordinates is not None:
            self._check_coordinates()
        if self.period is not None:
            self._check_period()
        if self.count:
            self.refuse(f"{flag('count', True)}, which makes the weights from the rows", *_VALUES)
        if self.count and self.duplicates == "repeat":
            self.refuse(f"{flag('count', True)}, which adds up a pair's rows", "duplicates")

    def _check_coordinates(self) -> None:
        if len(names := _as_tuple(self.coordinates)) != 2 or names[0] == names[1]:
            raise InputError(
                f"{flag('coordinates')} takes two columns of nodes, latitude first, as in "
                "coordinates=('Y', 'X') (--coordinates Y X)."
            )
        if self.nodes is None:
            raise InputError(
                f"{flag('coordinates')} names columns of {flag('nodes')}. Give that too."
            )

    def _check_period(self) -> None:
        if (
            isinstance(self.period, bool)
            or not isinstance(self.period, str | int)
            or not self.period
        ):
            raise InputError(
                f"period={self.period!r} must be a name, such as 'year'. To keep some periods, use "
                f"{flag('where')}; to label several tables, pass them as a dict by period."
            )
        if self.duplicates == "repeat":
            raise InputError(
                f"A pair has one weight in each period, so {flag('duplicates', 'repeat')} cannot "
                f"go with {flag('period')}. Add up its rows with {flag('duplicates', 'sum')}."
            )

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> ReadOptions:
        """From keyword arguments, which `fit` and `fit_ml` pass on if they do not know them."""
        known = [f.name for f in fields(cls)]
        for name in keywords:
            if name not in known:
                raise TypeError(
                    f"There is no option {name!r}. Check its spelling; those for reading data "
                    f"are {', '.join(known)}."
                )
        lists = {name: _as_tuple(keywords.get(name)) for name in ("drop", "missing", "covariates")}
        return cls(**{**keywords, **lists, "where": _as_conditions(keywords.get("where"))})

    @property
    def given(self) -> list[str]:
        """The options that change the graph and are not at their defaults."""
        changed = (f.name for f in fields(self) if _differs(getattr(self, f.name), f.default))
        return [name for name in changed if name != "progress"]

    @property
    def factors(self) -> tuple[str, ...]:
        """The covariates that a formula uses only as factors, if the table is read for one."""
        return getattr(self.covariates, "factors", ())

    @property
    def adds_repeats(self) -> bool:
        """Whether the values of a pair that recurs are added up."""
        return self.count or self.duplicates == "sum"

    @property
    def wants_edges(self) -> bool:
        """Whether the options say that the table is an edge list."""
        return self.layout == "edges" or any(name in self.given for name in LIST_OPTIONS)

    @property
    def names_columns(self) -> bool:
        """Whether the options leave none of a list's three columns to be found."""
        return None not in (self.source, self.target, self.count or self.weight)

    def refuse(self, what: str, *names: str) -> None:
        """Raise if one of these options was given, because it would have no effect on `what`."""
        for name in self.given:
            if name in names:
                given = flag(name, getattr(self, name))
                raise InputError(f"{given} does not apply to {what}. Leave it out.")


class Keywords(TypedDict, total=False):
    """`ReadOptions` as keyword arguments, for type checkers and editors."""

    scale: Literal["auto", "total"] | float | None
    boundary: Literal["exclude", "censor", "error", "keep"]
    limit: float | None
    absent: Literal["unknown", "zero"]
    transpose: bool
    source: str | None
    target: str | None
    weight: str | None
    reverse: str | None
    period: str | None
    count: bool
    where: Mapping[str, Any] | None
    drop: Iterable[Any] | str | None
    square: bool
    missing: Iterable[float | str] | float | str | None
    negative: Literal["error", "exclude"]
    covariates: Iterable[str] | str | None
    pairs: Any
    nodes: Any
    coordinates: tuple[str, str] | None
    duplicates: Literal["error", "sum", "repeat"]
    bipartite: bool
    layout: Literal["auto", "matrix", "edges"]
    header: bool | None
    totals: Literal["auto", "drop", "keep"]
    similar_labels: Literal["error", "merge", "keep"]
    sheet: str | None
    cells: str | None
    encoding: str | None
    separator: str | None
    decimal: Literal[".", ","] | None
    progress: bool


COLUMN_OPTIONS = ("source", "target", "weight")
LIST_OPTIONS = (*COLUMN_OPTIONS, "reverse", "count", "covariates")
_VALUES = ("weight", "reverse", "missing", "negative")
TEXT_OPTIONS = ("encoding", "separator")
FILE_OPTIONS = ("header", "sheet", "cells", *TEXT_OPTIONS)

_CHOICES: dict[str, tuple[object, ...]] = {
    "boundary": ("exclude", "censor", "error", "keep"),
    "absent": ("unknown", "zero"),
    "transpose": (False, True),
    "duplicates": ("error", "sum", "repeat"),
    "count": (False, True),
    "square": (False, True),
    "negative": ("error", "exclude"),
    "bipartite": (False, True),
    "layout": ("auto", "matrix", "edges"),
    "header": (None, False, True),
    "totals": ("auto", "drop", "keep"),
    "similar_labels": ("error", "merge", "keep"),
    "decimal": (None, ".", ","),
}


def flag(name: str, value: object = ...) -> str:
    """Spell an option for Python and for the command line: transpose=True (--transpose)."""
    dashed = name.replace("_", "-")
    if value is ...:
        return f"{name}= (--{dashed})"
    if isinstance(value, bool):
        return f"{name}={value} (--{'' if value else 'no-'}{dashed})"
    if isinstance(value, dict):
        items = [f"{column}={x}" for column, values in value.items() for x in _as_tuple(values)]
    elif isinstance(value, list | tuple):
        value, items = list(value), list(map(str, value))
    else:
        return f"{name}={value!r} (--{dashed} {value})"
    # A value that starts with a dash would be taken for a flag.
    flags = (f"--{dashed}{'=' if x.startswith('-') else ' '}{shlex.quote(x)}" for x in items)
    return f"{name}={value!r} ({' '.join(flags)})"


def takes_options(function: Function) -> Function:
    """Spell out a function's `**options` in the signature and docstring that `help` shows."""
    signature = inspect.signature(function)
    *own, _ = signature.parameters.values()
    options = inspect.signature(ReadOptions).parameters.values()
    function.__signature__ = signature.replace(parameters=[*own, *options])  # type: ignore[attr-defined]
    described = inspect.cleandoc(ReadOptions.__doc__ or "").partition("----------\n")[2]
    function.__doc__ = inspect.cleandoc(function.__doc__ or "").replace("**options", described)
    return function


def _is_positive(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 < float(value) < math.inf


def _differs(value: Any, default: Any) -> bool:
    if default is None:
        return value is not None
    # A formula's names are only an offer, which any input may turn down.
    return bool(getattr(value, "required", value) != default)


def _as_tuple(values: Any) -> tuple[Any, ...]:
    if values is None or isinstance(values, tuple):
        return () if values is None else values
    several = isinstance(values, Iterable) and not isinstance(values, str | bytes)
    return tuple(values) if several else (values,)


def _as_conditions(where: Any) -> dict[Any, tuple[Any, ...]] | None:
    if where is None:
        return None
    if not isinstance(where, Mapping):
        raise InputError(f"where={where!r} must map columns to values: where={{'year': 2019}}.")
    conditions = {name: _as_tuple("" if x is None else x) for name, x in where.items()}
    for name, values in conditions.items():
        if not values:
            raise InputError(f"where= has no value for {name!r}, so no row would be kept.")
    return conditions or None
