"""The pass over the edges, which multiplies where the formula adds logarithms."""

import numpy as np
import pytest
from scipy.special import expit, log_expit

from pymc_betagraph.numerics.shifted import cut_into_pieces, shifted_sums

ENDS = {
    "complete": np.nonzero(1 - np.eye(40)),
    "holes": np.nonzero(np.random.default_rng(0).random((50, 90)) < 0.9),
    "one long row": np.nonzero(np.ones((1, 3000))),
    "long columns": np.nonzero(np.ones((2500, 13))),
    "one pair, repeated": np.zeros((2, 3000), int),
}


@pytest.mark.parametrize("name", ENDS)
@pytest.mark.parametrize(
    ("centre", "spread", "count"),
    [(0, 1e-3, 0), (0, 2, 1), (-30, 1, 2), (30, 1, 3), (4, 1, 4), (0, 400, 7)],
)
def test_each_sum_keeps_its_relative_precision(name, centre, spread, count):
    rng, (rows, cols) = np.random.default_rng(1), map(np.array, ENDS[name])
    n, m, size = rows.max() + 1, cols.max() + 1, len(rows)
    a, b = rng.lognormal(size=n), rng.lognormal(size=m)
    row, col, slopes = (rng.normal(0, spread / 4, k) for k in (n, m, count))
    odds, terms = rng.normal(centre, spread, size), rng.normal(size=(count, size))
    pieces = cut_into_pieces(rows, cols)
    value, R, C, *by = shifted_sums(a, b, odds, row, col, slopes, terms.ravel(), pieces, cols)

    t = odds - row[rows] - col[cols] - slopes @ terms
    np.testing.assert_allclose(R, np.bincount(rows, log_expit(t)), rtol=1e-12, atol=1e-300)
    np.testing.assert_allclose(C, np.bincount(cols, log_expit(-t)), rtol=1e-12, atol=1e-300)
    assert value == pytest.approx(a[rows] @ log_expit(t) + b[cols] @ log_expit(-t), rel=1e-12)
    slope = a[rows] * expit(-t) - b[cols] * expit(t)
    expected = slope, -np.bincount(rows, slope), -np.bincount(cols, slope), -terms @ slope
    for found, right in zip(by, expected, strict=True):
        np.testing.assert_allclose(found, right, rtol=1e-10, atol=1e-11)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_an_offset_that_is_not_finite_leaves_no_finite_value(bad):
    rows, cols = map(np.array, ENDS["complete"])
    ones, odds, none = np.ones(40), np.zeros(len(rows)), np.zeros(0)
    odds[100] = bad
    pieces = cut_into_pieces(rows, cols)
    assert not np.isfinite(shifted_sums(ones, ones, odds, ones, ones, none, none, pieces, cols)[0])
