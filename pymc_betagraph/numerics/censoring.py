"""The log-probability of a censored weight, with its first and second derivatives."""

from __future__ import annotations

import math

import numpy as np

from pymc_betagraph.errors import InputError
from pymc_betagraph.numerics.edges import Censored
from pymc_betagraph.numerics.jit import Floats, as_int, inline, kernel
from pymc_betagraph.numerics.partition import pair_terms

MOST_TERMS = 10_000_000
# Where the other tail's log-probability is below this, the result is 0 to rounding.
NEGLIGIBLE = -42.0


def refuse_censored(censored: Censored, subject: str, remedy: str) -> None:
    """Raise if there are censored pairs, for what rests on R and C alone."""
    if len(censored.rows):
        raise InputError(
            f"{subject} rests on R and C alone, which say nothing of the "
            f"{censored.counts.sum():,} censored pairs. {remedy}, or read the data with "
            'boundary="exclude".'
        )


@inline
def _series(a: float, b: float, x: float) -> tuple[float, float, float, float, float, float]:
    """ln Σ_k Π_{i<k} x (a + b + i) / (a + 1 + i), then its derivatives by a, b, aa, ab and bb."""
    term = total = 1.0
    da = db = daa = dbb = 0.0  # of the log of the present term
    sa = sb = saa = sab = sbb = 0.0
    for i in range(MOST_TERMS):
        u, v = 1.0 / (a + b + i), 1.0 / (a + 1.0 + i)
        ratio = x * (a + b + i) * v
        term *= ratio
        da, db, daa, dbb = da + u - v, db + u, daa + v * v - u * u, dbb - u * u
        total += term
        sa, sb = sa + term * da, sb + term * db
        saa += term * (da * da + daa)
        sab += term * (da * db + dbb)
        sbb += term * (db * db + dbb)
        if not term > 1e-18 * total * (1.0 - max(ratio, x)):
            sa, sb, saa, sab, sbb = sa / total, sb / total, saa / total, sab / total, sbb / total
            return math.log(total), sa, sb, saa - sa * sa, sab - sa * sb, sbb - sb * sb
    return np.nan, np.nan, np.nan, np.nan, np.nan, np.nan


@kernel
def censored_terms(a: Floats, b: Floats, limits: Floats) -> Floats:
    """For each pair, ln P and its derivatives by a, b, aa, ab and bb, as six rows.

    P is P(w < limit), or P(1 - w < -limit) where the limit is negative.
    """
    first, second = np.empty((3, len(a))), np.empty((3, len(a)))
    pair_terms(a, b, as_int(1), first)
    pair_terms(a, b, as_int(2), second)
    out = np.zeros((6, len(a)))
    for k in range(len(a)):
        # 1 - w is Beta(b, a), so the upper tail swaps the roles.
        swap = int(limits[k] < 0)
        p, q = (b[k], a[k]) if swap else (a[k], b[k])
        if not (0.0 < p < np.inf and 0.0 < q < np.inf):
            out[:, k] = np.nan
            continue
        x = abs(limits[k])
        log_x, log_rest = math.log(x), math.log1p(-x)
        front = p * log_x + q * log_rest - first[0, k]
        # The other tail is at most a geometric series whose ratio is 1 - margin.
        margin = min(x, (1.0 - p + (p + q) * x) / (q + 1.0))
        if margin > 0 and front - math.log(q * margin) < NEGLIGIBLE:
            continue
        value, dp, dq, dpp, dpq, dqq = _series(p, q, x)
        out[0, k] = front - math.log(p) + value
        out[1 + swap, k] = log_x - 1.0 / p + first[1 + swap, k] + dp
        out[2 - swap, k] = log_rest + first[2 - swap, k] + dq
        out[3 + 2 * swap, k] = 1.0 / (p * p) - second[1 + swap, k] + dpp
        out[4, k] = second[0, k] + dpq
        out[5 - 2 * swap, k] = dqq - second[2 - swap, k]
    return out
