"""Sums over a dense block of weights, each in one pass.

For the statistics, weights are multiplied in groups, so that one logarithm serves a whole group.
Beside each product runs its shortfall from 1, which keeps the digits that a product near 1 loses.
"""

from __future__ import annotations

import math

import numpy as np

from pymc_betagraph.numerics.jit import Bools, Floats, inline, kernel, summing_kernel
from pymc_betagraph.numerics.logarithm import log

_SMALLEST_NORMAL = float(np.finfo(np.float64).tiny)
# 1 - w is at least 2**-53, so a product of this many cannot underflow.
_GROUP = 16


@summing_kernel
def tally(values: Floats) -> tuple[int, int, int, float, float]:
    """Count the NaN, negative and positive values; give the positive ones' total and maximum."""
    blank = negative = positive = largest = 0
    total = 0.0
    for k in range(len(values)):
        blank += values[k] != values[k]
        negative += values[k] < 0.0
        positive += values[k] > 0.0
        value = values[k] if values[k] > 0.0 else 0.0
        total += value
        # Positive floats are ordered like their bits, and only the integer maximum vectorises.
        largest = max(largest, int(np.float64(value).view(np.int64)))
    return blank, negative, positive, total, float(np.int64(largest).view(np.float64))


@kernel
def add_log_sums(weights: Floats, R: Floats, C: Floats, outside: Bools) -> None:
    """Add ln w to `R` by row and ln(1 - w) to `C` by column. Skip and flag w outside (0, 1)."""
    n, m = weights.shape
    product, shortfall = np.ones(m), np.zeros(m)
    for i in range(n):
        row, flags = weights[i], outside[i]
        for j in range(m):
            inside = _inside(row[j])
            w = row[j] if inside else 0.0
            shortfall[j] += product[j] * w
            product[j] *= 1.0 - w
            flags[j] = not inside
        R[i] += _log_sum(row)
        if (i + 1) % _GROUP == 0 or i + 1 == n:
            for j in range(m):
                C[j] += _log_product(product[j], shortfall[j])
                product[j], shortfall[j] = 1.0, 0.0


@kernel
def _log_sum(row: Floats) -> float:
    """The sum of ln w over the w in (0, 1)."""
    width = -(-len(row) // _GROUP)
    product, shortfall = np.ones(width), np.zeros(width)
    for group in range(_GROUP):
        strip = row[group * width : (group + 1) * width]
        for k in range(len(strip)):
            w = strip[k] if _inside(strip[k]) else 1.0
            shortfall[k] += product[k] * (1.0 - w)
            product[k] *= w
    underflows = 0
    for k in range(width):
        underflows += product[k] < _SMALLEST_NORMAL
        product[k] = _log_product(product[k], shortfall[k])
    total = 0.0
    if underflows:
        for w in row:
            total += math.log(w) if _inside(w) else 0.0
    else:
        for value in product:
            total += value
    return total


@inline
def _inside(w: float) -> bool:
    return (w > 0.0) & (w < 1.0)


@inline
def _log_product(product: float, shortfall: float) -> float:
    lost = (1.0 - product - shortfall) / product if product > 0.5 else 0.0
    return log(product) + lost
