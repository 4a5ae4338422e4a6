"""The gradient of a number by a vector, as one more expression."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from pymc_betagraph.numerics.jit import Ints
from pymc_betagraph.tape.algebra import add, chain, divide, multiply, negative, select, total
from pymc_betagraph.tape.functions import sigmoid
from pymc_betagraph.tape.vectors import Vector, in_order, scatter, spread, take

# For each operation, the derivative by each operand, given the result and the operands.
_DERIVATIVES: dict[str, tuple[Callable[..., Any], ...]] = {
    "affine": (lambda y, x, s, t: s, lambda y, x, s, t: x, lambda *_: 1),
    "axpy": (lambda y, x, s, t: s, lambda y, x, s, t: x, lambda *_: 1),
    "multiply": (lambda y, a, b: b, lambda y, a, b: a),
    "dot": (lambda y, a, b: b, lambda y, a, b: a),
    "divide": (lambda y, a, b: divide(1, b), lambda y, a, b: negative(divide(y, b))),
    "exp": (lambda y, x: y,),
    "log": (lambda y, x: divide(1, x),),
    "log1p": (lambda y, x: divide(1, add(x, 1)),),
    "sqrt": (lambda y, x: divide(0.5, y),),
    "sigmoid": (lambda y, x: multiply(y, sigmoid(negative(x))),),
    "softplus": (lambda y, x: sigmoid(x),),
    "fill": (lambda *_: 1,),
    "sum": (lambda *_: 1,),
}
_FLAT = ("less", "at_most", "equal")


def gradient(value: Vector, point: Vector) -> Vector:
    """The derivative of `value` by each entry of `point`."""
    order, moving = in_order([value], lambda x: () if x.op in _FLAT else x.args), {point}
    for x in order:
        if x.op not in _FLAT and moving.intersection(x.args):
            moving.add(x)
    slopes = _Slopes(moving)
    slopes.whole[value].append(value.pool.constant(1))
    for x in reversed(order):
        if x in moving and x is not point:
            slopes.pass_back(x)
    return slopes.of(point) or spread(value.pool.constant(0), point.size)


class _Slopes:
    """The value's derivative by each vector, collected from the vectors that use it."""

    def __init__(self, moving: set[Vector]) -> None:
        self.moving = moving
        self.whole: dict[Vector, list[Vector]] = defaultdict(list)
        self.parts: dict[Vector, list[tuple[Vector, Ints]]] = defaultdict(list)
        self.by_result: dict[Vector, dict[int, Vector]] = defaultdict(dict)
        # Where a branch is not chosen its slope is 0, and its derivatives need not be finite.
        self.in_branch: set[Vector] = set()

    def of(self, x: Vector) -> Vector | None:
        """The slope by x, once all that use x have passed theirs back. None stands for 0."""
        terms = self.whole[x] + [scatter(x.pool, x.size, self.parts[x])] * bool(self.parts[x])
        return reduce(add, terms) if terms else None

    def pass_back(self, x: Vector) -> None:
        """Add x's share to the slopes by its operands."""
        if x in self.in_branch:
            self.in_branch.update(x.args)
        if x.op == "call":
            if given := self.by_result[x]:
                found = x.data.pullback([given.get(k) for k in range(len(x.data.shapes))])
                for arg, slope in zip(x.args, found, strict=True):
                    if slope is not None:
                        self.whole[arg].append(slope)
        elif (slope := self.of(x)) is None:
            return
        elif x.op == "result":
            self.by_result[x.args[0]][x.data] = slope
        elif x.op in ("slice", "gather"):
            index = np.arange(x.data, x.data + x.size) if x.op == "slice" else x.data
            self.parts[x.args[0]].append((slope, index))
        elif x.op == "scatter":
            for arg, index in zip(x.args, x.data, strict=True):
                self.whole[arg].append(take(slope, index))
        elif x.op == "select":
            self._through_select(x, slope)
        else:
            times = chain if x in self.in_branch else multiply
            for arg, derivative in zip(x.args, _DERIVATIVES[x.op], strict=True):
                if arg in self.moving:
                    share = times(slope, derivative(x, *x.args))
                    share = total(share) if arg.size == 1 else spread(share, arg.size)
                    self.whole[arg].append(share)

    def _through_select(self, x: Vector, slope: Vector) -> None:
        condition, first, second = x.args
        for arg, other, shares in ((first, second, (slope, 0)), (second, first, (0, slope))):
            # A check of bounds that fails leaves the value infinite, and then no slope matters.
            if slope.number and other.number is not None and not math.isfinite(other.number):
                self.whole[arg].append(slope)
            else:
                self.whole[arg].append(select(condition, *shares))
                self.in_branch.add(arg)
