"""A fit as one NetCDF file. The format is described in docs/files.md."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.graph import EdgeList, Graph, edge_list
from pymc_betagraph.graph.statistics import Statistics
from pymc_betagraph.inference.ml import MLResult, fitted, restored
from pymc_betagraph.numerics.edges import Censored, EdgeSet, Pairs
from pymc_betagraph.output import whole_file

FORMAT_VERSION = 1
_DATA, _MAP = "betagraph", "betagraph_map"
Groups = dict[str, xr.Dataset]


def write(
    path: str | os.PathLike[str],
    ml: MLResult,
    mode: xr.Dataset,
    groups: Groups,
    record: dict[str, Any],
    overwrite: bool | None,
) -> None:
    """Write ArviZ's groups and our own two."""
    everything = {**groups, _DATA: _encode(ml, record), _MAP: mode}
    tree = xr.DataTree.from_dict({name: _storable(group) for name, group in everything.items()})
    tree.attrs["betagraph_format_version"] = FORMAT_VERSION
    with whole_file(path, overwrite) as scratch:
        tree.to_netcdf(scratch, engine="h5netcdf")


def read(path: str | os.PathLike[str]) -> tuple[MLResult, xr.Dataset, Groups, dict[str, Any]]:
    """The inverse of `write`. The file is read whole and closed."""
    name = repr(str(path))
    if not Path(path).expanduser().is_file():
        raise InputError(f"There is no file {name}. Check the path.")
    try:
        with xr.open_datatree(Path(path).expanduser(), engine="h5netcdf") as tree:
            version = tree.attrs.get("betagraph_format_version")
            groups = {key: node.to_dataset().load() for key, node in tree.children.items()}
    except (OSError, ValueError, KeyError) as error:
        raise InputError(
            f"{name} is damaged or is not NetCDF ({error}). Pass a file that `save` wrote."
        ) from None
    if version is None:
        raise InputError(f"{name} is not a saved fit. Open it with arviz.from_netcdf instead.")
    if version != FORMAT_VERSION:
        raise InputError(
            f"{name} has format version {version}, and this release reads version "
            f"{FORMAT_VERSION}. Upgrade pymc-betagraph."
        )
    try:
        data, mode = groups.pop(_DATA), groups.pop(_MAP)
        record = json.loads(data.attrs["record"])
        return _decode(data, record), mode, groups, record
    except (KeyError, ValueError) as error:
        raise InputError(f"{name} is damaged ({error!r}). Save the fit again.") from None


def _storable(group: xr.Dataset) -> xr.Dataset:
    """NetCDF holds no Python objects, so those become text."""
    group = group.copy()
    for name, variable in list(group.variables.items()):
        if variable.dtype.kind == "O" or not isinstance(variable.dtype, np.dtype):
            text = ["" if v is None else str(v) for v in variable.to_numpy().ravel()]
            group[name] = variable.dims, np.array(text, dtype=object).reshape(variable.shape)
    group.attrs = {
        key: value
        if isinstance(value, str | int | float | np.number) and not isinstance(value, bool)
        else json.dumps(value, default=str)
        for key, value in group.attrs.items()
    }
    return group.drop_encoding()


def _encode(ml: MLResult, record: dict[str, Any]) -> xr.Dataset:
    graph, statistics = ml.graph, ml.graph.statistics
    pairs = statistics.edges.pairs
    by_dimension: dict[str, dict[str, Any]] = {
        "sender": {"senders": graph.senders, "R": statistics.R, "block_rows": pairs.row_in},
        "receiver": {"receivers": graph.receivers, "C": statistics.C, "block_cols": pairs.col_in},
        "parameter": fitted(ml).stored()[0],
        "listed": {f"listed_{k}": getattr(pairs, k) for k in ("rows", "cols", "counts")},
        "censored": {f"censored_{k}": v for k, v in statistics.censored._asdict().items()},
    }
    if graph.has_weights:
        edges = {f"edge_{k}": v for k, v in edge_list(graph, "save")._asdict().items()}
        covariates = {f"covariate_{k}": v for k, v in enumerate(graph.covariates.values())}
        by_dimension["edge"] = edges | covariates
    record = record | {
        "block_count": int(pairs.base),
        "bipartite": bool(graph.bipartite),
        "divisor": float(graph.divisor),
        "limits": [float(limit) for limit in graph.limits],
        "notes": graph.notes,
        "covariates": list(graph.covariates),
        "iterations": ml.iterations,
        "method": ml.method,
        "bias_corrected": bool(ml.bias_corrected),
    }
    variables = {
        name: (dim, np.asarray(values))
        for dim, arrays in by_dimension.items()
        for name, values in arrays.items()
    }
    return xr.Dataset(variables, attrs={"record": json.dumps(record)})


def _decode(data: xr.Dataset, record: dict[str, Any]) -> MLResult:
    def get(prefix: str, *names: str) -> list[np.ndarray]:
        return [np.array(data[prefix + name]) for name in names]

    # The kernels check no bounds.
    for name in map(str, data.data_vars):
        size = data.sizes["sender" if name.endswith("_rows") else "receiver"]
        is_position = name.endswith(("_rows", "_cols")) and not name.startswith("block")
        if is_position and ((data[name] < 0) | (data[name] >= size)).any():
            raise ValueError(f"{name} is out of range")
    block, listed = get("block_", "rows", "cols"), get("listed_", "rows", "cols", "counts")
    censored = Censored(*get("censored_", *Censored._fields))
    edges = EdgeSet(Pairs(record["block_count"], *block, *listed), censored)
    graph = Graph(
        statistics=Statistics(
            data["R"], data["C"], edges=edges, labels=get("", "senders", "receivers")
        ),
        _edge_list=EdgeList(*get("edge_", *EdgeList._fields)) if "edge_weights" in data else None,
        bipartite=record["bipartite"],
        divisor=record["divisor"],
        limits=tuple(record["limits"]),
        notes=tuple(record["notes"]),
        covariates={
            name: np.array(data[f"covariate_{k}"]) for k, name in enumerate(record["covariates"])
        },
    )
    return restored(graph, {k: np.array(data[k]) for k in ("ml", "ml_uncorrected")}, record)
