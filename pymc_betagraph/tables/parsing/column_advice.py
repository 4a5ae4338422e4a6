"""What to tell a user when it is not clear which columns hold the edges."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
import pandas as pd

from pymc_betagraph.errors import InputError
from pymc_betagraph.tables.options import ReadOptions, flag
from pymc_betagraph.tables.parsing.both_directions import runs_one_way
from pymc_betagraph.tables.parsing.cells import as_labels, is_numeric, spell_out
from pymc_betagraph.tables.parsing.columns import (
    LISTED,
    Names,
    list_columns,
)
from pymc_betagraph.tables.parsing.period_columns import are_periods, offer_period
from pymc_betagraph.tables.parsing.period_names import dated_columns


def unclear_columns(
    names: Names,
    head: pd.DataFrame,
    roles: list[str],
    chosen: Collection[str],
    options: ReadOptions,
) -> InputError:
    """The refusal that lists the columns, and asks for those of the `roles`."""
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
    hint += _offers(names, head, options)
    if len(names) > 3 and not options.where:
        hint += f" If the rows are of several kinds, keep one with {flag('where')}."
    if not any(names.values()):
        hint += f" If this is a matrix, pick it with {flag('cells')}."
    return InputError(
        f"It is not clear which columns hold the edges. The columns are "
        f"{list_columns(names, head)}. Choose by name or number with "
        f"{', '.join(map(flag, roles))}.{hint}"
    )


def _offers(names: Names, head: pd.DataFrame, options: ReadOptions) -> str:
    """The options for a list that looks like a panel, or has both directions in a row."""
    if options.period is None and dated_columns(names):
        return f" If there is a column for each period, use {flag('period', 'year')}."
    for k in names if options.period is None else ():
        values = as_labels(head[k]).dictionary[:LISTED].to_pylist()
        if len(values) > 1 and are_periods(names[k], values):
            return f" {offer_period(names[k] or str(k + 1))}"
    numeric = [k for k in list(names)[2:] if is_numeric(head[k])]
    if len(numeric) > 1 and options.reverse is None and not (options.bipartite or options.count):
        labels = np.concatenate([spell_out(as_labels(head[k])) for k in list(names)[:2]])
        if runs_one_way(*np.split(pd.factorize(labels)[0], 2)):
            return f" Every pair occurs one way only: name any flow back with {flag('reverse')}."
    return ""
