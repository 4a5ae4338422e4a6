"""The fit does not depend on how the edges are split, or on which route gives the nodes' errors."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pymc_betagraph as bg
from pymc_betagraph.design.effects.links import Part
from pymc_betagraph.design.effects.passes import InMemory
from pymc_betagraph.design.estimability.structure import Structure
from pymc_betagraph.ml.gravity import newton, uncertainty
from pymc_betagraph.ml.gravity.problem import Problem
from pymc_betagraph.numerics.twoway import Bordered
from tests.gravity import FORMULA, simulated_flows
from tests.ml.test_estimability import sparse_design
from tests.panel_tables import COLUMNS, simulated_panel

pytestmark = pytest.mark.filterwarnings("ignore::pymc_betagraph.BetaGraphWarning")
CASES = {
    "beta": lambda: (simulated_flows(12, rho=0.5), {"weight": "weight", "formula": FORMULA}),
    "counts": lambda: (
        simulated_panel(12, 2, size=2).query("year == 2001"),
        {**COLUMNS, "formula": "log(distance)", "family": "counts"},
    ),
    "separated": lambda: (
        sparse_design(3, 1),
        {"weight": "flow", "formula": "x * rare + C(mode)", "family": "poisson"},
    ),
    "panel": lambda: (simulated_panel(8, 4), {**COLUMNS, "formula": "log(distance) + policy"}),
}


@pytest.mark.parametrize("case", CASES)
def test_edges_in_several_parts_give_the_same_estimates_and_errors(case):
    table, options = CASES[case]()
    whole = bg.fit_ml(table, **options)._estimate
    design, links = whole.design, whole.design.indexing.edges
    edges = Part(links, design.edges.terms[1:], design.ends, None, np.arange(len(links)))
    # The last part is empty.
    parts = InMemory(*(edges.at((links.rows + links.cols) % 3 == k) for k in range(4)))
    structure = Structure(parts, links.layout, design.names[1:])
    problem = Problem.of(structure, whole.model.family, whole.model.seen("A test"))
    split = replace(whole, problem=problem, maximum=newton.solve(problem, 1e-8, 100).point)
    np.testing.assert_allclose(split.values, whole.values, rtol=1e-8, atol=1e-8)
    for kind in ("model", "robust"):
        np.testing.assert_allclose(split.standard_errors(kind), whole.standard_errors(kind), 1e-8)


@pytest.mark.parametrize("errors", ["model", "robust"])
def test_the_expansion_gives_the_errors_of_the_dense_inverse(errors, monkeypatch):
    table = simulated_flows(160, rho=0.5).sample(frac=0.9, random_state=0)
    table = pd.concat([table, table.iloc[:500].assign(weight=lambda x: x["weight"] / 2)])
    graph = bg.as_graph(
        table, weight="weight", duplicates="repeat", covariates=["distance", "border"]
    )
    exact = bg.fit_ml(graph, formula=FORMULA, errors=errors).summary()["ml_se"]
    monkeypatch.setattr(uncertainty, "_SMALL", 10)
    monkeypatch.setattr(uncertainty, "_CLOSE", 1e-3)
    monkeypatch.delattr(Bordered, "inverse")
    found = bg.fit_ml(graph, formula=FORMULA, errors=errors).summary()["ml_se"]
    np.testing.assert_allclose(found["coefficient"], exact["coefficient"], rtol=1e-5)
    np.testing.assert_allclose(found, exact, rtol=5e-4)


def test_a_graph_that_the_expansion_does_not_suit_keeps_the_dense_inverse(monkeypatch):
    table = simulated_flows(80)
    ends = table[["sender", "receiver"]].apply(lambda x: x.str[1:].astype(int))
    band = table[(ends["sender"] - ends["receiver"]).abs() < 10]
    exact = bg.fit_ml(band, weight="weight", formula=FORMULA).summary()
    monkeypatch.setattr(uncertainty, "_SMALL", 10)
    pd.testing.assert_frame_equal(
        bg.fit_ml(band, weight="weight", formula=FORMULA).summary(), exact
    )
