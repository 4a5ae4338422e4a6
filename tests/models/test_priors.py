import numpy as np
import pandas as pd
import pymc as pm
import pytest
from numba.core import event
from scipy import stats

import pymc_betagraph as bg
from pymc_betagraph.cli.priors import priors_from
from pymc_betagraph.models.priors.given import priors_in_force
from pymc_betagraph.models.priors.prior import DISTRIBUTIONS, normal
from pymc_betagraph.sampling.built_in import prepare
from pymc_betagraph.sampling.compiled import Compiled
from pymc_betagraph.sampling.fit import built_in_target

AUSTRIA, FORMULA = bg.load_example("austria"), "log(distance)"
QUICK = {"chains": 2, "draws": 300, "tune": 300, "random_seed": 1, "progressbar": False}
# Each as a user would write it, beside SciPy's version of it.
WRITTEN = {
    "Normal": ({"mu": 0.2, "tau": 4}, stats.norm(0.2, 0.5)),
    "StudentT": ({"nu": 4, "mu": 0.2, "sigma": 2}, stats.t(4, 0.2, 2)),
    "Cauchy": ({"alpha": 0.2, "beta": 2}, stats.cauchy(0.2, 2)),
    "Laplace": ({"mu": 0.2, "b": 2}, stats.laplace(0.2, 2)),
    "Logistic": ({"mu": 0.2, "s": 2}, stats.logistic(0.2, 2)),
    "Gumbel": ({"mu": 0.2, "beta": 2}, stats.gumbel_r(0.2, 2)),
    "SkewNormal": ({"mu": 0.2, "sigma": 2, "alpha": 3}, stats.skewnorm(3, 0.2, 2)),
    "HalfNormal": ({"sigma": 2}, stats.halfnorm(0, 2)),
    "HalfStudentT": ({"nu": 1, "sigma": 2}, stats.halfcauchy(0, 2)),
    "HalfCauchy": ({"beta": 2}, stats.halfcauchy(0, 2)),
    "LogNormal": ({"mu": 0.2, "sigma": 2}, stats.lognorm(2, scale=np.exp(0.2))),
    "Exponential": ({"lam": 4}, stats.expon(0, 0.25)),
    "Gamma": ({"mu": 1.5, "sigma": 0.5}, stats.gamma(9, scale=1 / 6)),
    "InverseGamma": ({"alpha": 3, "beta": 2}, stats.invgamma(3, scale=2)),
    "Weibull": ({"alpha": 3, "beta": 2}, stats.weibull_min(3, scale=2)),
    "Pareto": ({"alpha": 3, "m": 0.2}, stats.pareto(3, scale=0.2)),
    "Beta": ({"alpha": 3, "beta": 2}, stats.beta(3, 2)),
    "Kumaraswamy": ({"a": 3, "b": 1}, stats.beta(3, 1)),
    "Uniform": ({"lower": -1, "upper": 3}, stats.uniform(-1, 4)),
    "Triangular": ({"lower": -1, "c": 0, "upper": 3}, stats.triang(0.25, -1, 4)),
    "TruncatedNormal": ({"mu": 1, "sigma": 2, "upper": 3}, stats.truncnorm(-np.inf, 1, 1, 2)),
    "Flat": ({}, None),
    "HalfFlat": ({}, None),
}


def rebuilt_logp(distribution, at):
    prior = priors_in_force({"x": normal(0, 1)}, {"x": distribution})["x"]
    with pm.Model():
        return pm.logp(prior.variable("x"), at).eval(mode="FAST_COMPILE")


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_a_distribution_is_the_same_after_it_has_become_data(name):
    arguments, reference = WRITTEN[name]
    expected = reference.logpdf(0.7) if reference else 0
    assert rebuilt_logp(getattr(pm, name).dist(**arguments), 0.7) == pytest.approx(expected, 1e-6)


def test_a_truncated_distribution_keeps_its_bounds():
    truncated = pm.Truncated.dist(pm.Laplace.dist(0, 2), lower=0)
    assert rebuilt_logp(truncated, 0.7) == pytest.approx(stats.expon(0, 2).logpdf(0.7))


def test_a_prior_of_pymc_extras_is_taken():
    extras = pytest.importorskip("pymc_extras.prior")
    given = extras.Prior("Normal", mu=0.2, sigma=0.5)
    assert rebuilt_logp(given, 0.7) == pytest.approx(stats.norm(0.2, 0.5).logpdf(0.7))


def named():
    with pm.Model():
        return pm.Normal("slope")


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"log(dist)": pm.Normal.dist()}, r"Did you mean 'log\(distance\)'.*'sender_scale'"),
        ({"sender_scale": pm.Normal.dist()}, "must be positive, but the support"),
        ({"rho": pm.Uniform.dist(-2, 1)}, "must lie between -1 and 1"),
        ({FORMULA: named()}, "the variable 'slope' of a model"),
        ({FORMULA: pm.Poisson.dist(3)}, "must be an unnamed PyMC distribution"),
        ({FORMULA: -1.0}, "must be an unnamed PyMC distribution"),
        ({FORMULA: pm.Normal.dist([0, 1])}, "one plain number"),
        ({FORMULA: pm.Normal.dist(pm.Normal.dist())}, "one plain number"),
        ({FORMULA: pm.Normal.dist(0, -1)}, "not a valid distribution"),
        ({FORMULA: pm.Uniform.dist(1, 0)}, "not a valid distribution"),
        ({FORMULA: pm.Normal.dist(), "log( distance )": pm.Normal.dist()}, "has both"),
        ([pm.Normal.dist()], "must be a dict"),
    ],
)
def test_a_bad_prior_is_refused_with_the_remedy(priors, message):
    with pytest.raises(bg.InputError, match=message):
        bg.build_model(AUSTRIA, formula=FORMULA, reciprocity=True, priors=priors)


def test_prior_draws_follow_the_priors_in_the_covariates_own_units():
    priors = {FORMULA: pm.Normal.dist(-3, 0.1), "Intercept": pm.Normal.dist(7, 2)}
    priors["sender_scale"] = pm.Uniform.dist(4, 5)
    model = bg.build_model(AUSTRIA, formula=FORMULA, priors=priors)
    wanted = [model["coefficient"], model["sigma_sender"], model["w"]]
    coefficient, scale, w = pm.draw(wanted, 300, random_seed=1, mode="FAST_COMPILE")
    assert stats.kstest(coefficient[:, 0], stats.norm(7, 2).cdf).pvalue > 0.01
    assert stats.kstest(coefficient[:, 1], stats.norm(-3, 0.1).cdf).pvalue > 0.01
    assert stats.kstest(scale, stats.uniform(4, 1).cdf).pvalue > 0.01
    assert w.shape == (300, AUSTRIA.n_edges)


@pytest.mark.filterwarnings("ignore::pymc_betagraph.BetaGraphWarning")
def test_a_prior_acts_as_bayes_rule_says_and_is_saved_and_shown(austria_gravity_fit, tmp_path):
    def slope(result):
        return result.idata["posterior"]["coefficient"].sel(term=FORMULA).to_numpy().ravel()

    before = slope(austria_gravity_fit)
    centre, sd = before.mean() + before.std(), before.std()
    with event.install_recorder("numba:compile") as compiled:
        priors = {FORMULA: pm.Normal.dist(centre, sd), "sender_scale": pm.HalfNormal.dist(2.01)}
        result = bg.fit(AUSTRIA, formula=FORMULA, priors=priors, **QUICK)
    assert not compiled.buffer
    expected = np.average(before, weights=stats.norm(centre, sd).pdf(before))
    assert slope(result).mean() == pytest.approx(expected, abs=0.15 * sd)

    assert result.priors.index.equals(austria_gravity_fit.priors.index)
    assert result.priors.loc["sender_scale", "distribution"] == "HalfNormal(sigma=2.01)"
    result.save(tmp_path / "fit.nc")
    loaded = bg.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.priors, result.priors)
    bg.write_report(loaded, tmp_path / "report.html", checks=False)
    assert "HalfNormal(sigma=2.01)" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    "priors",
    [
        {FORMULA: pm.Uniform.dist(-0.2, 0), "Intercept": pm.StudentT.dist(4, mu=0, sigma=5)},
        {"rho": pm.Uniform.dist(0, 1), "a_scale": pm.Gamma.dist(2, 4)},
        {"b_centre": pm.Laplace.dist(2, 1), "receiver_scale": pm.Exponential.dist(1)},
    ],
)
def test_other_kinds_of_prior_start_inside_their_support_and_need_no_compiler(priors):
    options = {"formula": FORMULA, "reciprocity": True, "priors": priors}
    target = built_in_target(*prepare(AUSTRIA, options))
    value, gradient = Compiled.by_translating(target.space)(target.start)
    assert np.isfinite([value, *gradient]).all()


def test_the_command_line_reads_a_prior_as_the_result_prints_it():
    given = priors_from(["bs(x, df=4)[1] = Normal(mu=-1, sigma=0.3)", "I(x == 1)=Cauchy(-1e-1, 2)"])
    found = priors_in_force(dict.fromkeys(given, normal(0, 1)), given)
    assert {name: str(prior) for name, prior in found.items()} == {
        "bs(x, df=4)[1]": "Normal(mu=-1, sigma=0.3)",
        "I(x == 1)": "Cauchy(alpha=-0.1, beta=2)",
    }


@pytest.mark.parametrize(
    ("items", "message"),
    [
        (["Normal(0, 1)"], "needs a name and a distribution"),
        (["x=Normal(exit(), 1)"], "needs a name and a distribution"),
        (["x=sample()"], "must name one of Normal"),
        (["x=Normal(zero, 1)"], r"plain numbers for Normal\(mu, sigma\)"),
        (["x=Normal(sd=1)"], r"plain numbers for Normal\(mu, sigma\)"),
        (["x=Normal(0, 1)", "x=Normal(0, 2)"], "twice"),
    ],
)
def test_the_command_line_refuses_other_text(items, message):
    with pytest.raises(bg.InputError, match=message):
        priors_from(items)
