"""A sentence or two on what the checks found, allowing for how many there are."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from pymc_betagraph.checks import periods
from pymc_betagraph.checks.covariates import PREFIX

# What it means if a statistic is too low, and too high.
_MEANINGS = {
    "reciprocity": (
        "a large flow one way goes with a small flow back",
        "a large flow one way goes with a large flow back",
    ),
    "cyclic_triads": ("small flows form cycles", "large flows form cycles"),
    "transitive_triads": ("small flows cluster in triangles", "large flows cluster in triangles"),
    "low_rank": (
        "senders differ too evenly in the receivers that they favour",
        "groups of senders favour the same receivers",
    ),
    "row_spread": (
        "the senders' flows are too alike in spread",
        "some senders' flows vary more or less than it allows",
    ),
    "column_spread": (
        "the receivers' flows are too alike in spread",
        "some receivers' flows vary more or less than it allows",
    ),
    "tail_weight": ("extreme flows are too rare", "extreme flows are too common"),
    "repeats": ("repeats of a pair differ too much", "repeats of a pair resemble each other"),
    **periods.MEANINGS,
}
_MOST_NAMED = 3


def failures(excess: pd.DataFrame, p_values: pd.Series, prob: float) -> list[str]:
    """The failed checks, the worst first. `excess` is the data's statistic less the replicate's.

    A check counts only if it stands out further than the most extreme of a replicate's checks
    does (Westfall and Young's max-T), so that `1 - prob` is the rate of false alarms over all.
    """
    # Standardising the data along with the replicates keeps them exchangeable.
    pooled = np.vstack([np.zeros(excess.shape[1]), excess])
    spread = np.nanstd(pooled, axis=0)
    scores = np.abs(pooled - np.nanmean(pooled, axis=0)) / np.where(spread > 0, spread, np.inf)
    joint = (np.nanmax(scores, axis=1)[:, None] >= scores[0]).mean(axis=0)
    alone = p_values.to_numpy() <= 1 - prob
    return [excess.columns[k] for k in np.argsort(-scores[0]) if alone[k] and joint[k] <= 1 - prob]


def verdict(
    excess: pd.DataFrame,
    p_values: pd.Series,
    prob: float,
    modelled: Collection[str] = (),
    totals: Mapping[str, str] | None = None,
) -> str:
    """Say what is wrong. `modelled` are the covariates that the model uses.

    `p_values` may go on past the columns of `excess`. `totals` has the meanings of the checks of
    totals that failed.
    """
    failed = failures(excess, p_values[excess.columns], prob)
    alone, sums = p_values.to_numpy() <= 1 - prob, _join(list((totals or {}).values()))
    if sums and not failed:
        return f"The model does not fit the totals: {sums}."
    if not failed:
        found = (
            f"The {len(alone)} checks together find no misfit at the {100 * (1 - prob):g}% level"
        )
        if not alone.any():
            return f"{found}."
        return f"{found}: among so many, {_join(list(p_values.index[alone]))} can be off by chance."
    named = [_meaning(name, excess[name].median() > 0, modelled) for name in failed[:_MOST_NAMED]]
    rest = failed[_MOST_NAMED:]
    also = f"; it also fails on {_join(rest)}" if rest else ""
    return (
        f"The model does not fit: {_join(named)}{also}."
        + f" Its totals are off: {sums}." * bool(sums)
    )


def _meaning(name: str, high: bool, modelled: Collection[str]) -> str:
    if name in _MEANINGS:
        return f"{_MEANINGS[name][int(high)]} ({name})"
    covariate = "the covariate" if name == PREFIX else name.removeprefix(f"{PREFIX}_")
    if covariate in modelled:
        return f"what it leaves unexplained still {'rises' if high else 'falls'} with {covariate}"
    return f"flows {'rise' if high else 'fall'} with {covariate}"


def _join(parts: list[str]) -> str:
    return " and ".join(parts) if len(parts) < 3 else f"{', '.join(parts[:-1])}, and {parts[-1]}"
