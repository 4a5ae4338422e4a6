"""The maximum-likelihood estimate: the paper's fixed-point iteration and its acceleration."""

from __future__ import annotations

import math
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np

from pymc_betagraph.errors import InputError, check_choice
from pymc_betagraph.numerics.components import Component, Components, component
from pymc_betagraph.numerics.information import (
    censored_terms_at,
    conjugate_gradients,
    information,
)
from pymc_betagraph.numerics.jit import Floats, Ints, as_int, inline, kernel
from pymc_betagraph.numerics.partition import log_partition
from pymc_betagraph.numerics.special import digamma, digamma_rise, inverse_digamma

CONVERGED, NO_EDGES, UNBOUNDED, INFEASIBLE, OUT_OF_STEPS = range(5)
DEFAULT_TOL, DEFAULT_MAX_ITER = 1e-8, 10_000

# Once |theta·t| per edge passes this, double precision cannot tell the odds from factoring exactly.
_UNBOUNDED_SIZE = 1e10
_LONGEST_STEP = 1.5
_SOLVE_RTOL = 1e-12
# Newton steps this short square their error, so a long run of them means that rounding rules.
_SHORT_STEP, _MOST_SHORT_STEPS = 1e-3, 50


class Solution(NamedTuple):
    """By node: the last iterate, and the status of its component."""

    theta: Floats
    status: Ints
    iterations: int


class Point(NamedTuple):
    """An iterate. `size` is |theta·t|, the scale of the rounding in `loglik`."""

    theta: Floats
    loglik: float
    score: Floats
    size: float


def check_options(method: str, tol: float, max_iter: int) -> None:
    """Refuse settings that the solver cannot work with."""
    check_choice("method", method, ("accelerated", "plain"))
    if not (isinstance(tol, Real) and 0 < tol < 1):
        raise InputError(f"tol={tol!r} must be a relative error between 0 and 1, such as 1e-8.")
    if not isinstance(max_iter, Integral) or max_iter < 0:
        raise InputError(f"max_iter={max_iter!r} must be a whole number of steps, such as 10000.")


@kernel
def evaluate(theta: Floats, t: Floats, part: Component) -> Point:
    """The log-likelihood and its gradient, given the stacked statistics `t`."""
    n, censored = len(part.pairs.row_in), part.censored
    value, score = log_partition(theta, part.pairs)
    loglik, size = -value, 0.0
    for k in range(len(theta)):
        score[k] = t[k] - score[k]
        loglik += (theta[k] - 1.0) * t[k]
        size -= theta[k] * t[k]
    terms = censored_terms_at(theta, n, censored)
    for k in range(len(censored.rows)):
        loglik += terms[0, k]
        score[censored.rows[k]] += terms[1, k]
        score[n + censored.cols[k]] += terms[2, k]
    return Point(theta, loglik, score, size)


@kernel
def paper_start(t: Floats, degrees: Ints) -> float:
    """The ε with ψ(2ε) - ψ(ε) = max(-t / degree), which lies below the whole estimate."""
    largest = 0.0
    for k in range(len(t)):
        largest = max(largest, -t[k] / degrees[k])
    low, high = -100.0, 100.0
    for _ in range(60):
        middle = 0.5 * (low + high)
        if digamma_rise(math.exp(middle), math.exp(middle)) > largest:
            low = middle
        else:
            high = middle
    return math.exp(low)


@kernel
def plain_step(point: Point, degrees: Ints) -> Floats:
    """The paper's map, a_i ← ψ⁻¹[(R_i + Σ_j ψ(a_i + b_j)) / d_i] and likewise for b.

    The bracket equals ψ(a_i) + score_i / d_i. With censored pairs this is an EM step.
    """
    result = np.empty(len(degrees))
    for k in range(len(degrees)):
        result[k] = inverse_digamma(digamma(point.theta[k]) + point.score[k] / degrees[k])
    return result


@inline
def _largest_change(step: Floats, theta: Floats) -> float:
    largest = 0.0
    for k in range(len(step)):
        change = abs(step[k] / theta[k])
        largest = max(largest, change) if change == change else np.inf
    return largest


@inline
def _moved(theta: Floats, step: Floats, fraction: float) -> Floats:
    """Take part of a Newton step in the logs, capped in each coordinate."""
    result = np.empty(len(theta))
    for k in range(len(theta)):
        change = min(max(fraction * step[k] / theta[k], -_LONGEST_STEP), _LONGEST_STEP)
        result[k] = theta[k] * math.exp(change)
    return result


@inline
def _without_maximum(point: Point, part: Component, n_edges: int) -> int:
    """Whether the ray through this iterate proves that the likelihood has no maximum.

    Far out along the ray, the slope of the log-likelihood is at least theta·score - n_edges.
    """
    slope = 0.0
    for k in range(len(point.theta)):
        slope += point.theta[k] * point.score[k]
    if slope > n_edges + 1e-9 * point.size and not len(part.censored.rows):
        return INFEASIBLE
    if point.size > _UNBOUNDED_SIZE * n_edges and slope > -n_edges:
        return UNBOUNDED
    return CONVERGED


@kernel
def _iterate(
    t: Floats, part: Component, plain: bool, tol: float, max_iter: int, history: Floats
) -> tuple[Floats, int, int]:
    """Solve one component. Returns the last iterate, its status and the steps taken."""
    start, n_edges = np.empty(len(t)), 0
    epsilon = paper_start(t, part.degrees) if plain else 0.0
    for k in range(len(t)):
        if not -np.inf < t[k] < 0.0:
            return np.full(len(t), np.nan), INFEASIBLE, 0
        # Each node's own estimate if the other side were all 1.
        start[k] = epsilon if plain else -part.degrees[k] / t[k]
        n_edges += part.degrees[k] * (k < len(part.pairs.row_in))
    if n_edges < len(t) and not len(part.censored.rows):  # a tree
        return start, UNBOUNDED, 0

    point = evaluate(start, t, part)
    theta = step = start
    error, short_steps, iteration = np.inf, 0, 0
    while True:
        status = _without_maximum(point, part, n_edges)
        if status != CONVERGED:
            return point.theta, status, iteration
        distance_matters = True
        if plain:
            theta = plain_step(point, part.degrees)
            # A plain step is shorter than the distance left, so a long one spares the solve.
            distance_matters = _largest_change(theta - point.theta, theta) <= 2.0 * tol
        if distance_matters or iteration < len(history):
            rtol = 1e-10 if plain else min(max(error * error, 1e-10), 1e-3)
            info = information(point.theta, part.pairs, part.censored)
            step, solved = conjugate_gradients(info, point.score, rtol)
            error = _largest_change(step, point.theta)
            if iteration < len(history):
                history[iteration] = max(history[iteration], error)
            if error <= tol and solved and rtol <= max(tol, 1e-5):
                last = point.theta if plain else _moved(point.theta, step, 1.0)
                return last, CONVERGED, iteration
        short_steps += not plain and error < _SHORT_STEP
        if iteration >= max_iter or short_steps > _MOST_SHORT_STEPS or point.loglik != point.loglik:
            return point.theta, OUT_OF_STEPS, iteration
        iteration += 1

        floor = point.loglik - 1e-13 * (point.size + abs(point.loglik))
        fraction = 1.0
        for attempt in range(6):
            fall_back = plain or attempt == 5
            if not plain:
                theta = (
                    plain_step(point, part.degrees)
                    if fall_back
                    else _moved(point.theta, step, fraction)
                )
            trial = evaluate(theta, t, part)
            if fall_back or trial.loglik >= floor:
                point = trial
                break
            fraction = min(0.4 * fraction, _LONGEST_STEP / error)


@inline
def _take(values: Floats, nodes: Ints) -> Floats:
    result = np.empty(len(nodes))
    for k in range(len(nodes)):
        result[k] = values[nodes[k]]
    return result


@kernel
def solve(
    t: Floats, parts: Components, plain: bool, tol: float, max_iter: int, history: Floats
) -> Solution:
    """Solve every component until its estimated relative error is at most `tol`.

    `history`, as far as it reaches, is raised to each iterate's estimated error.
    """
    theta, status = np.full(len(t), np.nan), np.full(len(t), NO_EDGES)
    iterations = 0
    for index in range(len(parts.base)):
        part = component(parts, index)
        local = _take(t, part.nodes)
        last, outcome, steps = _iterate(local, part, plain, tol, max_iter, history)
        if plain and outcome == OUT_OF_STEPS:
            # The plain iteration is too slow to show that there is no maximum.
            limit = as_int(DEFAULT_MAX_ITER)
            verdict = _iterate(local, part, not plain, tol, limit, history[:0])[1]
            outcome = outcome if verdict == CONVERGED else verdict
        for k in range(len(last)):
            theta[part.nodes[k]], status[part.nodes[k]] = last[k], outcome
        if outcome in (CONVERGED, OUT_OF_STEPS):
            iterations = max(iterations, steps)
    return Solution(theta, status, iterations)


@kernel
def solve_information(theta: Floats, rhs: Floats, parts: Components) -> Floats:
    """information⁻¹ @ rhs, the implicit derivative of the estimate. NaN where it has none."""
    result = np.full(len(theta), np.nan)
    for index in range(len(parts.base)):
        part = component(parts, index)
        info = information(_take(theta, part.nodes), part.pairs, part.censored)
        x, solved = conjugate_gradients(info, _take(rhs, part.nodes), _SOLVE_RTOL)
        if solved:
            for k in range(len(x)):
                result[part.nodes[k]] = x[k]
    return result
