"""Plots of the estimates."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from pymc_betagraph.errors import InputError, name_some
from pymc_betagraph.results.protocol import fitted
from pymc_betagraph.views import canvas, forest
from pymc_betagraph.views.lettering import name_points
from pymc_betagraph.views.results import (
    Result,
    estimates,
    leading_name,
    ml_errors,
    percent,
    side,
)


def plot_comparison(
    result: Result,
    *,
    nodes: Iterable[Any] | None = None,
    parameters: tuple[str, str] | None = None,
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
    parameters : pair of str, optional
        The two panels: by default "a" and "b", or with a formula "sender" and "receiver".
    sort : bool
        Order each panel by its estimates. Otherwise keep the order of `nodes`, or of the graph.
    prob : float
        The level of all intervals.
    ax : two matplotlib.axes.Axes, optional

    Returns
    -------
    numpy.ndarray of matplotlib.axes.Axes
        The two panels.

    Examples
    --------
    >>> ml = bg.fit_ml(bg.load_example("austria"))
    >>> left, right = bg.plot_comparison(ml, nodes=["Vienna", "Styria"])
    """
    estimate = fitted(result, "plot_comparison").estimate
    kinds = [kind for kind in estimate.blocks if kind in canvas.MEANINGS]
    parameters = estimate.node_rows if parameters is None else parameters
    if not (
        isinstance(parameters, tuple | list)
        and len({*parameters} & {*kinds}) == len(parameters) == 2
    ):
        raise InputError(f"parameters={parameters!r} must be two of {name_some(kinds)}.")
    table = estimates(result, prob)
    table = table[table.index.get_level_values("parameter").isin(parameters)]
    if nodes is not None:
        table = _select(table, nodes)
    sides = {name: side(table, name) for name in parameters}
    axes = canvas.panels(ax, 2, (9.0, forest.figure_height(max(map(len, sides.values())))))
    for panel, (name, rows) in zip(axes, sides.items(), strict=True):
        if sort:
            rows = rows.iloc[np.lexsort((-rows["estimate"], rows["n_edges"] == 0))]
        notes = ["none of the chosen nodes"]
        if len(rows):
            notes = forest.draw_forest(panel, rows, logged=name in canvas.LOGGED)
        meaning = (canvas.MEANINGS if name in estimate.node_rows else canvas.TAILS)[name]
        meaning = meaning.format(scale=estimate.model.family.scale)
        panel.set_xlabel(
            "\n".join([meaning.replace(": ", ":\n", len(meaning) > 38), "; ".join(notes)]).strip()
        )
    if ax is None:  # long names widen the figure instead of squeezing the panels
        figure = axes[0].figure
        names = sum(panel.yaxis.get_tightbbox().width for panel in axes if panel.lines)
        figure.set_figwidth(max(figure.get_figwidth(), 6.5 + names / figure.dpi))
    entries = forest.legend_entries(table, axes, result, prob)
    canvas.add_legend(axes[0], entries, own_figure=ax is None)
    return axes


def plot_nodes(result: Result, *, prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """Plot how much each node sends (a) against how much it resists receiving (b).

    With a formula, the axes are the sender effect and the receiver effect. The points are
    posterior medians, or ML estimates for an ML result. Nodes are named from the outside in, as
    long as their names have room. The title counts those without a point.

    Parameters
    ----------
    result : FitResult or MLResult
        Of a graph that is not bipartite.
    prob : float
        The level of the intervals.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ml = bg.fit_ml(bg.load_example("austria"))
    >>> ax = bg.plot_nodes(ml)
    """
    estimate = fitted(result, "plot_nodes").estimate
    if estimate.graph.bipartite:
        raise InputError(
            "plot_nodes pairs what a node sends with what it receives, but in a bipartite graph a "
            "node does only one. Use plot_comparison."
        )
    table = estimates(result, prob)
    a, b = (side(table, name) for name in estimate.node_rows)
    both = _is_estimated(a) & _is_estimated(b)
    a, b = a[both], b[both]
    [panel] = canvas.panels(ax, 1, (7.0, 6.0))
    for which, name, rows in zip("xy", estimate.node_rows, (a, b), strict=True):
        ends = rows[["lower", "upper"]]
        canvas.fit_axis(panel, which, name in canvas.LOGGED, rows["estimate"], ends)
        meaning = canvas.MEANINGS[name].format(scale=estimate.model.family.scale)
        panel.set(**{f"{which}label": meaning})
    canvas.intervals(panel, b["estimate"], a["lower"], a["upper"], **_whiskers(len(a)))
    _scatter(panel, a["estimate"], b)
    title = f"{leading_name(result)} with {percent(prob)} intervals{_errors(result)}"
    panel.set_title(title + _left_out(both), fontsize="medium")
    name_points(panel, a["estimate"], b["estimate"], a.index)
    return panel


def plot_recovery(
    result: Result,
    a: ArrayLike,
    b: ArrayLike,
    *,
    log: bool | None = None,
    prob: float = 0.95,
    ax: Any = None,
) -> np.ndarray:
    """Plot the true a and b of a simulation against their estimates, as in the paper's figure.

    Each title gives the mean squared error, and the share of intervals that cover the truth.

    Parameters
    ----------
    result : FitResult or MLResult
    a, b : array_like
        The true values. A Series is matched by label, anything else by position.
    log : bool, optional
        Whether the axes are logarithmic. By default they are if the truth spans a factor of 20.
    prob : float
        The level of the intervals.
    ax : two matplotlib.axes.Axes, optional

    Returns
    -------
    numpy.ndarray of matplotlib.axes.Axes
        The panels of a and of b.

    Examples
    --------
    >>> a, b = np.random.default_rng(1).uniform(1, 5, (2, 30))
    >>> ml = bg.fit_ml(bg.simulate(a, b, random_seed=1))
    >>> left, right = bg.plot_recovery(ml, a, b)
    """
    fitted(result, "plot_recovery").estimate.model.family.require_distribution("plot_recovery")
    table = estimates(result, prob)
    truths = {name: _truth(x, name, side(table, name).index) for name, x in (("a", a), ("b", b))}
    axes = canvas.panels(ax, 2, (9.0, 4.8))
    for panel, (name, truth) in zip(axes, truths.items(), strict=True):
        known = _is_estimated(side(table, name))
        rows, truth = side(table, name)[known], truth[known]
        low, high = canvas.log_limits([truth, rows["estimate"]], rows[["lower", "upper"]])
        if truth.max(initial=0) > 20 * truth.min(initial=np.inf) if log is None else log:
            panel.set(xscale="log", yscale="log", xlim=(low, high), ylim=(low, high))
            canvas.log_ticks(panel.xaxis)
            canvas.log_ticks(panel.yaxis)
        else:
            panel.set(xlim=(0, high), ylim=(0, high))
        panel.plot(panel.get_xlim(), panel.get_xlim(), "--", color=canvas.GREY, linewidth=1)
        _scatter(panel, truth, rows)
        title = "No finite estimate"
        if known.any():
            error = np.mean((rows["estimate"] - truth) ** 2)
            covered = np.mean((rows["lower"] <= truth) & (truth <= rows["upper"]))
            title = f"MSE {error:.3g}; {covered:.0%} of the {percent(prob)} intervals cover"
            title += _left_out(known)
        panel.set_title(title, fontsize="medium")
        panel.set(
            xlabel=f"True {name}", ylabel=f"{leading_name(result)} of {name}{_errors(result)}"
        )
    return axes


def _errors(result: Result) -> str:
    return "" if fitted(result, "A plot").sampled else f" ({ml_errors(result)})"


def _is_estimated(rows: pd.DataFrame) -> np.ndarray:
    return ((rows["n_edges"] > 0) & np.isfinite(rows["estimate"])).to_numpy()


def _left_out(shown: np.ndarray) -> str:
    count = np.sum(~shown)
    return f"\nNot shown: {count:,} of {len(shown):,} nodes, for lack of edges" if count else ""


def _whiskers(count: int) -> dict[str, Any]:
    alpha = float(np.clip(np.sqrt(20 / max(count, 1)), 0.05, 1.0))
    return {"color": canvas.SKY, "linewidth": 1.0, "alpha": alpha, "gid": "interval"}


def _scatter(ax: Axes, x: Any, rows: pd.DataFrame) -> None:
    """Draw the estimates in `rows` and their intervals upright, over `x`."""
    canvas.intervals(ax, x, rows["lower"], rows["upper"], upright=True, **_whiskers(len(x)))
    canvas.dots(ax, x, rows["estimate"], "estimate")
    canvas.tidy(ax)


def _truth(values: Any, name: str, nodes: pd.Index) -> np.ndarray:
    if isinstance(values, pd.Series):
        values = values.set_axis(values.index.astype(str))
        if values.index.has_duplicates or not nodes.isin(values.index).all():
            unmatched = nodes.difference(values.index.drop_duplicates(keep=False))
            raise InputError(
                f"The true {name} must list each node once, but fails for "
                f"{name_some(unmatched.union(values.index[values.index.duplicated()]))}. Label it "
                "as the graph is labelled, or pass an array in the graph's order."
            )
        values = values[nodes]
    truth = np.asarray(values)
    fits = truth.shape == nodes.shape and truth.dtype.kind in "iuf"
    if not (fits and np.all(np.isfinite(truth) & (truth > 0))):
        raise InputError(
            f"The true {name} must be {len(nodes):,} positive numbers, one per node; got "
            f"{np.array2string(truth, threshold=6)}. Pass the values given to bg.simulate."
        )
    return truth.astype(float)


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
