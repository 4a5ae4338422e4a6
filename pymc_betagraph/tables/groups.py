"""Find the columns that are sums of some others, wherever those stand."""

from __future__ import annotations

import numpy as np

from pymc_betagraph.numerics.jit import Floats, Ints

# A row adds up if it is this close. Not all have to, because small flows are often suppressed.
_TOLERANCE = 0.01
_MATCHING_ROWS = 0.7
# The matches have to be e^9, or 8,000, times less likely than chance would make one.
_EVIDENCE = 9.0
# With so many rows, a match up to the rounding of small figures still tells.
_MANY_ROWS = 12
# The search goes from the heaviest column down, and stops after some hundredths of a second.
_MOST_COLUMNS = 150
_MOST_OPERATIONS = 5e7


def find_groups(table: Floats, diagonal: tuple[Ints, Ints], loops: Floats) -> dict[int, Ints]:
    """Each such column's members. The `diagonal` is 0, and a sum may include its `loops`."""
    table = np.array(table, order="C")
    own_row = dict(zip(diagonal[1].tolist(), diagonal[0].tolist(), strict=True))
    groups = _search(table, own_row)
    if (loops > 0).any():
        table[diagonal] = loops
        groups = _search(table, own_row) | groups
    return groups


def _search(table: Floats, own_row: dict[int, int]) -> dict[int, Ints]:
    weights, unit = table.sum(axis=0), _unit(table)
    candidates, operations = [], 0
    for k in np.argsort(-weights, kind="stable")[:_MOST_COLUMNS].tolist():
        rows = np.flatnonzero(table[:, k] > 0)
        rows = rows[rows != own_row.get(k, -1)]
        below = _never_above(table, rows, k, np.flatnonzero((weights > 0) & (weights < weights[k])))
        cost = len(rows) * len(below) ** 2
        if len(rows) >= 3 and len(below) >= 2 and operations + cost <= _MOST_OPERATIONS:
            candidates.append((k, rows, below))
            operations += cost
    groups: dict[int, Ints] = {}
    # Small groups go first, so that a larger one is told by its nodes and not by them.
    for k, rows, below in reversed(candidates):
        below = below[~np.isin(below, list(groups))] if groups else below
        chosen = _members(table[rows, k], table[np.ix_(rows, below)], unit, table.shape[1])
        if len(chosen):
            groups[k] = below[chosen]
    return groups


def _never_above(table: Floats, rows: Ints, k: int, columns: Ints) -> Ints:
    """A member never exceeds its sum. A few rows rule out most columns, at little cost."""
    for some in (rows[:16], rows[16:128], rows[128:]):
        if len(some) and len(columns):
            limit = (1 + _TOLERANCE) * table[some, k, None]
            columns = columns[(table[some[:, None], columns] <= limit).all(axis=0)]
    return columns


def _members(totals: Floats, parts: Floats, unit: float, tried: int) -> Ints:
    """The `parts` that add up to `totals`, if any do: least squares, rounded to 0 or 1."""
    nothing = np.zeros(0, np.int64)
    if np.mean(parts.sum(axis=1) >= (1 - _TOLERANCE) * totals - unit) < _MATCHING_ROWS:
        return nothing
    scale = totals + unit / _TOLERANCE
    design = parts / scale[:, None]
    gram = design.T @ design
    if not np.isfinite(gram).all():
        return nothing
    gram[np.diag_indices_from(gram)] += 1e-10 * gram.diagonal() + 1e-300
    chosen = np.flatnonzero(np.linalg.solve(gram, design.T @ (totals / scale)) > 0.5)
    gaps = np.abs(totals - parts[:, chosen].sum(axis=1))
    rounding = 0.5 * unit * np.sqrt(len(chosen) + 1) * (len(totals) >= _MANY_ROWS)
    match = gaps <= _TOLERANCE * totals + rounding
    surprise = np.log(totals / (2 * gaps + unit))[match].clip(min=0).sum()
    chances = parts.shape[1] * np.log(2) + np.log(tried)
    # A column that merely equals one other, plus some that are too small to matter, is no sum.
    several = (totals - parts[:, chosen].max(axis=1, initial=0) > 3 * _TOLERANCE * totals)[match]
    found = len(chosen) > 1 and several.any() and match.mean() >= _MATCHING_ROWS
    return chosen if found and surprise > chances + _EVIDENCE else nothing


def _unit(table: Floats) -> float:
    """The last digit to which the values are printed."""
    sample = table[:64].ravel()
    digits = next((d for d in range(7) if (np.round(sample, d) == sample).all()), None)
    return 1e-12 * float(sample.max()) if digits is None else 10.0**-digits
