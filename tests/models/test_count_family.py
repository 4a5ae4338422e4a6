"""`family="counts"` and `BetaCounts`, from a table to its predictions, checks and files."""

import re
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import optimize, special, stats

import pymc_betagraph as bg
from pymc_betagraph.results.ml import fit_given_offset
from pymc_betagraph.sampling.built_in import prepare
from pymc_betagraph.sampling.compiled import Compiled
from pymc_betagraph.sampling.fit import built_in_target
from tests.count_tables import exact_log_probabilities, simulated_counts
from tests.gravity import FORMULA, SLOPES, public_table

COUNTS = {"family": "counts", "formula": FORMULA, "weight": "weight"}
BRIEF = {"chains": 2, "draws": 300, "tune": 250, "cores": 1, "progressbar": False, "random_seed": 1}
TABLE = simulated_counts(16)


def quietly(function, *arguments, **options):
    """Short chains are told to run longer."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The chains disagree|There are too few effective")
        return function(*arguments, **options)


@pytest.fixture(scope="module")
def ml():
    return bg.fit_ml(TABLE, **COUNTS)


@pytest.fixture(scope="module")
def result():
    return quietly(bg.fit, TABLE, **COUNTS, **BRIEF)


def log_probability(y, r, a, b):
    ratio = special.betaln(a + y, b + r) - special.betaln(a, b)
    return ratio + special.gammaln(r + y) - special.gammaln(r) - special.gammaln(y + 1)


def test_ml_is_the_maximum_that_a_general_optimiser_finds():
    table = simulated_counts(16, b=3.0, level=2.0)
    ml = bg.fit_ml(table, **COUNTS)
    dummies = pd.get_dummies(table[["sender", "receiver"]], dtype=float, drop_first=True)
    x = np.column_stack([np.log(table["distance"]), table["border"], np.ones(len(table)), dummies])
    y = table["weight"].to_numpy()

    def loss(p):
        return -log_probability(y, np.exp(x @ p[2:] - p[0] + p[1]), *np.exp(p[:2])).sum()

    found = optimize.minimize(loss, np.r_[np.log([2, 3]), np.linalg.lstsq(x, table["eta"])[0]])
    assert ml.loglik == pytest.approx(-found.fun, abs=1e-4)
    np.testing.assert_allclose(ml.summary()["ml"].iloc[1:3], found.x[2:4], atol=1e-3)
    assert ml.errors == "robust"


@pytest.mark.parametrize(("a", "b"), [(1.5, 1e5), (2000.0, 8.0)])
def test_ml_and_the_chains_start_reach_whichever_mode_holds_the_truth(a, b):
    ml, builder = prepare(simulated_counts(30, a=a, b=b, level=4.0), COUNTS)
    assert abs(np.log(ml.a.iloc[0] / a)) < 0.7
    assert abs(builder.sides[0].rough.mean - np.log(a)) < 0.7


def test_the_us_states_end_in_the_better_mode():
    graph, formula = public_table("states", boundary="keep")
    ml = bg.fit_ml(graph, formula=formula, family="counts")
    assert ml.a.iloc[0] > 100 * ml.b.iloc[0]


def test_the_posterior_finds_the_slopes_and_runs_as_a_tape(result):
    table = result.compare().loc["coefficient"].loc[list(SLOPES)]
    assert ((table["mean"] - pd.Series(SLOPES)).abs() < 3 * table["sd"]).all()
    assert ((table["map"] - table["mean"]).abs() < table["sd"]).all()
    target = built_in_target(*prepare(simulated_counts(9, 5, level=1.0), COUNTS))
    assert np.isfinite(Compiled.by_translating(target.space)(target.start)[0])


def by_draw(result):
    """r, a and b of the first edge, from the posterior's own variables."""
    p, edge = result.idata["posterior"], TABLE.iloc[0]
    first = {name: p[name].to_numpy()[..., k].ravel() for k, name in enumerate("ab")}
    eta = p["coefficient"].to_numpy() @ [1, np.log(edge["distance"]), edge["border"]]
    eta = (eta + p["sender"].to_numpy()[..., 0] + p["receiver"].to_numpy()[..., 1]).ravel()
    return np.exp(eta) * first["b"] / first["a"], first["a"], first["b"]


def test_predictions_and_pointwise_scores_are_those_of_the_draws(result):
    r, a, b = by_draw(result)
    pairs = pd.concat([TABLE.iloc[:1]] * 4).assign(weight=[0, 3, 2.5, np.nan])
    found = bg.predict(result, pairs=pairs, draws=len(r), prob=0.9)
    mass = np.exp(log_probability(np.arange(2000)[:, None], r, a, b)).mean(1)
    wanted = mass.cumsum().searchsorted([0.5, 0.05, 0.95])
    assert found.iloc[0][["median", "lower", "upper"]].tolist() == wanted.tolist()
    np.testing.assert_allclose(found["p_zero"], mass[0])
    np.testing.assert_allclose(found["log_density"], [*np.log(mass[[0, 3]]), -np.inf, np.nan])
    pointwise = bg.log_likelihood(result)[..., 0].to_numpy().ravel()
    np.testing.assert_allclose(pointwise, log_probability(TABLE["weight"][0], r, a, b))


def test_a_mean_is_given_only_where_the_variance_is_finite(ml):
    b = np.array([[5.0, 1.5, 5.0], [3.0, 1.5, 1.9]])
    family = ml._estimate.model.family
    means = family.summaries(family.distribution(0 * b + 2, b, 0 * b), 0.9, ml.graph)["mean"]
    np.testing.assert_allclose(means, [stats.betanbinom.mean(1, [5, 3], 2).mean(), np.nan, np.nan])


def test_checks_pass_on_the_model_and_repeat_with_their_seed(result, ml):
    for fitted in (result, ml):
        first, again = (bg.check_fit(fitted, draws=60, random_seed=1) for _ in range(2))
        assert "no misfit" in first.attrs["verdict"]
        pd.testing.assert_frame_equal(first, again)
    spiked = TABLE.assign(weight=TABLE["weight"].where(TABLE.index != 7, 5000))
    edges = bg.edge_table(quietly(bg.fit_ml, spiked, **COUNTS))
    assert edges["p_value"].argmin() == 7


def test_the_plots_and_the_report_speak_of_counts(result, tmp_path):
    drawn = {x.get_gid(): x for x in bg.plot_effect(result, "distance").lines}
    x, y = np.log(drawn["fit"].get_data())
    slope = result.compare().loc[("coefficient", "log(distance)"), "median"]
    np.testing.assert_allclose(y - y.mean(), slope * (x - x.mean()), atol=0.03)
    assert len(drawn["zero"].get_xdata()) == (TABLE["weight"] == 0).sum()
    bins = np.log(drawn["median"].get_data())
    assert np.abs(bins[1] - np.interp(bins[0], x, y)).mean() < 0.25
    assert bg.plot_nodes(result).get_xlabel().endswith("in log count")
    plt.close("all")
    bg.write_report(result, tmp_path / "report.html")
    page = re.sub('"data:[^"]*"', "", (tmp_path / "report.html").read_text("utf-8"))
    assert "log count of a flow" in page
    assert "odds" not in page


def assert_survives_saving(result, path):
    result.save(path)
    loaded, asked = bg.load(path), {"pairs": "all", "draws": 20, "random_seed": 0}
    pd.testing.assert_frame_equal(bg.predict(loaded, **asked), bg.predict(result, **asked))
    return loaded


def test_fits_survive_saving(result, ml, tmp_path):
    loaded = assert_survives_saving(result, tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.compare(), result.compare())
    assert assert_survives_saving(ml, tmp_path / "ml.nc").family == "counts"


def test_a_node_with_only_zeros_has_no_ml_estimate_and_a_low_posterior():
    table = TABLE.assign(weight=TABLE["weight"].where(TABLE["sender"] != "n003", 0))
    with pytest.warns(bg.BetaGraphWarning) as caught:
        senders = quietly(bg.fit, table, **COUNTS, **BRIEF).compare().loc["sender"]
    assert re.search("no ML estimate .*'n003'.*zero", str(caught[0].message))
    assert senders["ml"].isna().tolist() == (senders.index == "n003").tolist()
    assert senders["median"].idxmin() == "n003"
    assert senders.loc["n003", "upper"] < -1


@pytest.mark.parametrize(
    ("weight", "options", "message"),
    [
        (2.5, {}, r"n000 → n002 is 2\.5, .* round them.*poisson"),
        (-3, {}, "'n000' → 'n002' .* cannot be negative.* missing="),
        (1, {"reciprocity": True}, "reciprocity=True .* Leave it out"),
        (1, {"boundary": "exclude"}, 'Leave out boundary="exclude"'),
        (1, {"boundary": "censor"}, 'Leave out boundary="censor"'),
    ],
)
@pytest.mark.parametrize("function", [bg.fit_ml, bg.fit])
def test_bad_input_is_refused_with_its_remedy(function, weight, options, message):
    table = TABLE.assign(weight=TABLE["weight"].astype(float).where(TABLE.index != 1, weight))
    with pytest.raises(bg.InputError, match=message):
        function(table, **COUNTS, **options)


def test_a_graph_that_was_read_as_censored_is_refused():
    with pytest.raises(bg.InputError, match="Read the table without that option"):
        bg.fit_ml(bg.as_graph(TABLE.iloc[:, :3], boundary="censor"), family="counts")


def test_the_warning_about_zeros_names_an_option_that_keeps_them():
    table = TABLE.iloc[:, :3]
    listed, whole = table[table["weight"] > 0], bg.fit_ml(table, family="counts")
    with pytest.warns(bg.BetaGraphWarning, match='are zero .* positive flows only.*"counts"'):
        bg.fit_ml(table)
    with pytest.warns(bg.BetaGraphWarning, match='unlisted .*family="counts".* absent="zero"'):
        bg.fit_ml(listed)
    with pytest.warns(bg.BetaGraphWarning, match='had no flow, use absent="zero"'):
        bg.fit_ml(listed, family="counts")
    with pytest.warns(bg.BetaGraphWarning, match='family="poisson".*boundary="censor"'):
        bg.fit_ml(table.assign(weight=table["weight"] / 7))
    for data in (listed, bg.as_graph(listed)):
        assert bg.fit_ml(data, family="counts", absent="zero").loglik == pytest.approx(whole.loglik)


@pytest.mark.parametrize("zeros", [24, 25])
def test_the_warning_starts_above_a_tenth_of_the_pairs(zeros):
    weights = (TABLE["weight"] + 1).where(~TABLE.index.isin(9 * np.arange(zeros)), 0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        bg.fit_ml(TABLE.iloc[:, :3].assign(weight=weights))
    assert len(caught) == (zeros > len(TABLE) / 10)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Estimated shape parameter of Pareto")
def test_only_fits_of_the_same_counts_are_ranked(result):
    beta = quietly(bg.fit, TABLE.iloc[:, :3].assign(weight=TABLE["weight"] + 1), **BRIEF)
    with pytest.raises(bg.InputError, match=r"'counts' is a log probability.*'beta' a log-density"):
        bg.compare_models({"counts": result, "beta": beta})
    flat = quietly(bg.fit, TABLE.iloc[:, :3], family="counts", **BRIEF)
    ranking = bg.compare_models({"flat": flat, "gravity": result})
    assert ranking.index[0] == "gravity"
    doubled = quietly(bg.fit, TABLE.assign(weight=2 * TABLE["weight"]), **COUNTS, **BRIEF)
    with pytest.raises(bg.InputError, match="different weights"):
        bg.compare_models({"once": result, "twice": doubled})


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Estimated shape parameter of Pareto")
def test_a_model_of_ones_own_is_fitted_predicted_checked_and_saved(tmp_path):
    nodes = sorted(set(TABLE["sender"]))
    y, eta = (TABLE.pivot(index="sender", columns="receiver", values=x) for x in ("weight", "eta"))
    y.iloc[0, 1], y.iloc[5] = np.nan, 0
    with pm.Model(coords={"node": nodes}) as model:
        a, b = pm.LogNormal("a", 0.7, 0.3, dims="node"), pm.LogNormal("b", 1.8, 0.3, dims="node")
        offset = pm.Normal("slope", 1, 1) * eta.fillna(0).to_numpy() + np.log(3)
        bg.BetaCounts("y", a, b, offset=offset, observed=y)
    with pytest.warns(bg.BetaGraphWarning, match="no ML estimate of a for 'n005'"):
        result = quietly(bg.fit, model, **BRIEF)
    assert float(result.idata["posterior"]["slope"].mean()) == pytest.approx(1, abs=0.2)
    assert bg.predict(result).index.tolist() == [("n000", "n001")]
    assert len(bg.loo(result).pareto_k) == len(TABLE) - 1
    assert "reciprocity" in bg.check_fit(result, draws=60, random_seed=0).index
    loaded = assert_survives_saving(result, tmp_path / "own.nc")
    pd.testing.assert_frame_equal(loaded.compare(), result.compare())
    drawn = pm.sample_posterior_predictive(result.idata, model, progressbar=False, random_seed=0)
    assert (drawn["posterior_predictive"]["y"][..., 0, 1] == 0).all()


def test_ml_given_an_offset_has_the_maximum_its_errors_and_its_influence():
    table = simulated_counts(8, level=2.0)
    graph, offset = bg.as_graph(table.iloc[:, :3], boundary="keep"), table["eta"].to_numpy() + 1
    rows, cols = np.nonzero(~np.eye(8, dtype=bool))
    y = table["weight"].to_numpy(float)

    def slope(logs, y=y):
        a, b, r = np.exp(logs[rows]), np.exp(logs[8 + cols]), np.exp(offset)
        shared = special.digamma(a + b) - special.digamma(y + r + a + b)
        by_a = a * (special.digamma(a + y) - special.digamma(a) + shared)
        by_b = b * (special.digamma(b + r) - special.digamma(b) + shared)
        return np.r_[np.bincount(rows, by_a), np.bincount(cols, by_b)]

    ml = fit_given_offset(graph, offset, "counts")
    logs = np.log(np.r_[ml.a, ml.b])
    np.testing.assert_allclose(slope(logs), 0, atol=1e-6)
    exact = exact_log_probabilities(y, offset, ml.a.to_numpy()[rows], ml.b.to_numpy()[cols])
    assert ml.loglik == pytest.approx(exact.sum())
    covariance = np.linalg.inv(-optimize.approx_fprime(logs, slope, 1e-6))
    np.testing.assert_allclose(ml.se_a / ml.a, np.sqrt(covariance.diagonal()[:8]), rtol=1e-3)
    moved = slope(logs, y * np.exp(1e-5 * (np.arange(len(y)) == 2))) - slope(logs)
    assert bg.influence(ml, "a", "n000").iloc[2] == pytest.approx(
        covariance[0] @ moved / 1e-5, 1e-2
    )
