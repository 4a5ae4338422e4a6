"""The distribution function of an average of shifted beta distributions, for its quantiles."""

from __future__ import annotations

import numpy as np

from pymc_betagraph.numerics.incomplete import check_lengths
from pymc_betagraph.numerics.jit import Floats, as_bool, kernel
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
    plain_tail,
)
from pymc_betagraph.numerics.logistic import decay
from pymc_betagraph.numerics.normal import LOG_ROOT_TAU, normal_hazard, normal_quantile
from pymc_betagraph.numerics.special import log_beta

# Far below the error of averaging over draws, and a third quicker than full precision.
_TOLERANCE = 1e-8
# More rows of the scratch array. The first two hold the mean and sd of each residual.
_MEAN, _SD, _MASS, _DENSITY, _WORK = (WORK + k * LANES for k in range(5))


@kernel
def mixture_sums(
    odds: Floats, sides: Floats, a: Floats, b: Floats, offset: Floats, mean: Floats, sd: Floats
) -> Floats:
    """A tail, the density and the density's slope at `odds`, each summed over a pair's draws.

    `odds` and each of the three results are by level and pair, and `sides` is -1 for each level
    whose lower tail is wanted, or else 1. The other arrays hold one pair's draws after another's.
    Unless `mean` and `sd` are empty, each draw's quantile residual is normal with those.
    """
    levels, pairs = odds.shape
    check_lengths(offset, a, b)
    if len(mean):
        check_lengths(offset, mean, sd)
    if len(sides) != levels or not pairs or len(a) % pairs:
        raise ValueError("The log-odds do not match the draws.")
    sums, work, owner = np.zeros((3, levels, pairs)), np.empty(_WORK), np.empty(LANES, np.int64)
    draws, pair, draw = len(a) // pairs, 0, 0
    for first in range(0, len(a), LANES):
        a_in, b_in, shift = a[first:], b[first:], offset[first:]
        count = min(LANES, len(a_in))
        for k in range(count):
            work[A + k], work[B + k], owner[k] = a_in[k], b_in[k], pair
            pair, draw = (pair + 1, 0) if draw == draws - 1 else (pair, draw + 1)
            if len(mean):
                work[_MEAN + k], work[_SD + k] = mean[first + k], sd[first + k]
        for k in range(count):
            work[NORM + k] = -log_beta(work[A + k], work[B + k])
        for level in range(levels):
            for k in range(count):
                work[T + k] = odds[level, owner[k]] - shift[k]
            plain_tail(work, count, _TOLERANCE, as_bool(False))
            if len(mean):
                for k in range(count):
                    # z is the residual, and w is z in units of its own normal distribution.
                    distance, hazard = normal_quantile(work[TAIL + k])
                    z, z_slope = work[SIDE + k] * distance, abs(work[SLOPE + k]) / hazard
                    w, w_slope = (z - work[_MEAN + k]) / work[_SD + k], z_slope / work[_SD + k]
                    work[GAP + k] += z * z_slope - w * w_slope
                    work[TAIL + k], work[SLOPE + k] = w, w_slope
                for k in range(count):
                    w = work[TAIL + k]
                    height = decay(0.5 * w * w + LOG_ROOT_TAU)
                    work[_MASS + k] = height / normal_hazard(abs(w))
                    work[_DENSITY + k] = height * work[SLOPE + k]
                    work[SIDE + k] = -1.0 if w < 0 else 1.0
            else:
                for k in range(count):
                    work[_MASS + k] = decay(work[TAIL + k])
                    work[_DENSITY + k] = work[_MASS + k] * abs(work[SLOPE + k])
            for k in range(count):
                mass, density = work[_MASS + k], work[_DENSITY + k]
                sums[0, level, owner[k]] += mass if work[SIDE + k] == sides[level] else 1.0 - mass
                sums[1, level, owner[k]] += density
                sums[2, level, owner[k]] += density * work[GAP + k]
    return sums
