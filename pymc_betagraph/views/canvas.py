"""What all plots share: colours, axes, legends and scales."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from pymc_betagraph.errors import InputError

# From Okabe and Ito's palette. No plot relies on colour alone: shapes or dashes differ too.
BLUE, SKY, ORANGE = "#0072B2", "#8CC8EC", "#D55E00"
BLACK, GREY, PALE = "#000000", "#6E6E6E", "#D4D4D4"

MEANINGS = {"a": "a: how much a node sends", "b": "b: how much a node resists receiving"}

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


def add_legend(ax: Axes, handles: Sequence[Artist], *, own_figure: bool, columns: int = 3) -> None:
    """Put the legend above a figure of our own. In the caller's figure, stay inside the axes."""
    style: dict[str, Any] = {"handles": handles, "fontsize": "small"}
    if own_figure:
        ax.figure.legend(loc="outside upper center", ncols=columns, frameon=False, **style)
    else:
        ax.legend(loc="lower right", **style)


def tidy(ax: Axes, grid: Any = "both") -> None:
    """Keep the frame and the grid in the background."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(True, axis=grid, color=PALE, linewidth=0.5)
    ax.set_axisbelow(True)


def log_ticks(axis: Axis) -> None:
    """Label a log axis with a few plain numbers, over the limits that it has now."""
    low, high = sorted(axis.get_view_interval())
    if high / low < 5:
        axis.set_major_locator(MaxNLocator(5))
    else:
        steps = (1, 2, 5) if high / low < 200 else (1,)
        axis.set_major_locator(LogLocator(subs=steps, numticks=7))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:,g}".replace("e+0", "e")))


def percent(prob: float) -> str:
    """An interval's level, never rounded to another level."""
    return f"{100 * prob:.10g}%"
