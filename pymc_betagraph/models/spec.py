"""A model as plain data. Fitting, predicting, checking and saving all work from it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from pymc_betagraph.design.matrix import Design
from pymc_betagraph.design.pairs import PairList
from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.covariates import Columns
from pymc_betagraph.graph.graph import Graph, edge_list
from pymc_betagraph.models import dependence, families, shapes, terms  # noqa: F401  (they register)
from pymc_betagraph.models.component import (
    COMPONENTS,
    Choices,
    Component,
    Dependence,
    Shapes,
    Term,
    Values,
)
from pymc_betagraph.models.families.base import Family, Seen
from pymc_betagraph.models.priors.prior import Prior
from pymc_betagraph.numerics.jit import Bools, Ints

Sort = TypeVar("Sort", bound=Component)


@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    """A family, the terms of its predictor, the dependence between its edges, and priors.

    The paper's model has no terms. ML and a model of the user's own have no `shapes` or `priors`.
    """

    graph: Graph
    family: Family
    design: Design | None = None
    shapes: Shapes | None = None
    terms: tuple[Term, ...] = ()
    dependence: tuple[Dependence, ...] = ()
    priors: Mapping[str, Prior] = field(default_factory=dict)
    # Copies of the model share this, since they share the graph and the family.
    _known: dict[str, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, choices: Choices, design: Design | None, *, by_ml: bool) -> Model:
        """The model that was asked for, or as much of it as ML can fit."""
        kinds = [kind for kind in COMPONENTS.values() if kind.by_ml or not by_ml]
        parts = [part for kind in kinds if (part := kind.chosen(choices)) is not None]
        return cls(graph=choices.graph, family=choices.family, design=design).made_of(parts)

    def made_of(self, parts: Iterable[Component]) -> Model:
        """The same data and family, with these components."""
        parts = sorted(parts, key=lambda part: part.order)
        prior = next(iter(_of_sort(parts, Shapes)), None)  # type: ignore[type-abstract]
        summed, joining = _of_sort(parts, Term), _of_sort(parts, Dependence)  # type: ignore[type-abstract]
        return replace(self, shapes=prior, terms=summed, dependence=joining)

    @property
    def components(self) -> tuple[Component, ...]:
        """All its parts, in the order in which they are built."""
        return (*([self.shapes] if self.shapes else []), *self.terms, *self.dependence)

    @property
    def covariates(self) -> tuple[str, ...]:
        """The covariates that the formula uses."""
        return self.design.formula.names if self.design else ()

    @property
    def has_mode(self) -> bool:
        """Whether the peak of its posterior density is worth looking for."""
        return all(part.has_mode for part in self.components)

    @property
    def may_spike(self) -> bool:
        """Whether its density may have a spike in place of a mode."""
        return any(part.may_spike for part in self.components)

    def has(self, kind: str) -> bool:
        """Whether one of its components is of this kind."""
        return any(part.kind == kind for part in self.components)

    def edges(self, purpose: str) -> PairList:
        """The graph's edges, or an error that says that `purpose` needs them."""
        rows, cols, _ = edge_list(self.graph, purpose)
        return self.design.edges if self.design else PairList(rows, cols)

    def seen(self, purpose: str) -> Seen:
        """The edges' weights, as the family's distributions take them."""
        if "seen" not in self._known:
            weights = edge_list(self.graph, purpose).weights
            self._known["seen"] = self.family.observations(weights, self.graph)
        return self._known["seen"]

    def pairs_at(
        self, rows: Ints, cols: Ints, changed: Columns, times: Ints | None = None
    ) -> PairList:
        """Any pairs, with their stored covariates or the `changed` ones."""
        if self.design is None:
            return PairList(rows, cols)
        return self.design.at(rows, cols, changed, times)

    def pairs_where_defined(
        self, rows: Ints, cols: Ints, changed: Columns, times: Ints | None = None
    ) -> tuple[PairList, dict[str, Bools]]:
        """Like `pairs_at`, but pairs that the formula cannot reach are marked under the reason."""
        if self.design is None:
            return self.pairs_at(rows, cols, changed, times), {}
        return self.design.where_defined(rows, cols, changed, times)

    def predictor(self, values: Values, pairs: PairList) -> Any:
        """η, the sum of the terms, for PyTensor variables and for draws alike."""
        first, *rest = (term.value(values, pairs) for term in self.terms)
        return sum(rest, first)

    def offset(self, values: Values, pairs: PairList) -> Any:
        """η less ln(a / b), so that the shapes set the spread alone. It is None without terms."""
        if not self.terms:
            return None
        log_a, log_b = np.log(values["a"]), np.log(values["b"])
        return self.predictor(values, pairs) - log_a[..., pairs.rows] + log_b[..., pairs.cols]

    def record(self) -> dict[str, Any]:
        """The components and the priors, for JSON."""
        return {
            "components": [{"kind": part.kind, **part.settings} for part in self.components],
            "priors": {name: asdict(prior) for name, prior in self.priors.items()},
        }

    def from_record(self, record: Mapping[str, Any]) -> Model:
        """The inverse of `record`, on this model's data."""
        parts = []
        for settings in map(dict, record["components"]):
            if (kind := settings.pop("kind")) not in COMPONENTS:
                raise InputError(
                    f"The saved model has a component {kind!r}, which is not defined here. Import "
                    "the module that defines it, or upgrade pymc-betagraph"
                )
            parts.append(COMPONENTS[kind](self.graph, **settings))
        priors = {name: Prior(**prior) for name, prior in record["priors"].items()}
        return replace(self.made_of(parts), priors=priors)


def component_options() -> dict[str, type[Component]]:
    """The keywords of `fit` that add a component."""
    return {kind.option: kind for kind in COMPONENTS.values() if kind.option}


def _of_sort(parts: list[Component], sort: type[Sort]) -> tuple[Sort, ...]:
    return tuple(part for part in parts if isinstance(part, sort))
