from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import pymc_betagraph as bg
from pymc_betagraph.models.shapes.weak import Weak
from tests.helpers import simulated


@pytest.fixture(scope="session")
def austria_ml():
    return bg.fit_ml(bg.load_example("austria"))


@pytest.fixture
def with_draws(austria_fit):
    """Makes a full fit of other data from given draws, which spares the sampler."""

    def build(ml, a, b):
        sides = {
            "a": (("chain", "draw", "sender"), a[None]),
            "b": (("chain", "draw", "receiver"), b[None]),
        }
        spec = ml._estimate.model.made_of([Weak(ml.graph)])
        return replace(austria_fit, ml=ml, idata={"posterior": xr.Dataset(sides)}, _spec=spec)

    return build


@pytest.fixture(scope="session")
def censored_ml():
    """A fit to a graph that is censored at both ends, at 0.15 and 0.85."""
    weights = simulated("paper", 14, seed=2)[2]
    weights = np.where(weights < 0.15, 0.0, np.where(weights > 0.85, 1.0, weights))
    return bg.fit_ml(weights, boundary="censor", limit=0.15)


@pytest.fixture(scope="session")
def partial_ml():
    """Two components of 8 nodes, and a lone edge 16 -> 17 that has no estimate."""
    edges = np.zeros((18, 18), dtype=bool)
    edges[:8, :8] = edges[8:16, 8:16] = edges[16, 17] = True
    np.fill_diagonal(edges, False)
    with pytest.warns(bg.BetaGraphWarning, match="no ML estimate"):
        return bg.fit_ml(simulated("paper", 18, edges=edges)[2])
