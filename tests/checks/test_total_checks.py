"""The checks of node totals, the grand total and the share of zeros."""

import numpy as np
import pytest

import pymc_betagraph as bg
from pymc_betagraph.files.simulated import cycling_tables
from tests.gravity import FORMULA, simulated_flows

TRIPS, ZONES = cycling_tables()
CYCLING = {"nodes": ZONES, "formula": "log(distance) + cycleway"}


def test_a_censored_fit_of_the_cycling_table_fails_on_its_zeros():
    ml = bg.fit_ml(TRIPS, boundary="censor", **CYCLING)
    table = bg.check_fit(ml, draws=100, random_seed=0)
    assert table.loc["zeros", "observed"] == (TRIPS["trips"] == 0).mean()
    assert table.loc["zeros", "observed"] > table.loc["zeros", "upper"]
    assert "zeros where the table has 52.2% (zeros)" in table.attrs["verdict"]
    counts, poisson = table.attrs["advice"][-2:]
    assert 'family="counts"' in counts
    assert 'family="poisson"' in poisson


def test_a_count_fit_of_the_cycling_table_passes():
    table = bg.check_fit(bg.fit_ml(TRIPS, family="counts", **CYCLING), draws=100, random_seed=0)
    assert list(table.index[-4:]) == ["outflows", "inflows", "total", "zeros"]
    assert table.loc["total", "observed"] == TRIPS["trips"].sum()
    assert "no misfit" in table.attrs["verdict"]
    assert not table.attrs["advice"]


@pytest.mark.filterwarnings("ignore:The ML estimate of")
def test_a_fit_that_expects_too_much_is_caught():
    # Small flows vary far more than large ones, so one spread for all inflates the large ones.
    flows = simulated_flows(25)
    noise = np.random.default_rng(0).standard_normal(len(flows))
    spread = np.where(flows["eta"] > flows["eta"].quantile(0.8), 0.05, 1.5)
    flows["weight"] = 1e9 * np.exp(flows["eta"] + spread * noise)
    table = bg.check_fit(
        bg.fit_ml(flows, weight="weight", formula=FORMULA), draws=100, random_seed=0
    )
    assert table.loc["total", "observed"] < table.loc["total", "lower"]
    assert f"where the table has {flows['weight'].sum():,.0f} (total)" in table.attrs["verdict"]
    assert 'family="poisson"' in table.attrs["advice"][-1]
    assert "zeros" not in table.index
    assert "e+0" not in repr(table)


def test_a_posterior_that_misses_some_senders_is_caught(with_draws):
    a, b = np.full(20, 3.0), np.full(20, 200.0)
    ml = bg.fit_ml(bg.simulate(a, b, random_seed=0))
    right, wrong = (
        bg.check_fit(with_draws(ml, x[None], b[None]), draws=100, random_seed=0)
        for x in (a, a * np.resize([0.7, 1.3], 20))
    )
    assert "totals" not in right.attrs["verdict"]
    assert "totals of some senders (outflows)" in wrong.attrs["verdict"]
    assert "(inflows)" not in wrong.attrs["verdict"]
