"""A table's values, held in memory with their nodes' numbers, become a graph."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from pymc_betagraph.errors import name_some
from pymc_betagraph.graph.covariates import Columns
from pymc_betagraph.graph.graph import EdgeList, Graph
from pymc_betagraph.graph.period_labels import period_text
from pymc_betagraph.graph.periods import Periods
from pymc_betagraph.numerics.jit import Bools
from pymc_betagraph.tables.covariates.list_columns import with_list_columns
from pymc_betagraph.tables.options import ReadOptions
from pymc_betagraph.tables.parsing.missing import blank_missing
from pymc_betagraph.tables.reduction.bands import Band
from pymc_betagraph.tables.reduction.context import Context
from pymc_betagraph.tables.reduction.passes import build_graph


@dataclass(frozen=True, kw_only=True)
class Observations:
    """The values as they were read, before they are checked and scaled.

    Attributes
    ----------
    place
        Says where in the input a value stands, by its position in `listed`.
    covariates, periods
        One for each value. The periods are labels, and are named as the index is.
    column_names, unused_columns
        What a list calls its senders, receivers and weights, and its other columns.
    """

    listed: EdgeList
    senders: pd.Index
    receivers: pd.Index
    notes: list[str]
    place: Callable[[int], str] = lambda _: ""
    covariates: Columns = field(default_factory=dict)
    periods: pd.Index | None = None
    column_names: tuple[str | None, str | None, str | None] = (None, None, None)
    unused_columns: tuple[str, ...] = ()


def observed_graph(observed: Observations, options: ReadOptions) -> Graph:
    """Check, scale and sort the values."""
    observed = _without_blank_periods(observed, options)
    listed, periods = observed.listed, None
    if observed.periods is not None and len(observed.periods):
        periods = Periods.of(str(observed.periods.name), observed.periods)
        at = np.searchsorted(periods.labels.to_numpy(), observed.periods.to_numpy())
        listed = listed._replace(cols=listed.cols.astype(np.int64) * len(periods.times) + at)

    def locate(i: int, j: int) -> str:
        found = np.flatnonzero((listed.rows == i) & (listed.cols == j))[:3].tolist()
        return " and ".join(filter(None, map(observed.place, found)))

    context = Context(observed.senders, observed.receivers, options, locate, periods)
    band = Band(listed, np.arange(context.shape[0]), context)
    graph = build_graph(lambda step: [step(band)], context, observed.notes)
    if observed.covariates:
        graph = with_list_columns(graph, band, observed.covariates)
    return replace(
        graph, _column_names=observed.column_names, _unused_columns=observed.unused_columns
    )


def _without_blank_periods(observed: Observations, options: ReadOptions) -> Observations:
    """A period without any value, such as a column for next year, was not observed."""
    if observed.periods is None:
        return observed
    values = observed.listed.weights.copy()
    blank_missing(values, options)
    # A matrix's diagonal may hold zeros even where nothing was reported.
    loops = (observed.listed.rows == observed.listed.cols) & (not options.bipartite)
    codes, labels = pd.factorize(observed.periods, sort=True)
    filled: Bools = np.bincount(codes[~(np.isnan(values) | loops)], minlength=len(labels)) > 0
    if filled.all() or not filled.any():
        return observed
    kept, blank = np.flatnonzero(filled[codes]), list(map(period_text, labels[~filled]))
    return replace(
        observed,
        listed=observed.listed.where(filled[codes]),
        notes=[*observed.notes, f"Left out the periods without any value: {name_some(blank)}."],
        place=lambda k: observed.place(kept[k]),
        covariates={name: column[kept] for name, column in observed.covariates.items()},
        periods=observed.periods[kept],
    )
