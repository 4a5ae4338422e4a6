"""The beta negative binomial's log probability and its derivatives, at full precision.

    P(y) = Γ(y + r) Γ(y + a) Γ(b + r) Γ(b + a) / (y! Γ(r) Γ(a) Γ(b) Γ(y + r + a + b))

This is the probability of a two-by-two table with rows (y, r) and (a, b), given its margins. Each
ln Γ(x) is written as x ln(x + 6) and a small remainder. The large parts then collect into one
logarithm per cell, of its expected size over its size, and nothing large is left to cancel.
Nothing branches, so loops over edges vectorise.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pymc_betagraph.numerics.jit import Floats, inline, kernel
from pymc_betagraph.numerics.logarithm import log
from pymc_betagraph.numerics.logistic import decay
from pymc_betagraph.numerics.special import second_order, trigamma

# Products of the arguments stay normal floats while the shapes and ln r lie within these.
LEAST_SHAPE, MOST_SHAPE, MOST_LOG_SIZE = 1e-50, 1e50, 230.0
_SHIFT, _HUGE = 6.0, 1e8
_CONSTANT = _SHIFT - 0.5 * math.log(math.tau)


def probability_from(log: Any, sqrt: Any, where: Any, compiled: Any) -> tuple[Any, Any]:
    """`joint_part` and `own_part`, on any backend's elementary functions."""

    @compiled
    def remainder(x: Any) -> tuple[Any, Any, Any, Any, Any]:
        # With X = x + 6 and u = 1 / X, Γ(x) = √(2π u) X^x exp(series - X) / (x u others), and
        # ψ(x) = ln X + slope.
        u = 1.0 / (x + _SHIFT)
        v = u * u
        ends = (x * u) * ((x + 5.0) * u)
        middle = (ends + 4.0 * v) * (ends + 6.0 * v)
        series = 1 / 1260 - v * (1 / 1680 - v * (1 / 1188 - v * (691 / 360360)))
        series = u * (1 / 12 - v * (1 / 360 - v * series))
        slope = 1 / 252 - v * (1 / 240 - v * (1 / 132 - v * (691 / 32760)))
        slope = u * (0.5 + u * (1 / 12 - v * (1 / 120 - v * slope)))
        rising = (2.0 * x + 5.0) * v * (middle + ends * (2.0 * ends + 10.0 * v))
        return u, ends * middle, (x + 5.0) * v * middle, series, -slope - rising / (ends * middle)

    @compiled
    def log_ratio(ratio: Any, excess: Any) -> Any:
        # Near 1 the ratio's excess over 1 has more digits than the ratio.
        near = abs(excess) < 0.5
        ratio = where(near, 1.0 + excess, ratio)
        return log(ratio) + where(near, excess - (ratio - 1.0), 0.0)

    @compiled
    def joint_part(y: Any, r: Any, a: Any, b: Any) -> Any:
        u_y, u_a, u_b = 1.0 / (y + _SHIFT), 1.0 / (a + _SHIFT), 1.0 / (b + _SHIFT)
        yr, ya, br, ba = y + r, y + a, b + r, b + a
        u_yr, m_yr, _, s_yr, t_yr = remainder(yr)
        u_ya, m_ya, _, s_ya, t_ya = remainder(ya)
        u_br, m_br, _, s_br, t_br = remainder(br)
        u_ba, m_ba, _, s_ba, t_ba = remainder(ba)
        u_r, m_r, _, s_r, t_r = remainder(r)
        u, m, _, s, t = remainder(yr + ba)
        top, bottom, left, right = (yr + _SHIFT) * u, (ba + _SHIFT) * u, ya + _SHIFT, br + _SHIFT
        cross = r * a - y * b
        of_y = log_ratio(top * left * u_y, (cross - _SHIFT * b) * u * u_y)
        of_b = log_ratio(bottom * right * u_b, (cross - _SHIFT * y) * u * u_b)
        of_r = log_ratio(top * right * u_r, -(cross + _SHIFT * a) * u * u_r)
        of_a = log_ratio(bottom * left * u_a, -(cross + _SHIFT * r) * u * u_a)
        roots = sqrt((u_yr * (r + _SHIFT)) * (u_ya * u_ba) * (u_br * (yr + ba + _SHIFT)))
        value = log(roots * (m_r / m_yr) * (m / (m_ya * m_br * m_ba)))
        value += (s_yr + s_ya + s_br + s_ba) - (s_r + s) + _CONSTANT
        value += (y * of_y + r * of_r) + (a * of_a + b * of_b)
        by_r = of_r + (t_yr - t_r) + (t_br - t)
        return value, by_r, of_a + t_ya + (t_ba - t), of_b + t_br + (t_ba - t)

    @compiled
    def own_part(x: Any, factorial: bool) -> tuple[Any, Any]:
        u, product, without_first, series, slope = remainder(x)
        return log((without_first if factorial else product) / sqrt(u)) - series, -slope

    return joint_part, own_part


@inline
def _where(condition: bool, x: float, y: float) -> float:
    return x if condition else y


# `own_part` gives a value and a slope for y, a or b alone. `joint_part` gives the rest of ln P(y),
# and of its derivatives by r, a and b.
joint_part: Callable[[float, float, float, float], tuple[float, float, float, float]]
own_part: Callable[[float, bool], tuple[float, float]]
joint_part, own_part = probability_from(log, math.sqrt, _where, inline)


@inline
def size_at(offset: float) -> float:
    """r = exp(offset), within the range that the other functions take. NaN stays NaN."""
    small = decay(MOST_LOG_SIZE if abs(offset) > MOST_LOG_SIZE else offset)
    return small if offset < 0 else 1.0 / small


@inline
def beyond_range(y: float, offset: float, a: float) -> float:
    """What ln P(y) loses beyond `size_at`'s range, where it is a power of r."""
    low, high = offset + MOST_LOG_SIZE, offset - MOST_LOG_SIZE
    return (low if (low < 0) & (y > 0) else 0.0) - (a * high if high > 0 else 0.0)


@inline
def in_range(shape: float) -> bool:
    """Whether the functions here can take this a or b."""
    return (shape >= LEAST_SHAPE) & (shape <= MOST_SHAPE)


@inline
def first_order(y: float, r: float, a: float, b: float) -> tuple[float, float, float, float]:
    """ln P(y), and its derivatives by r, a and b. Any y ≥ 0 will do."""
    of_y, _ = own_part(y, True)
    of_a, at_a = own_part(a, False)
    of_b, at_b = own_part(b, False)
    value, by_r, by_a, by_b = joint_part(y, r, a, b)
    value = value + (of_y + of_a + of_b) if in_range(a) & in_range(b) else np.nan
    return value, by_r, by_a + at_a, by_b + at_b


@inline
def check_counts(y: Floats, offset: Floats, a: Floats, b: Floats) -> None:
    """Kernels do not check their indices."""
    if len(offset) != len(y) or len(a) != len(y) or len(b) != len(y):
        raise ValueError("The counts, the offsets and the shapes differ in length.")


@kernel
def log_probabilities(y: Floats, offset: Floats, a: Floats, b: Floats) -> Floats:
    """ln P(y) of each count, where r = exp(offset)."""
    check_counts(y, offset, a, b)
    values = np.empty(len(y))
    for k in range(len(y)):
        value = first_order(y[k], size_at(offset[k]), a[k], b[k])[0]
        value += beyond_range(y[k], offset[k], a[k])
        values[k] = 0.0 if value > 0.0 else value
    return values


@inline
def _bend(x: float, first: float, second: float, opposite: float) -> float:
    """The second derivative of ln P(y) by the cell x, given the two beside it and the last one."""
    near, far = (first, second) if first < second else (second, first)
    exact = second_order(x + far, near + opposite)[1] - second_order(x, near)[1]
    # Those two cancel if three cells are huge, and then ψ′(x) is 1 / (x - ½).
    total, half = x + near + far, x - 0.5
    mixed = (near / (half + near)) * (far / (half + far)) * (1.0 / half + 1.0 / (total - 0.5))
    return second_order(total, opposite)[1] - mixed if x > _HUGE else exact


@kernel
def first_derivatives(
    y: Floats, offset: Floats, a: Floats, b: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """ln P(y), and its derivatives by the offset, a and b."""
    check_counts(y, offset, a, b)
    size = len(y)
    value, by_offset, by_a, by_b = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    for k in range(size):
        r = size_at(offset[k])
        own, by_r, by_a[k], by_b[k] = first_order(y[k], r, a[k], b[k])
        value[k], by_offset[k] = own + beyond_range(y[k], offset[k], a[k]), r * by_r
    return value, by_offset, by_a, by_b


@kernel
def bends(y: Floats, r: Floats, a: Floats, b: Floats) -> Floats:
    """The second derivatives of ln P(y) by rr, aa, bb, ra, rb and ab, each times those two."""
    check_counts(y, r, a, b)
    out = np.empty((6, len(y)))
    for row, (x, first, second, opposite) in enumerate(((r, y, b, a), (a, y, b, r), (b, r, a, y))):
        found = out[row]
        for k in range(len(y)):
            found[k] = x[k] * (x[k] * _bend(x[k], first[k], second[k], opposite[k]))
    found = out[3]
    for k in range(len(y)):
        found[k] = -r[k] * (a[k] * trigamma(y[k] + r[k] + a[k] + b[k]))
    for row, (x, other) in enumerate(((r, a), (a, r))):
        found = out[4 + row]
        for k in range(len(y)):
            found[k] = x[k] * (b[k] * second_order(b[k] + x[k], y[k] + other[k])[1])
    return out
