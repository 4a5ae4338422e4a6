import numpy as np
import pymc as pm
import pytest
from pytensor.graph.traversal import ancestors
from scipy import optimize, special

import pymc_betagraph as bg
from pymc_betagraph.distribution.constants import is_data
from pymc_betagraph.ops.shifted import ShiftedSum
from tests.distribution.reference import scipy_logp
from tests.helpers import REGIMES, assert_clean, parameters, simulated

N = 14
X, EDGES = np.random.default_rng(0).normal(2, 1, (N, N)), ~np.eye(N, dtype=bool)


def drawn(a, b, offset, rho=None, **options):
    variable = bg.BetaGraph.dist(a, b, offset=offset, rho=rho, **options)
    return pm.draw(variable, random_seed=1, mode="FAST_COMPILE")


def test_a_known_offset_starts_each_graph_at_its_estimate():
    stack = np.array([simulated("paper", N, seed)[2] for seed in range(4)]).reshape(2, 2, N, N)
    offset = X * np.array([[1.0, -1.0], [0.5, 0.0]])[..., None, None]
    with pm.Model():
        a, b = pm.LogNormal("a", shape=(2, N)), pm.LogNormal("b", shape=(2, N))
        moved = special.expit(special.logit(stack) + offset)
        bg.BetaGraph("w", a, b, offset=offset, observed=moved)
        start = bg.ml_initvals()
    expected = [bg.fit_ml(stack[:, k], duplicates="repeat").a for k in (0, 1)]
    np.testing.assert_allclose(start["a"], expected, rtol=1e-6)


@pytest.mark.parametrize("regime", REGIMES)
def test_under_flat_priors_the_start_is_scipys_maximum(regime):
    a, b = (np.full(N, x[0]) for x in parameters(regime, N))
    w = drawn(a, b, -0.8 * X - 6, 0.6)
    with pm.Model():
        logs, slope, rho = pm.Flat("logs", shape=2), pm.Flat("slope"), pm.Flat("rho")
        shapes, offset = pm.math.exp(logs), slope * X - 6
        bg.BetaGraph("w", shapes[0], shapes[1], offset=offset, rho=pm.math.tanh(rho), observed=w)
        start = np.hstack([*bg.ml_initvals().values()])

    def misfit(x):
        return -scipy_logp(w, *np.exp(x[:2, None]) * np.ones(N), x[2] * X - 6, np.tanh(x[3]))

    truth = np.array([np.log(a[0]), np.log(b[0]), -0.8, 0.7])
    simplex = {"initial_simplex": truth + 0.01 * np.eye(5, 4)}
    best = optimize.minimize(misfit, truth, method="Nelder-Mead", options=simplex)
    assert misfit(start) == pytest.approx(best.fun, abs=0.01)


def test_what_cannot_be_fitted_is_refused_before_sampling():
    w = simulated("paper", N)[2]
    with pm.Model() as blank:
        offset = pm.Normal("slope") * np.where(X[2, 3] == X, np.nan, X)
        bg.BetaGraph("w", 2.0, 3.0, offset=offset, observed=w)
    with pm.Model() as repeated:
        bg.BetaGraph("w", 2.0, 3.0, rho=pm.Uniform("rho", -1, 1), observed=np.array([w, w]))
    with pytest.raises(bg.InputError, match="on the edge 2 → 3"):
        bg.ml_initvals(blank)
    with pytest.raises(bg.InputError, match="repeats"):
        bg.fit(repeated)
    with pm.Model() as resized:
        bg.BetaGraph("w", pm.LogNormal("a"), 3.0, offset=pm.Data("x", X), observed=w)
        pm.set_data({"x": X[:3]})
    with pytest.raises(bg.InputError, match="3 values along"):
        bg.ml_initvals(resized)


@pytest.mark.filterwarnings("ignore:.*experimental")
def test_priors_from_pymc_dims():
    import pymc.dims as pmd

    graph = bg.as_graph(simulated("paper", N)[2])
    with pm.Model(coords={"node": graph.senders}) as model:
        a = pmd.LogNormal("a", 0, 5, dims="node")
        b = pmd.math.exp(pmd.Normal("mean", 0, 5) + pmd.Normal("own", 0, 5, dims="node"))
        bg.BetaGraph("w", a, b, observed=graph)
    start, ml = bg.ml_initvals(model), bg.fit_ml(graph)
    np.testing.assert_allclose(start["a"], ml.a)
    np.testing.assert_allclose(np.exp(start["mean"] + start["own"]), ml.b, rtol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["matrix", "graph"])
def test_fit_recovers_the_slope_and_rho_and_loo_is_by_edge(form):
    w = drawn(*parameters("paper", N), -0.8 * X, 0.6 if form == "matrix" else None)
    graph = bg.as_graph(np.where(w < 0.05, 0, w), boundary="censor", limit=0.05)
    with pm.Model() as model:
        a, b = pm.LogNormal("a", 1, 0.5, shape=N), pm.LogNormal("b", 1, 0.5, shape=N)
        slope = pm.Normal("slope")
        if form == "matrix":
            bg.BetaGraph("w", a, b, offset=slope * X, rho=pm.Uniform("rho", -1, 1), observed=w)
        else:
            bg.BetaGraph("w", a, b, offset=slope * X[EDGES], observed=graph)
    result = bg.fit(model, random_seed=1, progressbar=False)
    assert_clean(result)
    posterior = result.idata["posterior"]
    for name, truth in {"slope": -0.8, **({"rho": 0.6} if form == "matrix" else {})}.items():
        assert abs(posterior[name].mean() - truth) < 3 * posterior[name].std() < abs(truth)
    assert result.compare()["shift"].abs().median() < 2

    points = bg.log_likelihood(result)[1, 7].to_numpy()
    draw = {name: x.to_numpy() for name, x in posterior.isel(chain=1, draw=7).items()}
    seen = w if form == "matrix" else np.where(w < 0.05, 0, w)
    given = seen, draw["a"], draw["b"], draw["slope"] * X, draw.get("rho"), (0.05, 0)
    without_first = EDGES & (np.arange(N * N).reshape(N, N) != 1)
    assert points[0] == pytest.approx(scipy_logp(*given, EDGES) - scipy_logp(*given, without_first))


def test_the_built_in_gravity_model_leaves_pytensor_nothing_per_edge():
    graph = bg.as_graph(drawn(2.0, 3.0, -X, shape=(N, N)))
    table = graph.to_pandas().assign(x=X[EDGES], y=X.T[EDGES])
    model = bg.build_model(table, weight="weight", formula="x + y")
    logp = model.logp(model.observed_RVs)
    computed = [x for x in ancestors([logp]) if x.owner and not is_data(x)]
    per_edge = [x.owner.op for x in computed if x.type.shape == (graph.n_edges,)]
    assert any(isinstance(x.owner.op, ShiftedSum) for x in computed)
    assert per_edge == []
