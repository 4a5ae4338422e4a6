"""What cannot be estimated says so. The tables are simulated."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special

import pymc_betagraph as bg
from tests.gravity import simulated_flows
from tests.ml import reference

pytestmark = pytest.mark.filterwarnings("ignore::pymc_betagraph.BetaGraphWarning")
KEEPING_ZEROS = {
    "censored": {"boundary": "censor"},
    "counts": {"family": "counts"},
    "poisson": {"family": "poisson"},
}
each_family = pytest.mark.parametrize("options", KEEPING_ZEROS.values(), ids=KEEPING_ZEROS)


def table(name):
    found = pd.read_csv(Path(__file__).parents[1] / "data" / "inputs" / f"{name}.csv")
    return found.assign(flow=np.ceil(found["flow"]))


def fit(data, formula, **options):
    ml = bg.fit_ml(data, weight="flow", formula=formula, **options)
    return ml, ml.summary().loc["coefficient"], " ".join(ml.notices)


@each_family
@pytest.mark.parametrize("decimals", [2, 4])
def test_a_term_that_is_absorbed_up_to_rounding_is_absorbed(options, decimals):
    data = table("dense").round({"size": decimals})
    ml, found, said = fit(data, "log(distance) + size", **options)
    expected = fit(data, "log(distance)", **options)[1]
    assert found.loc["size"].iloc[:4].isna().all()
    assert "'size': the node effects absorb" in said
    pd.testing.assert_frame_equal(found.drop("size"), expected, rtol=1e-6)
    assert not ml._estimate.design.edges.terms[2].any()  # so the posterior sees the nodes' parts
    assert bg.predict(ml, pairs="all", draws=4).iloc[:, 0].notna().all()


def test_a_rounded_copy_of_a_term_is_collinear_but_a_near_one_is_not():
    data = table("dense").assign(copy=lambda x: np.log(x["distance"]).round(3))
    assert np.isnan(fit(data, "log(distance) + copy")[1].loc["copy", "ml"])
    data["year"] = 1990 + data.index % 23
    assert fit(data, "year + I(year ** 2)")[1]["ml"].notna().all()


@pytest.mark.parametrize("family", ["beta", "poisson"])
def test_dummies_for_pairs_absorb_distance(family):
    data = table("dense")
    data["pair"] = ["-".join(sorted(x)) for x in zip(data["source"], data["target"], strict=True)]
    _, found, said = fit(data, "log(distance) + border + pair", family=family)
    assert found.loc[["log(distance)", "border"], "ml"].isna().all()
    assert "no coefficient for 'log(distance)', 'border'" in said
    assert (found["ml_se"].dropna().iloc[1:] > 0.05).all()


@each_family
def test_an_interacted_dummy_on_zeros_alone_leaves_the_fit_to_the_other_edges(options):
    data = table("sparse")
    ml, found, said = fit(data, "log(distance) + embargo * x", **options)
    expected = fit(data[data["embargo"] == 0], "log(distance) + x", **options)[1]
    assert found.loc[["embargo", "embargo:x"], "ml"].isna().all()
    assert "where embargo is 1" in said
    columns = ["ml", "ml_se"]
    np.testing.assert_allclose(found.loc[expected.index, columns], expected[columns], rtol=1e-5)
    predicted = bg.predict(ml, pairs=data.drop(columns="flow"), draws=4).iloc[:, 0]
    np.testing.assert_array_equal(predicted.isna(), data["embargo"] == 1)


@each_family
def test_a_base_level_with_only_zeros_is_named(options):
    data = table("sparse")
    data["mode"] = np.select([data["embargo"] == 1, data["x"] > 0], ["air", "rail"], "sea")
    ml, found, said = fit(data, "log(distance) + mode", **options)
    assert found["ml"].notna().tolist() == [False, True, False, False]
    assert "where mode is 'air'" in said
    assert "collinear" not in said
    rest = fit(data[data["mode"] != "air"], "log(distance) + mode", **options)[0]
    asked = data[data["mode"] != "air"].drop(columns="flow")
    first, second = (bg.predict(x, pairs=asked, random_seed=1).iloc[:, 0] for x in (ml, rest))
    assert np.abs(np.log1p(first / first.mean()) - np.log1p(second / first.mean())).mean() < 0.02


@each_family
def test_a_sender_with_only_zeros_is_not_predicted_as_typical(options):
    ml, _, said = fit(table("silent_sender"), "log(distance)", **options)
    assert "sender effect for 'N03' (only" in said
    assert np.isnan(ml.summary().loc[("sender", "N03"), "ml"])
    predicted = bg.predict(ml, pairs="all", draws=10)
    assert (predicted.loc["N03"].iloc[:, 0] == 0).all()
    assert not predicted["pooled"].any()


def test_a_sender_whose_edges_are_all_censored_above_is_not_predicted():
    data = simulated_flows(8, level=-3.0).rename(columns={"weight": "flow"})
    data.loc[data["sender"] == "n002", "flow"] = 1.0
    ml = fit(data, "log(distance)", boundary="censor", limit=1e-6)[0]
    with pytest.warns(bg.BetaGraphWarning, match="only censored edges"):
        assert bg.predict(ml, pairs="all", draws=4).loc["n002", "median"].isna().all()


@pytest.mark.parametrize("term", ["one_pair", "I(1 - one_pair)", "I(one_pair * distance / 1000)"])
def test_a_term_on_one_pair_is_named(term):
    _, found, said = fit(table("dense"), f"log(distance) + {term}")
    assert f"{term!r} rests on about one pair" in said
    assert found.loc[term, "ml_se"] > 0.5


@pytest.mark.slow
@pytest.mark.parametrize("pairs", [1, 2])
def test_a_dummy_on_very_few_pairs_is_named_and_its_interval_covers(pairs):
    covered = []
    for seed in range(40):
        data = simulated_flows(12, seed, rho=0.5).rename(columns={"weight": "flow"})
        ends = data[["sender", "receiver"]].apply(lambda x: x.str[1:].astype(int))
        data["link"] = (ends.sum(axis=1) == 11) & (ends.min(axis=1) < pairs)
        _, found, said = fit(data, "log(distance) + border + link")
        assert "'link' rests on about" in said
        covered.append(found.loc["link", "lower"] < 0 < found.loc["link", "upper"])
    assert np.mean(covered) >= 0.9


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["censored", "counts"])
def test_the_posterior_stands_where_ml_has_no_estimate(kind):
    def sample(name, formula, **options):
        brief = {"draws": 300, "tune": 300, "chains": 2, "cores": 1, "progressbar": False}
        return bg.fit(
            table(name), weight="flow", formula=formula, random_seed=1, **brief, **options
        )

    options = KEEPING_ZEROS[kind]
    rounded = sample("dense", "log(distance) + border + size", **options).compare()
    assert rounded["r_hat"].max() < 1.05
    assert 0 < rounded.loc[("coefficient", "size"), "median"] < 2
    embargo = sample("sparse", "log(distance) + embargo * x", **options)
    assert embargo.compare().loc[("coefficient", "embargo"), "upper"] < 0
    assert any("prior decides" in notice for notice in embargo.notices)
    silent = sample("silent_sender", "log(distance)", **options)
    zeros = bg.predict(silent, pairs="all", draws=100, random_seed=1)["p_zero"]
    assert zeros.groupby("sender").mean().idxmax() == "N03"
    assert zeros["N03"].mean() > 0.8


def sparse_design(seed, periods):
    """A small table with holes, many zeros, a rare dummy and a factor with a rare base level."""
    rng = np.random.default_rng([seed, periods])
    n = rng.integers(6, 10) if periods > 1 else rng.integers(8, 16)
    cells = np.argwhere(np.broadcast_to(~np.eye(n, dtype=bool), (periods, n, n)))
    t, i, j = cells[rng.random(len(cells)) < rng.uniform(0.6, 1)].T
    x, rare = rng.standard_normal(len(t)), rng.random(len(t)) < 0.06
    rare[:2] = True
    mode = rng.choice(3, len(t), p=[0.06, 0.47, 0.47])
    mode[-3:] = 0, 1, 2
    effects = rng.standard_normal((2, n))
    eta = effects[0, i] + effects[1, j] + 0.7 * x - rare + rng.uniform(-2.5, 1.0) + (periods > 1)
    flow = rng.poisson(np.exp(eta) * rng.gamma(2, 0.5, len(t)))
    columns = {"sender": [f"n{k}" for k in i], "receiver": [f"n{k}" for k in j], "period": t}
    data = pd.DataFrame(columns | {"flow": flow, "x": x, "rare": 1.0 * rare, "mode": mode})
    return data if periods > 1 else data.drop(columns="period")


def edge_scores(ml, marginal, used, flows):
    """The slope in η of each edge's log-likelihood, by SciPy and finite differences."""
    a, b = marginal.a[0, 0], marginal.b[0, 0]
    eta = marginal.predictor[0, used]

    def log_likelihood(eta):
        if ml.family == "counts":
            r = np.exp(eta) * b / a
            return (
                special.betaln(a + flows, b + r) - special.betaln(r, flows + 1) - np.log(r + flows)
            )
        w = np.maximum(flows, ml.graph.limits[0])
        odds = reference.odds_law(a, b, np.exp(eta))
        return np.where(flows > 0, odds.logpdf(w / (1 - w)), odds.logcdf(w / (1 - w)))

    return (log_likelihood(eta + 1e-4) - log_likelihood(eta - 1e-4)) / 2e-4


@pytest.mark.parametrize("seeds", [range(8), pytest.param(range(8, 48), marks=pytest.mark.slow)])
@pytest.mark.parametrize("periods", [1, 3])
@pytest.mark.parametrize("kind", KEEPING_ZEROS)
def test_on_sparse_designs_a_fit_matches_another_solver_or_names_its_cause(kind, periods, seeds):
    fitted = 0
    for seed in seeds:
        options = KEEPING_ZEROS[kind] | ({"period": "period"} if periods > 1 else {})
        try:
            ml, found, said = fit(sparse_design(seed, periods), "x * rare + C(mode)", **options)
        except bg.NoEstimateError:
            continue
        fitted += 1
        data, design = ml.graph.to_pandas(), ml._estimate.design
        x = np.c_[design.edges.terms[1:].T, reference.dummies(data, pair_effects=periods > 1)]
        y, terms = data["weight"].to_numpy(), found.iloc[1:]
        apart = reference.separated(x, -1 * (y == 0))
        used = design.used_by(design.structure)
        assert not (used & apart).any(), seed
        assert (~used).sum() == apart.sum() + design.structure.single, seed

        known, unique = terms["ml"].notna(), reference.estimable(x[~apart])[: len(terms)]
        assert known[unique | design.absorbed].tolist() == unique[unique | design.absorbed].tolist()
        assert all(repr(name) in said for name in terms.index[~(known & unique)]), seed
        assert np.isfinite(terms.loc[known, "ml_se"]).all(), seed
        if kind == "poisson":
            beta = reference.poisson(x[~apart], y[~apart])[0][: len(terms)]
            np.testing.assert_allclose(terms["ml"][unique], beta[unique], atol=1e-6, err_msg=seed)
            continue
        marginal = ml._estimate.point(corrected=False).marginal(design.edges)
        if kind == "censored" or np.isfinite(ml.b.iloc[0]):
            scores = edge_scores(ml, marginal, used, y[used]) @ x[used]
            np.testing.assert_allclose(scores, 0, atol=2e-3, err_msg=seed)
        by_model = ml._estimate.standard_errors("model")[1 : len(found)]
        assert (terms["ml_se"] < 10 * by_model)[known].all(), seed
    assert fitted >= len(seeds) / 2
