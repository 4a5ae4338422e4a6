"""The ML fit of each node's a and b to counts, given the offset of a model of the user's own."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, special

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.graph import Graph, edge_list
from pymc_betagraph.ml.estimate import Convergence, Estimate, Run, Stored, name_nodes
from pymc_betagraph.ml.paper.robust import spread_from
from pymc_betagraph.ml.sandwich import Spread, normal_draws
from pymc_betagraph.models.draws import Draws, Joint
from pymc_betagraph.models.families.counts.derivatives import in_logs
from pymc_betagraph.models.spec import Model
from pymc_betagraph.models.terms.own import OwnOffset
from pymc_betagraph.numerics.jit import Bools, Floats, Ints

_TOL, _MOST_STEPS, _LONGEST_STEP = 1e-8, 200, 2.0
# Where the likelihood has no maximum it flattens out, and the variance of a log passes this.
_FLAT = 100.0
_LEAST_DAMPING, _MOST_DAMPING = 1e-9, 1e12


class _Problem(NamedTuple):
    """The edges, with their receivers counted on from the senders."""

    rows: Ints
    cols: Ints
    counts: Floats
    offset: Floats

    def terms(self, logs: Floats) -> tuple[Floats, ...]:
        """By edge: ln P, the scores for ln a and ln b, and the information on aa, ab and bb."""
        found = in_logs(self.counts, self.offset, logs[self.rows], logs[self.cols])
        value, _, by_a, by_b, _, aa, bb, _, _, ab = found
        return value, by_a, by_b, -aa, -ab, -bb

    def curvature(self, logs: Floats) -> tuple[float, Floats, Floats]:
        """The log-likelihood, the score and the information."""
        (value, by_a, by_b, aa, ab, bb), size = self.terms(logs), len(logs)
        ends = np.r_[self.rows, self.cols]
        cross = np.bincount(self.rows * size + self.cols, ab, size * size).reshape(size, size)
        information = cross + cross.T + np.diag(np.bincount(ends, np.r_[aa, bb], size))
        score: Any = np.bincount(ends, np.r_[by_a, by_b], size)
        return float(value.sum()), score, information

    def at(self, chosen: Bools) -> _Problem:
        return _Problem(*(x[chosen] for x in self))  # type: ignore[arg-type]


def _solve(problem: _Problem, size: int, tol: float, max_iter: int) -> tuple[Floats, Run]:
    """ln a and ln b by damped Newton steps, or NaN. The likelihood need not be concave."""
    ends = np.r_[problem.rows, problem.cols]
    totals = np.bincount(ends, np.tile(problem.counts, 2), size)
    problem = problem.at((totals[problem.rows] > 0) & (totals[problem.cols] > 0))
    sizes = np.bincount(problem.rows, np.exp(problem.offset), size)
    logs = 1 + np.log(np.divide(totals, sizes, out=np.ones(size), where=sizes > 0))
    here, damping, gains = problem.curvature(logs), _LEAST_DAMPING, list[float]()
    while len(gains) < max_iter and damping < _MOST_DAMPING:
        try:
            factor = linalg.cho_factor(here[2] + damping * np.eye(size))
        except linalg.LinAlgError:
            damping = max(10 * damping, 0.01)
            continue
        step = linalg.cho_solve(factor, here[1])
        gains.append(float(step @ here[1]))
        if gains[-1] <= tol:
            flat = linalg.cho_solve(factor, np.eye(size)).diagonal() > _FLAT
            return np.where(flat, np.nan, logs + step), Run(np.array(gains), len(gains), True)
        step *= min(_LONGEST_STEP / np.abs(step).max(), 1.0)
        there = problem.curvature(logs + step)
        if there[0] >= here[0] - tol:
            logs, here, damping = logs + step, there, max(damping / 10, _LEAST_DAMPING)
        else:
            damping = max(10 * damping, 0.01)
    return np.full(size, np.nan), Run(np.array(gains), len(gains), False)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CountShapes(Estimate):
    """`logs` are ln a followed by ln b, and `offset` is each edge's ln r."""

    logs: Floats
    offset: Floats

    kind, node_rows = "count_shapes", ("a", "b")

    @property
    def blocks(self) -> dict[str, pd.Index]:
        return {"a": self.graph.senders, "b": self.graph.receivers}

    @property
    def values(self) -> Floats:
        return np.exp(self.logs)

    @property
    def counts(self) -> Ints:
        return self.graph.statistics.degrees

    @property
    def unknown_nodes(self) -> Bools:
        return np.isnan(self.logs)

    @cached_property
    def model(self) -> Model:
        return self._model(None).made_of([OwnOffset.known(self.graph, self.offset)])

    def log_likelihood(self) -> float:
        return float(self._fitted.terms(self.logs)[0].sum())

    def _standard_errors(self, kind: str) -> Floats:
        return self.values * np.sqrt(self._spread(kind).variances())

    def point(self, *, corrected: bool = True) -> Draws:
        return self._as_draws(self.logs[None])

    def sample(self, count: int, rng: np.random.Generator) -> Draws:
        spread = self._spread(self.errors).matrix()
        return self._as_draws(self.logs + normal_draws(spread, count, rng))

    def refit(self, seen: Any, used: Bools, tol: float) -> Joint:
        problem = _problem_of(self.graph, self.offset)._replace(counts=seen.counts).at(used)
        logs = _solve(problem, len(self.logs), min(tol, _TOL), _MOST_STEPS)[0]
        return self._as_draws(logs[None]).joint(self.model.edges("A refit"))

    def convergence(self, tol: float, max_iter: int) -> Convergence:
        run = _solve(_problem_of(self.graph, self.offset), len(self.logs), tol, max_iter)[1]
        return Convergence("Promised gain in log-likelihood", {"accelerated": run})

    def influence(self, row: int) -> Floats:
        rows, cols, y, offset = _problem_of(self.graph, self.offset)
        slope, a, b = self._spread("model").matrix(), self.values[rows], self.values[cols]
        slope = slope[row] if slope.ndim > 1 else slope * (np.arange(len(slope)) == row)
        # The derivatives of the two scores by ln y.
        shared = special.polygamma(1, y + np.exp(offset) + a + b)
        of_a, of_b = a * (special.polygamma(1, y + a) - shared), -b * shared
        return np.nan_to_num(y * (slope[rows] * of_a + slope[cols] * of_b))

    def notices(self) -> list[str]:
        if not self.unknown_nodes.any():
            return []
        nodes = name_nodes(self.graph, self.unknown_nodes)
        return [
            f"Given the offset, there is no ML estimate of {nodes}: the counts are all zero, or "
            "too few or too regular for the likelihood to have a maximum."
        ]

    def explain_gap(self, centres: Floats) -> str:
        return OwnOffset.HELD if self.offset.any() else "ML fits each a and b without a prior."

    def stored(self) -> Stored:
        return {"ml_logs": self.logs, "ml_offset": self.offset}, {}

    @classmethod
    def restore(cls, graph: Graph, stored: Stored, **settings: Any) -> CountShapes:
        """The inverse of `stored`."""
        logs, offset = stored[0]["ml_logs"], stored[0]["ml_offset"]
        if (logs.shape, offset.shape) != (graph.statistics.degrees.shape, (graph.n_edges,)):
            raise ValueError("the estimate does not have a value per node")
        return cls(graph=graph, logs=logs, offset=offset, **settings)

    @cached_property
    def _fitted(self) -> _Problem:
        problem = _problem_of(self.graph, self.offset)
        return problem.at(~np.isnan(self.logs[problem.rows] + self.logs[problem.cols]))

    def _spread(self, kind: str) -> Spread:
        problem, n = self._fitted, len(self.graph.senders)
        if not len(problem.rows):
            return Spread(np.zeros((len(self.logs),) * 2))
        terms = problem.terms(self.logs)[1:]
        return spread_from(self.graph, problem.rows, problem.cols - n, terms, kind == "robust")

    def _as_draws(self, logs: Floats) -> Draws:
        a, b = np.split(np.exp(logs), [len(self.graph.senders)], axis=1)
        return Draws(self.model, {"a": a, "b": b, "draw": np.arange(len(a))})


def fit_count_shapes(
    graph: Graph, *, offset: Floats | None, errors: str | None = None, correct_bias: bool = False
) -> CountShapes:
    """The estimate, which is NaN for a node where the likelihood has no maximum."""
    if correct_bias:
        raise InputError("correct_bias is for the paper's model, not for counts. Leave it out.")
    offset = np.zeros(graph.n_edges) if offset is None else offset
    logs, run = _solve(_problem_of(graph, offset), len(graph.statistics.degrees), _TOL, _MOST_STEPS)
    settings: Any = {"iterations": run.steps, "errors": errors or "model", "family": "counts"}
    return CountShapes(graph=graph, logs=logs, offset=offset, **settings)


def _problem_of(graph: Graph, offset: Floats) -> _Problem:
    rows, cols, counts = edge_list(graph, "A model of counts")
    return _Problem(rows, len(graph.senders) + cols, counts, offset)
