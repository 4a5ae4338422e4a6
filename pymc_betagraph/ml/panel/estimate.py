"""The ML fit of a panel."""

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
from pymc_betagraph.ml.gravity.base import FormulaEstimate, problem_of
from pymc_betagraph.ml.gravity.problem import Point, from_axes
from pymc_betagraph.ml.gravity.scores import Meat
from pymc_betagraph.ml.gravity.storing import as_stored, check_stored
from pymc_betagraph.ml.panel import uncertainty
from pymc_betagraph.ml.panel.carry_over import Persistence, persistence
from pymc_betagraph.ml.panel.decomposition import Decomposition, Parts
from pymc_betagraph.ml.reciprocity import Correlation
from pymc_betagraph.ml.sandwich import normal_draws
from pymc_betagraph.models.dependence.carry_over import CarryOver
from pymc_betagraph.models.draws import Draws
from pymc_betagraph.numerics.jit import Bools, Floats

# Near a carry-over of 1 the data cannot tell how much the pair effects have taken up.
_MOST_TAKEN = 0.8


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PanelEstimate(FormulaEstimate):
    """A node's row in the table is its mean over the periods."""

    kind = "panel"

    def certain_zeros(self, pairs: PairList) -> Bools:
        return self._with_effect(self._structure.extreme < 0, pairs)

    def unidentified(self, pairs: PairList) -> dict[str, Bools]:
        assert pairs.terms is not None
        structure = self._structure
        links, paired, observed = self.design.indexing.locate(pairs)
        fitted = paired & structure.active[links.index].all(0)
        beyond = "zeros" if self.graph.own_units else "censored edges"
        extreme = self._with_effect(structure.extreme != 0, pairs)
        found = {
            f"one of their effects has only {beyond}": extreme,
            "no chain of edges links their effects": fitted & observed & structure.loose(links),
        }
        if not structure.kept.all():
            found |= self._departures(fitted & structure.departures(links, pairs.terms[1:]))
        return found

    def point(self, *, corrected: bool = True) -> Draws:
        logs = self._logs if corrected else self.maximum.logs
        shapes = np.exp(from_axes(self._family) @ logs)[None]
        parts = Parts(*(x.copy() for x in self._parts))
        return self._completed(parts, self.maximum.slopes[None], shapes, None)

    def sample(self, count: int, rng: np.random.Generator) -> Draws:
        structure, point, k = self._structure, self.maximum, len(self.maximum.slopes)
        shared = normal_draws(self._shared(self.errors), count, rng)
        both = zip(self._parts, self._follow, strict=True)
        parts = Parts(*(x - np.tensordot(shared, follow, 1) for x, follow in both))
        variances = np.split(self._effect_variances, np.cumsum(structure.layout.sides))
        for values, variance in zip(parts[2:], variances, strict=True):
            values += rng.standard_normal(values.shape) * np.sqrt(variance).reshape(
                values.shape[1:]
            )
        spent = (structure.active[: structure.layout.nodes].sum() + k) / structure.n_edges
        shapes = self._drawn_shapes(self._logs, shared[:, k:], spent)
        return self._completed(parts, point.slopes + shared[:, :k], shapes, rng)

    def stored(self) -> Stored:
        return as_stored(self.design, self.maximum)

    @classmethod
    def restore(cls, graph: Graph, stored: Stored, **settings: Any) -> PanelEstimate:
        """The inverse of `stored`. The formula is checked and evaluated again."""
        formula = Formula.from_record(stored[1])
        design = Design(graph, formula, pair_effects=settings["pair_effects"])
        design.names = pd.Index(stored[1]["terms"], dtype=str)
        problem = problem_of(design, settings["family"])
        point = Point(*check_stored(stored, problem, design.structure.layout.size))
        return cls(graph=graph, design=design, problem=problem, maximum=point, **settings)

    @property
    def _located(self) -> Floats:
        return self._parts.located[0]

    def _variances(self, kind: str) -> tuple[Floats, Floats]:
        shared, follow = self._shared(kind), self._follow.located
        if (pairs := self._decomposition.pairs) is not None:
            own = uncertainty.of_mean_pairs(pairs, self._parts.pair[0])
        else:
            meat = self._meat if kind == "robust" else None
            own = uncertainty.of_mean_periods(self._information, self._decomposition, meat)
        return own + (follow * (shared @ follow)).sum(0), shared

    def _weights_of(self, located: Floats) -> Floats:
        return self._decomposition.weights_of(located)

    def _shared(self, kind: str) -> Floats:
        return self._information.inverse if kind == "model" else self._sandwich

    @cached_property
    def _sandwich(self) -> Floats:
        return self._information.sandwich(self._meat.shared()[0])

    @cached_property
    def _meat(self) -> Meat:
        return self._information.meat(None, self._information.inflation())

    @cached_property
    def _decomposition(self) -> Decomposition:
        return Decomposition(self.design.indexing, self._structure.active)

    @cached_property
    def _parts(self) -> Parts:
        parts = self._decomposition(self.maximum.effects[None])
        parts.located[:, -1] -= self.maximum.slopes @ self._structure.centre
        return parts

    @cached_property
    def _follow(self) -> Parts:
        """By shared parameter, how far each part falls as it rises."""
        parts, centre = self._decomposition(self._information.pull), self._structure.centre
        parts.located[: len(centre), -1] += centre
        return parts

    @cached_property
    def _effect_variances(self) -> Floats:
        structure, taken = self._structure, self._taken
        meat = None if self._family.shape_axes else self._meat
        variances = uncertainty.of_each_effect(self._information, meat)
        # A pair's effect errs by its mean residual, whose variance is the share that it takes up.
        pairs = slice(structure.layout.nodes, None)
        periods = structure.n_edges / max(structure.active[pairs].sum(), 1)
        variances[pairs] *= taken * periods / (1 - taken)
        return variances

    @property
    def _joining(self) -> dict[str, str]:
        carried = CarryOver.applies(self.graph, self._family)
        return super()._joining | ({"carry_over": "phi"} if carried else {})

    def _correlation(self, kind: str) -> Correlation:
        return self._persistence.phi if kind == "carry_over" else super()._correlation(kind)

    @cached_property
    def _persistence(self) -> Persistence:
        indexing = self.design.indexing
        arguments = self._residuals, indexing.series, indexing.times
        return persistence(*arguments, pair_effects=self.pair_effects)

    @property
    def _taken(self) -> float:
        """The share of the variance that pair effects take up: 1/T, or more with carry-over."""
        structure = self._structure
        if "carry_over" in self._joining:
            return min(self._persistence.taken, _MOST_TAKEN)
        return float(structure.active[structure.layout.nodes :].sum() / structure.n_edges)

    @cached_property
    def _logs(self) -> Floats:
        """The shape axes once a and b are lowered, so that they give that share back."""
        point, axes = self.maximum, np.reshape(self._family.shape_axes, (-1, 2))
        return point.logs + np.log1p(-self._taken) * axes.sum(1) * point.finite

    @property
    def _shapes(self) -> Floats:
        return self.maximum._replace(logs=self._logs).shapes(self._family)

    def _with_effect(self, effects: Bools, pairs: PairList) -> Bools:
        links, paired, observed = self.design.indexing.locate(pairs)
        hit = effects[links.index]
        return (observed & hit[:2].any(0)) | (paired & hit[2:].any(0))

    def _completed(
        self, parts: Parts, slopes: Floats, shapes: Floats, rng: np.random.Generator | None
    ) -> Draws:
        """Draws in which an effect that has one edge to itself is the one that fits that edge."""
        values = parts._asdict() | self._joining_values(len(slopes), rng)
        located = values.pop("located")
        if not self.pair_effects:
            del values["pair"]
        draws = self._as_draws(located, slopes, shapes, **values)
        if self._structure.single and self._structure is self.design.structure:
            self._fit_single_edges(draws, parts, rng)
        return draws

    def _fit_single_edges(self, draws: Draws, parts: Parts, rng: Any) -> None:
        structure, links = self._structure, self.design.indexing.edges
        seen, lacking = self.model.seen("A panel"), ~structure.active[links.index]
        # An effect with further edges, all of them left out too, takes the last one's word.
        edges = np.flatnonzero((lacking.sum(0) == 1) & (seen.ends == 0))
        effects = [x.reshape(len(draws), -1) for x in parts[2:]]
        places = (
            links.index[:, edges] - np.cumsum([0, *structure.layout.sides])[: len(lacking), None]
        )
        for values, at, missing in zip(effects, places, lacking[:, edges], strict=False):
            values[:, at[missing]] = 0.0
        left = seen.response[edges] - self.model.predictor(
            draws.values, self.design.edges.at(edges)
        )
        if rng is not None:
            variance = structure.n_edges / self._information.system.totals.sum() * len(lacking)
            left += rng.normal(0, np.sqrt(variance * self._information.dispersion), left.shape)
        for values, at, missing in zip(effects, places, lacking[:, edges], strict=False):
            values[:, at[missing]] = left[:, missing]
