"""ML, MAP and posterior side by side, with the sampler's diagnostics."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import arviz as az
import numpy as np
import pandas as pd
import xarray as xr

from pymc_betagraph.numerics.jit import Bools, Floats

_CHUNK = 500


def _chunks(draws: xr.DataArray) -> Iterator[Floats]:
    """(chain, draw, a few parameters) at a time, so that no summary copies all the draws."""
    values = draws.to_numpy().reshape(*draws.shape[:2], -1)
    for start in range(0, values.shape[2], _CHUNK):
        yield values[:, :, start : start + _CHUNK]


def diagnostics(draws: xr.DataArray) -> pd.DataFrame:
    """ArviZ's bulk ESS and R-hat for each element. They need 4 draws, and R-hat 2 chains."""
    tables = []
    for chunk in _chunks(draws):
        data = xr.Dataset({"x": (("chain", "draw", "element"), chunk)})
        table = pd.DataFrame(np.nan, range(chunk.shape[2]), ["ess_bulk", "r_hat"])
        with np.errstate(all="ignore"):  # a constant has no variance
            if chunk.shape[1] >= 4:
                table["ess_bulk"] = az.ess(data, method="bulk")["x"].to_numpy()
            if chunk.shape[1] >= 4 and chunk.shape[0] > 1:
                table["r_hat"] = az.rhat(data)["x"].to_numpy()
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def element_names(name: str, draws: xr.DataArray) -> list[str]:
    """Each element by its labels, as in "position[Texas, 2]"."""
    labels = [draws[dim].to_numpy().tolist() for dim in draws.dims[2:]]
    names = [f"{name}[{', '.join(map(str, index))}]" for index in product(*labels)]
    return names if len(names) > 1 else [name] * len(names)


def moments(draws: xr.DataArray, prob: float, logged: bool) -> pd.DataFrame:
    """Each element's posterior summaries, with the `centre` and `spread` of it or of its log."""
    tables = []
    for chunk in _chunks(draws):
        x = np.ascontiguousarray(chunk.reshape(-1, chunk.shape[2]).T)
        lower, median, upper = np.quantile(x, [0.5 - prob / 2, 0.5, 0.5 + prob / 2], axis=1)
        scaled, ddof = np.log(x) if logged else x, int(x.shape[1] > 1)
        columns = {
            "median": median,
            "mean": x.mean(1),
            "sd": x.std(1, ddof=ddof),
            "lower": lower,
            "upper": upper,
            "centre": scaled.mean(1),
            "spread": scaled.std(1, ddof=ddof),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def comparison(
    ml: pd.DataFrame, mode: Floats, posterior: pd.DataFrame, checks: pd.DataFrame, logged: Bools
) -> pd.DataFrame:
    """Join the ML summary, the mode, `moments` and `diagnostics`."""
    posterior, checks = posterior.set_axis(ml.index), checks.set_axis(ml.index)
    table = ml[["ml", "ml_se"]].assign(map=mode)
    table = pd.concat([table, posterior[["median", "mean", "sd", "lower", "upper"]]], axis=1)
    with np.errstate(all="ignore"):
        position = np.where(logged, np.log(ml["ml"]), ml["ml"])
    table["shift"] = (position - posterior["centre"]) / posterior["spread"]
    table["se_ratio"] = ml["ml_se"] / np.where(logged, ml["ml"], 1.0) / posterior["spread"]
    return pd.concat([table, checks, ml["n_edges"]], axis=1)
