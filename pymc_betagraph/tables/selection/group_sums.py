"""Find the columns that are sums of some others, wherever those stand."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pymc_betagraph.numerics.jit import Floats, Ints

# A row adds up if it is this close. Not all have to, because small flows are often suppressed.
_TOLERANCE = 0.01
_MATCHING_ROWS = 0.7
# The rest of the members' weight may lie in the sum's own row, or where it is blank.
_COVERED = 0.4
# A value of only a few times the rounding matches by chance, so its row is not counted.
_TELLING = 5
# The matches have to be e^9, or 8,000, times less likely than chance would make one.
_EVIDENCE = 9.0
# With so many rows, a match up to the rounding of small figures still tells.
_MANY_ROWS = 12
# Every subset of so few columns is tried, on so many rows.
_FEW_COLUMNS, _ENOUGH_ROWS = 8, 32
# The search goes from the heaviest column down, and stops after some hundredths of a second.
_MOST_COLUMNS = 150
_MOST_OPERATIONS = 3e8
# A comparison takes as long as so many operations of a matrix product.
_COMPARISON = 20
# Columns are compared on so many rows at a time, since the first few rule out most of them.
_ROWS_AT_ONCE = 16


def find_groups(table: Floats, diagonal: tuple[Ints, Ints], loops: Floats) -> dict[int, Ints]:
    """Each such column's members. The `diagonal` is 0, and a sum may include its `loops`."""
    lines = np.array(table.T, order="C")  # a column's values lie together
    own_row = dict(zip(diagonal[1].tolist(), diagonal[0].tolist(), strict=True))
    groups = _search(lines, own_row)
    if (loops > 0).any():
        lines[diagonal[::-1]] = loops
        groups = _search(lines, own_row) | groups
    return groups


def _search(lines: Floats, own_row: dict[int, int]) -> dict[int, Ints]:
    unit = _unit(lines)
    groups: dict[int, Ints] = {}
    # Small groups go first, so that a larger one is told by its nodes and not by them.
    for k, rows, below in reversed(list(_candidates(lines, own_row))):
        below = below[~np.isin(below, list(groups))] if groups else below
        chosen = _members(lines[k, rows], lines[below].T[rows], unit, len(lines))
        # A sum has a value wherever its members do, apart from a few blanks.
        members = lines[below[chosen]]
        if len(chosen) and members[:, rows].sum() >= _COVERED * members.sum():
            groups[k] = below[chosen]
    return groups


def _candidates(lines: Floats, own_row: dict[int, int]) -> Iterator[tuple[int, Ints, Ints]]:
    """Heavy columns, each with its filled rows and the columns that never exceed it there."""
    weights, peak_rows, peaks = lines.sum(axis=1), lines.argmax(axis=1), lines.max(axis=1)
    heavy = np.argsort(-weights, kind="stable")[:_MOST_COLUMNS]
    filled = lines[heavy] > 0
    for place, k in enumerate(heavy.tolist()):
        if k in own_row:
            filled[place, own_row[k]] = False
    limits = np.where(filled, (1 + _TOLERANCE) * lines[heavy], np.inf)
    least = _MATCHING_ROWS * lines[heavy].sum(axis=1, where=filled)
    # Their largest values alone rule out most columns.
    possible = (weights > 0) & (weights < weights[heavy, None]) & (peaks <= limits[:, peak_rows])
    costs, operations = np.cumsum(_COMPARISON * possible.sum(axis=1) * lines.shape[1]), 0
    places, others = np.nonzero(possible & (costs <= _MOST_OPERATIONS)[:, None])
    for start in range(0, lines.shape[1], _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        within = (lines[others, rows] <= limits[places, rows]).all(axis=1)
        places, others = places[within], others[within]
    enough = (np.bincount(places, weights[others], len(heavy)) >= least) & (filled.sum(1) >= 3)
    for place in np.flatnonzero(enough & (np.bincount(places, minlength=len(heavy)) >= 2)).tolist():
        if costs[place] + operations > _MOST_OPERATIONS:
            return
        below, filled_rows = others[places == place], np.flatnonzero(filled[place])
        operations += len(filled_rows) * len(below) ** 2
        yield int(heavy[place]), filled_rows, below


def _members(totals: Floats, parts: Floats, unit: float, tried: int) -> Ints:
    """The `parts` that add up to `totals`, if any do."""
    nothing = np.zeros(0, np.int64)
    if np.mean(parts.sum(axis=1) >= (1 - _TOLERANCE) * totals - unit) < _MATCHING_ROWS:
        return nothing
    scale = totals + unit / _TOLERANCE  # each row counts by its relative gap, unless it is small
    chosen = _best_subset(parts / scale[:, None], totals / scale)
    gaps = np.abs(totals - parts[:, chosen].sum(axis=1))
    rounding = 0.5 * unit * np.sqrt(len(chosen) + 1) * (len(totals) >= _MANY_ROWS)
    telling = totals >= _TELLING * max(unit, 2 * rounding)
    match = telling & (gaps <= _TOLERANCE * totals + rounding)
    surprise = np.log(totals / (2 * gaps + unit))[match].clip(min=0).sum()
    chances = parts.shape[1] * np.log(2) + np.log(tried)
    # A column that merely equals one other, plus some that are too small to matter, is no sum.
    several = (totals - parts[:, chosen].max(axis=1, initial=0) > 3 * _TOLERANCE * totals)[match]
    found = len(chosen) > 1 and several.any() and match.sum() >= _MATCHING_ROWS * telling.sum()
    return chosen if found and surprise > chances + _EVIDENCE else nothing


def _best_subset(parts: Floats, totals: Floats) -> Ints:
    """Try every subset of a few columns. For more, round least squares to 0 or 1."""
    size = parts.shape[1]
    if size <= _FEW_COLUMNS:
        subsets = np.arange(2**size) >> np.arange(size)[:, None] & 1
        gaps = np.abs(parts[:_ENOUGH_ROWS] @ subsets - totals[:_ENOUGH_ROWS, None])
        return np.flatnonzero(subsets[:, np.sqrt(gaps).sum(axis=0).argmin()])
    gram = parts.T @ parts
    gram[np.diag_indices(size)] += 1e-10 * gram.diagonal() + 1e-300  # columns may be collinear
    return np.flatnonzero(np.linalg.solve(gram, parts.T @ totals) > 0.5)


def _unit(table: Floats) -> float:
    """The last digit to which the values are printed."""
    sample = table[:64].ravel()
    digits = next((d for d in range(7) if (np.round(sample, d) == sample).all()), None)
    return 1e-12 * float(sample.max()) if digits is None else 10.0**-digits
