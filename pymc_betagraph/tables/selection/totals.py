"""Tell total rows and columns from nodes, by their sums and by their names."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any

import numpy as np
from scipy import sparse

from pymc_betagraph.errors import InputError
from pymc_betagraph.numerics.jit import Floats
from pymc_betagraph.tables.options import ReadOptions, flag

_WORD = r"(sub)?total[se]?|totaal|sums?|summe|somme|suma|(ins)?gesamt(ergebnis)?|итого|合计|合計|σ"
_PLAIN = re.compile(rf"\W*((grand|row|col|column)\W*)?({_WORD})\W*", re.IGNORECASE)
_WITHIN = re.compile(rf"(?<![^\W_])({_WORD})(?![^\W_])", re.IGNORECASE)
_WORLD = re.compile(r"(?i)\W*(world|welt|monde|mundo|mondo|wereld|мир|世界|wld)(\W+total)?\W*")
_SUMMARY = re.compile(
    r"(?i)average|avg\.?|mean|median|population|share|percent(age)?|%|rank|year|balance"
    r"|net (flows?|migration)"
)
# Subtotals stand in tables that people read, and finding them takes a copy of the table.
_SUBTOTAL_CELLS = 4_000_000


def is_named_total(label: str) -> bool:
    """Whether a label says "total" and nothing else."""
    return bool(_PLAIN.fullmatch(label))


def is_named_world(label: str) -> bool:
    """Whether a label says "world" and nothing else."""
    return bool(_WORLD.fullmatch(label))


def mentions_total(label: str) -> bool:
    """Whether a label has a word for "total" in it."""
    return bool(_WITHIN.search(label))


def adds_up(totals: Floats, sums: Floats, terms: int) -> bool:
    """Whether `totals` are `sums` of so many terms, up to the rounding of the printed figures."""
    with np.errstate(all="ignore"):
        digits = next((d for d in range(7) if (np.round(totals, d) == totals).all()), 12)
        gaps = np.abs(totals - sums)
        rounding = 0.5 * (terms + 1) * 10.0**-digits + 1e-6 * np.abs(totals)
        return bool((gaps <= rounding).all() and gaps.sum() < 0.02 * totals.sum())


def find_totals(
    table: Any,
    labels: tuple[list[str], list[str]],
    options: ReadOptions,
    spared: Collection[str] = (),
) -> tuple[list[int], list[int]]:
    """The rows and the columns of a dense or sparse table, without NaN, that are totals.

    The `spared` labels are left out anyway, so there is no need to ask about them.
    """
    if options.totals == "keep":
        return [], []
    with np.errstate(all="ignore"):
        parts = _subtotals(table, labels, options)
        kept = [np.setdiff1d(np.arange(len(labels[k])), parts[k]) for k in (0, 1)]
        down, across = ([labels[k][at] for at in kept[k]] for k in (0, 1))
        table = table[np.ix_(*kept)] if any(parts) else table
        sides = _Side(table, down, across), _Side(table.T, across, down)
        rows, cols = (
            parts[k] + kept[k][sides[k].totals(sides[1 - k], options, spared)].tolist()
            for k in (0, 1)
        )
    if options.totals == "drop":
        # A name that is a total on one axis is one on the other.
        names = {labels[0][k] for k in rows} | {labels[1][k] for k in cols}
        names = set(filter(mentions_total, names))
        for side, found in zip(labels, (rows, cols), strict=True):
            found += [k for k, label in enumerate(side) if label in names or is_named_world(label)]
    return sorted(set(rows)), sorted(set(cols))


def totals_by_name(labels: list[str], options: ReadOptions) -> list[int]:
    """The totals among labels whose sums are not at hand."""
    named = [k for k, label in enumerate(labels) if is_named_total(label)]
    if named and options.totals == "auto":
        raise _refuse_total(labels[named[0]], "the sums of data this large are not checked")
    named += [k for k, label in enumerate(labels) if is_named_world(label)]
    return named if options.totals == "drop" else []


def _subtotals(
    table: Any, labels: tuple[list[str], list[str]], options: ReadOptions
) -> tuple[list[int], list[int]]:
    """The rows and the columns that add up a run of their neighbours."""
    if sparse.issparse(table) or table.size > _SUBTOTAL_CELLS:
        return [], []
    runs = _sums_of_runs(table), _sums_of_runs(table.T)
    found: tuple[list[int], list[int]] = [], []
    for side, other in ((0, 1), (1, 0)):
        nodes = set(labels[other]) - {labels[other][k] for k in runs[other]}
        for k in runs[side]:
            # Among many short rows, one may be the sum of two others by chance.
            unlikely = not options.bipartite and len(labels[other]) >= len(labels[side]) / 2
            if labels[side][k] not in nodes and (unlikely or mentions_total(labels[side][k])):
                found[side].append(k)
    return found


def _sums_of_runs(table: Floats) -> list[int]:
    """The rows that are the sum of two or more rows right above or right below them."""
    running = np.concatenate([np.zeros((1, table.shape[1])), table.cumsum(axis=0)])
    weight = running.sum(axis=1)
    found = []
    for k in np.flatnonzero(np.count_nonzero(table, axis=1) >= 4).tolist():
        own = weight[k + 1] - weight[k]
        start = int(np.abs(weight[k] - own - weight).argmin())
        stop = int(np.abs(weight[k + 1] + own - weight).argmin())
        if any(
            high - low >= 2
            and np.count_nonzero(np.diff(weight[low : high + 1])) >= 2
            and adds_up(table[k], running[high] - running[low], high - low)
            for low, high in ((start, k), (k + 1, stop))
        ):
            found.append(k)
    return found


def _refuse_total(label: str, reason: str) -> InputError:
    return InputError(
        f"{label!r} is named like a total or a summary, but {reason}. Use "
        f"{flag('totals', 'drop')} to leave it out, or {flag('totals', 'keep')} if it is a node."
    )


class _Side:
    """The evidence on the rows of a table."""

    def __init__(self, table: Any, labels: list[str], across: list[str]) -> None:
        self.table, self.labels, self.across = table, labels, across
        self.sums = table.sum(axis=0)
        self.named = [k for k, label in enumerate(labels) if mentions_total(label)]
        # A total outweighs every other row.
        heaviest = int(table.sum(axis=1).argmax())
        self.summing = [heaviest] if self._is_sum(heaviest) else []

    def totals(self, other: _Side, options: ReadOptions, spared: Collection[str]) -> list[int]:
        across = set() if options.bipartite else set(self.across)
        summing_across = {other.labels[k] for k in other.summing}
        # A node that also has a column is a total only if that column is one too.
        found = [
            k
            for k in self.summing
            if k in self.named or self.labels[k] not in across - summing_across
        ]
        for k in self.named:
            label = self.labels[k]
            if k in found or (label in spared and options.totals != "drop"):
                continue
            # "Total SA" is a firm if it has a column too, and is not above other rows throughout.
            if label in across and not is_named_total(label):
                found += [k] if options.totals == "drop" and self._covers_two(k) else []
                continue
            row = self._row(k)
            covers = (row >= 0.98 * (self.sums - row))[row > 0].all()
            if options.totals != "drop" and not (is_named_total(label) and covers):
                raise _refuse_total(label, "its values are not the sums of the others")
            found.append(k)
        for k, label in enumerate(self.labels):
            if _SUMMARY.fullmatch(label) and not (label in across or label in spared or k in found):
                if options.totals != "drop":
                    raise _refuse_total(label, "it is not the sum of the others")
                found.append(k)
        return found

    def _row(self, k: int) -> Floats:
        row = self.table[[k]]
        return (row.toarray() if sparse.issparse(row) else row)[0]

    def _covers_two(self, k: int) -> bool:
        """Whether a row can hold two others, as any total does."""
        row, cells = self._row(k), sparse.coo_array(self.table)
        above = (cells.data > row[cells.col]) & (row[cells.col] > 0)
        covered = np.setdiff1d(cells.row, np.append(cells.row[above], k))
        lightest = np.sort(self.table.sum(axis=1)[covered])[:2]
        return len(lightest) == 2 and lightest.sum() <= 1.02 * row.sum()

    def _is_sum(self, k: int) -> bool:
        row = self._row(k)
        rest, terms = self.sums - row, len(self.labels) - 1
        # The corner, where two totals meet, is often left empty.
        compared = np.ones(len(row), dtype=bool)
        compared[rest.argmax()] = row[rest.argmax()] > 0
        if k not in self.named and (terms < 2 or np.count_nonzero(row) < 3):
            return False
        return any(
            adds_up(row[compared], sums[compared], terms)
            for sums in (rest, rest - self._diagonal(k))
        )

    def _diagonal(self, skip: int) -> Floats:
        """Each column's cell on the diagonal, which some totals leave out."""
        row_of = {label: k for k, label in enumerate(self.labels) if k != skip}
        cols = [j for j, label in enumerate(self.across) if label in row_of]
        diagonal = np.zeros(len(self.across))
        if cols:
            diagonal[cols] = self.table[[row_of[self.across[j]] for j in cols], cols]
        return diagonal
