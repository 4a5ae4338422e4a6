import os

import matplotlib
import pytest

import pymc_betagraph as bg

matplotlib.use("agg")
os.environ.setdefault("JAX_PLATFORMS", "cpu")


@pytest.fixture(scope="session")
def austria_fit():
    return bg.fit(bg.load_example("austria"), random_seed=1, progressbar=False)
