"""Tell total rows and columns from nodes, by their sums and by their names."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from scipy import sparse

from pymc_betagraph.data.options import ReadOptions, flag
from pymc_betagraph.errors import InputError
from pymc_betagraph.numerics.jit import Floats

_WORD = r"(sub)?total[se]?|totaal|sums?|summe|somme|suma|(ins)?gesamt(ergebnis)?|итого|合计|合計|σ"
_PLAIN = re.compile(rf"\W*((grand|row|col|column)\W*)?({_WORD})\W*", re.IGNORECASE)
_WITHIN = re.compile(rf"(?<![^\W_])({_WORD})(?![^\W_])", re.IGNORECASE)


def is_named_total(label: str) -> bool:
    """Whether a label says "total" and nothing else."""
    return bool(_PLAIN.fullmatch(label))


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
    table: Any, labels: tuple[list[str], list[str]], options: ReadOptions
) -> tuple[list[int], list[int]]:
    """The rows and the columns of a dense or sparse table, without NaN, that are totals."""
    if options.totals == "keep":
        return [], []
    with np.errstate(all="ignore"):
        found = [_Side(t, *pair) for t, pair in ((table, labels), (table.T, labels[::-1]))]
    rows, cols = (side.totals(other, options) for side, other in (found, found[::-1]))
    return rows, cols


def refuse_total(label: str, reason: str) -> InputError:
    """The error for a label that may or may not be a total."""
    return InputError(
        f"{label!r} is named like a total, but {reason}. Use {flag('totals', 'drop')} to leave "
        f"it out, or {flag('totals', 'keep')} if it is a node."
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

    def totals(self, other: _Side, options: ReadOptions) -> list[int]:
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
            if k in found or (label in across and not is_named_total(label)):
                continue
            row = self._row(k)
            covers = (row >= 0.98 * (self.sums - row))[row > 0].all()
            if options.totals != "drop" and not (is_named_total(label) and covers):
                raise refuse_total(label, "its values are not the sums of the others")
            found.append(k)
        return found

    def _row(self, k: int) -> Floats:
        row = self.table[[k]]
        return (row.toarray() if sparse.issparse(row) else row)[0]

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
