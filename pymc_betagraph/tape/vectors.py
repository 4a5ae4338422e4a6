"""Expressions whose values are flat vectors of floats, and the ways to rearrange them.

A number is a vector of size 1. A truth value is 0 or 1.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from hashlib import sha256
from typing import Any, NamedTuple

import numpy as np

from pymc_betagraph.numerics.jit import Ints


class Unsupported(Exception):
    """A graph holds something that a tape cannot express."""


class Vector:
    """The operation `op` applied to other vectors. Equal expressions are one object.

    `data` is a constant's values, a slice's start, an index, or what else the operation needs.
    """

    __slots__ = ("args", "data", "op", "pool", "positive", "size")

    def __init__(self, pool: Pool, op: str, size: int, args: Sequence[Vector], data: Any) -> None:
        self.pool, self.op, self.size, self.args, self.data = pool, op, size, tuple(args), data
        self.positive = False  # whether every entry is known to be above 0

    @property
    def number(self) -> float | None:
        """The value of a constant whose entries are all the same."""
        x = narrow(self)
        return float(x.data[0]) if x.op == "constant" and x.size == 1 else None


class Call(NamedTuple):
    """A kernel's call. Its arguments are constant arrays, or the shapes of the vector's `args`."""

    kernel: Any
    arguments: Sequence[np.ndarray | tuple[int, ...]]
    shapes: Sequence[tuple[int, ...]]  # of the results
    # From the slopes by the results to those by the `args`. None stands for 0.
    pullback: Callable[[Sequence[Vector | None]], Sequence[Vector | None]] | None = None


class Pool:
    """The vectors of one graph, each of which is made only once."""

    def __init__(self) -> None:
        self.known: dict[Any, Vector] = {}
        self.totals: dict[Vector, Vector] = {}

    def make(
        self, op: str, size: int, args: Sequence[Vector] = (), data: Any = None, key: Any = None
    ) -> Vector:
        """The vector of this description. `key` stands for `data` that cannot be compared."""
        key = op, size, tuple(args), data if key is None else key
        if key not in self.known:
            self.known[key] = Vector(self, op, size, args, data)
        return self.known[key]

    def constant(self, values: Any) -> Vector:
        """The flattened values."""
        flat = np.ascontiguousarray(values, dtype=float).ravel()
        if flat.size > 1 and flat[0] == flat[-1] and (flat == flat[0]).all():
            return spread(self.constant(flat[0]), flat.size)
        made = self.make("constant", flat.size, data=flat, key=digest(flat))
        made.positive = bool(flat[0] > 0 if flat.size == 1 else (flat > 0).all())
        return made


def digest(array: np.ndarray) -> bytes:
    """A key by which to recognise a contiguous array's contents."""
    return array.tobytes() if array.size < 8 else sha256(array.data).digest()


def narrow(x: Vector) -> Vector:
    """The number that a vector repeats, or else the vector."""
    return x.args[0] if x.op == "fill" else x


def spread(x: Vector, size: int) -> Vector:
    """A number, repeated. A vector that has the size already stays as it is."""
    return x if x.size == size else _inherit(x.pool.make("fill", size, [x]))


def take(x: Vector, index: Ints) -> Vector:
    """`x[index]`, which costs nothing if the entries are adjacent."""
    index = np.ascontiguousarray(index, dtype=np.int64).ravel()
    pool, size = x.pool, len(index)
    if x.op == "constant" or not size:
        return pool.constant(x.data[index] if size else [])
    if narrow(x).size == 1:
        return spread(narrow(x), size)
    if x.op in ("slice", "gather"):
        return take(x.args[0], index + x.data if x.op == "slice" else x.data[index])
    start = int(index[0])
    if is_range(index):
        return x if size == x.size else _inherit(pool.make("slice", size, [x], start))
    if start == index[-1] and (index == start).all():
        return spread(take(x, index[:1]), size)
    return _inherit(pool.make("gather", size, [x], index, digest(index)))


def scatter(pool: Pool, size: int, parts: Iterable[tuple[Vector, Ints]]) -> Vector:
    """Zeros, to which each part is added at its index."""
    kept = [(x, np.ascontiguousarray(at).ravel()) for x, at in parts if x.size and x.number != 0]
    if len(kept) == 1 and kept[0][0].size == size and is_range(kept[0][1]):
        return kept[0][0]
    if all(narrow(x).op == "constant" for x, _ in kept):
        sums = (np.bincount(at, np.broadcast_to(narrow(x).data, x.size), size) for x, at in kept)
        return pool.constant(sum(sums, np.zeros(size)))
    parts_, indices = zip(*kept, strict=True)
    return pool.make("scatter", size, parts_, indices, tuple(map(digest, indices)))


def join(pool: Pool, parts: Sequence[Vector]) -> Vector:
    """The parts, end to end."""
    ends = np.cumsum([0, *(x.size for x in parts)])
    indices = map(np.arange, ends[:-1], ends[1:])
    joined = scatter(pool, int(ends[-1]), zip(parts, indices, strict=True))
    joined.positive |= all(x.positive for x in parts)
    return joined


def call(pool: Pool, how: Call, args: Sequence[Vector]) -> list[Vector]:
    """The results of a kernel."""
    given = [x if isinstance(x, tuple) else (x.shape, digest(x)) for x in how.arguments]
    made = pool.make("call", 0, args, how, (how.kernel, *given))
    return [pool.make("result", int(np.prod(s)), [made], k) for k, s in enumerate(how.shapes)]


def is_range(index: Ints) -> bool:
    """Whether each entry is 1 more than the one before."""
    size = len(index)
    return size == 1 or bool(index[-1] - index[0] == size - 1 and (np.diff(index) == 1).all())


def in_order(ends: Iterable[Vector], needs: Callable[[Vector], Sequence[Vector]]) -> list[Vector]:
    """`ends` and all that they need, each after what it needs."""
    done: dict[Vector, None] = {}
    stack = [(x, False) for x in ends][::-1]
    while stack:
        x, ready = stack.pop()
        if ready:
            done[x] = None
        elif x not in done:
            stack.append((x, True))
            stack.extend((arg, False) for arg in reversed(needs(x)))
    return list(done)


def _inherit(x: Vector) -> Vector:
    x.positive = x.args[0].positive
    return x
