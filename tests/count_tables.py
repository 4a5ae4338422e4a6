"""Simulated tables of counts, and their log probability from mpmath."""

import mpmath
import numpy as np

from tests.gravity import simulated_flows


def simulated_counts(n=20, seed=0, *, a=2.0, b=6.0, level=0.0):
    """`simulated_flows` with counts for weights, drawn with NumPy alone."""
    table, rng = simulated_flows(n, seed, level=level), np.random.default_rng(seed + 1)
    size = np.exp(table["eta"].to_numpy()) * b / a
    return table.assign(weight=rng.negative_binomial(size, rng.beta(b, a, len(size))))


def exact_log_probability(y, offset, a, b):
    """Call it within `mpmath.workdps`."""
    y, a, b, r = *map(mpmath.mpf, (y, a, b)), mpmath.exp(offset)
    above, below = (y + r, y + a, b + r, b + a), (y + 1, r, a, b, y + r + a + b)
    return sum(map(mpmath.loggamma, above)) - sum(map(mpmath.loggamma, below))


def exact_log_probabilities(*arguments):
    with mpmath.workdps(140):
        return np.vectorize(lambda *x: float(exact_log_probability(*map(float, x))))(*arguments)
