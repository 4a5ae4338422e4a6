"""A new term is one file: this one. It samples, predicts, enters LOO and survives a save."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special

import pymc_betagraph as bg
from pymc_betagraph.models.component import Term
from pymc_betagraph.models.priors.prior import normal
from tests.gravity import simulated_flows


class Uphill(Term):
    """A bonus for each flow from an earlier node to a later one."""

    kind, option, variables = "uphill", "uphill", ("bonus",)

    def default_priors(self, builder):
        return {"bonus": normal(0, 2)}

    def build(self, builder):
        return {"bonus": builder.variable("bonus", "bonus", start=0.0)}

    def value(self, values, pairs):
        return values["bonus"][..., None] * (pairs.rows < pairs.cols)


@pytest.mark.filterwarnings("ignore::pymc_betagraph.BetaGraphWarning", "ignore:Estimated shape")
def test_it_reaches_everything_that_a_built_in_term_does(tmp_path):
    edges = simulated_flows(12, a=8, b=8).drop(columns="eta")
    uphill = edges["sender"] < edges["receiver"]
    edges["weight"] = special.expit(special.logit(edges["weight"]) + 2 * uphill)
    options = {"formula": "log(distance) + border", "weight": "weight", "progressbar": False}
    options |= {"chains": 2, "draws": 300, "tune": 300, "random_seed": 1}
    result = bg.fit(edges, uphill=True, priors={"bonus": pm.Normal.dist(0, 3)}, **options)
    without = bg.fit(edges, **options)

    bonus = result.idata["posterior"]["bonus"]
    assert abs(bonus.mean() - 2) < 3 * bonus.std() < 0.6
    assert result.priors.loc["bonus", "distribution"] == "Normal(mu=0, sigma=3)"

    def error(fit):
        predicted = bg.predict(fit, pairs="all", random_seed=1)["median"].to_numpy()
        return np.abs(np.log(predicted / edges["weight"])).mean()

    assert error(result) < 0.8 * error(without)
    ranking = bg.compare_models({"with": result, "without": without})
    assert ranking.index[0] == "with"
    assert abs(ranking["elpd_diff"].iloc[1]) > 3 * ranking["dse"].iloc[1]

    result.save(tmp_path / "fit.nc")
    loaded = bg.load(tmp_path / "fit.nc")
    assert "bonus" in loaded.model.named_vars
    assert error(loaded) == error(result)
    pd.testing.assert_frame_equal(loaded.priors, result.priors)
    np.testing.assert_array_equal(bg.log_likelihood(loaded), bg.log_likelihood(result))
