"""Which labels become nodes: not totals, not those in `drop`, and with `square` the shared ones."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pymc_betagraph.errors import InputError, name_some, several
from pymc_betagraph.numerics.jit import Bools
from pymc_betagraph.tables.labels import Nodes, find_labels, fold, match_nodes, nearest, texts
from pymc_betagraph.tables.options import ReadOptions, flag
from pymc_betagraph.tables.parsing.table import Labels
from pymc_betagraph.tables.selection.aggregates import describe_aggregates
from pymc_betagraph.tables.selection.totals import find_totals, totals_by_name

# For the senders' labels and for the receivers', which ones are meant.
Sides = tuple[Bools, Bools]


class SharedDrop(tuple[str, ...]):
    """`drop` for several tables, of which any one may lack a label. It notes what they have."""

    def __init__(self, _: tuple[str, ...]) -> None:
        self.seen: list[str] = []

    def check(self) -> None:
        """Raise if a label matched in none of the tables."""
        _dropped(
            (list(dict.fromkeys(self.seen)), []),
            ReadOptions(drop=tuple(self), similar_labels="merge"),
        )


def choose_nodes(
    labels: Labels, table: Any, options: ReadOptions, *, has_totals: bool = True
) -> Nodes:
    """The nodes of a list. `table` is its sparse matrix, if that is at hand."""
    kept, totals, notes = choose_labels(labels, table, options, has_totals=has_totals)
    names = [labels[side][k] for side in (0, 1) for k in np.flatnonzero(totals[side])]
    notes = [f"Left out the totals labelled {name!r}." for name in dict.fromkeys(names)] + notes
    if names and table is not None:
        # A label that only ever meets a total is no node.
        rows, cols = table.tocoo().coords
        inner = ~(totals[0][rows] | totals[1][cols])
        for side, ends in zip(kept, (rows, cols), strict=True):
            side &= np.bincount(ends[inner], minlength=len(side)) > 0
    nodes = match_nodes(*pick(labels, kept), options)
    rows, cols = (np.full(len(side), -1) for side in labels)
    rows[kept[0]], cols[kept[1]] = nodes.rows, nodes.cols
    return nodes._replace(rows=rows, cols=cols, notes=notes + nodes.notes)


def choose_labels(
    labels: Labels, table: Any, options: ReadOptions, *, has_totals: bool = True
) -> tuple[Sides, Sides, list[str]]:
    """The labels to keep, the totals, and the notes on the rest. `table` holds the sums, if any."""
    dropped = _dropped(labels, options)
    lone = _one_sided(labels, options)
    unwanted = dropped[0] | lone[0], dropped[1] | lone[1]
    sought = has_totals or options.totals == "drop"
    found = _totals(labels, table, unwanted, options if sought else replace(options, totals="keep"))
    totals = found[0] & ~dropped[0], found[1] & ~dropped[1]
    kept = ~(unwanted[0] | totals[0]), ~(unwanted[1] | totals[1])
    if not (kept[0].any() and kept[1].any()):
        given = [flag(name) for name in ("drop", "square") if name in options.given]
        raise InputError(
            f"No {'receiver' if kept[0].any() else 'sender'} is left after "
            f"{' and '.join(given) or 'leaving out the totals'}. Check the labels of both sides."
        )
    others = lone[0] & ~(dropped[0] | totals[0]), lone[1] & ~(dropped[1] | totals[1])
    notes = []
    for sides, why in ((dropped, "as asked"), (others, "found on one side only")):
        down, across = pick(labels, sides)
        if names := list(dict.fromkeys(down + across)):
            notes.append(f"Left out {several(len(names), 'label')}, {why}: {name_some(names)}.")
    if table is not None:
        whole = kept[0].all() and kept[1].all()
        table = table if whole else table[np.ix_(*map(np.flatnonzero, kept))]
    return kept, totals, notes + describe_aggregates(pick(labels, kept), table, options)


def pick(labels: Labels, chosen: Sides) -> Labels:
    """The chosen labels of both sides."""
    down, across = ([labels[k][at] for at in np.flatnonzero(chosen[k]).tolist()] for k in (0, 1))
    return down, across


def _dropped(labels: Labels, options: ReadOptions) -> Sides:
    wanted = pd.Index(list(dict.fromkeys(texts(options.drop))), dtype=object)
    if wanted.empty:
        return np.zeros(len(labels[0]), dtype=bool), np.zeros(len(labels[1]), dtype=bool)
    down, across = (find_labels(side, wanted, options.similar_labels) for side in labels)
    if isinstance(options.drop, SharedDrop):
        options.drop.seen += labels[0] + labels[1]
    elif unmatched := wanted.delete(np.setdiff1d(np.r_[down, across], -1)).tolist():
        raise InputError(
            f"{flag('drop', unmatched[:1])} matches no label. "
            f"{nearest(unmatched[0], labels[0] + labels[1])}"
        )
    return down >= 0, across >= 0


def _one_sided(labels: Labels, options: ReadOptions) -> Sides:
    if not options.square:
        return np.zeros(len(labels[0]), dtype=bool), np.zeros(len(labels[1]), dtype=bool)
    keys = labels if options.similar_labels == "keep" else [list(map(fold, x)) for x in labels]
    shared = set(keys[0]) & set(keys[1])
    down, across = (np.array([key not in shared for key in side], dtype=bool) for side in keys)
    return down, across


def _totals(labels: Labels, table: Any, unwanted: Sides, options: ReadOptions) -> Sides:
    """A total may or may not include the unwanted labels, so both are tried."""
    totals = np.zeros(len(labels[0]), dtype=bool), np.zeros(len(labels[1]), dtype=bool)
    wanted = ~unwanted[0], ~unwanted[1]
    if not (wanted[0].any() and wanted[1].any()):
        return totals
    at = [np.flatnonzero(side) for side in wanted]
    if table is None:
        found = [totals_by_name(side, options) for side in pick(labels, wanted)]
    else:
        down, across = pick(labels, unwanted)
        try:
            found = list(find_totals(table, labels, options, spared={*down, *across}))
            at = [np.arange(len(side)) for side in labels]
        except InputError:
            if not (down or across):
                raise
            found = list(find_totals(table[np.ix_(*at)], pick(labels, wanted), options))
    for side in (0, 1):
        totals[side][at[side][found[side]]] = True
    return totals
