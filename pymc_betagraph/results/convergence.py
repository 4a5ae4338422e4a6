"""Sentences on how the search for the mode and the sampling went."""

from __future__ import annotations

from typing import Any

import pandas as pd

from pymc_betagraph.errors import name_some
from pymc_betagraph.notices import Kind, Notice

LARGEST_R_HAT, SMALLEST_ESS = 1.01, 400


def sampling_notices(diagnostics: pd.DataFrame, diverging: Any, has_mode: bool) -> list[str]:
    """What went wrong, or that nothing did. `diagnostics` has a row for each judged element."""
    notices: list[str] = []
    if not has_mode:
        notices.append(
            "No finite mode was found, as happens in a centred hierarchy, so the MAP is NaN. "
            "Sampling started from the ML estimate."
        )
    if diverging.any():
        notices.append(
            f"{int(diverging.sum()):,} of {diverging.size:,} draws ended in a divergence, so the "
            "sampler may have missed part of the posterior. Raise target_accept, or tighten or "
            "reparametrise the prior."
        )
    r_hat, ess = diagnostics["r_hat"], diagnostics["ess_bulk"]
    unmixed = r_hat[r_hat > LARGEST_R_HAT].sort_values(ascending=False)
    if len(unmixed):
        notices.append(
            f"The chains disagree: R-hat is above {LARGEST_R_HAT}, up to "
            f"{r_hat.max():.3f}, for {name_some(unmixed.index, 3)}. Raise tune and draws."
        )
    thin = ess[ess < SMALLEST_ESS].sort_values()
    if len(thin):
        notices.append(
            f"There are too few effective draws: bulk ESS is under {SMALLEST_ESS}, down "
            f"to {ess.min():.0f}, for {name_some(thin.index, 3)}. Raise draws."
        )
    if r_hat.isna().all():
        notices.append("R-hat needs 2 chains of 4 draws or more, so convergence is unchecked.")
    verdict = (
        f"Sampling went well: no divergence, R-hat at most {r_hat.max():.3f} and bulk ESS at "
        f"least {ess.min():,.0f}."
    )
    return notices or [Notice(verdict, Kind.HARMLESS)]
