"""The beta distribution function in logs, with its derivatives, and its inverse.

The argument is the log-odds t of x, so that both x and y = 1 - x keep their digits. One tail is
x^p y^q / (B(p, q) f), where f is the continued fraction of DiDonato and Morris (1992). It is
summed forwards by Steed's method, with its derivatives alongside, for several edges at once.
The functions that are `portable` serve JAX too.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pymc_betagraph.numerics.jit import Floats, kernel, portable
from pymc_betagraph.numerics.logistic import decay, logistic
from pymc_betagraph.numerics.special import first_order

MOST_STEPS = 100_000
_TOLERANCE = 1e-14
_MOST_NEWTON_STEPS = 200
# The parts of the scratch array. Fixed distances spare the loops overlap checks.
_LANES = 32
_P, _Q, _X, _Y, _SIDE, _FRONT, _FRONT_P, _FRONT_Q, _STATE = (k * _LANES for k in range(9))

# f, its last increment and the last ratio of denominators, each with its derivatives by p and q.
State = tuple[Any, Any, Any, Any, Any, Any, Any, Any, Any]


@portable
def takes_lower(a: Any, b: Any, x: Any, y: Any) -> Any:
    """Whether to sum the lower tail.

    The tail at the nearer end converges faster, so it serves a little beyond the mean, unless a
    tiny shape leaves too few digits for its complement.
    """
    reach = 1.0 + 2.0 * ((a > 0.02) & (b > 0.02))
    return a * y - b * x + reach * (y - x) > 0


@portable
def first_state(p: Any, q: Any, x: Any, y: Any) -> State:
    """The fraction's leading term. The other entries make the first step like any other."""
    v, gap, zero = 1.0 / (p + 1.0), p * y - q * x + 1.0, 0.0 * x
    return p * v * gap, v * (v * gap + p * y), -p * v * x, zero - 1.0, zero, zero, zero, zero, zero


@portable
def next_state(m: Any, p: Any, q: Any, x: Any, y: Any, state: State) -> State:
    """Add the fraction's term m, from 1 on."""
    f, f_p, f_q, step, step_p, step_q, d, d_p, d_q = state
    u, v = 1.0 / (p + (2.0 * m - 1.0)), 1.0 / (p + (2.0 * m + 1.0))
    share, scale = (p + (m - 1.0)) * u, m * x * u
    total, left = (p + q + (m - 1.0)) * x, q - m
    top = share * total * scale * left
    top_p = scale * left * (u * total * (1.0 - 2.0 * share) + share * x)
    top_q = share * scale * (total + left * x)
    gap, ratio = p * y - q * x + 1.0 + m * (1.0 + y), (p + m) * v
    bottom = m + scale * left + ratio * gap
    bottom_p = (m + 1.0) * v * v * gap + ratio * y - scale * left * u
    bottom_q = scale - ratio * x

    part, part_p, part_q = top * d, top_p * d + top * d_p, top_q * d + top * d_q
    d = 1.0 / (bottom + part)
    log_p, log_q = -d * (bottom_p + part_p), -d * (bottom_q + part_q)
    first = 1.0 * (m == 1)
    part, part_p, part_q = part + first * top, part_p + first * top_p, part_q + first * top_q
    step_p = -d * (part * step_p + step * (part_p + part * log_p))
    step_q = -d * (part * step_q + step * (part_q + part * log_q))
    step = -d * part * step
    return f + step, f_p + step_p, f_q + step_q, step, step_p, step_q, d, d * log_p, d * log_q


@portable
def unfinished(p: Any, q: Any, state: State) -> Any:
    """Whether the last step mattered. At a whole q the value ends before its derivative does."""
    return abs(state[3]) + p * abs(state[4]) + q * abs(state[5]) > _TOLERANCE * abs(state[0])


@portable
def _load(work: Floats, k: int) -> State:
    n, s = _LANES, _STATE + k
    return (
        work[s], work[s + n], work[s + 2 * n],
        work[s + 3 * n], work[s + 4 * n], work[s + 5 * n],
        work[s + 6 * n], work[s + 7 * n], work[s + 8 * n],
    )  # fmt: skip


@portable
def _store(work: Floats, k: int, state: State) -> None:
    n, s = _LANES, _STATE + k
    work[s], work[s + n], work[s + 2 * n] = state[:3]
    work[s + 3 * n], work[s + 4 * n], work[s + 5 * n] = state[3:6]
    work[s + 6 * n], work[s + 7 * n], work[s + 8 * n] = state[6:]


@kernel
def smaller_tail(t: Floats, a: Floats, b: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """The log of the smaller tail, its derivatives by t, a and b, and its side: -1 if the lower.

    All are NaN unless a and b are positive and finite.
    """
    size = len(t)
    if len(a) != size or len(b) != size:
        raise ValueError("The log-odds and the shapes differ in length.")
    tail, by_t, by_a, by_b = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    side, work = np.empty(size), np.empty(_STATE + 9 * _LANES)
    for first in range(0, size, _LANES):
        count = min(_LANES, size - first)
        for k in range(count):
            e = first + k
            valid = (0.0 < a[e] < np.inf) & (0.0 < b[e] < np.inf)
            work[_X + k], work[_P + k], work[_Q + k] = t[e] if valid else np.nan, a[e], b[e]
        for k in range(count):
            p, q = work[_P + k], work[_Q + k]
            x, y, log_x, log_y = logistic(work[_X + k], decay(work[_X + k]))
            log_beta, rise_p, rise_q = first_order(p, q)
            work[_FRONT + k] = p * log_x + q * log_y - log_beta
            front_p, front_q, lower = log_x + rise_p, log_y + rise_q, takes_lower(p, q, x, y)
            if not lower:
                p, q, x, y, front_p, front_q = q, p, y, x, front_q, front_p
            work[_P + k], work[_Q + k], work[_X + k], work[_Y + k] = p, q, x, y
            work[_FRONT_P + k], work[_FRONT_Q + k] = front_p, front_q
            work[_SIDE + k] = -1.0 if lower else 1.0
            _store(work, k, first_state(p, q, x, y))

        m, busy = 0.0, 1
        while busy and m < MOST_STEPS:
            m, busy = m + 1.0, 0
            for k in range(count):
                p, q = work[_P + k], work[_Q + k]
                state = next_state(m, p, q, work[_X + k], work[_Y + k], _load(work, k))
                busy += unfinished(p, q, state)
                _store(work, k, state)

        for k in range(count):
            e, state, end = first + k, _load(work, k), work[_SIDE + k]
            f = np.nan if busy and unfinished(work[_P + k], work[_Q + k], state) else state[0]
            value, factor = work[_FRONT + k] - math.log(f), 1.0
            by_p, by_q = work[_FRONT_P + k] - state[1] / f, work[_FRONT_Q + k] - state[2] / f
            side[e] = end
            if value > -math.log(2.0):
                other = -math.expm1(value)
                value, factor, side[e] = math.log(other), 1.0 - 1.0 / other, -end
            tail[e], by_t[e] = value, -end * f * factor
            by_a[e] = factor * (by_p if end < 0 else by_q)
            by_b[e] = factor * (by_q if end < 0 else by_p)
    return tail, by_t, by_a, by_b, side


@kernel
def lower_tail(t: Floats, a: Floats, b: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """ln P(logit u < t) for u ~ Beta(a, b), and its derivatives by t, a and b."""
    tail, by_t, by_a, by_b, side = smaller_tail(t, a, b)
    for e in range(len(t)):
        if side[e] > 0:
            other = math.exp(tail[e])
            factor = other / (other - 1.0)
            tail[e] = math.log1p(-other)
            by_t[e], by_a[e], by_b[e] = factor * by_t[e], factor * by_a[e], factor * by_b[e]
    return tail, by_t, by_a, by_b


@kernel
def log_odds_at(z: Floats, a: Floats, b: Floats) -> tuple[Floats]:
    """The log-odds of the quantile of Beta(a, b) at Φ(z), for the z that a normal draw gives.

    The log of either tail is concave in the log-odds, so Newton's method converges from anywhere.
    """
    size = len(z)
    if len(a) != size or len(b) != size:
        raise ValueError("The residuals and the shapes differ in length.")
    t, p, q, goal = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    for e in range(size):
        p[e], q[e] = (a[e], b[e]) if z[e] < 0 else (b[e], a[e])
        t[e] = math.log(p[e] / q[e])
        goal[e] = math.log(0.5 * math.erfc(abs(z[e]) / math.sqrt(2.0)))
    for first in range(0, size, _LANES):
        part = slice(first, min(first + _LANES, size))
        for attempt in range(_MOST_NEWTON_STEPS):
            tail, slope, _, _ = lower_tail(t[part], p[part], q[part])
            busy, reach = False, 2.0**attempt
            for k in range(len(tail)):
                miss = goal[first + k] - tail[k]
                # A long first step could end where the tail falls doubly exponentially.
                t[first + k] += -reach if miss < -reach * slope[k] else miss / slope[k]
                busy |= abs(miss) > 1e-6
            if not busy:
                break
    for e in range(size):
        t[e] = t[e] if z[e] < 0 else -t[e]
    return (t,)
