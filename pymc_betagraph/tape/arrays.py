"""Vectors with shapes: broadcasting, reductions and products, as NumPy defines them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from pymc_betagraph.numerics.jit import Ints
from pymc_betagraph.tape import kernels
from pymc_betagraph.tape.algebra import multiply, total
from pymc_betagraph.tape.vectors import Call, Vector, call, narrow, scatter, spread, take

Shape = tuple[int, ...]


class Array(NamedTuple):
    """A vector that holds an array's entries row by row."""

    vector: Vector
    shape: Shape

    def positions(self) -> Ints:
        """Each entry's place in the vector. Rearranging these tells how to rearrange that."""
        return np.arange(self.vector.size).reshape(self.shape)

    def at(self, positions: Ints) -> Array:
        """The entries at these places."""
        return Array(take(self.vector, positions), np.shape(positions))

    def broadcast(self, shape: Shape) -> Array:
        """`np.broadcast_to`."""
        if self.vector.size == prod(shape):
            return Array(self.vector, shape)
        if narrow(self.vector).size == 1 and prod(shape) > 0:
            return Array(spread(narrow(self.vector), prod(shape)), shape)
        return self.at(np.broadcast_to(self.positions(), shape))

    def transposed(self) -> Array:
        """The array with its axes reversed."""
        return self.at(self.positions().T)


def entrywise(function: Callable[..., Vector], args: Sequence[Array]) -> Array:
    """Apply a function of vectors to arrays that broadcast."""
    shape = np.broadcast_shapes(*(x.shape for x in args))
    if not prod(shape):
        return Array(args[0].vector.pool.constant([]), shape)
    found = function(*(x.broadcast(shape).vector for x in args))
    return Array(spread(found, prod(shape)), shape)


def summed(x: Array, axes: Sequence[int]) -> Array:
    """The sum over some axes."""
    shape = tuple(n for axis, n in enumerate(x.shape) if axis not in axes)
    if prod(shape) == 1:
        return Array(total(x.vector), shape)
    targets = np.expand_dims(np.arange(prod(shape)).reshape(shape), tuple(axes))
    part = x.vector, np.broadcast_to(targets, x.shape)
    return Array(scatter(x.vector.pool, prod(shape), [part]), shape)


def reduced(function: Callable[..., Vector], x: Array, axes: Sequence[int]) -> Array:
    """Reduce some axes by a function of two, which joins their halves again and again."""
    positions = np.moveaxis(x.positions(), axes, range(len(axes)))
    x = x.at(positions.reshape(-1, *positions.shape[len(axes) :]))
    odd_ones: list[Array] = []
    while (length := x.shape[0]) > 1:
        positions, half = x.positions(), length // 2
        odd_ones += [x.at(positions[-1:])] * (length % 2)
        x = entrywise(function, [x.at(positions[:half]), x.at(positions[half : 2 * half])])
    for other in odd_ones:
        x = entrywise(function, [x, other])
    return Array(x.vector, x.shape[1:])


def running_sum(x: Array, axis: int, backward: bool = False) -> Array:
    """The cumulative sum along an axis."""
    if not x.vector.size:
        return x

    def pullback(slopes: Sequence[Vector | None]) -> list[Vector | None]:
        return [s and running_sum(Array(s, x.shape), axis, not backward).vector for s in slopes]

    shape = prod(x.shape[:axis]), x.shape[axis], prod(x.shape[axis + 1 :])
    how = Call(kernels.running_sum, [shape, np.array(backward, np.int64)], [shape], pullback)
    return Array(call(x.vector.pool, how, [x.vector])[0], x.shape)


def matrix_product(x: Array, y: Array) -> Array:
    """The product of two matrices, with its longest side in the kernel's inner loop."""
    (rows, inner), cols = x.shape, y.shape[1]
    if not rows * inner * cols:
        return Array(x.vector.pool.constant(np.zeros(rows * cols)), (rows, cols))
    if rows == cols == 1:
        return Array(total(multiply(x.vector, y.vector)), (1, 1))
    if inner == 1:
        return entrywise(multiply, [x, y])
    if rows > max(inner, cols):
        return matrix_product(y.transposed(), x.transposed()).transposed()

    def pullback(slopes: Sequence[Vector | None]) -> list[Vector | None]:
        assert slopes[0] is not None
        slope = Array(slopes[0], (rows, cols))
        by_y = matrix_product(x.transposed(), slope)
        by_y = by_y.transposed() if flipped else by_y
        return [matrix_product(slope, y.transposed()).vector, by_y.vector]

    flipped = inner > cols
    right = y.transposed() if flipped else y
    arguments: list[np.ndarray | Shape] = [x.shape, right.shape, np.array(flipped, np.int64)]
    how = Call(kernels.matrix_product, arguments, [(rows, cols)], pullback)
    return Array(call(x.vector.pool, how, [x.vector, right.vector])[0], (rows, cols))
