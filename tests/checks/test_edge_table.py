import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import pymc_betagraph as bg
from benchmarks import checks as study
from tests.helpers import REGIMES, simulated


def at_edges(ml, table):
    senders, receivers = (table.index.get_level_values(side) for side in ("sender", "receiver"))
    return stats.beta(ml.a[senders].to_numpy(), ml.b[receivers].to_numpy())


@pytest.mark.parametrize("correct_bias", [False, True])
def test_columns_match_scipy(austria_ml, correct_bias):
    ml = bg.fit_ml(austria_ml.graph, correct_bias=correct_bias)
    table = bg.edge_table(ml)
    beta = at_edges(ml, table)
    assert list(table.columns) == ["weight", "expected", "residual", "p_value", "q_value"]
    assert table["weight"].equals(ml.graph.to_pandas().set_index(["sender", "receiver"])["weight"])
    assert_allclose(table["expected"], beta.mean())
    assert_allclose(table["residual"], stats.norm.ppf(beta.cdf(table["weight"])))
    assert_allclose(table["p_value"], 2 * stats.norm.sf(table["residual"].abs()))
    assert_allclose(table["q_value"], stats.false_discovery_control(table["p_value"]))


def test_a_full_fit_is_averaged_over_its_posterior(austria_fit):
    table, (rows, cols) = bg.edge_table(austria_fit), np.nonzero(~np.eye(9, dtype=bool))
    a, b = (austria_fit.idata["posterior"][name].to_numpy() for name in "ab")
    beta = stats.beta(a[..., rows], b[..., cols])
    assert_allclose(table["expected"], beta.mean().mean(axis=(0, 1)))
    assert_allclose(stats.norm.cdf(table["residual"]), beta.cdf(table["weight"]).mean(axis=(0, 1)))


@pytest.mark.parametrize("regime", REGIMES)
def test_five_planted_edges_are_the_top_five(regime):
    assert study.planted_on_top(regime, 10) == 1


@pytest.mark.parametrize("regime", REGIMES)
def test_at_most_a_tenth_of_clean_graphs_have_a_discovery(regime):
    assert study.false_discoveries(regime, 100) <= 0.10


def test_a_residual_is_finite_where_its_p_value_underflows():
    # It takes thousands of other edges at both ends to hold the estimates against such a weight.
    stack = np.random.default_rng(0).beta(300, 300, size=(2000, 3, 3))
    stack[0, 0, 1] = 1e-300
    edge = bg.edge_table(bg.fit_ml(stack, duplicates="repeat")).nsmallest(1, "residual").iloc[0]
    assert (edge["weight"], edge["p_value"]) == (1e-300, 0)
    assert -np.inf < edge["residual"] < -39


def test_refitting_unmasks_an_outlier_beside_a_gross_one():
    a, b, weights = simulated("paper", 50)
    weights[0, 1:3] = special.betaincinv(a[0], b[1:3], [1e-100, 1e-8])
    ml = bg.fit_ml(weights)
    plain, refitted = bg.edge_table(ml), bg.edge_table(ml, refit=True)
    assert list(plain.query("q_value < 0.05").index) == [("0", "1")]
    assert list(refitted.query("q_value < 0.05").index) == [("0", "1"), ("0", "2")]
    weights[0, 1:3] = np.nan
    assert_allclose(refitted["expected"], at_edges(bg.fit_ml(weights), refitted).mean())


def test_refitting_changes_nothing_if_no_edge_is_flagged(austria_ml):
    pd.testing.assert_frame_equal(bg.edge_table(austria_ml, refit=True), bg.edge_table(austria_ml))


@pytest.mark.parametrize("end", [0, 1])
def test_a_censored_edge_stands_at_the_median_of_its_tail(censored_ml, end):
    table = bg.edge_table(censored_ml).query(f"weight == {end}")
    beta = at_edges(censored_ml, table)
    tail = beta.sf(0.85) if end else beta.cdf(0.15)
    assert not table.empty
    assert_allclose(table["residual"], (1 - 2 * end) * stats.norm.ppf(tail / 2))
    assert_allclose(table["p_value"], np.minimum(2 * tail, 1))


def test_an_edge_without_an_estimate_keeps_its_row(partial_ml):
    table = bg.edge_table(partial_ml)
    assert table.loc["16", "17"].isna().tolist() == [False, True, True, True, True]
    assert np.isfinite(table.drop(("16", "17"))).all(axis=None)
