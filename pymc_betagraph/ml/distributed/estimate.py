"""A fit of partitions as it is kept: all that it reports, and nothing that needs the cluster."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import numpy as np
from scipy import sparse

from pymc_betagraph.design.effects.links import Layout
from pymc_betagraph.design.effects.passes import Passes
from pymc_betagraph.design.estimability.collinearity import Scales, Span
from pymc_betagraph.design.estimability.structure import Structure
from pymc_betagraph.design.formula import Formula
from pymc_betagraph.design.pairs import PairList
from pymc_betagraph.graph.edge_counts import needs_edges
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.ml.distributed.design import OutlineDesign
from pymc_betagraph.ml.estimate import Stored
from pymc_betagraph.ml.gravity.estimate import GravityEstimate
from pymc_betagraph.ml.gravity.problem import Point, Problem
from pymc_betagraph.ml.gravity.storing import check_stored
from pymc_betagraph.ml.gravity.uncertainty import Covariance
from pymc_betagraph.ml.sandwich import Spread
from pymc_betagraph.models.families.base import family_named
from pymc_betagraph.notices import Kind, Notice, kind_of
from pymc_betagraph.numerics.jit import Bools, Floats, Ints

# Above this many effects, their variances are kept for predictions but not their covariances.
_MOST_COVARIED = 2_000


class AttachedEstimate(GravityEstimate):
    """The fit while the workers still hold its edges."""

    def stored(self) -> Stored:
        """This makes the last passes: for the errors, the notices and the log-likelihood."""
        structure, (arrays, record) = self._structure, super().stored()
        own, between, shared, follow = self._covariance(self.errors)
        whole = structure.layout.nodes <= _MOST_COVARIED
        lost = ~structure.kept
        found = {
            "own": own.matrix() if whole else own.variances(),
            "between": between,
            "shared": shared,
            "follow": follow,
            "degrees": structure.degrees,
            "extreme": structure.extreme,
            "components": structure.nodes.labels,
            "centre": structure.scales.centre,
            "scale": structure.scales.scale,
            "left": structure.span.left,
            "relations": structure.span.relations,
            "explained": structure.effects_of(slice(None) if lost.any() else lost),
            "absorbed": self.design.absorbed,
            "infinite": np.append(structure.infinite_intercept, structure.infinite),
        }
        arrays |= {f"ml_{name}": np.ravel(x).astype(float) for name, x in found.items()}
        states = self.design.formula.states
        return arrays, record | {
            "loglik": self.log_likelihood(),
            "notices": [[str(x), kind_of(x).name] for x in self.notices()],
            "states": {text: _for_json(state) for text, state in states.items()},
        }


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DetachedEstimate(GravityEstimate):
    """It answers from what an `AttachedEstimate` has stored."""

    contents: Stored
    covariance: Covariance

    kind = "partitioned"

    @classmethod
    def restore(cls, graph: Graph, stored: Stored, **settings: Any) -> DetachedEstimate:
        """The inverse of `stored`. A vector of the wrong size raises `ValueError`."""
        arrays, record = stored
        design = OutlineDesign(graph, Formula.from_record(record | settings))
        design.formula.states.update({x: _from_json(y) for x, y in record["states"].items()})
        size, names = design.layout.nodes + 1, record["terms"][1:]
        structure = _KnownStructure(arrays, np.array(record["kept"], bool), design.layout)
        design.complete(names, structure, arrays["ml_absorbed"].reshape(len(names)) > 0)
        problem = Problem(structure, family_named(settings["family"]), structure.edges)
        slopes, located, logs = check_stored(stored, problem, size)
        maximum = Point(slopes, located[:-1], logs)

        free, own = len(slopes) + int(maximum.finite.sum()), arrays["ml_own"]
        covariance = Covariance(
            Spread(sparse.diags_array(own) if len(own) == size else own.reshape(size, size)),
            arrays["ml_between"].reshape(size, free),
            arrays["ml_shared"].reshape(free, free),
            arrays["ml_follow"].reshape(size, free),
        )
        own_record = {x: record[x] for x in ("terms", "kept", "loglik", "notices", "states")}
        contents = arrays, own_record | design.formula.record
        settings |= {"design": design, "problem": problem, "maximum": maximum}
        return cls(graph=graph, contents=contents, covariance=covariance, **settings)

    def stored(self) -> Stored:
        return dict(self.contents[0]), dict(self.contents[1])

    def log_likelihood(self) -> float:
        return float(self.contents[1]["loglik"])

    def notices(self) -> list[str]:
        return [Notice(text, Kind[kind]) for text, kind in self.contents[1]["notices"]]

    def certain_zeros(self, pairs: PairList) -> Bools:
        silent = self._structure.extreme < 0
        return silent[pairs.rows] | silent[len(self.graph.senders) + pairs.cols]

    @cached_property
    def _located(self) -> Floats:
        return np.where(
            np.append(self._structure.active, True), self.contents[0]["ml_effects"], np.nan
        )

    def _covariance(self, kind: str, *, whole: bool = False) -> Covariance:
        if kind != self.errors:
            raise needs_edges(f"Changing from {self.errors} to {kind} errors")
        return self.covariance


class _Components(NamedTuple):
    n: int
    active: Bools
    labels: Ints


class _NoEdges(Passes):
    def map(self, function: Callable[..., Any], *arguments: Any) -> NoReturn:
        raise needs_edges("This")

    sum = map


class _KnownStructure(Structure):
    """A structure's findings, from their stored form."""

    infinite_intercept = False

    def __init__(self, arrays: dict[str, Floats], kept: Bools, layout: Layout) -> None:
        k, size = len(kept), layout.nodes
        by_term = (arrays[f"ml_{x}"].reshape(k) for x in ("centre", "scale", "left"))
        by_node = (arrays[f"ml_{x}"].reshape(size) for x in ("degrees", "extreme", "components"))
        (centre, scale, left), (self.degrees, self.extreme, labels) = by_term, by_node
        self.layout, self.edges, self.kept, self.active = layout, _NoEdges(), kept, self.degrees > 0
        self.scales = Scales(centre, scale, np.zeros(k), np.arange(k), np.zeros(k, bool))
        self.span = Span(kept, ~kept, arrays["ml_relations"].reshape(k, k), left)
        self._effects = arrays["ml_explained"].reshape(0 if kept.all() else k, size)
        infinite = arrays["ml_infinite"].reshape(1 + k) > 0
        self.infinite_intercept, self.infinite = bool(infinite[0]), infinite[1:]
        self.nodes = _Components(layout.shape[0], self.active, labels.astype(np.int64))  # type: ignore[assignment]


def _for_json(state: dict[str, Any]) -> dict[str, Any]:
    return {
        k: x.tolist() if isinstance(x, np.ndarray | np.generic) else x for k, x in state.items()
    }


def _from_json(state: dict[str, Any]) -> dict[str, Any]:
    """A spline takes its constraints only as an array."""
    return {k: np.array(x) if k == "constraints" and x else x for k, x in state.items()}
