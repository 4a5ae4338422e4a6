"""A pivot table, or a sheet with merged cells, names each group once and leaves blanks below it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from pymc_betagraph.tables.parsing.cells import as_labels, spell_out

# Groups of two rows leave half the cells blank. Far fewer blanks are gaps in the data.
_BLANK_SHARE = 0.4


def named_once(column: pd.Series) -> bool:
    """Whether a column has many blanks, starts with a label, and never repeats the one above."""
    cells = spell_out(as_labels(column))
    labels = cells[cells != ""]
    if len(labels) < 2 or not cells[0] or len(labels) > (1 - _BLANK_SHARE) * len(cells):
        return False
    return bool((labels[1:] != labels[:-1]).all())


def fill_down(parts: Iterable[pd.DataFrame], columns: list[int]) -> Iterator[pd.DataFrame]:
    """Give each blank in these columns the label above it."""
    above = dict.fromkeys(columns, "")
    for part in parts:
        filled = part.copy(deep=False)
        for k in columns:
            cells = np.append(np.array([above[k]], object), spell_out(as_labels(part[k])))
            cells = cells[np.maximum.accumulate(np.arange(len(cells)) * (cells != ""))]
            filled[k], above[k] = cells[1:], cells[-1]
        yield filled
