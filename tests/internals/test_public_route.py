"""Without any one private part of another library, `fit` warns once and gives the same answer."""

import subprocess
import sys
import warnings
from contextlib import contextmanager
from functools import partial

import numba
import numpy as np
import pymc as pm
import pytensor
import pytest
import xarray as xr

import pymc_betagraph as bg
from pymc_betagraph import compat
from pymc_betagraph.internals import linking, parts, pymc_helpers
from pymc_betagraph.internals.nutpie_model import MODEL_CLASS
from pymc_betagraph.tape import functions, machine, translate
from tests.helpers import simulated
from tests.private_parts import PARTS

WEIGHTS = simulated("paper", 6)[2]
BRIEF = {"draws": 100, "tune": 100, "chains": 2, "cores": 1, "target_accept": 0.9}
fit = partial(bg.fit, random_seed=1, progressbar=False, **BRIEF)


def named(file):
    return [name for name, where in PARTS.items() if where == file]


HOOK = "pymc.logprob.abstract._logprob"
SUPPORT_POINT = "pymc.distributions.distribution.support_point"
HELPERS = [x for x in named("pymc_helpers.py") if x not in (HOOK, SUPPORT_POINT)]
HELPERS += named("pytensor_rewrites.py")
ADD_SYMBOL = "llvmlite.binding.add_symbol"
NJIT, FUNCIFY, REGISTER = (
    next(x for x in PARTS if x.endswith(end)) for end in ("njit", ".numba_funcify", "cache_key")
)
AT_IMPORT = [*named("numba_compiler.py"), REGISTER]


@pytest.fixture(autouse=True)
def nothing_has_failed(monkeypatch):
    monkeypatch.setattr(parts, "_failures", {})
    monkeypatch.setattr(parts, "_told", set())


@pytest.fixture
def replace(monkeypatch):
    """Make a part missing, or put something else in its place."""

    def by(name, other=None):
        def find(wanted, find=parts.find):
            if wanted == name and other is None:
                raise AttributeError(f"{name} has gone")
            return other if wanted == name else find(wanted)

        monkeypatch.setattr(parts, "find", find)

    return by


@contextmanager
def one_warning(naming):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", bg.BetaGraphWarning)
        yield
        parts.warn_of_changes()  # A further fit has nothing to add.
    [said] = [str(x.message) for x in caught if "public route" in str(x.message)]
    assert naming in said


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bg.BetaGraphWarning)
        return function(*arguments, **options)


def assert_same_posterior(found, expected):
    found, expected = found.compare(), expected.compare()
    np.testing.assert_allclose(found["map"], expected["map"], rtol=2e-3)
    error = np.hypot(*(x["sd"] / np.sqrt(x["ess_bulk"]) for x in (found, expected)))
    assert (np.abs(found["mean"] - expected["mean"]) < 4.5 * error).all()


def own_model():
    """It has dims, a shape, data and a start to search for, so it meets every helper."""
    with pm.Model(coords={"from": list("uvwxyz"), "to": list("uvwxyz")}) as model:
        a = pm.LogNormal("a", pm.Data("centre", 1.0), 1, dims="from")
        b = pm.math.exp(pm.Normal("log_b", 1, 1, dims="to"))
        bg.BetaGraph("w", a, b, dims=("from", "to"), shape=(6, 6), observed=WEIGHTS)
    return model


@pytest.fixture(scope="module")
def own_fit():
    return quietly(fit, own_model())


@pytest.fixture(scope="module")
def paper_fit():
    return quietly(fit, WEIGHTS)


def test_every_part_is_found_in_the_installed_libraries():
    for name in PARTS:
        assert parts.find(name) is not None


@pytest.mark.slow
@pytest.mark.parametrize("name", HELPERS)
def test_a_helper_of_pymc_s_has_a_stand_in(name, own_fit, replace):
    # In turn, a part is missing or takes other arguments.
    replace(name, (lambda *, renamed: None) if name in HELPERS[1:-1:2] else None)
    with one_warning(name):
        result = fit(own_model())
    assert_same_posterior(result, own_fit)
    found, expected = (compat.groups_of(x.idata) for x in (result, own_fit))
    for group in ("observed_data", "constant_data"):
        xr.testing.assert_equal(found[group], expected[group])
    assert found["posterior"].coords.equals(expected["posterior"].coords)


def test_priors_are_checked_and_a_built_in_model_starts_without_pymc_s_helpers(replace):
    options = {"formula": "log(distance)", "priors": {"log(distance)": pm.Normal.dist(-1, 0.3)}}
    graph = bg.load_example("austria")
    expected = quietly(fit, graph, **options)
    for name in (SUPPORT_POINT, *HELPERS):
        replace(name)
    with one_warning(SUPPORT_POINT):
        result = fit(graph, **options)
    np.testing.assert_allclose(result.compare()["map"], expected.compare()["map"], atol=2e-3)
    assert not any(x is not None for x in result.model.rvs_to_initial_values.values())
    with pytest.raises(bg.InputError, match="not a valid distribution"):
        fit(graph, formula="1", priors={"Intercept": pm.Normal.dist(0, -1)})


def test_without_the_hook_for_a_density_the_error_says_what_to_do(replace):
    replace(HOOK)
    with pytest.raises(bg.BetaGraphError, match="install an earlier PyMC"):
        pymc_helpers.register_logp(int)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [x for x in named("linking.py") + named("pointers.py") if x != ADD_SYMBOL]
)
def test_without_a_part_of_numba_the_tape_gives_way(name, paper_fit, replace, monkeypatch):
    replace(name)
    if name in named("pointers.py"):  # Only compiling needs it.
        compile_anew = partial(numba.cfunc(machine.SIGNATURE), machine._run)
        monkeypatch.setattr(machine, "interpreter", compile_anew)
    # The next test has the default sampler, for which PyTensor must compile.
    with one_warning(name), pytensor.config.change_flags(mode="FAST_COMPILE"):
        result = fit(WEIGHTS, nuts_sampler="pymc", draws=40, tune=40, target_accept=0.8)
    assert_same_posterior(result, paper_fit)


@pytest.mark.slow
def test_if_the_tape_computes_something_else_under_a_new_release(paper_fit, monkeypatch):
    monkeypatch.setattr(compat, "_TESTED", {"pytensor": (0, 0)})
    assert_same_posterior(quietly(fit, WEIGHTS), paper_fit)
    assert not parts._failures
    monkeypatch.setitem(translate.FUNCTIONS, "Exp", functions.softplus)
    monkeypatch.setattr("pymc_betagraph.ops.numba_backend.by_symbol", None)  # It is not trusted.
    with one_warning("differs from PyTensor's"):
        result = fit(WEIGHTS)
    assert list(parts._failures) == ["the tape"]
    assert_same_posterior(result, paper_fit)


@pytest.mark.slow
@pytest.mark.parametrize("when", ["building", "sampling"])
def test_without_nutpie_s_model_class(when, paper_fit, replace, monkeypatch):
    if when == "building":
        replace(MODEL_CLASS)
    else:
        monkeypatch.setattr("pymc_betagraph.sampling.compiled.nutpie_model", lambda *_: object())
    with one_warning(MODEL_CLASS):
        result = fit(WEIGHTS)
    assert_same_posterior(result, paper_fit)


@pytest.mark.slow
@pytest.mark.parametrize("name", [ADD_SYMBOL, NJIT, FUNCIFY])
def test_a_model_that_pytensor_compiles_does_without(name, paper_fit, replace, monkeypatch):
    monkeypatch.delitem(translate.FUNCTIONS, "Exp")  # so that no tape expresses the model
    linking.by_symbol.cache_clear()
    replace(name)
    with one_warning(name):
        result = fit(WEIGHTS)
    assert_same_posterior(result, paper_fit)


@pytest.mark.slow
def test_the_parts_that_an_import_needs(paper_fit, tmp_path):
    np.save(tmp_path / "weights.npy", WEIGHTS)
    code = f"""
import warnings
import pymc_betagraph as bg
from pymc_betagraph.internals import parts

def find(name, find=parts.find):
    return find(name + "_gone" * (name in {AT_IMPORT!r}))

parts.find = find
graph = bg.read_graph("weights.npy")
warnings.simplefilter("always", bg.BetaGraphWarning)
bg.fit(graph, progressbar=False, draws=5, tune=5)
from pymc_betagraph.tape import translate
del translate.FUNCTIONS["Exp"]  # so that PyTensor compiles the Ops
bg.fit(graph, progressbar=False, random_seed=1, **{BRIEF!r}).save("fit.nc")
"""
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, cwd=tmp_path
    )
    assert done.returncode == 0, done.stderr
    [said] = [line for line in done.stderr.splitlines() if "public route" in line]
    assert all(name in said for name in AT_IMPORT if "ensure_cache_path" not in name)
    assert "object mode" not in done.stderr
    assert_same_posterior(bg.load(tmp_path / "fit.nc"), paper_fit)


def test_a_fault_of_the_input_is_not_blamed_on_a_library():
    with pytest.raises(ValueError, match="public"):
        parts.attempt("a part", partial(int, "quick"), partial(int, "public"))
    assert not parts._failures
