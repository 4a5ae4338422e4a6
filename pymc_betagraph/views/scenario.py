"""A picture of who gains and who loses in a scenario."""

from __future__ import annotations

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.period_labels import period_text
from pymc_betagraph.results.scenario import scenario
from pymc_betagraph.views import canvas
from pymc_betagraph.views.lettering import name_ticks
from pymc_betagraph.views.results import Result, percent

_QUANTILES = ["median", "lower", "upper"]
_SUMS = {None: "flow", "sender": "outflow", "receiver": "inflow", "net": "inflow less outflow"}
_LONGEST_LABEL = 44


def plot_scenario(
    table: pd.DataFrame | Result, *, most: int = 24, ax: Axes | None = None, **options: Any
) -> Axes:
    """Plot the largest gains and losses of a scenario, in the table's own units.

    Each row has its interval, and beside it the observed flow and the scenario's median. Rows that
    do not change are left out, and the axis counts them.

    Parameters
    ----------
    table : pandas.DataFrame, FitResult or MLResult
        What `scenario` returned, or a result to run it on.
    most : int
        How many rows to draw. Where more change, gains and losses share them equally.
    ax : matplotlib.axes.Axes, optional
    **options
        Passed to `scenario` with a result, such as `pairs`, `by` and `keep`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ml = bg.fit_ml(bg.load_example("austria"), formula="log(distance)")
    >>> tunnel = pd.DataFrame({"sender": ["Tyrol"], "receiver": ["Vienna"], "distance": [200]})
    >>> ax = bg.plot_scenario(bg.scenario(ml, pairs=tunnel, by="receiver", keep="sender"))
    >>> ax.get_yticklabels()[0].get_text()
    'Vienna'
    """
    if not isinstance(most, Integral) or most < 1:
        raise InputError(f"most={most!r} must be a whole number, at least 1.")
    rows = _scenario_of(table, options)
    gains = rows[_QUANTILES].to_numpy() - rows[["observed"]].to_numpy()
    unknown = np.isnan(gains).any(axis=1)
    moving = np.flatnonzero(gains.any(axis=1) & ~unknown)
    shown = moving[_largest(gains[moving], most)]
    (median, lower, upper), y = gains[shown].T, np.arange(len(shown))

    [panel] = canvas.panels(ax, 1, (8.0, 1.9 + 0.24 * len(shown)))
    canvas.fit_axis(panel, "x", False, median, [lower, upper])
    handles: list[Any] = []
    for name, hit, colour in (
        ("gain", median > 0, canvas.SKY),
        ("loss", median < 0, canvas.ORANGE),
    ):
        if hit.any():
            style = {"color": colour, "label": f"Median {name}", "gid": name}
            handles.append(panel.barh(y[hit], median[hit], 0.7, **style))
    canvas.intervals(panel, y, lower, upper, color=canvas.BLACK, linewidth=1.2, gid="interval")
    level = f"{percent(rows.attrs['prob'])} interval"
    handles.append(Line2D([], [], color=canvas.BLACK, linewidth=1.2, label=level))
    panel.axvline(0, color=canvas.GREY, linewidth=0.8)
    panel.set(ylim=(max(len(shown), 1) - 0.5, -0.5), yticks=[])
    if len(shown):
        name_ticks(panel.yaxis, _labels(rows.index[shown]), len(shown), longest=_LONGEST_LABEL)
    ends = rows[["observed", "median"]].to_numpy()[shown]
    canvas.beside(panel, [_from_to(*x) for x in ends])
    hidden = {
        "with smaller changes": len(moving) - len(shown),
        "unchanged": len(rows) - len(moving) - unknown.sum(),
        "without a prediction": unknown.sum(),
    }
    rest = ", ".join(f"{count:,} {why}" for why, count in hidden.items() if count)
    what = _SUMS.get(rows.attrs["by"], "the sum of flows")
    panel.set_xlabel(f"Change in {what}" + f"\nNot shown: {rest}" * bool(rest))
    canvas.tidy(panel, "x")
    canvas.add_legend(panel, handles, own_figure=ax is None)
    return panel


def _scenario_of(table: Any, options: dict[str, Any]) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame):
        if "pairs" not in options:
            raise InputError("Pass what bg.scenario returned, or a result with its pairs=.")
        return scenario(table, **options)
    if not ({"observed", *_QUANTILES} <= {*table} and {"prob", "by"} <= {*table.attrs}):
        raise InputError("This table is not a scenario. Pass what bg.scenario returned.")
    if options:
        raise InputError(
            f"This scenario is already computed, so {next(iter(options))}= cannot change it. Pass "
            "that to bg.scenario, or pass the result here."
        )
    return table


def _largest(gains: np.ndarray, most: int) -> np.ndarray:
    """Up to `most` rows, from the largest gain to the largest loss."""
    # Many counts have a median gain of exactly 0, and then the interval decides.
    median, reach = gains[:, 0], gains[:, 1] + gains[:, 2]
    order = np.lexsort((-reach, -median))
    if len(order) <= most:
        return order
    losing = int((np.where(median == 0, reach, median) < 0).sum())
    losers = min(losing, max(most // 2, most - (len(order) - losing)))
    return np.r_[order[: most - losers], order[len(order) - losers :]]


def _labels(index: pd.Index) -> list[str]:
    levels = index.to_frame(index=False)
    periods = levels.pop("period") if levels.shape[1] > 1 and "period" in levels else None
    names = [" → ".join(map(period_text, row)) for row in levels.itertuples(index=False)]
    if periods is None:
        return names
    return [f"{name}, {period_text(x)}" for name, x in zip(names, periods, strict=True)]


def _from_to(before: float, after: float) -> str:
    """With as many digits as it takes to tell the two apart."""
    for digits in range(3, 8):
        texts = [
            f"{x:,.0f}" if abs(x) >= 10**digits else f"{x:,.{digits}g}" for x in (before, after)
        ]
        if texts[0] != texts[1]:
            break
    return " → ".join(texts).replace("-", "−")
