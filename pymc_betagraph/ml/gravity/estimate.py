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
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.ml.estimate import Stored
from pymc_betagraph.ml.gravity import newton
from pymc_betagraph.ml.gravity.base import FormulaEstimate, problem_of
from pymc_betagraph.ml.gravity.problem import Point, from_axes
from pymc_betagraph.ml.gravity.storing import as_stored, check_stored
from pymc_betagraph.ml.gravity.uncertainty import Covariance, Uncertainty
from pymc_betagraph.models.draws import Draws
from pymc_betagraph.numerics.jit import Bools, Floats
from pymc_betagraph.numerics.solver import DEFAULT_MAX_ITER, DEFAULT_TOL
from pymc_betagraph.numerics.twoway import EXACT_NODES


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GravityEstimate(FormulaEstimate):
    """One effect for each sender and one for each receiver."""

    kind = "gravity"

    def unidentified(self, pairs: PairList) -> dict[str, Bools]:
        structure, nodes = self._structure, self._structure.nodes
        tails, heads = nodes.labels[pairs.rows], nodes.labels[nodes.n + pairs.cols]
        fitted = (tails >= 0) & (heads >= 0)
        lost = ~nodes.active & (self.graph.statistics.degrees > 0)
        beyond = "zeros" if self.graph.own_units else "censored edges"
        found = {
            f"one of their ends has only {beyond}": lost[pairs.rows] | lost[nodes.n + pairs.cols],
            "no chain of edges links their two ends": fitted & (tails != heads),
        }
        if not structure.kept.all():
            assert pairs.terms is not None
            links = structure.layout.links(pairs.rows, pairs.cols)
            found |= self._departures(fitted & structure.departures(links, pairs.terms[1:]))
        return found

    def point(self, *, corrected: bool = True) -> Draws:
        point = self.maximum
        shapes = np.exp(from_axes(self._family) @ point.logs)
        arrays = self._located[None], point.slopes[None], shapes[None]
        return self._as_draws(*arrays, **self._joining_values(1, None))

    def sample(self, count: int, rng: np.random.Generator) -> Draws:
        structure, point, k = self._structure, self.maximum, len(self.maximum.slopes)
        located, shared = self._covariance(self.errors, whole=True).draws(count, rng)
        spent = (structure.active.sum() + k) / structure.n_edges
        shapes = self._drawn_shapes(point.logs, shared[:, k:], spent)
        arrays = located + self._located, point.slopes + shared[:, :k], shapes
        return self._as_draws(*arrays, **self._joining_values(count, rng))

    def notices(self) -> list[str]:
        found = super().notices()
        if self._structure.layout.nodes > EXACT_NODES and self._uncertainty.rough:
            found.append(
                f"Above {EXACT_NODES:,} senders and receivers, the errors of the node effects are "
                "approximate. They are too small where the other ends have few edges."
            )
        return found

    def stored(self) -> Stored:
        return as_stored(self.design, self.maximum._replace(effects=np.nan_to_num(self._located)))

    @classmethod
    def restore(cls, graph: Graph, stored: Stored, **settings: Any) -> GravityEstimate:
        """The inverse of `stored`. The formula is checked and evaluated again."""
        record = stored[1]
        design = Design(graph, Formula.from_record(record))
        design.names = pd.Index(record["terms"], dtype=str)
        structure, problem = design.structure, problem_of(design, settings.get("family", "beta"))
        plain = structure.kept.all() and not any(graph.limits)
        if "kept" not in record and not plain:
            # The version that saved it may have judged otherwise what can be estimated.
            point = newton.solve(problem, DEFAULT_TOL, DEFAULT_MAX_ITER).point
        else:
            slopes, located, logs = check_stored(stored, problem, structure.layout.nodes + 1)
            level = located[-1] + slopes @ structure.centre
            sending = np.arange(len(located) - 1) < design.shape[0]
            point = Point(slopes, located[:-1] + level * sending, logs)
        return cls(graph=graph, design=design, problem=problem, maximum=point, **settings)

    @cached_property
    def _located(self) -> Floats:
        structure, point = self._structure, self.maximum
        located = structure.nodes.normalised(point.effects[:, None])[:, 0]
        located[-1] -= point.slopes @ structure.centre
        located[:-1][~structure.active] = np.nan
        return located

    def _variances(self, kind: str) -> tuple[Floats, Floats]:
        covariance = self._covariance(kind)
        return covariance.variances(), covariance.shared

    def _weights_of(self, located: Floats) -> Floats:
        return self._structure.nodes.weights_of(located)

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        return Uncertainty(self._information)

    def _covariance(self, kind: str, *, whole: bool = False) -> Covariance:
        found = self._uncertainty
        return found.by_model(whole=whole) if kind == "model" else found.robust(whole=whole)
