"""The density of a beta variable's log-odds."""

from __future__ import annotations

import numpy as np

from pymc_betagraph.numerics.incomplete import check_lengths
from pymc_betagraph.numerics.jit import Floats, kernel
from pymc_betagraph.numerics.logistic import decay, logistic
from pymc_betagraph.numerics.special import log_beta


@kernel
def log_densities(t: Floats, a: Floats, b: Floats) -> tuple[Floats]:
    """The log-density of logit u at each finite t, for u ~ Beta(a, b)."""
    check_lengths(t, a, b)
    values = np.empty(len(t))
    for k in range(len(t)):
        _, _, log_u, log_rest = logistic(t[k], decay(t[k]))
        values[k] = a[k] * log_u + b[k] * log_rest - log_beta(a[k], b[k])
    return (values,)
