"""What a change of one covariate does to a formula's terms, and so to the log-odds."""

from __future__ import annotations

from functools import cached_property
from statistics import NormalDist

import numpy as np

from pymc_betagraph.graph.covariates import Column, Columns
from pymc_betagraph.models.draws import Draws
from pymc_betagraph.numerics.jit import Bools, Floats, Ints
from pymc_betagraph.results.ml import check_prob
from pymc_betagraph.results.protocol import Result, fitted

# Draws that stand for ML's errors: enough for an interval's width to within about 1%.
_ML_DRAWS, _MOST_CELLS, _FEWEST_DRAWS = 4000, 4_000_000, 200


class Contrasts:
    """A result's terms and coefficients. A model without a formula has none."""

    def __init__(self, result: Result, prob: float, purpose: str) -> None:
        check_prob(prob)
        self.result, self.prob = result, prob
        self.fit = fitted(result, purpose)
        self.estimate, self.model = self.fit.estimate, self.fit.estimate.model
        self.graph, self.edges = self.fit.graph, self.model.edges(purpose)
        self.names: list[str] = list(self.estimate.blocks.get("coefficient", []))

    @cached_property
    def draws(self) -> Draws:
        """The posterior, or the normal distribution that ML's standard errors describe."""
        if self.fit.sampled:
            return self.fit.typical()
        count = np.clip(_MOST_CELLS // len(self.estimate.values), _FEWEST_DRAWS, _ML_DRAWS)
        return self.fit.draws(int(count), np.random.default_rng(0))

    @cached_property
    def coefficients(self) -> Floats:
        """The posterior means, or ML with NaN for a term that has no estimate."""
        if not (self.fit.sampled and self.names):
            return self.estimate.values[: len(self.names)]
        return self.draws.values["coefficient"].mean(axis=0)

    def some_edges(self, most: int) -> Ints:
        """Up to `most` edges, the same at every call."""
        size = len(self.edges.rows)
        return np.sort(np.random.default_rng(0).choice(size, min(most, size), replace=False))

    def terms(self, edges: Ints, changed: Columns, own_end: int | None = None) -> Floats:
        """By term and edge, with some covariates `changed`.

        A term that the node effects absorb comes less a constant, or less its part at each edge's
        `own_end`: 0 for the sender and 1 for the receiver.
        """
        if not self.names:
            return np.zeros((0, len(edges)))
        ends = self.edges.rows[edges], self.edges.cols[edges]
        columns = {name: self.column(name)[edges] for name in self.model.covariates} | changed
        rows, cols = (x if k == own_end else np.zeros_like(x) for k, x in enumerate(ends))
        terms = self.model.pairs_at(rows, cols, columns, self.edges.at(edges).times).terms
        assert terms is not None
        return terms

    def column(self, name: str) -> Column:
        """A covariate by edge. The labels of the two ends count as covariates too."""
        if name in self.graph.covariates:
            return self.graph.covariates[name]
        if self.model.design is not None:
            return self.model.design.column(name)
        if name == "sender":
            return self.graph.senders.to_numpy(dtype=object)[self.edges.rows]
        return self.graph.receivers.to_numpy(dtype=object)[self.edges.cols]

    def interval(self, change: Floats, noise: Floats | None = None) -> Floats:
        """The estimate, lower and upper end of what each column of `change` adds to the log-odds.

        `change` is by term and column, and `noise`, by draw, is added to all columns. The answer
        is NaN where ML cannot determine it.
        """
        known, tail = ~np.isnan(self.coefficients), (1 - self.prob) / 2
        if self.fit.sampled:
            return np.quantile(self._drawn(change, noise), [0.5, tail, 1 - tail], axis=0)
        # Levels without a coefficient, for want of a base, can still differ by a known amount.
        fitted = self.fit.typical().values["coefficient"][0] if self.names else self.coefficients
        centre, hidden = fitted @ change, change[~known & (fitted != 0)].any()
        if not known.all():
            centre[self._unidentified(change)] = np.nan
        if noise is None and not hidden and (np.count_nonzero(change[known], axis=0) <= 1).all():
            errors = self.estimate.standard_errors()[: len(known)]
            sd = errors[known] @ np.abs(change[known])
        else:
            sd = self._drawn(change, noise).std(axis=0)
        return centre + NormalDist().inv_cdf(tail) * np.outer([0, 1, -1], sd)

    def _unidentified(self, change: Floats) -> Bools:
        """A redundant term, such as a spline's last, has no estimate and yet hides nothing."""
        known = self.fit.typical().marginal(self.edges).known
        first = (known & ~self.fit.unanswerable(self.edges)).argmax()
        pairs = self.edges.at(np.full(change.shape[1], first))
        assert self.edges.terms is not None
        # Only a change's direction counts, and a small one would pass for rounding.
        sd = self.edges.terms.std(axis=1, keepdims=True)
        size = np.abs(change / np.where(sd > 0, sd, 1.0)).max(axis=0)
        moved = pairs._replace(
            terms=self.edges.terms[:, [first]] + change / np.where(size, size, 1)
        )
        return self.fit.unanswerable(moved)

    def _drawn(self, change: Floats, noise: Floats | None) -> Floats:
        values = np.zeros((len(self.draws), change.shape[1]))
        if self.names:
            values += self.draws.values["coefficient"] @ change
        return values if noise is None else values + noise[:, None]
