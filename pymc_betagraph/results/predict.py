"""Predict flows, with intervals that include the parameters' uncertainty."""

from __future__ import annotations

import re
from collections.abc import Iterator
from numbers import Integral
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from pymc_betagraph.annotated import AnnotatedTable
from pymc_betagraph.design.pairs import PairList
from pymc_betagraph.errors import InputError, name_some, warn
from pymc_betagraph.graph.covariates import locate_pairs
from pymc_betagraph.ml.estimate import Estimate
from pymc_betagraph.models.draws import CELLS_AT_ONCE, Draws
from pymc_betagraph.models.families.beta_tails import observations
from pymc_betagraph.numerics.jit import Bools, Floats
from pymc_betagraph.progress import progress_bar
from pymc_betagraph.results.mixture import Mixture
from pymc_betagraph.results.ml import MLResult, check_prob, fitted
from pymc_betagraph.results.protocol import draws_of, ml_of, seen_in
from pymc_betagraph.results.requests import Request, name_pairs, request_for

if TYPE_CHECKING:
    from pymc_betagraph.results.posterior import FitResult

# By default draws times pairs stays near `_CELLS`, which takes a few seconds.
_CELLS, _MOST_DRAWS = 1_000_000, 2_000
# Beyond that, enough draws to place a quantile within 1/50 of a flow's own spread, within bounds.
_PRECISION, _FEWEST_DRAWS = 50, (32, 200)
_PAIRS_AT_ONCE = 100_000


def predict(
    result: MLResult | FitResult,
    *,
    pairs: Any = None,
    prob: float = 0.95,
    draws: int | None = None,
    random_seed: Any = None,
    progressbar: bool = True,
) -> pd.DataFrame:
    """Predict flows in the table's own units, for missing pairs or for changed covariates.

    With reciprocity, a pair is predicted given the flow back, where that was observed.

    Parameters
    ----------
    result : MLResult or FitResult
        An ML result's parameters are drawn from the normal distribution of its standard errors.
    pairs : "all", DataFrame or path, optional
        The default is every pair without a weight. A table lists pairs, with its ends named as in
        the fitted list, or `sender` and `receiver`. Its covariates replace the stored ones.
    prob : float
        The level of the equal-tailed intervals.
    draws : int, optional
        How many draws of the parameters to average over. The default is 2,000, and falls to 32
        for very many pairs.
    random_seed : int or numpy.random.Generator, optional
    progressbar : bool

    Returns
    -------
    pandas.DataFrame
        With index (sender, receiver), in the order of `pairs`, and these columns.
        ``attrs["notes"]`` says how to read them.

        - `median`, `lower`, `upper`: of the predictive distribution.
        - `p_zero`: with censoring, the probability of a value under the limit.
        - `log_density`: if `pairs` has the weight column, of that value. For a censored value it
          is the log-probability of being censored.
        - `pooled`: True if an end has no edge on that side, and is drawn like the other nodes.

    Raises
    ------
    InputError
        For an unknown label, a missing covariate, or a factor level that the fit never saw.
    """
    estimate = fitted(ml_of(result, "predict"))
    check_prob(prob)
    request = request_for(estimate.graph, pairs)
    count = _choose_draws(draws, estimate, request)
    parameters, unknown = _parameters(result, count, np.random.default_rng(random_seed))
    predictor = _Predictor(estimate, parameters, prob, isinstance(result, MLResult), {})

    size, graph = len(request.rows), estimate.graph
    names = ["median", "lower", "upper", *["p_zero"] * bool(graph.limits[0])]
    names += ["log_density"] * (request.values is not None)
    columns = np.full((len(names), size), np.nan)
    with progress_bar("Predicting", size, progressbar and size * len(parameters) > _CELLS) as show:
        for where, values in predictor.chunks(request):
            columns[:, where] = values
            show(where[-1])
    for reason, positions in predictor.refused.items():
        warn(
            f"ML cannot predict {name_pairs(graph, request, np.concatenate(positions))}: {reason}. "
            "They are NaN; the posterior from `fit` predicts them."
        )

    index = pd.MultiIndex(
        [graph.senders, graph.receivers], [request.rows, request.cols], names=["sender", "receiver"]
    )
    table = AnnotatedTable(columns.T, index, names)
    table["pooled"] = unknown[request.rows] | unknown[len(graph.senders) + request.cols]
    notes = [*request.notes, *_notes(result, estimate, request, unknown, parameters)]
    table.attrs = {"prob": prob, "draws": len(parameters), "notes": notes}
    return table


def _choose_draws(draws: int | None, estimate: Estimate, request: Request) -> int:
    if draws is not None:
        if not isinstance(draws, Integral) or draws < 2:
            raise InputError(f"draws={draws!r} must be a whole number, at least 2.")
        return int(draws)
    size, graph = max(len(request.rows), 1), estimate.graph
    # A node's error has about one edge's variance over its number of edges.
    variance = 1 / np.maximum(graph.statistics.degrees, 1)
    typical = (variance[request.rows] + variance[len(graph.senders) + request.cols]).sum() / size
    return int(
        min(max(_CELLS / size, np.clip(_PRECISION**2 * typical, *_FEWEST_DRAWS)), _MOST_DRAWS)
    )


def _parameters(
    result: MLResult | FitResult, count: int, rng: np.random.Generator
) -> tuple[Draws, Bools]:
    """Draws of the parameters, and the senders and receivers that only the pooled prior knows."""
    if isinstance(result, MLResult):
        estimate = fitted(result)
        draws, unknown = estimate.sample(count, rng), estimate.unknown_nodes
        pools = False
    else:
        draws, unknown = draws_of(result, count), result.graph.statistics.degrees == 0
        # A model of the user's own keeps the prior that it gives such a node.
        pools = result.prior is None or result.prior["name"] != "weak"
    if draws.offsets:
        raise InputError(
            "predict cannot tell a model's own offset for other pairs. Fit a formula, or use "
            "pm.sample_posterior_predictive with a BetaGraph on those pairs."
        )
    return draws if pools else draws.pooled(unknown, rng), unknown


class _Predictor(NamedTuple):
    """Works through a request. `refused` collects the positions that ML cannot predict."""

    estimate: Estimate
    parameters: Draws
    prob: float
    by_ml: bool
    refused: dict[str, list[np.ndarray]]

    def chunks(self, request: Request) -> Iterator[tuple[np.ndarray, list[Floats]]]:
        """Positions in the request, and their columns."""
        step = max(CELLS_AT_ONCE // len(self.parameters), 1)
        back = _FlowsBack(self.estimate) if self.parameters.rho is not None else None
        for start in range(0, len(request.rows), _PAIRS_AT_ONCE):
            part = slice(start, start + _PAIRS_AT_ONCE)
            changed = {name: values[part] for name, values in request.columns.items()}
            pairs = self.estimate.terms_at(request.rows[part], request.cols[part], changed)
            known = np.flatnonzero(self._answerable(pairs, start))
            for first in range(0, len(known), step):
                chosen = known[first : first + step]
                some = pairs.at(chosen)
                residuals = back.residuals(self.parameters, some) if back else None
                values = None if request.values is None else request.values[start + chosen]
                mixture = Mixture(self.parameters.law(some), residuals)
                yield start + chosen, self._columns(mixture, values)

    def _answerable(self, pairs: PairList, start: int) -> Bools:
        known = np.ones(len(pairs.rows), bool)
        for reason, hit in (self.estimate.unidentified(pairs) if self.by_ml else {}).items():
            if hit.any():
                self.refused.setdefault(reason, []).append(start + np.flatnonzero(hit))
                known &= ~hit
        return known

    def _columns(self, mixture: Mixture, values: Floats | None) -> list[Floats]:
        graph = self.estimate.graph
        levels = 0.5, 0.5 - self.prob / 2, 0.5 + self.prob / 2
        columns = [graph.divisor * special.expit(mixture.quantile(level)) for level in levels]
        if graph.limits[0]:
            zeros = observations(np.zeros(len(columns[0])), graph.limits)
            columns.append(np.exp(mixture.log_likelihood(zeros)))
        if values is not None:
            columns.append(self._log_density(mixture, values / graph.divisor))
        return columns

    def _log_density(self, mixture: Mixture, weights: Floats) -> Floats:
        """-inf outside the model's range, and NaN for a blank or a 0 or 1 that it leaves out."""
        graph = self.estimate.graph
        (low, high), inside = graph.limits, (weights >= 0) & (weights <= 1)
        below, above = inside & (weights < low), inside & (1 - weights < high)
        measured = (weights > 0) & (weights < 1) & ~below & ~above
        recorded = np.select([below, above, measured], [0.0, 1.0, weights], 0.5)
        values = mixture.log_likelihood(observations(recorded, graph.limits))
        values -= np.log(graph.divisor) * measured
        outside = (weights < 0) | (weights > 1)
        return np.select([below | above | measured, outside], [values, -np.inf], np.nan)


class _FlowsBack:
    """The fitted edges, to look up the one that runs against a pair."""

    def __init__(self, estimate: Estimate) -> None:
        self._edges, self._seen = (
            estimate.edges("Reciprocity"),
            seen_in(estimate.graph, "Reciprocity"),
        )

    def residuals(self, parameters: Draws, pairs: PairList) -> Floats:
        """By draw and pair, and NaN where no flow back was observed."""
        found = locate_pairs(self._edges.rows, self._edges.cols, pairs.cols, pairs.rows)
        edges, residuals = found[found >= 0], np.full((len(parameters), len(found)), np.nan)
        residuals[:, found >= 0] = parameters.law(self._edges.at(edges)).residuals(
            self._seen.at(edges)
        )
        return residuals


def _notes(
    result: Any, estimate: Estimate, request: Request, unknown: Bools, parameters: Draws
) -> Iterator[str]:
    graph, n = estimate.graph, len(estimate.graph.senders)
    source = f"ML's {estimate.errors} errors" if isinstance(result, MLResult) else "the posterior"
    yield f"The intervals include the parameters' uncertainty, from {source}."
    if not len(request.rows):
        yield 'No pair is left to predict. pairs="all" (--all) predicts those with a weight too.'
    if any(
        re.search(r"Left out .* of exactly 0|left out like other zeros", x) for x in graph.notes
    ):
        yield (
            "Zeros were left out of the fit, so each prediction is for a flow that exists. To "
            'allow for zeros, read the table with boundary="censor".'
        )
    if parameters.rho is not None:
        yield "Each pair is predicted given its flow back, where that was observed."
    sides = (("from", graph.senders, request.rows, 0), ("to", graph.receivers, request.cols, n))
    for way, labels, ends, start in sides:
        if len(nodes := labels[np.unique(ends[unknown[start + ends]])]):
            yield f"Flows {way} {name_some(nodes)} come from the pooled prior, and are marked so."
    if unused := [name for name in request.columns if name not in estimate.covariates]:
        yield f"The model does not use {name_some(unused)}."
