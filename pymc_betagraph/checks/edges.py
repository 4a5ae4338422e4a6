"""Which edges are surprising, given their two ends."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from pymc_betagraph.checks.distributions import fixed_shares, has_estimate, laws_of, part_of
from pymc_betagraph.graph.graph import edge_index, edge_list
from pymc_betagraph.ml.estimate import Estimate
from pymc_betagraph.models.families.beta import Law, of_reverse
from pymc_betagraph.models.families.beta_tails import Observations, Tails, quantile_residuals
from pymc_betagraph.numerics.jit import Floats
from pymc_betagraph.numerics.solver import DEFAULT_TOL
from pymc_betagraph.progress import step
from pymc_betagraph.results.ml import MLResult, fitted
from pymc_betagraph.results.protocol import draws_of, ml_of, reverse_for, seen_in

if TYPE_CHECKING:
    from pymc_betagraph.results.posterior import FitResult

# With an offset a mean is an integral, which is taken at one draw in so many.
_MEAN_STRIDE = 10
_FLAGGED = 0.05


def edge_table(result: MLResult | FitResult, *, refit: bool = False) -> pd.DataFrame:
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
        - `expected`: the model's mean, which is a / (a + b) if there is no offset.
        - `residual`: the normal quantile of P(W ≤ weight), finite however far out the weight
          is. A censored edge is placed at the median of the range that it is known to lie in.
        - `p_value`: twice the smaller tail; if censored, twice the probability of that.
        - `q_value`: the Benjamini-Hochberg false discovery rate at which the edge is flagged.
        - `given_back`, only with reciprocity: the residual once the flow back is known too.

        All but `weight` are NaN where an end of the edge, or a term, has no ML estimate.

    Raises
    ------
    InputError
        If the graph holds only its statistics.
    """
    estimate = fitted(ml_of(result, "edge_table"))
    seen = seen_in(estimate.graph, "edge_table")
    tails, expected = _tails(result, seen), _expected(result)
    if refit:
        with step("Refitting without the flagged edges"):
            expected, tails = _without_flagged(estimate, seen, expected, tails)
    table = _tabulate(result, seen, tails)
    table.insert(1, "expected", expected)
    return table


def surprises(result: MLResult | FitResult, purpose: str) -> pd.DataFrame:
    """`edge_table` without its slowest column, `expected`.

    In the further column `scattered`, a censored edge has a random place in its tail, so that
    all are standard normal under the model.
    """
    seen = seen_in(ml_of(result, purpose).graph, purpose)
    tails = _tails(result, seen)
    scattered = quantile_residuals(tails, seen, fixed_shares(len(seen.below)))
    return _tabulate(result, seen, tails).assign(scattered=scattered)


def _expected(result: MLResult | FitResult) -> Floats:
    """Each edge's mean weight, averaged over the draws."""
    rough = rough_taken = taken = np.zeros(1)
    count = 0
    for law in laws_of(result, "Averaging the weights"):
        # The weight at the mode is the mean if there is no offset, and otherwise moves with it.
        modes = special.expit(np.log(law.a / law.b) + (0.0 if law.offset is None else law.offset))
        some = slice(-count % _MEAN_STRIDE, None, _MEAN_STRIDE)
        rough, rough_taken = rough + modes.sum(axis=0), rough_taken + modes[some].sum(axis=0)
        taken, count = taken + part_of(law, draws=some).mean().sum(axis=0), count + len(modes)
    return rough / count * taken / rough_taken


def _tails(result: MLResult | FitResult, seen: Observations) -> Tails:
    """Each edge's tails, averaged over the draws."""
    sums, count = np.full((2, len(seen.below)), -np.inf), 0
    for law in laws_of(result, "Finding the residuals"):
        tails = np.array(law.tails(seen))
        top = tails.max(axis=1)
        with np.errstate(invalid="ignore"):  # NaN marks a node without an estimate
            sums = np.logaddexp(sums, top + np.log(np.exp(tails - top[:, None]).sum(axis=1)))
        count += len(law.a)
    return Tails(*(sums - np.log(count)))


def _tabulate(result: MLResult | FitResult, seen: Observations, tails: Tails) -> pd.DataFrame:
    graph, z = ml_of(result, "edge_table").graph, quantile_residuals(tails, seen, 0.5)
    p_values, q_values = _significance(tails, seen)
    weights = edge_list(graph, "edge_table").weights
    columns = {"weight": weights, "residual": z, "p_value": p_values, "q_value": q_values}
    draws = draws_of(result)
    if (reverse := reverse_for(graph, draws)) is not None:
        typical = Law(z, z, rho=np.mean(np.asarray(draws.rho), keepdims=True))
        mean, sd = typical.given_back(of_reverse(z, reverse))
        columns["given_back"] = ((z - mean) / sd)[0]
    return pd.DataFrame(columns, index=edge_index(graph))


def _without_flagged(
    estimate: Estimate, seen: Observations, expected: Floats, tails: Tails
) -> tuple[Floats, Tails]:
    """Each edge's mean and tails under a fit to the edges that are not flagged."""
    aside = np.zeros(len(expected), dtype=bool)
    while (flagged := ~aside & (_significance(tails, seen)[1] < _FLAGGED)).any():
        aside |= flagged
        law = estimate.refit(seen, ~aside, DEFAULT_TOL)
        # An edge whose end has lost its estimate stays as it was last judged.
        kept = has_estimate(law)
        expected = np.where(kept, law.mean()[0], expected)
        tails = Tails(*np.where(kept, np.array(law.tails(seen))[:, 0], tails))
    return expected, tails


def _significance(tails: Tails, seen: Observations) -> tuple[Floats, Floats]:
    """The p-values and the q-values."""
    smaller = np.select([seen.below, seen.above], list(tails), np.minimum(*tails))
    p_values = np.minimum(2 * np.exp(smaller), 1.0)
    # Benjamini and Hochberg's rule. SciPy has it in a module that takes half a second to import.
    order = np.argsort(p_values)[: np.count_nonzero(~np.isnan(p_values))][::-1]
    q_values = p_values.copy()
    q_values[order] = np.minimum.accumulate(
        p_values[order] * len(order) / np.arange(len(order), 0, -1)
    )
    return p_values, q_values
