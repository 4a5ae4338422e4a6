"""A fit as one NetCDF file. The format is described in docs/files.md."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pymc_betagraph.errors import InputError, check_choice, name_some
from pymc_betagraph.ml.estimate import ERRORS, VARIABLES, Estimate
from pymc_betagraph.ml.fitting import restore, store
from pymc_betagraph.output import whole_file
from pymc_betagraph.storage import netcdf
from pymc_betagraph.storage.graph import decode_graph, encode_graph, require
from pymc_betagraph.storage.netcdf import Groups

FORMAT_VERSION = 3
MAP, EXTRAS = "betagraph_map", "betagraph_extras"
_VERSION, _DATA = "betagraph_format_version", "betagraph"
# What HDF5, xarray and our own code raise when they are given something else than `write` wrote.
_SYMPTOMS = (
    ArithmeticError,
    AttributeError,
    LookupError,
    OSError,
    RuntimeError,
    TypeError,
    ValueError,
)


class Contents(NamedTuple):
    """The ML estimate, and for a full fit its further groups and its part of the record."""

    estimate: Estimate
    groups: Groups
    record: dict[str, Any]


def write(path: str | os.PathLike[str], contents: Contents, overwrite: bool | None) -> None:
    """Write the file whole, or not at all."""
    data = _encode(contents.estimate, contents.record)
    everything = {"/": xr.Dataset(), **contents.groups, _DATA: data}
    with whole_file(path, overwrite) as scratch:
        netcdf.write_groups(scratch, everything, **{_VERSION: FORMAT_VERSION})


def check_group_names(groups: Groups) -> None:
    """Refuse a group of the user's that one of ours would replace."""
    for name in (_DATA, MAP, EXTRAS):
        if name in groups:
            raise InputError(f"A saved fit needs the group name {name!r}. Rename that of `idata`.")


def read(path: str | os.PathLike[str]) -> Contents:
    """The inverse of `write`, for every format version so far."""
    name, file = repr(str(path)), Path(path).expanduser()
    if not file.is_file():
        near = sorted((file if file.is_dir() else file.parent).glob("*.nc"))
        advice = f"That folder has {name_some(near, 3)}" if near else "Check the path"
        raise InputError(f"There is no file {name}. {advice}.")
    file.open("rb").close()  # a missing permission is no damage
    with damage_reported(path):
        groups = netcdf.read_groups(file)
        version = groups["/"].attrs.pop(_VERSION, None)
        version = version if version is None else int(version)
    if version is None:
        raise InputError(f"{name} is not a saved fit. Open it with arviz.from_netcdf instead.")
    if not 1 <= version <= FORMAT_VERSION:
        raise InputError(
            f"{name} has format version {version}, and this release reads versions 1 to "
            f"{FORMAT_VERSION}. Upgrade pymc-betagraph."
        )
    with damage_reported(path):
        unpack = _from_version_1 if version == 1 else netcdf.restored
        groups = {key: unpack(group) for key, group in groups.items()}
        data = groups.pop(_DATA)
        record = json.loads(data.attrs["record"])
        estimate = _decode(data, record)
        if "names" in record:
            _check_draws(estimate, groups, record["names"])
    return Contents(estimate, groups, record)


@contextmanager
def damage_reported(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turn a failure to make sense of a file into an `InputError`."""
    try:
        yield
    except _SYMPTOMS as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(
            f"{str(path)!r} is damaged or is not a saved fit ({cause}). Pass a file that `save` "
            "wrote."
        ) from None


def _encode(estimate: Estimate, record: dict[str, Any]) -> xr.Dataset:
    vectors, of_graph = encode_graph(estimate.graph)
    arrays, of_estimate = store(estimate)
    vectors |= {f"{name}_entry": {name: values} for name, values in arrays.items()}
    variables = {
        name: (dim, np.asarray(values))
        for dim, along in vectors.items()
        for name, values in along.items()
    }
    return xr.Dataset(variables, attrs={"record": json.dumps(record | of_graph | of_estimate)})


def _decode(data: xr.Dataset, record: dict[str, Any]) -> Estimate:
    graph = decode_graph(data, record)
    arrays = {
        str(name): values.to_numpy().astype(float, casting="safe")
        for name, values in data.items()
        if str(name).partition("_")[0] == "ml"
    }
    if "ml_offset" in arrays:
        require(arrays["ml_offset"].shape == (graph.n_edges,), "an edge has no offset")
    check_choice("errors", record.get("errors", "model"), ERRORS)
    return restore(graph, arrays, record)


def _check_draws(estimate: Estimate, groups: Groups, names: dict[str, Any]) -> None:
    """The posterior and the mode must have the estimate's sizes."""
    posterior, renamed = groups["posterior"], VARIABLES | {"a": names["a"], "b": names["b"]}
    count = posterior.sizes["chain"] * posterior.sizes["draw"]
    for kind, labels in estimate.blocks.items():
        name = renamed.get(kind, kind)
        sizes = posterior[name].size, groups[MAP][name].size
        require(sizes == (count * len(labels), len(labels)), f"{name} has the wrong size")
    graph = estimate.graph
    cells = {
        "offset": [graph.n_edges],
        "offset_all_pairs": [len(graph.senders) * len(graph.receivers)],
    }
    for name, values in groups.get(EXTRAS, {}).items():
        require(values.shape == (count, *cells.get(str(name), [])), f"{name} has the wrong size")


def _from_version_1(group: xr.Dataset) -> xr.Dataset:
    """Version 1 wrote each attribute that was neither text nor a number as JSON."""
    for key, value in group.attrs.items():
        if isinstance(value, str) and key not in ("record", "inference_library_settings"):
            with suppress(ValueError):
                parsed = json.loads(value)
                if isinstance(parsed, list | dict | bool | None) and json.dumps(parsed) == value:
                    group.attrs[key] = parsed
    return group
