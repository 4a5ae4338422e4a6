"""The commands that work on saved fits."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import pymc_betagraph as bg
from pymc_betagraph.cli import main

EDGES = bg.load_example("austria").to_pandas().replace("Vienna", "=Wien")
pytestmark = pytest.mark.filterwarnings("ignore::pymc_betagraph.BetaGraphWarning")


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bg.fit_ml(
        EDGES[2:],
        pairs=EDGES.drop(columns="weight").rename(columns={"distance": "km"}),
        formula="log(km)",
    ).save("ml.nc")
    return lambda *arguments: (main(arguments), *capsys.readouterr())


def test_predict_prints_the_missing_pairs_or_all(run):
    status, out, err = run("predict", "ml.nc", "--prob", "0.8")
    assert (status, len(out.splitlines())) == (0, 3)
    assert out.split()[:5] == ["sender", "receiver", "median", "80%", "lower"]
    assert "robust errors" in err
    _, out, err = run(
        "predict", "ml.nc", "--all", "--seed", "1", "--draws", "50", "--format", "csv"
    )
    table = pd.read_csv(io.StringIO(out), index_col=[0, 1])
    wanted = bg.predict(bg.load("ml.nc"), pairs="all", draws=50, random_seed=1)
    np.testing.assert_allclose(table.astype(float), wanted.astype(float), rtol=1e-12)
    assert "'=Wien" in table.index.levels[0].intersection(table.index.levels[1])


def test_predict_reads_pairs_and_writes_the_format_of_the_suffix(run, tmp_path):
    (tmp_path / "new.csv").write_text("sender,receiver,km\nTyrol,Styria,100\nTyrol,Styria,200\n")
    status, out, err = run("predict", "ml.nc", "--pairs", "new.csv", "--out", "out.json")
    near, far = json.loads((tmp_path / "out.json").read_text())
    slope = bg.load("ml.nc").summary().loc[("coefficient", "log(km)"), "ml"]
    assert (status, out) == (0, "")
    assert "Wrote 2 predictions" in err
    assert far["median"] / near["median"] == pytest.approx(2**slope, rel=0.05)


def test_predict_adds_up_by_a_column_of_numbers(run, tmp_path):
    (tmp_path / "new.csv").write_text("sender,receiver,=zone\nTyrol,Styria,7\nStyria,Tyrol,7\n")
    arguments = "predict", "ml.nc", "--pairs", "new.csv", "--by", "=zone", "--draws", "50"
    assert run(*arguments)[1].splitlines()[1].split()[0] == "7"
    assert run(*arguments, "--format", "csv")[1].startswith("'=zone,median,lower,upper,observed")
    assert json.loads(run(*arguments, "--format", "json")[1])[0]["=zone"] == 7


def test_scenario_writes_its_table_and_its_picture(run, tmp_path):
    (tmp_path / "new.csv").write_text("sender,receiver,km\nTyrol,Styria,100\n")
    options = "--by receiver --keep sender --seed 1 --draws 50 --out out.json --plot out.png"
    status, out, err = run("scenario", "ml.nc", "--pairs", "new.csv", *options.split())
    wanted = bg.scenario(
        bg.load("ml.nc"), pairs="new.csv", by="receiver", keep="sender", draws=50, random_seed=1
    )
    assert (status, out) == (0, "")
    assert json.loads((tmp_path / "out.json").read_text()) == wanted.reset_index().to_dict(
        "records"
    )
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
    assert "outflow is kept" in err


@pytest.mark.parametrize("format", ["table", "csv", "json"])
def test_a_panels_dates_are_printed_as_dates(run, format):
    table = bg.load_example("trade").to_pandas()
    table["period"] = table["period"].astype(str) + "-07-01"
    bg.fit_ml(table, period="period", weight="weight", family="poisson").save("panel.nc")
    status, out, _ = run("predict", "panel.nc", "--all", "--by", "total", "--format", format)
    assert (status, out.count("-07-01"), out.count("00:00")) == (0, 8, 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["scenario", "ml.nc"], "--pairs"),
        (["scenario", "ml.nc", "--pairs", "x.csv", "--plot", "x.jpg"], "writes a PNG"),
        (["scenario", "ml.nc", "--pairs", "x.csv", "--out", "x.csv"], "replace the input"),
        (["predict"], "betagraph predict --help"),
        (["predict", "fit.nc"], "That folder has 'ml.nc'"),
        (["predict", "ml.nc", "--all", "--pairs", "x.csv"], "Leave one"),
        (["predict", "ml.nc", "--pairs", "x.csv"], "x.csv"),
        (["predict", "ml.nc", "--out", "ml.nc"], "replace the input"),
        (["predict", "ml.nc", "--out", "x.xlsx"], "writes text"),
        (["predict", "ml.nc", "--out", "no/x.csv"], "does not exist"),
        (["predict", "ml.nc", "--prob", "95"], "between 0 and 1"),
        (["compare", "ml.nc"], "two or more"),
        (["compare", "a=ml.nc", "a=ml.nc"], "different names"),
        (["compare", "a=ml.nc", "b=ml.nc"], "needs a posterior"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(run, arguments, message):
    status, out, err = run(*arguments)
    assert (status, out, err.count("Error:")) == (2, "", 1)
    assert message in err


def test_compare_has_the_same_columns_under_any_arviz(run, austria_fit, austria_gravity_fit):
    austria_fit.save("one.nc")
    austria_gravity_fit.save("two.nc")
    status, out, err = run("compare", "one.nc", "gravity=two.nc", "--format", "csv")
    table = pd.read_csv(io.StringIO(out), index_col="model")
    assert status == 0
    assert table.index.tolist() == ["gravity", "one.nc"]
    assert table.columns.tolist() == ["elpd", "se", "elpd_diff", "dse", "p", "weight"]
    assert table["elpd_diff"].iloc[1] < -2 * table["dse"].iloc[1]
    assert err.splitlines()[-1].startswith("'gravity' predicts better")
