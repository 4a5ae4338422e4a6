import arviz as az
import numpy as np
import nutpie
import pymc as pm
import pytest

import pymc_betagraph as bg
from pymc_betagraph.inference import pointwise
from tests.helpers import random_mask, scipy_logp, simulated

W = simulated("paper", 20, edges=random_mask(20, 0.9))[2]
pytestmark = pytest.mark.filterwarnings("ignore:Estimated shape parameter of Pareto")


@pytest.fixture(scope="module")
def result():
    return bg.fit(W, random_seed=1, progressbar=False)


def test_one_labelled_point_per_edge_and_they_add_up(result):
    points, (rows, cols) = bg.log_likelihood(result), np.nonzero(W)
    assert points["sender"].values.tolist() == list(map(str, rows))
    assert points["receiver"].values.tolist() == list(map(str, cols))
    draw = result.idata["posterior"].isel(chain=3, draw=999)
    assert points[3, 999].sum() == pytest.approx(scipy_logp(W, draw["a"], draw["b"]), rel=1e-9)
    assert bg.loo(result).pareto_k.shape == rows.shape


def test_arviz_compares_it_with_a_plain_beta_model(result):
    with pm.Model():
        pm.Beta("w", pm.LogNormal("a"), pm.LogNormal("b"), observed=W[W > 0])
        plain = nutpie.sample(
            nutpie.compile_pymc_model(pm.modelcontext(None)), seed=1, chains=4, progress_bar=False
        )
        pm.compute_log_likelihood(plain, progressbar=False)
    table = az.compare({"graph": bg.loo(result), "one beta": az.loo(plain, pointwise=True)})
    assert table.index.tolist() == ["graph", "one beta"]
    assert az.compare({"graph": result.idata, "one beta": plain}).index[0] == "graph"


def test_memory_is_announced_and_limited(result, monkeypatch):
    monkeypatch.setattr(pointwise, "ANNOUNCED_BYTES", 1000)
    with pytest.warns(bg.BetaGraphWarning, match="GB of memory"):
        bg.log_likelihood(result)
    monkeypatch.setattr(pointwise, "MOST_BYTES", 1000)
    with pytest.raises(bg.InputError, match="fewer draws"):
        bg.loo(result)
