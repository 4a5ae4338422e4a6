"""The functions of vectors, entry by entry, under the names of PyTensor's scalar Ops."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
from scipy.special import expit

from pymc_betagraph.tape import kernels
from pymc_betagraph.tape.algebra import (
    add,
    affine,
    at_most,
    by_entry,
    chain,
    divide,
    equal,
    instruction,
    less,
    multiply,
    negative,
    select,
    subtract,
)
from pymc_betagraph.tape.vectors import Call, Vector, call, narrow, spread

_LARGEST_PRODUCT = 16


def _named(op: str, x: Vector, body: Vector) -> Vector:
    """A positive function of x that is computed as `body`, but keeps its name for the rules."""
    made = x.pool.make(op, x.size, [x], body)
    made.positive = True
    return made


def _is_affine(x: Vector, scale: float, shift: float) -> bool:
    return x.op == "affine" and (x.args[1].number, x.args[2].number) == (scale, shift)


@by_entry(np.exp)
def exp(x: Vector) -> Vector:
    """The exponential."""
    return instruction("exp", x, positive=True)


@by_entry(np.log)
def log(x: Vector) -> Vector:
    """The logarithm. It undoes a transform without the rounding of going there and back."""
    if x.op == "exp":
        return x.args[0]
    if x.op == "sigmoid":
        return negative(softplus(negative(x.args[0])))
    if x.op == "affine" and x.args[2].number == 1:
        return log1p(multiply(x.args[0], x.args[1]))
    if x.op == "affine" and x.args[2].number == 0 and x.args[0].positive and x.args[1].positive:
        return add(log(x.args[0]), log(x.args[1]))
    return instruction("log", x)


@by_entry(np.log1p)
def log1p(x: Vector) -> Vector:
    """ln(1 + x)."""
    if x.op == "exp":
        return softplus(x.args[0])
    if _is_affine(x, -1, 0) and x.args[0].op == "sigmoid":
        return negative(softplus(x.args[0].args[0]))
    return instruction("log1p", x)


@by_entry(np.sqrt)
def sqrt(x: Vector) -> Vector:
    """The square root."""
    return instruction("sqrt", x, positive=x.positive)


@by_entry(expit)
def sigmoid(x: Vector) -> Vector:
    """1 / (1 + exp(-x))."""
    return _named("sigmoid", x, divide(1, add(exp(negative(x)), 1)))


@by_entry(lambda x: np.logaddexp(0, x))
def softplus(x: Vector) -> Vector:
    """ln(1 + exp(x))."""
    # The smaller of x and -x is the same for both signs, which a bounded variable needs together.
    size = _absolute(x.args[0] if _is_affine(x, -1, 0) else x)
    tail = instruction("log1p", exp(negative(size)))
    return _named("softplus", x, add(_maximum(x, x.pool.constant(0)), tail))


def _absolute(x: Vector) -> Vector:
    return select(less(x, 0), negative(x), x)


def _maximum(x: Vector, y: Vector) -> Vector:
    return select(less(x, y), y, x)


def _minimum(x: Vector, y: Vector) -> Vector:
    return select(less(y, x), y, x)


def _not(x: Vector) -> Vector:
    return affine(x, -1, 1)


def _power(x: Vector, y: Vector) -> Vector:
    size, p = max(x.size, y.size), y.number
    if p is None or abs(p) > _LARGEST_PRODUCT or not (2 * p).is_integer():
        return _by_kernel(kernels.power, [x, y])
    factors = [x] * int(abs(p)) + [sqrt(x)] * (not p.is_integer())
    product = reduce(multiply, factors, x.pool.constant(1))
    return spread(divide(1, product) if p < 0 else product, size)


def _special(name: str, x: Vector) -> Vector:
    return _by_kernel(kernels.special, [x], np.array(kernels.SPECIAL.index(name), np.int64))


def _by_kernel(kernel: Any, args: Sequence[Vector], *options: np.ndarray) -> Vector:
    """Apply a kernel that returns a value and its derivative by each argument."""
    size = max(narrow(x).size for x in args)

    def pullback(slopes: Sequence[Vector | None]) -> list[Vector | None]:
        return [chain(slopes[0], derivative) for derivative in derivatives]

    how = Call(kernel, [*[(size,)] * len(args), *options], [(size,)] * (len(args) + 1), pullback)
    value, *derivatives = call(args[0].pool, how, [spread(narrow(x), size) for x in args])
    return spread(value, max(x.size for x in args))


def _log1mexp(x: Vector) -> Vector:
    far = less(x, -math.log(2))
    return select(far, log1p(negative(exp(x))), log(negative(_special("expm1", x))))


def _of_many(function: Callable[..., Vector]) -> Callable[..., Vector]:
    return lambda *args: reduce(function, args)


FUNCTIONS: dict[str, Callable[..., Vector]] = {
    "Add": _of_many(add),
    "Mul": _of_many(multiply),
    "Sub": subtract,
    "Neg": negative,
    "TrueDiv": divide,
    "Reciprocal": partial(divide, 1),
    "Sqr": lambda x: multiply(x, x),
    "Sqrt": sqrt,
    "Pow": _power,
    "Exp": exp,
    "Log": log,
    "Log2": lambda x: divide(log(x), math.log(2)),
    "Log10": lambda x: divide(log(x), math.log(10)),
    "Log1p": log1p,
    "Log1mexp": _log1mexp,
    "Sigmoid": sigmoid,
    "Softplus": softplus,
    "Abs": _absolute,
    "Sign": lambda x: subtract(less(0, x), less(x, 0)),
    "Maximum": _of_many(_maximum),
    "Minimum": _of_many(_minimum),
    "ScalarMaximum": _of_many(_maximum),
    "ScalarMinimum": _of_many(_minimum),
    "Clip": lambda x, low, high: select(less(x, low), low, _minimum(x, high)),
    "Identity": lambda x: x,
    "Second": lambda _, x: x,
    "Switch": select,
    "LT": less,
    "LE": at_most,
    "GT": lambda x, y: less(y, x),
    "GE": lambda x, y: at_most(y, x),
    "EQ": equal,
    "NEQ": lambda x, y: _not(equal(x, y)),
    "IsNan": lambda x: _not(equal(x, x)),
    "IsInf": lambda x: equal(_absolute(x), np.inf),
    "GammaLn": partial(_special, "gammaln"),
    "ArcTan": partial(_special, "arctan"),
    "ArcSinh": partial(_special, "arcsinh"),
    **{name.capitalize(): partial(_special, name) for name in kernels.SPECIAL[1:-2]},
}
# On integers these Ops work bit by bit, which a tape does not.
LOGICAL: dict[str, Callable[..., Vector]] = {
    "AND": _of_many(multiply),
    "OR": _of_many(lambda x, y: _not(multiply(_not(x), _not(y)))),
    "XOR": FUNCTIONS["NEQ"],
    "Invert": _not,
}
