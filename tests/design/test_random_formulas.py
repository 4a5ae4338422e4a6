"""For random formulas, predicting some of the fitted rows gives back the fit."""

import warnings

import numpy as np
import pytest
from scipy import special, stats

import pymc_betagraph as bg
from tests.gravity import simulated_flows

# Each must give a finite value for any number. All but the first few learn from the fitted rows.
WRAPPERS = (
    "abs({0})",
    "log1p({0} ** 2)",
    "(({0} > 0.1) + (border == 1))",
    "center({0})",
    "scale({0})",
    "(center({0}) * center({0}))",
    "(scale({0}) * {1})",
    "maximum(center({0}), center({1}))",
)
CURVES = ("I({})", "I({})", "poly({}, 2)", "bs({}, df=4)", "cr({}, df=3, constraints='center')")
FACTORS = ("mode", "C(g)", "C(x > 0)", "C(g, levels=[3, 1, 2])", "I(border & (x > 0))")


def random_number(rng, depth=2):
    if not depth or rng.random() < 0.2:
        return rng.choice(["x", "z", "log(distance)"])
    inner = (random_number(rng, depth - 1) for _ in range(2))
    return f"({rng.choice(WRAPPERS).format(*inner)} + z / 3)"


def random_formula(rng):
    curves = [rng.choice(CURVES).format(random_number(rng)) for _ in range(2)]
    return f"{curves[0]} + {curves[1]} {rng.choice(list('+*:'))} {rng.choice(FACTORS)}"


@pytest.mark.parametrize("seed", range(25))
def test_predict_on_fitted_rows_equals_the_fit(seed):
    rng, table = np.random.default_rng(seed), simulated_flows(16, seed)
    size, formula = len(table), random_formula(rng)
    table = table.drop(columns="eta").assign(
        x=rng.normal(size=size),
        z=rng.uniform(1, 3, size),
        g=rng.integers(1, 4, size),
        mode=rng.choice(["1.10", "1.1", "free"], size),
    )
    with warnings.catch_warnings():
        # Random terms may be collinear, and the level "free" keeps its column as text.
        warnings.simplefilter("ignore", bg.BetaGraphWarning)
        result = bg.fit_ml(table, weight="weight", formula=formula)
    estimate = result._estimate
    # These rows have other means, other ranges and fewer levels than the whole table.
    chosen = rng.permutation(np.flatnonzero((table["x"] > 0.5) & (table["mode"] == "1.10")))
    fitted = estimate.design.edges.at(chosen)
    with pytest.MonkeyPatch.context() as patch:
        # Without the parameters' uncertainty, a prediction is the fitted distribution itself.
        patch.setattr(
            type(estimate), "sample", lambda self, *_: self.point().take(np.zeros(2, int))
        )
        found = bg.predict(result, pairs=table.iloc[chosen], draws=2)

    values = result.summary()["ml"].fillna(0.0)
    a, b = (min(values[name].iloc[0], 1e9) for name in "ab")
    eta = values["coefficient"].to_numpy() @ fitted.terms
    eta += values["sender"].to_numpy()[fitted.rows] + values["receiver"].to_numpy()[fitted.cols]
    median = special.expit(eta + np.log(stats.f.median(2 * a, 2 * b)))
    np.testing.assert_allclose(found["median"], median, rtol=1e-4, err_msg=formula)
