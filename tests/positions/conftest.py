import warnings

import matplotlib.pyplot as plt
import pytest

import pymc_betagraph as bg
from tests.gravity import FORMULA
from tests.latent import flows_with_positions


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def truth():
    """Like nodes attract in one dimension, and opposite ones in another."""
    table, positions = flows_with_positions(20, signs=(1, -1))
    # The last node sends on two edges only, and the one before it on none.
    gone = table["sender"].isin(["n018", "n019"]) | (table.index % 12 == 0)
    gone[table.index[table["sender"] == "n019"][:2]] = False
    return table[~gone], table[gone], positions


@pytest.fixture(scope="session")
def latent_fit(truth):
    options = {"chains": 2, "draws": 400, "tune": 250, "target_accept": 0.9, "progressbar": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bg.BetaGraphWarning)  # the run is short
        return bg.fit(
            truth[0], weight="weight", formula=FORMULA, latent=4, random_seed=0, **options
        )
