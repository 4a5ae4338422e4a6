import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pymc.logprob.utils import ParameterValueError
from scipy import optimize, stats

import pymc_betagraph as bg
from pymc_betagraph.distribution.observed import only_graph
from tests.helpers import BACKENDS, random_mask

N = 6
RNG = np.random.default_rng(0)
MASK, OFF_DIAGONAL = random_mask(N, 0.7), ~np.eye(N, dtype=bool)
(A, B), R = RNG.uniform(1, 6, (2, N)), RNG.integers(1, 5, (N, N))
Y, OFFSET = RNG.negative_binomial(R, 0.6), np.log(R)
WITH_HOLES = np.where(MASK, Y, np.nan)
GRAPH = bg.as_graph(WITH_HOLES, boundary="keep")
SCIPY = stats.betanbinom(R, B, A[:, None])


def model_of(observed, a=A, b=B, **options):
    with pm.Model() as model:
        bg.BetaCounts("y", a, b, observed=observed() if callable(observed) else observed, **options)
    return model


def value(*arguments, **options):
    return float(model_of(*arguments, **options).logp().eval(mode="FAST_COMPILE"))


def test_every_form_has_scipys_probability():
    frame = pd.DataFrame(OFFSET).iloc[::-1]
    found = [
        value(WITH_HOLES, offset=OFFSET),
        value(Y, offset=np.where(MASK, OFFSET, np.nan), edges=MASK),
        value(lambda: pm.Data("data", Y), offset=OFFSET, edges=MASK),
        value(GRAPH, offset=OFFSET[MASK]),
        value(GRAPH, offset=OFFSET),
        value(GRAPH, offset=frame),
        value(np.stack([Y, Y]), offset=OFFSET, edges=MASK) / 2,
    ]
    np.testing.assert_allclose(found, SCIPY.logpmf(Y)[MASK].sum(), rtol=1e-11)
    plain = stats.betanbinom.logpmf(Y, 1, B, A[:, None])
    assert value(Y) == pytest.approx(plain[OFF_DIAGONAL].sum(), rel=1e-11)
    assert value(Y[:4], A[:4]) == pytest.approx(plain[:4].sum(), rel=1e-11)


def test_what_is_no_count_has_no_probability():
    variable = bg.BetaCounts.dist(A, B, offset=OFFSET)
    batch = np.stack([Y, Y - 1, Y + 0.5])
    found = pm.logp(variable, pt.as_tensor(batch[:2].astype(int))).eval(mode="FAST_COMPILE")
    assert found.tolist() == [pytest.approx(SCIPY.logpmf(Y)[OFF_DIAGONAL].sum()), -np.inf]
    model = model_of(lambda: pm.Data("data", batch[2]))
    assert model.logp().eval(mode="FAST_COMPILE") == -np.inf
    with pytest.raises(bg.InputError, match=r"edge 0 → 1 .* has the weight \d+\.5"):
        only_graph(model)
    with pytest.raises(ParameterValueError):
        value(Y, -A)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The RandomType SharedVariables")
@pytest.mark.parametrize("mode", BACKENDS)
def test_each_backend_has_the_probability_its_gradient_and_the_draws(mode):
    if mode == "JAX":
        pytest.importorskip("jax")
    x = pt.tensor(shape=(2 * N + 2,))
    point = np.r_[A, B, 1.0, 0.0]
    logp = model_of(GRAPH, x[:N], x[N:-2], offset=x[-2] * OFFSET + x[-1]).logp()
    function = pytensor.function([x], [logp, pt.grad(logp, x)], mode=mode)
    found, slope = function(point)
    assert found == pytest.approx(SCIPY.logpmf(Y)[MASK].sum(), rel=1e-11)
    differences = optimize.approx_fprime(point, lambda x: float(function(x)[0]), 1e-7)
    np.testing.assert_allclose(slope, differences, atol=2e-5)
    variable = bg.BetaCounts.dist(A, B, offset=OFFSET, edges=MASK, shape=(4000, N, N))
    drawn = np.asarray(pm.draw(variable, random_seed=1, mode=mode))
    assert drawn.dtype == np.int64
    assert not drawn[:, ~MASK].any()
    np.testing.assert_allclose((drawn <= Y).mean(0)[MASK], SCIPY.cdf(Y)[MASK], atol=0.03)


@pytest.mark.slow
def test_it_has_second_derivatives():
    x, point, along = pt.tensor(shape=(3,)), np.array([2.0, 3.0, 0.5]), np.array([1.0, -2.0, 0.5])
    slope = pt.grad(model_of(GRAPH, x[0], x[1], offset=x[2] * OFFSET).logp(), x)
    function = pytensor.function([x], [slope, pt.grad(slope @ along, x)], mode="FAST_COMPILE")
    ahead, behind = (function(point + step * along)[0] for step in (1e-5, -1e-5))
    np.testing.assert_allclose(function(point)[1], (ahead - behind) / 2e-5, rtol=1e-6)


def test_predictive_draws_of_a_graph_carry_its_labels():
    with pm.Model():
        level = pm.Normal("level", 0, 1e-9)
        bg.BetaCounts("y", A, B, offset=level + OFFSET, observed=GRAPH)
        fast = {"random_seed": 1, "compile_kwargs": {"mode": "FAST_COMPILE"}}
        drawn = pm.sample_prior_predictive(500, **fast)["prior_predictive"]["y"]
    i, j = np.argwhere(MASK)[0]
    assert drawn["y_edge"][0] == f"{i} → {j}"
    np.testing.assert_allclose((drawn == 0).mean("draw")[0], SCIPY.pmf(0)[MASK], atol=0.08)


@pytest.mark.parametrize(
    ("observed", "options", "message"),
    [
        (Y + 0.25, {}, r"edge 0 → 1 .* not whole numbers .* Round"),
        (-1 - Y, {}, r"edge 0 → 1 .* has the weight -"),
        (bg.as_graph(Y), {}, r'without its \d+ zeros.*boundary="keep"'),
        (bg.as_graph(Y).statistics, {}, "needs each edge's weight"),
        (Y, {"rho": 0.5}, "no `rho`"),
        (GRAPH, {"offset": np.ones(3)}, "3 values along axis"),
    ],
)
def test_bad_arguments_are_refused(observed, options, message):
    with pytest.raises(bg.InputError, match=message):
        model_of(observed, **options)


def test_a_scaled_graph_without_zeros_gets_its_counts_back_and_betagraph_refuses_counts():
    assert value(bg.as_graph(Y + 1)) == value(Y + 1)
    with pm.Model(), pytest.raises(bg.InputError, match="use BetaCounts"):
        bg.BetaGraph("w", A, B, offset=0.0, observed=GRAPH)
