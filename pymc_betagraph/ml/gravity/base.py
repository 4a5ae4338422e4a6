"""What the ML fits of all formula models have in common."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pymc_betagraph.design.estimability.structure import Structure
from pymc_betagraph.design.matrix import Design
from pymc_betagraph.graph.graph import edge_list
from pymc_betagraph.graph.reverse import reverse_edges
from pymc_betagraph.ml.estimate import Convergence, Estimate, Run
from pymc_betagraph.ml.gravity import newton, notices
from pymc_betagraph.ml.gravity.information import Information
from pymc_betagraph.ml.gravity.problem import Point, Problem, from_axes
from pymc_betagraph.ml.reciprocity import Correlation, correlation
from pymc_betagraph.models.draws import Draws, Joint
from pymc_betagraph.models.families.base import Family, family_named
from pymc_betagraph.models.families.beta.distribution import ENDLESS
from pymc_betagraph.models.spec import Model
from pymc_betagraph.numerics.jit import Bools, Floats, Ints

_REFIT_STEPS = 100


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FormulaEstimate(Estimate):
    """The solver's last iterate, and the problem that it solves.

    "Located" vectors hold a value for each sender, each receiver, and then the intercept.
    """

    design: Design
    problem: Problem
    maximum: Point

    node_rows = ("sender", "receiver")

    @property
    @abstractmethod
    def _located(self) -> Floats:
        """The estimates, with NaN for a node that has none."""

    @abstractmethod
    def _variances(self, kind: str) -> tuple[Floats, Floats]:
        """The located variances, and the covariance of the shared parameters."""

    @abstractmethod
    def _weights_of(self, located: Floats) -> Floats:
        """A combination of the located estimates, as one of all the effects."""

    @cached_property
    def blocks(self) -> dict[str, pd.Index]:
        senders, receivers = self.graph.senders, self.graph.receivers
        joining = {kind: pd.Index([name], dtype=str) for kind, name in self._joining.items()}
        effects = {"sender": senders, "receiver": receivers}
        shapes = {"a": senders, "b": receivers} if self._family.shape_axes else {}
        return {"coefficient": self.design.names, **joining, **effects, **shapes}

    @cached_property
    def values(self) -> Floats:
        slopes = self.maximum.slopes / self._structure.scale
        joining = [self._correlation(kind).value for kind in self._joining]
        return self._table(self._located, slopes, self._shapes, joining)

    @property
    def counts(self) -> Ints:
        degrees, shared = self.graph.statistics.degrees, [self.graph.n_edges]
        shared *= len(self.design.names)
        shared += [2 * self._correlation(kind).pairs for kind in self._joining]
        return np.concatenate([shared, degrees, degrees])[: len(self.values)]

    @property
    def logged(self) -> Bools:
        return super().logged & bool(self._family.shape_axes)

    @property
    def unknown_nodes(self) -> Bools:
        return np.isnan(self._located[:-1])

    @cached_property
    def model(self) -> Model:
        return self._model(self.design)

    def log_likelihood(self) -> float:
        constant = self.problem.edges.sum(_constant, self._family)
        return float(self._information.loglik + constant)

    def _standard_errors(self, kind: str) -> Floats:
        located, shared = self._variances(kind)
        k, back = len(self.maximum.slopes), from_axes(self._family)[:, self.maximum.finite]
        with np.errstate(invalid="ignore"):  # a shape at the edge of its range may have no error
            of_logs = np.sqrt((back @ shared[k:, k:] @ back.T).diagonal())
        shapes = of_logs * np.where(np.isinf(self._shapes), np.nan, self._shapes)
        slopes = np.sqrt(shared.diagonal()[:k].clip(0)) / self._structure.scale
        joining = [self._correlation(x).errors[kind] for x in self._joining]
        return self._table(np.sqrt(located), slopes, shapes, joining)

    def refit(self, seen: Any, used: Bools, tol: float) -> Joint:
        design, ends, structure = self.design, seen.ends, self._structure
        measured = (used & (ends == 0)).any()
        if measured and (not used.all() or structure.n_edges < len(used) or ends.any()):
            structure = design.structure_of(ends, used)
        if not (measured and structure.n_edges):
            whole = self.point().joint(design.edges)
            return whole._replace(marginal=whole.marginal.blanked(np.ones(len(used), bool)))
        problem = Problem.of(structure, self._family, seen)
        point, status, *_ = newton.solve(problem, tol, _REFIT_STEPS)
        failed = status is not newton.Status.CONVERGED
        point = point._replace(logs=self.maximum.logs) if failed else point
        draws = replace(self, problem=problem, maximum=point).point(corrected=False)
        unknown = (used & ~design.used_by(structure)) | failed
        return Joint(draws, design.edges, draws.marginal(design.edges).blanked(unknown))

    def convergence(self, tol: float, max_iter: int) -> Convergence:
        _, status, gains, _ = newton.solve(self.problem, tol, max_iter)
        run = Run(np.array(gains), len(gains), status is newton.Status.CONVERGED)
        return Convergence("Promised gain in log-likelihood", {"accelerated": run})

    def influence(self, row: int) -> Floats:
        structure, size = self._structure, len(self._located)
        # Lay out each working parameter's number like the table, to see which one this row is.
        k, back = len(structure.scale), from_axes(self._family)[:, self.maximum.finite]
        numbers = np.arange(size), size + np.arange(k), size + k + np.arange(2)
        number = self._table(*numbers, [np.nan] * len(self._joining))[row]
        located, slopes, shapes = (1.0 * (x == number) for x in numbers)
        shared = np.append(slopes / structure.scale - located[-1] * structure.centre, shapes @ back)
        return self._information.influence(self._weights_of(located), shared, self.graph.n_edges)

    def notices(self) -> list[str]:
        found = notices.estimability(self.design, self.unknown_nodes)
        return [*found, *self._family.limit_notices(self.maximum.finite)]

    def explain_gap(self, centres: Floats) -> str:
        return notices.explain_gap(self.design.names, self.values, self.standard_errors(), centres)

    @property
    def _structure(self) -> Structure:
        return self.problem.structure

    @property
    def _family(self) -> Family:
        return family_named(self.family)

    @property
    def _shapes(self) -> Floats:
        """a and b, as reported."""
        return self.maximum.shapes(self._family)

    @cached_property
    def _information(self) -> Information:
        return Information(self.problem, self.maximum)

    @property
    def _joining(self) -> dict[str, str]:
        """The table's rows for the dependence between edges, each with its variable."""
        return {"reciprocity": "rho"} if self.reciprocity else {}

    def _correlation(self, kind: str) -> Correlation:
        return self._rho

    @cached_property
    def _rho(self) -> Correlation:
        return correlation(self._residuals, reverse_edges(self.graph))

    @cached_property
    def _residuals(self) -> Floats:
        """The quantile residuals at the maximum, and NaN for an edge that was not used."""
        z = np.full(self.graph.n_edges, np.nan)
        for places, found in self.problem.edges.sum(_residuals, self._family, self.maximum):
            z[places] = found
        return z

    def _departures(self, away: Bools) -> dict[str, Bools]:
        """The reasons for the pairs that are `away`, by term, from what ML has seen."""
        terms = np.flatnonzero(~self._structure.kept)
        return {
            f"they need the coefficient of {self.design.names[1 + k]!r}": away[k] for k in terms
        }

    def _drawn_shapes(self, logs: Floats, errors: Floats, spent: float) -> Floats:
        """a and b by draw, from the errors of the finite axes.

        ML has `spent` a share of the edges on parameters, which makes a and b about that much too
        large.
        """
        if not len(logs):
            return np.ones((len(errors), 2))
        axes, finite = np.array(self._family.shape_axes), self.maximum.finite
        moves = np.zeros((len(errors), len(logs)))
        moves[:, finite] = errors
        # 1/b is nearly normal where ln b is not. The smaller shape is well away from infinity.
        smaller = np.arange(len(logs)) == logs.argmin()
        inverse = np.exp(-logs) / max(1 - spent, 0.5) ** axes.sum(1)
        inverse = inverse * np.where(smaller, np.exp(-np.clip(moves, -3, 3)), 1 - moves)
        return np.exp(-np.log(np.maximum(inverse, 1 / ENDLESS)) @ from_axes(self._family).T)

    def _as_draws(self, located: Floats, slopes: Floats, shapes: Floats, **more: Floats) -> Draws:
        """From arrays by draw. A term without an estimate counts as 0."""
        structure = self._structure
        coefficient = np.zeros((len(located), 1 + len(structure.kept)))
        coefficient[:, 0] = located[:, -1]
        coefficient[:, 1:][:, structure.kept] = slopes / structure.scale
        sender, receiver = np.split(located[:, :-1], [len(self.graph.senders)], axis=1)
        a, b = (np.broadcast_to(shapes[:, [k]], x.shape) for k, x in enumerate((sender, receiver)))
        values = {"a": a, "b": b, "coefficient": coefficient, "sender": sender}
        return Draws(self.model, values | {"receiver": receiver, **more})

    def _joining_values(self, count: int, rng: np.random.Generator | None) -> dict[str, Floats]:
        """Draws of the dependence's parameters, or without `rng` their estimates."""
        found = {name: self._correlation(kind) for kind, name in self._joining.items()}
        return {
            name: x.draws(self.errors, count, rng) if rng else np.array([x.value])
            for name, x in found.items()
        }

    def _table(self, located: Any, slopes: Any, shapes: Any, joining: list[float]) -> Floats:
        """Lay out values in the order of `index`."""
        structure = self._structure
        coefficients = np.full(len(structure.kept), np.nan)
        coefficients[structure.kept] = slopes
        coefficients[structure.infinite] = np.nan
        intercept = np.nan if structure.infinite_intercept else located[-1]
        nodes = np.where(self.unknown_nodes, np.nan, located[:-1])
        shapes = np.repeat(shapes, self.design.shape) if self._family.shape_axes else []
        return np.concatenate([[intercept], coefficients, joining, nodes, shapes])


def problem_of(design: Design, family: str) -> Problem:
    """The likelihood of a graph's own weights."""
    law, graph = family_named(family), design.graph
    return Problem.of(
        design.structure, law, law.observations(edge_list(graph, "ML").weights, graph)
    )


def _constant(part: Any, family: Family) -> float:
    return family.constant(part.seen)


def _residuals(part: Any, family: Family, point: Point) -> list[tuple[Ints, Floats]]:
    eta = part.predictor(point.slopes, point.effects)[None]
    log_a, log_b = from_axes(family) @ point.logs
    a, b = (np.full(eta.shape, np.exp(x)) for x in (log_a, log_b))
    return [(part.places, family.distribution(a, b, eta - log_a + log_b).residuals(part.seen)[0])]
