"""One panel of the comparison: a row per node or term, with its estimates and intervals."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D

from pymc_betagraph.views import canvas
from pymc_betagraph.views.lettering import LONGEST, name_ticks
from pymc_betagraph.views.results import Result, ml_errors, ml_name, percent

MOST_NAMED = 60
_MARKS: dict[str, dict[str, Any]] = {
    "median": {"marker": "o", "color": canvas.BLUE, "markersize": 5.5, "zorder": 5},
    "prior": {"marker": "o", "color": canvas.GREY, "markersize": 5.5, "markerfacecolor": "white"},
    "map": {"marker": "|", "color": canvas.BLACK, "markersize": 9, "zorder": 4},
    "ml": {"marker": "D", "color": canvas.ORANGE, "markersize": 4, "zorder": 4},
}


def figure_height(rows: int) -> float:
    """Inches that leave each named row legible."""
    return 12.0 if rows > MOST_NAMED else 1.4 + max(0.22 * rows, min(0.32 * rows, 4.0))


def draw_forest(
    ax: Axes, table: pd.DataFrame, *, logged: bool, longest: int = LONGEST, noun: str = "nodes"
) -> list[str]:
    """Draw the rows of `estimates` from the top down. Returns notes for under the axis."""
    n, sampled = len(table), "median" in table
    scale = float(np.clip(np.sqrt(MOST_NAMED / n), 0.15, 1.0))
    offset = 0.18 if sampled else 0.0
    table = table.assign(y=np.arange(n) - offset)
    informed = table["n_edges"] > 0
    framed = table[informed] if informed.any() else table
    ends = framed.filter(["lower", "upper", "ml_lower", "ml_upper"])
    canvas.fit_axis(ax, "x", logged, framed.filter(["median", "map", "ml"]), ends)
    if not logged:
        ax.axvline(0, color=canvas.GREY, linewidth=1, zorder=1)
    ax.set_ylim(n - 0.4 + 0.005 * n, -0.6 - 0.005 * n)

    if sampled:
        for name, rows, colour in (
            ("median", table[informed], canvas.SKY),
            ("prior", table[~informed], canvas.PALE),
        ):
            style: dict[str, Any] = {"color": colour, "linewidth": 3 * scale, "gid": name}
            canvas.intervals(ax, rows["y"], rows["lower"], rows["upper"], **style)
            _points(ax, name, rows["y"], rows["median"], scale)
        _points(ax, "map", table["y"][informed], table["map"][informed], scale)
    # Where rows overlap, ML's intervals fade so that they do not hide the rest.
    y, alpha = table["y"] + 2 * offset, float(np.clip(300 / n, 0.1, 1.0))
    style = {"color": canvas.ORANGE, "linewidth": 1.1 * scale, "gid": "ml", "alpha": alpha}
    canvas.intervals(ax, y, table["ml_lower"], table["ml_upper"], **style)
    _points(ax, "ml", y, table["ml"], scale)

    lacks = {
        "prior alone" if sampled else "no edges": ~informed,
        "no ML": informed & table["ml"].isna(),
        "ML infinite": informed & np.isinf(table["ml"]),
    }
    remarks = np.select(list(lacks.values()), [f" ({lack})" for lack in lacks], "")
    named = name_ticks(
        ax.yaxis, table.index, MOST_NAMED, remarks, noun=noun, longest=longest, fontsize="small"
    )
    canvas.tidy(ax, "x")
    if n <= MOST_NAMED:
        ax.tick_params(axis="y", length=0, pad=6)
        stripes = [[(0, k - 0.5), (1, k - 0.5), (1, k + 0.5), (0, k + 0.5)] for k in range(1, n, 2)]
        style = {"color": canvas.PALE, "alpha": 0.22, "linewidth": 0, "zorder": 0}
        bands = PolyCollection(stripes, transform=ax.get_yaxis_transform(), **style)
        ax.add_collection(bands, autolim=False)
        return []
    counts = [f"{lack}: {hit.sum():,}" for lack, hit in lacks.items() if hit.any()]
    return [named, *counts]


def legend_entries(
    table: pd.DataFrame, axes: Iterable[Axes], result: Result, prob: float
) -> list[Artist]:
    """A key to every kind of mark that was drawn."""
    level = f"{percent(prob)} interval"
    entries: list[Artist] = []

    def add(name: str, label: str, colour: str, width: float) -> None:
        ink = _MARKS[name]["color"]
        style = {"markerfacecolor": ink, "markeredgecolor": ink, **_MARKS[name], "color": colour}
        entries.append(Line2D([], [], linewidth=width, label=label, **style))

    if "median" in table:
        add("median", f"Posterior median, {level}", canvas.SKY, 3)
        add("map", "MAP" if table["map"].notna().any() else "MAP (none found)", canvas.BLACK, 0)
    add("ml", f"{ml_name(result)}, {level} ({ml_errors(result)})", canvas.ORANGE, 1.1)
    if "median" in table and (table["n_edges"] == 0).any():
        add("prior", "Prior alone: no edges", canvas.PALE, 3)
    if any(line.get_gid() == "beyond" for ax in axes for line in ax.lines):
        style: dict[str, Any] = {"marker": ">", "markersize": 4, "linewidth": 0}
        entries.append(Line2D([], [], color=canvas.GREY, label="Runs off the axis", **style))
    return entries


def _points(ax: Axes, name: str, y: pd.Series, x: pd.Series, scale: float) -> None:
    style = _MARKS[name] | {"markersize": _MARKS[name]["markersize"] * scale}
    many = len(x) > canvas.MOST_VECTOR_MARKS
    ax.plot(x, y, linestyle="none", markeredgewidth=scale, gid=name, rasterized=many, **style)
