"""Warn of a node that stands for many, such as a world or a bloc, by its numbers or its name."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from pymc_betagraph.errors import name_some
from pymc_betagraph.numerics.jit import Floats, Ints
from pymc_betagraph.tables.caution import Caution
from pymc_betagraph.tables.options import ReadOptions, flag
from pymc_betagraph.tables.parsing.table import Labels
from pymc_betagraph.tables.selection.group_sums import find_groups
from pymc_betagraph.tables.selection.totals import is_named_total, is_named_world, mentions_total

# In published tables an aggregate was the largest partner of 98% of the nodes or more, and no
# real hub of over 84%.
_LEADS = 0.93
# Among fewer nodes a hub can lead everywhere by chance, so it has to look like a total as well.
_ENOUGH_NODES = 12
_FEWEST_NODES = 4
# Where flows have little noise, a node that is only somewhat larger leads everywhere too.
_TIMES_TYPICAL = 3.5
# A total lies between these multiples of the sum: it is rounded, and some flows are not listed.
_ROUNDED, _UNLISTED = 0.98, 1.2
# A sparse table of up to so many cells is searched for groups, as a dense one.
_GROUP_CELLS = 4_000_000
_MOST_WARNINGS = 10


def describe_aggregates(labels: Labels, table: Any, options: ReadOptions) -> list[str]:
    """A `Caution` for each. `table` holds the sums, if they are at hand, and may be changed."""
    if options.totals == "keep":
        return []
    found: dict[str, str] = {}
    if table is not None and min(table.shape) > 1:
        with np.errstate(all="ignore"):
            for label, why in _by_numbers(labels, table, options):
                found.setdefault(label, why)
    for label in dict.fromkeys(labels[0] + labels[1]):
        if is_named_total(label) or is_named_world(label):
            found.setdefault(label, "it is named like one")
    if not found:
        return []
    remedy = (
        f"Leave {'them' if len(found) > 1 else 'it'} out with "
        f"{flag('drop', [*options.drop, *found])}. If all nodes are real, use "
        f"{flag('totals', 'keep')}."
    )
    reasons = [f"{label!r} looks like an aggregate: {why}." for label, why in found.items()]
    more = [f"So do {len(found) - _MOST_WARNINGS:,} more."] if len(found) > _MOST_WARNINGS else []
    return [Caution(" ".join([*reasons[:_MOST_WARNINGS], *more, remedy]))]


def _by_numbers(labels: Labels, table: Any, options: ReadOptions) -> Iterator[tuple[str, str]]:
    if sparse.issparse(table) and table.shape[0] * table.shape[1] <= _GROUP_CELLS:
        table = table.toarray()
    rows, cols = _diagonal(labels, options)
    loops = np.asarray(table[rows, cols]) if len(rows) else np.zeros(0)
    if sparse.issparse(table):
        table = table - sparse.csr_array((loops, (rows, cols)), shape=table.shape)
    else:
        table[rows, cols] = 0.0
    total = table.sum()
    sides = (
        (table, labels[1], (rows, cols), "receives", "senders"),
        (table.T, labels[0], (cols, rows), "sends", "receivers"),
    )
    for cells, names, diagonal, verb, others in sides:
        shares = cells.sum(axis=0) / total
        groups = {}
        if not sparse.issparse(cells) and cells.size <= _GROUP_CELLS:
            groups = find_groups(cells, diagonal, loops)
        for k, why in _leaders(cells, names, list(groups), others):
            yield names[k], f"it {why}, and {verb} {shares[k]:.0%} of the weight"
        for k, members in groups.items():
            group = name_some([names[j] for j in members], 4)
            yield names[k], f"it {verb} the sum of {group}, which is {shares[k]:.0%} of the weight"


def _diagonal(labels: Labels, options: ReadOptions) -> tuple[Ints, Ints]:
    row_of = {} if options.bipartite else {label: k for k, label in enumerate(labels[0])}
    pairs = [(row_of[label], j) for j, label in enumerate(labels[1]) if label in row_of]
    rows, cols = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    return rows, cols


def _leaders(table: Any, names: list[str], found: list[int], others: str) -> Iterator[Any]:
    """The columns that hold nearly every row's largest value, once those `found` are set aside."""
    weights = table.sum(axis=0)
    typical = np.median(weights[weights > 0]) if (weights > 0).any() else 0.0
    for _ in range(_MOST_WARNINGS):
        counted = np.ones(table.shape[1])
        counted[found] = 0.0
        k = int((weights * counted).argmax())
        counted[k] = 0.0
        own, (rest, best) = _column(table, k), _sums_and_maxima(table, counted)
        # A row with one partner says nothing. One without a value may be the node's own.
        named = mentions_total(names[k])
        telling = (rest > 0) & ((own > 0) | (not named))
        own, rest, best = own[telling], rest[telling], best[telling]
        size, leads = len(own) - int((own == 0).any()), int((own >= best).sum())
        if size < _FEWEST_NODES - 1 or leads < _LEADS * size:
            return
        near_total = np.count_nonzero((own >= _ROUNDED * rest) & (own <= _UNLISTED * rest))
        like_total = named or near_total >= max(size, _FEWEST_NODES)
        towers = size >= _ENOUGH_NODES and weights[k] >= _TIMES_TYPICAL * typical
        if not (towers or like_total):
            return
        yield k, f"is the largest partner of {leads / size:.0%} of the {others}"
        found = [*found, k]


def _column(table: Any, k: int) -> Floats:
    return table[:, [k]].toarray()[:, 0] if sparse.issparse(table) else table[:, k]


def _sums_and_maxima(table: Any, counted: Floats) -> tuple[Floats, Floats]:
    """Of each row, over the columns where `counted` is 1."""
    if sparse.issparse(table):
        return table @ counted, (table * counted).max(axis=1).toarray().ravel()
    return table @ counted, table.max(axis=1, where=counted > 0, initial=0.0)
