"""Plots of the estimates."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pymc_betagraph.errors import InputError, name_some
from pymc_betagraph.views import canvas, forest
from pymc_betagraph.views.results import Result, estimates, ml_name, side


def plot_comparison(
    result: Result,
    *,
    nodes: Iterable[Any] | None = None,
    sort: bool = True,
    prob: float = 0.95,
    ax: Any = None,
) -> np.ndarray:
    """Plot ML with its interval, the MAP, and the posterior median with its interval, by node.

    Every node is drawn; beyond 60, only some are named. A node without edges is marked as the
    prior alone and does not set the axis. An interval that runs off the axis ends in an arrowhead.

    Parameters
    ----------
    result : FitResult or MLResult
    nodes : iterable of labels, optional
        Draw only these nodes.
    sort : bool
        Order each panel by its estimates. Otherwise keep the order of `nodes`, or of the graph.
    prob : float
        The level of all intervals.
    ax : two matplotlib.axes.Axes, optional

    Returns
    -------
    numpy.ndarray of matplotlib.axes.Axes
        The panels of a and of b.
    """
    table = estimates(result, prob)
    if nodes is not None:
        table = _select(table, nodes)
    sides = {name: side(table, name) for name in canvas.MEANINGS}
    axes = canvas.panels(ax, 2, (9.0, forest.figure_height(max(map(len, sides.values())))))
    for panel, (name, rows) in zip(axes, sides.items(), strict=True):
        if sort:
            key = rows["estimate"].where(rows["n_edges"] > 0).fillna(-1) - (rows["n_edges"] == 0)
            rows = rows.iloc[np.argsort(-key.to_numpy(), kind="stable")]
        notes = forest.draw_forest(panel, rows) if len(rows) else ["none of the chosen nodes"]
        panel.set_xlabel("\n".join([canvas.MEANINGS[name], "; ".join(notes)]).strip())
    entries = forest.legend_entries(table, axes, ml_name(result), prob)
    canvas.add_legend(axes[0], entries, own_figure=ax is None)
    return axes


def _select(table: pd.DataFrame, nodes: Iterable[Any]) -> pd.DataFrame:
    """The rows of `nodes`, in that order. Labels are text, so 3 finds "3"."""
    listed = nodes if isinstance(nodes, Iterable) and not isinstance(nodes, str) else [nodes]
    wanted = pd.Index([str(node) for node in listed]).unique()
    labels = table.index.get_level_values("node").astype(str)
    unknown = wanted[~wanted.isin(labels)]
    if len(unknown) or not len(wanted):
        problem = (
            f"The graph has no node {name_some(unknown)}" if len(wanted) else "nodes= is empty"
        )
        raise InputError(f"{problem}. Choose among {name_some(labels.unique())}.")
    place = wanted.get_indexer(labels)
    return table[place >= 0].iloc[np.argsort(place[place >= 0], kind="stable")]
