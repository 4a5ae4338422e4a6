"""The maximum-likelihood estimate: the paper's fixed-point iteration and its acceleration."""

from __future__ import annotations

import math
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np

from pymc_betagraph.errors import InputError, check_choice
from pymc_betagraph.numerics.components import Component, Components, component
from pymc_betagraph.numerics.information import (
    add_at_ends,
    censored_terms_at,
    conjugate_gradients,
    information,
)
from pymc_betagraph.numerics.jit import (
    Floats,
    Ints,
    as_int,
    kernel,
    light_steering,
    steering,
    summing_kernel,
)
from pymc_betagraph.numerics.logistic import decay
from pymc_betagraph.numerics.partition import node_sums
from pymc_betagraph.numerics.special import digamma, digamma_rise, inverse_digamma

CONVERGED, NO_EDGES, UNBOUNDED, INFEASIBLE, OUT_OF_STEPS = range(5)
DEFAULT_TOL, DEFAULT_MAX_ITER = 1e-8, 10_000

# Once |theta·t| per edge passes this, double precision cannot tell the odds from factoring exactly.
_UNBOUNDED_SIZE = 1e10
_LONGEST_STEP = 1.5
_SOLVE_RTOL, _FINE_RTOL, _COARSE_RTOL = 1e-12, 1e-10, 1e-3
_ATTEMPTS = 5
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
    slope: float  # theta·score


class Step(NamedTuple):
    """Where a method went, and the estimated relative error of the iterate that it left.

    If that has `converged`, `point.theta` is the answer.
    """

    point: Point
    error: float
    converged: bool
    short_steps: int


def check_options(method: str, tol: float, max_iter: int) -> None:
    """Refuse settings that the solver cannot work with."""
    check_choice("method", method, ("accelerated", "plain"))
    if not (isinstance(tol, Real) and 0 < tol < 1):
        raise InputError(f"tol={tol!r} must be a relative error between 0 and 1, such as 1e-8.")
    if not isinstance(max_iter, Integral) or max_iter < 0:
        raise InputError(f"max_iter={max_iter!r} must be a whole number of steps, such as 10000.")


@summing_kernel
def _totals(theta: Floats, t: Floats, score: Floats) -> tuple[float, float, float]:
    """(theta - 1)·t, theta·t and theta·score."""
    linear = product = slope = 0.0
    for k in range(len(theta)):
        linear += (theta[k] - 1.0) * t[k]
        product += theta[k] * t[k]
        slope += theta[k] * score[k]
    return linear, product, slope


@light_steering
def evaluate(theta: Floats, t: Floats, part: Component) -> Point:
    """The log-likelihood and its gradient, given the stacked statistics `t`."""
    sums, censored = node_sums(theta, part.pairs, as_int(1)), part.censored
    loglik, score = -sums.value, t + sums.by_node
    if len(censored.rows):
        n = len(part.pairs.row_in)
        terms = censored_terms_at(theta, n, censored)
        loglik += terms[0].sum()
        add_at_ends(censored, n, terms[1], terms[2], score)
    linear, product, slope = _totals(theta, t, score)
    return Point(theta, loglik + linear, score, -product, slope)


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


@kernel
def _largest_change(step: Floats, theta: Floats) -> float:
    largest = 0.0
    for k in range(len(theta)):
        change = abs(step[k] / theta[k])
        if not change <= largest:
            largest = change if change == change else np.inf
    return largest


@kernel
def _moved(theta: Floats, step: Floats, fraction: float) -> Floats:
    """Take part of a Newton step in the logs, capped in each coordinate."""
    moved = np.empty(len(theta))
    for k in range(len(theta)):
        change = fraction * step[k] / theta[k]
        capped = math.copysign(_LONGEST_STEP, change) if abs(change) > _LONGEST_STEP else change
        shrunk = decay(capped)  # unlike math.exp, this vectorises
        moved[k] = theta[k] / shrunk if capped > 0.0 else theta[k] * shrunk
    return moved


@light_steering
def _without_maximum(point: Point, part: Component, n_edges: int) -> int:
    """Whether the ray through this iterate proves that the likelihood has no maximum.

    Far out along the ray, the slope of the log-likelihood is at least theta·score - n_edges.
    """
    if point.slope > n_edges + 1e-9 * point.size and not len(part.censored.rows):
        return INFEASIBLE
    if point.size > _UNBOUNDED_SIZE * n_edges and point.slope > -n_edges:
        return UNBOUNDED
    return CONVERGED


@light_steering
def _distance(point: Point, part: Component, rtol: float, tol: float) -> tuple[Floats, float, bool]:
    """The Newton step, its relative length, and whether that is surely within `tol`."""
    info = information(point.theta, part.pairs, part.censored)
    step, solved = conjugate_gradients(info, point.score, rtol)
    error = _largest_change(step, point.theta)
    return step, error, error <= tol and solved and rtol <= max(tol, 1e-5)


@light_steering
def _step_plainly(last: Step, t: Floats, part: Component, tol: float, measure: bool) -> Step:
    """The paper's step. Its error is found only near the end, or if it is to be `measure`d."""
    theta, error = plain_step(last.point, part.degrees), last.error
    # A plain step is shorter than the distance left, so a long one spares the solve.
    if measure or _largest_change(theta - last.point.theta, theta) <= 2.0 * tol:
        _, error, converged = _distance(last.point, part, _FINE_RTOL, tol)
        if converged:
            return Step(last.point, error, converged, 0)
    return Step(evaluate(theta, t, part), error, False, 0)


@light_steering
def _step_by_newton(last: Step, t: Floats, part: Component, tol: float) -> Step:
    """A Newton step, shortened until the likelihood rises. A plain step is the last resort."""
    point, rtol = last.point, min(max(last.error * last.error, _FINE_RTOL), _COARSE_RTOL)
    step, error, converged = _distance(point, part, rtol, tol)
    short_steps, fraction = last.short_steps + int(error < _SHORT_STEP), 1.0
    if converged:
        theta = _moved(point.theta, step, fraction)
        answer = Point(theta, point.loglik, point.score, point.size, point.slope)
        return Step(answer, error, converged, short_steps)
    floor = point.loglik - 1e-13 * (point.size + abs(point.loglik))
    for _ in range(_ATTEMPTS):
        trial = evaluate(_moved(point.theta, step, fraction), t, part)
        if trial.loglik >= floor:
            return Step(trial, error, False, short_steps)
        fraction = min(0.4 * fraction, _LONGEST_STEP / max(error, _LONGEST_STEP))
    return Step(evaluate(plain_step(point, part.degrees), t, part), error, False, short_steps)


@light_steering
def _iterate(
    t: Floats, part: Component, plain: bool, tol: float, max_iter: int, history: Floats
) -> tuple[Floats, int, int]:
    """Solve one component. Returns the last iterate, its status and the steps taken."""
    if not -np.inf < t.sum() <= t.max() < 0.0:
        return np.full(len(t), np.nan), INFEASIBLE, 0
    # Newton starts from each node's own estimate if the other side were all 1.
    start = np.full(len(t), paper_start(t, part.degrees)) if plain else -part.degrees / t
    n_edges = int(part.degrees[: len(part.pairs.row_in)].sum())
    if n_edges < len(t) and not len(part.censored.rows):  # a tree
        return start, UNBOUNDED, 0

    step, iteration = Step(evaluate(start, t, part), np.inf, False, 0), 0
    while True:
        point, recorded = step.point, iteration < len(history)
        status = _without_maximum(point, part, n_edges)
        if status != CONVERGED:
            return point.theta, status, iteration
        if plain:
            step = _step_plainly(step, t, part, tol, recorded)
        else:
            step = _step_by_newton(step, t, part, tol)
        if recorded:
            history[iteration] = max(history[iteration], step.error)
        if step.converged:
            return step.point.theta, CONVERGED, iteration
        if (
            iteration >= max_iter
            or step.short_steps > _MOST_SHORT_STEPS
            or math.isnan(point.loglik)
        ):
            return point.theta, OUT_OF_STEPS, iteration
        iteration += 1


@steering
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
        local = t[part.nodes]
        last, outcome, steps = _iterate(local, part, plain, tol, max_iter, history)
        if plain and outcome == OUT_OF_STEPS:
            # The plain iteration is too slow to show that there is no maximum.
            limit = as_int(DEFAULT_MAX_ITER)
            verdict = _iterate(local, part, not plain, tol, limit, history[:0])[1]
            outcome = outcome if verdict == CONVERGED else verdict
        _place(last, part.nodes, theta)
        status[part.nodes] = outcome
        if outcome in (CONVERGED, OUT_OF_STEPS):
            iterations = max(iterations, steps)
    return Solution(theta, status, iterations)


@steering
def solve_information(theta: Floats, rhs: Floats, parts: Components) -> Floats:
    """information⁻¹ @ rhs, the implicit derivative of the estimate. NaN where it has none."""
    result = np.full(len(theta), np.nan)
    for index in range(len(parts.base)):
        part = component(parts, index)
        info = information(theta[part.nodes], part.pairs, part.censored)
        x, solved = conjugate_gradients(info, rhs[part.nodes], _SOLVE_RTOL)
        if solved:
            _place(x, part.nodes, result)
    return result


@kernel
def _place(values: Floats, nodes: Ints, out: Floats) -> None:
    """out[nodes] = values, which would take Numba seconds to compile."""
    for k in range(len(nodes)):
        out[nodes[k]] = values[k]
