"""Forecasts from earlier origins, scored against "the same as last period"."""

from __future__ import annotations

import warnings
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from pymc_betagraph.annotated import AnnotatedTable
from pymc_betagraph.errors import BetaGraphWarning, InputError
from pymc_betagraph.graph.flows import edge_flows
from pymc_betagraph.graph.graph import subgraph
from pymc_betagraph.graph.panel_index import Series, periods_of
from pymc_betagraph.graph.period_labels import period_text
from pymc_betagraph.numerics.jit import Floats, Ints
from pymc_betagraph.progress import showing
from pymc_betagraph.results.forecast import FEWEST_PERIODS, require_periods
from pymc_betagraph.results.ml import check_prob, fit_ml
from pymc_betagraph.results.predict import predict_request
from pymc_betagraph.results.protocol import Fitted, Result, fitted
from pymc_betagraph.results.requests import Request

_COVERED = {None: "pairs_covered", "sender": "outflows_covered", "receiver": "inflows_covered"}
# A median and two quantiles need far fewer draws than a posterior's summary does.
_SAMPLER = {"draws": 250, "tune": 250, "chains": 2}
_TABLES = 500


def backtest(
    result: Result,
    *,
    origins: int = 3,
    steps: int = 1,
    window: int | None = None,
    prob: float = 0.95,
    random_seed: Any = None,
    progressbar: bool = True,
    **sampler: Any,
) -> pd.DataFrame:
    """Refit a panel's model to earlier periods, forecast from there, and score the forecasts.

    The rival is the naive forecast, "the same as last period". Both are scored on the pairs that
    have an edge at the origin and in the period forecast, with that period's true covariates.

    Parameters
    ----------
    result : MLResult or FitResult
        It gives the table and the model. An ML result is refitted by ML, and a posterior is
        sampled again, under the same priors.
    origins : int
        How many forecasts to make: one for each of the last observed periods.
    steps : int
        How many observed periods ahead of its origin each forecast looks.
    window : int, optional
        Fit only so many periods up to each origin. The default is all.
    prob : float
        The level of the intervals.
    random_seed : int or numpy.random.Generator, optional
    progressbar : bool
    **sampler
        For a posterior, options of `fit` such as `cores`. The default is 2 chains of 250 draws.

    Returns
    -------
    pandas.DataFrame
        With index (origin, period), and these columns. ``attrs["verdict"]`` sums them up.

        - `error`, `naive_error`: the mean absolute error of the logs of the median and of the
          naive forecast. In a table that keeps its zeros, the logs are of 1 plus the flow.
        - `ratio`: the first over the second. Under 1 the model wins.
        - `pairs_covered`, `outflows_covered`, `inflows_covered`: the share within their intervals.
        - `n_pairs`: the pairs scored.

    Raises
    ------
    InputError
        If the table has too few periods for so many origins.

    Examples
    --------
    >>> ml = bg.fit_ml(bg.load_example("trade"), formula="agreement")
    >>> scores = bg.backtest(ml, origins=2, prob=0.9, random_seed=1)
    >>> scores["n_pairs"].tolist()
    [132, 132]
    """
    fit = fitted(result, "backtest")
    check_prob(prob)
    _check_count("origins", origins, 1)
    _check_count("steps", steps, 1)
    _check_count("window", FEWEST_PERIODS if window is None else window, FEWEST_PERIODS)
    if sampler and not fit.sampled:
        raise InputError(f"An ML result is refitted by ML, which takes no {next(iter(sampler))}=.")
    purpose = f"A backtest with origins={origins} and steps={steps}"
    require_periods(fit.graph, purpose, FEWEST_PERIODS + origins + steps - 1)

    periods, rng = periods_of(fit.graph), np.random.default_rng(random_seed)
    options = _SAMPLER | {"random_seed": rng, "progressbar": progressbar} | sampler
    targets, rows, notes = np.arange(len(periods.times))[-origins:], [], []
    for target in targets:
        used = periods.times[: target - steps + 1][-(window or 0) :]
        # The refits would repeat the fit's own warnings, so theirs become one note each.
        with warnings.catch_warnings(record=True) as caught, showing(progressbar):
            warnings.simplefilter("always", BetaGraphWarning)
            rows.append(_scores(fit, _refit(fit, used, options), used, target, prob, rng))
        origin = period_text(periods.labels[target - steps])
        notes += [f"From {origin}: {x.message}" for x in caught if _is_news(x, result)]
    labels = periods.labels[targets - steps], periods.labels[targets]
    index = pd.MultiIndex.from_arrays(labels, names=["origin", "period"])
    table = AnnotatedTable(pd.DataFrame(rows, index))
    table.attrs = {"prob": prob, "notes": notes, "verdict": _verdict(table, prob)}
    return table


def _check_count(name: str, value: Any, least: int) -> None:
    if not isinstance(value, Integral) or isinstance(value, bool) or value < least:
        raise InputError(f"{name}={value!r} (--{name}) must be a whole number, at least {least}.")


def _is_news(caught: warnings.WarningMessage, result: Result) -> bool:
    return str(caught.message) not in result.notices


def _refit(fit: Fitted, times: Ints, sampler: dict[str, Any]) -> Fitted:
    """The same model on the edges at these times."""
    estimate, part = fit.estimate, subgraph(fit.graph, np.isin(Series.of(fit.graph).times, times))
    options: dict[str, Any] = {x: getattr(estimate, x) for x in ("formula", "family", "errors")}
    options |= estimate.choices.options
    if not fit.sampled:
        return fit_ml(part, **options)._fitted
    from pymc_betagraph.models.builder import Builder
    from pymc_betagraph.sampling.fit import fit as sample

    for term in fit.model.terms:
        if term.option and not term.by_ml:
            options[term.option] = next(iter(term.settings.values()), True)
    # The default priors rest on the data, and must not see the later periods.
    defaults = Builder(fit.model, estimate).defaults
    priors = {name: x for name, x in fit.model.priors.items() if x != defaults.get(name)}
    return sample(part, priors=priors, **options, **sampler)._fitted  # type: ignore[arg-type]


def _scores(
    fit: Fitted, earlier: Fitted, used: Ints, target: int, prob: float, rng: np.random.Generator
) -> dict[str, float]:
    graph, series, flows = fit.graph, Series.of(fit.graph), edge_flows(fit.graph, "backtest")
    edges, time = fit.model.edges("backtest"), periods_of(graph).times[target]
    now = np.flatnonzero(series.times == time)
    last = edges.locate(edges.at(now)._replace(times=np.full(len(now), used[-1])))
    now, last = now[last >= 0], last[last >= 0]
    names = graph.covariates.keys() & fit.model.covariates
    columns = {name: graph.covariates[name][now] for name in names}
    times = np.full(len(now), time - used[0])
    request = Request(edges.rows[now], edges.cols[now], columns, None, [], times)

    pairs = predict_request(earlier, request, None, prob, None, rng)
    centre = pairs["median" if "median" in pairs else "mean"].to_numpy()
    known = ~np.isnan(centre)
    if not known.any():
        raise InputError(
            f"No pair can be scored in {period_text(graph.periods[target])}: none has a forecast, "  # type: ignore[index]
            "an edge there and an edge at the origin. Ask for fewer origins= or steps=."
        )
    request, truth = request.at(known)._replace(values=flows[now[known]]), flows[now[known]]
    log = np.log1p if graph.own_units or graph.limits[0] else np.log
    error, naive = (np.abs(log(x[known]) - log(truth)).mean() for x in (centre, flows[last]))
    scores = {"error": error, "naive_error": naive, "ratio": error / naive if naive else np.nan}
    if fit.model.family.has_distribution:
        scores[_COVERED[None]] = _covered(pairs[known], truth)
        for by in ("sender", "receiver"):
            sums = predict_request(earlier, request, by, prob, _TABLES, rng)
            scores[_COVERED[by]] = _covered(sums, sums["observed"].to_numpy())
    return scores | {"n_pairs": len(truth)}


def _covered(table: pd.DataFrame, truth: Floats) -> float:
    return float(np.mean((table["lower"] <= truth) & (truth <= table["upper"])))


def _verdict(table: pd.DataFrame, prob: float) -> str:
    means = table.mul(table["n_pairs"], axis=0).sum() / table["n_pairs"].sum()
    error, naive = means["error"], means["naive_error"]
    text = (
        f'The model {"beats" if error < naive else "does not beat"} "the same as last period": '
        f"its mean absolute error of logs is {error:.3f} against {naive:.3f}."
    )
    if _COVERED[None] not in table:
        return text
    pairs, out, into = means[list(_COVERED.values())]
    return (
        f"{text} Its {100 * prob:g}% intervals cover {pairs:.0%} of pairs, {out:.0%} of outflows "
        f"and {into:.0%} of inflows."
    )
