import warnings

import matplotlib.pyplot as plt
import pytest

import pymc_betagraph as bg
from tests.panel_tables import COLUMNS, FORMULA, simulated_panel


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def panel():
    """2001 to 2008 without 2004. N00 → N01 lacks 2006, N00 → N02 is never seen, and N09 leaves."""
    gone = (
        "(source == 'N00' and (target == 'N02' or target == 'N01' and year == 2006))"
        " or year == 2004 or (year == 2008 and (source == 'N09' or target == 'N09'))"
    )
    return simulated_panel(10, 8).query(f"not ({gone})")


@pytest.fixture(scope="session")
def read(panel):
    """The options that read `panel`, with a distance and a policy for the missing edges too."""
    return COLUMNS | {"pairs": simulated_panel(10, 8).drop(columns=["flow", "since"])}


@pytest.fixture(scope="session")
def panel_ml(panel, read):
    return bg.fit_ml(panel.drop(columns=["distance", "policy"]), formula="policy", **read)


@pytest.fixture(scope="session")
def panel_fit(panel, read):
    sampler = {"draws": 300, "tune": 200, "chains": 2, "cores": 1, "progressbar": False}
    table = panel.drop(columns=["distance", "policy"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bg.BetaGraphWarning)  # the chains are short
        return bg.fit(table, formula=FORMULA, random_seed=1, **read, **sampler)


@pytest.fixture(params=["panel_ml", "panel_fit"])
def result(request):
    return request.getfixturevalue(request.param)
