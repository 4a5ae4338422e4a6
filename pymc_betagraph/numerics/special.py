"""ln B and differences of polygamma functions, at full relative precision.

As plain differences, ψ(x + y) - ψ(x) and its like lose their digits when y is far below x.
Here each is one function: the recurrence lifts the arguments by `_SHIFT`, and the asymptotic
series is differenced term by term. Nothing branches, so loops over edges vectorise. Their cost
is in the divisions, so the first-order recurrences share a denominator, scaled to stay near 1.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from numba.extending import register_jitable

from pymc_betagraph.numerics.jit import inline, kernel
from pymc_betagraph.numerics.logarithm import log, log1p

_SHIFT = 8
_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6, -3617 / 510)
_ORDERS = range(2, 18, 2)

# Series in 1/x², highest power first.
_STIRLING = tuple(b / (k * (k - 1)) for b, k in zip(_BERNOULLI, _ORDERS, strict=True))[::-1]
_DIGAMMA = (0.0, *(b / k for b, k in zip(_BERNOULLI, _ORDERS, strict=True)))[::-1]
_TRIGAMMA = (1.0, *_BERNOULLI)[::-1]

_EULER = 0.5772156649015329
_LOG_ROOT_TAU = 0.5 * math.log(math.tau)
_LIFT = 2.0**100
_LOG_LIFT = math.log(_LIFT)


@register_jitable(forceinline=True, fastmath={"contract"})
def _polynomial(coefficients: tuple[float, ...], x: Any) -> Any:
    total = 0.0
    for c in coefficients:
        total = total * x + c
    return total


@inline
def _slope(coefficients: tuple[float, ...], x: float, y: float) -> float:
    """(p(x) - p(y)) / (x - y), without forming either difference."""
    value = slope = 0.0
    for c in coefficients:
        slope = slope * y + value
        value = value * x + c
    return slope


def log_beta_from(log: Any, log1p: Any, sqrt: Any) -> Callable[[Any, Any], Any]:
    """ln B(low, high) for low ≤ high, on any backend's elementary functions."""

    def ordered_log_beta(low: Any, high: Any) -> Any:
        total = low + high
        u, v, w = 1.0 / (low + _SHIFT), 1.0 / (high + _SHIFT), 1.0 / (total + _SHIFT)
        tiny = 1.0 * (low < 1e-250)  # keeps the product a normal float
        product = low * (1.0 + tiny * _LIFT) * u * (high / total) * sqrt(low + _SHIFT)
        above = below = 1.0
        for k in range(1, _SHIFT):
            above = above * ((low + k) * u) * ((high + k) * w)
            below = below * ((total + k) * w)
        product = product * (above / below)
        series = (
            u * _polynomial(_STIRLING, u * u)
            + v * _polynomial(_STIRLING, v * v)
            - w * _polynomial(_STIRLING, w * w)
        )
        leading = low * log1p(high * u) + (high + (_SHIFT - 0.5)) * log1p(low * v)
        return series + (_LOG_ROOT_TAU - _SHIFT) - leading - log(product) + tiny * _LOG_LIFT

    return ordered_log_beta


_ordered_log_beta = inline(log_beta_from(log, log1p, math.sqrt))


@inline
def log_beta(a: float, b: float) -> float:
    """ln B(a, b)."""
    low, high = (a, b) if a < b else (b, a)
    return _ordered_log_beta(low, high)


@inline
def _digamma_rise(x: float, y: float) -> float:
    """ψ(x + y) - ψ(x)."""
    total = x + y
    u, v = 1.0 / (x + _SHIFT), 1.0 / (total + _SHIFT)
    above, below = 0.0, 1.0
    for k in range(1, _SHIFT):
        factor = ((x + k) * u) * ((total + k) * v)
        above, below = above * factor + below, below * factor
    series = 0.5 + (u + v) * _slope(_DIGAMMA, u * u, v * v)
    return log1p(y * u) + y * v * u * (series + above / below) + y / total / x


@inline
def first_order(a: float, b: float) -> tuple[float, float, float]:
    """ln B(a, b), ψ(a + b) - ψ(a) and ψ(a + b) - ψ(b)."""
    low, high = (a, b) if a < b else (b, a)
    of_low, of_high = _digamma_rise(low, high), _digamma_rise(high, low)
    of_a, of_b = (of_low, of_high) if a < b else (of_high, of_low)
    return _ordered_log_beta(low, high), of_a, of_b


@inline
def trigamma(x: float) -> float:
    """ψ′(x)."""
    u = 1.0 / (x + _SHIFT)
    result = u * (0.5 * u + _polynomial(_TRIGAMMA, u * u))
    for k in range(_SHIFT):
        term = 1.0 / (x + k)
        result += term * term
    return result


@inline
def _trigamma_drop(x: float, y: float) -> float:
    """ψ′(x) - ψ′(x + y)."""
    total = x + y
    u, v = 1.0 / (x + _SHIFT), 1.0 / (total + _SHIFT)
    slope = _polynomial(_TRIGAMMA, u * u) + (u + v) * (0.5 + v * _slope(_TRIGAMMA, u * u, v * v))
    result = y * v * u * slope
    for k in range(_SHIFT):
        u, v = 1.0 / (x + k), 1.0 / (total + k)
        result += y * v * u * (u + v)
    return result


@inline
def second_order(a: float, b: float) -> tuple[float, float, float]:
    """ψ′(a + b), ψ′(a) - ψ′(a + b) and ψ′(b) - ψ′(a + b)."""
    return trigamma(a + b), _trigamma_drop(a, b), _trigamma_drop(b, a)


@kernel
def digamma_rise(x: float, y: float) -> float:
    """ψ(x + y) - ψ(x)."""
    return _digamma_rise(x, y)


@kernel
def digamma(x: float) -> float:
    """ψ(x)."""
    return digamma_rise(1.0, x) - _EULER - 1.0 / x


@kernel
def inverse_digamma(y: float) -> float:
    """ψ⁻¹(y), by Newton's method from the asymptote at either end."""
    x = math.exp(y) + 0.5 if y > -2.22 else -1.0 / (y + _EULER)
    for _ in range(8):
        step = (digamma(x) - y) / trigamma(x)
        x -= step
        if not abs(step) > 1e-9 * x:
            break
    return x
