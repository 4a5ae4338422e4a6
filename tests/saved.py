"""What the tests of saved and pickled results share."""

from datetime import date

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

import pymc_betagraph as bg
from pymc_betagraph import compat


def own_fit():
    """A named model with an offset, a rho, and a name and a label that NetCDF cannot hold."""
    graph = bg.load_example("austria")
    far = np.log(graph.covariates["distance"] / 200)
    with pm.Model("moves", coords={"node": graph.senders, "per km": [date(2020, 1, 1)]}) as model:
        a = pm.LogNormal("a", 1, 1, dims="node")
        b = pm.LogNormal("b", 5, 1.5, dims="node")
        offset = pm.Normal("slope", dims="per km")[0] * pm.Data("far", far)
        rho = pm.Uniform("rho", -0.9, 0.9)
        bg.BetaGraph("w", a=a, b=b, offset=offset, rho=rho, observed=graph, dims="pair")
    return bg.fit(model, chains=2, draws=300, tune=300, random_seed=1, progressbar=False)


def assert_same_ml(one, two):
    pd.testing.assert_frame_equal(one.summary(), two.summary(), rtol=1e-9)
    if one.graph.has_weights or two.graph.has_weights:
        pd.testing.assert_frame_equal(*(x.graph.to_pandas() for x in (one, two)), check_exact=True)
    assert repr(one) == repr(two)
    for name in ("divisor", "limits", "bipartite", "_column_names", "_unused_columns"):
        assert getattr(one.graph, name) == getattr(two.graph, name)


def assert_same_fit(one, two):
    assert_same_ml(one.ml, two.ml)
    assert (repr(one), one.prior) == (repr(two), two.prior)
    xr.testing.assert_identical(one.map, two.map)
    first, second = (compat.everything_in(x.idata) for x in (one, two))
    assert first.keys() == second.keys()
    for name, group in first.items():
        xr.testing.assert_identical(group, second[name])
        assert repr(group.attrs) == repr(second[name].attrs)
        assert dict(group.dtypes) == dict(second[name].dtypes)
