"""A node's flows over time, with the forecast's fan."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from pymc_betagraph.errors import InputError, check_choice
from pymc_betagraph.graph.flows import flows_at
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.graph.panel_index import periods_of
from pymc_betagraph.numerics.jit import Floats
from pymc_betagraph.results.forecast import future_request
from pymc_betagraph.results.ml import check_prob
from pymc_betagraph.results.protocol import Result, fitted
from pymc_betagraph.results.requests import Request
from pymc_betagraph.results.simulation import Simulation, choose_draws, intervals
from pymc_betagraph.tables.labels import node_positions
from pymc_betagraph.views import canvas
from pymc_betagraph.views.lettering import lettering
from pymc_betagraph.views.results import percent

_INNER = (0.8, 0.5)
_TITLES = {"sender": "Outflow of", "receiver": "Inflow of", "net": "Inflow less outflow of"}


def plot_forecast(
    result: Result,
    node: Any = None,
    *,
    by: str | None = None,
    steps: int = 3,
    pairs: Any = None,
    prob: float = 0.95,
    draws: int | None = None,
    random_seed: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot a sum of flows in each observed period, and its forecast with a fan of intervals.

    Both add up the same pairs. A hollow dot is a period in which some of them are unknown.

    Parameters
    ----------
    result : FitResult or MLResult
        Of a panel with three periods or more.
    node : str or tuple of two, optional
        A node, or a pair as (sender, receiver). The default is the total of all flows.
    by : {"sender", "receiver", "net"}, default "sender"
        Whether to show the node's outflow, its inflow, or the inflow less the outflow.
    steps, pairs, draws, random_seed
        As in `forecast`.
    prob : float
        The level of the fan's outer band. Those of 50% and 80% lie inside it.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ml = bg.fit_ml(bg.load_example("trade"), formula="agreement")
    >>> bg.plot_forecast(ml, "Arlo", by="net", random_seed=1).get_title()
    'Inflow less outflow of Arlo'
    """
    fit = fitted(result, "plot_forecast")
    fit.model.family.require_distribution("plot_forecast")
    check_prob(prob)
    graph, request = fit.graph, future_request(fit, steps, pairs, strict=False)
    signs, title = _signs(graph, request, node, by)
    request, signs = request.at(signs != 0), signs[signs != 0]
    assert request.times is not None
    count, rng = choose_draws(draws, len(signs)), np.random.default_rng(random_seed)
    simulation, times = Simulation.of(fit, request, count, rng), np.unique(request.times)
    simulation.gaps.announce(fit, request, summed=True)
    weights = signs[:, None] * (request.times[:, None] == times)
    future = np.vstack([flows @ weights for flows in simulation.tables()])

    [panel], periods = canvas.panels(ax, 1, (7.5, 4.5)), periods_of(graph)
    past, whole = _history(graph, request.at(first := request.times == times[0]), signs[first])
    seen, ahead = periods.labels, periods.labels_at(np.append(periods.times[-1], times))
    handles = panel.plot(seen, past, "o-", color=canvas.BLACK, ms=4, lw=1.2, label="Observed")
    if not whole.all():
        style: dict[str, Any] = {"color": canvas.BLACK, "mfc": "white", "label": "Some unknown"}
        handles += panel.plot(seen[~whole], past[~whole], "o", ms=5, **style)
    median = np.append(past[-1], intervals(future, prob)["median"])
    handles += panel.plot(ahead, median, "--", color=canvas.BLUE, label="Median forecast")
    levels = [prob, *(x for x in _INNER if x < prob)]
    for level, colour in zip(levels, ("#D6EBF8", "#ADD7F1", "#7DBDE5"), strict=False):
        ends = (np.append(past[-1], intervals(future, level)[x]) for x in ("lower", "upper"))
        style = {"color": colour, "lw": 0, "label": f"{percent(level)} interval", "gid": "fan"}
        handles.append(panel.fill_between(ahead, *ends, **style))

    if by == "net":
        panel.axhline(0, color=canvas.GREY, lw=0.8)
    [text], style = lettering([title], 70)
    panel.set_title(text, fontsize="medium", **style)
    panel.set_ylabel("Flow, in the table's own units")
    if max(map(abs, panel.get_ylim())) >= 1000:
        panel.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    period_axis(panel, graph)
    canvas.tidy(panel)
    columns = 5 if whole.all() else 3
    canvas.add_legend(panel, handles, own_figure=ax is None, columns=columns, inside="best")
    return panel


def period_axis(ax: Axes, graph: Graph) -> None:
    """Name the horizontal axis as the table does, and put its ticks at whole numbers or dates."""
    [name], style = lettering([periods_of(graph).name])
    ax.set_xlabel(name, **style)
    if isinstance(graph.periods, pd.DatetimeIndex):
        ax.xaxis.set_major_locator(AutoDateLocator(minticks=3, maxticks=9))
        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
    else:
        ax.xaxis.set_major_locator(MaxNLocator(10, integer=True, steps=[1, 2, 5, 10]))
        ax.xaxis.set_major_formatter(StrMethodFormatter("{x:.0f}"))


def _signs(graph: Graph, request: Request, node: Any, by: str | None) -> tuple[Floats, str]:
    """How each pair counts in the sum, and what to call that."""
    check_choice("by", by, (None, *_TITLES, "total"))
    if node is None or by == "total":
        if node is not None or by in _TITLES:
            raise InputError(f"by={by!r} {'takes no' if by == 'total' else 'needs a'} node.")
        return np.ones(len(request.rows)), "Total of all flows"

    def at(end: int, label: Any) -> Floats:
        known, name = (graph.senders, graph.receivers)[end], ("sender", "receiver")[end]
        return 1.0 * (request[end] == node_positions(pd.Index([str(label)]), known, name)[0])

    if isinstance(node, tuple | list):
        if len(node) != 2 or by is not None:
            raise InputError("Give a pair as (sender, receiver), and without by=.")
        signs, title = at(0, node[0]) * at(1, node[1]), f"Flow from {node[0]} to {node[1]}"
    elif by == "net":
        if graph.bipartite:
            raise InputError('by="net" needs a node that both sends and receives. None does here.')
        signs, title = at(1, node) - at(0, node), f"{_TITLES[by]} {node}"
    else:
        signs, title = at(int(by == "receiver"), node), f"{_TITLES[by or 'sender']} {node}"
    if not signs.any():
        raise InputError(
            f"No flow of {node!r} is forecast, since it is not among the pairs of the last "
            "period's nodes. List its pairs in pairs=."
        )
    return signs, title


def _history(graph: Graph, request: Request, signs: Floats) -> tuple[Floats, np.ndarray]:
    """The same sum in each observed period, and whether all its flows are known."""
    times, size = periods_of(graph).times, len(signs)
    ends = np.tile(request.rows, len(times)), np.tile(request.cols, len(times))
    flows = flows_at(graph, *ends, np.repeat(times, size)).reshape(-1, size)
    unknown = np.isnan(flows)
    return np.where(unknown.all(1), np.nan, np.nan_to_num(flows) @ signs), ~unknown.any(1)
