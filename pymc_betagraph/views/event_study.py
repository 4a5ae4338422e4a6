"""A covariate's effect in each period, or at each distance from an event."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pymc_betagraph.errors import InputError, name_some
from pymc_betagraph.graph.panel_index import Series, period_position, periods_of
from pymc_betagraph.graph.period_labels import period_text
from pymc_betagraph.numerics.jit import Floats
from pymc_betagraph.results.forecast import require_periods
from pymc_betagraph.results.protocol import Result
from pymc_betagraph.views import canvas
from pymc_betagraph.views.contrasts import Contrasts
from pymc_betagraph.views.forecast import period_axis
from pymc_betagraph.views.lettering import lettering
from pymc_betagraph.views.results import interval_name, leading_name, percent

_MOST_LEVELS = 200


def plot_event_study(
    result: Result,
    covariate: str,
    *,
    event_time: bool = False,
    reference: Any = None,
    prob: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Plot a coefficient by period, for a formula such as ``"agreement:C(year)"``.

    Parameters
    ----------
    result : FitResult or MLResult
        Of a panel.
    covariate : str
        A covariate of the formula, with numbers for values. Its effect is that of one unit, or of
        one unit of its logarithm if the formula takes that.
    event_time : bool
        True if the covariate counts the periods since each pair's own event, as in the formula
        ``"C(since)"``. The plot then has the effect of each of its values.
    reference : optional
        The period, or the event time, from which the effects are measured. The default is -1 for
        event times. For periods there is none, unless pair effects take up the covariate's level;
        then it is the first period.
    prob : float
        The level of the intervals.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ml = bg.fit_ml(bg.load_example("trade"), formula="log(distance):C(year)")
    >>> bg.plot_event_study(ml, "distance", reference=2019).get_xlabel()
    'year'
    """
    effects = Contrasts(result, prob, "plot_event_study")
    require_periods(effects.graph, "plot_event_study", 2)
    if covariate not in numeric_covariates(effects):
        raise InputError(
            f"The formula has no covariate {covariate!r} whose values are numbers. It has "
            f"{name_some(numeric_covariates(effects)) or 'none'}. For an effect in each period, "
            f"fit a term such as policy:C({periods_of(effects.graph).name})."
        )
    return draw_event_study(effects, covariate, event_time, reference, ax)


def draw_event_study(
    effects: Contrasts,
    name: str,
    event_time: bool = False,
    reference: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """`plot_event_study`, from draws that several plots can share."""
    graph, unit = effects.graph, name
    base: int | None
    if event_time:
        places, change, base = _by_event_time(effects, name, reference)
    else:
        places, (change, unit) = periods_of(graph).labels, change_by_period(effects, name)
        base = _reference_period(effects, name, reference)
    # In a period without the policy, its coefficient rests on the prior alone.
    informed = np.abs(effects.edges.terms).max(1) > 0  # type: ignore[arg-type]
    change = change if base is None else change - change[:, [base]]
    estimate, lower, upper = effects.interval(change)
    shown = ~np.isnan(estimate) & ~change[~informed].any(0) & (np.arange(len(places)) != base)

    [panel], result = canvas.panels(ax, 1, (7.5, 4.5)), effects.result
    panel.axhline(0, color=canvas.GREY, lw=0.8)
    level = f"{percent(effects.prob)} {interval_name(result)}"
    bars = panel.vlines(places[shown], lower[shown], upper[shown], canvas.SKY, lw=3, label=level)
    style: dict[str, Any] = {"color": canvas.BLUE, "label": leading_name(result), "gid": "effect"}
    handles = [*panel.plot(places[shown], estimate[shown], "o", **style), bars]
    if base is not None:
        style = {"color": canvas.BLACK, "mfc": "white", "label": "Reference"}
        handles += panel.plot(places[[base]], [0], "o", **style)
    panel.set_ylabel(f"Change in the {effects.model.family.scale}")
    title = "Effect at each event time" if event_time else f"Effect of {unit} in each period"
    if len(lacking := places[~shown & (np.arange(len(places)) != base)]):
        title += f"; no estimate for {', '.join(map(period_text, lacking))}"
    [text, label], style = lettering([title, name], 80)
    panel.set_title(text, fontsize="medium", **style)
    if event_time:
        panel.set_xlabel(label, **style)
        panel.xaxis.set_major_locator(MaxNLocator(12, integer=True))
    else:
        period_axis(panel, graph)
    canvas.tidy(panel, "y")
    canvas.add_legend(panel, handles, own_figure=ax is None, inside="best")
    return panel


def numeric_covariates(effects: Contrasts) -> list[str]:
    """The formula's covariates that hold numbers, other than the period."""
    own, period = effects.graph.covariates, periods_of(effects.graph).name
    return [
        x for x in effects.model.covariates if x in own and own[x].dtype != object and x != period
    ]


def change_by_period(effects: Contrasts, name: str) -> tuple[Floats, str]:
    """By term and period, what one unit of a covariate changes, and what that unit is of."""
    periods, values = periods_of(effects.graph), effects.column(name)
    edges, low = np.zeros(len(periods.times), np.int64), np.quantile(values, 0.5, method="lower")
    logged = any(f"log({x})" in term for term in effects.names for x in (name, f"`{name}`"))
    low = low if logged or len(np.unique(values)) > 2 else values.min()
    aliases = {"period", periods.name}.intersection(effects.model.covariates)
    when = dict.fromkeys(aliases, periods.as_covariate(periods.times))
    before, after = (
        effects.terms(edges, {**when, name: np.full(len(edges), x)})
        for x in (low, low * np.e if logged else low + 1)
    )
    return after - before, f"log({name})" if logged else name


def _reference_period(effects: Contrasts, name: str, reference: Any) -> int | None:
    if reference is not None:
        return period_position(effects.graph, reference, "reference")
    steady = not Series.of(effects.graph).varies(effects.column(name))
    return 0 if steady and effects.model.has("pairs") else None


def _by_event_time(effects: Contrasts, name: str, reference: Any) -> tuple[pd.Index, Floats, int]:
    levels, reference = np.unique(effects.column(name)), -1 if reference is None else reference
    if len(levels) > _MOST_LEVELS:
        raise InputError(
            f"{name!r} has {len(levels):,} values, which are too many for event times. Use "
            "plot_effect for its curve."
        )
    if reference not in levels.tolist():
        raise InputError(
            f"{name!r} is never {reference!r}. Set reference= to one of its values, which run "
            f"from {levels[0]:g} to {levels[-1]:g}."
        )
    terms = effects.terms(np.zeros(len(levels), np.int64), {name: levels})
    return pd.Index(levels), terms, levels.tolist().index(reference)
