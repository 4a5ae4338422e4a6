"""Damaged caches, read-only folders, Numba turned off, and memory that must be given back."""

import gc
import os
import subprocess
import sys
import tracemalloc
from importlib.util import module_from_spec, spec_from_file_location
from types import SimpleNamespace

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

import pymc_betagraph as bg
from pymc_betagraph.internals import numba_compiler, parts
from pymc_betagraph.models.families.beta import derivatives
from pymc_betagraph.numerics import jit
from pymc_betagraph.tape import ahead, program
from pymc_betagraph.tape.calls import addresses
from tests.gravity import FORMULA, simulated_flows

DAMAGE = {
    "empty": lambda data: b"",
    "cut off": lambda data: data[: len(data) // 2],
    "one byte short": lambda data: data[:-1],
    "zeros": lambda data: bytes(len(data)),
}


def doubler(path, compiler):
    """A function that Numba has not yet seen in this process, but may find on disk."""
    spec = spec_from_file_location("pymc_betagraph.numerics.jit", path)
    spec.loader.exec_module(module := module_from_spec(spec))
    return compiler(module.double)


def as_c_function(function):
    return jit.cached(lambda **options: numba.cfunc("int64(int64)", **options), function)


@pytest.mark.parametrize("compiler", [jit.kernel, as_c_function])
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_in_the_cache_is_rebuilt(damage, suffix, compiler, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(jit, "_kernels", [])
    (source := tmp_path / "source.py").write_text("def double(x):\n    return 2 * x\n")

    def is_loaded():
        double = doubler(source, compiler)
        assert getattr(double, "ctypes", double)(21) == 42
        return bool(double.stats.cache_hits if compiler is jit.kernel else double.cache_hits)

    assert not is_loaded()
    [file] = tmp_path.glob(f"**/*.{suffix}")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert [is_loaded(), is_loaded()] == [False, True]


@pytest.mark.slow
def test_a_damaged_file_in_pytensor_s_cache_is_rebuilt(tmp_path, monkeypatch):
    monkeypatch.setattr("pytensor.link.numba.cache.NUMBA_CACHE_PATH", tmp_path)
    for _ in range(2):
        x = pt.dvector()
        assert pytensor.function([x], x[::-1], mode="NUMBA")(np.arange(2.0)).tolist() == [1, 0]
        files = list(tmp_path.glob("*.nbi"))
        assert any(file.stat().st_size for file in files)
        for file in files:
            file.write_bytes(b"")


def test_the_first_run_ends_with_the_first_kernel_on_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(jit, "_kernels", [])
    (source := tmp_path / "source.py").write_text("def double(x):\n    return 2 * x\n")
    double = doubler(source, jit.kernel)
    assert jit.is_first_run()
    double(1)
    assert not jit.is_first_run()


def test_on_windows_a_read_only_folder_is_given_up_before_tempfile_tries_it(tmp_path, monkeypatch):
    tried, locator = [], parts.find("numba.core.caching._CacheLocator")
    monkeypatch.setattr(locator, "ensure_cache_path", lambda self: tried.append(self))
    files = parts.find("numba.core.caching.IndexDataCacheFile")
    for name in ("_load_index", "_load_data"):  # so that they are restored
        monkeypatch.setattr(files, name, getattr(files, name))
    monkeypatch.setattr(numba_compiler, "sys", SimpleNamespace(platform="win32"))
    numba_compiler.repair_cache()
    folder = SimpleNamespace(get_cache_path=lambda: tmp_path)
    locator.ensure_cache_path(folder)
    monkeypatch.setattr(numba_compiler, "is_writable", lambda _: False)
    with pytest.raises(PermissionError):
        locator.ensure_cache_path(folder)
    assert tried == [folder]


@pytest.mark.slow
def test_with_numba_turned_off_ml_works_and_a_posterior_is_refused():
    code = """
import pymc_betagraph as bg
from pymc_betagraph.cli import main
graph = bg.load_example("austria")
for options in ({}, {"formula": "log(distance)"}):
    print(bg.fit_ml(graph, **options).summary()["ml"].iloc[1])
raise SystemExit(main(["fit", "--example", "austria"]))
"""
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, env=environment
    )
    assert done.returncode == 2, done.stderr
    assert "Error: NUMBA_DISABLE_JIT is set" in done.stderr
    fits = (bg.fit_ml(bg.load_example("austria"), formula=x) for x in (None, "log(distance)"))
    expected = [fit.summary()["ml"].iloc[1] for fit in fits]
    assert list(map(float, done.stdout.split())) == pytest.approx(expected, rel=1e-6)


@pytest.mark.filterwarnings("ignore::pymc_betagraph.BetaGraphWarning")
@pytest.mark.parametrize("formula", [None, FORMULA])
def test_no_array_of_a_table_outlives_its_result(formula):
    def fit(n):
        brief = {"draws": 5, "tune": 5, "chains": 1, "target_accept": 0.8, "progressbar": False}
        return bg.fit(simulated_flows(n), weight="weight", formula=formula, **brief)

    def arrays_alive():
        # It keeps 60 numbers that depend on the two shapes, whatever the table's size.
        derivatives._coefficients.cache_clear()
        gc.collect()
        traces = tracemalloc.take_snapshot().traces
        return [x for x in traces if x.domain == np.lib.tracemalloc_domain and x.size >= 8 * 41]

    fit(40)
    tracemalloc.start()
    try:
        result = fit(41)
        assert arrays_alive()
        del result
        assert not arrays_alive()
    finally:
        tracemalloc.stop()


@pytest.mark.filterwarnings("ignore::pymc_betagraph.BetaGraphWarning")
def test_what_is_compiled_ahead_is_what_a_fit_calls(monkeypatch):
    ahead_of, used = [], []
    monkeypatch.setattr(ahead, "addresses", lambda *call: ahead_of.append(call))
    ahead.compile_now(with_offset=True)
    monkeypatch.setattr(program, "addresses", lambda *call: used.append(call) or addresses(*call))
    bg.fit(bg.load_example("austria"), formula="log(distance)", draws=5, tune=5, progressbar=False)
    assert ahead_of[0] in used
    assert not ahead._is_missing()


@pytest.mark.parametrize(("cores", "missing", "starts"), [(2, 1, 1), (1, 1, 0), (None, 0, 0)])
def test_the_second_process_starts_only_if_it_helps_and_never_outlives_the_fit(
    cores, missing, starts, monkeypatch
):
    started, start = [], subprocess.Popen
    monkeypatch.setattr(ahead, "_is_missing", lambda: missing)
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: started.append(start(*a, **k)) or started[-1]
    )
    with pytest.raises(KeyboardInterrupt), ahead.compiling_ahead(False, cores):
        raise KeyboardInterrupt
    assert [x.returncode is not None for x in started] == [True] * starts


@pytest.mark.slow
def test_a_built_in_fit_never_has_pytensor_look_for_blas():
    """The search warns where it fails, as it does after most installations by pip."""
    code = """
import pytensor
import pymc_betagraph as bg
graph = bg.load_example("austria")
fits = {str(x): bg.fit(graph, formula=x, draws=100, tune=100) for x in (None, "log(distance)")}
bg.compare_models(fits)
setting = pytensor.config._config_var_dict["blas__ldflags"]
print("searched:", hasattr(setting, "val"))
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.splitlines()[-1] == "searched: False", done.stderr
