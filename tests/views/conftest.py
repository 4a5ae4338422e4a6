import warnings
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pymc_betagraph as bg
from pymc_betagraph import compat
from pymc_betagraph.models.shapes.weak import Weak
from tests.gravity import FORMULA, simulated_flows
from tests.helpers import simulated
from tests.views.drawn import AWKWARD


@pytest.fixture(autouse=True)
def _no_windows(monkeypatch):
    monkeypatch.setattr(plt, "show", lambda *_, **__: pytest.fail("a plot called show"))
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def small_ml():
    return bg.fit_ml(simulated(n=8)[2])


@pytest.fixture(scope="session")
def flows():
    """Simulated flows, with covariates of every kind. Only distance and border matter."""
    table = simulated_flows(16).drop(columns="eta")
    rng, number = np.random.default_rng(1), table["sender"].str[1:].astype(int)
    return table.assign(
        cost=rng.normal(0, 100, len(table)),
        kind=rng.choice(["$x$", "<b>", "road"], len(table)),
        size=np.exp(rng.normal(size=16))[number],
    )


@pytest.fixture(scope="session")
def fit_flows(flows):
    def fit(formula, table=flows, **options):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The ML estimate of|ML has no", bg.BetaGraphWarning)
            names = list(table.columns[3:])
            return bg.fit_ml(table, weight="weight", covariates=names, formula=formula, **options)

    return fit


@pytest.fixture(scope="session")
def gravity_ml(fit_flows):
    return fit_flows(FORMULA)


@pytest.fixture(scope="session")
def awkward_ml():
    weights = simulated(n=len(AWKWARD))[2]
    return bg.fit_ml(pd.DataFrame(weights, index=AWKWARD, columns=AWKWARD))


@pytest.fixture(scope="session")
def bipartite_ml():
    return bg.fit_ml(bg.simulate(np.full(4, 2.0), np.full(7, 3.0), random_seed=1), bipartite=True)


@pytest.fixture(scope="session")
def statistics_ml(small_ml):
    return bg.fit_ml(small_ml.graph.statistics)


@pytest.fixture(scope="session")
def gappy_ml():
    """Node 5 receives nothing, and the lone edge from 6 to 7 has no estimate."""
    edges = np.zeros((8, 8), dtype=bool)
    edges[:6, :5] = ~np.eye(6, 5, dtype=bool)
    edges[6, 7] = True
    with pytest.warns(bg.BetaGraphWarning, match="no ML estimate"):
        return bg.fit_ml(simulated(n=8, edges=edges)[2])


@pytest.fixture(scope="session")
def gappy_fit(gappy_ml, austria_fit):
    """A result for that graph with made-up draws, as wide as the prior where there is no edge."""
    rng, table = np.random.default_rng(0), gappy_ml.summary()
    posterior = xr.Dataset(coords={"node": list(gappy_ml.graph.senders)})
    for name in "ab":
        rows = table.loc[name]
        noise = rng.normal(0, np.where(rows["n_edges"] > 0, 0.3, 5), (2, 100, len(rows)))
        posterior[name] = ("chain", "draw", "node"), rows["ml"].fillna(2).to_numpy() * np.exp(noise)
    stats = xr.Dataset({"diverging": (("chain", "draw"), np.zeros((2, 100), dtype=bool))})
    idata = compat.make_idata({"posterior": posterior, "sample_stats": stats})
    no_mode = posterior.isel(chain=0, draw=0) * np.nan
    spec = gappy_ml._estimate.model.made_of([Weak(gappy_ml.graph)])
    return replace(austria_fit, ml=gappy_ml, map=no_mode, idata=idata, model=None, _spec=spec)


@pytest.fixture(scope="session")
def large_ml():
    """700 nodes, each with edges to the next 8."""
    rng, n = np.random.default_rng(0), 700
    source = np.repeat(np.arange(n), 8)
    target = (source + np.tile(np.arange(1, 9), n)) % n
    table = pd.DataFrame({"source": source, "target": target, "weight": rng.beta(2, 3, 8 * n)})
    return bg.fit_ml(table)
