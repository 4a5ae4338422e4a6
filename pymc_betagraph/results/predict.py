"""Predict flows, with intervals that include the parameters' uncertainty."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_betagraph.annotated import AnnotatedTable
from pymc_betagraph.design.pairs import PairList
from pymc_betagraph.graph.flows import edge_flows
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.models.draws import CELLS_AT_ONCE, Draws
from pymc_betagraph.numerics.jit import Floats
from pymc_betagraph.progress import Report, progress_bar, showing
from pymc_betagraph.results.gaps import Gaps
from pymc_betagraph.results.groups import groups_of
from pymc_betagraph.results.ml import check_prob
from pymc_betagraph.results.protocol import Fitted, Result, fitted
from pymc_betagraph.results.requests import Request, request_for
from pymc_betagraph.results.simulation import check_draws
from pymc_betagraph.results.totals import observed_flows, predict_totals, request_notes

# By default draws times pairs stays near `_CELLS`, which takes a few seconds.
_CELLS, _MOST_DRAWS = 1_000_000, 2_000
# Beyond that, enough draws to place a quantile within 1/50 of a flow's own spread, within bounds.
_PRECISION, _FEWEST_DRAWS = 50, (32, 200)
_PAIRS_AT_ONCE = 100_000


def predict(
    result: Result,
    *,
    pairs: Any = None,
    by: str | None = None,
    prob: float = 0.95,
    draws: int | None = None,
    random_seed: Any = None,
    progressbar: bool = True,
) -> pd.DataFrame:
    """Predict flows in the table's own units: of missing pairs, at new covariates, or in total.

    With reciprocity, a pair is predicted given the flow back, where that was observed.

    Parameters
    ----------
    result : MLResult or FitResult
        An ML result's parameters are drawn from the normal distribution of its standard errors.
    pairs : "missing", "all", DataFrame or path, optional
        The default is every pair without a weight. A table lists pairs, with its ends named as in
        the fitted list, or `sender` and `receiver`. Its covariates replace the stored ones. In a
        panel it may have the column of periods, and otherwise stands for every observed period.
    by : "sender", "receiver", "net", "total" or the name of a column, optional
        Add up the pairs: by one end, as inflow less outflow, all together, or by the values of a
        column of `pairs` or of a stored covariate. A panel has these sums for each period.
    prob : float
        The level of the equal-tailed intervals.
    draws : int, optional
        How many draws of the parameters to average over. The default is 2,000, and falls to 32
        for very many pairs, or to 200 with `by`.
    random_seed : int or numpy.random.Generator, optional
    progressbar : bool

    Returns
    -------
    pandas.DataFrame
        With index (sender, receiver), in the order of `pairs`, and these columns. In a panel,
        `period` comes first in the index. ``attrs["notes"]`` says how to read the table.

        - `median`, `lower`, `upper`: of the predictive distribution.
        - `p_zero`: the probability of a count of zero, or of a value under a censoring limit.
        - `mean`: of a count, where it is well determined.
        - `log_density`: if `pairs` has the weight column, of that value. For a censored value it
          is the log-probability of being censored.
        - `pooled`: True if an end has no edge on that side, and is drawn like the other nodes.

        With `by`, a row is a sum. It has `median`, `lower` and `upper`, and `observed` if all its
        weights are known. ``family="poisson"`` has `mean` in place of the three quantiles.

    Raises
    ------
    InputError
        For an unknown label, a missing covariate, or a factor level that the fit never saw.

    Examples
    --------
    >>> ml = bg.fit_ml(bg.load_example("austria"), formula="log(distance)")
    >>> outflows = bg.predict(ml, pairs="all", by="sender", random_seed=1)
    >>> outflows.columns.tolist()
    ['median', 'lower', 'upper', 'observed']
    """
    fit = fitted(result, "predict")
    check_prob(prob)
    request, rng = request_for(fit.graph, pairs), np.random.default_rng(random_seed)
    with showing(progressbar):
        return predict_request(fit, request, by, prob, draws, rng)


def predict_request(
    fit: Fitted,
    request: Request,
    by: str | None,
    prob: float,
    draws: int | None,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """What `predict` returns, for pairs that are already found."""
    graph, random = fit.graph, fit.model.family.has_distribution
    if by is not None and random:
        return predict_totals(fit, request, by, prob, draws, rng)
    groups = None if by is None else groups_of(graph, request, by)
    count = _choose_draws(draws, graph, request)
    parameters = fit.predictive_draws(count, rng) if random else fit.typical()
    columns, gaps = _Predictor(fit, parameters, prob, rng).predict(request)
    gaps.announce(fit, request, summed=by is not None)
    if groups is None:
        table = AnnotatedTable(columns | {"pooled": gaps.pooled}, request.labels(graph))
    else:  # means add up, so they need no simulation
        flows = {"mean": columns["mean"], "observed": observed_flows(fit, request)}
        table = AnnotatedTable({name: groups.sums(x) for name, x in flows.items()}, groups.labels)
    notes = [*request_notes(fit, request, by), *gaps.notes(fit, request, marked=True)]
    table.attrs = {"prob": prob, "draws": len(parameters), "notes": notes}
    return table


def _choose_draws(draws: int | None, graph: Graph, request: Request) -> int:
    if draws is not None:
        return check_draws(draws)
    size = max(len(request.rows), 1)
    # A node's error has about one edge's variance over its number of edges.
    variance = 1 / np.maximum(graph.statistics.degrees, 1)
    typical = (variance[request.rows] + variance[len(graph.senders) + request.cols]).sum() / size
    return int(
        min(max(_CELLS / size, np.clip(_PRECISION**2 * typical, *_FEWEST_DRAWS)), _MOST_DRAWS)
    )


class _Predictor(NamedTuple):
    """Finds each pair's own distribution, for a few pairs at a time."""

    fit: Fitted
    parameters: Draws
    prob: float
    rng: np.random.Generator

    def predict(self, request: Request) -> tuple[dict[str, Floats], Gaps]:
        """The table's columns, and the pairs that have no distribution."""
        size, parts = len(request.rows), []
        columns = {name: np.full(size, np.nan) for name in self._column_names(request)}
        with progress_bar("Predicting", size, size * len(self.parameters) > _CELLS) as show:
            for start in range(0, max(size, 1), _PAIRS_AT_ONCE):
                parts.append(self._fill(columns, request, start, show))
        gaps = Gaps.joined(parts)
        certain = {"p_zero": np.ones(size)}
        if (flows := request.values) is not None:
            certain["log_density"] = np.select([flows == 0, ~np.isnan(flows)], [0, -np.inf], np.nan)
        for name, column in columns.items():
            np.copyto(column, certain.get(name, 0.0), where=gaps.zero)
        return columns, gaps

    def _scores(self, request: Request) -> bool:
        return request.values is not None and self.fit.model.family.has_distribution

    def _column_names(self, request: Request) -> list[str]:
        """They are those of any one pair, so a request without pairs has them too."""
        family, graph = self.fit.model.family, self.fit.graph
        any_pair = family.distribution(np.full((2, 1), 5.0), np.full((2, 1), 5.0), np.zeros((2, 1)))
        names = family.summaries(any_pair, self.prob, graph)
        return [*names, *["log_density"] * self._scores(request)]

    def _fill(self, columns: dict[str, Floats], whole: Request, start: int, show: Report) -> Gaps:
        model, request = self.fit.model, whole.at(slice(start, start + _PAIRS_AT_ONCE))
        pairs, undefined = model.pairs_where_defined(
            request.rows, request.cols, request.columns, request.times
        )
        gaps = Gaps.of(self.fit, self.parameters, pairs, undefined)
        wanted, step = gaps.regular, max(CELLS_AT_ONCE // len(self.parameters), 1)
        if not model.family.has_distribution:
            means = self._exact_means(pairs)
            columns["mean"][start : start + len(means)], rest = means, np.isnan(means)
            wanted &= rest
            gaps = gaps._replace(refused={why: hit & rest for why, hit in gaps.refused.items()})
        known = np.flatnonzero(wanted)
        for first in range(0, len(known), step):
            some = pairs.at(chosen := known[first : first + step])
            distribution = self.parameters.covering(some, self.rng).conditional(some)
            values = model.family.summaries(distribution, self.prob, model.graph)
            if request.values is not None and self._scores(request):
                flows = request.values[chosen]
                values["log_density"] = model.family.log_density(distribution, flows, model.graph)
            for name, column in columns.items():
                column[start + chosen] = values[name]
            show(start + chosen[-1])
        return gaps

    def _exact_means(self, pairs: PairList) -> Floats:
        """The flows of the edges that have an effect to themselves, and NaN for other pairs.

        ML leaves such an edge out, but its fitted mean is its flow, which completes the margins.
        """
        means = np.full(len(pairs.rows), np.nan)
        if not self.fit.graph.has_weights:  # it is no panel, so it has no such edge
            return means
        edges = self.fit.model.edges("predict")
        alone = np.flatnonzero(~self.parameters.marginal(edges).known)
        at = edges.at(alone).locate(pairs)
        found, at = np.flatnonzero(at >= 0), alone[at[at >= 0]]
        assert pairs.terms is not None
        assert edges.terms is not None
        same = np.isclose(pairs.terms[:, found], edges.terms[:, at]).all(axis=0)
        means[found[same]] = edge_flows(self.fit.graph, "predict")[at[same]]
        return means
