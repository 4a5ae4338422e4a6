"""Iterative proportional fitting, for many tables on the same cells at once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pymc_betagraph.numerics.jit import Floats, Ints

# The share by which a total may still be off when the sweeps stop.
TOLERANCE = 1e-9
_MOST_SWEEPS = 2_000


class Margin(NamedTuple):
    """The row, or else the column, that each cell is in, and what each of those must add up to."""

    codes: Ints
    totals: Floats


def balance(tables: Floats, margins: Sequence[Margin]) -> tuple[list[Floats], float]:
    """The factors that give each table the totals of one or two margins.

    `tables` is by table and cell, and a margin's factors are by table and code. The number that
    comes with them is the largest share by which a total is still off.
    """
    count, (which, cells) = len(tables), np.nonzero(tables)
    values = tables[which, cells]
    # The tables stand along the diagonal of one large table, so that one product serves them all.
    codes = [which * len(margin.totals) + margin.codes[cells] for margin in margins]
    totals = [np.tile(margin.totals, count) for margin in margins]
    if len(margins) == 1:
        factors, gap = [_ratio(totals[0], np.bincount(codes[0], values, len(totals[0])))], 0.0
    else:
        matrix = sparse.csr_array((values, tuple(codes)), tuple(map(len, totals)))
        factors, gap = _sweep(matrix, *totals)
    return [x.reshape(count, -1) for x in factors], gap


def _sweep(matrix: sparse.csr_array, by_row: Floats, by_col: Floats) -> tuple[list[Floats], float]:
    flipped, sums = matrix.T, matrix.sum(axis=1)
    for _ in range(_MOST_SWEEPS):
        rows = _ratio(by_row, sums)
        cols = _ratio(by_col, flipped @ rows)
        sums = matrix @ cols
        if (gap := float(_ratio(np.abs(rows * sums - by_row), by_row).max())) <= TOLERANCE:
            break
    return [rows, cols], gap


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 0)
