"""Each edge's log-likelihood and its derivatives, in the mode η of its log-odds, ln a and ln b."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import special

from pymc_betagraph.models.families.base import Derivatives, ShapeStart
from pymc_betagraph.models.families.beta.distribution import ENDLESS, from_log_odds, log_beta
from pymc_betagraph.numerics.incomplete import lower_tail
from pymc_betagraph.numerics.jit import Bools, Floats, Ints

# A censored edge's information on ln a and ln b is a central difference of its scores.
_STEP = 1e-3
# Far in a tail the curvature underflows, and a node whose edges are all there could not move.
_LEAST_WEIGHT = 1e-12
# A shape this many times its start, and 1, is taken as infinite. Rounding hides the difference.
_LARGEST = 1e4
# Residuals of the log-odds with less variance than this are an exact fit.
_EXACT = 1e-16


def shape_starts(residuals: Floats) -> list[ShapeStart]:
    """About where the variance of the log-odds, 2 ψ′(a), is that of the residuals."""
    variance = float(np.mean(residuals**2))
    if variance < _EXACT:
        return []
    start = (1 + np.sqrt(1 + variance)) / variance
    largest = min(_LARGEST * max(start, 1.0), ENDLESS / 10)
    return [ShapeStart(np.log([start, start]), np.log([largest, largest]))]


def edge_derivatives(excess: Floats, ends: Ints, logs: Floats, free: Bools) -> Derivatives:
    """The derivatives, where `excess` is the log-odds less η, at ln a and ln b.

    Derivatives by a shape that is not `free` mean nothing.
    """
    terms = _measured(excess, *np.exp(logs))
    if ends.any():
        censored = np.flatnonzero(ends)
        for whole, part in zip(
            terms, _censored(excess[censored], ends[censored], logs, free), strict=True
        ):
            whole[..., censored] = part
    np.maximum(terms.weight, _LEAST_WEIGHT, out=terms.weight)
    return terms


def _measured(excess: Floats, a: float, b: float) -> Derivatives:
    """Each row is a linear combination of 1, u, 1 - u, their product and their logs."""
    odds, basis = excess + np.log(a / b), np.empty((6, len(excess)))
    basis[0], (basis[4], basis[5]) = 1.0, from_log_odds(odds)
    np.exp(basis[4:], out=basis[1:3])
    np.multiply(basis[1], basis[2], out=basis[3])
    rows = _coefficients(a, b) @ basis
    return Derivatives(rows[0], rows[1], rows[2], rows[3:5], rows[5:7], rows[7:])


@lru_cache(maxsize=1)
def _coefficients(a: float, b: float) -> Floats:
    one, u, rest, both, log_u, log_rest = np.eye(6)
    up, down, weight = b * u, a * rest, (a + b) * both
    sizes = np.array([a, b, a + b])
    digamma, trigamma = special.digamma(sizes), special.zeta(2, sizes)
    of_a = a * (log_u + (digamma[2] - digamma[0]) * one)
    of_b = b * (log_rest + (digamma[2] - digamma[1]) * one)
    slope, with_a, with_b = up - down, down - weight, weight - up
    value = a * log_u + b * log_rest - log_beta(sizes[:1], sizes[1:2]) * one
    shapes = [
        a * a * (trigamma[0] - trigamma[2]) * one - of_a - down - with_a,
        down - with_b - a * b * trigamma[2] * one,
        b * b * (trigamma[1] - trigamma[2]) * one - of_b - up + with_b,
    ]
    return np.array([value, slope, weight, of_a - slope, of_b + slope, with_a, with_b, *shapes])


def _censored(excess: Floats, ends: Ints, logs: Floats, free: Bools) -> Derivatives:
    """Second differences of the values would lose most digits of a large shape's information."""
    centre, bends = _log_mass(excess, ends, *np.exp(logs)), np.zeros((2, 3, len(excess)))
    for k in np.flatnonzero(free).tolist():
        step = _STEP * np.eye(2)[k]
        ahead, behind = (_log_mass(excess, ends, *np.exp(logs + x)) for x in (step, -step))
        bends[k] = (behind[1:] - ahead[1:]) / (2 * _STEP)
    value, slope, (a, b) = centre[0], centre[1], np.exp(logs)
    u, rest = np.exp(from_log_odds(excess + np.log(a / b)))
    weight = slope * (slope + a * rest - b * u)
    # The larger shape's score is the smaller number, so its difference keeps more digits.
    between = bends[0, 2] if a < b else bends[1, 1]
    shapes = np.array([bends[0, 1], between, bends[1, 2]])
    return Derivatives(value, slope, weight, centre[2:], bends[:, 0], shapes)


def _log_mass(excess: Floats, ends: Ints, a: float, b: float) -> Floats:
    """The log-probability of the censored end, and its derivatives by η, ln a and ln b."""
    # 1 - u is Beta(b, a), so the upper end swaps the roles.
    below, odds = ends < 0, excess + np.log(a / b)
    near, far = np.where(below, a, b), np.where(below, b, a)
    value, by_odds, by_near, by_far = lower_tail(-ends * odds, near, far)
    slope, by_a, by_b = ends * by_odds, *np.where(below, [by_near, by_far], [by_far, by_near])
    return np.array([value, slope, a * by_a - slope, b * by_b + slope])
