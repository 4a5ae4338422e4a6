"""The normal distribution's tail and its inverse, in plain arithmetic so that loops vectorise."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from numpy.polynomial import chebyshev
from scipy.special import erfcx

from pymc_betagraph.numerics.jit import inline, portable
from pymc_betagraph.numerics.logarithm import log

_MIDDLE = 5.0
LOG_ROOT_TAU = 0.5 * math.log(math.tau)


def _scaled_mills(v: Any) -> Any:
    """(1 + z) Q(z) / φ(z) at v = (z - 5) / (z + 5), which is smooth all the way to infinity."""
    z = _MIDDLE * (1 + v) / (1 - v)
    return (1 + z) * math.sqrt(math.pi / 2) * erfcx(z / math.sqrt(2))


_MILLS = tuple(chebyshev.cheb2poly(chebyshev.chebinterpolate(_scaled_mills, 21))[::-1].tolist())
# Numba does not unroll a loop over all 22 coefficients, and its callers then cannot vectorise.
_ODD, _EVEN = _MILLS[::2], _MILLS[1::2]


@portable
def normal_hazard(z: Any) -> Any:
    """φ(z) / Q(z) for z ≥ 0, where Q is the upper tail."""
    v = (z - _MIDDLE) / (z + _MIDDLE)
    square, odd, even = v * v, 0.0, 0.0
    for c in _ODD:
        odd = odd * square + c
    for c in _EVEN:
        even = even * square + c
    return (1.0 + z) / (even + v * odd)


def normal_quantile_from(log: Any, sqrt: Any) -> Callable[[Any], Any]:
    """ln Q ≤ ln ½ → the z with that upper tail, and φ(z) / Q(z), on any backend's functions."""

    def quantile(log_tail: Any) -> Any:
        # Abramowitz and Stegun's 26.2.23 is within 4.5e-4, and one step of fourth order follows.
        s = sqrt(-2.0 * log_tail)
        above = 2.515517 + s * (0.802853 + s * 0.010328)
        z = s - above / (1.0 + s * (1.432788 + s * (0.189269 + s * 0.001308)))
        hazard = normal_hazard(z)
        miss = (-0.5 * z * z - log_tail - LOG_ROOT_TAU - log(hazard)) / hazard
        # The hazard's first two derivatives, over the hazard.
        first = hazard - z
        second = first * (hazard + first) - 1.0
        step = miss * (1.0 - miss * (0.5 * first - miss * (0.5 * first * first - second / 6.0)))
        return z + step, hazard * (1.0 + step * (first + 0.5 * step * second))

    return quantile


normal_quantile = inline(normal_quantile_from(log, math.sqrt))
