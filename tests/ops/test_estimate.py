import pickle

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import linalg

import pymc_betagraph as bg
from tests.helpers import BACKENDS, dense_information, forward_mode, random_mask, simulated

N = 30


def statistics(seed=0, edges=None, regime="paper"):
    return bg.as_graph(simulated(regime, N, seed, edges)[2]).statistics


def estimate(t, **options):
    return pt.concatenate(bg.ml_estimate(t[..., :N], t[..., N:], **options), axis=-1)


def solved(t, edges=None):
    ml = bg.fit_ml(bg.Statistics(t[:N], t[N:], edges=edges), tol=1e-11)
    return np.r_[ml.a, ml.b]


@pytest.mark.parametrize("mode", ["CVM", pytest.param("NUMBA", marks=pytest.mark.slow), "JAX"])
@pytest.mark.parametrize("edges", [None, random_mask(N, 0.7)], ids=["complete", "holes"])
def test_value_and_both_derivatives_on_every_backend_after_pickling(mode, edges):
    t, v = pt.tensor("t", shape=(2 * N,)), np.linspace(-1, 2, 2 * N)
    theta = estimate(t, edges=edges)
    outputs = [theta, pt.grad((theta * v).sum(), t), forward_mode(theta, t, pt.constant(v))]
    function = pickle.loads(pickle.dumps(pytensor.function([t], outputs, mode=mode)))
    value = statistics(edges=edges).stacked
    found, reverse, forward = function(value)
    np.testing.assert_allclose(found, solved(value, edges), rtol=1e-8)
    difference = (solved(value + 1e-4 * v, edges) - solved(value - 1e-4 * v, edges)) / 2e-4
    np.testing.assert_allclose(reverse, difference, rtol=1e-5)
    np.testing.assert_allclose(forward, difference, rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mode", "shape"), [*((mode, (3, 2 * N)) for mode in BACKENDS), ("NUMBA", (None, None))]
)
def test_a_batch_is_solved_and_differentiated_row_by_row(mode, shape):
    t = pt.tensor("t", shape=shape)
    theta = estimate(t)
    value = np.array([statistics(seed).stacked for seed in range(3)])
    found, gradient = pytensor.function([t], [theta, pt.grad(theta.sum(), t)], mode=mode)(value)
    np.testing.assert_allclose(found, list(map(solved, value)), rtol=1e-8)
    for row, slope in zip(np.asarray(found), np.asarray(gradient), strict=True):
        np.testing.assert_allclose(dense_information(row[:N], row[N:]) @ slope, 1, rtol=1e-7)


@pytest.mark.parametrize("regime", ["paper", "migration", "concentrated"])
def test_weights_to_estimate_is_differentiable(regime):
    value, off, w = simulated(regime, N)[2], ~np.eye(N, dtype=bool), pt.matrix("w")
    safe = pt.where(off, w, 0.5)
    a, _ = bg.ml_estimate((off * pt.log(safe)).sum(1), (off * pt.log1p(-safe)).sum(0))
    gradient = pt.grad(pt.log(a[2]), w).eval({w: value}, mode="FAST_COMPILE")
    step = 1e-5 * value * np.random.default_rng(0).standard_normal((N, N))
    up, down = (np.log(bg.fit_ml(value + s, tol=1e-10).a.iloc[2]) for s in (step, -step))
    assert (gradient * step).sum() == pytest.approx((up - down) / 2, rel=1e-5)


@pytest.mark.parametrize("mode", BACKENDS)
def test_a_component_without_an_estimate_is_nan_and_spoils_no_other(mode):
    good = simulated("paper", N - 3)[2]
    s = bg.as_graph(linalg.block_diag(good, [[0, 0.3], [0.6, 0]], [[0]])).statistics
    t = pt.tensor("t", shape=(2 * N,))
    theta = estimate(t, edges=s.edges)
    found, gradient = pytensor.function([t], [theta, pt.grad(theta[0], t)], mode=mode)(s.stacked)
    bad = np.arange(2 * N) % N >= N - 3
    assert np.isnan(found[bad]).all()
    assert np.isnan(gradient[bad]).all()
    alone = bg.fit_ml(good)
    np.testing.assert_allclose(found[~bad], np.r_[alone.a, alone.b], rtol=1e-8)
    inverse = np.linalg.inv(dense_information(alone.a.to_numpy(), alone.b.to_numpy()))
    np.testing.assert_allclose(gradient[~bad], inverse[0], rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "factor"),
    [
        ({"max_iter": 1}, 1),
        ({"method": "plain", "max_iter": 5}, 1),
        ({}, -1),
        ({}, 0.01),
        ({}, np.nan),
    ],
)
def test_a_failed_solve_yields_nothing_finite(options, factor):
    t = pt.vector("t")
    theta = estimate(t, **options)
    function = pytensor.function([t], [theta, pt.grad(theta[0], t)], mode="FAST_COMPILE")
    assert np.isnan(function(factor * statistics().stacked)).all()


def test_repeated_and_rectangular_graphs():
    stack = [bg.simulate([1, 2, 3], [2, 1, 4, 3], random_seed=k) for k in range(4)]
    ml = bg.fit_ml(np.array(stack), duplicates="repeat", bipartite=True)
    s = ml.graph.statistics
    a, b = bg.ml_estimate(s.R, s.C, edges=np.full((3, 4), 4))
    np.testing.assert_allclose(a.eval(mode="FAST_COMPILE"), ml.a)
    np.testing.assert_allclose(b.eval(mode="FAST_COMPILE"), ml.b)


def test_wrong_shapes_are_refused_when_the_graph_is_built():
    with pytest.raises(bg.InputError, match="one row per sender"):
        bg.ml_estimate(-np.ones(4), -np.ones(4), edges=np.ones((3, 3), bool))
    with pytest.raises(bg.InputError, match="not scalars"):
        bg.ml_estimate(-1.0, -1.0)
