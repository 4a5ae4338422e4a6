"""Exact quantiles of values in partitions, from histograms of their bits."""

from __future__ import annotations

from typing import Any

import numpy as np

from pymc_betagraph.design.effects.passes import Passes
from pymc_betagraph.numerics.jit import Floats, Ints

# Each pass settles so many more of a value's 64 bits, from the highest down.
_WIDTHS = (13, 13, 13, 13, 12)
_SIGN = np.uint64(1 << 63)


def quantiles(values: Passes, shares: Floats) -> Floats:
    """As `numpy.quantile` of all the parts' values, which are finite."""
    last = values.sum(len) - 1
    below = np.floor(places := shares * last).astype(np.int64)
    low, high = np.split(_at_ranks(values, np.append(below, np.minimum(below + 1, last))), 2)
    return low + (high - low) * (places - below)


def _at_ranks(values: Passes, ranks: Ints) -> Floats:
    keys, shift = np.zeros(len(ranks), np.uint64), 64
    for width in _WIDTHS:
        heads, own = np.unique(keys, return_inverse=True)
        shift -= width
        counts = values.sum(_histograms, heads, shift, width)[own]
        passed = counts.cumsum(axis=1) <= ranks[:, None]
        ranks = ranks - counts.sum(axis=1, where=passed)
        keys = keys << np.uint64(width) | passed.sum(axis=1).astype(np.uint64)
    return np.where(keys & _SIGN, keys ^ _SIGN, ~keys).view(float)


def _histograms(values: Floats, heads: Any, shift: int, width: int) -> Ints:
    """Among the keys that start with each of `heads`, how often the next bits take each value."""
    bits = np.ascontiguousarray(values, float).view(np.uint64)
    # These whole numbers are in the same order as the values.
    keys = np.where(bits & _SIGN, ~bits, bits | _SIGN) >> np.uint64(shift)
    head, digit = np.divmod(keys, np.uint64(1 << width))
    place = np.minimum(np.searchsorted(heads, head), len(heads) - 1)
    cells = ((place << width) + digit.astype(np.int64))[heads[place] == head]
    return np.bincount(cells, minlength=len(heads) << width).reshape(len(heads), -1)
