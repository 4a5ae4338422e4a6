import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest
from scipy import special, stats

import pymc_betagraph as bg
from pymc_betagraph.models.coordinates import Precision, SoftplusScale
from pymc_betagraph.models.initial_values import ZeroSum
from pymc_betagraph.sampling.built_in import prepare
from pymc_betagraph.sampling.fit import built_in_target
from tests.gravity import FORMULA, SLOPES, WITH_EXPECTED, public_table, simulated_flows
from tests.helpers import assert_clean

pytestmark = [
    pytest.mark.filterwarnings("ignore:.* no ML estimate"),
]
QUIET = {"random_seed": 1, "progressbar": False}


def slow(*values):
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


def evaluate(expression, point=None):
    return expression.eval(point, mode="FAST_COMPILE", on_unused_input="ignore")


@pytest.mark.parametrize("transform", [Precision(), SoftplusScale()], ids=lambda x: x.name)
def test_a_transform_inverts_and_has_the_jacobian_of_finite_differences(transform):
    x, step = pt.vector(shape=(2,)), 1e-6
    there, back = transform.backward(x), transform.forward(transform.backward(x))
    for point in np.random.default_rng(0).normal(0, 3, (4, 2)):
        assert evaluate(back, {x: point}) == pytest.approx(point)
        ends = [[evaluate(there, {x: point + h * e}) for e in np.eye(2)] for h in (step, -step)]
        expected = np.linalg.slogdet(np.subtract(*ends) / (2 * step))[1]
        found = evaluate(transform.log_jac_det(x).sum(), {x: point})
        assert found == pytest.approx(expected, abs=1e-6)


def test_standard_normal_coordinates_give_a_zero_sum_normal_over_the_nodes_with_edges():
    linked = np.array([True, False, True, True, True])
    zero_sum = ZeroSum.over(linked, np.array([3.0, 0.0, 1.0, 2.0, 5.0]))
    root = np.column_stack([zero_sum.effects(unit) for unit in np.eye(5)])
    assert root @ root.T == pytest.approx(np.eye(5) - np.outer(linked, linked) / 4)


def test_the_model_is_the_one_in_the_manual():
    table = simulated_flows(8)
    problem = built_in_target(*prepare(table, {"formula": FORMULA, "weight": "weight"}))
    model, rng = problem.space.model, np.random.default_rng(0)
    near = problem.start + 0.3 * rng.standard_normal(len(problem.start))
    values = problem.space.outputs(model.free_RVs + model.deterministics)(near[None])
    at = {x.name: v[0] for x, v in zip(model.free_RVs + model.deterministics, values, strict=True)}

    i, j = (pd.Index(problem.ml.graph.senders).get_indexer(table[x]) for x in table.columns[:2])
    x, w = np.column_stack([np.log(table["distance"]), table["border"]]), table["weight"]
    eta = at["coefficient"][0] + x @ at["coefficient"][1:] + at["sender"][i] + at["receiver"][j]
    odds = stats.f(2 * at["a"][i], 2 * at["b"][j], scale=np.exp(eta))
    spread = special.logit(w).std(ddof=0)
    expected = [
        odds.logpdf(w / (1 - w)) - 2 * np.log1p(-w),
        stats.norm.logpdf(
            at["coefficient"][0] + x.mean(0) @ at["slopes"], special.logit(w).mean(), 5
        ),
        stats.norm.logpdf(at["coefficient"][1:], 0, 2.5 * spread / x.std(0)),
        stats.norm.logpdf(at["mu"], 1, 2),
    ]
    for k, (effect, shape) in enumerate([("sender", "a"), ("receiver", "b")]):
        expected += [
            stats.halfnorm.logpdf(at[f"sigma_{effect}"], scale=2),
            stats.norm.logpdf(at[f"{effect}_free"], 0, at[f"sigma_{effect}"]),
            stats.halfnorm.logpdf(at[f"sigma_{shape}"], scale=0.5),
            stats.lognorm.logpdf(at[shape], at[f"sigma_{shape}"], scale=np.exp(at["mu"][k])),
        ]
        assert at[effect].sum() == pytest.approx(0, abs=1e-12)
    point = {
        model.rvs_to_values[rv]: near[where].reshape(problem.space.shapes[rv])
        for rv, where in problem.space.slices.items()
    }
    found = evaluate(model.logp(jacobian=False), point)
    assert found == pytest.approx(sum(map(np.sum, expected)), rel=1e-9)


@pytest.mark.parametrize("name", ["austria", *slow(*WITH_EXPECTED)])
def test_real_tables_are_sampled_cleanly(name):
    austria = bg.load_example("austria"), "log(distance)"
    graph, formula = austria if name == "austria" else public_table(name)
    result = bg.fit(graph, formula=formula, **QUIET)
    assert_clean(result)
    row = result.compare().loc["coefficient", "log(distance)"]
    assert row["lower"] < row["map"] < row["upper"] < 0


@pytest.mark.slow
def test_the_sparse_flights_table_converges():
    graph, formula = public_table("flights")
    assert bg.fit(graph, formula=formula, **QUIET).compare()["r_hat"].max() <= 1.02


def variant(case):
    """A simulated table, and the options that fit it."""
    table = simulated_flows(20, seed=3, rho=0.6 * (case == "reciprocity"))
    options = {
        "censored": {"boundary": "censor", "limit": table["weight"].quantile(0.4)},
        "reciprocity": {"reciprocity": True},
    }.get(case, {})
    if case == "two sides":
        table["receiver"] = "to " + table["receiver"]
        options = {"bipartite": True}
    if case == "a silent node":
        table.loc[table["sender"] == "n004", "weight"] = np.nan
    return table, options


@pytest.mark.slow
@pytest.mark.parametrize("case", ["censored", "reciprocity", "two sides", "a silent node"])
def test_the_posterior_recovers_simulated_slopes(case):
    table, options = variant(case)
    result = bg.fit(table, formula=FORMULA, weight="weight", **options, **QUIET)
    assert_clean(result)
    found = result.compare()
    truth = {("coefficient", term): slope for term, slope in SLOPES.items()}
    truth |= {("reciprocity", "rho"): 0.6} if case == "reciprocity" else {}
    for row, value in truth.items():
        assert found.loc[row, "median"] == pytest.approx(value, abs=3 * found.loc[row, "sd"])
    if case == "a silent node":
        spreads = found.loc["sender", "sd"]
        assert spreads["n004"] > 3 * spreads.drop("n004").max()


@pytest.mark.slow
def test_the_posterior_estimates_a_node_covariate_that_ml_cannot():
    table = simulated_flows(20, seed=1)
    nodes = pd.DataFrame({"node": table["sender"].unique(), "size": np.linspace(-3, 3, 20)})
    shift = 0.8 * table["sender"].map(nodes.set_index("node")["size"])
    table["weight"] = special.expit(special.logit(table["weight"]) + shift - 3)
    with pytest.warns(bg.BetaGraphWarning, match="ML has no coefficient for 'sender_size'"):
        result = bg.fit(table, nodes=nodes, formula="sender_size", weight="weight", **QUIET)
    row = result.compare().loc["coefficient", "sender_size"]
    assert np.isnan(row["ml"])
    assert row["median"] == pytest.approx(0.8, abs=3 * row["sd"])
    assert row["sd"] < 0.2


@pytest.mark.slow
def test_a_formula_may_have_node_effects_alone():
    result = bg.fit(bg.load_example("austria"), formula="1", **QUIET)
    assert_clean(result)
    assert list(result.compare().loc["coefficient"].index) == ["Intercept"]
