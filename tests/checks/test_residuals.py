import mpmath as mp
import numpy as np
import pytest
from scipy import stats

from pymc_betagraph.graph.simulate import log_weights
from pymc_betagraph.models.families.beta.tails import (
    log_tails,
    observations,
    recorded,
)


def exact_log_cdf(a, b, x):
    """The continued fraction of DLMF 8.17.22, since mpmath's own series stalls at large b."""
    if x > (a + 1) / (a + b + 2):
        return mp.log1p(-mp.exp(exact_log_cdf(b, a, 1 - x)))
    fraction = mp.mpf(1)
    for k in range(600, 0, -1):
        m = k // 2
        top = -(a + m) * (a + b + m) if k % 2 else m * (b - m)
        fraction = 1 + top * x / ((a + k - 1) * (a + k)) / fraction
    return a * mp.log(x) + b * mp.log1p(-x) - mp.log(a * mp.beta(a, b) * fraction)


def test_the_reference_agrees_with_mpmath():
    for x in (0.01, 0.9):
        expected = mp.log(mp.betainc(2.5, 7, 0, x, regularized=True))
        assert float(exact_log_cdf(2.5, 7, mp.mpf(x))) == pytest.approx(float(expected), rel=1e-12)


@pytest.mark.parametrize("a", [0.05, 3.0, 300.0])
@pytest.mark.parametrize("b", [0.05, 3.0, 300.0, 2e4, 1e8])
def test_residuals_are_accurate_far_into_both_tails(a, b):
    weights = np.array([5e-324, 1e-200, 1e-12, 1e-7, 4.9e-6, 6e-6, 0.05, 0.6, 1 - 1e-9, 1 - 2**-53])
    seen = observations(weights, (0.0, 0.0))
    tails = log_tails(np.full(10, a), np.full(10, b), seen)
    residuals = seen.residuals(tails, 0.5)
    with mp.workdps(40):
        for weight, residual in zip(weights, residuals, strict=True):
            lower = exact_log_cdf(mp.mpf(a), mp.mpf(b), mp.mpf(weight))
            low = lower < mp.log(0.5)
            tail = lower if low else exact_log_cdf(mp.mpf(b), mp.mpf(a), 1 - mp.mpf(weight))
            implied = mp.log(mp.ncdf(residual if low else -residual))
            assert float(implied) == pytest.approx(float(tail), rel=1e-8), weight


@pytest.mark.parametrize(
    ("a", "b", "limits"),
    [(0.001, 0.002, (0, 0)), (0.3, 1e8, (0, 0)), (0.3, 1e8, (1e-9, 0)), (0.5, 0.7, (0.3, 0.2))],
)
def test_residuals_of_the_true_model_are_standard_normal(a, b, limits):
    rng, a, b = np.random.default_rng(0), np.full(20_000, a), np.full(20_000, b)
    seen = recorded(*log_weights(a, b, rng), limits)
    residuals = seen.residuals(log_tails(a, b, seen), rng.random(len(a)))
    assert stats.kstest(residuals, "norm").pvalue > 0.01
