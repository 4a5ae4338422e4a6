"""Arithmetic on vectors, simplified as it is written down.

Each operand has the result's size, or is a number. Scales and shifts are merged and moved out of
sums, so that few instructions pass over a whole vector.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import reduce, wraps
from typing import Any

import numpy as np

from pymc_betagraph.tape.vectors import Vector, narrow, spread


def by_entry(fold: Callable[..., Any]) -> Callable[[Callable[..., Vector]], Callable[..., Vector]]:
    """Make a function take Python's numbers too, and leave constant operands to `fold`.

    The function sees a repeated number as that number alone.
    """

    def decorate(function: Callable[..., Vector]) -> Callable[..., Vector]:
        @wraps(function)
        def apply(*operands: Vector | float) -> Vector:
            pool = next(x.pool for x in operands if isinstance(x, Vector))
            whole = [x if isinstance(x, Vector) else pool.constant(x) for x in operands]
            args, size = list(map(narrow, whole)), max(x.size for x in whole)
            if all(x.op == "constant" for x in args):
                with np.errstate(all="ignore"):
                    return spread(pool.constant(fold(*(x.data for x in args))), size)
            return spread(narrow(function(*args)), size)

        return apply

    return decorate


def instruction(op: str, *args: Vector, positive: bool = False) -> Vector:
    """An instruction whose operands all have one size."""
    size = max(x.size for x in args)
    made = args[0].pool.make(op, size, [spread(x, size) for x in args])
    made.positive |= positive
    return made


def _finite(*numbers: Vector) -> bool:
    return all(x.number is not None and math.isfinite(x.number) for x in numbers)


@by_entry(lambda x, scale, shift: x * scale + shift)
def affine(x: Vector, scale: Vector, shift: Vector) -> Vector:
    """x * scale + shift, for two numbers."""
    if scale.number == 0:
        return shift
    if scale.number == 1 and shift.number == 0:
        return x
    if x.op == "affine":
        inner, first, before = x.args
        # Merged by numbers that vary, a difference could lose the digits that its terms share.
        exact = x.size > 1 and (before.number == 0 or scale.number == 1)
        if exact or _finite(first, before, scale):
            return affine(inner, multiply(first, scale), add(multiply(before, scale), shift))
    made = x.pool.make("affine", x.size, [x, scale, shift])
    made.positive = x.positive and scale.positive and (shift.positive or shift.number == 0)
    return made


def _as_affine(x: Vector) -> tuple[Vector, Vector, Vector]:
    if x.op == "affine":
        return x.args[0], x.args[1], x.args[2]
    return x, x.pool.constant(1.0), x.pool.constant(0.0)


def _scaled(x: Vector) -> tuple[Vector, Vector]:
    """x as a vector and a number, whose product it is."""
    inner, scale, shift = _as_affine(x)
    plain = shift.number == 0 and (x.size > 1 or scale.number is not None)
    return (inner, scale) if plain else (x, x.pool.constant(1.0))


@by_entry(np.add)
def add(x: Vector, y: Vector) -> Vector:
    """x + y."""
    if x.size < y.size or x.number is not None:
        x, y = y, x
    if x.size > y.size or y.number is not None:
        return affine(x, 1, y)
    (u, s, t), (v, r, q) = _as_affine(x), _as_affine(y)
    if u is v and (x.size > 1 or _finite(s, r)):
        return affine(u, add(s, r), add(t, q))
    if _scaled(x)[0] is x:
        x, y = y, x
    made = x.pool.make("axpy", x.size, [*_scaled(x), y])
    made.positive = x.positive and y.positive
    return made


def negative(x: Vector) -> Vector:
    """-x."""
    return affine(x, -1, 0)


def subtract(x: Vector, y: Vector) -> Vector:
    """x - y."""
    return add(x, negative(y))


@by_entry(np.multiply)
def multiply(x: Vector, y: Vector) -> Vector:
    """x * y."""
    if x.size < y.size or x.number is not None:
        x, y = y, x
    if x.size > y.size or y.number is not None:
        return affine(x, y, 0)
    (u, s), (v, r) = _scaled(x), _scaled(y)
    if u.op == "divide" and u.args[0].number == 1:
        u, v = v, u
    if v.op == "divide" and v.args[0].number == 1:
        product = divide(u, v.args[1])
    else:
        product = instruction("multiply", u, v, positive=u.positive and v.positive)
    return affine(product, multiply(s, r), 0)


@by_entry(np.divide)
def divide(x: Vector, y: Vector) -> Vector:
    """x / y."""
    if y.size < x.size or y.op == "constant":
        return multiply(x, divide(1, y))
    if x.size < y.size and x.number != 1:
        return multiply(divide(1, y), x)
    if x.op == "multiply" and y in x.args:  # as in the slope of ln y by ln y
        return x.args[x.args[0] is y]
    return instruction("divide", x, y, positive=x.positive and y.positive)


@by_entry(lambda x, y: np.where(x == 0, 0, x * y))
def chain(x: Vector, y: Vector) -> Vector:
    """x * y, but 0 wherever x is 0, even if y is not finite."""
    return multiply(x, y) if _finite(x) or _finite(y) else instruction("chain", x, y)


@by_entry(np.less)
def less(x: Vector, y: Vector) -> Vector:
    """x < y."""
    return _compare("less", x, y)


@by_entry(np.less_equal)
def at_most(x: Vector, y: Vector) -> Vector:
    """x ≤ y."""
    return _compare("at_most", x, y)


def _compare(op: str, x: Vector, y: Vector) -> Vector:
    for low, high, answer in ((x, y, 1), (y, x, 0)):
        if high.positive and low.number is not None and low.number <= 0:
            return x.pool.constant(answer)
    return instruction(op, x, y)


@by_entry(np.equal)
def equal(x: Vector, y: Vector) -> Vector:
    """x = y."""
    if (x.positive and y.number == 0) or (y.positive and x.number == 0):
        return x.pool.constant(0)
    return instruction("equal", x, y)


@by_entry(np.where)
def select(condition: Vector, x: Vector, y: Vector) -> Vector:
    """x where the condition is not 0, and else y."""
    if condition.number is not None or x is y:
        return x if condition.number != 0 else y
    return instruction("select", condition, x, y, positive=x.positive and y.positive)


def total(x: Vector) -> Vector:
    """The sum of the entries."""
    if x not in x.pool.totals:
        x.pool.totals[x] = _total(x)
    return x.pool.totals[x]


def _total(x: Vector) -> Vector:
    if x.op == "constant":
        return x.pool.constant(x.data.sum())
    if narrow(x).size == 1:
        return multiply(narrow(x), x.size)
    if x.op in ("affine", "axpy"):
        inner, scale, rest = x.args
        return add(multiply(total(inner), scale), total(spread(rest, x.size)))
    if x.op == "scatter":
        return reduce(add, map(total, x.args))
    if x.op == "multiply":
        return x.pool.make("dot", 1, x.args)
    return x.pool.make("sum", 1, [x])
