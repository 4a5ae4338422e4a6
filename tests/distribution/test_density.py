import pickle

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pymc.logprob.utils import ParameterValueError
from pymc.model.transform.optimization import freeze_dims_and_data
from pytensor.graph.traversal import ancestors
from scipy import optimize, stats

import pymc_betagraph as bg
from tests.helpers import (
    BACKENDS,
    REGIMES,
    dense_information,
    forward_mode,
    random_mask,
    scipy_logp,
    simulated,
)

N = 30
MASK = random_mask(N, 0.7)


def flat_model(observed, shape=(N, N), **options):
    with pm.Model() as model:
        a, b = pm.Flat("a", shape=shape[0]), pm.Flat("b", shape=shape[1])
        data = observed() if callable(observed) else observed
        bg.BetaGraph("w", a=a, b=b, observed=data, **options)
    return model


def logp(model, a, b):
    return float(model.compile_logp(mode="FAST_COMPILE")({"a": a, "b": b}))


@pytest.mark.parametrize("regime", REGIMES)
@pytest.mark.parametrize("edges", [None, MASK], ids=["complete", "holes"])
def test_every_form_has_scipys_density(regime, edges):
    a, b, w = simulated(regime, N, edges=edges)
    graph, latent = bg.as_graph(w), flat_model(None, edges=edges)
    models = [
        flat_model(w, edges=edges),
        flat_model(np.where(w > 0, w, np.nan)),
        flat_model(np.ma.masked_equal(w, 0)),
        flat_model(w + 7 * np.eye(N), edges=edges),
        flat_model(lambda: pm.Data("data", w), edges=edges),
        pm.observe(latent, {"w": w}),
        flat_model(graph),
        flat_model(graph.statistics),
    ]
    np.testing.assert_allclose([logp(m, a, b) for m in models], scipy_logp(w, a, b), rtol=1e-9)


@pytest.mark.parametrize("mode", BACKENDS)
@pytest.mark.parametrize("edges", [None, MASK], ids=["complete", "holes"])
def test_derivatives_on_every_backend_after_pickling(mode, edges):
    a, b, w = simulated("paper", N, edges=edges)
    x, v = pt.tensor("x", shape=(2 * N,)), np.linspace(-1, 2, 2 * N)
    value = pm.logp(bg.BetaGraph.dist(x[:N], x[N:], edges=edges), w, warn_rvs=False)
    gradient = pt.grad(value, x)
    outputs = [value, gradient, pt.grad((gradient * v).sum(), x)]
    function = pickle.loads(pickle.dumps(pm.compile([x], outputs, mode=mode)))
    found, slope, curvature = function(np.r_[a, b])
    assert float(found) == pytest.approx(scipy_logp(w, a, b), rel=1e-9)
    difference = optimize.approx_fprime(np.r_[a, b], lambda x: scipy_logp(w, x[:N], x[N:]), 1e-7)
    np.testing.assert_allclose(slope, difference, atol=1e-4)
    np.testing.assert_allclose(curvature, -dense_information(a, b, edges) @ v, rtol=1e-8)


def test_the_log_partition_has_forward_mode():
    from pymc_betagraph.ops.partition import LogPartition

    (a, b, _), x, v = simulated("paper", N), pt.vector("x"), np.linspace(-1, 2, 2 * N)
    value, gradient = LogPartition(None)(x)
    outputs = [gradient, *(forward_mode(y, x, pt.constant(v)) for y in (value, gradient))]
    slope, along, product = pytensor.function([x], outputs, mode="FAST_COMPILE")(np.r_[a, b])
    assert along == pytest.approx(slope @ v)
    np.testing.assert_allclose(product, dense_information(a, b) @ v, rtol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("mode", BACKENDS)
def test_batches_broadcast(mode):
    a, b, _ = simulated("paper", N)
    several, stack = np.outer([1, 2, 3], a), np.array([simulated("paper", N, k)[2] for k in (1, 2)])
    x = pt.tensor("x", shape=(3, N))
    value = pm.logp(bg.BetaGraph.dist(x, b), stack[:, None])
    found, gradient = pm.compile([x], [value, pt.grad(value.sum(), x)], mode=mode)(several)
    wanted = [[scipy_logp(w, row, b) for row in several] for w in stack]
    np.testing.assert_allclose(found, wanted, rtol=1e-9)
    slope = optimize.approx_fprime(several[1], lambda x: sum(scipy_logp(w, x, b) for w in stack))
    np.testing.assert_allclose(gradient[1], slope, atol=1e-3)


def test_jax_needs_no_python_callback():
    import jax
    from pymc.sampling.jax import get_jaxified_logp

    a, b, w = simulated("migration", N, edges=MASK)
    function = get_jaxified_logp(flat_model(bg.as_graph(w)))
    assert "callback" not in str(jax.make_jaxpr(jax.value_and_grad(function))([a, b]))
    assert float(function([a, b])) == pytest.approx(scipy_logp(w, a, b), rel=1e-9)


def test_rectangular_and_repeated_graphs():
    a, b = np.array([1.0, 2, 3]), np.array([2.0, 1, 4, 3])
    stack = np.array([bg.simulate(a, b, random_seed=k) for k in range(4)])
    graph = bg.as_graph(stack, duplicates="repeat", bipartite=True)
    found = [logp(flat_model(form, (3, 4)), a, b) for form in (stack, graph, graph.statistics)]
    np.testing.assert_allclose(found, stats.beta.logpdf(stack, a[:, None], b).sum(), rtol=1e-9)


@pytest.mark.parametrize("form", ["matrix", "graph", "frozen data"])
def test_a_step_touches_nothing_the_size_of_the_weights(form):
    w = simulated("paper", N)[2]
    observed = {"matrix": w, "graph": bg.as_graph(w), "frozen data": lambda: pm.Data("data", w)}
    model = freeze_dims_and_data(flat_model(observed[form]))
    function = pm.compile(model.value_vars, [model.logp(), model.dlogp()], mode="NUMBA")
    variables = ancestors(function.maker.fgraph.outputs)
    assert max(np.size(getattr(v, "data", 0)) for v in variables) <= 2 * N


def test_new_data_change_the_likelihood():
    a, b, w = simulated("paper", N)
    model, other = flat_model(lambda: pm.Data("data", w)), simulated("paper", N, 1)[2]
    function = model.compile_logp(mode="FAST_COMPILE")
    pm.set_data({"data": other}, model=model)
    assert function({"a": a, "b": b}) == pytest.approx(scipy_logp(other, a, b), rel=1e-9)


def test_new_weights_for_a_graph_change_the_likelihood():
    a, b, w = simulated("paper", N)
    other = simulated("paper", N, 1)[2]
    model = pm.observe(flat_model(bg.as_graph(w)), {"w": other[other > 0]})
    assert logp(model, a, b) == pytest.approx(scipy_logp(other, a, b), rel=1e-9)


def test_an_intervention_fixes_a_parameter():
    a, b, w = simulated("paper", N)
    model = pm.do(flat_model(w), {"b": b})
    found = model.compile_logp(mode="FAST_COMPILE")({"a": a})
    assert found == pytest.approx(scipy_logp(w, a, b), rel=1e-9)


def test_outside_the_support_and_the_parameters_domain():
    a, b, w = simulated("paper", 5)
    for bad in (0.0, 1.0, -0.1, np.nan):
        value = np.where(w == w[0, 1], bad, w)
        assert pm.logp(bg.BetaGraph.dist(a, b), value).eval(mode="FAST_COMPILE") == -np.inf
    with pytest.raises(ParameterValueError, match="a > 0"):
        pm.logp(bg.BetaGraph.dist(-a, b), w).eval(mode="FAST_COMPILE")


def test_pymcs_hessian_is_the_information():
    a, b, w = simulated("paper", 6)
    model = flat_model(w, (6, 6))
    found = pm.find_hessian({"a": a, "b": b}, model=model, negate_output=False)
    np.testing.assert_allclose(-found, dense_information(a, b), rtol=1e-8, atol=1e-12)


def test_an_edge_list_too_large_for_numbas_cache_compiles_without_a_warning():
    mask = random_mask(330, 0.5)
    a, b, w = simulated("paper", 330, edges=mask)
    x = pt.vector("x")
    logp = pm.logp(bg.BetaGraph.dist(x, b, edges=mask), w)
    assert logp.eval({x: a}, mode="NUMBA") == pytest.approx(scipy_logp(w, a, b), rel=1e-9)
