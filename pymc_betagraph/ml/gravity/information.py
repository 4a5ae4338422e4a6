"""The observed information at the maximum, and the errors of the shared parameters."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from pymc_betagraph.design.effects.links import Links, Part
from pymc_betagraph.ml.gravity.problem import Point, Problem, derivatives, from_axes
from pymc_betagraph.ml.gravity.scores import Meat, Scores
from pymc_betagraph.ml.sandwich import FITTED_EXACTLY
from pymc_betagraph.models.families.base import Family
from pymc_betagraph.numerics.jit import Floats

# The step in the log of a flow by which its score is differentiated.
_STEP = 1e-5


class Reach(Protocol):
    """The variance of the sum of an edge's two node effects, if the rest were known."""

    def at(self, links: Links, chunk: slice, weights: Floats) -> Floats:
        """On a chunk of edges that have these weights."""


class Information:
    """Shared parameters are the slopes and the finite shape axes.

    Attributes
    ----------
    pull
        By shared parameter, how far the effects move back as it rises.
    inverse
        The shared parameters' covariance under the model.
    dispersion
        The variance of the scores over that which the model gives them. It is 1 wherever the shapes
        have fitted that variance.
    """

    def __init__(self, problem: Problem, point: Point) -> None:
        self.problem, self.point, structure = problem, point, problem.structure
        free = np.append(np.ones(len(point.slopes), bool), point.finite)
        here = problem.curvature(point)
        try:
            self.pull = here.system.solve(here.between[free], 1e-10)
        except np.linalg.LinAlgError:
            here = problem.curvature(point, concave=True)
            self.pull = here.system.solve(here.between[free], 1e-10)
        self.loglik, self.system = here.loglik, here.system
        information = here.shared[np.ix_(free, free)] - here.between[free] @ self.pull.T
        self.inverse = np.linalg.inv((information + information.T) / 2)
        spent = structure.active.sum() + len(point.slopes) - 1
        pearson = here.squares / here.weight / max(1 - spent / structure.n_edges, 0.1)
        self.dispersion = 1.0 if problem.family.shape_axes else pearson

    def meat(self, reach: Reach | None, inflation: float | None) -> Meat:
        """The scores, each over one minus its leverage if there is a `reach`.

        Given an `inflation`, those of the shared parameters are multiplied by it instead.
        """
        degrees = self.problem.structure.degrees
        correction = _Correction(reach, inflation, degrees, self.dispersion)
        return Meat(self.problem.edges.map(_scores, self._levers, correction))

    def inflation(self) -> float:
        """The usual small-sample factor for clustered scores. Pair effects lie within a cluster."""
        structure = self.problem.structure
        size, clusters = structure.n_edges, structure.n_pairs
        spent = structure.active[: structure.layout.nodes].sum() + len(self.point.slopes) - 1
        ratio = (size - 1) / max(size - spent, 1) * clusters / max(clusters - 1, 1)
        return float(np.sqrt(ratio))

    def sandwich(self, products: Floats) -> Floats:
        """The shared parameters' robust covariance, from the products of their scores.

        The residuals of a few pairs are fitted away and say little. So a coefficient that rests on
        them gets at least the variance that it would have if each pair's edges erred together.
        """
        covariance = self.inverse @ products @ self.inverse
        if (few := np.flatnonzero(self.problem.structure.fragile)).size:
            least = self.problem.edges.sum(_widest, self._levers, few) * self.dispersion
            covariance[few, few] = np.maximum(covariance[few, few], least)
        return covariance

    def influence(self, of_effects: Floats, of_shared: Floats, size: int) -> Floats:
        """The change in a combination of the parameters, per unit of each edge's response."""
        shared = self.inverse @ (of_shared - self.pull @ of_effects)
        effects = self.system.solve(of_effects[None])[0] - shared @ self.pull
        values = np.zeros(size)
        for places, found in self.problem.edges.sum(_influence, self._levers, effects, shared):
            values[places] = found
        return values

    @cached_property
    def _levers(self) -> _Levers:
        return _Levers(self.problem.family, self.point, self.pull, self.inverse)


class _Levers(NamedTuple):
    family: Family
    point: Point
    pull: Floats
    inverse: Floats

    def at(self, part: Part, chunk: slice) -> Floats:
        """How η moves with each shared parameter once the effects have followed."""
        lever = np.zeros((len(self.pull), chunk.stop - chunk.start))
        lever[: len(part.x)] = part.x[:, chunk]
        return part.links.gather(-self.pull, chunk, onto=lever)

    @property
    def turn(self) -> Floats:
        """From derivatives by ln a and ln b to those by the finite axes."""
        back = from_axes(self.family)
        return back.T[self.point.finite] if back.size else np.zeros((0, 0))


class _Correction(NamedTuple):
    reach: Reach | None
    inflation: float | None
    degrees: Floats
    dispersion: float


def _scores(part: Part, levers: _Levers, correction: _Correction) -> list[Scores]:
    links, k, turn = part.links, len(part.x), levers.turn
    reach, inflation, degrees, dispersion = correction
    # The weights serve only a small correction, so they need few digits.
    weights, slope = np.empty(len(links), np.float32), np.empty(len(links))
    shared = np.empty((len(levers.pull), len(links)))
    # A node's one large flow has nearly all its curvature, and leaving that flow out is then no
    # small step. So the correction stops at twice that of an edge with an equal share.
    shares, alone = 1 - 1 / np.maximum(degrees, 1), []
    for chunk, terms in derivatives(part, levers.family, levers.point):
        lever = levers.at(part, chunk)
        factor: Any = inflation
        common: Any = inflation
        if reach is not None:
            through = np.einsum("ij,ij->j", lever, levers.inverse @ lever)
            left = 1 - terms.weight * (reach.at(links, chunk, terms.weight) + through)
            least = shares.take(links.index[0, chunk]) * shares.take(links.index[1, chunk]) / 2
            exact = (np.abs(left) < FITTED_EXACTLY) | (least == 0)
            factor = 1 / np.where(exact, np.inf, np.maximum(left, least))
            common = factor if inflation is None else inflation * ~exact
            if (at := np.flatnonzero(exact)).size:
                root = np.sqrt(dispersion * np.abs(terms.weight[at]))
                alone.append((chunk.start + at, root, lever[:, at] * root))
        weights[chunk], slope[chunk] = terms.weight, terms.slope * factor
        lever *= terms.slope
        lever[k:] += turn @ terms.scores
        np.multiply(lever, common, out=shared[:, chunk])
    found = [Scores(links, weights, slope, links.by_cell(shared))]
    if alone:
        at, root, own = (np.concatenate(x, axis=-1) for x in zip(*alone, strict=True))
        found.append(Scores(links.at(at), weights[at], root, own, alone=True))
    return found


def _widest(part: Part, levers: _Levers, terms: Any) -> Floats:
    links, sd = part.links, np.empty((len(terms), len(part.links)))
    for chunk, found in derivatives(part, levers.family, levers.point):
        moves = levers.inverse[terms] @ levers.at(part, chunk)
        sd[:, chunk] = np.abs(moves) * np.sqrt(np.abs(found.weight))
    sd = links.by_cell(sd)
    return np.einsum("ij,ij->i", sd, sd + links.of_reverse(sd))


def _influence(part: Part, levers: _Levers, effects: Floats, shared: Floats) -> list[Any]:
    k, family, point = len(part.x), levers.family, levers.point
    eta, logs = part.predictor(*point[:2]), from_axes(family) @ point.logs
    ahead, behind = (
        family.derivatives(family.shifted(part.seen, x), eta, logs, np.ones(2, bool))
        for x in (_STEP, -_STEP)
    )
    change = (ahead.slope - behind.slope) * part.predictor(shared[:k], effects)
    change += shared[k:] @ levers.turn @ (ahead.scores - behind.scores)
    return [(part.places, np.where(part.ends == 0, change / (2 * _STEP), 0.0))]
