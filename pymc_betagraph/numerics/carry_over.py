"""The beta family's log-density on a panel, where a pair's quantile residual carries over.

The edges are sorted by pair and then by time. `rows` and `cols` give each pair's ends, `pair` each
edge's pair, and `lags[lag[e]]` the steps since the pair's edge before, or 0 without one.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pymc_betagraph.numerics.jit import Floats, Ints, as_bool, kernel, subroutine
from pymc_betagraph.numerics.lanes import (
    GAP,
    LANES,
    NORM,
    SIDE,
    SLOPE,
    TAIL,
    WORK,
    A,
    B,
    T,
    tail_routine,
)
from pymc_betagraph.numerics.logistic import decay, logistic
from pymc_betagraph.numerics.normal import normal_quantile
from pymc_betagraph.numerics.special import first_order

# The residuals' relative error. Each further digit would cost a twentieth more time.
_TOLERANCE = 1e-9
_tail = tail_routine(1)
_unsigned: Any = np.uint64  # spares an index its test for a negative value
_LOG_X, _LOG_Y, _SIZE = WORK, WORK + LANES, WORK + 2 * LANES


@subroutine
def _within(index: Ints, low: int, high: int) -> bool:
    least, most = low, low
    for k in range(len(index)):
        least, most = min(least, index[k]), max(most, index[k])
    return least >= low and most < high


@subroutine
def _autoregression(
    z: Floats, lags: Ints, lag: Ints, back: Ints, phi: float, rho: float
) -> tuple[float, Floats, float, float]:
    """The copula's log-density, and its derivatives by z, φ and ρ.

    z has a 0 before and after the edges' residuals. `back` is each edge's reverse edge or -1, and
    is empty without reciprocity.
    """
    size, kept, by_kept = len(lag), np.zeros(len(lags)), np.zeros(len(lags))
    for k in range(len(lags)):
        if lags[k] > 0:
            kept[k], by_kept[k] = phi ** lags[k], lags[k] * phi ** (lags[k] - 1)
    stretch = 1.0 / np.sqrt((1.0 - kept) * (1.0 + kept))
    log_stretch, new, by_z = np.log(stretch), np.empty(size), np.zeros(size + 1)
    for e in range(size):
        k = _unsigned(lag[e])
        new[e] = (z[e + 1] - kept[k] * z[e]) * stretch[k]

    room = (1.0 - rho) * (1.0 + rho)
    value = by_phi = by_rho = mutual = 0.0
    for e in range(size):
        k, own = _unsigned(lag[e]), new[e]
        pull = -own
        if len(back) and back[e] >= 0:
            other = new[_unsigned(back[e])]
            pull, mutual = (rho * other - own) * (1.0 / room), mutual + 1.0
            by_rho += pull * (rho * own - other)
        value += 0.5 * (z[e + 1] * z[e + 1] + pull * own) + log_stretch[k]
        slope = pull * stretch[k]
        by_z[e] -= slope * kept[k]
        by_z[e + 1] = z[e + 1] + slope
        by_phi += by_kept[k] * (kept[k] * stretch[k] ** 2 * (pull * own + 1.0) - slope * z[e])
    value -= 0.25 * mutual * math.log(room)
    return value, by_z[1:], by_phi, 0.5 * (by_rho + mutual * rho) / room


@kernel
def carried_sums(
    a: Floats,
    b: Floats,
    t: Floats,
    phi: float,
    rho: float,
    rows: Ints,
    cols: Ints,
    pair: Ints,
    lags: Ints,
    lag: Ints,
    back: Ints,
) -> tuple[float, Floats, Floats, Floats, float, float]:
    """The log-density of t, the log-odds less their offsets, then its first five derivatives."""
    size, pairs = len(t), len(rows)
    fine = len(cols) == pairs and len(pair) == len(lag) == size and len(back) in (0, size)
    fine = fine and _within(rows, 0, len(a)) and _within(cols, 0, len(b))
    if not (fine and _within(pair, 0, pairs) and _within(lag, 0, len(lags))):
        raise ValueError("The lengths of a, b and the offset do not match the panel's edges.")
    if not _within(back, -1, size):
        raise ValueError("The flows back do not match the panel's edges.")

    # A pair's edges share their shapes, and so the costly ln B.
    p, q, norm = np.empty(pairs), np.empty(pairs), np.empty(pairs)
    rise_p, rise_q = np.empty(pairs), np.empty(pairs)
    for k in range(pairs):
        p[k], q[k] = a[rows[k]], b[cols[k]]
    for k in range(pairs):
        norm[k], rise_p[k], rise_q[k] = first_order(p[k], q[k])

    work, z, by_t = np.empty(_SIZE), np.zeros(size + 1), np.empty(size)
    z_t, z_p, z_q = np.empty(size), np.empty(size), np.empty(size)
    by_p, by_q = np.zeros(pairs), np.zeros(pairs)
    for first in range(0, size, LANES):
        count = min(LANES, size - first)
        for k in range(count):
            e = _unsigned(first + k)
            own = _unsigned(pair[e])
            work[T + k], work[A + k], work[B + k] = t[e], p[own], q[own]
            work[NORM + k] = -norm[own]
            work[NORM + LANES + k], work[NORM + 2 * LANES + k] = rise_p[own], rise_q[own]
        _tail(work, count, _TOLERANCE, as_bool(False))
        for k in range(count):
            _, _, work[_LOG_X + k], work[_LOG_Y + k] = logistic(work[T + k], decay(work[T + k]))
        for k in range(count):
            distance, hazard = normal_quantile(work[TAIL + k])
            work[TAIL + k], work[SIDE + k] = work[SIDE + k] * distance, -work[SIDE + k] / hazard
        for k in range(count):
            e, factor = _unsigned(first + k), work[SIDE + k]
            own = _unsigned(pair[e])
            z[e + _unsigned(1)], by_t[e] = work[TAIL + k], work[GAP + k]
            z_t[e] = factor * work[SLOPE + k]
            z_p[e], z_q[e] = factor * work[TAIL + LANES + k], factor * work[TAIL + 2 * LANES + k]
            by_p[own] += work[_LOG_X + k]
            by_q[own] += work[_LOG_Y + k]

    value, by_z, by_phi, by_rho = _autoregression(z, lags, lag, back, phi, rho)
    for k in range(pairs):
        value += p[k] * by_p[k] + q[k] * by_q[k]
    for e in range(size):
        own = _unsigned(pair[e])
        value -= norm[own]
        by_t[e] += by_z[e] * z_t[e]
        by_p[own] += by_z[e] * z_p[e] + rise_p[own]
        by_q[own] += by_z[e] * z_q[e] + rise_q[own]
    by_a, by_b = np.zeros(len(a)), np.zeros(len(b))
    for k in range(pairs):
        by_a[rows[k]] += by_p[k]
        by_b[cols[k]] += by_q[k]
    return value, by_a, by_b, by_t, by_phi, by_rho
