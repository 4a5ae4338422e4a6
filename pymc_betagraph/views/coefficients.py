"""A plot of a formula's coefficients."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pymc_betagraph.errors import InputError, name_some
from pymc_betagraph.results.protocol import fitted
from pymc_betagraph.views import canvas, forest
from pymc_betagraph.views.results import Result, estimates, shared_rows

_LONGEST_TERM = 48


def plot_coefficients(
    result: Result,
    *,
    terms: Iterable[str] | None = None,
    prob: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Plot a formula's coefficients, and rho if there is one: ML, the MAP and the posterior.

    A coefficient is the change in the log-odds per unit of its term, so the terms' units differ.
    Each row has its numbers beside it: the posterior's, or ML's for an ML result.

    Parameters
    ----------
    result : FitResult or MLResult
        Of a fit with a formula.
    terms : iterable of str, optional
        Draw only these rows of the summary, in this order. The default leaves out the intercept,
        unless there is nothing else.
    prob : float
        The level of all intervals.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ml = bg.fit_ml(bg.load_example("austria"), formula="log(distance)")
    >>> ax = bg.plot_coefficients(ml)
    """
    ml = fitted(result, "plot_coefficients").ml
    if ml.formula is None:
        raise InputError(
            'plot_coefficients needs a fit with a formula, such as formula="log(distance)". For a '
            "and b use plot_comparison, and for a model of your own arviz.plot_forest."
        )
    rows = _chosen(shared_rows(estimates(result, prob)).droplevel("parameter"), terms)
    [panel] = canvas.panels(ax, 1, (8.0, forest.figure_height(len(rows)) + 0.3))
    notes = forest.draw_forest(panel, rows, logged=False, longest=_LONGEST_TERM, noun="terms")
    if len(rows) <= forest.MOST_NAMED:
        canvas.beside(panel, [_numbers(row) for row in rows.itertuples()])
    rho = "; rho is a correlation" if ml.reciprocity and "rho" in rows.index else ""
    rho += "; phi is the carry-over" * (ml.graph.periods is not None and "phi" in rows.index)
    scale = ml._estimate.model.family.scale
    panel.set_xlabel("\n".join([f"Change in the {scale} per unit{rho}", *notes]))
    entries = forest.legend_entries(rows, [panel], result, prob)
    canvas.add_legend(panel, entries, own_figure=ax is None)
    return panel


def _chosen(rows: pd.DataFrame, terms: Iterable[str] | None) -> pd.DataFrame:
    if terms is None:
        return rows.iloc[1:] if len(rows) > 1 else rows
    wanted = list(dict.fromkeys([terms] if isinstance(terms, str) else terms))
    unknown = [term for term in wanted if term not in rows.index]
    if unknown or not wanted:
        problem = f"The fit has no term {name_some(unknown)}" if wanted else "terms= is empty"
        raise InputError(f"{problem}. Choose among {name_some(rows.index, 12)}.")
    return rows.loc[wanted]


def _numbers(row: Any) -> str:
    if np.isnan(row.estimate):
        return ""
    return f"{row.estimate:#.3g} ({row.lower:#.3g} to {row.upper:#.3g})".replace("-", "−")
