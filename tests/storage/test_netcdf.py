import datetime as dt
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pymc_betagraph as bg
from pymc_betagraph.storage import netcdf
from pymc_betagraph.storage.json_values import objects

ATTRS = {
    "sample_dims": ["chain", "draw"],
    "one": ["chain"],
    "none": [],
    "text": '["looks", "like a list"]',
    "nested": {"a": (1, None), 2: {True}, "tuple": [b"\0", 1j]},
    "flag": False,
    "huge": 2**80,
    "single": np.float32(0.1),
    "array": np.arange(6, dtype=np.uint8).reshape(2, 3),
    "moments": [dt.date(2020, 2, 29), dt.datetime(2020, 1, 1, 3), np.datetime64("2020-01")],
    "km/h": "a\0b",
    7: "a number as a key",
    "units": "days since 2000-01-01",
    "scale_factor": 10.0,
    "_FillValue": 1.0,
    "coordinates": "x",
    "CLASS": "first",
}
LABELS = {
    "tuples": objects([("a", 1), ("a", 2), ("b", (1, 2))]),
    "mixed": objects([1, "1", None]),
    "text": np.array(["", "Köln", "007"]),
    "odd text": objects(["a\0b", "\n", " "]),
    "bytes": np.array([b"a", b"\xff", b""]),
    "booleans": np.array([True, False, True]),
    "dates": pd.date_range("2020-01-01", periods=3),
    "zoned": pd.date_range("2020-01-01", periods=3, tz="UTC"),
    "spans": pd.to_timedelta([1, 2, None], unit="D"),
    "periods": pd.period_range("2020Q1", periods=3, freq="Q"),
    "intervals": pd.interval_range(0, 3),
    "categories": pd.CategoricalIndex(list("cab"), list("bcad"), ordered=True),
    "pandas text": pd.Index(["a", "b", "c"], dtype=str),
}


@pytest.fixture
def again(tmp_path):
    def through_a_file(group):
        netcdf.write_groups(tmp_path / "x.nc", {"group": group})
        return netcdf.restored(netcdf.read_groups(tmp_path / "x.nc")["group"])

    return through_a_file


def test_attributes_keep_their_values_and_types(again):
    x = xr.DataArray([1.0, 2.0], {"n": ("n", [3, 4], ATTRS)}, attrs=ATTRS)
    group = again(xr.Dataset({"x": x}, attrs=ATTRS))
    assert group["x"].values.tolist() == [1, 2]
    assert {repr(part.attrs) for part in (group, group["x"], group["n"])} == {repr(ATTRS)}


@pytest.mark.parametrize("kind", LABELS)
def test_labels_keep_their_values_and_types(again, kind):
    group = xr.Dataset({"x": ("n", [1, 2, 3])}, {"n": ("n", LABELS[kind])})
    loaded = again(group)
    xr.testing.assert_identical(loaded, group)
    assert loaded.indexes["n"].dtype == group.indexes["n"].dtype
    assert repr(loaded.indexes["n"].tolist()) == repr(group.indexes["n"].tolist())


def test_a_multi_index_empty_and_scalar_variables_and_any_names(again):
    index = pd.MultiIndex.from_product([["b", "a"], [2020, 2019]], names=["to/from", "year"])
    variables = {
        "a/b": (("km/h", "pair"), np.arange(8, dtype=np.float32).reshape(2, 4)),
        "a_b": ("km_h", [True]),
        ".": ("nothing", objects([])),
        3: ((), "text"),
        "notes": (("km/h", "km_h"), np.array([[None], ["seen"]])),
    }
    group = xr.Dataset(variables, xr.Coordinates.from_pandas_multiindex(index, "pair"))
    group = group.assign_coords({"km/h": [30, 50], "speed limit": ("km/h", ["town", "road"])})
    loaded = again(group)
    xr.testing.assert_identical(loaded, group)
    assert loaded["a/b"].dtype == np.float32
    assert loaded["a/b"].sel({"pair": ("a", 2020), "km/h": 50}) == 6


def test_an_unknown_type_becomes_text_with_a_warning(again):
    with pytest.warns(bg.BetaGraphWarning, match="Path among the labels or attributes"):
        assert again(xr.Dataset(attrs={"source": Path("x.csv")})).attrs == {"source": "x.csv"}
