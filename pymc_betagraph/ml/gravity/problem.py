"""The log-likelihood of a formula model and its derivatives, added up in one pass."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from pymc_betagraph.design.effects.links import Part
from pymc_betagraph.design.effects.passes import Passes
from pymc_betagraph.design.effects.system import Coupling, System
from pymc_betagraph.design.estimability.structure import Structure
from pymc_betagraph.models.families.base import Derivatives, Family, Seen
from pymc_betagraph.models.families.beta.distribution import ENDLESS
from pymc_betagraph.numerics.jit import Bools, Floats


class Point(NamedTuple):
    """Coefficients of the standardised terms, all the effects, and the logs of the shape axes."""

    slopes: Floats
    effects: Floats
    logs: Floats

    @property
    def finite(self) -> Bools:
        """Which of the shape axes are finite."""
        return self.logs < np.log(ENDLESS)

    def shapes(self, family: Family) -> Floats:
        """a and b, which may be infinite."""
        back = from_axes(family)
        return np.where(back[:, ~self.finite].any(1), np.inf, np.exp(back @ self.logs))


class Curvature(NamedTuple):
    """The score and the information. "Shared" parameters are the slopes, then the shape axes."""

    loglik: float
    effect_score: Floats
    shared_score: Floats
    system: System
    between: Floats  # by shared parameter and effect
    shared: Floats
    squares: float  # of the edges' scores for η

    @property
    def weight(self) -> float:
        """The edges' information on η, in all."""
        return float(self.system.totals[: self.system.layout.sides[0]].sum())


class Problem(NamedTuple):
    """A family, and the structure's edges with what is seen of them."""

    structure: Structure
    family: Family
    edges: Passes

    @classmethod
    def of(cls, structure: Structure, family: Family, seen: Seen) -> Problem:
        """From the observations of all the edges of a graph that is in memory."""
        return cls(structure, family, structure.edges.map(_observed, seen))

    def curvature(self, point: Point, *, concave: bool = False) -> Curvature:
        """With `concave`, an edge where the likelihood is convex in η counts as if it were not."""
        couplings, sums = self.edges.map_and_sum(_curvature, self.family, point, concave)
        loglik, by_effect, score, shared, squares = sums
        # The sums are by ln a and ln b, and the solver moves the family's axes.
        k, back = len(point.slopes), from_axes(self.family)
        turn = np.eye(len(score))
        turn[k:, k:] = back.T if back.size else 1.0
        by_effect[2 + k :] = turn[k:, k:] @ by_effect[2 + k :]
        shared[k:, :k] = shared[:k, k:].T
        system = System(couplings, self.structure.layout, by_effect[1])
        shared = turn @ shared @ turn.T
        return Curvature(loglik, by_effect[0], turn @ score, system, by_effect[2:], shared, squares)


@cache
def from_axes(family: Family) -> Floats:
    """The matrix that turns a point's `logs` into ln a and ln b."""
    return np.linalg.inv(family.shape_axes) if family.shape_axes else np.zeros((2, 0))


def derivatives(part: Part, family: Family, point: Point) -> Iterator[tuple[slice, Derivatives]]:
    """The derivatives of a part's edges, a chunk at a time."""
    back = from_axes(family)
    logs, free = back @ point.logs, back[:, point.finite].any(1)
    for chunk in part.links.chunks():
        eta = part.predictor(point.slopes, point.effects, chunk)
        yield chunk, family.derivatives(part.seen.at(chunk), eta, logs, free)


def _observed(part: Part, seen: Seen) -> Part:
    assert part.places is not None
    everything = len(part.places) == len(seen.censored)
    seen = seen if everything else seen.at(part.places)
    return part._replace(seen=seen, ends=seen.ends)


def _curvature(part: Part, family: Family, point: Point, concave: bool) -> tuple[Coupling, tuple]:
    links, k, size = part.links, len(point.slopes), len(point.slopes) + len(point.logs)
    by_effect, weights = np.zeros((2 + size, links.layout.size)), np.empty(len(links))
    loglik, squares, score, shared = 0.0, 0.0, np.zeros(size), np.zeros((size, size))
    # A trial step may overflow, and is then turned down.
    with np.errstate(all="ignore"):
        for chunk, terms in derivatives(part, family, point):
            x, values = part.x[:, chunk], np.empty((2 + size, len(terms.slope)))
            weights[chunk] = np.abs(terms.weight) if concave else terms.weight
            values[0], values[1], values[2 + k :] = terms.slope, weights[chunk], terms.cross
            np.multiply(x, values[1], out=values[2 : 2 + k])
            links.totals(values, chunk, by_effect)
            loglik += terms.value.sum()
            squares += float(terms.slope @ terms.slope)
            score[:k] += x @ terms.slope
            shared[:k] += x @ values[2:].T
            if size > k:
                score[k:] += terms.scores.sum(1)
                shared[k:, k:] += terms.shapes.sum(1)[[[0, 1], [1, 2]]]
    return Coupling(links, weights), (loglik, by_effect, score, shared, squares)
