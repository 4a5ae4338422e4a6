"""Logarithms in plain arithmetic.

A call to the C library's `log` keeps a loop from vectorising, and the loops over edges spend
most of their time there. These take positive normal floats only.
"""

from __future__ import annotations

import math

import numpy as np

from pymc_betagraph.numerics.jit import inline

_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LN2 = math.log(2.0)


@inline
def split(x: float) -> tuple[int, float]:
    """The exponent e and the mantissa m in [1, 2) of x = m * 2**e."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits >> 52) - 1023
    return int(exponent), float(np.int64(bits - (exponent << 52)).view(np.float64))


@inline
def log(x: float) -> float:
    """The natural logarithm, from the series of atanh."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    z = (mantissa - 1.0) / (mantissa + 1.0)
    y = z * z
    tail = 1 / 13 + y * (1 / 15 + y * (1 / 17 + y * (1 / 19)))
    series = 1 / 3 + y * (1 / 5 + y * (1 / 7 + y * (1 / 9 + y * (1 / 11 + y * tail))))
    return float(np.int32(exponent) * _LN2 + 2.0 * (z + z * y * series))


@inline
def log1p(x: float) -> float:
    """ln(1 + x), with the rounding error of the sum put back."""
    total = 1.0 + x
    return log(total) + (x - (total - 1.0)) / total
