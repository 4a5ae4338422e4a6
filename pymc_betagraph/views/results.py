"""One view of both kinds of result. It never imports PyMC, which an ML result does not need."""

from __future__ import annotations

from typing import TYPE_CHECKING, TypeAlias

import pandas as pd

from pymc_betagraph.results.ml import MLResult
from pymc_betagraph.results.protocol import ml_of

if TYPE_CHECKING:
    from pymc_betagraph.results.posterior import FitResult

Result: TypeAlias = "FitResult | MLResult"


def ml_name(result: Result) -> str:
    """What to call the ML estimate."""
    return "Bias-corrected ML" if ml_of(result, "A plot").bias_corrected else "ML"


def ml_errors(result: Result) -> str:
    """What to call ML's standard errors."""
    return f"{ml_of(result, 'A plot').errors} standard errors"


def interval_name(result: Result) -> str:
    """What to call the interval from `lower` to `upper` of `estimates`, after its level."""
    return (
        f"interval ({ml_errors(result)})" if isinstance(result, MLResult) else "posterior interval"
    )


def percent(prob: float) -> str:
    """An interval's level, never rounded to another level."""
    return f"{100 * prob:.10g}%"


def leading_name(result: Result) -> str:
    """What to call the column `estimate` of `estimates`."""
    return ml_name(result) if isinstance(result, MLResult) else "Posterior median"


def estimates(result: Result, prob: float) -> pd.DataFrame:
    """The result's table, with ML's interval as `ml_lower` and `ml_upper`.

    `estimate`, `lower` and `upper` come from the posterior if there is one, and else from ML.
    """
    summary = ml_of(result, "A plot").summary(prob=prob)
    table = summary if isinstance(result, MLResult) else result.compare(prob=prob)
    return table.assign(
        estimate=table["median" if "median" in table else "ml"],
        ml_lower=summary["lower"],
        ml_upper=summary["upper"],
    )


def shared_rows(table: pd.DataFrame) -> pd.DataFrame:
    """The rows that belong to no node: the coefficients and rho."""
    return table[table.index.get_level_values("parameter").isin(["coefficient", "reciprocity"])]


def side(table: pd.DataFrame, parameter: str) -> pd.DataFrame:
    """The rows of one parameter, by node."""
    return table[table.index.get_level_values("parameter") == parameter].droplevel("parameter")
