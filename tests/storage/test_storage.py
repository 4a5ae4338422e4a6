import copy
import json
import pickle
from pathlib import Path

import arviz as az
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pymc_betagraph as bg
from pymc_betagraph import compat
from pymc_betagraph.storage import netcdf
from tests.helpers import random_mask, simulated
from tests.saved import assert_same_fit, assert_same_ml


@pytest.fixture
def path(austria_fit, tmp_path):
    austria_fit.save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def test_a_saved_fit_comes_back_whole(austria_fit, path):
    loaded = bg.load(path)
    pd.testing.assert_frame_equal(loaded.compare(), austria_fit.compare(), check_exact=True)
    assert_same_fit(loaded, austria_fit)
    assert_same_fit(pickle.loads(pickle.dumps(loaded)), austria_fit)
    point = austria_fit.model.initial_point()
    first, second = (
        r.model.compile_logp(mode="FAST_COMPILE")(point) for r in (loaded, austria_fit)
    )
    assert first == second
    loaded.save(path, overwrite=True)
    assert repr(bg.load(path)) == repr(austria_fit)


def test_the_user_s_groups_and_attributes_are_kept(austria_fit, tmp_path):
    result = copy.deepcopy(austria_fit)
    result.idata.attrs["runs"] = [1, "two"]
    compat.set_group(result.idata, "notes", xr.Dataset({"per km": ("n", [30])}, attrs={"ok": True}))
    result.save(tmp_path / "fit.nc")
    assert_same_fit(bg.load(tmp_path / "fit.nc"), result)
    compat.set_group(result.idata, "betagraph_map", xr.Dataset({"x": 1}))
    with pytest.raises(bg.InputError, match="Rename"):
        result.save(tmp_path / "other.nc")


AUSTRIA, W = bg.load_example("austria"), simulated(n=9, edges=random_mask(9, 0.8))[2]


def gravity_fit(fit, **options):
    """Austria without three edges, and with made-up covariates of pairs and of nodes."""
    edges, place = AUSTRIA.to_pandas(), np.arange(9)
    columns = {"lat": 46 + place / 4, "lon": 10 + place**2 % 7, "zone": list("xxxyyyzzz")}
    return fit(
        edges[3:].drop(columns="distance").rename(columns={"sender": "from", "receiver": "to"}),
        formula="log(km) + distance + I(sender_zone == receiver_zone)",
        pairs=edges.drop(columns="weight").rename(columns={"distance": "km"}),
        nodes=pd.DataFrame(columns, AUSTRIA.senders),
        reciprocity=True,
        **options,
    )


ML_FITS = {
    "tables": lambda: gravity_fit(bg.fit_ml),
    "robust": lambda: bg.fit_ml(W, errors="robust", correct_bias=True),
    "censored": lambda: bg.fit_ml(np.where(W < 0.2, 0, W), boundary="censor", limit=0.2),
    "two sides": lambda: bg.fit_ml(W[:5] + 0.001, formula="1", bipartite=True),
    "statistics": lambda: bg.fit_ml(AUSTRIA.statistics),
    "reciprocity": lambda: bg.fit_ml(AUSTRIA, formula="bs(log(distance), df=4)", reciprocity=True),
}


@pytest.mark.filterwarnings("ignore::pymc_betagraph.BetaGraphWarning")
@pytest.mark.parametrize("kind", ML_FITS)
def test_an_ml_result_comes_back_whole(kind, tmp_path):
    ml = ML_FITS[kind]()
    ml.save(tmp_path / "ml.nc")
    for again in (bg.load(tmp_path / "ml.nc"), pickle.loads(pickle.dumps(ml))):
        assert_same_ml(again, ml)
        predicted = (bg.predict(x, pairs="all", draws=20, random_seed=1) for x in (again, ml))
        pd.testing.assert_frame_equal(*predicted, rtol=1e-6)


def tampered(path, change):
    groups = {name: netcdf.restored(x) for name, x in netcdf.read_groups(path).items()}
    data = groups["betagraph"]
    record = json.loads(data.attrs["record"])
    change(data, record)
    data.attrs["record"] = json.dumps(record)
    netcdf.write_groups(path, groups, betagraph_format_version=2)
    return path


@pytest.mark.filterwarnings("ignore::pymc_betagraph.BetaGraphWarning")
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda _, record: record.update(formula="I(open('made', 'w'))"), "is not allowed"),
        (lambda _, record: record.update(formula="1"), "does not match"),
        (lambda _, record: record.update(divisor=-1), "divisor"),
        (lambda _, record: record.pop("limits"), "'limits' is missing"),
        (lambda data, _: data["edge_cols"].values.put(0, 9), "out of range"),
        (lambda data, _: data["edge_cols"].values.put(0, 5), "out of order"),
        (lambda data, _: data["edge_weights"].values.put(0, np.nan), "out of range"),
    ],
)
def test_a_changed_file_is_refused_and_runs_no_code(change, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bg.fit_ml(AUSTRIA, formula="log(distance)").save("ml.nc")
    with pytest.raises(bg.InputError, match=f"damaged.*{message}"):
        bg.load(tampered(tmp_path / "ml.nc", change))
    assert not (tmp_path / "made").exists()


def test_arviz_opens_it(path):
    assert az.from_netcdf(path)["posterior"]["a"].sel(node="Vienna").shape == (4, 1000)


@pytest.mark.filterwarnings("ignore::pymc_betagraph.BetaGraphWarning")
def test_format_version_1_still_opens():
    result = bg.load(Path(__file__).with_name("format_1.nc"))
    graph = bg.load_example("austria")
    pd.testing.assert_frame_equal(result.graph.to_pandas(), graph.to_pandas())
    pd.testing.assert_frame_equal(result.ml.summary(), bg.fit_ml(graph).summary())
    assert result.compare()[["map", "median"]].notna().all(axis=None)
    assert result.prior["name"] == "weak"
    attrs = result.idata["sample_stats"].attrs
    assert attrs["sample_dims"] == ["chain", "draw"]
    assert isinstance(attrs["inference_library_settings"], str)
    assert set(result.model.named_vars) == {"a", "b", "w"}


@pytest.mark.filterwarnings("ignore::pymc_betagraph.BetaGraphWarning")
def test_format_version_2_still_opens():
    result, fresh = bg.load(Path(__file__).with_name("format_2.nc")), gravity_fit(bg.fit_ml)
    pd.testing.assert_frame_equal(result.graph.to_pandas(), fresh.graph.to_pandas())
    pd.testing.assert_frame_equal(result.ml.summary(), fresh.summary(), rtol=1e-4)
    assert result.compare()[["map", "median"]].notna().all(axis=None)
    assert {"coefficient", "rho", "w"} <= set(result.model.named_vars)
    assert result.idata["sample_stats"].attrs["sample_dims"] == ["chain", "draw"]
    one, two = (bg.predict(x, random_seed=1) for x in (result.ml, fresh))
    pd.testing.assert_frame_equal(one, two, rtol=0.02)
    np.testing.assert_allclose(bg.predict(result)["median"], two["median"], rtol=0.5)


@pytest.mark.filterwarnings("ignore::pymc_betagraph.BetaGraphWarning")
def test_format_version_3_still_opens():
    result, graph = bg.load(Path(__file__).with_name("format_3.nc")), bg.load_example("trade")
    pd.testing.assert_frame_equal(result.graph.to_pandas(), graph.to_pandas())
    fresh = bg.fit_ml(graph, formula="agreement")
    pd.testing.assert_frame_equal(result.ml.summary(), fresh.summary(), rtol=1e-4, atol=1e-6)
    assert result.priors.loc["agreement", "distribution"] == "Normal(mu=0.2, sigma=0.5)"
    assert result.positions().shape == (24, 1)
    assert bg.forecast(result, random_seed=1)["median"].notna().all()
    # The release that saved the file gave this number.
    assert float(bg.log_likelihood(result).sum()) == pytest.approx(68971.349)


def test_a_file_is_never_replaced_silently_or_left_half_written(austria_fit, path, monkeypatch):
    with pytest.warns(bg.BetaGraphWarning, match="Replaced"):
        austria_fit.save(path)
    with pytest.raises(bg.InputError, match="exists"):
        austria_fit.save(path, overwrite=False)
    before = path.read_bytes()

    def fail(self, target, **options):
        target.write_bytes(b"half")
        raise OSError("No space left on device")

    monkeypatch.setattr(xr.DataTree, "to_netcdf", fail)
    with pytest.raises(OSError, match="No space"):
        austria_fit.save(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_other_files_are_refused_with_the_cause(path):
    def refused(message):
        with pytest.raises(bg.InputError, match=message):
            bg.load(path)

    with h5py.File(path, "r+") as file:
        file.attrs["betagraph_format_version"] = 99
    refused("Upgrade")
    with h5py.File(path, "r+") as file:
        del file.attrs["betagraph_format_version"]
    refused("not a saved fit")
    path.write_bytes(path.read_bytes()[:5000])
    refused("damaged")
    path.unlink()
    refused("no file")


def test_a_version_2_posterior_predicts_as_it_did_though_its_formula_is_now_read_otherwise():
    """Its formula has a power that did nothing, and a term that is absorbed up to rounding."""
    with pytest.warns(bg.BetaGraphWarning, match="may not say what was meant"):
        result = bg.load(Path(__file__).with_name("format_2_rounded.nc"))
    # The release that saved the file gave these numbers.
    medians = bg.predict(result, pairs="all")["median"]
    np.testing.assert_allclose(medians[:3], [27.21796, 30.09187, 23.15252], rtol=1e-6)
    assert float(bg.log_likelihood(result).sum()) == pytest.approx(6468.670687)
