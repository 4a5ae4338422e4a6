"""A model of the user's own predicts every pair, if its offset covers every pair."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

import pymc_betagraph as bg
from tests.helpers import random_mask

pytestmark = pytest.mark.filterwarnings(
    "ignore::pymc_betagraph.BetaGraphWarning", "ignore:Estimated shape"
)

N = 10
X, EDGES = np.random.default_rng(0).uniform(0, 3, (N, N)), random_mask(N, 0.8)
W = EDGES * special.expit(np.sin(2 * X) + np.log(stats.f(16, 16).rvs((N, N), random_state=1)))


def fit(offset_of, observed):
    with pm.Model():
        a, b = pm.LogNormal("a", 2, 0.3, shape=N), pm.LogNormal("b", 2, 0.3, shape=N)
        bg.BetaGraph("w", a, b, offset=offset_of(pm.Normal("height")), observed=observed)
        return bg.fit(chains=2, draws=200, tune=200, random_seed=1, progressbar=False)


@pytest.mark.parametrize("form", [pytest.param("matrix", marks=pytest.mark.slow), "graph"])
def test_predict_loo_and_checks_use_the_offset_also_after_a_save(form, tmp_path):
    observed = bg.as_graph(W) if form == "graph" else np.where(EDGES, W, np.nan)
    result = fit(lambda height: height * np.sin(2 * X), observed)
    result.save(tmp_path / "fit.nc")
    loaded = bg.load(tmp_path / "fit.nc")
    assert loaded.model is None

    predicted = bg.predict(result, random_seed=1)
    assert len(predicted) == N * (N - 1) - EDGES.sum()
    (i, j), row = map(int, predicted.index[0]), predicted.iloc[0]
    draws = {name: x.to_numpy() for name, x in result.idata["posterior"].items()}
    shifted = special.logit(row["upper"]) - draws["height"] * np.sin(2 * X[i, j])
    below = stats.beta.cdf(special.expit(shifted), draws["a"][..., i], draws["b"][..., j])
    assert below.mean() == pytest.approx(0.975, abs=1e-4)

    pd.testing.assert_frame_equal(bg.predict(loaded, random_seed=1), predicted)
    flows = bg.predict_draws(result, draws=4000, random_seed=1).to_numpy()
    assert (flows < predicted["median"].to_numpy()).mean() == pytest.approx(0.5, abs=0.02)
    total = bg.predict(loaded, by="total", draws=4000, random_seed=1)["median"].item()
    assert total == pytest.approx(np.median(flows.sum(axis=1)), rel=1e-3)
    assert (bg.scenario(result, pairs="all", keep="both")["change"] == 0).all()
    np.testing.assert_allclose(bg.log_likelihood(loaded), bg.log_likelihood(result))
    assert bg.loo(loaded).pareto_k.size == EDGES.sum()
    checks = [bg.check_fit(x, random_seed=1) for x in (result, loaded)]
    pd.testing.assert_frame_equal(*checks)


@pytest.mark.slow
def test_an_offset_of_the_edges_alone_says_how_to_predict_other_pairs():
    result = fit(lambda height: height * np.sin(2 * X[EDGES]), bg.as_graph(W))
    with pytest.raises(bg.InputError, match="a matrix of all senders by all receivers"):
        bg.predict(result)
