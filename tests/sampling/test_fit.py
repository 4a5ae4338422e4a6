import numpy as np
import nutpie
import pandas as pd
import pymc as pm
import pytest
from scipy import optimize, stats

import pymc_betagraph as bg
from pymc_betagraph.sampling.built_in import prepare
from tests.helpers import (
    REGIMES,
    TABLES,
    assert_clean,
    random_mask,
    real_graph,
    scipy_logp,
    simulated,
)

pytestmark = pytest.mark.filterwarnings("ignore:There is no ML estimate")


def fit(data, **options):
    return bg.fit(data, random_seed=1, progressbar=False, **options)


@pytest.mark.slow
@pytest.mark.parametrize("n", [34, 100])
@pytest.mark.parametrize("regime", REGIMES)
def test_the_defaults_sample_cleanly_in_every_regime(regime, n):
    assert_clean(fit(simulated(regime, n)[2]))


def test_the_defaults_sample_cleanly_on_the_oecd_table():
    assert_clean(fit(real_graph("oecd")))


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in TABLES if name != "oecd"])
def test_the_defaults_sample_cleanly_on_public_tables(name):
    assert_clean(fit(real_graph(name)))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["oecd", "states"])
def test_the_hierarchical_prior_samples_cleanly_on_public_tables(name):
    assert_clean(fit(real_graph(name), prior="hierarchical"))


def test_the_hierarchical_prior_finds_the_correlation_and_pools(tmp_path):
    logs = np.random.default_rng(0).multivariate_normal([1, 2], [[0.25, -0.2], [-0.2, 0.25]], 40)
    w = bg.simulate(*np.exp(logs.T), random_seed=1)
    w[:, 0] = 0
    fit(w, prior="hierarchical").save(tmp_path / "fit.nc")
    result = bg.load(tmp_path / "fit.nc")
    assert result.idata["posterior"]["rho"].mean() == pytest.approx(-0.8, abs=0.15)
    unseen = result.compare().loc["b", "0"]
    assert unseen["n_edges"] == 0
    assert unseen["lower"] < np.exp(logs[0, 1]) < unseen["upper"] < 10 * unseen["lower"]
    assert "rho" in result.model.named_vars


def test_the_comparison_has_its_columns_and_their_meanings(austria_fit):
    table = austria_fit.compare(prob=0.9)
    names = "ml ml_se map median mean sd lower upper shift se_ratio ess_bulk r_hat n_edges"
    assert table.columns.tolist() == names.split()
    row = table.loc["b", "Tyrol"]
    draws = austria_fit.idata["posterior"]["b"].sel(node="Tyrol").to_numpy().ravel()
    np.testing.assert_allclose(
        row[["lower", "median", "upper"]], np.quantile(draws, [0.05, 0.5, 0.95])
    )
    logs = np.log(draws)
    assert row["shift"] == pytest.approx((np.log(row["ml"]) - logs.mean()) / logs.std(ddof=1))
    assert row["se_ratio"] == pytest.approx(row["ml_se"] / row["ml"] / logs.std(ddof=1))
    assert "first-order bias" in repr(austria_fit)
    assert "Divided the weights" in repr(austria_fit)


def test_the_centre_keeps_its_mean_and_follows_concentrated_edges():
    a, b, w = simulated("concentrated", 20)
    prior = prepare(w, {})[1].settings
    centre = np.array([prior["centre_a"], prior["centre_b"]])
    raised = centre / stats.beta.fit(w[w > 0], floc=0, fscale=1)[:2]
    assert raised[0] == pytest.approx(raised[1], rel=1e-5)
    assert raised[0] > 5
    assert np.median([a, b], axis=1) / centre == pytest.approx(3, rel=0.3)


def test_the_prior_is_centred_on_one_beta_and_the_map_includes_the_jacobian(austria_fit):
    graph, prior = austria_fit.graph, austria_fit.prior
    edges = graph.to_pandas()
    centre = stats.beta.fit(edges["weight"], floc=0, fscale=1)[:2]
    np.testing.assert_allclose([prior["centre_a"], prior["centre_b"]], centre, rtol=1e-5)
    w = edges.pivot(index="sender", columns="receiver", values="weight")
    w = w.reindex(index=graph.senders, columns=graph.receivers).fillna(0).to_numpy()

    def density(x):
        of_prior = stats.norm.logpdf(x, np.repeat(np.log(centre), 9), 5).sum()
        return scipy_logp(w, np.exp(x[:9]), np.exp(x[9:])) + of_prior

    slope = optimize.approx_fprime(np.log(austria_fit.compare()["map"].to_numpy()), density, 1e-6)
    np.testing.assert_allclose(slope, 0, atol=1e-3)


def test_one_seed_gives_one_result_from_weights_or_statistics_or_through_a_file(
    austria_fit, monkeypatch
):
    monkeypatch.setattr("pymc_betagraph.sampling.nuts.MOST_BYTES_IN_MEMORY", 0)
    again = fit(austria_fit.graph.statistics, cores=1)
    pd.testing.assert_frame_equal(again.compare(), austria_fit.compare(), check_exact=True)
    with pytest.raises(bg.InputError, match="only the statistics"):
        bg.loo(again)


@pytest.mark.parametrize(
    "edges",
    [pytest.param(None, marks=pytest.mark.slow), random_mask(8, 0.75)],
    ids=["complete", "holes"],
)
def test_the_posterior_matches_the_plain_beta_model(edges):
    w = simulated("paper", 8, edges=edges)[2]
    result, (rows, cols) = fit(w), np.nonzero(w)
    with pm.Model() as model:
        a, b = (pm.LogNormal(x, np.log(result.prior[f"centre_{x}"]), 5, shape=8) for x in "ab")
        pm.Beta("w", a[rows], b[cols], observed=w[rows, cols])
    plain = nutpie.sample(nutpie.compile_pymc_model(model), chains=4, seed=1, progress_bar=False)
    for name in "ab":
        ours, theirs = (np.log(x["posterior"][name].to_numpy()) for x in (result.idata, plain))
        for power in (1, 2):
            # Batch means give each moment's Monte Carlo error.
            centred = [
                ((x - theirs.mean((0, 1))) ** power).reshape(40, -1, 8).mean(1)
                for x in (ours, theirs)
            ]
            assert np.abs(stats.ttest_ind(*centred, equal_var=False).statistic).max() < 4


def test_repeated_bipartite_graphs():
    a, b = np.array([1.0, 2, 3]), np.array([2.0, 1, 4, 3])
    stack = np.array([bg.simulate(a, b, random_seed=k) for k in range(30)])
    result = fit(stack, duplicates="repeat", bipartite=True)
    table = result.compare(prob=0.999)
    assert ((table["lower"] < np.r_[a, b]) & (np.r_[a, b] < table["upper"])).all()
    assert bg.log_likelihood(result).shape == (4, 1000, 360)


@pytest.mark.parametrize(
    "sampler", ["nutpie", "pymc", pytest.param("numpyro", marks=pytest.mark.slow)]
)
@pytest.mark.filterwarnings("ignore:More chains")  # ArviZ 0, about the single tuning step
def test_each_sampler_starts_its_chains_apart_but_near_the_mode(sampler):
    # The posterior is a thousand times narrower than the samplers' own jitter.
    s = bg.as_graph(simulated("paper", 6)[2]).statistics
    many = bg.Statistics(1e6 * s.R, 1e6 * s.C, edges=10**6 * (1 - np.eye(6)))
    with pytest.warns(bg.BetaGraphWarning) as caught:
        result = fit(many, nuts_sampler=sampler, tune=1, draws=4, cores=1, target_accept=0.8)
    first = np.log(result.idata["posterior"]["a"][:, 0] / result.map["a"])
    assert np.abs(first).max() < 0.005
    assert len(np.unique(first[:, 0])) == 4
    assert any("too few effective draws" in str(w.message) for w in caught)


def test_trouble_in_sampling_is_told_in_plain_words(austria_fit, tmp_path):
    austria_fit.save(tmp_path / "fit.nc")
    result = bg.load(tmp_path / "fit.nc")
    result.idata["sample_stats"]["diverging"].values[0, :3] = True
    result.idata["posterior"]["a"].values[0, :, 2] *= 3
    text = " ".join(result.notices)
    assert "3 of 4,000 draws ended in a divergence" in text
    assert "The chains disagree" in text
    assert "a[Vienna]" in text


@pytest.mark.parametrize(
    "option",
    [{"draws": 0}, {"chains": 1.5}, {"prior": "flat"}, {"nuts_sampler": "x"}, {"target_accept": 1}],
)
def test_bad_options_are_named(option):
    with pytest.raises(bg.InputError, match=next(iter(option))):
        bg.fit(simulated()[2], **option)
