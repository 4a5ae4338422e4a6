import numpy as np
import pandas as pd
import pymc as pm
import pytest

import pymc_betagraph as bg
from pymc_betagraph.distribution.observed import only_graph
from tests.distribution.reference import scipy_logp
from tests.helpers import BACKENDS, simulated

A, B, W = simulated("paper", 5)
GRAPH = bg.as_graph(W)
OTHER = bg.as_graph(pd.DataFrame(W, list("vwxyz"), list("vwxyz")))
FAST = {"mode": "FAST_COMPILE"}
pytestmark = pytest.mark.filterwarnings("ignore:.*experimental")


def test_graphs_of_one_name_in_two_submodels_keep_their_own_edges():
    with pm.Model() as model:
        for name, graph in (("one", GRAPH), ("two", OTHER)):
            with pm.Model(name):
                bg.BetaGraph("w", A, B, observed=graph)
    drawn = pm.sample_prior_predictive(2, model, compile_kwargs={**FAST})["prior_predictive"]
    assert drawn["one::w"]["one::w_edge"][0] == "0 → 1"
    assert drawn["two::w"]["two::w_edge"][0] == "v → w"


def test_a_dimension_is_shared_only_where_its_labels_hold():
    with pm.Model(coords={"number": range(20)}) as model:
        for name, graph, dim in (("x", GRAPH, "pair"), ("y", OTHER, "number")):
            bg.BetaGraph(name, A, B, observed=graph, dims=dim)
            bg.BetaGraph(f"{name}2", A, B, observed=GRAPH, dims=dim)
        model.add_coord("reversed", model.coords["pair"][::-1])
        for graph, dim in ((OTHER, "pair"), (GRAPH, "reversed")):
            with pytest.raises(bg.InputError, match="labels other edges"):
                bg.BetaGraph("z", A, B, observed=graph, dims=dim)


@pytest.mark.parametrize("size", [4, 6])
@pytest.mark.parametrize(
    "options",
    [
        {"observed": GRAPH},
        {"observed": GRAPH, "offset": 1.0, "rho": 0.5},
        {"observed": GRAPH.statistics},
        {"observed": W, "edges": W > 0.3},
    ],
    ids=["graph", "offset", "statistics", "edges"],
)
def test_fixed_nodes_refuse_another_number(options, size):
    with pm.Model() as model:
        a = pm.LogNormal("level") * pm.Data("x", A)
        w = bg.BetaGraph("w", a, B, **options)
        logp = model.compile_logp(**FAST)
        pm.set_data({"x": np.ones(size)})
    for attempt in (lambda: logp({"level_log__": 0.0}), lambda: pm.draw(w, **FAST)):
        with pytest.raises(bg.InputError, match="no longer match"):
            attempt()
    with pytest.raises(bg.InputError, match="senders disagree"):
        bg.ml_initvals(model)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The RandomType SharedVariables")
@pytest.mark.parametrize("mode", BACKENDS)
def test_every_backend_notices_another_number_of_nodes(mode):
    with pm.Model() as model:
        w = bg.BetaGraph("w", pm.Data("x", A), B, observed=GRAPH)
        functions = [pm.compile([], x, mode=mode) for x in (w, model.logp())]
        assert all(np.isfinite(function()).all() for function in functions)
        pm.set_data({"x": np.ones(6)})
    for function in functions:
        with pytest.raises((ValueError, AssertionError), match=r"no longer match|[Ss]hape"):
            function()


def test_a_labelled_offset_is_matched_by_label():
    edges = OTHER.to_pandas().set_index(["sender", "receiver"])["weight"]
    with pm.Model() as model:
        bg.BetaGraph("w", A, B, offset=edges[::-1], observed=OTHER)
        with pytest.raises(bg.InputError, match="on the edge v → w"):
            bg.BetaGraph("x", A, B, offset=edges[1:], observed=OTHER)
        with pytest.raises(bg.InputError, match="v → w more than once"):
            bg.BetaGraph("x", A, B, offset=pd.concat([edges, edges]), observed=OTHER)
    np.testing.assert_array_equal(only_graph(model).offset.data, edges)


def test_variables_from_pymc_dims_are_placed_by_name():
    import pymc.dims as pmd

    coords = {"from": OTHER.senders, "to": OTHER.senders, "back": OTHER.senders[::-1]}
    with pm.Model(coords=coords) as model:
        a, b = pmd.Flat("a", dims="from"), pmd.Flat("b", dims="to")
        offset = pmd.Data("x", W.T, dims=("to", "from")) + a
        observed = pmd.Data("data", W.T, dims=("to", "from"))
        bg.BetaGraph("w", a, b, offset=offset, observed=observed, dims=("from", "to"))
        backwards = pmd.Data("c", B, dims="back")
        with pytest.raises(bg.InputError, match="another order"):
            bg.BetaGraph("y", a, backwards, observed=OTHER)
        with pytest.raises(bg.InputError, match="two sides"):
            bg.BetaGraph("y", a, backwards, rho=0.5, observed=W)
        with pytest.raises(bg.InputError, match="do not tell its place"):
            bg.BetaGraph("y", a, b, offset=backwards, observed=W, dims=("from", "to"))
    found = model.compile_logp(**FAST)({"a": A, "b": B})
    assert found == pytest.approx(scipy_logp(W, A, B, W + A[:, None]))
    assert only_graph(model).graphs.item().senders.equals(OTHER.senders)
