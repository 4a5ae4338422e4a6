"""ML, MAP and posterior side by side, and what to make of their differences."""

from __future__ import annotations

from collections.abc import Iterator

import arviz as az
import numpy as np
import pandas as pd
import xarray as xr

from pymc_betagraph.errors import InputError
from pymc_betagraph.inference.ml import (
    FEW_EDGES,
    MLResult,
    components_of,
    estimate_of,
    relative_bias,
)
from pymc_betagraph.numerics.covariance import variances
from pymc_betagraph.numerics.jit import Floats

LARGEST_R_HAT, SMALLEST_ESS = 1.01, 400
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


def moments(draws: xr.DataArray, prob: float) -> pd.DataFrame:
    """Each element's posterior summaries, and the mean and sd of its log."""
    tables = []
    for chunk in _chunks(draws):
        x = np.ascontiguousarray(chunk.reshape(-1, chunk.shape[2]).T)
        lower, median, upper = np.quantile(x, [0.5 - prob / 2, 0.5, 0.5 + prob / 2], axis=1)
        logs, ddof = np.log(x), int(x.shape[1] > 1)
        columns = {
            "median": median,
            "mean": x.mean(1),
            "sd": x.std(1, ddof=ddof),
            "lower": lower,
            "upper": upper,
            "log_mean": logs.mean(1),
            "log_sd": logs.std(1, ddof=ddof),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def comparison(
    ml: pd.DataFrame, mode: Floats, posterior: pd.DataFrame, checks: pd.DataFrame
) -> pd.DataFrame:
    """Join the ML summary, the mode, `moments` and `diagnostics`."""
    posterior, checks = posterior.set_axis(ml.index), checks.set_axis(ml.index)
    table = ml[["ml", "ml_se"]].assign(map=mode)
    table = pd.concat([table, posterior[["median", "mean", "sd", "lower", "upper"]]], axis=1)
    table["shift"] = (np.log(ml["ml"]) - posterior["log_mean"]) / posterior["log_sd"]
    table["se_ratio"] = ml["ml_se"] / ml["ml"] / posterior["log_sd"]
    return pd.concat([table, checks, ml["n_edges"]], axis=1)


def explain_gap(ml: MLResult, log_means: Floats) -> str:
    """Say how far ML lies from the posterior, and how much of that is its known bias."""
    theta = estimate_of(ml, corrected=False)
    known = np.isfinite(theta)
    trusted = known & (ml.graph.statistics.degrees >= FEW_EDGES)
    used = trusted if trusted.any() else known
    gap = float(np.mean(np.log(theta[used]) - log_means[used]))
    subject = "Uncorrected, ML" if ml.bias_corrected else "ML"
    nodes = f" over nodes with {FEW_EDGES} or more edges" if 0 < trusted.sum() < known.sum() else ""
    side = "above" if gap > 0 else "below"
    text = f"{subject} lies {abs(np.expm1(gap)):.1%} {side} the posterior on average{nodes}."
    try:
        bias = relative_bias(ml.graph, theta)
    except InputError:
        return f"{text} Its bias cannot be computed for censored or very large graphs."
    # The gap is in logs, where the bias is smaller by half the squared relative error.
    bias -= 0.5 * variances(theta, components_of(ml.graph)) / theta**2
    known_part = float(bias[used].mean())
    text += f" Its known first-order bias is {np.expm1(known_part):+.1%}"
    if known_part * gap <= 0:
        return f"{text}, so the gap comes from the prior."
    if known_part / gap >= 1:
        return f"{text}, which explains all of that gap."
    return (
        f"{text}, or {known_part / gap:.0%} of that gap; the rest is the prior and higher orders."
    )
