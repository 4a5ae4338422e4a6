"""Predictive checks: does the data look like graphs drawn from its fit?"""

from __future__ import annotations

import math
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from pymc_betagraph.annotated import MixedTable
from pymc_betagraph.checks.advice import Advisor
from pymc_betagraph.checks.covariates import edge_covariates
from pymc_betagraph.checks.patterns import Patterns
from pymc_betagraph.checks.replicates import bootstrap, posterior_predictive
from pymc_betagraph.checks.totals import Totals, as_rows
from pymc_betagraph.checks.verdict import failures, verdict
from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.graph import edge_list
from pymc_betagraph.results.ml import check_prob
from pymc_betagraph.results.protocol import Result, fitted

# By default edges times draws stays near `_CELLS`, which takes a few seconds.
_CELLS, _FEWEST_DRAWS, _MOST_DRAWS = 2_000_000, 100, 500
_MOST_EDGES = 250_000


def check_fit(
    result: Result,
    *,
    covariate: Any = None,
    draws: int | None = None,
    prob: float = 0.95,
    random_seed: Any = None,
) -> pd.DataFrame:
    """Compare the residuals' patterns and the table's totals with graphs drawn from the fit.

    A full fit gets a posterior predictive check, and an ML result a parametric bootstrap that
    refits each graph. The graphs are drawn with the model's offset and reciprocity, if it has any.

    Parameters
    ----------
    result : MLResult or FitResult
    covariate : DataFrame, array_like, Series, str, or a dict of these, optional
        A value per edge, such as distance: a matrix of senders by receivers (a DataFrame is
        matched by label), a Series indexed by (sender, receiver), or a name in
        ``graph.covariates``. The default is all of those that are numbers and belong to pairs,
        and ``{}`` is none.
    draws : int, optional
        How many graphs to draw. The default is 500, and falls to 100 on large graphs.
    prob : float
        The level of the intervals. The verdict raises a false alarm at the rate ``1 - prob``.
    random_seed : int or numpy.random.Generator, optional

    Returns
    -------
    pandas.DataFrame
        A row per statistic, with its `observed` value, the interval from `lower` to `upper` that
        the model predicts, and a `p_value`, which is two-sided except for `outflows` and
        `inflows`. ``attrs["verdict"]`` says what is wrong, ``attrs["advice"]`` lists the options
        to try next, and ``attrs["notes"]`` what was left out. ``attrs["prob"]`` and
        ``attrs["draws"]`` record the settings.

    Raises
    ------
    InputError
        If the graph holds only its statistics, or has over 250,000 edges and `draws` is not given.

    Examples
    --------
    >>> ml = bg.fit_ml(bg.load_example("austria"))
    >>> checks = bg.check_fit(ml, random_seed=1)
    >>> "distance" in checks.attrs["verdict"]
    True
    """
    fit = fitted(result, "check_fit")
    fit.model.family.require_distribution("check_fit")
    size = len(edge_list(fit.graph, "check_fit").rows)
    check_prob(prob)
    draws = _choose_draws(draws, size, prob)
    covariates = edge_covariates(fit.graph, covariate)
    patterns = Patterns(fit.graph, covariates)
    rng, notes = np.random.default_rng(random_seed), []
    edges = fit.model.edges("check_fit")
    known = fit.typical(1).marginal(edges).known & ~fit.unanswerable(edges)
    if missing := np.count_nonzero(~known):
        notes.append(f"Left out {missing:,} edge(s) with an end or a term that has no ML estimate.")
    totals, replicate = Totals(fit, known, rng), posterior_predictive if fit.sampled else bootstrap
    data, drawn = replicate(fit, patterns, totals, draws, rng)
    if fit.estimate.pair_effects and not fit.sampled:
        # Free pair effects take up each pair's mean residual, which is all that this one looks at.
        data, drawn = (x.drop(columns="low_rank") for x in (data, drawn))
    excess = _usable(data - drawn, prob, notes)
    rows, findings = _tabulate(data[excess.columns].mean(), excess, prob), totals.findings(prob)
    table = MixedTable(pd.concat([rows, as_rows(findings)]))
    off = {x.name: x.meaning for x in findings if x.fails(prob, len(findings))}
    failed = [*failures(excess, rows["p_value"], prob), *off]
    table.attrs = {
        "verdict": verdict(excess, table["p_value"], prob, fit.model.covariates, off),
        "advice": Advisor(fit).advice(failed, covariates),
        "notes": notes,
        "prob": prob,
        "draws": len(excess),
    }
    return table


def _draws_needed(prob: float) -> int:
    """The fewest draws at which a two-sided p-value can fall below 1 - prob."""
    return math.ceil(round(2 / (1 - prob), 6))


def _choose_draws(draws: int | None, size: int, prob: float) -> int:
    needed = _draws_needed(prob)
    if draws is None:
        if size > _MOST_EDGES:
            raise InputError(
                f"The graph is too large to check by default: it has {size:,} edges, over "
                f"{_MOST_EDGES:,}. Call check_fit with draws={max(_FEWEST_DRAWS, needed)} to run "
                "it anyway, at about two seconds per draw and million edges, or check a subset of "
                "the nodes."
            )
        return max(min(_CELLS // size, _MOST_DRAWS), _FEWEST_DRAWS, 2 * needed)
    if not isinstance(draws, Integral) or draws < needed:
        raise InputError(
            f"draws={draws!r} must be a whole number, and at least {needed:,} for a check to be "
            f"able to fail at prob={prob:g}. Raise draws, or leave it out."
        )
    return int(draws)


def _usable(excess: pd.DataFrame, prob: float, notes: list[str]) -> pd.DataFrame:
    """Drop the statistics and the draws that are undefined, and add notes that say so."""
    defined = excess.count() >= _draws_needed(prob)
    if not defined.any():
        raise InputError(
            "No check is possible: too few of the graphs drawn from this fit have an ML estimate. "
            "Raise draws, or check the posterior from `fit`, which needs no refit."
        )
    if not defined.all():
        names = ", ".join(excess.columns[~defined])
        notes.append(f"Left out {names}: too few edges or distinct values to measure.")
    kept = excess.loc[:, defined].dropna(how="all")
    if len(kept) < len(excess):
        notes.append(f"Left out {len(excess) - len(kept):,} drawn graph(s) with no ML estimate.")
    return kept


def _tabulate(observed: pd.Series, excess: pd.DataFrame, prob: float) -> pd.DataFrame:
    # Under the posterior the data's statistic varies by draw too. Taking the interval from the
    # paired differences puts that variation into it, so that it agrees with the p-value.
    rarer = np.minimum((excess <= 0).sum(), (excess >= 0).sum())
    columns = {
        "observed": observed,
        "lower": observed - excess.quantile(0.5 + prob / 2, interpolation="higher"),
        "upper": observed - excess.quantile(0.5 - prob / 2, interpolation="lower"),
        "p_value": np.minimum(2 * (rarer + 1) / (excess.count() + 1), 1.0),
    }
    return pd.DataFrame(columns).rename_axis("statistic")
