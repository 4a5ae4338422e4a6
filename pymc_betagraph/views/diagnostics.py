"""Plots of how well the model fits."""

from __future__ import annotations

from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from scipy import special

from pymc_betagraph.checks.edges import surprises
from pymc_betagraph.checks.predictive import check_fit
from pymc_betagraph.errors import InputError, check_choice
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.graph.panel_index import is_panel, period_position, periods_of
from pymc_betagraph.graph.period_labels import period_text
from pymc_betagraph.numerics.jit import Floats, Ints
from pymc_betagraph.results.ml import check_prob
from pymc_betagraph.results.protocol import fitted
from pymc_betagraph.views import canvas
from pymc_betagraph.views.lettering import name_ticks
from pymc_betagraph.views.results import Result, percent
from pymc_betagraph.views.seriation import similar_together

MOST_CELLS, MOST_NAMED, MOST_QUANTILES = 320, 40, 4000
_DARKEST = 3.5

Sort: TypeAlias = bool | Literal["similar"] | None


def plot_residuals(
    result: Result, *, sort: Sort = None, period: Any = None, ax: Axes | None = None
) -> Axes:
    """Plot each edge's quantile residual in a heat map of senders by receivers.

    Under the model the residuals are independent and standard normal, so any pattern is a misfit;
    only reciprocity, if it was fitted, allows symmetry about the diagonal.
    Beyond 320 nodes a cell is a block of neighbouring nodes. A cell with k edges, from a block or
    from repeats, shows their sum over √k, which is standard normal too.

    Parameters
    ----------
    result : FitResult or MLResult
    sort : "similar" or bool, optional
        "similar" puts nodes with similar residuals together, which shows blocks; it leaves faint
        patches even in noise. True puts the nodes with most edges first, and False keeps the
        graph's order. The default is "similar", or True if under a quarter of the pairs are edges.
    period : optional
        Which of a panel's periods to show. The default is the last.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ml = bg.fit_ml(bg.load_example("austria"))
    >>> ax = bg.plot_residuals(ml)
    """
    return draw_residuals(*_graph_and_edges(result, "plot_residuals"), sort, ax, period)


def draw_residuals(
    graph: Graph, edges: pd.DataFrame, sort: Sort = None, ax: Axes | None = None, period: Any = None
) -> Axes:
    """`plot_residuals`, from the graph's `surprises`."""
    shape = len(graph.senders), len(graph.receivers)
    unplotted, when = _unplotted(graph, int(edges["residual"].count())), ""
    if period is not None or is_panel(graph):
        at = -1 if period is None else period_position(graph, period, "period")
        chosen = periods_of(graph).labels[at]
        edges, when = edges.xs(chosen, level="period"), f" in {period_text(chosen)}"
    edges = edges[edges["residual"].notna()]
    ends = [
        labels.get_indexer(edges.index.get_level_values(end))
        for end, labels in (("sender", graph.senders), ("receiver", graph.receivers))
    ]
    orders, how = _orders(graph, ends, edges["residual"].to_numpy(), sort)
    senders, receivers = graph.senders[orders[0]], graph.receivers[orders[1]]
    high, wide = (-(-size // MOST_CELLS) for size in shape)
    rows, cols = np.argsort(orders[0])[ends[0]] // high, np.argsort(orders[1])[ends[1]] // wide
    totals, counts = np.zeros((2, -(-shape[0] // high), -(-shape[1] // wide)))
    np.add.at(totals, (rows, cols), edges["residual"].to_numpy())
    np.add.at(counts, (rows, cols), 1)
    cells = totals / np.sqrt(np.where(counts > 0, counts, np.nan))

    side = 5.5 if max(shape) < 20 else 8.0
    [panel] = canvas.panels(ax, 1, (side + 1, side))
    image = panel.imshow(
        cells,
        cmap=colormaps["RdBu_r"].with_extremes(bad="#B4B4B4"),
        vmin=-_DARKEST,
        vmax=_DARKEST,
        extent=(-0.5, cells.shape[1] * wide - 0.5, cells.shape[0] * high - 0.5, -0.5),
        aspect="auto",
        interpolation="nearest",
    )
    label = "Above 0: heavier than expected"
    panel.figure.colorbar(image, ax=panel, extend="both", shrink=0.8, label=label)
    for axis, name, labels, rotation in (
        (panel.yaxis, "Sender", senders, 0),
        (panel.xaxis, "Receiver", receivers, 90),
    ):
        named = name_ticks(axis, labels, MOST_NAMED, fontsize="small", rotation=rotation)
        axis.set_label_text("; ".join(filter(None, [name, how, named])))
    blocks = f", pooled in blocks of {high} × {wide}" if high * wide > 1 else ""
    title = f"Quantile residuals{when}{blocks}; grey is no edge"
    panel.set_title(title + unplotted, fontsize="medium")
    panel.grid(False)
    return panel


def _orders(graph: Graph, ends: list[Ints], residuals: Floats, sort: Sort) -> tuple[Any, str]:
    """The order of the senders and of the receivers, and a few words on it."""
    shape = len(graph.senders), len(graph.receivers)
    if sort is None:
        sort = True if 4 * graph.n_edges < shape[0] * shape[1] else "similar"
    if isinstance(sort, str):
        check_choice("sort", sort, ("similar", True, False))
        clipped, same = residuals.clip(-_DARKEST, _DARKEST), not graph.bipartite
        orders = similar_together(ends[0], ends[1], clipped, shape, same_nodes=same)
        return orders, "similar nodes together"
    if not sort:
        return [np.arange(size) for size in shape], ""
    degrees = np.split(graph.statistics.degrees, [shape[0]])
    return [np.argsort(-x, kind="stable") for x in degrees], "most edges first"


def plot_qq(result: Result, *, prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """Plot the edges' sorted quantile residuals against the standard normal's quantiles.

    The band holds each sorted residual with probability `prob`, for known parameters and
    independent edges; with few edges per node a fit has lighter tails. Beyond 4,000 edges the
    crowded middle is thinned, and the tails are not.

    Parameters
    ----------
    result : FitResult or MLResult
    prob : float
        The level of the pointwise band.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ml = bg.fit_ml(bg.load_example("austria"))
    >>> ax = bg.plot_qq(ml, prob=0.9)
    """
    check_prob(prob)
    return draw_qq(*_graph_and_edges(result, "plot_qq"), prob, ax)


def draw_qq(graph: Graph, edges: pd.DataFrame, prob: float, ax: Axes | None = None) -> Axes:
    """`plot_qq`, from the graph's `surprises`."""
    residuals = np.sort(edges["scattered"].dropna().to_numpy())
    n = len(residuals)
    normal, kept = special.ndtri((np.arange(n) + 0.5) / n), np.arange(n)
    if n > MOST_QUANTILES:
        kept = np.unique(normal.searchsorted(np.linspace(normal[0], normal[-1], MOST_QUANTILES)))
    # The k-th of n sorted uniform values is Beta(k, n + 1 - k).
    lower, upper = (
        special.ndtri(special.betaincinv(kept + 1, n - kept, tail))
        for tail in (0.5 - prob / 2, 0.5 + prob / 2)
    )
    [panel] = canvas.panels(ax, 1, (5.5, 5.0))
    x, label = normal[kept], f"Pointwise {percent(prob)} band"
    band = panel.fill_between(x, lower, upper, color=canvas.PALE, linewidth=0, label=label)
    panel.plot(x, x, "--", color=canvas.GREY, linewidth=1)
    canvas.dots(panel, x, residuals[kept], "residual")
    panel.set(xlabel="Standard normal quantile", ylabel="Quantile residual")
    thinned = ", thinned in the middle" if len(kept) < n else ""
    placed = "\nCensored edges at random places in their range" * any(graph.limits)
    panel.set_title(f"{n:,} edges{thinned}{placed}{_unplotted(graph, n)}", fontsize="medium")
    canvas.tidy(panel)
    canvas.add_legend(panel, [band], own_figure=False)
    return panel


def plot_checks(
    checks: pd.DataFrame | Result,
    *,
    prob: float | None = None,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Plot each statistic of `check_fit` against the interval that the model predicts for it.

    The statistics have different units, so each row is scaled to its own interval, and its
    numbers are written beside it.

    Parameters
    ----------
    checks : pandas.DataFrame, FitResult or MLResult
        What `check_fit` returned, or a result to check.
    prob : float, optional
        The level of the intervals: by default the table's own, or 0.95 for a result.
    ax : matplotlib.axes.Axes, optional
    **options
        Passed to `check_fit` with a result, such as `covariate` and `random_seed`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ml = bg.fit_ml(bg.load_example("austria"))
    >>> ax = bg.plot_checks(bg.check_fit(ml, draws=100, random_seed=1))
    """
    if not isinstance(checks, pd.DataFrame):
        checks = check_fit(checks, prob=0.95 if prob is None else prob, **options)
    elif require_checks(checks).attrs["prob"] != (prob or checks.attrs["prob"]) or options:
        raise InputError(
            "This table of checks is already computed, so prob= and the options of check_fit "
            "cannot change it. Pass them to check_fit, or pass the result here."
        )
    observed, lower, upper = (checks[name].to_numpy() for name in ("observed", "lower", "upper"))
    half = np.where(upper > lower, (upper - lower) / 2, np.nan)
    x, y = (observed - (lower + upper) / 2) / half, np.arange(len(checks))
    outside, drawn = (observed < lower) | (observed > upper), np.isfinite(x)

    [panel] = canvas.panels(ax, 1, (8.0, 1.3 + 0.45 * len(checks)))
    level = f"Predicted {percent(checks.attrs['prob'])} interval"
    handles = [panel.hlines(y[drawn], -1, 1, canvas.SKY, linewidth=8, label=level)]
    for name, hit, style in (
        ("inside", ~outside, {"marker": "o", "color": canvas.BLACK}),
        ("outside", outside, {"marker": "X", "color": canvas.ORANGE, "markersize": 9}),
    ):
        points = x[hit & drawn], y[hit & drawn]
        handles += panel.plot(*points, ls="none", label=f"Observed, {name}", gid=name, **style)
    panel.set_xscale("symlog", linthresh=2, linscale=1.5)
    reach = 1.4 * np.abs(x[drawn]).max(initial=1.0)
    panel.set(xlim=(-reach, reach), ylim=(len(checks) - 0.5, -0.5))
    ticks = [sign * k for k in (1, 3, 10, 100, 1000) for sign in (-1, 1) if k < reach]
    panel.set_xticks([0, *ticks], ["0", *(f"{tick:,}".replace("-", "−") for tick in ticks)])
    panel.minorticks_off()
    panel.set_xlabel("Distance from the interval's middle, in half-widths")
    name_ticks(panel.yaxis, [str(name).replace("_", " ") for name in checks.index], len(checks))
    canvas.beside(panel, [_numbers(row) for row in checks.itertuples()])
    canvas.tidy(panel, "x")
    canvas.add_legend(panel, handles, own_figure=ax is None)
    return panel


def require_checks(checks: Any) -> pd.DataFrame:
    """Refuse a table that did not come from `check_fit`."""
    columns, attrs = {"observed", "lower", "upper", "p_value"}, {"prob", "verdict"}
    if not (isinstance(checks, pd.DataFrame) and columns <= {*checks} and attrs <= {*checks.attrs}):
        raise InputError(
            "The checks must be a table with the columns observed, lower, upper and p_value, and "
            "with prob and verdict in its attrs. Pass what bg.check_fit returned."
        )
    return checks


def _graph_and_edges(result: Result, purpose: str) -> tuple[Graph, pd.DataFrame]:
    fit = fitted(result, purpose)
    return fit.graph, surprises(fit, purpose)


def _numbers(row: Any) -> str:
    if np.isnan(row.observed):
        return "not defined for this graph"
    observed, lower, upper = (
        f"{x:,.0f}" if 999 <= abs(x) < 1e9 else f"{x:.3g}"
        for x in (row.observed, row.lower, row.upper)
    )
    return f"{observed}, p = {row.p_value:.2g}\npredicted {lower} to {upper}"


def _unplotted(graph: Graph, plotted: int) -> str:
    count = graph.n_edges - plotted
    return f"\nNot shown: {count:,} of {graph.n_edges:,} edges, which have no residual" * (
        count > 0
    )
