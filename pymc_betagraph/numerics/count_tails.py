"""The beta negative binomial's tails and quantiles, in a time that barely grows with the count.

With independent gamma variables G of these shapes, P(Y < y) = P(G_y G_b > G_r G_a). So one function
of four shapes gives either tail. It is a series 3F2(1), and has a continued fraction with the
coefficients of the Hahn polynomials. That of the incomplete beta function is a limit of it.
"""

from __future__ import annotations

import math

import numpy as np

from pymc_betagraph.numerics.counts import check_counts, log_probabilities, size_at
from pymc_betagraph.numerics.jit import Floats, kernel, subroutine

_TOLERANCE, _MOST_TERMS = 1e-13, 1_000_000
# The fraction's error falls like the number of terms to the power of -4 q, so q is raised to this.
_LEAST_Q = 12.0
# A quantile under this is found by adding up probabilities, unless its tail is below the second.
_LONGEST_WALK, _LEAST_WALKED = 128, 1e-7
# A quantile beyond the first is infinite, and one beyond 1 / the second is not exact to the unit.
_LARGEST, _RESOLUTION = 1e100, 1e-12
_MOST_STEPS = 200


@subroutine
def _mills_ratio(p: float, q: float, r: float, a: float) -> float:
    """P(G_p G_q < G_r G_a), over the density at 0 of the log of their ratio. For p q ≳ r a."""
    p, q = min(p, q), max(p, q)
    total, term = 0.0, 1.0
    while q < _LEAST_Q:
        total += term / q
        term *= (q + r) * (q + a) / (q * (p + q + r + a))
        q += 1.0
    # Lentz's method.
    product, both = (r - 1.0) * (a - 1.0), 2.0 * (r + a) + p - 3.0
    f = c = q - product / (p + 1.0)
    d = m = 0.0
    while m < _MOST_TERMS:
        m += 1.0
        n, before, middle = m * (m + p), m + p - 1.0, 2.0 * m + p - 1.0
        above = m * before * ((r - m) * (before + r)) / (middle * middle)
        above *= (a - m) * (before + a) / ((2.0 * m - 2.0 + p) * (middle + 1.0))
        below = q + (n * both - (p - 1.0) * product) / (middle * (middle + 2.0))
        c, d = below + above / c, 1.0 / (below + above * d)
        f *= c * d
        if not abs(c * d - 1.0) > _TOLERANCE:
            return total + term * (p + r + a + (q - 1.0)) / (p * f)
    return np.nan


@subroutine
def _short_tail(y: float, r: float, a: float, b: float) -> tuple[float, bool]:
    """P(Y > y) / P(y) and True, or else P(Y < y) / P(y) and False, whichever is quicker."""
    if (y + 1.5) * (b + 1.0) > (r + 1.0) * (a + 1.0):
        return (y + r) * (y + a) / (y + r + a + b) * _mills_ratio(y + 1.0, b, r, a), True
    return y * _mills_ratio(r, a, y, b) if y > 0 else 0.0, False


@kernel
def log_tails(y: Floats, offset: Floats, a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """ln P(Y ≤ y) and ln P(Y ≥ y)."""
    lower, upper = log_probabilities(y, offset, a, b), np.empty(len(y))
    for k in range(len(y)):
        own = lower[k]
        if y[k] == 0 or math.isnan(own):
            upper[k] = own if math.isnan(own) else 0.0
            continue
        ratio, is_upper = _short_tail(y[k], size_at(offset[k]), a[k], b[k])
        near = min(own + math.log1p(ratio), 0.0)
        far = max(math.log1p(-min(ratio * math.exp(own), 1.0)), own)
        lower[k], upper[k] = (far, near) if is_upper else (near, far)
    return lower, upper


@subroutine
def _walked(goal: float, offset: Floats, a: Floats, b: Floats, mass: Floats, r: Floats) -> float:
    """The first count at which the mean of P(Y ≤ y) reaches `goal`, or -1 if that is too far.

    `mass` comes in as ln P(0). It and `r` are overwritten.
    """
    total = 0.0
    for k in range(len(a)):
        mass[k], r[k] = math.exp(mass[k]), size_at(offset[k])
        total += mass[k]
    for y in range(_LONGEST_WALK):
        if total >= goal * len(a):
            return y
        for k in range(len(a)):
            mass[k] *= (y + r[k]) * (y + a[k]) / ((y + 1) * (y + r[k] + a[k] + b[k]))
        for k in range(len(a)):
            total += mass[k]
    return -1.0


@subroutine
def _scaled_tail(
    y: float, upper: bool, offset: Floats, a: Floats, b: Floats, work: Floats
) -> tuple[float, float]:
    """The log of the mean of P(Y ≥ y), or else of P(Y ≤ y), and the share of it that is at y."""
    for k in range(len(a)):
        work[k] = y
    own, top, total, mass = log_probabilities(work, offset, a, b), -np.inf, 0.0, 0.0
    for k in range(len(a)):
        ratio, is_upper = _short_tail(y, size_at(offset[k]), a[k], b[k])
        if is_upper == upper:
            scale, tail, at = own[k], 1.0 + ratio, 1.0
        else:
            at = math.exp(own[k])
            scale, tail = 0.0, max(1.0 - ratio * at, at)
        if scale > top:
            total, mass, top = total * math.exp(top - scale), mass * math.exp(top - scale), scale
        weight = math.exp(scale - top)
        total, mass = total + weight * tail, mass + weight * at
    return top + math.log(total / len(a)), mass / total


@subroutine
def _searched(
    y: float, upper: bool, goal: float, offset: Floats, a: Floats, b: Floats, work: Floats
) -> float:
    """The quantile whose tail has the log `goal`, by Newton's method in ln y within a bracket."""
    low, high = 0.0, np.inf
    for _ in range(_MOST_STEPS):
        tail, share = _scaled_tail(y, upper, offset, a, b, work)
        if math.isnan(tail):
            return np.nan
        # The quantile is y if the goal lies between the tail with y and the tail without it.
        without = tail + math.log1p(-share) if share < 1.0 else -np.inf
        if without <= goal <= tail:
            return y
        if (tail > goal) == upper:
            low = y + 1.0
        else:
            high = y - 1.0
        if low >= high or low > _LARGEST:
            return low if low <= _LARGEST else np.inf
        # The log of the tail is nearly straight over the step from `tail` to `without`.
        fall = -math.log1p(-min(share, 0.9))
        step = (tail - goal) / fall - 0.5
        step = min(max((step if upper else -step) / (y + 1.0), -30.0), 30.0)
        if abs(step) < _RESOLUTION and y * _RESOLUTION > 1.0:
            return y
        trial = np.rint(y + (y + 1.0) * math.expm1(step))
        if trial == y or abs(trial - y) <= 2.0:
            trial = min(max(trial, low), high)
        if not low <= trial <= high:
            trial = np.rint(math.sqrt((low + 1.0) * (high + 1.0))) - 1.0
        y = min(max(trial, low), high, 2.0 * _LARGEST)
    return y


@kernel
def count_quantiles(z: Floats, goals: Floats, offset: Floats, a: Floats, b: Floats) -> Floats:
    """Each pair's quantile at Φ(z), of its distribution averaged over its draws.

    `goals` is ln Φ(-|z|). The other arrays hold one pair's draws after another's.
    """
    check_counts(offset, offset, a, b)
    if len(goals) != len(z) or (len(offset) % len(z) if len(z) else len(offset)):
        raise ValueError("The levels do not match the draws.")
    found, draws = np.empty(len(z)), len(offset) // max(len(z), 1)
    at_zero, work = log_probabilities(np.zeros(len(a)), offset, a, b), np.empty(draws)
    for pair in range(len(z)):
        part = slice(pair * draws, (pair + 1) * draws)
        own, p, q, mass = offset[part], a[part], b[part], at_zero[part]
        # Guess from a log-normal distribution.
        centre = square = spread = check = 0.0
        for k in range(draws):
            r = size_at(own[k])
            mean = r * p[k] / q[k]
            eta = math.log(mean)
            centre, square, check = centre + eta, square + eta * eta, check + mass[k]
            spread += min(1.0 / r + 1.0 / p[k] + 1.0 / q[k] + 1.0 / mean, 9.0)
        if math.isnan(check + z[pair]) or math.isinf(z[pair]):
            found[pair] = np.nan if math.isnan(check) else 0.0 if z[pair] < 0 else z[pair]
            continue
        centre /= draws
        spread = math.sqrt(max((square + spread) / draws - centre * centre, 0.0))
        guess = np.rint(min(math.exp(centre + min(z[pair], 8.0) * spread), _LARGEST))
        tail, upper, y = math.exp(goals[pair]), z[pair] > 0, -1.0
        if max(guess, math.exp(centre)) < _LONGEST_WALK and tail > _LEAST_WALKED:
            y = _walked(1.0 - tail if upper else tail, own, p, q, mass, work)
        found[pair] = y if y >= 0 else _searched(guess, upper, goals[pair], own, p, q, work)
    return found
