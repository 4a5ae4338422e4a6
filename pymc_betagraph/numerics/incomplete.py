"""The beta distribution function in logs, on arrays of log-odds t and of shapes a and b.

Every result is NaN unless a and b are positive and finite.
"""

from __future__ import annotations

import numpy as np

from pymc_betagraph.numerics.fraction import EXACT
from pymc_betagraph.numerics.jit import Floats, as_bool, kernel, portable
from pymc_betagraph.numerics.lanes import (
    LANES,
    NORM,
    SIDE,
    SLOPE,
    TAIL,
    WORK,
    A,
    B,
    T,
    plain_tail,
    tail_routine,
)
from pymc_betagraph.numerics.normal import normal_quantile
from pymc_betagraph.numerics.special import first_order, log_beta

_tail_with_slopes = tail_routine(1)


@portable
def check_lengths(values: Floats, a: Floats, b: Floats) -> None:
    """Kernels do not check their indices."""
    if len(a) != len(values) or len(b) != len(values):
        raise ValueError("The values and the shapes differ in length.")


@kernel
def tail_values(t: Floats, a: Floats, b: Floats, as_scores: bool) -> tuple[Floats, Floats]:
    """The log of the smaller tail, and its side: -1 if the lower.

    With `as_scores`, the first result is instead the normal quantile of the lower tail.
    """
    check_lengths(t, a, b)
    values, sides, work = np.empty(len(t)), np.empty(len(t)), np.empty(WORK)
    for first in range(0, len(t), LANES):
        t_in, a_in, b_in = t[first:], a[first:], b[first:]
        count, out, side = min(LANES, len(t_in)), values[first:], sides[first:]
        for k in range(count):
            work[T + k], work[A + k], work[B + k] = t_in[k], a_in[k], b_in[k]
            work[NORM + k] = -log_beta(a_in[k], b_in[k])
        plain_tail(work, count, EXACT, as_bool(False))
        if as_scores:
            for k in range(count):
                tail = work[TAIL + k]
                distance = normal_quantile(tail)[0]
                work[TAIL + k] = work[SIDE + k] * (np.inf if tail == -np.inf else distance)
        for k in range(count):
            out[k], side[k] = work[TAIL + k], work[SIDE + k]
    return values, sides


@kernel
def _with_slopes(
    t: Floats, a: Floats, b: Floats, only_lower: bool
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    check_lengths(t, a, b)
    size, work = len(t), np.empty(WORK)
    tail, by_t, side = np.empty(size), np.empty(size), np.empty(size)
    by_a, by_b = np.empty(size), np.empty(size)
    for first in range(0, size, LANES):
        count = min(LANES, size - first)
        for k in range(count):
            work[T + k], work[A + k], work[B + k] = t[first + k], a[first + k], b[first + k]
        for k in range(count):
            norm, rise_a, rise_b = first_order(work[A + k], work[B + k])
            work[NORM + k], work[NORM + LANES + k], work[NORM + 2 * LANES + k] = (
                -norm,
                rise_a,
                rise_b,
            )
        _tail_with_slopes(work, count, EXACT, only_lower)
        for k in range(count):
            e = first + k
            tail[e], by_t[e], side[e] = work[TAIL + k], work[SLOPE + k], work[SIDE + k]
            by_a[e], by_b[e] = work[TAIL + LANES + k], work[TAIL + 2 * LANES + k]
    return tail, by_t, by_a, by_b, side


@portable
def smaller_tail(t: Floats, a: Floats, b: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """The log of the smaller tail, its derivatives by t, a and b, and its side: -1 if the lower."""
    return _with_slopes(t, a, b, as_bool(False))


@kernel
def lower_tail(t: Floats, a: Floats, b: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """ln P(logit u < t) for u ~ Beta(a, b), and its derivatives by t, a and b."""
    return _with_slopes(t, a, b, as_bool(True))[:4]
