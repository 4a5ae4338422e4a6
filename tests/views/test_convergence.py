import pytest

import pymc_betagraph as bg
from tests.helpers import simulated
from tests.views.drawn import legend, points


def test_each_curve_ends_where_its_solver_stops(small_ml):
    ax = bg.plot_convergence(small_ml.graph, tol=1e-6)
    for method in ("plain", "accelerated"):
        steps, errors = points(ax, method)
        taken = bg.fit_ml(small_ml.graph, method=method, tol=1e-6).iterations
        assert steps[-1] == taken
        assert 0 < errors[-1] <= 1e-6 < errors[-2]
        assert f"{method}: {taken:,} steps" in legend(ax)


def test_running_out_of_steps_is_drawn_and_said(austria_fit):
    ax = bg.plot_convergence(austria_fit, max_iter=30)
    assert points(ax, "plain").shape == (2, 31)
    assert "plain: not converged in 30 steps" in legend(ax)


def test_a_component_without_an_estimate_does_not_hide_the_rest(gappy_ml):
    assert points(bg.plot_convergence(gappy_ml), "accelerated")[1][-1] <= 1e-8


def test_a_censored_graph_has_no_plain_curve():
    weights = simulated(n=8)[2]
    weights[weights < 0.1] = 0
    ax = bg.plot_convergence(bg.as_graph(weights, boundary="censor", limit=0.1))
    assert "plain: not defined with censoring" in legend(ax)
    assert points(ax, "accelerated")[1][-1] <= 1e-8


def test_a_formula_has_newtons_method_alone(gravity_ml):
    ax = bg.plot_convergence(gravity_ml)
    gains = points(ax, "accelerated")[1]
    assert gains[-1] <= 1e-8 < gains[0]
    assert legend(ax)[:-1] == [f"accelerated: {gravity_ml.iterations} steps"]


def test_a_bad_tolerance_is_refused(small_ml):
    with pytest.raises(bg.InputError, match="tol=0"):
        bg.plot_convergence(small_ml, tol=0)
