import re
from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
from scipy import special

import pymc_betagraph as bg
from tests.gravity import FORMULA, simulated_flows


def advice(result, **options):
    return bg.check_fit(result, draws=60, random_seed=0, **options).attrs["advice"]


def fit(flows, formula, **options):
    return bg.fit_ml(flows, weight="weight", formula=formula, **options)


def test_following_the_advice_leads_to_a_model_that_fits(austria_ml):
    assert advice(austria_ml) == [
        'Try formula="log(distance)" (--formula "log(distance)").',
        "If reciprocity remains, add reciprocity=True (--reciprocity).",
    ]
    options = {"data": austria_ml.graph, "formula": "log(distance)"}
    assert advice(bg.fit_ml(**options))[0] == "Add reciprocity=True (--reciprocity)."
    assert advice(bg.fit_ml(**options, reciprocity=True)) == []


def test_a_suggested_formula_keeps_the_terms_and_can_be_fitted():
    flows = simulated_flows(16).rename(columns={"distance": "road km"})
    [formula] = re.findall(
        r"formula='(.*)'", advice(fit(flows, "border", covariates=["road km"]))[0]
    )
    assert formula == "border + log(`road km`)"
    assert advice(fit(flows, formula)) == []


def test_a_covariate_from_outside_the_graph_is_to_be_read_first():
    flows = simulated_flows(16)
    distance = flows.set_index(["sender", "receiver"])["distance"]
    assert "pairs=" in advice(fit(flows, "border"), covariate=distance)[0]


def test_a_wrong_curve_suggests_a_spline():
    flows = simulated_flows(24, a=30.0, b=30.0)
    bump = 2 * (flows["distance"] > flows["distance"].median())
    flows["weight"] = special.expit(special.logit(flows["weight"]) + bump)
    assert any("bs(log(distance), df=5)" in line for line in advice(fit(flows, FORMULA)))


def test_unequal_spreads_suggest_the_full_fit():
    assert "--ml-only" in " ".join(advice(fit(simulated_flows(24, spread=1.0), FORMULA)))


def test_reciprocity_is_not_suggested_where_it_would_be_refused():
    flows = simulated_flows(16, rho=0.9)
    limit = flows["weight"].quantile(0.1)
    flows["weight"] *= flows["weight"] >= limit
    lines = advice(fit(flows, FORMULA, boundary="censor", limit=limit))
    assert "missing covariate" in lines[0]
    assert "reciprocity" not in " ".join(lines)


def test_an_own_model_is_advised_in_its_own_terms(austria_fit):
    assert advice(replace(austria_fit, _spec=None)) == [
        "Add a term for the covariate, or a more flexible one, to BetaGraph's offset=.",
        "If reciprocity remains, add rho= to BetaGraph.",
    ]


@pytest.mark.slow
def test_an_own_model_is_checked_with_its_offset_and_rho(tmp_path):
    graph = bg.load_example("austria")
    logs = np.log(graph.covariates["distance"])
    with pm.Model(coords={"node": graph.senders}) as model:
        a, b = (pm.LogNormal(x, mu, 1.5, dims="node") for x, mu in (("a", 2), ("b", 6)))
        offset = pm.Normal("slope", 0, 2) * (logs - logs.mean())
        bg.BetaGraph("w", a=a, b=b, offset=offset, rho=pm.Uniform("rho", -1, 1), observed=graph)
    result = bg.fit(model, random_seed=1, progressbar=False)
    result.save(tmp_path / "own.nc")
    for one in (result, bg.load(tmp_path / "own.nc")):
        table = bg.check_fit(one, random_seed=0)
        assert table.attrs["advice"] == []
        assert table.loc["reciprocity", "lower"] > 0
        assert "given_back" in bg.edge_table(one)
    bg.write_report(one, tmp_path / "own.html", checks=table)
    assert "A model of the author's own" in (tmp_path / "own.html").read_text("utf-8")
