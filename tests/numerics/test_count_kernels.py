import mpmath
import numpy as np
import pytest
from scipy import special, stats

from pymc_betagraph.models.families.counts.derivatives import count_derivatives
from pymc_betagraph.models.families.counts.distribution import CountDistribution, Counts
from pymc_betagraph.numerics.count_sums import count_sums
from pymc_betagraph.numerics.counts import first_derivatives, log_probabilities
from pymc_betagraph.numerics.shifted import cut_into_pieces
from tests.count_tables import exact_log_probabilities, exact_log_probability
from tests.helpers import random_mask


def wide_cases(size, most=9, seed=0):
    """Counts, offsets, a and b. Most counts are near their means, and a fifth are anywhere."""
    rng = np.random.default_rng(seed)
    (a, b), mean = 10 ** rng.uniform(-2, 8, (2, size)), 10 ** rng.uniform(-3, most, size)
    sd = np.minimum(np.sqrt(1 / a + 1 / b + (1 + a / b) / mean), 2)
    y = np.minimum(mean * np.exp(sd * rng.normal(size=size)), 10**most)
    y[::5] = 10 ** rng.uniform(-1, most, size // 5)
    return np.floor(y), np.log(mean * b / a), a, b


def distribution(offset, a, b):
    return CountDistribution(*np.atleast_2d(*np.broadcast_arrays(a, b, offset)))


def test_the_log_probability_is_mpmaths_for_counts_to_1e9_and_shapes_from_0_01_to_1e8():
    corners = np.meshgrid([0, 1, 1e9], np.log([1e-2, 1, 1e8]), [1e-2, 1e8], [1e-2, 1e8])
    cases = [np.r_[x, corner.ravel()] for x, corner in zip(wide_cases(400), corners, strict=True)]
    found, exact = log_probabilities(*cases), exact_log_probabilities(*cases)
    # A float holds no 1e-9 of a value beyond 1e7.
    np.testing.assert_allclose(found, exact, rtol=1e-14, atol=1e-10)


def test_far_offsets_follow_their_power_laws_and_bad_shapes_give_nan():
    y, offset = np.array([0.0, 3, 0, 3]), np.array([-260.0, -260, 250, 250])
    cases = y, offset, np.full(4, 2.0), np.full(4, 5.0)
    np.testing.assert_allclose(
        log_probabilities(*cases), exact_log_probabilities(*cases), atol=1e-9
    )
    bad, ones = np.array([0, -1, np.inf, np.nan]), np.ones(4)
    assert np.isnan(log_probabilities(ones, ones, bad, ones)).all()
    assert np.isnan(log_probabilities(ones, ones * np.nan, ones, ones)).all()


@pytest.mark.parametrize(
    ("y", "eta", "a", "b"),
    [
        (3, 0.3, 2, 5),
        (0, -4, 0.03, 40),
        (10**8, 18, 0.5, 3),
        (900, 7, 1e12, 3e9),  # the variance is proportional to the mean
        (12, 2, 3, 3e12),  # the negative binomial
        (7, 1.5, 1e12, 1e24),  # Poisson
    ],
)
def test_mls_derivatives_are_mpmaths_also_at_the_limits(y, eta, a, b):
    def exact(eta, p, q):
        return exact_log_probability(y, eta - p + q, mpmath.exp(p), mpmath.exp(q))

    first = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)]
    second = [(2, 0, 0), (1, 1, 0), (1, 0, 1), (0, 2, 0), (0, 1, 1), (0, 0, 2)]
    with mpmath.workdps(60):
        at = eta, mpmath.log(a), mpmath.log(b)
        wanted = [float(mpmath.diff(exact, at, k)) for k in first + second]
    d = count_derivatives(np.array([y]), np.array([eta]), np.log(a), np.log(b))
    found = np.vstack([d.value, d.slope, d.scores, -d.weight, -d.cross, -d.shapes]).ravel()
    np.testing.assert_allclose(found, wanted, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("repeats", [1, 3])
def test_the_fused_pass_adds_up_the_single_edges(repeats):
    rng, n = np.random.default_rng(0), 50
    rows, cols = (np.repeat(x, repeats) for x in np.nonzero(random_mask(n, 0.95)))
    (a, b), (row, col) = rng.lognormal(1, 1, (2, n)), rng.normal(size=(2, n))
    rest, terms, slopes = (
        rng.normal(size=len(rows)),
        rng.normal(size=(2, len(rows))),
        np.r_[1, -0.5],
    )
    y, pieces = rng.geometric(0.3, len(rows)) - 1, cut_into_pieces(rows, cols)
    offset = rest + row[rows] + col[cols] + slopes @ terms
    value, by_offset, by_a, by_b = first_derivatives(y * 1.0, offset, a[rows], b[cols])
    wanted = [value.sum(), np.bincount(rows, by_a), np.bincount(cols, by_b), -by_offset]
    wanted += [np.bincount(rows, by_offset), np.bincount(cols, by_offset), terms @ by_offset]
    found = count_sums(a, b, -rest, row, col, slopes, terms.ravel(), pieces, cols, y)
    np.testing.assert_allclose(np.hstack(found), np.hstack(wanted), rtol=1e-10, atol=1e-10)
    with pytest.raises(ValueError, match="number of counts"):
        count_sums(a, b, -rest, row, col, slopes, terms.ravel(), pieces, cols, y[1:])


def test_the_tails_are_sums_of_probabilities():
    y, *parameters = wide_cases(300, most=4)
    lower, upper = np.squeeze(distribution(*parameters).tails(Counts(y)))
    for k, own in enumerate(zip(*parameters, strict=True)):
        logs = distribution(*own).log_likelihood(Counts(np.arange(y[k] + 1)))[0]
        assert lower[k] == pytest.approx(special.logsumexp(logs), rel=1e-10, abs=1e-10)
        assert np.exp(upper[k]) == pytest.approx(1 - np.exp(logs[:-1]).sum(), abs=1e-10)


@pytest.mark.parametrize("z", [-30, -3, 0, 3, 30])
def test_tails_of_huge_counts_are_those_of_their_limits(z):
    def assert_near(found, y, limit, rtol):
        tails = np.ravel(found.tails(Counts(np.array([y]))))
        np.testing.assert_allclose(tails, [limit.logcdf(y), limit.logsf(y - 1)], rtol, 1e-12)

    poisson = distribution(np.log(1e5 * 1e20), 1e20, 1e40)
    assert_near(poisson, np.rint(1e5 + z * 1e2 * 3), stats.poisson(1e5), 1e-8)
    odds = stats.betaprime(3.0, 2.5, scale=1e14)
    assert_near(distribution(np.log(1e14), 3.0, 2.5), np.rint(1e14 * 1.4**z), odds, 1e-8)


def test_a_quantile_is_the_first_count_that_reaches_its_probability():
    whole = distribution(*wide_cases(2000)[1:])
    z = np.random.default_rng(1).normal(size=2000) * np.tile([1, 1, 3, 12], 500)
    y = whole.at_residual(z)[0]
    assert (y == np.floor(y)).all()
    exact = y < 1e11
    assert exact.mean() > 0.9
    lower, upper = np.squeeze(whole.at(exact).tails(Counts(y[exact])))
    assert (lower >= special.log_ndtr(z[exact]) - 1e-9).all()
    assert (upper >= special.log_ndtr(-z[exact]) - 1e-9).all()


@pytest.mark.parametrize("level", [0.2, 30, 2000])
def test_quantiles_over_draws_are_those_of_scipys_mixture(level):
    rng, probs = np.random.default_rng(0), [0.001, 0.025, 0.5, 0.975]
    r, b = rng.integers(1, 6, (8, 3, 1)), rng.uniform(3, 9, (8, 3, 1))
    a = level * rng.lognormal(0, 0.5, (8, 3, 1))
    cdf = stats.betanbinom.pmf(np.arange(12 * level + 20), r, b, a).mean(0).cumsum(-1)
    found = CountDistribution(a[..., 0], b[..., 0], np.log(r[..., 0])).quantiles(probs)
    np.testing.assert_array_equal(found, [(cdf < p).sum(-1) for p in probs])


def test_drawn_counts_have_normal_randomised_residuals_that_lead_back_to_them():
    rng = np.random.default_rng(0)
    a, b = 10 ** rng.uniform(-0.5, 4, (2, 20_000))
    whole = distribution(rng.uniform(-5, 12, 20_000) + np.log(b / a), a, b)
    y = whole.random(rng)
    z = whole.residuals(Counts(y), rng.random(y.shape))
    assert stats.kstest(z[0], "norm").pvalue > 0.01
    np.testing.assert_allclose(whole.at_residual(z), y, rtol=1e-9)


def test_residuals_stay_finite_far_out_and_a_blank_stays_blank():
    whole = distribution(np.log(1e4 * 1e6), np.array([1e6, 1e6, np.nan]), 1e12)
    seen = Counts(np.array([0.0, 1e6, 5]))
    for share in (1e-9, 0.5, 1.0):
        z = whole.residuals(seen, share)
        assert -200 < z[0, 0] < -100 < 1000 < z[0, 1] < 3000
        assert np.isnan(z[0, 2])
    np.testing.assert_array_equal(whole.at_residual(whole.residuals(seen)), [[0, 1e6, np.nan]])
    assert np.isnan(whole.random(np.random.default_rng(0))[0, 2])
