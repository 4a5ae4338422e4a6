"""A list's periods: in one column, or in the names of a column for each."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from pymc_betagraph.errors import InputError, name_some
from pymc_betagraph.graph.period_labels import parse_period
from pymc_betagraph.tables.labels import as_text, fold
from pymc_betagraph.tables.options import ReadOptions, flag
from pymc_betagraph.tables.parsing.cells import is_numeric
from pymc_betagraph.tables.parsing.columns import (
    Names,
    columns_named,
    list_columns,
    role_of,
    words_of,
)
from pymc_betagraph.tables.parsing.period_names import dated_columns, has_date, is_dated

_PERIOD_WORDS = {"year", "period", "time", "date", "quarter", "month", "week", "day", "wave", "t"}


def has_periods(names: Names, options: ReadOptions) -> bool:
    """Whether `period` stands for one column of a list, by its name or its number."""
    period = as_text(options.period)
    return period.isdecimal() or bool(columns_named(period, names))


def are_periods(name: str, values: Sequence[str]) -> bool:
    """Whether a column holds years or dates, or numbers under a name such as "wave"."""
    named = not _PERIOD_WORDS.isdisjoint(words_of(name))
    return all(is_dated(x) or (named and parse_period(x) is not None) for x in values)


def offer_period(name: str) -> str:
    """The sentence that offers to read a table as a panel."""
    return f"To fit all periods together, use {flag('period', name)}."


def weight_columns(names: Names, head: pd.DataFrame, options: ReadOptions) -> dict[int, str]:
    """The columns of weights that are named after periods, unless one column holds the periods."""
    if options.period is None or has_periods(names, options):
        return {}
    runs = dated_columns(names)
    if not runs:
        return {}
    options.refuse("a list with a column per period", "count", "reverse")
    stems = [stem for stem in runs if fold(stem) == fold(as_text(options.weight))]
    if options.weight is None and not stems:
        # Beside a column called "flow", pop_2010 and pop_2020 are no flows.
        plain = any(
            role_of(x) == "weight" and not has_date(x) and is_numeric(head[k])
            for k, x in names.items()
        )
        others = [] if plain else [stem for stem in runs if not _is_covariate(stem, options)]
        stems = [stem for stem in runs if role_of(stem) == "weight"] or others
    if len(stems) != 1:
        raise InputError(
            f"{flag('period', options.period)} matches no column, and it is not clear which "
            "columns hold the weights of each period. Name them by what their names share, as in "
            f"weight='flow' for flow_2019 and flow_2020, or leave out {flag('weight')} if they are "
            f"plain years. The columns are {list_columns(names)}."
        )
    return runs[stems[0]]


def varying_columns(
    names: Names, weights: dict[int, str], options: ReadOptions
) -> dict[str, list[int]]:
    """Each covariate that has a column per period, with its columns in the order of `weights`."""
    found = {}
    for stem, run in dated_columns(names).items() if weights else ():
        if not _is_covariate(stem, options) or stem in names.values() or run == weights:
            continue
        at = {parse_period(period): k for k, period in run.items()}
        if lacking := [period for period in weights.values() if parse_period(period) not in at]:
            raise InputError(
                f"The covariate {stem!r} has no column for {name_some(lacking)}. Add one, with "
                "blanks for what is not known."
            )
        found[stem] = [at[parse_period(period)] for period in weights.values()]
    return found


def _is_covariate(stem: str, options: ReadOptions) -> bool:
    """A formula must spell a name exactly. In `covariates` it may have another case."""
    asked = getattr(options.covariates, "required", options.covariates)
    return stem in options.covariates or fold(stem) in (fold(as_text(x)) for x in asked)
