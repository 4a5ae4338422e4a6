import math

import numpy as np
import pytest

from pymc_betagraph.numerics.reduce import add_log_sums, tally

DRAWS = {
    "uniform": lambda u: u,
    "small": lambda u: 10 ** (-12 - 6 * u),
    "products underflow": lambda u: 10 ** (-323 * u),
    "near one": lambda u: 1 - 10 ** (-10 - 5.9 * u),
    "products near a half": lambda u: np.where(u < 0.5, 0.17 * u, 1 - 0.17 * (1 - u)),
    "the last float below one": lambda u: np.full_like(u, 1 - 2**-53),
}


@pytest.mark.parametrize("shape", [(1, 1), (3, 15), (16, 16), (33, 17), (50, 203)])
@pytest.mark.parametrize("kind", DRAWS)
def test_the_sums_equal_exact_sums_of_single_logarithms(kind, shape):
    rng = np.random.default_rng(0)
    weights = DRAWS[kind](rng.uniform(size=shape))
    skipped = rng.uniform(size=shape) < 0.1
    weights[skipped] = rng.choice([0.0, 1.0, np.nan], skipped.sum())

    R, C, outside = np.zeros(shape[0]), np.zeros(shape[1]), np.empty(shape, dtype=bool)
    add_log_sums(weights, R, C, outside)

    np.testing.assert_array_equal(outside, skipped)
    rows, columns = np.log(np.where(skipped, 1, weights)), np.log1p(-np.where(skipped, 0, weights))
    np.testing.assert_allclose(R, [math.fsum(row) for row in rows], rtol=1e-14)
    np.testing.assert_allclose(C, [math.fsum(column) for column in columns.T], rtol=1e-14)


@pytest.mark.parametrize("size", [0, 1, 7, 1000])
def test_the_tally_equals_numpy(size):
    values = np.random.default_rng(size).choice([np.nan, -2.5, -0.0, 0.0, 5e-324, 0.25, 3.0], size)
    kept = values[values > 0]
    counts = np.isnan(values).sum(), (values < 0).sum(), len(kept)
    assert tally(values) == (*counts, kept.sum(), kept.max(initial=0))
