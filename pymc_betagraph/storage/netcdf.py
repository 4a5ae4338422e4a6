"""Datasets to a NetCDF file and back, unchanged.

NetCDF holds numbers and text under plain names. Each group is written in the nearest such form,
which any reader can use, and its attribute `betagraph_layout` says what restores the rest.
"""

from __future__ import annotations

import json
import re
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_betagraph.storage.json_values import from_literal, objects, to_literal

# By path in the file, with "/" for the root.
Groups = dict[str, xr.Dataset]

_LAYOUT = "betagraph_layout"
_NOT_TEXT = re.compile("[\0\ud800-\udfff]")
_NOT_IN_NAMES = re.compile("[/\\s\0-\x1f\ud800-\udfff]|^[.]?$")
# HDF5 keeps these attributes for itself, or a reader would change the values by them.
_RESERVED = re.compile(
    r"_.*|[A-Z_]*|add_offset|bounds|calendar|coordinates|dtype|missing_value|scale_factor|units"
)


def write_groups(path: Path, groups: Groups, **marks: Any) -> None:
    """Write the groups, with `marks` as further attributes of the root."""
    tree = xr.DataTree.from_dict({name: _stored(group) for name, group in groups.items()})
    tree.attrs.update(marks)
    tree.to_netcdf(path, engine="h5netcdf")


def read_groups(path: Path) -> Groups:
    """Every group as it stands in the file, which is read whole and closed."""
    with xr.open_datatree(path, engine="h5netcdf") as tree:
        return {
            node.path[1:] or "/": node.to_dataset(inherit=False).load().drop_encoding()
            for node in tree.subtree
        }


def restored(stored: xr.Dataset) -> xr.Dataset:
    """The group that was given to `write_groups`."""
    layout = from_literal(json.loads(stored.attrs[_LAYOUT]))
    variables = {
        name: _restored_variable(stored.variables[entry["name"]].values, entry)
        for name, entry in layout["variables"].items()
    }
    coords = {name: variables.pop(name) for name in layout["coords"]}
    group = xr.Dataset(variables, coords, layout["attrs"])
    for dim, (levels, attrs) in layout["levels"].items():
        group = group.set_index({dim: levels})
        group[dim].attrs = attrs
    return group


def _stored(group: xr.Dataset) -> xr.Dataset:
    levels = {
        dim: (list(index.names), group[dim].attrs)
        for dim, index in group.indexes.items()
        if isinstance(index, pd.MultiIndex) and dim in group.dims
    }
    group = group.reset_index(list(levels))
    names = _plain_names([*group.dims, *group.variables])
    variables, entries = {}, {}
    for name, variable in group.variables.items():
        values, entry = _stored_values(variable)
        place = {"name": names[name], "dims": list(variable.dims), "attrs": variable.attrs}
        entries[name] = entry | place
        checked = values.dtype.kind in "biuf" and values.ndim and values.size
        variables[names[name]] = xr.Variable(
            [names[dim] for dim in variable.dims],
            values,
            _plain_attrs(variable.attrs),
            encoding={"fletcher32": True} if checked else {},
        )
    layout = {
        "attrs": group.attrs,
        "variables": entries,
        "coords": list(group.coords),
        "levels": levels,
    }
    attrs = _plain_attrs(group.attrs) | {_LAYOUT: json.dumps(to_literal(layout))}
    return xr.Dataset(variables, attrs=attrs).set_coords([names[name] for name in group.coords])


def _stored_values(variable: xr.Variable) -> tuple[np.ndarray, dict[str, Any]]:
    """Numbers or text, and what is needed to get the variable's own values back."""
    dtype = variable.dtype
    if dtype == np.dtype(object) and isinstance(variable, xr.IndexVariable):
        dtype = variable.to_index().dtype  # xarray calls pandas's text "object"
    if isinstance(dtype, np.dtype):
        entry: dict[str, Any] = {"dtype": "str" if dtype.kind in "UT" else dtype.str}
        if dtype.kind in "biuf":
            return variable.values, entry
        if dtype.kind in "Mm":
            return variable.values.astype(str if dtype.kind == "M" else np.int64), entry
    else:
        entry = {"pandas": dtype if isinstance(dtype, pd.CategoricalDtype) else str(dtype)}
    text = np.asarray(variable.data, dtype=object).flatten()
    others: dict[str, list[int]] = {}
    for position, value in enumerate(text):
        if not _is_text(value):
            others.setdefault(json.dumps(to_literal(value)), []).append(position)
            text[position] = "" if pd.isna(value) is True else _NOT_TEXT.sub("\ufffd", str(value))
    return text.reshape(variable.shape), entry | {"others": others}


def _restored_variable(values: np.ndarray, entry: dict[str, Any]) -> xr.Variable:
    if "others" in entry:
        values = values.astype(object)
        for literal, positions in entry["others"].items():
            values.reshape(-1)[positions] = objects([from_literal(json.loads(literal))])
    if "pandas" in entry:
        return xr.Variable(entry["dims"], pd.Index(values, dtype=entry["pandas"]), entry["attrs"])
    return xr.Variable(entry["dims"], values.astype(entry["dtype"], copy=False), entry["attrs"])


def _is_text(value: Any) -> bool:
    return isinstance(value, str) and not _NOT_TEXT.search(value)


def _plain_names(names: list[Hashable]) -> dict[Hashable, str]:
    """A distinct name that NetCDF accepts for each: the name itself, if it is one."""
    plain: dict[Hashable, str] = {
        name: name for name in names if isinstance(name, str) and not _NOT_IN_NAMES.search(name)
    }
    for name in names:
        if name not in plain:
            candidate = _NOT_IN_NAMES.sub("_", str(name))
            while candidate in plain.values():
                candidate += "_"
            plain[name] = candidate
    return plain


def _plain_attrs(attrs: dict[Any, Any]) -> dict[str, Any]:
    """The attributes that other readers can take as they are."""

    def is_plain(value: Any) -> bool:
        if isinstance(value, list | tuple):  # NetCDF would unwrap a list of one
            return len(value) > 1 and all(type(x) is str and _is_text(x) for x in value)
        if isinstance(value, int):
            return not isinstance(value, bool) and abs(value) < 2**63
        return isinstance(value, float | np.integer) or (type(value) is str and _is_text(value))

    return {
        key: value
        for key, value in attrs.items()
        if isinstance(key, str) and not (_NOT_IN_NAMES.search(key) or _RESERVED.fullmatch(key))
        if is_plain(value)
    }
