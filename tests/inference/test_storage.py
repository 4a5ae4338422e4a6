from pathlib import Path

import arviz as az
import h5py
import pandas as pd
import pytest
import xarray as xr

import pymc_betagraph as bg


@pytest.fixture
def path(austria_fit, tmp_path):
    austria_fit.save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def test_a_saved_fit_comes_back_whole(austria_fit, path):
    loaded = bg.load(path)
    pd.testing.assert_frame_equal(loaded.compare(), austria_fit.compare(), check_exact=True)
    pd.testing.assert_frame_equal(loaded.graph.to_pandas(), austria_fit.graph.to_pandas())
    assert repr(loaded) == repr(austria_fit)
    assert (loaded.prior, loaded.graph.divisor) == (austria_fit.prior, austria_fit.graph.divisor)
    point = austria_fit.model.initial_point()
    first, second = (
        r.model.compile_logp(mode="FAST_COMPILE")(point) for r in (loaded, austria_fit)
    )
    assert first == second
    loaded.save(path, overwrite=True)
    assert repr(bg.load(path)) == repr(austria_fit)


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
    assert set(result.model.named_vars) == {"a", "b", "w"}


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
