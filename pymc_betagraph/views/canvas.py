"""What all plots share: colours, axes, legends and scales."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import (
    LogLocator,
    MaxNLocator,
    NullLocator,
    StrMethodFormatter,
)

from pymc_betagraph.errors import InputError

# From Okabe and Ito's palette. No plot relies on colour alone: shapes or dashes differ too.
BLUE, SKY, ORANGE = "#0072B2", "#8CC8EC", "#D55E00"
BLACK, GREY, PALE = "#000000", "#6E6E6E", "#D4D4D4"

MEANINGS = {
    "a": "a: how much a node sends",
    "b": "b: how much a node resists receiving",
    "sender": "Sender effect: how much a node sends, in {scale}",
    "receiver": "Receiver effect: how much a node receives, in {scale}",
}
# Where the node effects set the size, a and b are left with the tails.
TAILS = {
    "a": "a: the larger, the rarer small flows out",
    "b": "b: the larger, the rarer large flows in",
}
LOGGED = ("a", "b")

# Beyond this many marks a vector file gets slow to open, so they are stored as pixels.
MOST_VECTOR_MARKS = 2000


def panels(ax: Any, count: int, size: tuple[float, float]) -> np.ndarray:
    """The caller's axes as a flat array, or a row of new ones in a figure of `size` inches."""
    if ax is None:
        return plt.subplots(1, count, figsize=size, layout="constrained", squeeze=False)[1][0]
    axes = np.ravel(np.asarray(ax, dtype=object))
    if len(axes) != count or not all(isinstance(one, Axes) for one in axes):
        raise InputError(
            f"ax= must hold {count} Matplotlib axes for this plot, as from "
            f"plt.subplots(1, {count}). Leave it out to get a new figure."
        )
    return axes


def add_legend(
    ax: Axes,
    handles: Sequence[Artist],
    *,
    own_figure: bool,
    columns: int = 3,
    inside: str = "lower right",
) -> None:
    """Put the legend above a figure of our own. In the caller's figure, stay inside the axes."""
    style: dict[str, Any] = {"handles": handles, "fontsize": "small"}
    if own_figure:
        ax.figure.legend(loc="outside upper center", ncols=columns, frameon=False, **style)
    else:
        ax.legend(loc=inside, **style)  # type: ignore[call-overload]


def beside(ax: Axes, texts: Sequence[str]) -> None:
    """Write a text to the right of each of the rows 0, 1, ..."""
    for row, text in enumerate(texts):
        at = {"xycoords": ("axes fraction", "data"), "textcoords": "offset points"}
        ax.annotate(text, (1, row), (6, 0), va="center", fontsize="small", gid="beside", **at)  # type: ignore[arg-type]


def tidy(ax: Axes, grid: Any = "both") -> None:
    """Keep the frame and the grid in the background."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(True, axis=grid, color=PALE, linewidth=0.5)
    ax.set_axisbelow(True)


def log_ticks(axis: Axis) -> None:
    """Label a log axis with a few plain numbers, over the limits that it has now."""
    low, high = sorted(axis.get_view_interval())
    if high / low < 5:
        axis.set_major_locator(MaxNLocator(4))
    else:
        steps = (1, 2, 5) if high / low < 50 else (1, 3) if high / low < 500 else (1,)
        axis.set_major_locator(LogLocator(subs=steps, numticks=7))
    axis.set_minor_locator(NullLocator())
    powers = high / low >= 500 and (high >= 1e6 or low <= 1e-4)
    axis.set_major_formatter(_power_of_ten if powers else StrMethodFormatter("{x:,.8g}"))


def _power_of_ten(value: float, _: Any) -> str:
    # Matplotlib's raised exponents take longer to set than the rest of a plot.
    return f"1e{round(np.log10(value))}".replace("-", "−") if value != 1 else "1"


def fit_axis(ax: Axes, which: str, logged: bool, points: Any, ends: Any) -> None:
    """Give the "x" or the "y" axis its scale, its limits and its ticks."""
    limits = log_limits(points, ends) if logged else _linear_limits(points, ends)
    ax.set(**{f"{which}scale": "log" if logged else "linear", f"{which}lim": limits})
    if logged:
        log_ticks(getattr(ax, f"{which}axis"))
    else:
        ax.locator_params(which, nbins=6)  # type: ignore[arg-type]


def _linear_limits(points: Any, ends: Any) -> tuple[float, float]:
    """As `log_limits`, and with 0 among the points."""
    points, ends = (x[np.isfinite(x)] for x in (np.append(points, 0.0), np.ravel(ends)))
    reach = max(np.ptp(points), np.median(np.abs(ends)) if len(ends) else 0.0) or 1.0
    shown = np.append(points, ends.clip(points.min() - reach, points.max() + reach))
    margin = 0.04 * (np.ptp(shown) or 1.0)
    return float(shown.min() - margin), float(shown.max() + margin)


def log_limits(points: Any, ends: Any) -> tuple[float, float]:
    """Limits that hold all `points`, and the intervals' `ends` that are within reach of them."""
    points, ends = _finite_logs(points), _finite_logs(ends)
    if not len(points):
        return 0.1, 10.0
    reach = max(0.25 * np.ptp(points), np.log(10))
    shown = np.append(points, ends.clip(points.min() - reach, points.max() + reach))
    margin = max(0.04 * np.ptp(shown), 0.01)
    return float(np.exp(shown.min() - margin)), float(np.exp(shown.max() + margin))


def _finite_logs(values: Any) -> np.ndarray:
    values = np.ravel(np.asarray(values, dtype=float))
    return np.log(values[np.isfinite(values) & (values > 0)])


def intervals(
    ax: Axes, at: Any, lower: Any, upper: Any, *, upright: bool = False, **style: Any
) -> None:
    """Draw intervals up to the axis's present ends, and an arrowhead on those that go further."""
    at, lower, upper = (np.asarray(x, dtype=float) for x in (at, lower, upper))
    first, last = ax.get_ylim() if upright else ax.get_xlim()
    known, many = ~np.isnan(lower), len(at) > MOST_VECTOR_MARKS
    draw = ax.vlines if upright else ax.hlines
    ends = lower[known].clip(first, last), upper[known].clip(first, last)
    draw(at[known], *ends, rasterized=many, **style)
    size, heads = 2 + 0.7 * style["linewidth"], "v^" if upright else "<>"
    for edge, beyond, head in zip((first, last), (lower < first, upper > last), heads, strict=True):
        if beyond.any():
            places = np.full(beyond.sum(), edge), at[beyond]
            x, y = places[::-1] if upright else places
            ax.plot(x, y, head, color=GREY, ms=size, gid="beyond", clip_on=False, rasterized=many)


def dots(ax: Axes, x: Any, y: Any, gid: str) -> None:
    """Draw points, the smaller the more there are."""
    size = float(np.clip(14 / max(len(x), 1) ** 0.28, 2.5, 6.0))
    many = len(x) > MOST_VECTOR_MARKS
    ax.plot(x, y, "o", color=BLUE, markersize=size, markeredgewidth=0, gid=gid, rasterized=many)
