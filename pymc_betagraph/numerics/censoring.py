"""The log-probability of a censored weight, with its first and second derivatives."""

from __future__ import annotations

import math

import numpy as np

from pymc_betagraph.errors import InputError
from pymc_betagraph.numerics.edges import Censored
from pymc_betagraph.numerics.fraction import EXACT
from pymc_betagraph.numerics.jit import Floats, as_bool, as_int, kernel
from pymc_betagraph.numerics.lanes import LANES, NORM, TAIL, WORK, A, B, T, tail_routine
from pymc_betagraph.numerics.partition import pair_terms

_tail_with_curvatures = tail_routine(2)


def refuse_censored(censored: Censored, subject: str, remedy: str) -> None:
    """Raise if there are censored pairs, for what rests on R and C alone."""
    if len(censored.rows):
        raise InputError(
            f"{subject} rests on R and C alone, which say nothing of the "
            f"{censored.counts.sum():,} censored pairs. {remedy}, or read the data with "
            'boundary="exclude".'
        )


@kernel
def censored_terms(a: Floats, b: Floats, limits: Floats) -> Floats:
    """For each pair, ln P and its derivatives by a, b, aa, ab and bb, as six rows.

    P is P(w < limit), or P(1 - w < -limit) where the limit is negative.
    """
    first, second = np.empty((3, len(a))), np.empty((3, len(a)))
    pair_terms(a, b, as_int(1), first)
    pair_terms(a, b, as_int(2), second)
    out, work, n = np.empty((6, len(a))), np.empty(WORK), LANES
    for start in range(0, len(a), n):
        count = min(n, len(a) - start)
        for k in range(count):
            # 1 - w is Beta(b, a), so the upper end swaps the roles.
            e, at = start + k, NORM + k
            swap, x = int(limits[e] < 0), abs(limits[e])
            work[A + k], work[B + k] = (b[e], a[e]) if swap else (a[e], b[e])
            work[T + k], work[at] = math.log(x / (1.0 - x)), -first[0, e]
            work[at + n], work[at + 2 * n] = first[1 + swap, e], first[2 - swap, e]
            work[at + 3 * n], work[at + 5 * n] = -second[1 + swap, e], -second[2 - swap, e]
            work[at + 4 * n] = second[0, e]
        _tail_with_curvatures(work, count, EXACT, as_bool(True))
        for k in range(count):
            e, at = start + k, TAIL + k
            swap = int(limits[e] < 0)
            out[0, e], out[4, e] = work[at], work[at + 4 * n]
            out[1 + swap, e], out[2 - swap, e] = work[at + n], work[at + 2 * n]
            out[3 + 2 * swap, e], out[5 - 2 * swap, e] = work[at + 3 * n], work[at + 5 * n]
    return out
