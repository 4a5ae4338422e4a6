"""A result serves ArviZ, fresh, after `save` and `load`, and from another process."""

import copy
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest

import pymc_betagraph as bg
from pymc_betagraph import compat
from tests.saved import assert_same_fit, own_fit

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore:Estimated shape parameter of Pareto"),
    pytest.mark.filterwarnings("ignore::matplotlib.MatplotlibDeprecationWarning"),  # ArviZ 0's
    pytest.mark.filterwarnings("ignore::pymc_betagraph.BetaGraphWarning"),
]
OLD = az.__version__.startswith("0.")


@pytest.fixture(scope="module")
def from_a_worker():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(own_fit).result()


@pytest.fixture(params=["austria_fit", "austria_gravity_fit", "from_a_worker"])
def result(request):
    return copy.deepcopy(request.getfixturevalue(request.param))


def use_arviz(idata, a, w):
    plt.close("all")
    assert len(az.summary(idata, var_names=[a])) == 9
    few = {"var_names": [a], "coords": {"node": ["Vienna"]}}
    for plot in (az.plot_trace, az.plot_forest):
        plot(idata, **few)
    az.plot_energy(idata)
    if OLD:
        az.plot_ppc(idata, num_pp_samples=5)
        az.plot_loo_pit(idata, y=w, n_unif=5)
    else:
        az.plot_ppc_dist(idata, num_samples=5)
        az.plot_loo_pit(idata)
        assert az.loo_expectations(idata)[0].shape == (72,)
    assert len(plt.get_fignums()) == 5
    plt.close("all")


def add_predictive(result):
    options = {"extend_inferencedata": True, "random_seed": 1, "progressbar": False}
    pm.sample_posterior_predictive(result.idata, result.model, **options)
    return bg.log_likelihood(result)


def test_summary_and_plots_before_and_after_saving(result, tmp_path):
    points = add_predictive(result)
    result.save(tmp_path / "fit.nc")
    loaded = bg.load(tmp_path / "fit.nc")
    assert_same_fit(loaded, result)
    np.testing.assert_allclose(bg.log_likelihood(loaded), points, rtol=1e-12)
    for each in (result, loaded):
        use_arviz(each.idata, result.model.name_for("a"), points.name)


def test_plots_of_a_file_of_format_version_1():
    result = bg.load(Path(__file__).parents[1] / "storage" / "format_1.nc")
    groups = compat.groups_of(result.idata)
    for name in ("posterior", "sample_stats"):  # it has too few draws for LOO
        longer = groups[name].isel(draw=np.arange(200) % 10).assign_coords(draw=np.arange(200))
        compat.set_group(result.idata, name, longer)
    plt.close("all")
    az.plot_energy(result.idata)
    add_predictive(result)
    az.plot_ppc(result.idata, num_pp_samples=5) if OLD else az.plot_ppc_dist(result.idata)
    assert len(plt.get_fignums()) == 2
    plt.close("all")


def test_a_worker_s_result_has_its_model_and_keeps_the_data_of_its_fit(from_a_worker):
    result = pickle.loads(pickle.dumps(from_a_worker))
    assert_same_fit(result, from_a_worker)
    points = bg.log_likelihood(result)
    np.testing.assert_allclose(bg.log_likelihood(result.idata, model=result.model), points)
    pm.set_data({"far": np.zeros(72)}, model=result.model)
    np.testing.assert_array_equal(bg.log_likelihood(pickle.loads(pickle.dumps(result))), points)


def test_an_offset_that_is_too_large_to_save_says_what_is_lost(
    from_a_worker, tmp_path, monkeypatch
):
    monkeypatch.setattr("pymc_betagraph.results.own_model.MOST_STORED_BYTES", 1000)
    with pytest.warns(bg.BetaGraphWarning, match="are not saved"):
        from_a_worker.save(tmp_path / "fit.nc")
    loaded = bg.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(from_a_worker)
    with pytest.raises(bg.InputError, match="too large to save"):
        bg.loo(loaded)
