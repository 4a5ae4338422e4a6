"""The ML fit of the gravity model."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pymc_betagraph.design.formula import Formula
from pymc_betagraph.design.matrix import Design
from pymc_betagraph.design.pairs import PairList
from pymc_betagraph.design.structure import Structure
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.graph.reverse import reverse_edges
from pymc_betagraph.ml.estimate import Convergence, Estimate, Run, Stored
from pymc_betagraph.ml.gravity import newton, notices
from pymc_betagraph.ml.gravity.newton import Point, Problem
from pymc_betagraph.ml.gravity.uncertainty import Covariance, Uncertainty
from pymc_betagraph.ml.reciprocity import Correlation, correlation
from pymc_betagraph.ml.sandwich import pair_clusters
from pymc_betagraph.models.draws import Draws, Joint
from pymc_betagraph.models.families.base import Family, Seen
from pymc_betagraph.models.families.beta.distribution import ENDLESS
from pymc_betagraph.models.spec import Model
from pymc_betagraph.numerics.jit import Bools, Floats, Ints

_REFIT_STEPS = 100


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GravityEstimate(Estimate):
    """The solver's last iterate, on the design's structure."""

    design: Design
    maximum: Point

    kind, node_rows = "gravity", ("sender", "receiver")

    @cached_property
    def blocks(self) -> dict[str, pd.Index]:
        senders, receivers = self.graph.senders, self.graph.receivers
        rho = {"reciprocity": pd.Index(["rho"], dtype=str)} if self.reciprocity else {}
        effects = {"sender": senders, "receiver": receivers}
        return {"coefficient": self.design.names, **rho, **effects, "a": senders, "b": receivers}

    @cached_property
    def values(self) -> Floats:
        point = self.maximum
        effects = _reported(self.design.structure, point)
        slopes = point.slopes / self._scale
        shapes = newton.shapes_of(self.model.family, point)
        return self._table(effects, slopes, shapes, self._rho.value if self._rho else np.nan)

    @property
    def counts(self) -> Ints:
        degrees, shared = self.graph.statistics.degrees, [self.graph.n_edges]
        shared *= len(self.design.names)
        if self._rho:
            shared.append(2 * self._rho.pairs)
        return np.concatenate([shared, degrees, degrees])

    @property
    def unknown_nodes(self) -> Bools:
        return ~self.design.structure.nodes.active

    @cached_property
    def model(self) -> Model:
        return self._model(self.design)

    def unidentified(self, pairs: PairList) -> dict[str, Bools]:
        structure = self.design.structure
        tails, heads = np.split(structure.nodes.labels, [structure.nodes.n])
        tails, heads = tails[pairs.rows], heads[pairs.cols]
        fitted = (tails >= 0) & (heads >= 0)
        found = {"no chain of edges links their two ends": fitted & (tails != heads)}
        if not structure.kept.all():
            away = structure.departures(pairs) != 0
            for term in np.flatnonzero(~structure.kept):
                name = self.design.names[1 + term]
                found[f"they need the coefficient of {name!r}"] = fitted & away[term]
        return found

    def log_likelihood(self) -> float:
        used = self.seen.at(self.design.structure.used)
        return self._uncertainty.loglik + self.model.family.constant(used)

    def _standard_errors(self, kind: str) -> Floats:
        effects, shared = map(np.sqrt, self._covariance(kind).variances())
        k, back = len(self._scale), newton.from_axes(self.model.family)[:, self.maximum.finite]
        sd = np.sqrt((back @ self._covariance(kind).shared[k:, k:] @ back.T).diagonal())
        shapes = newton.shapes_of(self.model.family, self.maximum)
        shapes = sd * np.where(np.isinf(shapes), np.nan, shapes)
        rho = self._rho.errors[kind] if self._rho else np.nan
        return self._table(effects, shared[:k] / self._scale, shapes, rho)

    def point(self, *, corrected: bool = True) -> Draws:
        rho = np.array([self._rho.value]) if self._rho else None
        return _point_draws(self.model, self.design.structure, self.maximum, rho)

    def sample(self, count: int, rng: np.random.Generator) -> Draws:
        structure, point, k = self.design.structure, self.maximum, len(self._scale)
        effects, shared = self._covariance(self.errors).draws(count, rng)
        # ML has spent one edge per parameter, which makes a and b too large by about that share.
        spent = (structure.nodes.active.sum() + k) / len(structure.rows)
        inverse = np.tile(np.exp(-point.logs) / max(1 - spent, 0.5), (count, 1))
        # 1/b is nearly normal where ln b is not. The smaller shape is well away from infinity.
        errors = np.zeros(inverse.shape)
        errors[:, point.finite] = shared[:, k:]
        smaller = np.arange(len(point.logs)) == np.append(point.logs, np.inf).argmin()
        inverse *= np.where(smaller, np.exp(-np.clip(errors, -3, 3)), 1 - errors)
        rho = self._rho.draws(self.errors, count, rng) if self._rho else None
        logs = -np.log(np.maximum(inverse, 1 / ENDLESS))
        shapes = np.exp(logs @ newton.from_axes(self.model.family).T)
        effects += _reported(structure, point)
        return _as_draws(self.model, structure, effects, point.slopes + shared[:, :k], shapes, rho)

    def refit(self, seen: Any, used: Bools, tol: float) -> Joint:
        design, ends = self.design, seen.ends
        structure = design.structure
        if not (used.all() and structure.used.all()) or any(self.graph.limits) or ends.any():
            if not (used & (ends == 0)).any():
                whole = self.point().joint(design.edges)
                return whole._replace(marginal=whole.marginal.blanked(np.ones(len(used), bool)))
            structure = Structure(design.edges, design.shape, ends, used)
        point, status, _ = newton.solve(
            problem_of(structure, self.model.family, seen), tol, _REFIT_STEPS
        )
        draws = _point_draws(self.model, structure, point, None)
        unknown = (used & ~structure.used) | (status != newton.CONVERGED)
        marginal = draws.marginal(design.edges).blanked(unknown)
        if self.reciprocity:
            z = np.where(used, marginal.residuals(seen)[0], np.nan)
            rho = np.array([correlation(z, reverse_edges(self.graph)).value])
            draws = Draws(self.model, {**draws.values, "rho": rho})
        return Joint(draws, design.edges, marginal)

    def convergence(self, tol: float, max_iter: int) -> Convergence:
        gains: list[float] = []
        problem = problem_of(self.design.structure, self.model.family, self.seen)
        _, status, steps = newton.solve(problem, tol, max_iter, gains)
        run = Run(np.array(gains), steps, status == newton.CONVERGED)
        return Convergence("Promised gain in log-likelihood", {"accelerated": run})

    def influence(self, row: int) -> Floats:
        structure = self.design.structure
        # Lay out each working parameter's number like the table, to see which one this row is.
        size, k = len(structure.nodes.active) + 1, len(self._scale)
        shapes = size + k - 1 + np.cumsum(np.resize(self.maximum.finite, 2))
        numbers = self._table(np.arange(size), size + np.arange(k), shapes, np.nan)
        unit = np.eye(1, size + k + self.maximum.finite.sum(), int(numbers[row]))[0]
        unit[size : size + k] /= self._scale
        values = np.zeros(len(structure.used))
        values[structure.used] = self._uncertainty.influence(unit[:size], unit[size:])
        return values

    def notices(self) -> list[str]:
        return notices.ml_notices(self.design, self.maximum if self.family == "beta" else None)

    def explain_gap(self, centres: Floats) -> str:
        return notices.explain_gap(self.design.names, self.values, self.standard_errors(), centres)

    def stored(self) -> Stored:
        point, structure = self.maximum, self.design.structure
        slopes = point.slopes / self._scale
        arrays = {"ml_slopes": slopes, "ml_effects": _reported(structure, point)}
        record = {"terms": self.design.names.tolist()} | self.design.formula.record
        return arrays | {"ml_log_shapes": point.logs}, record

    @classmethod
    def restore(cls, graph: Graph, stored: Stored, **settings: Any) -> GravityEstimate:
        """The inverse of `stored`. The formula is checked and evaluated again."""
        arrays, record = stored
        design = Design(graph, Formula.from_record(record))
        structure, n = design.structure, design.shape[0]
        slopes, effects, logs = (arrays[f"ml_{x}"] for x in ("slopes", "effects", "log_shapes"))
        shapes = (len(structure.x),), (sum(design.shape) + 1,), logs.shape[:1]
        if (slopes.shape, effects.shape, logs.shape) != shapes:
            raise ValueError("the estimate does not match the formula's terms")
        design.names = pd.Index(record["terms"], dtype=str)
        level = effects[-1] + slopes @ structure.centre[structure.kept]
        effects = effects[:-1] + level * (np.arange(len(effects) - 1) < n)
        point = Point(slopes * structure.scale[structure.kept], effects, logs)
        return cls(graph=graph, design=design, maximum=point, **settings)

    @cached_property
    def seen(self) -> Seen:
        """The graph's observations."""
        return self.model.seen("A formula")

    @property
    def _scale(self) -> Floats:
        return self.design.structure.scale[self.design.structure.kept]

    @cached_property
    def _rho(self) -> Correlation | None:
        if not self.reciprocity:
            return None
        draws = _point_draws(self.model, self.design.structure, self.maximum, None)
        return correlation(
            draws.marginal(self.design.edges).residuals(self.seen)[0], reverse_edges(self.graph)
        )

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        return Uncertainty(
            problem_of(self.design.structure, self.model.family, self.seen), self.maximum
        )

    def _covariance(self, kind: str) -> Covariance:
        if kind == "model":
            return self._uncertainty.by_model()
        structure = self.design.structure
        return self._uncertainty.robust(pair_clusters(self.graph, structure.rows, structure.cols))

    def _table(self, effects: Any, slopes: Any, shapes: Any, rho: float) -> Floats:
        """Lay out values in the order of `index`. The intercept is the last of `effects`."""
        structure = self.design.structure
        coefficients = np.full(len(structure.kept), np.nan)
        coefficients[structure.kept] = slopes
        nodes = np.where(structure.nodes.active, effects[:-1], np.nan)
        rest = [rho] * self.reciprocity, nodes, np.repeat(shapes, self.design.shape)
        return np.concatenate([effects[-1:], coefficients, *rest])


def problem_of(structure: Structure, family: Family, seen: Seen) -> Problem:
    """The observations on the edges that the structure uses."""
    used = slice(None) if structure.used.all() else structure.used
    return Problem(structure, family, seen.at(used))


def _reported(structure: Structure, point: Point) -> Floats:
    """The zero-sum node effects, and then the intercept at covariates of zero."""
    effects = structure.nodes.normalised(point.effects[:, None])[:, 0]
    effects[-1] -= point.slopes @ (structure.centre / structure.scale)[structure.kept]
    return effects


def _point_draws(model: Model, structure: Structure, point: Point, rho: Floats | None) -> Draws:
    arrays = (
        _reported(structure, point),
        point.slopes,
        np.exp(newton.from_axes(model.family) @ point.logs),
    )
    return _as_draws(model, structure, arrays[0][None], arrays[1][None], arrays[2][None], rho)


def _as_draws(
    model: Model,
    structure: Structure,
    effects: Floats,
    slopes: Floats,
    shapes: Floats,
    rho: Floats | None,
) -> Draws:
    """A term without an estimate counts as 0."""
    coefficient = np.zeros((len(effects), 1 + len(structure.kept)))
    coefficient[:, 0] = effects[:, -1]
    coefficient[:, 1:][:, structure.kept] = slopes / structure.scale[structure.kept]
    nodes = np.where(structure.nodes.active, effects[:, :-1], np.nan)
    sender, receiver = np.split(nodes, [structure.nodes.n], axis=1)
    a, b = (np.broadcast_to(shapes[:, [k]], x.shape) for k, x in enumerate((sender, receiver)))
    values = {"a": a, "b": b, "coefficient": coefficient, "sender": sender, "receiver": receiver}
    return Draws(model, values | ({} if rho is None else {"rho": rho}))
