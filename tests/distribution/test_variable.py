import numpy as np
import pymc as pm
import pytest
from pymc.testing import assert_support_point_is_expected
from scipy import stats

import pymc_betagraph as bg
from tests.helpers import BACKENDS, random_mask, simulated

A, B, W = simulated("paper", 5)
MASK = random_mask(5, 0.6)
MEAN = A[:, None] / (A[:, None] + B)


@pytest.mark.filterwarnings("ignore:The RandomType SharedVariables")
@pytest.mark.parametrize("mode", BACKENDS)
def test_draws_are_beta_on_the_edges_and_zero_elsewhere(mode):
    draws = pm.draw(bg.BetaGraph.dist(A, B, edges=MASK, size=500), random_seed=1, mode=mode)
    assert draws.shape == (500, 5, 5)
    assert not draws[:, ~MASK].any()
    assert stats.kstest(stats.beta.cdf(draws, A[:, None], B)[:, MASK].ravel(), "uniform")[1] > 0.01


def test_every_draw_has_a_finite_density_at_tiny_shapes():
    variable = bg.BetaGraph.dist(0.05, 0.05, shape=(20, 30, 30))
    draws = pm.draw(variable, random_seed=1, mode="FAST_COMPILE")
    assert np.isfinite(pm.logp(variable, draws).eval(mode="FAST_COMPILE")).all()


@pytest.mark.parametrize(
    ("a", "options", "expected"),
    [
        (A, {}, MEAN * (1 - np.eye(5))),
        (A, {"edges": MASK, "shape": (2, 5, 5)}, np.array([MEAN * MASK] * 2)),
        (A[:3], {}, MEAN[:3]),
    ],
)
def test_the_support_point_is_the_mean(a, options, expected):
    with pm.Model() as model:
        bg.BetaGraph("x", a, B, **options)
    assert_support_point_is_expected(model, expected)


def labelled_model(observed, **options):
    with pm.Model(coords={"node": list("01234"), "to": list("01234")}) as model:
        a, b = pm.LogNormal("a", dims="node"), pm.LogNormal("b", dims="node")
        bg.BetaGraph("w", a=a, b=b, observed=observed, **options)
    return model


def test_predictive_draws_take_the_form_of_the_data():
    graph = bg.as_graph(W * MASK)
    forms = [
        (labelled_model(W, edges=MASK, dims=("node", "to")), (5, 5)),
        (labelled_model(graph), (MASK.sum(),)),
        (labelled_model(graph.statistics), (10,)),
    ]
    options = {"random_seed": 1, "compile_kwargs": {"mode": "FAST_COMPILE"}}
    found = []
    for model, shape in forms:
        prior = pm.sample_prior_predictive(300, model=model, **options)
        fixed = prior["prior"].dataset if hasattr(prior["prior"], "dataset") else prior["prior"]
        fixed = (fixed * 0).assign(a=fixed["a"] * 0 + A, b=fixed["b"] * 0 + B)
        after = pm.sample_posterior_predictive(fixed, model, progressbar=False, **options)
        assert prior["prior_predictive"]["w"].shape == (1, 300, *shape)
        assert prior["observed_data"]["w"].shape == shape
        found.append(after["posterior_predictive"]["w"].mean(("chain", "draw")))
    matrix, vector, sums = found
    assert matrix.dims == ("node", "to")
    np.testing.assert_allclose(matrix, MEAN * MASK, atol=0.05)
    np.testing.assert_allclose(vector, MEAN[MASK], atol=0.05)
    assert vector["w_edge"].values.tolist() == [f"{i} → {j}" for i, j in np.argwhere(MASK)]
    expected = [
        sum(stats.beta(A[i], B[j]).expect(np.log) for j in np.flatnonzero(MASK[i]))
        for i in range(5)
    ]
    np.testing.assert_allclose(sums[:5], expected, rtol=0.1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning:arviz")  # R-hat of the constant non-edges
def test_a_latent_graph_is_sampled_from_its_own_distribution():
    with pm.Model():
        bg.BetaGraph("w", A, B, edges=MASK)
        idata = pm.sample(
            500, tune=300, chains=2, cores=1, nuts_sampler="pymc", random_seed=1, progressbar=False
        )
    draws = idata["posterior"]["w"]
    np.testing.assert_allclose(draws.mean(("chain", "draw")), MEAN * MASK, atol=0.03)
    np.testing.assert_allclose(
        draws.std(("chain", "draw")), stats.beta.std(A[:, None], B) * MASK, atol=0.03
    )


def test_the_model_prints_and_draws_its_graph():
    model = labelled_model(bg.as_graph(W))
    assert "w ~ BetaGraph(a, b)" in model.str_repr()
    assert "BetaGraph" in model.str_repr("latex")
    source = pm.model_to_graphviz(model).source
    assert "BetaGraph" in source
    assert "a -> w" in source


def with_entry(value):
    return np.where(W[1, 2] == W, value, W)


@pytest.mark.parametrize(
    ("a", "options", "message"),
    [
        (A[:4], {"observed": W}, "senders disagree: 4 in `a`, 5 in `observed`"),
        (A[:4], {"observed": bg.as_graph(W)}, "senders disagree"),
        (A, {"edges": MASK[:4]}, "4 in `edges`"),
        (A, {"observed": W, "edges": MASK[:, :4]}, "one column per receiver"),
        (A, {"observed": W, "edges": 2 * MASK}, "more than once"),
        (A, {"observed": W, "edges": W}, "not weights"),
        (A, {"observed": bg.as_graph(W), "edges": MASK}, "its own edges"),
        (A, {"observed": W[0]}, "1 axes"),
        (A, {"observed": with_entry(0)}, "1 → 2.*as_graph"),
        (A, {"observed": with_entry(1)}, "1 → 2.*as_graph"),
    ],
)
def test_mistakes_are_refused_when_the_model_is_built(a, options, message):
    with pm.Model(), pytest.raises(bg.InputError, match=message):
        bg.BetaGraph("w", a, B, **options)


def test_coordinates_in_another_order_are_refused():
    with pm.Model(coords={"node": list("43210")}), pytest.raises(bg.InputError, match="order"):
        bg.BetaGraph("w", pm.LogNormal("a", dims="node"), B, observed=bg.as_graph(W))
