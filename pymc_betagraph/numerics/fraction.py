"""The continued fraction of the beta distribution function, with two derivatives by its shapes.

With y = 1 - x, the lower tail of Beta(p, q) at x is x^p y^q / (B(p, q) f), where f is the
continued fraction of DiDonato and Morris (1992). It is summed forwards by Steed's method.
Everything here is plain arithmetic, so it serves Numba and JAX alike. A caller that needs fewer
derivatives passes zeros and drops the results, and the compiler then drops their work.
"""

from __future__ import annotations

from typing import Any

from pymc_betagraph.numerics.jit import portable

# The fraction needs about 10 terms times the cube root of the smaller shape.
MOST_STEPS = 1_000_000
EXACT = 1e-14

# A jet is a value, then its derivatives by p, q, pp, pq and qq.
Jet = tuple[Any, Any, Any, Any, Any, Any]
# f, its last increment, and the last ratio of denominators.
State = tuple[Jet, Jet, Jet]


@portable
def takes_lower(a: Any, b: Any, x: Any, y: Any) -> Any:
    """Whether to sum the lower tail of Beta(a, b). Its upper tail is Beta(b, a)'s lower one at y.

    The tail at the nearer end converges faster, so it serves a little beyond the mean, unless a
    tiny shape leaves too few digits for its complement.
    """
    reach = 1.0 + 2.0 * ((a > 0.02) & (b > 0.02))
    return a * y - b * x + reach * (y - x) > 0


@portable
def _plus(f: Jet, g: Jet, factor: Any) -> Jet:
    """f + factor g."""
    return (
        f[0] + factor * g[0], f[1] + factor * g[1], f[2] + factor * g[2],
        f[3] + factor * g[3], f[4] + factor * g[4], f[5] + factor * g[5],
    )  # fmt: skip


@portable
def _times(f: Jet, g: Jet) -> Jet:
    v, v_p, v_q, v_pp, v_pq, v_qq = f
    w, w_p, w_q, w_pp, w_pq, w_qq = g
    return (
        v * w,
        v_p * w + v * w_p,
        v_q * w + v * w_q,
        v_pp * w + 2.0 * v_p * w_p + v * w_pp,
        v_pq * w + v_p * w_q + v_q * w_p + v * w_pq,
        v_qq * w + 2.0 * v_q * w_q + v * w_qq,
    )


@portable
def _inverse(f: Jet) -> Jet:
    d = 1.0 / f[0]
    p, q = -d * f[1], -d * f[2]
    return (
        d, d * p, d * q,
        d * (2.0 * p * p - d * f[3]), d * (2.0 * p * q - d * f[4]), d * (2.0 * q * q - d * f[5]),
    )  # fmt: skip


@portable
def _denominator(m: Any, p: Any, q: Any, x: Any, y: Any, scale: Any, u: Any) -> Jet:
    """The fraction's denominator m, given u = 1 / (p + 2m - 1) and scale = m x u."""
    v, gap = 1.0 / (p + (2.0 * m + 1.0)), p * y - q * x + 1.0 + m * (1.0 + y)
    ratio, rise, rest = (p + m) * v, (m + 1.0) * v * v, scale * (q - m)
    return (
        m + rest + ratio * gap,
        rise * gap + ratio * y - rest * u,
        scale - ratio * x,
        2.0 * (rest * u * u + rise * (y - v * gap)),
        -scale * u - rise * x,
        0.0 * x,
    )


@portable
def first_state(p: Any, q: Any, x: Any, y: Any) -> State:
    """The fraction's leading term. The other entries make the first step like any other."""
    zero = 0.0 * x
    rest = zero, zero, zero, zero, zero
    return _denominator(0.0, p, q, x, y, 0.0, 0.0), (zero - 1.0, *rest), (zero, *rest)


@portable
def next_state(m: Any, p: Any, q: Any, x: Any, y: Any, state: State) -> State:
    """Add the fraction's term m, from 1 on."""
    f, step, ratio = state
    u = 1.0 / (p + (2.0 * m - 1.0))
    share, scale = (p + (m - 1.0)) * u, m * x * u
    total, left, bend = (p + q + (m - 1.0)) * x, q - m, u * (1.0 - 2.0 * share)
    numerator = (
        share * total * scale * left,
        scale * left * (bend * total + share * x),
        share * scale * (total + left * x),
        scale * left * (u * u * total * (6.0 * share - 4.0) + 2.0 * x * bend),
        scale * (bend * (total + left * x) + share * x),
        2.0 * share * scale * x,
    )
    part = _times(numerator, ratio)
    ratio = _inverse(_plus(_denominator(m, p, q, x, y, scale, u), part, 1.0))
    step = _times(_times(_plus(part, numerator, 1.0 * (m == 1)), step), ratio)
    step = -step[0], -step[1], -step[2], -step[3], -step[4], -step[5]
    return _plus(f, step, 1.0), step, ratio


@portable
def unfinished(p: Any, q: Any, f: Any, step: Any, by_p: Any, by_q: Any, tolerance: Any) -> Any:
    """Whether the last step mattered. At a whole q the value ends before its derivatives do."""
    return abs(step) + p * abs(by_p) + q * abs(by_q) > tolerance * abs(f)
