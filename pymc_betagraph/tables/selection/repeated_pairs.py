"""A pair that is listed again: find the columns that tell its rows apart."""

from __future__ import annotations

from collections.abc import Iterable

import pandas as pd

from pymc_betagraph.errors import InputError, name_some
from pymc_betagraph.tables.labels import fold
from pymc_betagraph.tables.options import ReadOptions, flag
from pymc_betagraph.tables.parsing.cells import as_labels, spell_out
from pymc_betagraph.tables.parsing.columns import Names, Roles, column_name
from pymc_betagraph.tables.parsing.period_columns import are_periods, offer_period
from pymc_betagraph.tables.selection.where import RowFilter

# So many of one sender's rows are plenty to see what tells them apart.
_ENOUGH_ROWS = 20_000
_SHOWN_COLUMNS = 4


class RepeatedPair(InputError):
    """Raised with the edge's description and its sender. `explain` makes it a full message."""

    def __str__(self) -> str:
        return f"The pair {self.args[0]} is listed more than once."

    @property
    def sender(self) -> str:
        """The label of the pair's sender."""
        return self.args[1]

    def explain(
        self, parts: Iterable[pd.DataFrame], names: Names, roles: Roles, options: ReadOptions
    ) -> InputError:
        """The error for the user. `parts` are those of `rows_of_sender`."""
        found, size = [], 0
        for part in parts:
            found.append(part)
            if (size := size + len(part)) > _ENOUGH_ROWS:
                break
        telling = _telling_columns(pd.concat(found), roles) if size else {}
        return self.advise(options, offer_where(telling, names, options) if telling else "")

    def advise(self, options: ReadOptions, offer: str = "") -> InputError:
        """The error for the user, with an `offer` to try first."""
        if options.reverse is not None:
            offer = (
                f"If the list has a row for each direction, leave out {flag('reverse')}. {offer}"
            )
        repeat = f"{flag('duplicates', 'repeat')} if they are independent observations, "
        return InputError(
            f"{self} {offer.strip() + ' Otherwise use' if offer else 'Use'} "
            f"{flag('duplicates', 'sum')} to add the weights, {repeat * (options.period is None)}"
            f"or {flag('count', True)} if each row is one trip."
        )


def offer_where(telling: dict[int, list[str]], names: Names, options: ReadOptions) -> str:
    """Name the columns in which rows differ, with their values, and the option that picks one."""
    shown = list(telling.items())[:_SHOWN_COLUMNS]
    columns = " and ".join(f"{column_name(names, k)} ({name_some(x, 6)})" for k, x in shown)
    k, values = shown[0]
    given = {name: x[0] if len(x) == 1 else list(x) for name, x in (options.where or {}).items()}
    example = flag("where", given | {names[k] or str(k + 1): values[-1]})
    offer = f"The rows differ in {columns}. Keep one kind, as with {example}."
    dated = [k for k, x in telling.items() if are_periods(names[k], x) and options.period is None]
    return f"{offer} {offer_period(names[dated[0]] or str(dated[0] + 1))}" if dated else offer


def rows_of_sender(
    part: pd.DataFrame, sender: str, roles: Roles, options: ReadOptions
) -> pd.DataFrame:
    """The chosen rows of one sender, as text."""
    part = part[RowFilter(roles.where, {}).choose(part)]
    labels = as_labels(part[roles.target if options.transpose else roles.source])
    same = [fold(label) == fold(sender) for label in labels.dictionary.to_pylist()]
    part = part[pd.array(same, bool).to_numpy()[labels.indices.to_numpy()]].iloc[:_ENOUGH_ROWS]
    return pd.DataFrame({k: spell_out(as_labels(part[k])) for k in part.columns}, dtype=object)


def _telling_columns(rows: pd.DataFrame, roles: Roles) -> dict[int, list[str]]:
    """The columns that vary within pairs and take few values, the most telling first."""
    pairs = rows.groupby([k for k in (roles.source, roles.target, roles.period) if k in rows])
    most, telling = pairs.size().max(), {}
    for k in rows.columns.difference([*roles[:2], *roles.weights]):
        within, values = pairs[k].nunique(), rows[k].unique().tolist()
        # A second measure, or an identifier, has new values for every pair.
        if within.max() > 1 and len(values) <= 2 * most and len(values) < max(len(rows), most + 1):
            telling[k] = -within.sum(), values
    return {k: telling[k][1] for k in sorted(telling, key=lambda k: telling[k][0])}
