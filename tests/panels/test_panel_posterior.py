"""The posterior of a panel: its coordinates, its estimates and what is done with it."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import pymc_betagraph as bg
from pymc_betagraph.sampling.built_in import prepare
from pymc_betagraph.sampling.compiled import Compiled
from pymc_betagraph.sampling.fit import built_in_target
from tests.panel_tables import CARRY_OVER, COLUMNS, FORMULA, POLICY, simulated_panel

pytestmark = pytest.mark.filterwarnings("ignore::pymc_betagraph.BetaGraphWarning")
BRIEF = {"draws": 300, "tune": 200, "chains": 1, "random_seed": 1, "progressbar": False}


def test_the_coordinates_leave_the_priors_as_they_are():
    table = simulated_panel(4, 4).sample(frac=0.9, random_state=0).query("year != 2002")
    space = built_in_target(*prepare(table, {"formula": FORMULA, **COLUMNS})).space
    model, rng = space.model, np.random.default_rng(0)
    x = space.default + rng.normal(0, 0.3, space.size)
    for name in ("pair", "level_steps_free", "sender_steps_free", "receiver_steps_free"):
        scale = model["sigma_" + name.removesuffix("s_free")]
        values = space.outputs([model[name], scale, model.logp(model[name])])
        moved = x + np.eye(space.size)[space.slices[model[name]]]
        found, scale, logp = values(np.vstack([x, moved]))
        jacobian = (found[1:] - found[0]).reshape(len(moved), -1)
        prior = stats.norm(0, scale[0]) if name == "pair" else stats.t(4, 0, scale[0])
        expected = prior.logpdf(found[0]).sum() + np.linalg.slogdet(jacobian)[1]
        assert logp[0] == pytest.approx(expected, rel=1e-6), name


@pytest.mark.parametrize(
    "options", [{"reciprocity": True, "latent": 1}, {"family": "counts"}, {"boundary": "censor"}]
)
def test_the_density_runs_on_the_tape_with_the_right_gradient(options):
    table = simulated_panel(7, 4, size=20 if "latent" in options else 2)
    target = built_in_target(*prepare(table, {"formula": FORMULA, **COLUMNS, **options}))
    density, rng = Compiled.by_translating(target.space), np.random.default_rng(0)
    x, step = (
        target.start + rng.normal(0, 0.1, target.space.size),
        rng.normal(size=len(target.start)),
    )
    change = (density(x + 1e-5 * step)[0] - density(x - 1e-5 * step)[0]) / 2e-5
    assert density(x)[1] @ step == pytest.approx(change, rel=1e-5)
    assert target.builder.model.has("carry_over") == ("boundary" not in options)


def test_the_truth_is_recovered_and_the_chains_move_freely(panel_fit):
    table = panel_fit.compare(prob=0.99)
    truths = {"policy": POLICY, "log(distance)": -1, "phi": CARRY_OVER}
    rows = table.droplevel("parameter").loc[list(truths)]
    assert ((rows["lower"] < pd.Series(truths)) & (pd.Series(truths) < rows["upper"])).all()
    assert rows["ess_bulk"].min() > 200
    assert table.index.equals(panel_fit.ml.summary().index)
    assert panel_fit.idata["sample_stats"]["n_steps"].mean() < 32
    assert panel_fit.idata["posterior"]["pair"].dtype == np.float32


def test_a_term_that_only_ml_lacks_is_no_warning_in_a_posterior(panel):
    with warnings.catch_warnings():
        warnings.simplefilter("error", bg.BetaGraphWarning)
        prepare(panel, {"formula": FORMULA, **COLUMNS})
        with pytest.raises(bg.BetaGraphWarning, match="the pair effects absorb"):
            bg.fit_ml(panel, formula=FORMULA, **COLUMNS)


def test_effects_add_up_to_the_predictor(result):
    fit, edges = result._fitted, result.graph.to_pandas()
    total = result.effects("level")["estimate"].loc[edges["period"]].to_numpy()
    for kind, keys in (("sender", "period sender"), ("receiver", "period receiver")):
        at = pd.MultiIndex.from_frame(edges[keys.split()])
        total = total + result.effects(kind)["estimate"].loc[at].to_numpy()
    pairs = result.effects("pair")
    total += pairs["estimate"].loc[pd.MultiIndex.from_frame(edges[["sender", "receiver"]])]
    values, listed = fit.typical().values, fit.model.edges("")
    expected = fit.model.predictor(values, listed) - values["coefficient"] @ listed.terms
    np.testing.assert_allclose(total, expected.mean(0), atol=0.04 if fit.sampled else 1e-9)
    assert ((pairs["lower"] < pairs["estimate"]) & (pairs["estimate"] < pairs["upper"])).all()
    assert pairs["n_edges"].sum() == result.graph.n_edges
    assert result.effects("sender").loc[(2008, "N09"), "n_edges"] == 0


def test_effects_that_the_fit_lacks_are_refused(panel):
    with pytest.raises(bg.InputError, match="no pair effects"):
        bg.fit_ml(panel, pair_effects=False, **COLUMNS).effects("pair")
    with pytest.raises(bg.InputError, match="period="):
        bg.fit_ml(bg.load_example("austria")).effects("sender")
    with pytest.raises(bg.InputError, match="kind='node'"):
        bg.fit_ml(panel, **COLUMNS).effects("node")


def test_a_saved_or_pickled_fit_forecasts_the_same(result, tmp_path):
    result.save(tmp_path / "fit.nc")
    options = {"by": "net", "steps": 2, "draws": 50, "random_seed": 1}
    for again in (bg.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(result))):
        pd.testing.assert_frame_equal(bg.forecast(again, **options), bg.forecast(result, **options))


def test_loo_has_a_point_for_each_edge_in_its_period(panel_fit):
    points = bg.log_likelihood(panel_fit)
    assert points.shape == (2, 300, panel_fit.graph.n_edges)
    assert points["period"].to_numpy().tolist() == panel_fit.graph.to_pandas()["period"].tolist()


@pytest.mark.slow
def test_loo_prefers_the_panel_with_its_policy(panel, panel_fit):
    without = bg.fit(panel, formula="log(distance)", **COLUMNS, **BRIEF)
    assert bg.compare_models({"without": without, "with": panel_fit}).index[0] == "with"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "options"),
    [
        # Only in large counts is the family's φ that of the simulated flows.
        ({"size": 3000}, {"family": "counts"}),
        ({"rho": 0.5}, {"reciprocity": True}),
        ({}, {"latent": 2}),
    ],
)
def test_other_families_and_terms_recover_the_truth(table, options):
    result = bg.fit(simulated_panel(12, **table), formula=FORMULA, **options, **COLUMNS, **BRIEF)
    rows = result.compare(prob=0.99).droplevel("parameter")
    for name, truth in {"policy": POLICY, "phi": CARRY_OVER, "rho": 0.5}.items():
        assert name not in rows.index or rows["lower"][name] < truth < rows["upper"][name]
    ahead = bg.forecast(result, steps=2, by="total", draws=300, random_seed=1)
    assert (ahead["lower"] < ahead["upper"]).all()


@pytest.mark.slow
def test_the_priors_can_be_drawn_from(panel):
    model = bg.build_model(panel, formula="policy", **COLUMNS)
    pair, scale, w = pm.draw(
        [model[x] for x in ("pair", "sigma_pair", "w")], 20, mode="FAST_COMPILE"
    )
    assert (pair / scale[:, None]).std() == pytest.approx(1, abs=0.1)
    assert w.shape == (20, len(panel))
