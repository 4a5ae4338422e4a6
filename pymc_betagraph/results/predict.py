"""Predict flows, with intervals that include the parameters' uncertainty."""

from __future__ import annotations

from collections.abc import Iterator
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_betagraph.annotated import AnnotatedTable
from pymc_betagraph.design.pairs import PairList
from pymc_betagraph.errors import InputError, name_some, warn
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.graph.units import left_out
from pymc_betagraph.models.draws import CELLS_AT_ONCE, Draws
from pymc_betagraph.numerics.jit import Bools, Floats, Ints
from pymc_betagraph.progress import progress_bar
from pymc_betagraph.results.ml import check_prob
from pymc_betagraph.results.protocol import Fitted, Result, fitted
from pymc_betagraph.results.requests import Request, name_pairs, request_for

# By default draws times pairs stays near `_CELLS`, which takes a few seconds.
_CELLS, _MOST_DRAWS = 1_000_000, 2_000
# Beyond that, enough draws to place a quantile within 1/50 of a flow's own spread, within bounds.
_PRECISION, _FEWEST_DRAWS = 50, (32, 200)
_PAIRS_AT_ONCE = 100_000


def predict(
    result: Result,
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
    fit = fitted(result, "predict")
    check_prob(prob)
    graph, rng = fit.graph, np.random.default_rng(random_seed)
    request = request_for(graph, pairs)
    parameters = fit.predictive_draws(_choose_draws(draws, graph, request), rng)
    predictor, size = _Predictor(fit, request, parameters, prob, rng, {}), len(request.rows)

    columns = {name: np.full(size, np.nan) for name in predictor.column_names()}
    with progress_bar("Predicting", size, progressbar and size * len(parameters) > _CELLS) as show:
        for where, values in predictor.chunks():
            for name, column in columns.items():
                column[where] = values[name]
            show(where[-1])
    for (reason, by_ml), positions in predictor.refused.items():
        whose = "ML" if by_ml else "The fit"
        remedy = "; the posterior from `fit` predicts them" * by_ml
        warn(
            f"{whose} cannot predict {name_pairs(graph, request, np.concatenate(positions))}: "
            f"{reason}. They are NaN{remedy}."
        )

    index = pd.MultiIndex(
        [graph.senders, graph.receivers], [request.rows, request.cols], names=["sender", "receiver"]
    )
    table, unknown = AnnotatedTable(columns, index), fit.unknown_nodes
    table["pooled"] = unknown[request.rows] | unknown[len(graph.senders) + request.cols]
    notes = [*request.notes, *_notes(fit, request)]
    table.attrs = {"prob": prob, "draws": len(parameters), "notes": notes}
    return table


def _choose_draws(draws: int | None, graph: Graph, request: Request) -> int:
    if draws is not None:
        if not isinstance(draws, Integral) or draws < 2:
            raise InputError(f"draws={draws!r} must be a whole number, at least 2.")
        return int(draws)
    size = max(len(request.rows), 1)
    # A node's error has about one edge's variance over its number of edges.
    variance = 1 / np.maximum(graph.statistics.degrees, 1)
    typical = (variance[request.rows] + variance[len(graph.senders) + request.cols]).sum() / size
    return int(
        min(max(_CELLS / size, np.clip(_PRECISION**2 * typical, *_FEWEST_DRAWS)), _MOST_DRAWS)
    )


class _Predictor(NamedTuple):
    """Works through a request. `refused` collects the positions that cannot be predicted.

    Its keys are the reason, and whether that holds for ML alone.
    """

    fit: Fitted
    request: Request
    parameters: Draws
    prob: float
    rng: np.random.Generator
    refused: dict[tuple[str, bool], list[np.ndarray]]

    def column_names(self) -> list[str]:
        """They are those of any one pair, so a request without pairs has them too."""
        family, graph = self.fit.model.family, self.fit.graph
        any_pair = family.distribution(np.full((2, 1), 5.0), np.full((2, 1), 5.0), np.zeros((2, 1)))
        scored = self.request.values is not None
        return [*family.summaries(any_pair, self.prob, graph), *["log_density"] * scored]

    def chunks(self) -> Iterator[tuple[Ints, dict[str, Floats]]]:
        """Positions in the request, and their columns."""
        request, step = self.request, max(CELLS_AT_ONCE // len(self.parameters), 1)
        for start in range(0, len(request.rows), _PAIRS_AT_ONCE):
            part = slice(start, start + _PAIRS_AT_ONCE)
            changed = {name: values[part] for name, values in request.columns.items()}
            ends = request.rows[part], request.cols[part]
            pairs, undefined = self.fit.model.pairs_where_defined(*ends, changed)
            known = np.flatnonzero(self._answerable(pairs, undefined, start))
            for first in range(0, len(known), step):
                chosen = known[first : first + step]
                yield start + chosen, self._columns(pairs.at(chosen), start + chosen)

    def _answerable(self, pairs: PairList, undefined: dict[str, Bools], start: int) -> Bools:
        known = np.ones(len(pairs.rows), bool)
        reasons = {(x, False): hit for x, hit in undefined.items()}
        reasons |= {(x, not self.fit.sampled): y for x, y in self.fit.unidentified(pairs).items()}
        for key, hit in reasons.items():
            if (hit := hit & known).any():
                self.refused.setdefault(key, []).append(start + np.flatnonzero(hit))
                known &= ~hit
        return known

    def _columns(self, pairs: PairList, positions: Ints) -> dict[str, Floats]:
        family, graph = self.fit.model.family, self.fit.graph
        distribution = self.parameters.covering(pairs, self.rng).conditional(pairs)
        columns = family.summaries(distribution, self.prob, graph)
        if (flows := self.request.values) is not None:
            columns["log_density"] = family.log_density(distribution, flows[positions], graph)
        return columns


def _notes(fit: Fitted, request: Request) -> Iterator[str]:
    graph, n, unknown = fit.graph, len(fit.graph.senders), fit.unknown_nodes
    yield f"The intervals include the parameters' uncertainty, from {fit.source}."
    if not len(request.rows):
        yield 'No pair is left to predict. pairs="all" (--all) predicts those with a weight too.'
    if left_out(graph).zeros:
        yield (
            "Zeros were left out of the fit, so each prediction is for a flow that exists. To "
            'allow for zeros, use family="counts", or read the table with boundary="censor".'
        )
    for dependence in fit.model.dependence:
        yield f"Each pair is predicted given {dependence.partner}, where that was observed."
    sides = (("from", graph.senders, request.rows, 0), ("to", graph.receivers, request.cols, n))
    for way, labels, ends, start in sides:
        if len(nodes := labels[np.unique(ends[unknown[start + ends]])]):
            yield f"Flows {way} {name_some(nodes)} come from the pooled prior, and are marked so."
    if unused := [name for name in request.columns if name not in fit.model.covariates]:
        yield f"The model does not use {name_some(unused)}."
