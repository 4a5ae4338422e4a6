"""One panel of the comparison: a row per node, with its estimates and intervals."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pymc_betagraph.views import canvas
from pymc_betagraph.views.lettering import name_ticks

MOST_NAMED, NAMED_IF_MORE = 60, 30
_POINTS = ("median", "map", "ml")
_MARKS: dict[str, dict[str, Any]] = {
    "median": {"marker": "o", "color": canvas.BLUE, "markersize": 5.5, "zorder": 3},
    "prior": {"marker": "o", "color": canvas.GREY, "markersize": 5.5, "markerfacecolor": "white"},
    "map": {"marker": "|", "color": canvas.BLACK, "markersize": 9, "zorder": 4},
    "ml": {"marker": "D", "color": canvas.ORANGE, "markersize": 4, "zorder": 5},
}


def figure_height(rows: int) -> float:
    """Inches that leave each named row legible."""
    return 9.0 if rows > MOST_NAMED else 1.4 + max(0.22 * rows, min(0.32 * rows, 4.0))


def draw_forest(ax: Axes, table: pd.DataFrame) -> list[str]:
    """Draw the rows of `estimates` from the top down. Returns notes for under the axis."""
    n, sampled = len(table), "median" in table
    scale = 1.0 if n <= MOST_NAMED else max(np.sqrt(25 / n), 0.12)
    offset = 0.17 if sampled and n <= MOST_NAMED else 0.0
    table = table.assign(y=np.arange(n) - offset)
    informed = table["n_edges"] > 0
    ax.set_xscale("log")
    ax.set(xlim=log_limits(table), ylim=(n - 0.4 + 0.005 * n, -0.6 - 0.005 * n))

    if sampled:
        width = 3.0 if scale == 1 else max(3.0 * scale, 1.0)
        for name, rows, colour in (
            ("median", table[informed], canvas.SKY),
            ("prior", table[~informed], canvas.PALE),
        ):
            _intervals(ax, name, rows["y"], rows["lower"], rows["upper"], colour, width)
            _points(ax, name, rows["y"], rows["median"], scale)
        _points(ax, "map", table["y"][informed], table["map"][informed], scale)
    y, width = table["y"] + 2 * offset, max(1.1 * scale, 0.1) if n < 1000 else 0.05
    _intervals(ax, "ml", y, table["ml_lower"], table["ml_upper"], canvas.ORANGE, width)
    _points(ax, "ml", y, table["ml"], scale)

    lacks = {
        "prior alone" if sampled else "no edges": ~informed,
        "no ML": informed & table["ml"].isna(),
    }
    remarks = np.select(list(lacks.values()), [f" ({lack})" for lack in lacks], "")
    most = n if n <= MOST_NAMED else NAMED_IF_MORE
    name_ticks(ax.yaxis, table.index, most, remarks, fontsize="small")
    canvas.log_ticks(ax.xaxis)
    canvas.tidy(ax, "x")
    if n <= MOST_NAMED:
        ax.tick_params(axis="y", length=0)
        for row in range(1, n, 2):
            ax.axhspan(row - 0.5, row + 0.5, color=canvas.PALE, alpha=0.22, lw=0, zorder=0)
        return []
    counts = [f"{lack}: {hit.sum():,}" for lack, hit in lacks.items() if hit.any()]
    return [f"{most} of {n:,} nodes named", *counts]


def legend_entries(table: pd.DataFrame, axes: np.ndarray, ml: str, prob: float) -> list[Artist]:
    """A key to every kind of mark that was drawn."""
    level = f"{canvas.percent(prob)} interval"
    entries: list[Artist] = []

    def add(name: str, label: str, colour: str, width: float) -> None:
        ink = _MARKS[name]["color"]
        style = {"markerfacecolor": ink, "markeredgecolor": ink, **_MARKS[name], "color": colour}
        entries.append(Line2D([], [], linewidth=width, label=label, **style))

    if "median" in table:
        add("median", f"Posterior median, {level}", canvas.SKY, 3)
        add("map", "MAP" if table["map"].notna().any() else "MAP (none found)", canvas.BLACK, 0)
    add("ml", f"{ml}, {level}", canvas.ORANGE, 1.1)
    if "median" in table and (table["n_edges"] == 0).any():
        add("prior", "Prior alone: no edges", canvas.PALE, 3)
    if any(line.get_gid() == "beyond" for ax in axes for line in ax.lines):
        style: dict[str, Any] = {"marker": ">", "markersize": 4, "linewidth": 0}
        entries.append(Line2D([], [], color=canvas.GREY, label="Runs off the axis", **style))
    return entries


def log_limits(table: pd.DataFrame) -> tuple[float, float]:
    """Limits that hold each estimate that data inform, and each interval within reach of those."""
    informed = table[table["n_edges"] > 0]
    for rows in (informed, table, pd.DataFrame({"ml": [1.0]})):
        if len(points := _finite_logs(rows.filter(_POINTS))):
            break
    ends = _finite_logs(rows.filter(["lower", "upper", "ml_lower", "ml_upper"]))
    reach = max(0.25 * np.ptp(points), np.log(10))
    shown = np.append(points, ends.clip(points.min() - reach, points.max() + reach))
    margin = max(0.04 * np.ptp(shown), 0.01)
    return float(np.exp(shown.min() - margin)), float(np.exp(shown.max() + margin))


def _finite_logs(table: pd.DataFrame) -> np.ndarray:
    values = table.to_numpy(dtype=float).ravel()
    return np.log(values[np.isfinite(values) & (values > 0)])


def _points(ax: Axes, name: str, y: pd.Series, x: pd.Series, scale: float) -> None:
    style = _MARKS[name] | {"markersize": _MARKS[name]["markersize"] * scale}
    many = len(x) > canvas.MOST_VECTOR_MARKS
    ax.plot(x, y, linestyle="none", markeredgewidth=scale, gid=name, rasterized=many, **style)


def _intervals(
    ax: Axes, name: str, y: pd.Series, lower: pd.Series, upper: pd.Series, colour: str, width: float
) -> None:
    """Draw intervals up to the axis's ends, and an arrowhead on those that go further."""
    left, right = ax.get_xlim()
    known = lower.notna()
    ends = lower[known].clip(left, right), upper[known].clip(left, right)
    many = len(y) > canvas.MOST_VECTOR_MARKS
    ax.hlines(y[known], *ends, colour, linewidth=width, gid=f"{name} interval", rasterized=many)
    for edge, beyond, marker in ((left, lower < left, "<"), (right, upper > right, ">")):
        if beyond.any():
            style: dict[str, Any] = {"color": canvas.GREY, "markersize": 2 + 0.7 * width}
            x = np.full(beyond.sum(), edge)
            ax.plot(x, y[beyond], marker, gid="beyond", clip_on=False, rasterized=many, **style)
