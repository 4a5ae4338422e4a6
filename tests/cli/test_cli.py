import io
import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import fields
from inspect import signature

import numba
import numpy as np
import pandas as pd
import pytest

import pymc_betagraph as bg
from pymc_betagraph.cli import flags, main
from pymc_betagraph.numerics import jit
from tests.helpers import simulated

LABELS = ["=1+1", "<b>", "[red]", "$x$", "007", "Köln", "\x1b[2Jx", "-5"]
ML = ["--ml-only", "--no-check"]


@pytest.fixture
def run(capsys):
    def call(*arguments):
        return main(["fit", *map(str, arguments)]), *capsys.readouterr()

    return call


@pytest.fixture
def file(tmp_path):
    pd.DataFrame(simulated(n=8)[2], LABELS, LABELS).to_csv(tmp_path / "flows.csv")
    return tmp_path / "flows.csv"


def python(code, **options):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=True, **options)


def test_the_main_job_prints_the_comparison_and_writes_four_files(run, tmp_path, austria_fit):
    status, out, err = run("--example", "austria", "--seed", 1, "--out", tmp_path / "new" / "out")
    folder = tmp_path / "new" / "out"
    assert status == 0
    assert out.split()[:3] == ["parameter", "node", "median"]
    assert len(out.splitlines()) == 19
    assert "Sampling went well" in err
    assert "distance" in err
    names = {"comparison.csv", "comparison.png", "fit.nc", "report.html"}
    assert {path.name for path in folder.iterdir()} == names
    table = pd.read_csv(folder / "comparison.csv", index_col=[0, 1])
    np.testing.assert_allclose(table, austria_fit.compare(), rtol=1e-12)
    np.testing.assert_allclose(table, bg.load(folder / "fit.nc").compare(), rtol=1e-12)

    status, _, err = run("--example", "austria", *ML, "--out", folder)
    assert (status, err.count("Replaced the existing file")) == (0, 3)
    assert isinstance(bg.load(folder / "fit.nc"), bg.FitResult)
    assert isinstance(bg.load(folder / "ml.nc"), bg.MLResult)
    assert "fit.nc in this folder is from an earlier run" in err
    assert "The fit was not checked." in (folder / "report.html").read_text("utf-8")


def test_csv_holds_the_summary_and_no_formula(run, file):
    status, out, err = run(file, *ML, "--format", "csv", "--prob", 0.8, "--correct-bias")
    table = pd.read_csv(io.StringIO(out), index_col=[0, 1], dtype={"node": str})
    wanted = bg.fit_ml(bg.read_graph(file), correct_bias=True).summary(prob=0.8)
    assert status == 0
    assert out.startswith("parameter,node,ml,")
    assert table.loc["a"].index.tolist() == ["'=1+1", *LABELS[1:]]
    assert "apostrophe" in err
    np.testing.assert_allclose(table, wanted, rtol=1e-12)


def test_json_keeps_labels_as_typed_and_has_no_nan(run, tmp_path):
    w = simulated(n=8)[2]
    w[:, 0] = 0
    pd.DataFrame(w, LABELS, LABELS).to_csv(tmp_path / "flows.csv")
    _, out, err = run(tmp_path / "flows.csv", *ML, "--format", "json")
    rows = json.loads(out, parse_constant=pytest.fail)
    assert [row["node"] for row in rows] == LABELS * 2
    assert (rows[8]["ml"], rows[8]["n_edges"]) == (None, 0)
    assert err.count("There is no ML estimate") == 1


def test_labels_stay_text_in_the_terminal(run, file):
    _, out, err = run(file, "--ml-only", "--draws", 5)
    assert "(--draws 5) has no effect" in err
    assert "\x1b" not in out + err
    assert [line.split()[1] for line in out.splitlines()[1:9]] == [*LABELS[:6], r"\x1b[2Jx", "-5"]
    assert "95% lower" in out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "FILE or --example"),
        (["missing.csv"], "missing.csv"),
        (["--example", "mars"], "austria"),
        (["--example", "austria", "--drows", "5"], "--draws"),
        (["--example", "austria", "--draws", "0"], "draws=0"),
        (["--example", "austria", "--prob", "95"], "between 0 and 1"),
        (["--example", "austria", "--seed", "-1"], "0 or more"),
        (["--example", "austria", "--transpose"], "does not apply"),
        (["--example", "austria", "--method", "plain"], "needs --ml-only"),
        (["--example", "austria", *ML, "--reciprocity"], "needs a formula"),
        (["--example", "austria", *ML, "--formula", "log(distanse)"], "mean 'distance'"),
        (["--example", "austria", "--formula", "1", "--prior", "weak"], "its own priors"),
        (["--example", "austria", "--nuts", "mindepth"], "a name and a value"),
        (["--example", "austria", "--out", __file__], "not a writable folder"),
        (["--example", "migration2011", *ML, "--method", "plain", "--max-iter", "9"], "9 steps"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(run, arguments, message):
    status, out, err = run(*arguments)
    assert (status, out, err.count("Error:")) == (2, "", 1)
    assert message in err.partition("Error:")[2]


def test_the_flags_have_the_functions_defaults():
    for options, function in ((flags.Sampling, bg.fit), (flags.Solving, bg.fit_ml)):
        wanted = {name: p.default for name, p in signature(function).parameters.items()}
        given = {field.name: field.default for field in fields(options)}
        assert given.items() <= wanted.items()


def test_every_option_of_the_functions_is_a_flag(capsys):
    renamed = {"random_seed": "seed", "progressbar": "progress"}
    for command, functions in (("fit", (bg.fit, bg.fit_ml)), ("predict", (bg.predict,))):
        assert main([command, "--help"]) == 0
        shown = capsys.readouterr().out
        for name, p in (x for f in functions for x in signature(f).parameters.items()):
            if p.kind is p.KEYWORD_ONLY:
                assert "--" + renamed.get(name, name).replace("_", "-") in shown


def test_a_formula_keeps_its_columns_and_is_put_into_words(run, tmp_path):
    graph = bg.load_example("austria")
    graph.to_pandas().to_csv(tmp_path / "flows.csv", index=False)
    model = ["--formula", "log(distance)", "--reciprocity", *ML]
    status, out, err = run(tmp_path / "flows.csv", *model, "--format", "csv", "--errors", "model")
    table = pd.read_csv(io.StringIO(out), index_col=[0, 1])
    wanted = bg.fit_ml(graph, formula="log(distance)", reciprocity=True, errors="model").summary()
    assert status == 0
    np.testing.assert_allclose(table[wanted.columns], wanted, rtol=1e-6)
    assert "ml_se holds model standard errors" in err
    assert "Twice the distance, " in err
    assert "robust ml_se" in run(tmp_path / "flows.csv", *model)[1].splitlines()[0]


def test_the_files_are_written_even_if_nobody_reads_the_table(run, tmp_path, monkeypatch):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        status, _, _ = run("--example", "austria", *ML, "--out", tmp_path)
    assert status == 0
    assert (tmp_path / "report.html").exists()


def test_sampler_options_reach_fit_with_their_types(run, monkeypatch):
    def fit(_, **options):
        raise bg.InputError(repr((options["max_treedepth"], options["nuts"])))

    monkeypatch.setitem(vars(bg), "fit", fit)
    nuts = ["--nuts", "mindepth=2", "--nuts", "store=True", "--nuts", "adaptation=diag"]
    err = run("--example", "austria", "--max-treedepth", 6, *nuts)[2]
    assert "(6, {'mindepth': 2, 'store': True, 'adaptation': 'diag'})" in err


@pytest.mark.parametrize("fate", ["raised", "disguised", "lost in a finaliser"])
def test_ctrl_c_exits_with_130_and_no_traceback(run, monkeypatch, fate):
    class Finalised:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    def fit_ml(*_, **__):
        if fate == "lost in a finaliser":
            Finalised()
            for _ in range(1000):
                time.sleep(0.01)
            pytest.fail("the run went on")
        try:
            signal.raise_signal(signal.SIGINT)
        except BaseException:
            if fate == "raised":
                raise
            raise ImportError("half loaded") from None

    monkeypatch.setitem(vars(bg), "fit_ml", fit_ml)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    try:
        status, out, err = run("--example", "austria", *ML)
    finally:
        signal.signal(signal.SIGINT, before)
    assert (status, out, err.splitlines()[-1]) == (130, "", "Interrupted.")
    assert "Traceback" not in err


@pytest.mark.slow
def test_help_and_ml_import_no_pymc_and_a_second_run_compiles_nothing(file, tmp_path):
    arguments = ["fit", "-", "--ml-only", "--format", "csv", "--out", str(tmp_path)]
    code = f"""
import sys
from pymc_betagraph.cli import main
assert main(["fit", "--help"]) == 0 and "numba" not in sys.modules
assert main({arguments!r}) == 0
assert main(["predict", {str(tmp_path / "ml.nc")!r}, "--all"]) == 0
assert not {{"pymc", "pytensor", "arviz"}} & set(sys.modules)
"""
    options = {"input": file.read_text("utf-8"), "env": os.environ | {"NUMBA_DEBUG_CACHE": "1"}}
    python(code, **options)
    second = python(code, **options)
    assert "a,Köln," in second.stdout
    assert "data loaded" in second.stdout
    assert "data saved" not in second.stdout
    assert "Compiling" not in second.stderr


def test_compiling_a_kernel_is_noticed_and_calling_it_again_is_not():
    def double(x):
        return 2 * x

    def one():
        return 1

    double.__module__, one.__module__ = jit.__name__, None
    compiled, calls = numba.njit(double), []
    with jit.when_compiling(lambda: calls.append(1)):
        assert compiled(1) + compiled(2) + numba.njit(one)() == 7
    assert calls == [1]
