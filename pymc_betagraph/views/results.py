"""A result's estimates, and what to call them. It never imports PyMC, which ML does not need."""

from __future__ import annotations

import pandas as pd

from pymc_betagraph.results.protocol import Result as Result
from pymc_betagraph.results.protocol import fitted


def ml_name(result: Result) -> str:
    """What to call the ML estimate."""
    return "Bias-corrected ML" if fitted(result, "A plot").ml.bias_corrected else "ML"


def ml_errors(result: Result) -> str:
    """What to call ML's standard errors."""
    return f"{fitted(result, 'A plot').ml.errors} standard errors"


def interval_name(result: Result) -> str:
    """What to call the interval from `lower` to `upper` of `estimates`, after its level."""
    sampled = fitted(result, "A plot").sampled
    return "posterior interval" if sampled else f"interval ({ml_errors(result)})"


def percent(prob: float) -> str:
    """An interval's level, never rounded to another level."""
    return f"{100 * prob:.10g}%"


def leading_name(result: Result) -> str:
    """What to call the column `estimate` of `estimates`."""
    return "Posterior median" if fitted(result, "A plot").sampled else ml_name(result)


def estimates(result: Result, prob: float) -> pd.DataFrame:
    """The result's table, with ML's interval as `ml_lower` and `ml_upper`.

    `estimate`, `lower` and `upper` come from the posterior if there is one, and else from ML.
    """
    fit = fitted(result, "A plot")
    summary, table = fit.ml.summary(prob=prob), fit.table(prob)
    return table.assign(
        estimate=table["median" if "median" in table else "ml"],
        ml_lower=summary["lower"],
        ml_upper=summary["upper"],
    )


def shared_rows(table: pd.DataFrame) -> pd.DataFrame:
    """The rows that belong to no node: the coefficients, rho and phi."""
    return table[
        table.index.get_level_values("parameter").isin(["coefficient", "reciprocity", "carry_over"])
    ]


def side(table: pd.DataFrame, parameter: str) -> pd.DataFrame:
    """The rows of one parameter, by node."""
    return table[table.index.get_level_values("parameter") == parameter].droplevel("parameter")
