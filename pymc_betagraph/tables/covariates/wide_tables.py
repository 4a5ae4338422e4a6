"""A table of pairs or nodes with a column per period, such as gdp_2019 and gdp_2020."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.graph.periods import Periods
from pymc_betagraph.tables.covariates.records import Records
from pymc_betagraph.tables.parsing.cells import end_to_end
from pymc_betagraph.tables.parsing.period_names import dated_columns


def stack_periods(records: Records, graph: Graph) -> tuple[Records, pd.Index | None]:
    """The table with a row per period, and the rows' periods, if it has such columns."""
    runs = {} if graph._periods is None else _runs(records, graph._periods)
    if not runs:
        return records, None
    if "" in runs:
        raise InputError(
            f"The columns of {records.role} that are named after periods do not say what they "
            "hold. Put that in their names, as in gdp_2019 and gdp_2020."
        )
    periods = pd.Index(sorted({period for run in runs.values() for period in run}))
    dated = {k for run in runs.values() for k in run.values()}
    names = {k: name for k, name in records.names.items() if k not in dated}
    cells = records.cells[list(names)].iloc[np.tile(np.arange(len(records.cells)), len(periods))]
    blank = pd.Series(np.nan, records.cells.index)
    stacked = {}
    for stem, run in runs.items():
        columns = [records.cells[run[period]] if period in run else blank for period in periods]
        names[min(run.values())], stacked[min(run.values())] = stem, end_to_end(columns).array
    cells = pd.concat([cells, pd.DataFrame(stacked, cells.index)], axis=1)
    long = replace(records, cells=cells, names=dict(sorted(names.items())))
    return long, periods.repeat(len(records.cells))


def _runs(records: Records, periods: Periods) -> dict[str, dict[Any, int]]:
    """Each covariate's columns by period. Those of other times, as of two censuses, are none."""
    runs = {}
    for stem, run in dated_columns(records.names).items():
        try:
            labels = periods.parse(list(run.values()))
        except InputError:
            continue
        shared = labels.is_unique and labels.isin(periods.labels).sum() > 1
        if shared and not (stem and stem in records.names.values()):
            runs[stem] = dict(zip(labels, run, strict=True))
    return runs
