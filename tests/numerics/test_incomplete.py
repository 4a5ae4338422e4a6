import math

import mpmath as mp
import numpy as np
import pytest
from scipy import special

from pymc_betagraph.numerics.copula import normal_quantile_from
from pymc_betagraph.numerics.incomplete import log_odds_at, lower_tail, smaller_tail
from pymc_betagraph.numerics.logistic import decay, logistic

SHAPES = [
    (0.003, 0.5), (0.05, 0.05), (0.3, 40.0), (1.0, 1.0), (2.0, 3.0), (4.5, 1.3), (0.8, 1e5),
    (2.2, 1e12), (1e9, 0.4), (300.0, 450.0), (150.0, 1e7), (2e4, 3e4), (1e5, 1e8),
]  # fmt: skip


def exact_tail(t, a, b, side):
    """The log of a tail and its derivatives, by quadrature over the log-odds."""
    with mp.workdps(35):
        t, a, b = map(mp.mpf, (t, a, b))

        def logs(s):
            return -mp.log1p(mp.exp(-s)), -mp.log1p(mp.exp(s))

        top = mp.fdot((a, b), logs(t))
        u, rest = map(mp.exp, logs(t))
        scale = min(1, 1 / (abs(a * rest - b * u) + mp.sqrt((a + b) * u * rest)))
        total = np.zeros(3, object)
        for node, weight in gauss_rule(float(scale), float(-side * t)):
            both = logs(t + side * mp.mpf(node))
            exponent = mp.fdot((a, b), both) - top
            if exponent < -80:
                break
            total += np.array([1, *both]) * weight * mp.exp(exponent)
        log_beta = mp.loggamma(a) + mp.loggamma(b) - mp.loggamma(a + b)
        by_shape = [
            total[k] / total[0] + mp.psi(0, a + b) - mp.psi(0, x) for k, x in ((1, a), (2, b))
        ]
        return np.array([top + mp.log(total[0]) - log_beta, -side / total[0], *by_shape], float)


def gauss_rule(scale, bend):
    """Panels that widen away from the start, and from where the log-density bends."""
    nodes, weights = np.polynomial.legendre.leggauss(12)
    cuts = np.r_[0, 0.5 * 1.6 ** np.arange(28)]
    cuts = np.unique(np.r_[scale * cuts, bend - cuts, bend + cuts].clip(0))
    half = np.diff(cuts)[:, None] / 2
    return list(
        zip((cuts[:-1, None] + half * (1 + nodes)).flat, (half * weights).flat, strict=True)
    )


def test_the_logistic_keeps_its_digits_at_both_ends():
    t = np.r_[np.linspace(-40, 40, 801), -700, 700, 1e-300]
    found = np.transpose([logistic(x, decay(x)) for x in t])
    expected = [special.expit(t), special.expit(-t), special.log_expit(t), special.log_expit(-t)]
    np.testing.assert_allclose(found, expected, rtol=2e-15)
    assert np.isnan(logistic(np.nan, decay(np.nan))).all()


@pytest.mark.parametrize(("a", "b"), SHAPES)
def test_tails_and_their_derivatives_agree_with_mpmath(a, b):
    sd = min(math.sqrt(1 / a + 1 / b), 2.0)
    t = math.log(a / b) + np.r_[sd * np.array([-8, -1.2, -0.1, 0.3, 1.0, 2.5, 8]), -50, 50]
    *found, sides = smaller_tail(t, np.full(len(t), a), np.full(len(t), b))
    expected = np.transpose([exact_tail(x, a, b, side) for x, side in zip(t, sides, strict=True)])
    assert (expected[0] < math.log(0.5) + 1e-9).all()
    in_logs = np.array([1, 1, a, b])[:, None]
    np.testing.assert_allclose(found * in_logs, expected * in_logs, rtol=1e-9, atol=1e-11)


def test_a_bad_element_leaves_its_neighbours_alone():
    a, t = np.array([2, -1, np.inf, np.nan, 2, 2.0]), np.array([0, 0, 0, 0, np.nan, 0.0])
    tail = lower_tail(t, a, np.full(6, 2.0))[0]
    np.testing.assert_allclose(tail, np.log(0.5) * np.array([1, *[np.nan] * 4, 1]))


def test_the_normal_quantile_holds_in_far_tails():
    z = np.r_[np.linspace(0, 40, 400), np.geomspace(40, 1e9, 50)]
    found, hazard = normal_quantile_from(np.log, np.sqrt)(special.log_ndtr(-z))
    np.testing.assert_allclose(found, z, rtol=1e-13, atol=1e-13)
    np.testing.assert_allclose(hazard, math.sqrt(2 / math.pi) / special.erfcx(z / 2**0.5), 1e-11)


@pytest.mark.parametrize(("a", "b"), SHAPES)
def test_quantiles_invert_the_tails(a, b):
    z = np.linspace(-8, 8, 70)
    shapes = np.full(len(z), a), np.full(len(z), b)
    tail, *_, side = smaller_tail(*log_odds_at(z, *shapes), *shapes)
    np.testing.assert_allclose(-side * special.ndtri_exp(tail), z, atol=1e-8)
