import math

import mpmath as mp
import numpy as np
import pytest
from scipy import special

from pymc_betagraph.numerics.incomplete import lower_tail, smaller_tail, tail_values
from pymc_betagraph.numerics.logistic import decay, logistic
from pymc_betagraph.numerics.normal import normal_quantile_from
from pymc_betagraph.numerics.quantiles import log_odds_at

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
        bend = mp.log(max(a, 1) / max(b, 1))
        for node, weight in gauss_rule(float(scale), float(side * (bend - t))):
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
    cuts = np.r_[0, 0.5 * 1.6 ** np.arange(40)]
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


def random_shapes(rng, size):
    """Every pairing of shapes from 1e-5 to 1e12, with the awkward corners first."""
    corners = [(1e3, 1e8), (1e3, 1e12), (1e-3, 2.0), (1e-4, 1e-4), (1e12, 1e-4), (1e10, 3e10)]
    return np.r_[corners, 10 ** rng.uniform(-5, 12, (size - len(corners), 2))].T.copy()


def test_quantiles_agree_with_mpmath_over_the_whole_range():
    rng = np.random.default_rng(0)
    a, b = random_shapes(rng, 80)
    z = rng.normal(size=len(a)) * rng.choice([1, 4, 25], len(a))
    (t,) = log_odds_at(z, a, b)
    for k in range(len(a)):
        tail, slope = exact_tail(t[k], a[k], b[k], np.sign(z[k]))[:2]
        miss = tail - special.log_ndtr(-abs(z[k]))
        # Where the tail is steep, rounding t alone moves it.
        assert abs(miss) < 1e-9 + 1e-14 * abs(slope * t[k]), (a[k], b[k], z[k])


def test_scores_invert_quantiles_over_the_whole_range():
    rng = np.random.default_rng(1)
    a, b = random_shapes(rng, 20_000)
    z = rng.normal(size=len(a)) * rng.choice([1, 4, 25], len(a))
    scores = tail_values(*log_odds_at(z, a, b), a, b, True)[0]
    np.testing.assert_allclose(scores, z, atol=1e-8)


def test_the_ends_of_the_range_are_infinite_and_a_blank_stays_blank():
    ends, shapes = np.array([-np.inf, np.inf, np.nan]), np.full((2, 3), 2.0)
    np.testing.assert_array_equal(log_odds_at(ends, *shapes)[0], ends)
    np.testing.assert_array_equal(tail_values(ends, *shapes, True)[0], ends)
    assert np.isnan(log_odds_at(np.zeros(3), np.array([np.nan, -1, np.inf]), shapes[1])).all()
