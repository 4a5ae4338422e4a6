import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose

from pymc_betagraph.numerics.low_rank import entries, entries_gradient, runs_of
from pymc_betagraph.ops.low_rank import low_rank_entries
from tests.helpers import forward_mode


def problem(rank, count, ordered=True):
    rng = np.random.default_rng([rank, count])
    rows, cols = rng.integers(0, [[7], [40]], (2, count))
    return *(rng.normal(size=(n, rank)) for n in (7, 40)), np.sort(rows) if ordered else rows, cols


@pytest.mark.parametrize("rank", [1, 2, 5])
@pytest.mark.parametrize(("count", "ordered"), [(0, True), (30, True), (400, True), (400, False)])
def test_the_kernels_match_the_whole_matrix(rank, count, ordered):
    u, v, rows, cols = problem(rank, count, ordered)
    inputs = u.T.copy(), v.T.copy(), *runs_of(rows), cols
    assert_allclose(entries(*inputs)[0], (u @ v.T)[rows, cols])
    weights, matrix = np.cos(np.arange(count)), np.zeros((7, 40))
    np.add.at(matrix, (rows, cols), weights)
    by_u, by_v = entries_gradient(*inputs, weights)
    assert_allclose(by_u.T, matrix @ v, atol=1e-12)
    assert_allclose(by_v.T, matrix.T @ u, atol=1e-12)
    assert len(entries.signatures) == len(entries_gradient.signatures) == 1


@pytest.mark.parametrize("fault", ["rank", "row", "column", "negative", "length"])
def test_pairs_outside_the_matrix_are_refused(fault):
    u, v, rows, cols = problem(2, 30)
    cols = {"column": cols + 40, "negative": cols - 40, "length": cols[1:]}.get(fault, cols)
    right = v.T[: 1 if fault == "rank" else 2].copy()
    with pytest.raises(ValueError, match="do not match"):
        entries(u.T.copy(), right, *runs_of(rows + 7 * (fault == "row")), cols)


@pytest.mark.parametrize(
    "mode", ["FAST_COMPILE", *(pytest.param(x, marks=pytest.mark.slow) for x in ("NUMBA", "JAX"))]
)
def test_two_derivatives_match_those_of_plain_ops(mode):
    if mode == "JAX":
        pytest.importorskip("jax")
    u, v, rows, cols = problem(3, 100)
    x, y = pt.matrix(shape=u.shape), pt.matrix(shape=v.shape)

    def results(products):
        slopes = pt.grad(pt.sin(products).sum(), [x, y])
        return [products, *slopes, *pt.grad((slopes[0] ** 2).sum() + slopes[1].sum(), [x, y])]

    ours = low_rank_entries(x, y, rows, cols)
    found = pytensor.function([x, y], results(ours), mode=mode)(u, v)
    plain = results((x[rows] * y[cols]).sum(1))
    expected = pytensor.function([x, y], plain, mode="FAST_COMPILE")(u, v)
    for one, other in zip(found, expected, strict=True):
        assert_allclose(one, other, atol=1e-9)


def test_forward_derivatives_match_differences():
    u, v, rows, cols = problem(3, 100)
    x = pt.matrix(shape=u.shape)
    slope = pt.grad((low_rank_entries(x, x**2, rows, cols % 7) ** 2).sum(), x)
    along = forward_mode(slope, x, pt.constant(v[:7]))
    at = pytensor.function([x], [slope, along], mode="FAST_COMPILE")
    difference = (at(u + 1e-6 * v[:7])[0] - at(u - 1e-6 * v[:7])[0]) / 2e-6
    assert_allclose(at(u)[1], difference, rtol=1e-6)
