"""The ML fit of the paper's model."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pymc_betagraph.errors import ConvergenceError, InputError
from pymc_betagraph.graph.graph import Graph, edge_list
from pymc_betagraph.ml.estimate import (
    Convergence,
    Estimate,
    Run,
    Stored,
    missing_notices,
    name_nodes,
)
from pymc_betagraph.ml.paper import bias
from pymc_betagraph.ml.paper.bias import FEW_EDGES
from pymc_betagraph.ml.paper.centre import prior_centre
from pymc_betagraph.ml.paper.robust import spread_of_logs
from pymc_betagraph.ml.paper.solver_input import SolverInput, problem_of, reduced
from pymc_betagraph.ml.sandwich import Spread, normal_draws
from pymc_betagraph.models.draws import Draws, Joint
from pymc_betagraph.models.families.beta.distribution import shifted
from pymc_betagraph.models.families.beta.tails import Observations, observations
from pymc_betagraph.models.spec import Model
from pymc_betagraph.models.terms.own import OwnOffset
from pymc_betagraph.numerics import covariance, solver
from pymc_betagraph.numerics.jit import Bools, Floats, Ints
from pymc_betagraph.numerics.partition import node_sums


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PaperEstimate(Estimate):
    """a followed by b: `theta` as reported, and at the likelihood's `maximum`.

    A model of the user's own may have an `offset` per edge, which is taken as known.
    """

    theta: Floats
    maximum: Floats
    offset: Floats | None = None

    kind, node_rows = "paper", ("a", "b")

    @property
    def blocks(self) -> dict[str, pd.Index]:
        return {"a": self.graph.senders, "b": self.graph.receivers}

    @property
    def values(self) -> Floats:
        return self.theta

    @property
    def counts(self) -> Ints:
        return self.graph.statistics.degrees

    @property
    def unknown_nodes(self) -> Bools:
        return np.isnan(self.theta)

    @cached_property
    def problem(self) -> SolverInput:
        """The statistics and components that the solver worked on."""
        return problem_of(self.graph, self.offset)

    @cached_property
    def model(self) -> Model:
        model = self._model(None)
        if self.offset is None:
            return model
        return model.made_of([OwnOffset.known(self.graph, self.offset)])

    @cached_property
    def centre(self) -> tuple[float, float]:
        """The a and b about which the priors lie."""
        return prior_centre(self.graph.statistics, self.maximum)

    def log_likelihood(self) -> float:
        if self.offset is not None:
            fitted = self.point(corrected=False).marginal(self.model.edges("An offset"))
            return float(np.nansum(fitted.log_likelihood(self._seen("An offset"))))
        t, parts = self.problem
        pieces = covariance.estimated(self.maximum, parts)
        return float(sum(solver.evaluate(x, t[part.nodes], part).loglik for x, part in pieces))

    def logs(self) -> tuple[Floats, Floats]:
        """The maximum's logs and the information's diagonal in logs, both 0 without an estimate."""
        known = np.isfinite(self.maximum)
        theta = np.where(known, self.maximum, 1.0)
        diagonal = node_sums(theta, self.graph.statistics.edges.pairs, 2).by_node
        return np.log(theta), np.where(known, theta * diagonal * theta, 0.0)

    def _standard_errors(self, kind: str) -> Floats:
        if kind == "model":
            return np.sqrt(covariance.variances(self.theta, self.problem.parts))
        return self.theta * np.sqrt(self._spread(robust=True).variances())

    def point(self, *, corrected: bool = True) -> Draws:
        return self._as_draws((self.theta if corrected else self.maximum)[None])

    def sample(self, count: int, rng: np.random.Generator) -> Draws:
        if self.graph.has_weights:
            spread = self._spread(self.errors == "robust").matrix()
        else:
            spread = np.nan_to_num(self.standard_errors() / self.theta) ** 2
        centre = self.theta
        if not self.bias_corrected:  # most of ML's bias: it has spent one edge per parameter
            spent = np.count_nonzero(~self.unknown_nodes) / self.graph.n_edges
            centre = centre * max(1 - spent, 0.5)
        return self._as_draws(centre * np.exp(normal_draws(spread, count, rng)))

    def refit(self, seen: Any, used: Bools, tol: float) -> Joint:
        edges = self.model.edges("A refit")
        u = seen if self.offset is None else shifted(seen, -self.offset)
        # Without censoring, the data's components serve every graph.
        parts = self.problem.parts if used.all() and not any(self.graph.limits) else None
        t, parts = reduced(self.graph, u, used, parts)
        found = solver.solve(t, parts, False, tol, solver.DEFAULT_MAX_ITER, np.empty(0))
        theta = np.where(found.status == solver.CONVERGED, found.theta, np.nan)
        return self._as_draws(theta[None]).joint(edges)

    def convergence(self, tol: float, max_iter: int) -> Convergence:
        # The solver skips NaN. A component without an estimate would hide the others' errors.
        t, runs = np.where(self.unknown_nodes, np.nan, self.problem.t), dict[str, Run | str]()
        for method in ("plain", "accelerated"):
            if method == "plain" and len(self.graph.statistics.censored.rows):
                runs[method] = "not defined with censoring"
                continue
            errors = np.zeros(max_iter + 1)
            found = solver.solve(t, self.problem.parts, method == "plain", tol, max_iter, errors)
            stopped = (found.status == solver.OUT_OF_STEPS).any()
            runs[method] = Run(errors[: found.iterations + 1], found.iterations, not stopped)
        return Convergence("Estimated relative error", runs)

    def influence(self, row: int) -> Floats:
        rows, cols, _ = edge_list(self.graph, "influence")
        theta, parts = self.maximum, self.problem.parts
        # The information is symmetric, so this column of its inverse is d theta[row] / d(R, C).
        slope = solver.solve_information(theta, np.eye(1, len(theta), row)[0], parts)
        if np.isnan(slope[row]):
            raise ConvergenceError(
                "The information is singular to rounding around {} of {!r}: the weights barely "
                "determine it. Supply more edges per node, with weights that vary.".format(
                    *self.index[row]
                )
            )
        if self.bias_corrected:
            slope = bias.through_correction(theta, row, slope, parts)
        slope = np.nan_to_num(slope) / theta[row]  # NaN in components that lack an estimate
        u = self._unshifted("influence")
        values = slope[rows] * np.exp(u.log_rest)
        values -= slope[len(self.graph.senders) + cols] * np.exp(u.log_w)
        return np.where(u.below | u.above, 0.0, values)

    def notices(self) -> list[str]:
        notices = missing_notices(self.graph, self.unknown_nodes, ("a", "b"))
        few = ~self.unknown_nodes & (self.counts < FEW_EDGES)
        if self.bias_corrected and few.any():
            notices.append(
                f"Too few edges (under {FEW_EDGES}) to trust the bias correction of "
                f"{name_nodes(self.graph, few)}. Prefer the posterior there."
            )
        return notices

    def explain_gap(self, centres: Floats) -> str:
        if self.offset is not None:
            return OwnOffset.HELD
        theta, known = self.maximum, ~self.unknown_nodes
        trusted = known & (self.counts >= FEW_EDGES)
        used = trusted if trusted.any() else known
        gap = float(np.mean(np.log(theta[used]) - centres[used]))
        subject = "Uncorrected, ML" if self.bias_corrected else "ML"
        some = 0 < trusted.sum() < known.sum()
        nodes = f" over nodes with {FEW_EDGES} or more edges" if some else ""
        side = "above" if gap > 0 else "below"
        text = f"{subject} lies {abs(np.expm1(gap)):.1%} {side} the posterior on average{nodes}."
        try:
            relative = bias.relative_bias(self.graph, theta, self.problem.parts)
        except InputError:
            return f"{text} Its bias cannot be computed for censored or very large graphs."
        # The gap is in logs, where the bias is smaller by half the squared relative error.
        relative -= 0.5 * covariance.variances(theta, self.problem.parts) / theta**2
        return f"{text} {bias.share_of_gap(float(relative[used].mean()), gap)}"

    def stored(self) -> Stored:
        arrays = {"ml": self.theta, "ml_uncorrected": self.maximum}
        return arrays | ({} if self.offset is None else {"ml_offset": self.offset}), {}

    @classmethod
    def restore(cls, graph: Graph, stored: Stored, **settings: object) -> PaperEstimate:
        """The inverse of `stored`."""
        arrays, size = stored[0], len(graph.senders) + len(graph.receivers)
        theta, maximum, offset = arrays["ml"], arrays["ml_uncorrected"], arrays.get("ml_offset")
        if not theta.shape == maximum.shape == (size,):
            raise ValueError("the estimate does not have a value per node")
        return cls(graph=graph, theta=theta, maximum=maximum, offset=offset, **settings)  # type: ignore[arg-type]

    def _as_draws(self, theta: Floats) -> Draws:
        a, b = np.split(theta, [len(self.graph.senders)], axis=1)
        return Draws(self.model, {"a": a, "b": b, "draw": np.arange(len(a))})

    def _seen(self, purpose: str) -> Observations:
        return observations(edge_list(self.graph, purpose).weights, self.graph.limits)

    def _unshifted(self, purpose: str) -> Observations:
        seen = self._seen(purpose)
        return seen if self.offset is None else shifted(seen, -self.offset)

    def _spread(self, robust: bool) -> Spread:
        purpose = 'errors="robust"'
        ends = edge_list(self.graph, purpose)[:2]
        return spread_of_logs(self.graph, self.theta, ends, self._unshifted(purpose), robust)
