import numpy as np
import pymc as pm
import pytensor
import pytest
from pytensor.graph.traversal import ancestors

import pymc_betagraph as bg
from pymc_betagraph.sampling.space import Space
from tests.helpers import assert_clean, scipy_logp, simulated

A, B, W = simulated("paper", 12)


def fit(model, **options):
    return bg.fit(model, random_seed=1, progressbar=False, **options)


def plain_model(
    observed=W, shape=12, prior=lambda name, shape: pm.LogNormal(name, 0, 5, shape=shape)
):
    with pm.Model() as model:
        send, resist = prior("send", shape), prior("resist", shape)
        bg.BetaGraph("flows", send, resist, observed=observed() if callable(observed) else observed)
    return model


def test_the_start_is_the_estimate_and_the_prior_where_there_is_none():
    w = np.where(np.arange(12) == 3, np.nan, W)
    with pytest.warns(bg.BetaGraphWarning, match="no ML estimate"):
        start, ml = bg.ml_initvals(model := plain_model(w)), bg.fit_ml(w)
    np.testing.assert_allclose(start["send"], ml.a)
    np.testing.assert_allclose(np.delete(start["resist"], 3), ml.b.dropna())
    assert start["resist"][3] == pytest.approx(1, rel=1e-3)
    assert set(start) == {rv.name for rv in model.free_RVs}


def test_under_priors_flat_in_logs_the_map_is_the_estimate():
    with pm.Model() as model:
        x, y = pm.Flat("x", shape=12), pm.Flat("y", shape=12)
        bg.BetaGraph("w", pm.math.exp(x), pm.math.exp(y), observed=W)
        if pm.__version__.startswith("5."):
            found = pm.find_MAP(start=bg.ml_initvals(), progressbar=False)
        else:
            options = {"jitter": False, "return_inferencedata": True, "progressbar": False}
            found = pm.find_MAP(initvals=bg.ml_initvals(), **options)["posterior"].isel(
                chain=0, draw=0
            )
    table = fit(model).compare()
    np.testing.assert_allclose(table["map"], table["ml"], rtol=1e-5)
    np.testing.assert_allclose(np.exp(np.r_[found["x"], found["y"]]), table["ml"], rtol=1e-3)


def test_a_batch_starts_at_each_graphs_own_estimate():
    stack = np.array([W, simulated("paper", 12, 1)[2]])
    model = plain_model(stack, (2, 12))
    np.testing.assert_allclose(bg.ml_initvals(model)["send"], [bg.fit_ml(w).a for w in stack])
    with pytest.raises(bg.InputError, match="not a batch"):
        bg.fit(model)
    pooled = bg.fit_ml(stack, duplicates="repeat")
    np.testing.assert_allclose(bg.ml_initvals(plain_model(stack))["resist"], pooled.b)


def test_a_non_centred_model_with_a_covariate():
    rng = np.random.default_rng(0)
    x = rng.standard_normal(40)
    a, b = np.exp(1 + 0.5 * x + rng.normal(0, 0.2, 40)), rng.uniform(1, 5, 40)
    graph = bg.as_graph(bg.simulate(a, b, random_seed=1))
    with pm.Model(coords={"node": graph.senders}) as model:
        level, effect, spread = (
            pm.Normal("level", 0, 5),
            pm.Normal("effect"),
            pm.HalfNormal("spread"),
        )
        logs = level + effect * pm.Data("x", x, dims="node") + spread * pm.Normal("u", dims="node")
        resist = pm.LogNormal("resist", 0, 5, dims="node")
        bg.BetaGraph("w", a=pm.math.exp(logs), b=resist, observed=graph)
        start = bg.ml_initvals()
    ml = bg.fit_ml(graph)
    begun = np.exp(start["level"] + start["effect"] * x + start["spread"] * start["u"])
    assert (np.abs(begun - ml.a) < 3 * ml.se_a).all()
    result = fit(model)
    assert_clean(result)
    effect = result.idata["posterior"]["effect"]
    assert abs(effect.mean() - 0.5) < 3 * effect.std() < effect.mean()
    assert result.idata["posterior"]["a"].dims == ("chain", "draw", "node")


@pytest.mark.slow
def test_a_centred_hierarchy_has_no_map_and_is_sampled_all_the_same():
    with pm.Model() as model:
        a = pm.LogNormal("a", pm.Normal("mu", 0, 5), pm.HalfNormal("sigma"), shape=30)
        bg.BetaGraph("w", a, pm.LogNormal("b", 0, 5, shape=30), observed=simulated("paper", 30)[2])
    with pytest.warns(bg.BetaGraphWarning, match="No finite mode"):
        result = fit(model)
    assert result.compare()["map"].isna().all()
    assert_clean(result)


def test_data_containers_are_read_afresh_and_reduced_before_sampling(tmp_path):
    model, other = plain_model(lambda: pm.Data("data", W)), simulated("small", 12)[2]
    pm.set_data({"data": other}, model=model)
    space = Space(model)
    x = space.vector()
    function = pm.compile([x], space.at([model.logp()], x), mode="NUMBA")
    assert (
        max(np.size(getattr(v, "data", 0)) for v in ancestors(function.maker.fgraph.outputs)) <= 24
    )
    result = fit(model)
    np.testing.assert_allclose(result.ml.a, bg.fit_ml(other).a)
    assert result.compare()["shift"].abs().max() < 2
    result.save(tmp_path / "fit.nc")
    loaded = bg.load(tmp_path / "fit.nc")
    assert loaded.model is None
    assert loaded.compare().equals(result.compare())


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"nuts_sampler": "pymc", "mp_ctx": "spawn", "cores": 2},
        {"nuts_sampler": "nutpie"},
        {"nuts_sampler": "numpyro", "cores": 1},
    ],
    ids=lambda options: options["nuts_sampler"],
)
@pytest.mark.filterwarnings("ignore:.*initvals.*:UserWarning")  # PyMC 5 withholds them from nutpie
def test_pymcs_samplers_take_the_distribution_and_the_start(options):
    with plain_model() as model:
        start = bg.ml_initvals()
        idata = pm.sample(
            300, tune=300, chains=2, initvals=start, random_seed=1, progressbar=False, **options
        )
    ml = bg.fit_ml(W, correct_bias=True)
    assert (np.abs(idata["posterior"]["send"].mean(("chain", "draw")) - ml.a) < ml.se_a).all()
    draw = idata["posterior"].isel(chain=1, draw=7)
    total = bg.log_likelihood(idata, model=model)[1, 7].sum()
    assert total == pytest.approx(scipy_logp(W, draw["send"], draw["resist"]), rel=1e-9)


@pytest.mark.slow
def test_variational_inference():
    with plain_model():
        start = bg.ml_initvals()
        approximation = pm.fit(3000, start=start, random_seed=1, progressbar=False)
    assert np.isfinite(approximation.hist).all()
    assert approximation.hist[-200:].mean() < approximation.hist[:200].mean()
    assert (
        np.abs(approximation.mean.eval() - np.log(np.r_[start["send"], start["resist"]])).max()
        < 0.6
    )


def test_single_precision_keeps_the_weights_and_the_sums_in_double():
    a, b, w = simulated("small", 12)
    assert (w.astype("float32") == 1).any()
    with pytensor.config.change_flags(floatX="float32"):
        model = plain_model(w)
        logs = np.log([a, b]).astype("float32")
        point = dict(zip(["send_log__", "resist_log__"], logs, strict=True))
        found = model.compile_logp(model.observed_RVs, mode="FAST_COMPILE")(point)
        assert found == pytest.approx(scipy_logp(w, *np.exp(logs).astype(float)), rel=1e-7)
        table = fit(model).compare()
    np.testing.assert_allclose(table["map"], table["median"], rtol=0.15)


def test_models_that_cannot_be_fitted_are_refused_before_sampling():
    with pm.Model() as latent:
        bg.BetaGraph("w", pm.LogNormal("a", shape=12), B)
    with pm.Model() as negative:
        bg.BetaGraph("w", pm.LogNormal("a", shape=12), -pm.LogNormal("b", shape=12), observed=W)
    resized, counts = (plain_model(lambda: pm.Data("data", W)) for _ in range(2))
    pm.set_data({"data": W[:5, :5]}, model=resized)
    pm.set_data({"data": 100 * W}, model=counts)
    for model, message in [
        (latent, "no observed BetaGraph"),
        (negative, "not finite"),
        (resized, "senders disagree"),
        (counts, "0 → 1.*as_graph"),
    ]:
        with pytest.raises(bg.InputError, match=message):
            bg.fit(model)
    with pytest.raises(bg.InputError, match="its own prior"):
        bg.fit(plain_model(), prior="weak")
    with pytest.raises(bg.InputError, match="pass the model"):
        bg.ml_initvals()
