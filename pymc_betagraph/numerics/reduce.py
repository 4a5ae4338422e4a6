"""The statistics of a dense block of weights, in one pass."""

from __future__ import annotations

import numpy as np

from pymc_betagraph.numerics.jit import Bools, Floats, kernel
from pymc_betagraph.numerics.logarithm import log, log1p

_SMALLEST_NORMAL = float(np.finfo(np.float64).tiny)
_LIFT = 2.0**54
_LOG_LIFT = float(np.log(_LIFT))
_LANES = 16


@kernel
def add_log_sums(weights: Floats, R: Floats, C: Floats, outside: Bools) -> None:
    """Add ln w to `R` by row and ln(1 - w) to `C` by column. Skip and flag w outside (0, 1)."""
    n, m = weights.shape
    logs = np.zeros(m + -m % _LANES)
    lanes = np.empty(_LANES)
    for i in range(n):
        row, flags = weights[i], outside[i]
        for j in range(m):
            inside = (row[j] > 0.0) & (row[j] < 1.0)
            w = row[j] if inside else 0.0
            subnormal = w < _SMALLEST_NORMAL
            value = log(w * _LIFT if subnormal else w) - (_LOG_LIFT if subnormal else 0.0)
            logs[j] = value if inside else 0.0
            C[j] += log1p(-w)
            flags[j] = not inside
        # The logarithms forbid reordered sums, so the row is added up in separate lanes.
        lanes[:] = 0.0
        for start in range(0, m, _LANES):
            for k in range(_LANES):
                lanes[k] += logs[start + k]
        R[i] += lanes.sum()
