"""A tail of the beta distribution for a block of arguments at once, one in each lane.

This is the package's one beta distribution function. Its argument is the log-odds t of x, so that
both x and y = 1 - x keep their digits. A kernel fills rows of a scratch array, calls a routine
from `tail_routine`, and reads the answer from other rows.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from pymc_betagraph.numerics.fraction import (
    MOST_STEPS,
    Jet,
    first_state,
    next_state,
    takes_lower,
    unfinished,
)
from pymc_betagraph.numerics.jit import Floats, portable, subroutine
from pymc_betagraph.numerics.logarithm import log, log1p
from pymc_betagraph.numerics.logistic import decay, logistic
from pymc_betagraph.numerics.normal import LOG_ROOT_TAU

# Where each row of the scratch array starts. Fixed distances spare the loops overlap checks.
LANES = 32
# The rows that a kernel fills. A jet takes six: NORM is that of -ln B(a, b), by a and b.
T, A, B, NORM = (k * LANES for k in range(4))
# The answer: the jet of the tail's log, that log's derivative by t, the tail's side (-1 for the
# lower one), and the first two derivatives by t of the log-density.
TAIL, SLOPE, SIDE, GAP, BEND = (k * LANES for k in (9, 15, 16, 17, 18))
_P, _Q, _X, _Y, _F, _STEP, _RATIO, WORK = (k * LANES for k in (19, 20, 21, 22, 23, 29, 35, 41))

# Where both shapes are above this, a ln x + b ln y and ln B cancel in too many digits.
_LARGE = 1e4


@portable
def _log_density_of_large(a: float, b: float, gap: float) -> float:
    """That of the log-odds, from its value at the mode by Stirling's series."""
    peak = 0.5 * math.log(a / (a + b) * b) - LOG_ROOT_TAU - (1 / a + 1 / b - 1 / (a + b)) / 12
    return peak + a * math.log1p(-gap / a) + b * math.log1p(gap / b)


def tail_routine(order: int) -> Callable[[Floats, int, float, bool], None]:
    """Compile the tail with its derivatives by a and b up to this order: 0, 1 or 2.

    The routine takes the scratch array, the number of lanes in use, the relative tolerance, and
    whether to give the lower tail in place of the smaller. Bad shapes give NaN.
    """
    n = LANES

    @portable
    def load(work: Floats, at: int) -> Jet:
        by_p = by_q = by_pp = by_pq = by_qq = 0.0
        if order > 0:
            by_p, by_q = work[at + n], work[at + 2 * n]
        if order > 1:
            by_pp, by_pq, by_qq = work[at + 3 * n], work[at + 4 * n], work[at + 5 * n]
        return work[at], by_p, by_q, by_pp, by_pq, by_qq

    @portable
    def store(work: Floats, at: int, jet: Jet) -> None:
        work[at] = jet[0]
        if order > 0:
            work[at + n], work[at + 2 * n] = jet[1], jet[2]
        if order > 1:
            work[at + 3 * n], work[at + 4 * n], work[at + 5 * n] = jet[3], jet[4], jet[5]

    @portable
    def going(work: Floats, k: int, tolerance: float) -> bool:
        step, by_p, by_q, _, _, _ = load(work, _STEP + k)
        return unfinished(work[_P + k], work[_Q + k], work[_F + k], step, by_p, by_q, tolerance)  # type: ignore[no-any-return]

    @subroutine
    def tail(work: Floats, count: int, tolerance: float, only_lower: bool) -> None:
        for k in range(count):
            a, b, t = work[A + k], work[B + k], work[T + k]
            t = t if (a > 0.0) & (b > 0.0) & (a + b < np.inf) else np.nan
            x, y, log_x, log_y = logistic(t, decay(t))
            log_y = 0.0 if t == -np.inf else log_y
            norm, by_a, by_b, by_aa, by_ab, by_bb = load(work, NORM + k)
            density = a * log_x + b * log_y + norm
            store(work, TAIL + k, (density, by_a + log_x, by_b + log_y, by_aa, by_ab, by_bb))
            work[GAP + k], work[BEND + k] = a * y - b * x, -(a + b) * x * y
            lower = takes_lower(a, b, x, y)
            p, q, x, y = (a, b, x, y) if lower else (b, a, y, x)
            work[_P + k], work[_Q + k], work[_X + k], work[_Y + k] = p, q, x, y
            work[SIDE + k] = -1.0 if lower else 1.0
            f, step, ratio = first_state(p, q, x, y)
            store(work, _F + k, f)
            store(work, _STEP + k, step)
            store(work, _RATIO + k, ratio)
        for k in range(count):
            a, b, gap = work[A + k], work[B + k], work[GAP + k]
            if min(a, b) > max(_LARGE, 2.0 * abs(gap)):
                work[TAIL + k] = _log_density_of_large(a, b, gap)

        m, busy = 0.0, 1
        while busy and m < MOST_STEPS:
            m, busy = m + 1.0, 0
            for k in range(count):
                state = load(work, _F + k), load(work, _STEP + k), load(work, _RATIO + k)
                p, q = work[_P + k], work[_Q + k]
                f, step, ratio = next_state(m, p, q, work[_X + k], work[_Y + k], state)
                store(work, _F + k, f)
                store(work, _STEP + k, step)
                store(work, _RATIO + k, ratio)
                busy += going(work, k, tolerance)

        for k in range(count):
            f, f_a, f_b, f_aa, f_ab, f_bb = load(work, _F + k)
            side, d = work[SIDE + k], 1.0 / f
            f_a, f_b, f_aa, f_bb = (f_a, f_b, f_aa, f_bb) if side < 0 else (f_b, f_a, f_bb, f_aa)
            f_a, f_b = f_a * d, f_b * d
            value, by_a, by_b, by_aa, by_ab, by_bb = load(work, TAIL + k)
            value = np.nan if (busy > 0) & going(work, k, tolerance) else value - log(f)
            by_a, by_b = by_a - f_a, by_b - f_b
            # Turn to the other tail where that is the one wanted.
            turn = (side > 0) if only_lower else (value > -math.log(2.0))
            mass = decay(value)
            mass = 1.0 - 2.0**-53 if mass >= 1.0 else mass
            factor = mass / (mass - 1.0) if turn else 1.0
            other = 1.0 - factor
            jet = (
                log1p(-mass) if turn else value,
                factor * by_a,
                factor * by_b,
                factor * (by_aa - f_aa * d + f_a * f_a + other * by_a * by_a),
                factor * (by_ab - f_ab * d + f_a * f_b + other * by_a * by_b),
                factor * (by_bb - f_bb * d + f_b * f_b + other * by_b * by_b),
            )
            store(work, TAIL + k, jet)
            work[SLOPE + k], work[SIDE + k] = -side * f * factor, -side if turn else side

    return tail


plain_tail = tail_routine(0)
