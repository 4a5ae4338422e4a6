"""The sampler's options, the retry, Ctrl-C, and whatever could lose a finished run."""

import gc
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import nutpie
import pymc as pm
import pytest
import xarray as xr

import pymc_betagraph as bg
from pymc_betagraph import progress
from pymc_betagraph.sampling import nuts as sampling
from tests.helpers import simulated

pytestmark = pytest.mark.filterwarnings("ignore::pymc_betagraph.BetaGraphWarning")

W = simulated("paper", 6)[2]
SAMPLERS = ["nutpie", *(pytest.param(x, marks=pytest.mark.slow) for x in ("pymc", "numpyro"))]


def fit(data=W, **options):
    short = {"draws": 30, "tune": 30, "chains": 2, "cores": 1}
    return bg.fit(data, random_seed=1, progressbar=False, **short | options)


def own_model(**coords):
    with pm.Model(coords=coords) as model:
        a, b = (pm.LogNormal(name, 0, 5, dims=list(coords)) for name in "ab")
        bg.BetaGraph("w", a, b, observed=W)
    return model


@pytest.fixture
def runs(monkeypatch):
    """The arguments of each call of nutpie."""
    calls, sample = [], nutpie.sample
    monkeypatch.setattr(nutpie, "sample", lambda *a, **k: calls.append(k) or sample(*a, **k))
    return calls


@pytest.fixture
def ctrl_c():
    """Presses it after a delay. A job in the background would ignore the signal."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda delay: threading.Timer(delay, signal.raise_signal, [signal.SIGINT]).start()
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_the_tree_depth_reaches_every_sampler(sampler):
    steps = fit(nuts_sampler=sampler, max_treedepth=1, target_accept=0.9).idata["sample_stats"]
    assert steps["n_steps"].max() == 1


def test_the_samplers_own_options_are_passed_on(runs):
    fit(nuts={"maxdepth": 3, "target_accept": 0.9, "mindepth": 2})
    assert [(x["maxdepth"], x["target_accept"], x["mindepth"]) for x in runs] == [(3, 0.9, 2)]


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"drawz": 5}, TypeError, "Did you mean 'draws'"),
        ({"maxdepth": 5}, TypeError, "Did you mean 'max_treedepth'"),
        ({"initvals": {}}, TypeError, "It is pm.sample's"),
        ({"nuts_sampler_kwargs": {}}, TypeError, "go in nuts="),
        ({"nuts": {"seed": 1}}, bg.InputError, "sets the sampler's 'seed' itself"),
        ({"nuts": {"maxdepth": 5}, "max_treedepth": 6}, bg.InputError, "given twice"),
        ({"max_treedepth": 0}, bg.InputError, "max_treedepth=0"),
    ],
)
@pytest.mark.parametrize("own", [False, True])
def test_a_refusal_gives_the_true_reason(options, error, message, own):
    with pytest.raises(error, match=message):
        fit(own_model(node=range(6)) if own else W, **options)


def test_the_garbage_collector_is_left_as_it_was_even_after_an_error():
    before = gc.get_threshold()
    with pytest.raises(bg.InputError):
        fit(formula="log(distance)")
    assert gc.get_threshold() == before


def test_an_option_that_the_sampler_does_not_know_is_named():
    with pytest.raises(bg.InputError, match=r"'nutpie' refused nuts=\{'depht'"):
        fit(nuts={"depht": 3})


def test_a_run_that_diverges_is_repeated_with_shorter_steps(runs):
    result = fit(nuts={"max_energy_error": -1.0})
    assert [x["target_accept"] for x in runs] == [0.8, 0.95, 0.99]
    assert result.idata["sample_stats"].attrs["target_accept"] == 0.99
    assert any("divergence" in notice for notice in result.notices)
    runs.clear()
    fit(nuts={"max_energy_error": 1e-9}, target_accept=0.9)
    fit(tune=300)
    assert [x["target_accept"] for x in runs] == [0.9, 0.8]


def test_ctrl_c_after_a_divergence_starts_no_further_run(runs, ctrl_c, monkeypatch):
    sample = nutpie.sample
    monkeypatch.setattr(nutpie, "sample", lambda *a, **k: (sample(*a, **k), ctrl_c(0.2))[0])
    with pytest.raises(KeyboardInterrupt):
        fit(draws=500_000, nuts={"max_energy_error": 0.05})
    assert len(runs) == 1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:os.fork.. was called")  # once another test has loaded JAX
@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
@pytest.mark.parametrize("cores", [1, 2])
def test_ctrl_c_while_pymc_tunes(cores, ctrl_c, monkeypatch):
    def press(draw, **_):
        if draw.draw_idx == 5 and not pressed:
            pressed.append(signal.raise_signal(signal.SIGINT))

    sample, pressed, calls = pm.sample, [], []
    monkeypatch.setattr(pm, "sample", lambda **k: calls.append(k) or sample(callback=press, **k))
    with pytest.raises(KeyboardInterrupt):
        fit(nuts_sampler="pymc", tune=10**6, cores=cores)
    assert len(calls) == 1


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it has no SIGINT to send")
def test_ctrl_c_ends_the_command_with_130_and_no_traceback(austria_fit):
    code = """
import nutpie, signal, sys
from pymc_betagraph.cli.entry import main
signal.signal(signal.SIGINT, signal.default_int_handler)
sample = nutpie.sample
nutpie.sample = lambda *a, **k: (sample(*a, **k), print("running", file=sys.stderr))[0]
sys.exit(main(["fit", "--example", "austria", "--tune", "3000000"]))
"""
    with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.PIPE, text=True) as run:
        assert any("running" in line for line in run.stderr)
        run.send_signal(signal.SIGINT)
        rest = run.stderr.read()
    assert (run.returncode, rest.strip()) == (130, "Interrupted.")


def test_a_trace_that_passes_through_a_file_is_the_same(monkeypatch):
    options = {"nuts": {"max_energy_error": 0.5}, "target_accept": 0.8}
    small = fit(**options).idata
    assert small["sample_stats"]["diverging"].any()
    monkeypatch.setattr(sampling, "MOST_BYTES_IN_MEMORY", 0)
    large = fit(**options).idata
    for group in ("posterior", "sample_stats"):
        one, other = (xr.Dataset(dict(x[group].data_vars)) for x in (small, large))
        details = [name for name in one if name.startswith("divergence_")]
        xr.testing.assert_identical(one.drop_vars(details), other.drop_vars(details))
        assert dict(one.dtypes) == dict(other.dtypes)
    assert small["posterior"].attrs == large["posterior"].attrs
    assert large["sample_stats"].attrs["target_accept"] == 0.8
    assert large["sample_stats"].sel(chain=1, draw=29)["energy"].size == 1


@pytest.mark.parametrize(("kept", "last"), [(2, 7.0), (1, np.nan)])
def test_the_details_of_divergences_in_a_file_return_to_their_draws(kept, last):
    listed = xr.Dataset(
        {
            "diverging": (("chain", "draw"), [[False, True, False], [True, False, True]]),
            "divergence_energy_error": (("chain", "divergence"), [[5.0, np.nan], [6.0, 7.0]]),
        }
    )
    found = sampling._statistics(listed.isel(divergence=slice(kept)))["divergence_energy_error"]
    np.testing.assert_array_equal(found, [[np.nan, 5, np.nan], [6, np.nan, last]])


def test_the_model_of_the_context_with_tuples_as_coordinates(tmp_path):
    labels = [(region, k) for region in ("north", "south") for k in range(3)]
    with own_model(place=labels), pytest.warns(bg.BetaGraphWarning, match="'place' are tuples"):
        result = bg.fit(draws=30, tune=30, progressbar=False)
    assert result.idata["posterior"]["place"].to_numpy().tolist() == labels
    result.save(tmp_path / "fit.nc")
    assert bg.load(tmp_path / "fit.nc").compare().equals(result.compare())
    with pytest.raises(bg.InputError, match="with model:"):
        bg.fit()


def test_a_name_that_the_result_cannot_hold_is_refused_before_sampling(runs):
    model = own_model(**{"km/h": range(6)})
    if pm.__version__.startswith("5."):
        assert fit(model).idata["posterior"]["a"].dims[-1] == "km/h"
        return
    with pytest.raises(bg.InputError, match=r"not sampled.*km/h"):
        fit(model)
    assert not runs


@pytest.mark.filterwarnings("ignore:.*experimental")
@pytest.mark.parametrize("sampler", SAMPLERS[:2])
def test_priors_from_pymc_dims(sampler):
    import pymc.dims as pmd

    with pm.Model(coords={"node": list("uvwxyz")}) as model:
        x = pmd.Data("x", np.linspace(-1, 1, 6), dims="node")
        a = pmd.LogNormal("a", pmd.Normal("effect") * x, 5, dims="node")
        b = pmd.Deterministic("b", pmd.math.exp(pmd.Normal("log_b", 0, 5, dims="node")))
        bg.BetaGraph("w", a.values, b.values, observed=W)
    result = fit(model, nuts_sampler=sampler, draws=200, tune=200)
    posterior = result.idata["posterior"]
    assert posterior["a"].dims == posterior["log_b"].dims == ("chain", "draw", "node")
    np.testing.assert_allclose(posterior["b"], np.exp(posterior["log_b"]))
    np.testing.assert_allclose(result.compare()["map"], result.ml.summary()["ml"], rtol=0.1)


@pytest.mark.parametrize(
    ("seconds", "show", "seen"), [(0, True, 0), (0.3, True, 1), (0.3, False, 0)]
)
def test_a_step_shows_its_bar_once_it_turns_out_slow(seconds, show, seen, monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "PATIENCE", 0.01 if seconds else 60)
    with progress.showing(show), progress.step("Outer"):
        for _ in progress.track(range(2), "Inner"):
            time.sleep(seconds)
    out, err = capsys.readouterr()
    assert (out, "Outer" in err, "Inner" in err) == ("", seen, seen)
