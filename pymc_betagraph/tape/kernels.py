"""What few models need, as kernels apart from the interpreter, so that it compiles quickly."""

from __future__ import annotations

import math

import numpy as np

from pymc_betagraph.numerics.jit import Floats, kernel, subroutine, summing_kernel
from pymc_betagraph.numerics.special import digamma

SPECIAL = (
    *("gammaln", "erf", "erfc", "erfcx", "expm1"),
    *("tanh", "sinh", "cosh", "sin", "cos", "tan", "arctan", "arcsinh"),
)
_ERF_SLOPE = 2 / math.sqrt(math.pi)


@subroutine
def _erfcx(x: float) -> tuple[float, float]:
    if x < 12.0:
        value = math.exp(x * x) * math.erfc(x)
        return value, 2.0 * x * value - _ERF_SLOPE
    term, tail = 1.0, 0.0  # the asymptotic series, less its first term
    for k in range(1, 16):
        term *= (0.5 - k) / (x * x)
        tail += term
    return 0.5 * _ERF_SLOPE * (1.0 + tail) / x, _ERF_SLOPE * tail


@kernel
def special(values: Floats, which: int) -> tuple[Floats, Floats]:
    """The function `SPECIAL[which]` and its derivative."""
    found, slopes = np.empty(len(values)), np.empty(len(values))
    for k in range(len(values)):
        x = values[k]
        if which == 0:
            y, slope = math.lgamma(x), digamma(x if x > 0 else 1.0 - x)
            slope -= 0.0 if x > 0 else math.pi / math.tan(math.pi * x)
        elif which == 1:
            y, slope = math.erf(x), _ERF_SLOPE * math.exp(-x * x)
        elif which == 2:
            y, slope = math.erfc(x), -_ERF_SLOPE * math.exp(-x * x)
        elif which == 3:
            y, slope = _erfcx(x)
        elif which == 4:
            y, slope = math.expm1(x), math.exp(x)
        elif which == 5:
            y, slope = math.tanh(x), 1.0 / (math.cosh(x) * math.cosh(x))
        elif which == 6:
            y, slope = math.sinh(x), math.cosh(x)
        elif which == 7:
            y, slope = math.cosh(x), math.sinh(x)
        elif which == 8:
            y, slope = math.sin(x), math.cos(x)
        elif which == 9:
            y, slope = math.cos(x), -math.sin(x)
        elif which == 10:
            y, slope = math.tan(x), 1.0 / (math.cos(x) * math.cos(x))
        elif which == 11:
            y, slope = math.atan(x), 1.0 / (1.0 + x * x)
        else:
            y, slope = math.asinh(x), 1.0 / math.hypot(1.0, x)
        found[k], slopes[k] = y, slope
    return found, slopes


@kernel
def power(base: Floats, exponent: Floats) -> tuple[Floats, Floats, Floats]:
    """The power, and its derivatives by the base and by the exponent."""
    found, by_base, by_exponent = np.empty(len(base)), np.empty(len(base)), np.empty(len(base))
    for k in range(len(base)):
        x, y = base[k], exponent[k]
        found[k] = x**y
        by_base[k] = 0.0 if y == 0.0 else y * x ** (y - 1.0)
        by_exponent[k] = 0.0 if x == 0.0 else found[k] * math.log(x)
    return found, by_base, by_exponent


@kernel
def running_sum(x: Floats, backward: int) -> tuple[Floats]:
    """The cumulative sum along the middle one of three axes, from its start or from its end."""
    out, length, step = np.empty(x.shape), x.shape[1], 1 - 2 * backward
    for i in range(x.shape[0]):
        first = backward * (length - 1)
        for k in range(x.shape[2]):
            out[i, first, k] = x[i, first, k]
        for t in range(first + step, first + step * length, step):
            for k in range(x.shape[2]):
                out[i, t, k] = out[i, t - step, k] + x[i, t, k]
    return (out,)


@summing_kernel
def matrix_product(x: Floats, y: Floats, transposed: int) -> tuple[Floats]:
    """x times y, or times its transpose. The inner loop runs along the rows of y."""
    out = np.zeros((x.shape[0], y.shape[1 - transposed]))
    for i in range(x.shape[0]):
        for j in range(y.shape[0]):
            if transposed:
                inner = 0.0
                for k in range(y.shape[1]):
                    inner += x[i, k] * y[j, k]
                out[i, j] = inner
            else:
                factor = x[i, j]
                for k in range(y.shape[1]):
                    out[i, k] += factor * y[j, k]
    return (out,)
