"""The inverse of the beta distribution function, on the scale of the log-odds."""

from __future__ import annotations

import math

import numpy as np

from pymc_betagraph.numerics.incomplete import check_lengths
from pymc_betagraph.numerics.jit import Floats, as_bool, inline, kernel
from pymc_betagraph.numerics.lanes import (
    BEND,
    GAP,
    LANES,
    NORM,
    SLOPE,
    TAIL,
    WORK,
    A,
    B,
    T,
    plain_tail,
)
from pymc_betagraph.numerics.logarithm import log
from pymc_betagraph.numerics.normal import LOG_ROOT_TAU, normal_hazard
from pymc_betagraph.numerics.special import log_beta

_MOST_STEPS = 200
# The last step is at most this long, on the scale on which the tail bends. Its error is about the
# fourth power of that.
_CLOSE = 2e-3
_TOLERANCE = 1e-12
# Two more rows of the scratch array: the log of the tail that is sought, and a bound on its place.
_GOAL, _FLOOR = WORK, WORK + LANES


@inline
def _paulson(distance: float, p: float, q: float) -> float:
    """A guess at the log-odds so many normal deviations below the median, or -inf.

    Paulson (1942) takes the cube roots of two gamma variables as normal.
    """
    of_p, of_q = 1.0 / (9.0 * p), min(1.0 / (9.0 * q), 0.5)
    top, bottom, square = 1.0 - of_p, 1.0 - of_q, distance * distance
    room = top * top - square * of_p
    spread = math.sqrt(abs(of_q * room + of_p * bottom * bottom))
    root = room / (top * bottom + distance * spread)
    return 3.0 * log(root) + log(p / q) if (top > 0.0) & (room > 0.0) else -np.inf


@kernel
def log_odds_at(z: Floats, a: Floats, b: Floats) -> tuple[Floats]:
    """The log-odds of the quantile of Beta(a, b) at Φ(z).

    It inverts the smaller tail. The log of a tail is concave in the log-odds, so Newton's method
    converges from anywhere. Near the answer, steps of fourth order take over.
    """
    check_lengths(z, a, b)
    odds, work = np.empty(len(z)), np.empty(WORK + 2 * LANES)
    for first in range(0, len(z), LANES):
        z_in, a_in, b_in, out = z[first:], a[first:], b[first:], odds[first:]
        count = min(LANES, len(z_in))
        for k in range(count):
            distance = abs(z_in[k])
            p, q = (a_in[k], b_in[k]) if z_in[k] < 0 else (b_in[k], a_in[k])
            goal = -0.5 * distance * distance - LOG_ROOT_TAU - log(normal_hazard(distance))
            # The tail is below exp(p t) / (p B), and far out it is equal to that.
            norm = log_beta(p, q)
            floor, guess = (goal + log(p) + norm) / p, _paulson(distance, p, q)
            work[A + k], work[B + k], work[NORM + k] = p, q, -norm
            work[T + k] = guess if guess > floor else floor
            work[_GOAL + k], work[_FLOOR + k] = goal, floor
        for _ in range(_MOST_STEPS):
            plain_tail(work, count, _TOLERANCE, as_bool(True))
            busy = 0
            for k in range(count):
                t, slope, floor = work[T + k], work[SLOPE + k], work[_FLOOR + k]
                step = (work[_GOAL + k] - work[TAIL + k]) / slope
                # The second and third derivatives of the tail's log, over the first.
                second = work[GAP + k] - slope
                third = second * (second - slope) + work[BEND + k]
                length = abs(step) * (1.0 + abs(second) + math.sqrt(abs(third)))
                better = 1.0 - step * (0.5 * second - step * (0.5 * second * second - third / 6.0))
                t += step * better if length < 0.5 else step
                work[T + k] = floor if t < floor else t
                busy += (length > _CLOSE) & (abs(step) > 1e-13 * abs(t))
            if not busy:
                break
        for k in range(count):
            t = -np.inf if abs(z_in[k]) == np.inf else work[T + k]
            out[k] = t if z_in[k] < 0 else -t
    return (odds,)
