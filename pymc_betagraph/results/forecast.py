"""Forecast a panel's next periods."""

from __future__ import annotations

from collections.abc import Iterator
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from pymc_betagraph.errors import InputError, name_some, several
from pymc_betagraph.graph.graph import Graph, edge_list
from pymc_betagraph.graph.panel_index import Series, periods_of
from pymc_betagraph.graph.period_labels import period_text
from pymc_betagraph.progress import showing
from pymc_betagraph.results.ml import check_prob
from pymc_betagraph.results.predict import predict_request
from pymc_betagraph.results.protocol import Fitted, Result, fitted
from pymc_betagraph.results.requests import MOST_PAIRS, Request, name_pairs, request_for

# With two periods, nothing tells a pair's lasting effect from a residual that carries over.
FEWEST_PERIODS = 3
_SMALL = 5


def forecast(
    result: Result,
    *,
    steps: int = 1,
    by: str | None = None,
    pairs: Any = None,
    prob: float = 0.95,
    draws: int | None = None,
    random_seed: Any = None,
    progressbar: bool = True,
) -> pd.DataFrame:
    """Forecast flows, or their sums, for the periods after a panel's last.

    The common level and the nodes' effects go on as random walks, and each pair's last residual
    fades by the carry-over at each step. So the intervals widen with the distance ahead.

    Parameters
    ----------
    result : MLResult or FitResult
        Of a panel with three periods or more.
    steps : int
        How many periods ahead to go. The table has each of them.
    by : "sender", "receiver", "net", "total" or the name of a column, optional
        Add up the pairs in each period, as in `predict`.
    pairs : DataFrame or path, optional
        The pairs to forecast, and their future covariates. With a column of periods, each row is
        for its own period and `steps` is not needed. The default is every fitted pair whose ends
        take part in the last period. Covariates that are not given keep their last values.
    prob, draws, random_seed, progressbar
        As in `predict`.

    Returns
    -------
    pandas.DataFrame
        As from `predict`, with `period` first in the index.

    Raises
    ------
    InputError
        If the fit has too few periods, or a covariate has no value in a future period.

    Examples
    --------
    >>> ml = bg.fit_ml(bg.load_example("trade"), formula="agreement")
    >>> outflows = bg.forecast(ml, steps=2, by="sender", random_seed=1)
    >>> outflows.index[0]
    (np.int64(2024), 'Arlo')
    """
    fit = fitted(result, "forecast")
    check_prob(prob)
    request, rng = future_request(fit, steps, pairs), np.random.default_rng(random_seed)
    with showing(progressbar):
        table = predict_request(fit, request, by, prob, draws, rng)
    if "observed" in table and table["observed"].isna().all():
        del table["observed"]
    table.attrs["notes"] = [*_notes(fit, request), *table.attrs["notes"]]
    return table


def require_periods(graph: Graph, purpose: str, needed: int = FEWEST_PERIODS) -> None:
    """Refuse a graph that has too few periods for `purpose`, and say how many it needs."""
    if graph.periods is None:
        raise InputError(
            f"{purpose} needs a table with at least {needed} periods, and this one has none. Name "
            "their column with period= (--period) when you fit it."
        )
    if len(graph.periods) < needed:
        raise InputError(
            f"{purpose} needs at least {needed} periods, and this table has "
            f"{periods_of(graph).describe()}. Add {several(needed - len(graph.periods), 'period')}."
        )


def future_request(fit: Fitted, steps: int, pairs: Any, *, strict: bool = True) -> Request:
    """The pairs asked about, each in a later period. If `strict`, `steps` must agree with them."""
    graph = fit.graph
    require_periods(graph, "A forecast")
    if not isinstance(steps, Integral) or isinstance(steps, bool) or steps < 1:
        raise InputError(f"steps={steps!r} (--steps) must be a whole number, at least 1.")
    rows, cols = _lasting_pairs(graph)
    if steps * len(rows) > MOST_PAIRS:
        raise InputError(
            f"{steps:,} steps of {len(rows):,} pairs are more than {MOST_PAIRS:,} flows. Ask for "
            "fewer steps= (--steps)."
        )
    periods = periods_of(graph)
    times = periods.times[-1] + 1 + np.arange(steps)
    if pairs is None or (isinstance(pairs, str) and pairs in ("all", "missing")):
        ends = np.tile(rows, steps), np.tile(cols, steps)
        return Request(*ends, {}, None, [], np.repeat(times, len(rows)))
    request = request_for(graph, pairs, times)
    assert request.times is not None
    if (past := np.flatnonzero(request.times < times[0])).size:
        raise InputError(
            f"A forecast is for the periods after {period_text(periods.labels[-1])}, but pairs= "
            f"has {name_pairs(graph, request, past)}. Leave out those rows, or use predict."
        )
    if strict and steps > 1 and not np.array_equal(np.unique(request.times), times):
        raise InputError(
            f"pairs= names its own periods, which are not the next {steps}. Leave out steps= "
            f"(--steps), or the column {periods.name!r}."
        )
    return request


def _lasting_pairs(graph: Graph) -> tuple[np.ndarray, np.ndarray]:
    """The fitted pairs whose two ends both have an edge in the last period."""
    series, (rows, cols, _) = Series.of(graph), edge_list(graph, "A forecast")
    last = series.times == series.times.max()
    senders, receivers = rows[last], cols[last]
    if not graph.bipartite:
        senders = receivers = np.union1d(senders, receivers)
    kept = np.isin(series.rows, senders) & np.isin(series.cols, receivers)
    return series.rows[kept], series.cols[kept]


def _notes(fit: Fitted, request: Request) -> Iterator[str]:
    graph, periods, series = fit.graph, periods_of(fit.graph), Series.of(fit.graph)
    yield f"The forecast starts from {period_text(periods.labels[-1])}."
    held = [
        name
        for name in fit.model.covariates
        if name in graph.covariates and name not in (*request.columns, periods.name)
        if series.varies(graph.covariates[name])
    ]
    if held:
        yield (
            f"The last known values of {name_some(held)} are kept. To change them, give them in "
            "pairs= (--pairs)."
        )
    random_ml = fit.model.family.has_distribution and not fit.sampled
    if random_ml and graph.own_units and np.median(edge_list(graph, "A forecast").weights) < _SMALL:
        yield (
            f"Most counts are under {_SMALL}, so ML's effects are noisy and its sums come out too "
            "large. The posterior from `fit` pools the effects."
        )
    if not fit.model.has("carry_over"):
        yield (
            "This model has no carry-over, so it makes no use of a pair's last flow and can lose "
            'to "the same as last period". backtest measures that.'
        )
