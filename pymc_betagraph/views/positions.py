"""A map of the latent positions."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.colors import to_rgba

from pymc_betagraph.errors import InputError, check_choice
from pymc_betagraph.models.positions.summary import Positions
from pymc_betagraph.numerics.jit import Floats
from pymc_betagraph.results.ml import check_prob
from pymc_betagraph.results.positions import positions_of
from pymc_betagraph.views import canvas
from pymc_betagraph.views.lettering import name_points, name_ticks
from pymc_betagraph.views.results import Result, percent

MOST_NAMED, MOST_ROWS = 200, 60
_STYLES = {"sender": (canvas.BLUE, "o"), "receiver": (canvas.ORANGE, "s")}
# Beyond this many points the figure grows, and its lettering shrinks.
_FEW = 60
# The regions shrink by the first of these factors at which they cover this share of the map.
_SHRINKING, _MOST_COVER = (1, 2, 3, 5, 10, 20, 50), 0.5
# A symmetry beyond this is put into words.
_CLEAR = 0.5

# By side, the nodes' labels and their draws by draw, node and axis.
Sides = dict[str, tuple[pd.Index, Floats]]


def plot_positions(
    result: Result,
    *,
    dimensions: int | Sequence[int] | None = None,
    side: Literal["sender", "receiver", "both"] | None = None,
    prob: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Plot the nodes at their latent positions, each with its name and its uncertainty.

    Senders that lie close together favour the same receivers. The map has no compass: it means
    the same turned or mirrored. Nodes without edges have only their prior, and are left out.
    If the regions would cover the map, all shrink by one factor, which the title states.

    Parameters
    ----------
    result : FitResult
        A fit with `latent=`.
    dimensions : int, or two of them, optional
        The columns of ``result.positions()`` to show. The default is the first two. A single one
        is shown as a ranking.
    side : {"sender", "receiver", "both"}, optional
        The default is "sender", and "both" in a bipartite graph.
    prob : float
        The level of each position's ellipse or interval.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> result = bg.fit(bg.load_example("austria"), latent=2, random_seed=1, progressbar=False)
    >>> ax = bg.plot_positions(result, side="both", prob=0.5)
    """
    check_prob(prob)
    return draw_positions(positions_of(result, "plot_positions"), dimensions, side, prob, ax)


def draw_positions(
    positions: Positions, dimensions: Any, side: str | None, prob: float, ax: Axes | None = None
) -> Axes:
    """`plot_positions`, from the aligned draws."""
    graph, axes = positions.graph, _chosen_axes(dimensions, len(positions.axes))
    side = ("both" if graph.bipartite else "sender") if side is None else side
    check_choice("side", side, [*_STYLES, "both"])
    labels, draws = (graph.senders, graph.receivers), (positions.senders, positions.receivers)
    sides, hidden = {}, 0
    for name, nodes, x, linked in zip(_STYLES, labels, draws, positions.linked, strict=True):
        if side in (name, "both"):
            sides[name] = nodes[linked], x[:, linked][..., axes]
            hidden += int(np.count_nonzero(~linked))

    remark = f"Dimensions that the data use: {positions.used} of {len(positions.axes)}"
    remark += f"; not shown: {hidden:,} without edges" * bool(hidden)
    words = [_axis_label(positions, k) for k in axes]
    draw = _map if len(axes) > 1 else _ranking
    return draw(sides, words, remark, prob, ax)


def _title(sides: Sides, uncertainty: str, remark: str) -> str:
    who = " and ".join(f"{name}s" for name in sides).capitalize()
    return f"{who}, with {uncertainty}\n{remark}"


def _chosen_axes(dimensions: Any, count: int) -> list[int]:
    if dimensions is None:
        return [0, 1][:count]
    chosen = np.ravel(np.asarray(dimensions, dtype=object)).tolist()
    known = all(isinstance(k, Integral) and 1 <= int(k) <= count for k in chosen)
    if not (known and len(set(chosen)) == len(chosen) in (1, 2)):
        raise InputError(
            f"dimensions={dimensions!r} must be one whole number from 1 to {count}, or two that "
            "differ. They name the columns of result.positions()."
        )
    return [k - 1 for k in chosen]


def _axis_label(positions: Positions, axis: int) -> str:
    symmetry, name = positions.symmetry[axis], f"Dimension {axis + 1}"
    if axis >= positions.used:
        return f"{name}, which the data do not use"
    if abs(symmetry) > _CLEAR:
        return f"{name}: flows are larger between {'like' if symmetry > 0 else 'opposite'} nodes"
    return name


def _map(sides: Sides, words: list[str], remark: str, prob: float, ax: Axes | None) -> Axes:
    means = np.vstack([draws.mean(0) for _, draws in sides.values()])
    count, half = len(means), 0.58 * np.ptp(means, axis=0)
    half = np.maximum(half, 0.6 * half.max())
    longest = 7.0 if count <= _FEW else 11.0
    [panel] = canvas.panels(ax, 1, tuple(longest * half / half.max() + (0.6, 1.1)))
    ellipses = {name: _ellipses(draws, prob) for name, (_, draws) in sides.items()}
    # Where the regions would cover the map, nobody could tell whose each one is.
    cover = sum(x[0] @ x[1] for x in ellipses.values()) * np.pi / np.prod(4 * half)
    factor = next((k for k in _SHRINKING if cover / k**2 <= _MOST_COVER), _SHRINKING[-1])
    shrunk = f" drawn at 1/{factor} of their size" * (factor > 1)
    title = _title(sides, f"{percent(prob)} regions{shrunk}", remark)
    handles = []
    for name, (_, draws) in sides.items():
        (colour, marker), (lengths, widths, angles) = _STYLES[name], ellipses[name]
        regions = EllipseCollection(
            lengths / factor,
            widths / factor,
            angles,
            units="xy",
            offsets=draws.mean(0),
            offset_transform=panel.transData,
            facecolors=[to_rgba(colour, 0.1)],
            edgecolors=[to_rgba(colour, 0.35)],
            linewidths=0.5,
            rasterized=count > canvas.MOST_VECTOR_MARKS,
        )
        panel.add_collection(regions, autolim=False)
        style = {"color": colour, "markersize": 5 if count <= _FEW else 3.5, "markeredgewidth": 0}
        handles += panel.plot(*draws.mean(0).T, marker, label=name.capitalize(), gid=name, **style)
    middle = (means.min(0) + means.max(0)) / 2
    x, y = np.column_stack([middle - half, middle + half])
    panel.set(xlim=x, ylim=y, xlabel=words[0], ylabel=words[1], aspect="equal")
    canvas.tidy(panel)
    if len(sides) > 1:
        canvas.add_legend(panel, handles, own_figure=ax is None)
    panel.set_title(title, fontsize="medium")
    # The names are placed by their size on the page, so the layout must be final.
    panel.figure.canvas.draw()
    labels = [label for nodes, _ in sides.values() for label in nodes]
    size = "small" if count <= _FEW else "x-small"
    named = name_points(panel, means[:, 0], means[:, 1], labels, MOST_NAMED, fontsize=size)
    panel.set_title(title + f"; {named} of {count:,} points named" * (named < count), size="medium")
    return panel


def _ellipses(draws: Floats, prob: float) -> tuple[Floats, Floats, Floats]:
    """The normal approximation's regions: their lengths, their widths, and their angles."""
    errors = draws - draws.mean(0)
    variances, axes = np.linalg.eigh(np.einsum("dni,dnj->nij", errors, errors) / len(draws))
    widths, lengths = 2 * np.sqrt(-2 * np.log1p(-prob) * variances.clip(0)).T
    return lengths, widths, np.degrees(np.arctan2(axes[:, 1, 1], axes[:, 0, 1]))


def _ranking(sides: Sides, words: list[str], remark: str, prob: float, ax: Axes | None) -> Axes:
    labels = np.concatenate([nodes for nodes, _ in sides.values()])
    whose = np.repeat(list(sides), [len(nodes) for nodes, _ in sides.values()])
    draws = np.hstack([x[..., 0] for _, x in sides.values()])
    order = np.argsort(-draws.mean(0), kind="stable")
    labels, whose, draws = labels[order], whose[order], draws[:, order]
    mean, ends = draws.mean(0), np.quantile(draws, [0.5 - prob / 2, 0.5 + prob / 2], axis=0)
    [panel] = canvas.panels(ax, 1, (7.0, 1.8 + 0.17 * min(len(labels), MOST_ROWS)))
    canvas.fit_axis(panel, "x", False, mean, ends)
    handles = []
    for name in sides:
        (colour, marker), at = _STYLES[name], np.flatnonzero(whose == name)
        canvas.intervals(panel, at, *ends[:, at], color=colour, linewidth=1.0, alpha=0.5)
        style = {"color": colour, "markersize": 4, "label": name.capitalize(), "gid": name}
        handles += panel.plot(mean[at], at, marker, **style)
    named = name_ticks(panel.yaxis, labels, MOST_ROWS, fontsize="small")
    panel.set(xlabel=words[0], ylabel=named, ylim=(len(labels) - 0.5, -0.5))
    panel.set_title(_title(sides, f"{percent(prob)} intervals", remark), fontsize="medium")
    canvas.tidy(panel, "x")
    if len(sides) > 1:
        canvas.add_legend(panel, handles, own_figure=ax is None)
    return panel
