import pickle
from functools import partial

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pymc.logprob.utils import ParameterValueError
from scipy import optimize, special, stats

import pymc_betagraph as bg
from pymc_betagraph.distribution.offset import Offset
from pymc_betagraph.distribution.shapes import INTERPRETED
from pymc_betagraph.graph.graph import graph_from_edges
from tests.distribution.reference import scipy_logp
from tests.helpers import BACKENDS, REGIMES, random_mask, simulated

N = 6
RNG = np.random.default_rng(0)
MASK = random_mask(N, 0.7)
ROWS, COLS = np.nonzero(MASK)
CUBE = RNG.normal(size=(N, N, 3))
X, SHIFT = CUBE[MASK], RNG.normal(size=(N, N))
A, B, W = simulated("paper", N, edges=MASK)
GRAPH = bg.as_graph(W)


def variable(observed, a=A, b=B, **options):
    with pm.Model():
        return bg.BetaGraph("w", a, b, observed=observed, **options)


def density(observed, a=A, b=B, **options):
    with pm.Model() as model:
        bg.BetaGraph("w", a, b, observed=observed() if callable(observed) else observed, **options)
    return model.logp()


def value(*arguments, **options):
    return float(density(*arguments, **options).eval(mode="FAST_COMPILE"))


def shifted(w, offset):
    return np.where(w > 0, special.expit(special.logit(w) + offset).clip(1e-300, 1 - 1e-15), 0)


@pytest.mark.parametrize("regime", REGIMES)
@pytest.mark.parametrize("rho", [None, -0.4, 0.99])
def test_every_form_has_scipys_density(regime, rho):
    mask, offset = random_mask(40, 0.8), np.random.default_rng(1).normal(size=(40, 40))
    a, b, u = simulated(regime, 40, edges=mask)
    w = shifted(u, offset)
    found = [
        value(w, a, b, offset=offset, rho=rho, edges=mask),
        value(lambda: pm.Data("data", w), a, b, offset=offset, rho=rho, edges=mask),
        value(bg.as_graph(w), a, b, offset=offset[mask], rho=rho),
    ]
    np.testing.assert_allclose(found, scipy_logp(w, a, b, offset, rho), rtol=1e-9)


@pytest.mark.parametrize("regime", REGIMES)
def test_no_shift_changes_nothing_and_a_far_one_stays_finite(regime):
    a, b, w = simulated(regime, N)
    assert value(w, a, b, offset=0, rho=0) == pytest.approx(value(w, a, b), rel=1e-12)
    x = pt.vector("x")
    logp = density(w, x[2:] * a, b, offset=x[0], rho=x[1], shape=(N, N))
    function = pm.compile([x], [logp, pt.grad(logp, x)], mode="FAST_COMPILE")
    for far in (-50, 50, -5000, 5000):
        assert np.isfinite(np.hstack(function(np.r_[far, 0.5, np.ones(N)]))).all()
    for far in (-50, 50):
        assert value(w, a, b, offset=far) == pytest.approx(scipy_logp(w, a, b, far), rel=1e-9)


def test_long_runs_of_receivers_and_empty_rows():
    mask = random_mask(70, 0.95) & (np.arange(70) % 9 > 0)[:, None]
    mask[::4] &= random_mask(70, 0.3, 1)[::4]
    (a, b, w), x = simulated("paper", 70, edges=mask), pt.matrix("x")
    covariate = np.random.default_rng(2).normal(size=(70, 70))

    def arguments(x):
        return x[0] * a, x[1] * b, x[2][:, None] - x[3] + x[4, 0] * covariate

    p, q, offset = arguments(x)
    logp = density(w, p, q, offset=offset, edges=mask)
    point, h = np.ones((5, 70)), 1e-6 * np.random.default_rng(3).normal(size=(5, 70))
    found, slope = pm.compile([x], [logp, pt.grad(logp, x)], mode="FAST_COMPILE")(point)
    up, middle, down = (scipy_logp(w, *arguments(point + k * h)) for k in (1, 0, -1))
    assert found == pytest.approx(middle, rel=1e-11)
    assert (slope * h).sum() == pytest.approx((up - down) / 2, rel=1e-6)


def censored_graph():
    w = np.where(MASK, np.where(W < 0.3, 0, np.where(W > 0.7, 1, W)), np.nan)
    return w, graph_from_edges(ROWS, COLS, w[MASK], (range(N), range(N)), limits=(0.3, 0.3))


def gravity(x, xp):
    """a, b, the matrix of offsets and rho from one vector."""
    a, b, effects, slopes, rest = x[:N], x[N : 2 * N], x[2 * N : 3 * N], x[-5:-2], x[-2]
    offset = effects[:, None] - xp.log(b) / 2 + (CUBE * slopes).sum(-1) + xp.sin(rest * SHIFT)
    return a, b, offset, x[-1]


POINT = np.r_[A, B, RNG.normal(0, 0.3, N + 4), 0.5]


@pytest.mark.parametrize(
    "mode", ["FAST_COMPILE", *(pytest.param(x, marks=pytest.mark.slow) for x in BACKENDS)]
)
def test_gradients_on_every_backend_after_pickling(mode):
    x, (w, censored) = pt.tensor("x", shape=POINT.shape), censored_graph()
    a, b, offset, rho = gravity(x, pt)
    logp = density(W, a, b, offset=offset, rho=rho, edges=MASK)
    logp += density(censored, a, b, offset=offset[ROWS, COLS])
    function = pickle.loads(pickle.dumps(pm.compile([x], [logp, pt.grad(logp, x)], mode=mode)))

    def expected(x):
        parts = gravity(x, np)
        return scipy_logp(W, *parts) + scipy_logp(w, *parts[:3], limits=(0.3, 0.3), mask=MASK)

    found, slope = function(POINT)
    assert float(found) == pytest.approx(expected(POINT), rel=1e-10)
    steps = 1e-5 * np.eye(len(POINT))
    difference = [(expected(POINT + h) - expected(POINT - h)) / 2e-5 for h in steps]
    np.testing.assert_allclose(slope, difference, rtol=1e-6, atol=1e-7)
    if mode == "JAX":  # its samplers take the gradient themselves
        import jax
        from pymc.sampling.jax import get_jaxified_graph

        traced = get_jaxified_graph([x], [logp])
        np.testing.assert_allclose(jax.jit(jax.grad(lambda x: traced(x)[0]))(POINT), slope, 1e-9)


def test_second_derivatives_and_forward_mode():
    x, v = pt.tensor("x", shape=POINT.shape), RNG.normal(size=len(POINT))
    a, b, offset, rho = gravity(x, pt)
    logp = density(GRAPH, a, b, offset=offset[ROWS, COLS])
    gradient = pt.grad(logp, x)
    outputs = [gradient, pt.grad(gradient @ v, x)]
    function = pm.compile([x], outputs, mode="FAST_COMPILE")
    difference = (function(POINT + 1e-6 * v)[0] - function(POINT - 1e-6 * v)[0]) / 2e-6
    np.testing.assert_allclose(function(POINT)[1], difference, rtol=1e-6, atol=1e-7)

    joined = density(GRAPH, a, b, offset=offset[ROWS, COLS], rho=rho)
    with pytest.raises(Exception, match="one derivative"):
        pt.grad(pt.grad(joined, x) @ v, x)


def test_gradients_by_the_weights_and_the_covariates():
    w, covariate, slope = pt.matrix("w"), pytensor.shared(SHIFT), pt.scalar("slope")
    logp = pm.logp(bg.BetaGraph.dist(A, B, offset=slope * covariate, rho=0.3, edges=MASK), w)
    found = pm.compile([w, slope], pt.grad(logp, [w, covariate]), mode="FAST_COMPILE")(W, 0.7)
    h = 1e-7 * RNG.normal(size=(2, N, N)) * MASK
    up, down = (scipy_logp(W + s * h[0], A, B, 0.7 * (SHIFT + s * h[1]), 0.3) for s in (1, -1))
    assert (found * h).sum() == pytest.approx((up - down) / 2, rel=1e-5)


def test_repeats_and_two_sides():
    stack = np.array([simulated("paper", N, seed)[2][:4] + 0.2 * np.eye(4, N) for seed in (0, 1)])
    expected = sum(scipy_logp(w, A[:4], B, SHIFT[:4]) for w in stack)
    graph = bg.as_graph(stack, bipartite=True, duplicates="repeat")
    assert value(stack, A[:4], offset=SHIFT[:4]) == pytest.approx(expected)
    assert value(graph, A[:4], offset=SHIFT[:4].repeat(2)) == pytest.approx(expected)


@pytest.mark.parametrize(
    "mode", ["FAST_COMPILE", *(pytest.param(x, marks=pytest.mark.slow) for x in ("NUMBA", "JAX"))]
)
def test_batches_broadcast(mode):
    a, offset, rho = np.array([A, 2 * A])[:, None], CUBE.T, pt.tensor("rho", shape=(3,))
    logp = pm.logp(bg.BetaGraph.dist(a, B, offset=offset, rho=rho, edges=MASK), W)
    rhos = np.array([0.1, -0.5, 0.8])
    found, slope = pm.compile([rho], [logp, pt.grad(logp.sum(), rho)], mode=mode)(rhos)

    def expected(rhos):
        return np.array(
            [[scipy_logp(W, x[0], B, *y) for y in zip(offset, rhos, strict=True)] for x in a]
        )

    np.testing.assert_allclose(found, expected(rhos), rtol=1e-9)
    np.testing.assert_allclose(
        slope, optimize.approx_fprime(rhos, lambda r: expected(r).sum()), 1e-4
    )


@pytest.mark.parametrize("mode", ["FAST_COMPILE", pytest.param("JAX", marks=pytest.mark.slow)])
def test_a_complete_graph_may_change_its_size(mode):
    a, w, effect = pt.vector("a"), pt.matrix("w"), pt.vector("effect")
    offset = effect[:, None] + effect[:, None] * effect
    logp = pm.logp(bg.BetaGraph.dist(a, 2 * a, offset=offset, rho=0.4), w)
    function = pm.compile([a, w, effect], logp, mode=mode)
    for n in (4, 5):
        a, b, w = simulated("paper", n)
        offset = (b[:, None] + b[:, None] * b / 5) / 5
        assert float(function(a, w, b / 5)) == pytest.approx(scipy_logp(w, a, 2 * a, offset, 0.4))


@pytest.mark.parametrize("shift", [0, 1])
def test_censored_weights_that_are_not_known_beforehand(shift):
    (w, graph), given = censored_graph(), pt.vector("given")
    logp = pm.logp(variable(graph, offset=SHIFT[MASK] if shift else None), given)
    function = pm.compile([given], logp, mode="FAST_COMPILE")
    expected = scipy_logp(w, A, B, shift * SHIFT, None, (0.3, 0.3), MASK)
    assert function(w[MASK]) == pytest.approx(expected)
    assert function(w[MASK] + 0.1) == -np.inf


def test_impossible_values_and_parameters():
    joined = bg.BetaGraph.dist(A, B, offset=SHIFT, rho=0.5, edges=MASK)
    assert pm.logp(joined, 3 * W).eval(mode="FAST_COMPILE") == -np.inf
    rho = pt.scalar("rho")
    with pytest.raises(ParameterValueError):
        density(GRAPH, rho=rho).eval({rho: 1.0}, mode=INTERPRETED)


U, V, BETA, S = pt.vector("u"), pt.tensor("v", shape=(N,)), pt.vector("beta"), pt.scalar("s")
GIVEN = {U: RNG.uniform(1, 2, N), V: RNG.normal(size=N), BETA: RNG.normal(size=3), S: 0.3}
# An expression, then how many covariates it has, and how many parts stay with PyTensor.
SPELLINGS = {
    "product": (lambda: S + X @ BETA + U[ROWS] + V[COLS], 3, 0),
    "dot": (lambda: pt.dot(X, BETA) - (U - pt.log(U))[ROWS], 3, 0),
    "from the left": (lambda: -pm.math.dot(2 * BETA, X.T) / S, 3, 0),
    "sum": (lambda: (X * BETA).sum(1), 3, 0),
    "one by one": (lambda: BETA[0] * X[:, 0] - X[:, 1] * BETA[1] * X[:, 2] / 2, 2, 0),
    "named": (lambda: S * (U[ROWS] + S * pt.log(pytensor.shared(X[:, 0] ** 2))).copy("eta"), 1, 0),
    "logs of picks": (lambda: pt.log(U[ROWS] * S) - pt.exp(V[COLS]), 0, 0),
    "groups": (lambda: BETA[ROWS % 3] + BETA[::-1][COLS // 2], 0, 0),
    "picked matrix": (lambda: (U[:, None] + V + S * SHIFT)[COLS, ROWS], 1, 0),
    "classes of pairs": (lambda: BETA[(ROWS + COLS) % 3] + U[ROWS], 0, 1),
    "interaction": (lambda: U[ROWS] * V[COLS] + X[:, 0] / S + X[:, 1] / U[ROWS], 1, 2),
    "not linear": (lambda: pt.exp(X @ BETA) + (X ** BETA.astype(int)).sum(1), 0, 2),
    "not summed over": (lambda: (X * U[ROWS][:, None]).sum(1), None, None),
    "changing data": (lambda: pytensor.shared(X) @ BETA, 0, 1),
    "matrix": (lambda: S + U[:, None] - V[None, :] + S * SHIFT, 1, 0),
    "cube": (lambda: CUBE @ BETA + pt.tensordot(BETA, CUBE.T, 1) + pt.dot(CUBE, BETA), 9, 0),
    "outer": (lambda: pt.outer(U, V) + U[:, None] @ SHIFT[:1] + (U * SHIFT).T, 0, 3),
}


@pytest.mark.parametrize(("build", "terms", "left"), SPELLINGS.values(), ids=SPELLINGS)
def test_common_spellings_are_fused_and_all_are_right(build, terms, left):
    offset = build()
    parts = Offset((ROWS, COLS), (N, N), matrix=offset.ndim == 2)
    parts.add(offset)
    assert terms is None or (len(parts.terms), len(parts.rest)) == (terms, left)
    logp = density(W if parts.matrix else GRAPH, offset=offset, edges=MASK)
    function = pm.compile([*GIVEN], [offset, logp], mode="FAST_COMPILE", on_unused_input="ignore")
    numbers, found = function(*GIVEN.values())
    matrix = np.zeros((N, N))
    matrix[MASK] = numbers[MASK] if parts.matrix else numbers
    assert found == pytest.approx(scipy_logp(W, A, B, matrix), rel=1e-11)


def test_data_off_the_edges_may_be_infinite():
    logp = density(W, offset=S * np.where(MASK, SHIFT, -np.inf), edges=MASK)
    assert np.isfinite(pt.grad(logp, S).eval({S: 1.0}, mode="FAST_COMPILE"))


@pytest.mark.filterwarnings("ignore:The RandomType SharedVariables")
@pytest.mark.parametrize(
    "mode", ["FAST_COMPILE", *(pytest.param(x, marks=pytest.mark.slow) for x in ("NUMBA", "JAX"))]
)
def test_draws_keep_their_margins_and_correlate_by_rho(mode):
    resized = partial(pm.distributions.shape_utils.change_dist_size, new_size=(600,))
    forms = [
        bg.BetaGraph.dist(A, B, offset=SHIFT, edges=MASK, size=600),
        bg.BetaGraph.dist(A, B, offset=SHIFT, rho=0.6, edges=MASK, size=600),
        resized(variable(GRAPH, offset=SHIFT[MASK], rho=-0.6)),
    ]
    for draws, rho in zip(pm.draw(forms, random_seed=1, mode=mode), (0, 0.6, -0.6), strict=True):
        assert draws.ndim == 2 or not draws[:, ~MASK].any()
        t = special.logit(draws if draws.ndim == 2 else draws[:, MASK]) - SHIFT[MASK]
        z = np.zeros((600, N, N))
        z[:, MASK] = stats.norm.ppf(stats.beta.cdf(special.expit(t), A[ROWS], B[COLS]))
        for half in (np.triu(MASK), np.tril(MASK)):
            assert stats.kstest(z[:, half].ravel(), "norm")[1] > 0.001
        both = np.triu(MASK & MASK.T)
        assert (z * z.swapaxes(1, 2))[:, both].mean() == pytest.approx(rho, abs=0.06)


@pytest.mark.parametrize(
    ("observed", "options", "message"),
    [
        (GRAPH, {"offset": np.zeros(3)}, "one value per edge"),
        (W, {"offset": A, "edges": MASK}, r"x\[:, None\]"),
        (W, {"offset": SHIFT[:3], "edges": MASK}, "3 values along axis -2"),
        (GRAPH, {"offset": np.where(ROWS == 2, np.nan, 0)}, "infinite on the edge 2 → "),
        (GRAPH, {"offset": "distance"}, "numbers"),
        (GRAPH.statistics, {"offset": 1.0}, "each edge's weight"),
        (GRAPH, {"rho": 1.0}, "strictly between"),
        (censored_graph()[1], {"rho": 0.5}, "censoring"),
        (bg.as_graph(np.array([W, W]), duplicates="repeat"), {"rho": 0.5}, "repeats"),
        (W[:4], {"a": A[:4], "rho": 0.5, "edges": MASK[:4]}, "two sides"),
        (bg.as_graph(W[:4], bipartite=True), {"a": A[:4], "rho": 0.5}, "two sides"),
    ],
)
def test_mistakes_are_refused_when_the_model_is_built(observed, options, message):
    with pytest.raises(bg.InputError, match=message):
        variable(observed, **options)
