"""Which edges are surprising, given their two ends."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pymc_betagraph.checks.distributions import fixed_shares, marginals
from pymc_betagraph.graph.graph import edge_index, edge_list
from pymc_betagraph.ml.estimate import Estimate
from pymc_betagraph.models.families.base import Seen, Tails
from pymc_betagraph.numerics.jit import Floats
from pymc_betagraph.numerics.solver import DEFAULT_TOL
from pymc_betagraph.progress import step
from pymc_betagraph.results.protocol import Fitted, Result, fitted

# With an offset a mean is an integral, which is taken at one draw in so many.
_MEAN_STRIDE = 10
_FLAGGED = 0.05


def edge_table(result: Result, *, refit: bool = False) -> pd.DataFrame:
    """Each edge's expected weight, and how surprising its own weight is.

    Parameters
    ----------
    result : MLResult or FitResult
        An ML result is taken at its estimate, and a full fit is averaged over its posterior.
    refit : bool
        A gross outlier drags the estimates at its ends, and can hide a lesser one there. If
        True, edges with a q-value under 0.05 are set aside and the rest refitted by plain ML,
        until no more are flagged. Every edge is then judged by that last fit.

    Returns
    -------
    pandas.DataFrame
        With index (sender, receiver), in the order of the graph's edges, and these columns.

        - `weight`: as scaled. A censored one is exactly 0 or 1.
        - `expected`: the model's mean, which is a / (a + b) if there is no offset. For a count it
          is NaN where b may be 2 or less, since the mean is then not well determined.
        - `residual`: the normal quantile of P(W ≤ weight), finite however far out the weight
          is. A censored edge or a count is placed at the median of the range that it spans.
        - `p_value`: twice the smaller tail; if censored, twice the probability of that.
        - `q_value`: the Benjamini-Hochberg false discovery rate at which the edge is flagged.
        - `given_back`, only with reciprocity: the residual once the flow back is known too.

        All but `weight` are NaN where an end of the edge, or a term, has no ML estimate.

    Raises
    ------
    InputError
        If the graph holds only its statistics.

    Examples
    --------
    >>> ml = bg.fit_ml(bg.load_example("austria"))
    >>> edges = bg.edge_table(ml)
    >>> edges.columns.tolist()
    ['weight', 'expected', 'residual', 'p_value', 'q_value']
    >>> most_surprising = edges.nsmallest(3, "p_value")
    """
    fit = fitted(result, "edge_table")
    seen = _seen(fit, "edge_table")
    tails, expected = _tails(fit, seen), _expected(fit)
    if refit:
        with step("Refitting without the flagged edges"):
            expected, tails = _without_flagged(fit.estimate, seen, expected, tails)
    table = _tabulate(fit, seen, tails)
    table.insert(1, "expected", expected)
    return table


def surprises(fit: Fitted, purpose: str) -> pd.DataFrame:
    """`edge_table` without its slowest column, `expected`.

    In the further column `scattered`, a censored edge or a count has a random place in its range,
    so that all are standard normal under the model.
    """
    seen = _seen(fit, purpose)
    tails = _tails(fit, seen)
    scattered = seen.residuals(tails, fixed_shares(fit.graph.n_edges))
    return _tabulate(fit, seen, tails).assign(scattered=scattered)


def _seen(fit: Fitted, purpose: str) -> Seen:
    fit.model.family.require_distribution(purpose)
    return fit.model.seen(purpose)


def _expected(fit: Fitted) -> Floats:
    """Each edge's mean weight: a rough one at every draw, corrected by the exact one at a few."""
    rough = rough_taken = taken = np.zeros(1)
    count = 0
    for marginal in marginals(fit, "Averaging the weights"):
        means, some = marginal.rough_mean(), slice(-count % _MEAN_STRIDE, None, _MEAN_STRIDE)
        rough, rough_taken = rough + means.sum(axis=0), rough_taken + means[some].sum(axis=0)
        taken, count = taken + marginal.at(draws=some).mean().sum(axis=0), count + len(means)
    return rough / count * taken / rough_taken


def _tails(fit: Fitted, seen: Seen) -> Tails:
    """Each edge's tails, averaged over the draws."""
    sums, count = np.full((2, fit.graph.n_edges), -np.inf), 0
    for marginal in marginals(fit, "Finding the residuals"):
        tails = np.array(marginal.tails(seen))
        top = tails.max(axis=1)
        with np.errstate(invalid="ignore"):  # NaN marks a node without an estimate
            sums = np.logaddexp(sums, top + np.log(np.exp(tails - top[:, None]).sum(axis=1)))
        count += len(marginal.a)
    return Tails(*(sums - np.log(count)))


def _tabulate(fit: Fitted, seen: Seen, tails: Tails) -> pd.DataFrame:
    z, (p_values, q_values) = seen.residuals(tails, 0.5), _significance(tails, seen)
    weights = edge_list(fit.graph, "edge_table").weights
    columns = {"weight": weights, "residual": z, "p_value": p_values, "q_value": q_values}
    for dependence in fit.model.dependence:
        z = columns[dependence.column] = dependence.independent(z, fit.typical().values)
    return pd.DataFrame(columns, index=edge_index(fit.graph))


def _without_flagged(
    estimate: Estimate, seen: Seen, expected: Floats, tails: Tails
) -> tuple[Floats, Tails]:
    """Each edge's mean and tails under a fit to the edges that are not flagged."""
    aside = np.zeros(len(expected), dtype=bool)
    while (flagged := ~aside & (_significance(tails, seen)[1] < _FLAGGED)).any():
        aside |= flagged
        marginal = estimate.refit(seen, ~aside, DEFAULT_TOL).marginal
        # An edge whose end has lost its estimate stays as it was last judged.
        expected = np.where(marginal.known, marginal.mean()[0], expected)
        tails = Tails(*np.where(marginal.known, np.array(marginal.tails(seen))[:, 0], tails))
    return expected, tails


def _significance(tails: Tails, seen: Seen) -> tuple[Floats, Floats]:
    """The p-values and the q-values."""
    p_values = np.minimum(2 * np.exp(seen.smaller_tail(tails)), 1.0)
    # Benjamini and Hochberg's rule. SciPy has it in a module that takes half a second to import.
    order = np.argsort(p_values)[: np.count_nonzero(~np.isnan(p_values))][::-1]
    q_values = p_values.copy()
    q_values[order] = np.minimum.accumulate(
        p_values[order] * len(order) / np.arange(len(order), 0, -1)
    )
    return p_values, q_values
