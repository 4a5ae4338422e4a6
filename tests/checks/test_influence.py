import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, logit

import pymc_betagraph as bg
from tests.helpers import REGIMES, random_mask, simulated


def by_refitting(weights, edge, parameter, node, **options):
    logs = []
    for step in (1e-3, -1e-3):
        moved = weights.copy()
        moved[edge] = expit(logit(weights[edge]) + step)
        logs.append(np.log(getattr(bg.fit_ml(moved, **options), parameter)[node]))
    return (logs[0] - logs[1]) / 2e-3


@pytest.mark.parametrize("regime", REGIMES)
@pytest.mark.parametrize("parameter", ["a", "b"])
@pytest.mark.parametrize("correct_bias", [False, True])
def test_influence_agrees_with_refitting(regime, parameter, correct_bias):
    weights = simulated(regime, 12, edges=random_mask(12, 0.9))[2]
    values = bg.influence(bg.fit_ml(weights, correct_bias=correct_bias), parameter, 3)
    for i, j in [values.abs().idxmax(), *values.index[::30]]:
        edge = int(i), int(j)
        expected = by_refitting(weights, edge, parameter, "3", correct_bias=correct_bias)
        assert values[i, j] == pytest.approx(expected, rel=1e-4, abs=1e-8)


def test_influence_is_the_gradient_of_the_op():
    weights = simulated(n=6)[2]
    rows, cols = np.nonzero(weights)
    odds, ends = pt.dvector(), np.eye(6)
    w = pt.sigmoid(odds)
    b = bg.ml_estimate(pt.log(w) @ ends[rows], pt.log1p(-w) @ ends[cols])[1]
    gradient = pytensor.function([odds], pytensor.grad(pt.log(b[2]), odds), mode="FAST_COMPILE")
    values = bg.influence(bg.fit_ml(weights), "b", "2")
    assert_allclose(values, gradient(logit(weights[rows, cols])))


def test_censored_edges_shape_the_influence_but_have_none(censored_ml):
    values, weight = bg.influence(censored_ml, "a", "0"), bg.edge_table(censored_ml)["weight"]
    assert (values == 0).equals(weight.isin([0, 1]))
    weights = np.zeros((14, 14))
    weights[~np.eye(14, dtype=bool)] = weight
    edge = tuple(map(int, values.abs().idxmax()))
    expected = by_refitting(weights, edge, "a", "0", boundary="censor", limit=0.15)
    assert values[values.abs().idxmax()] == pytest.approx(expected, rel=1e-4)


def test_only_the_nodes_own_component_has_influence(partial_ml):
    values = bg.influence(partial_ml, "a", "0")
    assert ((values != 0) == (values.index.get_level_values("sender").astype(int) < 8)).all()


def test_a_full_fit_gives_the_influence_on_its_ml_estimate(austria_fit, austria_ml):
    values = bg.influence(austria_fit, "b", "Vienna")
    assert values.index.equals(bg.edge_table(austria_ml).index)
    assert_allclose(values, bg.influence(austria_ml, "b", "Vienna"))


def test_a_wrong_target_is_refused(austria_ml, partial_ml):
    with pytest.raises(bg.InputError, match=r"no sender 'Viena'.*such as 'Vienna'"):
        bg.influence(austria_ml, "a", "Viena")
    with pytest.raises(bg.InputError, match="parameter='c'"):
        bg.influence(austria_ml, "c", "Vienna")
    with pytest.raises(bg.NoEstimateError, match="of a for '16'"):
        bg.influence(partial_ml, "a", "16")
