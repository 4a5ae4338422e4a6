import os

# The tests run side by side, and threads that wait for a core slow small matrices 100-fold.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "agg")
os.environ.setdefault("JAX_PLATFORMS", "cpu")

import pytest

import pymc_betagraph as bg
from tests import fixture_warnings


def pytest_configure(config):
    # As a plugin, since a hook in this file would not see the fixtures of the whole session.
    config.pluginmanager.register(fixture_warnings)


@pytest.fixture(scope="session")
def austria_fit():
    return bg.fit(bg.load_example("austria"), random_seed=1, progressbar=False)


@pytest.fixture(scope="session")
def austria_gravity_fit():
    graph = bg.load_example("austria")
    return bg.fit(graph, formula="log(distance)", random_seed=1, progressbar=False)
