import arviz as az
import numpy as np
import nutpie
import pymc as pm
import pytest
import xarray as xr
from scipy import special, stats

import pymc_betagraph as bg
from pymc_betagraph import compat
from pymc_betagraph.results import pointwise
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


GRAPH, OTHER = (bg.as_graph(simulated(n=n, seed=n)[2]) for n in (5, 4))
ROWS, COLS = np.nonzero(1 - np.eye(5))


def made_up(model, **data):
    """Independent draws near 1 in place of a posterior, which these tests need not sample."""
    rng, posterior = np.random.default_rng(0), xr.Dataset(coords={"chain": [0, 1]})
    for name, value in model.initial_point().items():
        name, shape = name.removesuffix("_log__"), (2, 150, *value.shape)
        dims = "chain", "draw", *(f"{name}_{k}" for k in range(value.ndim))
        posterior[name] = dims, rng.uniform(0.7, 0.9, shape)
    return compat.make_idata({"posterior": posterior.assign_coords(draw=np.arange(150)), **data})


def parameters_of(n):
    return {name: pm.LogNormal(name, shape=n) for name in "ab"}


def test_an_offset_and_rho_give_the_density_given_the_flow_back():
    x = np.random.default_rng(1).normal(size=20)
    with pm.Model():
        offset, rho = pm.Normal("slope") * pm.Data("x", x), pm.Normal("rho") - 0.2
        bg.BetaGraph("w", **parameters_of(5), offset=offset, rho=rho, observed=GRAPH)
        idata = made_up(pm.modelcontext(None))
        points = bg.log_likelihood(idata)[1, 149]
    draw = {k: v.values for k, v in idata["posterior"].isel(chain=1, draw=149).data_vars.items()}
    w, law = GRAPH.to_pandas()["weight"].to_numpy(), stats.beta(draw["a"][ROWS], draw["b"][COLS])
    u, rho = special.expit(special.logit(w) - draw["slope"] * x), draw["rho"] - 0.2
    z = np.zeros((5, 5))
    z[ROWS, COLS] = stats.norm.ppf(law.cdf(u))
    copula = stats.norm.logpdf(z, rho * z.T, np.sqrt(1 - rho**2)) - stats.norm.logpdf(z)
    wanted = law.logpdf(u) + np.log(u * (1 - u) / w / (1 - w)) + copula[ROWS, COLS]
    np.testing.assert_allclose(points, wanted, rtol=1e-9)


@pytest.mark.filterwarnings("ignore:The `pymc.dims` module")
def test_priors_from_pymc_dims():
    import pymc.dims as pmd

    with pm.Model(coords={"node": GRAPH.senders}) as model:
        scale = pmd.Data("scale", np.full(5, 2.0), dims="node")
        a, b = (pmd.LogNormal(name, 0, 1, dims="node") for name in "ab")
        bg.BetaGraph("w", a=a * scale, b=b, observed=GRAPH)
    idata = made_up(model)
    draw = idata["posterior"].isel(chain=1, draw=3)
    wanted = scipy_logp(simulated(n=5, seed=5)[2], 2 * draw["a"], draw["b"])
    assert bg.log_likelihood(idata, model=model)[1, 3].sum() == pytest.approx(wanted, rel=1e-9)


def test_var_name_chooses_one_graph_of_several_and_each_keeps_its_labels():
    with pm.Model() as model:
        with pm.Model("north"):
            bg.BetaGraph("w", **parameters_of(5), observed=GRAPH)
        with pm.Model("south"):
            bg.BetaGraph("w", **parameters_of(4), observed=OTHER, dims="pair")
        idata = made_up(model)
        for name, message in ((None, "several"), ("w", "several"), ("v", "no observed")):
            with pytest.raises(bg.InputError, match=f"{message}.*'north::w', 'south::w'"):
                bg.loo(idata, var_name=name)
        for name, graph in (("north::w", GRAPH), ("south::w", OTHER), ("north::w", GRAPH)):
            assert bg.loo(idata, var_name=name).pareto_k.shape == (graph.n_edges,)
    group = idata["log_likelihood"]
    assert group["north::w"].dims[2:] == model.named_vars_to_dims["north::w"]
    assert group["south::w"].dims[2:] == ("pair",)
    assert group["south::w_sender"].values.tolist() == OTHER.to_pandas()["sender"].tolist()
    assert group["sender"].values.tolist() == GRAPH.to_pandas()["sender"].tolist()
    with pytest.raises(bg.InputError, match="model="):
        bg.loo(idata)


@pytest.mark.parametrize("repeats", [(), (2,)])
def test_a_matrix_and_its_predictive_draws_become_edges_for_loo_pit(repeats):
    rng = np.random.default_rng(2)
    w, drawn = (rng.random((*size, *repeats, 5, 5)) * (1 - np.eye(5)) for size in ((), (2, 150)))
    with pm.Model() as model:
        bg.BetaGraph("w", **parameters_of(5), observed=w)
    dims = ("year", "sender", "receiver")[-w.ndim :]
    idata = made_up(
        model,
        observed_data=xr.Dataset({"w": (dims, w)}),
        posterior_predictive=xr.Dataset({"w": (("chain", "draw", *dims), drawn)}),
    )
    for _ in range(2):
        points = bg.log_likelihood(idata, model=model)
    seen, draw = idata["observed_data"]["w"], idata["posterior"].isel(chain=0, draw=0)
    a, b = (draw[x].values[points[end].astype(int)] for x, end in zip("ab", dims[-2:], strict=True))
    np.testing.assert_allclose(points[0, 0], stats.beta.logpdf(seen, a, b), rtol=1e-9)
    for k in (0, 7, -1):
        [wanted] = drawn[1, 9][w == float(seen[k])]
        assert idata["posterior_predictive"]["w"][1, 9, k] == wanted
    np.testing.assert_array_equal(idata["posterior_predictive_matrix"]["w"], drawn)
    np.testing.assert_array_equal(idata["observed_data_matrix"]["w"], w)
    pit = az.loo_pit(idata, y="w") if az.__version__ < "1" else az.loo_pit(idata)["w"]
    assert pit.shape == (np.count_nonzero(w),)
