"""A plot of the flows against a covariate."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from scipy import special

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.covariates import Column
from pymc_betagraph.numerics.jit import Floats
from pymc_betagraph.views import canvas
from pymc_betagraph.views.contrasts import Contrasts
from pymc_betagraph.views.lettering import lettering, name_ticks
from pymc_betagraph.views.partial import Partial, partial_effect, values_of
from pymc_betagraph.views.results import Result, interval_name, percent

MOST_DOTS, MOST_LEVELS, MOST_NAMED = 20_000, 4, 30
_MOST_BINS, _BIN_EDGES, _LONGEST_NAME = 12, 12, 60


def plot_effect(
    result: Result,
    covariate: str,
    *,
    log: bool | None = None,
    prob: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Plot the flows against a covariate, with the node effects and the other terms removed.

    Each dot is an edge's flow, in the table's own units, as it would be for a typical pair. The
    line is the fitted median, with its band. Where the medians of the dots leave the line, the
    covariate needs another term. For one that the model does not use, the line is flat.

    For counts the line is exp(η), and the zeros are marked along the lower edge. Since a median
    count is often 0, each bin of dots shows instead the level that best fits it, zeros included.

    Parameters
    ----------
    result : FitResult or MLResult
    covariate : str
        A name in ``graph.covariates``, or a term of the formula. For a covariate of one end, that
        end's effects stay in the dots.
    log : bool, optional
        Whether the covariate's axis is logarithmic. By default it is if the formula takes its
        logarithm, or if it is positive and spans a factor of 20.
    prob : float
        The level of the band, which is for the median and not for single flows.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ml = bg.fit_ml(bg.load_example("austria"), formula="log(distance)")
    >>> ax = bg.plot_effect(ml, "distance")
    >>> ax.get_xscale()
    'log'
    """
    return draw_effect(Contrasts(result, prob, "plot_effect"), covariate, log, ax)


def draw_effect(
    effects: Contrasts, name: str, log: bool | None = None, ax: Axes | None = None
) -> Axes:
    """`plot_effect`, from draws that several plots can share."""
    values = values_of(effects, name)
    known = values[~pd.isna(values)]
    if not len(known):
        raise InputError(f"The covariate {name!r} is blank on every edge. Give it values.")
    levels = values.dtype == object or len(pd.unique(known)) <= MOST_LEVELS
    logged = _is_logged(effects, name, known, log, levels)
    partial = partial_effect(effects, name, logged)
    [panel] = canvas.panels(ax, 1, (7.5, 5.0))
    panel.set(xscale="log" if logged else "linear", yscale="log")
    x = partial.places.astype(float) if levels else values
    as_flow = special.expit if partial.working is None else np.exp
    y, curve = (effects.graph.divisor * as_flow(v) for v in (partial.adjusted, partial.curve))
    shown = np.isfinite(x + y)
    # A few stray flows would otherwise flatten the line.
    dots = y[shown & (y > 0)]
    bulk: Any = np.quantile(dots, [0.002, 0.998], method="nearest") if len(dots) else []
    panel.set_ylim(canvas.log_limits(np.append(bulk, curve[0]), np.append(dots, curve)))

    handles = _draw_edges(panel, x, y, shown, partial, levels)
    working = None if partial.working is None else partial.working[:, shown]
    handles += _draw_bins(panel, x[shown], y[shown], working, levels)
    handles += _draw_fit(panel, partial, curve, levels, effects)
    [label], style = lettering([name], _LONGEST_NAME)
    if levels:
        names = [v if isinstance(v, str) else f"{v:.10g}" for v in partial.grid]
        turned: dict[str, Any] = {"rotation": 90} if sum(map(len, names)) > 60 else {}
        named = name_ticks(panel.xaxis, names, MOST_NAMED, noun="levels", **turned)
        panel.set_xlim(-0.6, len(names) - 0.4)
        label = "; ".join(filter(None, [label, named]))
    elif logged:
        canvas.log_ticks(panel.xaxis)
    panel.set_xlabel(label, **style)
    panel.set_ylabel("Flow, adjusted to a typical pair")
    panel.set_title(_title(partial, shown), fontsize="medium")
    canvas.log_ticks(panel.yaxis)
    canvas.tidy(panel, "y" if levels else "both")
    canvas.add_legend(panel, handles, own_figure=ax is None, columns=2)
    return panel


def _is_logged(
    effects: Contrasts, name: str, known: Column, log: bool | None, levels: bool
) -> bool:
    positive = not levels and known.min() > 0
    if log and not positive:
        raise InputError(
            f"log=True needs a covariate with many positive values, which {name!r} is not. Leave "
            "it out."
        )
    if log is None and positive:
        calls = [f"{function}({name})" for function in ("log", "log2", "log10")]
        taken = any(call in term for call in calls for term in effects.names)
        return taken or bool(known.max() > 20 * known.min())
    return bool(log)


def _draw_edges(
    ax: Axes, x: Floats, y: Floats, shown: np.ndarray, partial: Partial, levels: bool
) -> list[Artist]:
    rng, (low, high) = np.random.default_rng(0), ax.get_ylim()
    x = x + rng.uniform(-0.3, 0.3, len(x)) if levels else x
    taken = np.zeros(len(x), bool)
    taken[rng.permutation(np.flatnonzero(shown))[:MOST_DOTS]] = True
    some = f", a random {MOST_DOTS:,}" if shown.sum() > MOST_DOTS else ""
    size = float(np.clip(16 / max(taken.sum(), 1) ** 0.25, 1.6, 5.0))
    style: dict[str, Any] = {
        "ls": "none",
        "mew": 0,
        "rasterized": len(x) > canvas.MOST_VECTOR_MARKS,
    }
    inside, handles = taken & (low <= y) & (y <= high), list[Artist]()
    for gid, label, colour, marker, hit in (
        ("censored", "Censored, drawn within its range", canvas.PALE, "s", partial.censored),
        ("edge", f"Edges{some}", canvas.SKY, "o", ~partial.censored),
    ):
        if (hit := hit & inside).any():
            mark: dict[str, Any] = {
                "marker": marker,
                "ms": size,
                "color": colour,
                "label": label,
                "gid": gid,
            }
            ax.plot(x[hit], y[hit], **mark, **style)
            mark["ms"] = 5
            handles.append(Line2D([], [], **style, **mark))
    if (zeros := taken & (y == 0)).any():
        mark = {"color": canvas.PALE, "ms": 7, "label": "Zeros", "gid": "zero", "clip_on": False}
        mark = style | mark | {"mew": 1}
        handles[:0] = ax.plot(x[zeros], np.full(zeros.sum(), low), "|", **mark)
    for edge, hit, head in ((low, (y > 0) & (y < low), "v"), (high, y > high, "^")):
        if (hit := hit & shown).any():
            mark = {"color": canvas.GREY, "ms": 4, "clip_on": False, "gid": "beyond"}
            ax.plot(x[hit], np.full(hit.sum(), edge), head, **mark, **style)
    return handles[::-1]


def _draw_bins(
    ax: Axes, x: Floats, y: Floats, working: Floats | None, levels: bool
) -> list[Artist]:
    bins, count = x, int(np.clip(len(x) // _BIN_EDGES, 1, _MOST_BINS))
    if not levels and len(x):
        bins = np.quantile(x, np.arange(1, count) / count).searchsorted(x).astype(float)
    medians = pd.DataFrame({"x": x, "y": y}).groupby(bins).median()
    label = "Their median" if levels else "Their medians, in bins of equal count"
    if working is not None:
        # One step of scoring from the fit. For Poisson that is the ratio of the two totals.
        grouped = pd.DataFrame(working.T, columns=["fitted", "score", "weight"]).groupby(bins)
        ratio = 1 + grouped["score"].sum() / grouped["weight"].sum()
        medians["y"] = np.exp(grouped["fitted"].median()) * ratio.where(ratio > 0)
        label = "Their level, zeros included" + ", in bins" * (not levels)
    style: dict[str, Any] = {"color": canvas.ORANGE, "ms": 5, "zorder": 5, "gid": "median"}
    return [*ax.plot(medians["x"] + 0.1 * levels, medians["y"], "D", label=label, **style)]


def _draw_fit(
    ax: Axes, partial: Partial, curve: Floats, levels: bool, effects: Contrasts
) -> list[Artist]:
    if np.isnan(curve).all():
        return []
    x = np.arange(len(partial.grid)) if levels else partial.grid
    label = f"{percent(effects.prob)} {interval_name(effects.result)}"
    style: dict[str, Any] = {"color": canvas.BLACK, "zorder": 4}
    if levels:
        band: Artist = ax.vlines(x, *curve[1:], lw=1.5, label=label, gid="band", **style)
    else:
        band = ax.fill_between(x, *curve[1:], alpha=0.2, lw=0, label=label, gid="band", **style)
    label = "Fitted median" if partial.working is None else "Fitted level"
    line = ax.plot(x, curve[0], "o" if levels else "-", label=label, gid="fit", **style)
    return [*line, band]


def _title(partial: Partial, shown: np.ndarray) -> str:
    removed = {None: "Node", 0: "Receiver", 1: "Sender"}[partial.end]
    lines = [f"{removed} effects and other terms removed"]
    if not partial.modelled:
        what = "median" if partial.working is None else "level"
        lines.append(f"The fit has no term for this covariate, so its {what} is flat")
    elif np.isnan(partial.curve).any():
        lines.append("No line where ML lacks a coefficient; the posterior from fit has one")
    if not shown.all():
        lines.append(f"Not shown: {np.sum(~shown):,} of {len(shown):,} edges, blank or not fitted")
    return "\n".join(lines)
