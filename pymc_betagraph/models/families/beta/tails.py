"""Tail probabilities of the beta distribution in logs, and quantile residuals from them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from pymc_betagraph.models.families.base import Tails
from pymc_betagraph.numerics.jit import Bools, Floats, Ints

# Below this SciPy's tail, or its argument, is about to underflow.
_LOG_TINY = -500.0
# One minus the other tail keeps 12 digits down to here, and is ten times faster than `betaincc`.
_COMPLEMENT_FLOOR = 1e-3
_LAGUERRE = np.polynomial.laguerre.laggauss(12)


class Observations(NamedTuple):
    """ln w and ln(1 - w) of each edge. Where it is censored `below` or `above`, w is the limit."""

    log_w: Floats
    log_rest: Floats
    below: Bools
    above: Bools

    def at(self, chosen: Bools | Ints) -> Observations:
        """Some of the edges."""
        return Observations(
            self.log_w[..., chosen],
            self.log_rest[..., chosen],
            self.below[..., chosen],
            self.above[..., chosen],
        )

    @property
    def response(self) -> Floats:
        """The log-odds."""
        return self.log_w - self.log_rest

    @property
    def censored(self) -> Bools:
        """The edges that are censored at either end."""
        return self.below | self.above

    @property
    def ends(self) -> Ints:
        """-1 for an edge that is censored below, and 1 above."""
        return self.above.astype(np.int64) - self.below

    def residuals(self, tails: Tails, share: Floats | float) -> Floats:
        """The normal quantile of each edge's lower tail.

        A censored edge spans a whole tail, and is placed at `share` of it, counted from the end.
        """
        upper = self.above | (~self.below & (tails.upper < tails.lower))
        log_tail = np.where(upper, tails.upper, tails.lower)
        log_tail += np.where(self.censored, np.log(share), 0.0)
        return np.where(upper, -1.0, 1.0) * special.ndtri_exp(log_tail)

    def smaller_tail(self, tails: Tails) -> Floats:
        """For a censored edge, the log-probability of being censored."""
        return np.select([self.below, self.above], list(tails), np.minimum(*tails))


def recorded(log_w: Floats, log_rest: Floats, limits: tuple[float, float]) -> Observations:
    """What is seen of these weights under a graph's censoring limits."""
    with np.errstate(divide="ignore"):
        near, far = np.log(limits), np.log1p(np.negative(limits))
    below, above = log_w < near[0], log_rest < near[1]
    return Observations(
        np.where(below, near[0], np.where(above, far[1], log_w)),
        np.where(below, far[0], np.where(above, near[1], log_rest)),
        below,
        above,
    )


def observations(weights: Floats, limits: tuple[float, float]) -> Observations:
    """An edge list's weights, in which a censored one stands as exactly 0 or 1."""
    with np.errstate(divide="ignore"):
        seen = recorded(np.log(weights), np.log1p(-weights), (0.0, 0.0))
    ends = (weights == 0) | (weights == 1)
    for whole, part in zip(seen, recorded(seen[0][ends], seen[1][ends], limits), strict=True):
        whole[ends] = part  # type: ignore[index]
    return seen


def log_tails(a: Floats, b: Floats, seen: Observations) -> Tails:
    """Both tails of Beta(a, b) at each observation. They are NaN where a or b is."""
    # Only the smaller of w and 1 - w is known to full precision, and 1 - w is Beta(b, a).
    swap = seen.log_w > seen.log_rest
    p, q = np.where(swap, b, a), np.where(swap, a, b)
    log_x = np.broadcast_to(np.minimum(seen.log_w, seen.log_rest), p.shape)
    log_y = np.broadcast_to(np.maximum(seen.log_w, seen.log_rest), p.shape)
    x = np.exp(log_x)
    with np.errstate(divide="ignore"):
        near = np.log(special.betainc(p, q, x))
        hit = (near < _LOG_TINY) | (log_x < _LOG_TINY)
        near[hit] = _log_far_tail(p[hit], q[hit], log_x[hit], log_y[hit])
        far = np.log(-np.expm1(np.minimum(near, 0.0)))
        hit = (far < np.log(_COMPLEMENT_FLOOR)) & (log_x >= _LOG_TINY)
        far[hit] = np.log(special.betaincc(p[hit], q[hit], x[hit]))
        hit &= far < _LOG_TINY
        far[hit] = _log_far_tail(q[hit], p[hit], log_y[hit], log_x[hit])
    return Tails(np.where(swap, far, near), np.where(swap, near, far))


def _log_far_tail(p: Floats, q: Floats, log_x: Floats, log_y: Floats) -> Floats:
    """ln P(Beta(p, q) ≤ x) where that, or x = 1 - y itself, is too small for a float.

    With t = x exp(-s), the integrand over s is a falling exponential times a factor that is
    nearly constant this far out, which suits Gauss-Laguerre quadrature.
    """
    if not p.size:
        return p
    odds = np.exp(log_x - log_y)
    rate = p - (q - 1) * odds
    total = np.zeros(p.shape)
    for node, weight in zip(*_LAGUERRE, strict=True):
        s = node / rate
        total += weight * np.exp((q - 1) * (np.log1p(-odds * np.expm1(-s)) - odds * s))
    return p * log_x + (q - 1) * log_y - special.betaln(p, q) + np.log(total / rate)
