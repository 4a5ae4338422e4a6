import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import pymc_betagraph as bg
from benchmarks import checks as study
from pymc_betagraph.checks import predictive
from pymc_betagraph.checks.verdict import verdict
from tests.helpers import REGIMES, parameters, random_mask, real_graph, simulated

BETWEEN_NODES = ["reciprocity", "cyclic_triads", "transitive_triads"]
ALWAYS = ["low_rank", "row_spread", "column_spread", "tail_weight"]
TOTALS = ["outflows", "inflows", "total"]


def check(result, **options):
    return bg.check_fit(result, **{"draws": 60, "random_seed": 0} | options)


def test_each_check_rejects_at_most_a_tenth_of_model_graphs():
    rates = sum(study.false_alarms(regime, 12, 50) for regime in REGIMES) / len(REGIMES)
    assert len(rates) == 13
    conservative = [*TOTALS, "verdict on totals"]
    assert rates.drop(conservative).between(0.01, 0.10).all(), rates
    assert (rates[conservative] <= 0.05).all(), rates


def test_a_reciprocity_of_three_tenths_is_found():
    assert np.mean([study.reciprocity_power(regime, 5) for regime in REGIMES]) >= 0.9


def test_the_posterior_check_has_size_and_power(with_draws):
    def fit(weights, seed):
        # In logs, the posterior at n = 34 is close to normal around the corrected estimate.
        ml = bg.fit_ml(weights, correct_bias=True)
        noise = np.random.default_rng(seed).standard_normal((2, study.DRAWS, 34))
        sides = zip((ml.a, ml.b), (ml.se_a, ml.se_b), noise, strict=True)
        return with_draws(ml, *(x.values * np.exp(e * (se / x).values) for x, se, e in sides))

    clean = study.rejections(fit(simulated("migration", 34, s)[2], s) for s in range(40))
    planted = study.rejections(fit(study.reciprocal("migration", s), s) for s in range(20))
    assert (clean <= 0.10).all(), clean
    assert planted["reciprocity"] >= 0.9


@pytest.mark.filterwarnings("ignore:There is no ML estimate")
def test_a_large_sparse_model_graph_is_not_mistaken_for_misfit():
    # Without the second bootstrap these statistics lie about two standard deviations too low.
    scores = []
    for seed in range(4):
        table = check(bg.fit_ml(simulated("small", 400, seed, random_mask(400, 0.02))[2]))
        centre, sd = (table.lower + table.upper) / 2, (table.upper - table.lower) / 4
        scores.append(((table.observed - centre) / sd)[ALWAYS])
    assert abs(np.mean(scores)) < 1


def test_the_us_state_table_is_flagged():
    table = check(bg.fit_ml(real_graph("states")))
    assert table.attrs["verdict"].startswith("The model does not fit")
    assert table.loc["reciprocity", "observed"] > table.loc["reciprocity", "upper"]


@pytest.mark.parametrize("name", ["austria_ml", "austria_fit"])
def test_austrian_flows_fall_with_distance(name, request):
    table = bg.check_fit(request.getfixturevalue(name), prob=0.9, random_seed=1)
    assert list(table.index) == [*BETWEEN_NODES, *ALWAYS, "covariate_distance", *TOTALS]
    assert list(table.columns) == ["observed", "lower", "upper", "p_value"]
    assert (table.attrs["prob"], table.attrs["draws"]) == (0.9, 500)
    assert "flows fall with distance" in table.attrs["verdict"]
    assert str(table).endswith("\n".join([table.attrs["verdict"], *table.attrs["advice"]]))
    outside = (table.observed < table.lower) | (table.observed > table.upper)
    assert outside.equals(table.p_value < 0.1)


@pytest.mark.parametrize("name", ["row_spread", "column_spread", "transitive_triads"])
def test_a_planted_pattern_is_named(name):
    rng = np.random.default_rng(0)
    z, side = rng.standard_normal((40, 40)), np.resize([-1.0, 1.0], 40)
    planted = {
        "row_spread": z * (1 + 0.5 * side[:, None]),
        "column_spread": z * (1 + 0.5 * side),
        "transitive_triads": z + 0.5 * np.outer(side, side),
    }
    ml = bg.fit_ml(study.from_residuals(*parameters("concentrated", 40), planted[name]))
    assert f"({name})" in check(ml).attrs["verdict"]


def test_one_marginal_check_among_many_is_not_a_misfit():
    excess = pd.DataFrame(np.random.default_rng(0).normal(size=(999, 7)))
    excess.columns = [*BETWEEN_NODES, *ALWAYS]
    p_values = pd.Series([0.03, 1, 1, 1, 1, 1, 1], excess.columns)
    shift = np.array([1.0, 0, 0, 0, 0, 0, 0])
    assert "no misfit at the 5% level: among so" in verdict(excess + 2.2 * shift, p_values, 0.95)
    assert verdict(excess - 5 * shift, p_values, 0.95) == (
        "The model does not fit: a large flow one way goes with a small flow back (reciprocity)."
    )


def test_a_seed_fixes_the_table_and_a_bias_correction_leaves_it(austria_ml):
    corrected = bg.fit_ml(austria_ml.graph, correct_bias=True)
    pd.testing.assert_frame_equal(check(austria_ml), check(corrected))
    assert not check(austria_ml).equals(check(austria_ml, random_seed=1))


def test_a_bipartite_graph_has_no_checks_between_nodes():
    weights = bg.simulate(np.full(12, 0.5), np.geomspace(1e3, 1e8, 9), random_seed=0)
    table = check(bg.fit_ml(weights, bipartite=True))
    assert list(table.index) == [*ALWAYS, *TOTALS]
    assert "no misfit" in table.attrs["verdict"]


def test_repeats_that_resemble_each_other_are_found():
    rng, truth = np.random.default_rng(0), parameters("paper", 12)
    own, shared = rng.normal(size=(3, 12, 12)), rng.normal(size=(12, 12))
    apart, alike = (
        check(bg.fit_ml(study.from_residuals(*truth, z), duplicates="repeat"))
        for z in (own, 0.8 * own + 0.6 * shared)
    )
    assert "no misfit" in apart.attrs["verdict"]
    assert "repeats of a pair resemble each other" in alike.attrs["verdict"]
    assert 'errors="robust"' in alike.attrs["advice"][-1]


def test_a_censored_model_graph_passes(censored_ml, with_draws):
    a, b = parameters("paper", 14, seed=2)
    for result in (censored_ml, with_draws(censored_ml, a[None], b[None])):
        table = check(result)
        assert np.isfinite(table).all(axis=None)
        assert "no misfit" in table.attrs["verdict"]


def test_edges_without_an_estimate_are_left_out_with_a_note(partial_ml):
    table = check(partial_ml)
    assert np.isfinite(table).all(axis=None)
    assert "Left out 1 edge(s)" in str(table)


@pytest.mark.filterwarnings("ignore:There is no ML estimate")
def test_undefined_statistics_are_left_out_with_a_note():
    ml = bg.fit_ml(simulated(edges=np.triu(np.ones((12, 12), dtype=bool), 1))[2])
    table = check(ml, covariate=np.ones((12, 12)))
    assert list(table.index) == ["transitive_triads", *ALWAYS, *TOTALS]
    assert "Left out reciprocity, cyclic_triads, covariate" in table.attrs["notes"][0]


def test_the_notebook_view_escapes_names(austria_ml):
    html = check(austria_ml, covariate={"<b>": "distance"})._repr_html_()
    assert "flows fall with &lt;b&gt;" in html
    assert "<b>" not in html


@pytest.mark.parametrize(
    ("options", "message"),
    [({"draws": 39}, "at least 40"), ({"draws": 100.5}, "whole number"), ({"prob": 95}, "prob=95")],
)
def test_bad_options_are_refused(austria_ml, options, message):
    with pytest.raises(bg.InputError, match=message):
        bg.check_fit(austria_ml, **options)


def test_a_graph_too_large_is_checked_only_on_request(austria_ml, monkeypatch):
    monkeypatch.setattr(predictive, "_MOST_EDGES", 71)
    with pytest.raises(bg.InputError, match=r"too large.*draws=100"):
        bg.check_fit(austria_ml)
    assert bg.check_fit(austria_ml, draws=100).attrs["draws"] == 100


@pytest.mark.parametrize(
    "function", [bg.check_fit, bg.edge_table, lambda result: bg.influence(result, "a", "Vienna")]
)
def test_all_three_need_a_result_with_weights(austria_ml, function):
    with pytest.raises(bg.InputError, match="only the statistics"):
        function(bg.fit_ml(austria_ml.graph.statistics))
    with pytest.raises(bg.InputError, match="not a Graph"):
        function(austria_ml.graph)


def test_an_ml_result_is_checked_without_pymc():
    code = (
        "import sys, pymc_betagraph as bg; ml = bg.fit_ml(bg.load_example('austria')); "
        "bg.check_fit(ml, draws=40); bg.edge_table(ml); bg.influence(ml, 'a', 'Vienna'); "
        "print(sorted({'pymc', 'pytensor', 'arviz'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
