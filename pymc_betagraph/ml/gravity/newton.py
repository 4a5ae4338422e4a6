"""Newton's method for the gravity model, with the node effects eliminated at each step.

The shapes move as 1/a and 1/b. In those the likelihood is regular at an infinite shape, which is
then an ordinary bound.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pymc_betagraph.design.structure import Structure
from pymc_betagraph.models.families.base import Derivatives, Family, Seen, family_named
from pymc_betagraph.models.families.beta.distribution import ENDLESS
from pymc_betagraph.numerics.jit import Bools, Floats
from pymc_betagraph.numerics.twoway import TwoWay

CONVERGED, UNBOUNDED, OUT_OF_STEPS = range(3)
# So many edges at a time stay in the processor's cache.
_CHUNK = 2**14
_LONGEST_STEP, _HALVINGS = 4.0, 30


class Point(NamedTuple):
    """Coefficients of the standardised terms, node effects, and ln a and ln b."""

    slopes: Floats
    effects: Floats
    logs: Floats

    @property
    def finite(self) -> Bools:
        """Which of a and b are finite."""
        return self.logs < np.log(ENDLESS)


class Curvature(NamedTuple):
    """The score and the information. "Shared" parameters are the slopes, then ln a and ln b."""

    loglik: float
    node_score: Floats
    shared_score: Floats
    nodes: TwoWay
    between: Floats  # by node and shared parameter
    shared: Floats


class Problem(NamedTuple):
    """A family, and what is seen of the structure's edges."""

    structure: Structure
    family: Family
    seen: Seen

    def predictor(self, point: Point, part: slice = slice(None)) -> Floats:
        """η."""
        s = self.structure
        senders, receivers = np.split(point.effects, [s.nodes.n])
        return point.slopes @ s.x[:, part] + senders[s.rows[part]] + receivers[s.cols[part]]

    def terms(self, point: Point) -> Iterator[tuple[slice, Derivatives]]:
        """The edges' terms, a chunk at a time. Those of the shapes are by the family's axes."""
        back = from_axes(self.family)
        logs, free = back @ point.logs, (back[:, point.finite] != 0).any(1)
        for start in range(0, len(self.structure.rows), _CHUNK):
            part = slice(start, start + _CHUNK)
            terms = self.family.derivatives(
                self.seen.at(part), self.predictor(point, part), logs, free
            )
            if back.size:
                shapes = np.kron(back, back).T[[0, 1, 3]] @ terms.shapes[[0, 1, 1, 2]]
                terms = terms._replace(
                    scores=back.T @ terms.scores, cross=back.T @ terms.cross, shapes=shapes
                )
            yield part, terms._replace(weight=np.maximum(terms.weight, 1e-12))

    def curvature(self, point: Point) -> Curvature:
        """Add up the terms."""
        s, k, size = self.structure, len(point.slopes), len(point.slopes) + len(point.logs)
        by_node, weights = np.zeros((size + 2, len(point.effects))), np.empty(len(s.rows))
        loglik, score, shared = 0.0, np.zeros(size), np.zeros((size, size))
        for part, terms in self.terms(point):
            x, weights[part] = s.x[:, part], terms.weight
            values = np.vstack([terms.slope, terms.weight, x * terms.weight, terms.cross])
            by_node += s.totals(s.rows[part], s.cols[part], values)
            loglik += terms.value.sum()
            score += np.append(x @ terms.slope, terms.scores.sum(1))
            shared[:k] += x @ values[2:].T
            if size > k:
                shared[k:, k:] += terms.shapes.sum(1)[[[0, 1], [1, 2]]]
        shared[k:, :k] = shared[:k, k:].T
        nodes = s.nodes.system(s.rows, s.cols, weights, by_node[1])
        return Curvature(loglik, by_node[0], score, nodes, by_node[2:].T, shared)


def from_axes(family: Family) -> Floats:
    """The matrix that turns a point's `logs` into ln a and ln b."""
    return np.linalg.inv(family.shape_axes) if family.shape_axes else np.zeros((2, 0))


def shapes_of(family: Family, point: Point) -> Floats:
    """a and b."""
    back = from_axes(family)
    return np.where(back[:, ~point.finite].any(1), np.inf, np.exp(back @ point.logs))


def solve(
    problem: Problem, tol: float, max_iter: int, gains: list[float] | None = None
) -> tuple[Point, int, int]:
    """The best last iterate, its status and its steps. `gains` collects what each promised."""
    family, seen = problem.family, problem.seen
    first = Point(*problem.structure.least_squares(seen.response)[:2], np.zeros(0))
    if family.pilot:
        pilot = family_named(family.pilot)
        flows = np.where(seen.ends == 0, np.exp(seen.response), 0.0)
        rough = Problem(problem.structure, pilot, pilot.observations(flows, None))
        first = solve(rough, 1e-3, 30)[0]
    best, highest = (first._replace(logs=np.zeros(2)), UNBOUNDED, 0), -np.inf
    for logs, largest in family.shape_starts(seen, problem.predictor(first)):
        start = first._replace(logs=np.reshape(family.shape_axes, (-1, 2)) @ logs)
        promised: list[float] = []
        *run, loglik = _climb(problem, start, largest, tol, max_iter, promised)
        if loglik > highest:
            best, highest = tuple(run), loglik
            if gains is not None:
                gains[:] = promised
    return best


def _climb(
    problem: Problem, point: Point, bound: Floats, tol: float, max_iter: int, gains: list[float]
) -> tuple[Point, int, int, float]:
    here = problem.curvature(point)
    for iteration in range(1, max_iter + 1):
        step, gain = _newton_step(point, here, bound)
        gains.append(gain)
        if gain > tol:
            point, here, rose = _line_search(problem, point, here, step, bound)
            if rose:
                continue
            if gain > max(np.sqrt(tol), 1e-12 * abs(here.loglik)):  # rounding hides less
                return point, OUT_OF_STEPS, iteration, here.loglik
        point = _moved(point, step, 1.0, bound)
        at_bound = point.finite & (point.logs >= bound)
        if not at_bound.any():
            return point, CONVERGED, iteration, here.loglik
        point = point._replace(logs=np.where(at_bound, np.log(ENDLESS), point.logs))
        if not (point.finite.any() or problem.family.discrete):
            return point, UNBOUNDED, iteration, here.loglik
        here = problem.curvature(point)
    return point, OUT_OF_STEPS, max_iter, here.loglik


def _newton_step(point: Point, here: Curvature, bound: Floats) -> tuple[Point, float]:
    """The step, whose shapes are the relative fall of 1/a and 1/b, and twice its promised gain."""
    k, finite = len(point.slopes), np.append(np.ones(len(point.slopes), bool), point.finite)
    solved = here.nodes.solve(np.column_stack([here.node_score, here.between * finite]), 1e-7)
    score = here.shared_score - here.between.T @ solved[:, 0]
    information = here.shared - here.between.T @ solved[:, 1:]
    information[k:, k:] -= np.diag(here.shared_score[k:])  # from ln a to 1/a
    follow = np.linalg.solve(information[:k, :k], np.column_stack([score[:k], information[:k, k:]]))
    fall = _shape_step(
        point,
        score[k:] - information[k:, :k] @ follow[:, 0],
        information[k:, k:] - information[k:, :k] @ follow[:, 1:],
        bound,
    )
    shared = np.append(follow[:, 0] - follow[:, 1:] @ fall, fall)
    effects = solved[:, 0] - solved[:, 1:] @ shared
    gain = here.node_score @ effects + here.shared_score[finite] @ shared[finite]
    return Point(shared[:k], effects, fall), abs(float(gain))


def _shape_step(point: Point, score: Floats, information: Floats, bound: Floats) -> Floats:
    """The step of the profile likelihood in the shapes, within their limits."""
    if not point.finite.any():
        return np.zeros(len(score))
    most = np.where(point.finite, -np.expm1(np.minimum(point.logs - bound, 0.0)), 0.0)
    # Only the larger shape may go to its bound at once.
    most[point.logs.argmin()] = min(most[point.logs.argmin()], 0.6)
    free = point.finite & ((most > 0) | (score < 0))
    fall = np.zeros(2)
    while free.any():
        values, vectors = np.linalg.eigh(information[np.ix_(free, free)])
        pull = (
            score[free]
            - information[np.ix_(free, ~free & point.finite)] @ fall[~free & point.finite]
        )
        fall[free] = vectors @ (vectors.T @ pull / np.maximum(np.abs(values), 1e-300))
        over = free & (fall > most)
        if not over.any():
            break
        fall[over], free = most[over], free & ~over
    # A large shape may fall far, since 1/b counts only against 1/a.
    least = -2 * np.exp(np.minimum(point.logs, bound) - point.logs.min())
    return fall / max(1.0, (fall / least).max())


def _moved(point: Point, step: Point, fraction: float, bound: Floats) -> Point:
    logs = point.logs - np.log1p(-fraction * step.logs)
    logs = np.where(point.finite & (logs > bound - 1e-6), bound, logs)
    return Point(
        point.slopes + fraction * step.slopes, point.effects + fraction * step.effects, logs
    )


def _line_search(
    problem: Problem, point: Point, here: Curvature, step: Point, bound: Floats
) -> tuple[Point, Curvature, bool]:
    """Halve the step until the likelihood rises, and say whether it did."""
    longest = np.abs(step.effects).max()
    # A node far from its edges has almost no curvature. First try holding back such nodes alone.
    held = step._replace(effects=np.clip(step.effects, -_LONGEST_STEP, _LONGEST_STEP))
    first = min(0.5, _LONGEST_STEP / max(longest, 1.0))
    for attempt in range(_HALVINGS):
        trial = _moved(
            point, step if attempt else held, first / 2 ** (attempt - 1) if attempt else 1.0, bound
        )
        with np.errstate(all="ignore"):
            there = problem.curvature(trial)
        if there.loglik > here.loglik:
            return trial, there, True
    return point, here, False
