"""Newton's method for a formula model, with the effects eliminated at each step.

Each shape axis moves as its inverse, such as 1/a and 1/b. In those the likelihood is regular at an
infinite shape, which is then an ordinary bound.
"""

from __future__ import annotations

from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from pymc_betagraph.ml.gravity import start
from pymc_betagraph.ml.gravity.problem import Curvature, Point, Problem
from pymc_betagraph.models.families.beta.distribution import ENDLESS
from pymc_betagraph.numerics.jit import Floats

_LONGEST_STEP, _HALVINGS = 4.0, 30
# Rounding hides a rise of this share of the log-likelihood.
_ROUNDING = 1e-13
# A tiny flow hardly counts in the gain, so its effects must also have come to rest.
_AT_REST, _MOST_UNSEEN_STEPS = 1e-2, 30
# The Poisson fit that starts another family is solved this roughly.
_PILOT_TOL, _PILOT_STEPS = 1.0, 30
# The effects are solved roughly far from the maximum, and closely near it.
_ACCURACY = (1e-6, 1e-2)


class Status(Enum):
    """How the solver ended."""

    CONVERGED = auto()
    UNBOUNDED = auto()
    OUT_OF_STEPS = auto()


class Solution(NamedTuple):
    """The last iterate, and what each step promised to gain."""

    point: Point
    status: Status
    gains: list[float]
    loglik: float


def solve(problem: Problem, tol: float, max_iter: int) -> Solution:
    """Climb from each of the family's starts, and keep the best."""
    family = problem.family
    if not family.discrete:
        first = start.least_squares(problem)
    else:
        pilot = start.as_poisson(problem)
        limits = (_PILOT_TOL, _PILOT_STEPS) if family.shape_axes else (tol, max_iter)
        means = _climb(pilot, start.matched_margins(pilot), np.zeros(0), *limits)
        if not family.shape_axes:
            return means
        first = means.point
    found = [
        _climb(problem, first._replace(logs=family.shape_axes @ logs), largest, tol, max_iter)
        for logs, largest in start.shape_starts(problem, first)
    ]
    none = Solution(first, Status.UNBOUNDED, [], -np.inf)
    # Where two runs reach the same height, one that has converged is worth more.
    return max(found, key=lambda x: x.loglik + 1e-3 * (x.status is Status.CONVERGED), default=none)


def _climb(problem: Problem, point: Point, bound: Floats, tol: float, max_iter: int) -> Solution:
    here, size = problem.curvature(point), problem.structure.n_edges
    # A pseudo-likelihood grows with the unit of the flows, so it is judged in mean flows.
    unit = 1.0 if problem.family.shape_axes else here.weight / size
    # A term that is nearly collinear needs the effects to follow it all the more exactly.
    spread = np.sqrt(np.linalg.eigvalsh(problem.structure.gram).clip(1e-12).min(initial=1.0))
    gains: list[float] = []
    pull, unseen, status = None, 0, Status.OUT_OF_STEPS
    while len(gains) < max_iter:
        rtol = spread * np.clip(gains[-1] / size if gains else 1.0, *_ACCURACY)
        try:
            step, gain, pull = _newton_step(point, here, bound, rtol, pull)
        except np.linalg.LinAlgError:
            here = problem.curvature(point, concave=True)
            try:
                step, gain, pull = _newton_step(point, here, bound, rtol, None)
            except np.linalg.LinAlgError:
                break
        gains.append(gain / unit)
        if gain > max(tol * unit, _ROUNDING * abs(here.loglik)):
            if found := _line_search(problem, point, here, step, bound):
                point, here = found
                continue
            if gain > np.sqrt(tol) * unit:  # below that, rounding hides the rise
                break
        longest = np.abs(step.effects).max()
        point = _moved(point, step, _LONGEST_STEP / max(longest, _LONGEST_STEP), bound)
        at_bound = point.finite & (point.logs >= bound)
        unseen += 1
        if at_bound.any():
            point = point._replace(logs=np.where(at_bound, np.log(ENDLESS), point.logs))
            if not (point.finite.any() or problem.family.discrete):
                status = Status.UNBOUNDED
                break
        elif longest < _AT_REST or unseen > _MOST_UNSEEN_STEPS:
            status = Status.CONVERGED
            break
        here = problem.curvature(point)
    return Solution(point, status, gains, here.loglik)


def _newton_step(
    point: Point, here: Curvature, bound: Floats, rtol: float, pull: Any
) -> tuple[Point, float, Floats]:
    """The step, twice its promised gain, and how the effects follow each shared parameter.

    The step's shapes are the relative fall of each axis's inverse.
    """
    k, finite = len(point.slopes), np.append(np.ones(len(point.slopes), bool), point.finite)
    between = here.between * finite[:, None]
    warm = None if pull is None else np.vstack([0 * here.effect_score, pull * finite[:, None]])
    solved, residual = here.system.approach(np.vstack([here.effect_score, between]), rtol, warm)
    pull = solved[1:]
    score = here.shared_score - pull @ here.effect_score
    # With the residual, the error of this difference is the square of that of the solution.
    information = here.shared - between @ pull.T - pull @ residual[1:].T
    information[k:, k:] -= np.diag(here.shared_score[k:])  # from ln a to 1/a
    np.linalg.cholesky(information[:k, :k])  # or else the step may lead downhill
    follow = np.linalg.solve(information[:k, :k], np.column_stack([score[:k], information[:k, k:]]))
    fall = _shape_step(
        point,
        score[k:] - information[k:, :k] @ follow[:, 0],
        information[k:, k:] - information[k:, :k] @ follow[:, 1:],
        bound,
    )
    shared = np.append(follow[:, 0] - follow[:, 1:] @ fall, fall)
    effects = solved[0] - shared @ pull
    gain = here.effect_score @ effects + here.shared_score[finite] @ shared[finite]
    return Point(shared[:k], effects, fall), abs(float(gain)), pull


def _shape_step(point: Point, score: Floats, information: Floats, bound: Floats) -> Floats:
    """The step of the profile likelihood in the shapes, within their limits."""
    fall = np.zeros(len(score))
    if not point.finite.any():
        return fall
    most = np.where(point.finite, -np.expm1(np.minimum(point.logs - bound, 0.0)), 0.0)
    # Only the larger shape may go to its bound at once.
    most[point.logs.argmin()] = min(most[point.logs.argmin()], 0.6)
    free = point.finite & ((most > 0) | (score < 0))
    while free.any():
        values, vectors = np.linalg.eigh(information[np.ix_(free, free)])
        held = ~free & point.finite
        pull = score[free] - information[np.ix_(free, held)] @ fall[held]
        fall[free] = vectors @ (vectors.T @ pull / np.maximum(np.abs(values), 1e-300))
        over = free & (fall > most)
        if not over.any():
            break
        fall[over], free = most[over], free & ~over
    # A large shape may fall far, since 1/b counts only against 1/a.
    least = -2 * np.exp(np.minimum(point.logs, bound) - point.logs.min())
    return fall / max(1.0, (fall / least)[point.finite].max())


def _moved(point: Point, step: Point, fraction: float, bound: Floats) -> Point:
    logs = point.logs - np.log1p(-fraction * step.logs)
    logs = np.where(point.finite & (logs > bound - 1e-6), bound, logs)
    return Point(
        point.slopes + fraction * step.slopes, point.effects + fraction * step.effects, logs
    )


def _line_search(
    problem: Problem, point: Point, here: Curvature, step: Point, bound: Floats
) -> tuple[Point, Curvature] | None:
    """Halve the step until the likelihood rises, or give up."""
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
        if there.loglik > here.loglik and np.isfinite(there.shared).all():
            return trial, there
    return None
