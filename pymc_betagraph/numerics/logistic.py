"""From log-odds to u, 1 - u and their logs, in plain arithmetic so that loops vectorise."""

from __future__ import annotations

import math

import numpy as np

from pymc_betagraph.numerics.jit import inline

_LN2 = math.log(2.0)
_LN2_HIGH = round(_LN2 * 2**32) / 2**32
_LN2_LOW = (_LN2 - _LN2_HIGH) + 2.3190468138462996e-17  # the second part is ln 2 less `_LN2`
_ROUNDER = 1.5 * 2**52 + 1023  # adding it leaves a biased exponent in the lowest bits
_EXP = tuple(1 / math.factorial(k) for k in range(14))


@inline
def decay(t: float) -> float:
    """exp(-|t|), which stops falling just above the smallest normal float."""
    x = -abs(t)
    x = -708.0 if x < -708.0 else x
    rounded = x * (1 / _LN2) + _ROUNDER
    k = rounded - _ROUNDER
    r = (x - k * _LN2_HIGH) - k * _LN2_LOW
    # Grouped so that few operations wait for one another.
    c, r2 = _EXP, r * r
    r4 = r2 * r2
    low = (c[2] + c[3] * r) + r2 * (c[4] + c[5] * r)
    middle = (c[6] + c[7] * r) + r2 * (c[8] + c[9] * r)
    high = (c[10] + c[11] * r) + r2 * (c[12] + c[13] * r)
    power = np.int64(np.float64(rounded).view(np.int64) << 52).view(np.float64)
    return float((1.0 + (r + r2 * (low + r4 * (middle + r4 * high)))) * power)


@inline
def logistic(t: float, e: float) -> tuple[float, float, float, float]:
    """u = expit(t), 1 - u and their logs, each at full relative precision, given `decay(t)`."""
    # ln(1 + e) is 2 atanh(z), about 1 or about 2. One division serves z and 1 / (1 + e).
    halved = e > math.sqrt(2.0) - 1.0
    above, below = e - (1.0 if halved else 0.0), e + (3.0 if halved else 2.0)
    shared = 1.0 / ((1.0 + e) * below)
    z, large = above * (1.0 + e) * shared, below * shared
    y = z * z
    y2 = y * y
    y4 = y2 * y2
    low = (2 / 3 + 2 / 5 * y) + y2 * (2 / 7 + 2 / 9 * y)
    high = (2 / 11 + 2 / 13 * y) + y2 * (2 / 15 + 2 / 17 * y)
    log1p = (_LN2 if halved else 0.0) + z * (2.0 + y * (low + y4 * (high + y4 * (2 / 19))))
    small, negative = e * large, t if t < 0 else 0.0
    u, rest = (small, large) if t < 0 else (large, small)
    return u, rest, negative - log1p, (negative - t) - log1p
