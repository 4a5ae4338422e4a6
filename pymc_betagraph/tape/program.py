"""From expressions to the instructions of a tape, each with its place in the work memory."""

from __future__ import annotations

import ctypes
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pymc_betagraph.numerics.jit import Floats, Ints
from pymc_betagraph.tape import machine
from pymc_betagraph.tape.calls import addresses
from pymc_betagraph.tape.vectors import Vector, in_order, is_range

_FROM_PYTHON = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)
# An index is cut into runs, each an instruction, if they are at least this long on average.
_SHORTEST_RUN = 12


class Program:
    """A tape that computes a number and a vector from `point`.

    Each key of `instead` is computed as its value, another expression.
    """

    def __init__(
        self,
        point: Vector,
        value: Vector,
        vector: Vector,
        instead: Mapping[Vector, Vector] | None = None,
    ) -> None:
        self.native = machine.interpreter()  # first, since `ahead` may be compiling the kernels
        writer = _Writer(point, [value, vector], instead or {})
        ends = writer.places[value], writer.places[vector]
        head = len(writer.rows) + 1, writer.memory, *ends, vector.size, 0
        self.tape: Ints = np.array([head, *writer.rows], dtype=np.int64)
        self.size, self.length = point.size, vector.size
        self._kept = writer.kept  # The tape holds their addresses.
        self._function, self._tape = _FROM_PYTHON(self.native.address), self.tape.ctypes.data

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        point, out = np.ascontiguousarray(point, dtype=float), np.empty(self.length + 1)
        if point.shape != (self.size,):
            raise ValueError(f"The point has the shape {point.shape}, not ({self.size},).")
        start = out.ctypes.data
        self._function(self.size, point.ctypes.data, start + 8, start, self._tape)
        return float(out[0]), out[1:]


class _Writer:
    """Writes the instructions in order. A vector's memory is used again after its last reader."""

    def __init__(
        self, point: Vector, ends: Sequence[Vector], instead: Mapping[Vector, Vector]
    ) -> None:
        self.instead, self.memory = instead, 0
        self.rows: list[tuple[int, ...]] = []
        self.kept: list[Any] = []
        self.free: dict[int, list[int]] = defaultdict(list)
        self.places = {point: self._allocate(point.size)}
        self.zero, self.one = self._keep(np.zeros(1)), self._keep(np.ones(1))
        order = in_order(ends, self._needs)
        self.results: dict[Vector, list[Vector]] = defaultdict(list)
        owners: dict[Vector, Vector] = {}
        last_reader: dict[Vector, Vector] = {}
        for x in order:
            owners[x] = owners[self._needs(x)[0]] if self._is_view(x) else x
            last_reader.update((owners[arg], x) for arg in self._needs(x))
            if x.op == "result":
                self.results[x.args[0]].append(x)
        expiring = defaultdict(list)
        for x in last_reader.keys() - {owners[end] for end in ends}:
            expiring[last_reader[x]].append(x)
        for x in order:
            if x not in self.places:
                self.places[x] = self._write(x)
            # Freed only now: a loop that writes over its own operand does not vectorise.
            for place, size in sorted((self.places[old], old.size) for old in expiring[x]):
                if place & 1:
                    self.free[_padded(size)].append(place)

    def _needs(self, x: Vector) -> Sequence[Vector]:
        if x in self.instead:
            return [self.instead[x]]
        return [x.data] if isinstance(x.data, Vector) else x.args

    def _is_view(self, x: Vector) -> bool:
        return x.op == "slice" or x in self.instead or isinstance(x.data, Vector)

    def _allocate(self, size: int) -> int:
        if self.free[_padded(size)]:
            return self.free[_padded(size)].pop()
        self.memory += _padded(size)
        return self.memory - _padded(size) + 1

    def _keep(self, array: np.ndarray) -> int:
        """A constant's operand, which must be even."""
        self.kept.append(array.copy() if array.ctypes.data & 7 else array)
        return int(self.kept[-1].ctypes.data)

    def _emit(self, code: int, n: int, *operands: int) -> None:
        self.rows.append((code, n, *operands, *[0] * (4 - len(operands))))

    def _write(self, x: Vector) -> int:
        """Write the instructions for x, and return its operand."""
        args = [self.places[arg] for arg in self._needs(x)]
        if self._is_view(x):
            return args[0] + (8 * x.data if x.op == "slice" else 0)
        if x.op == "constant" or x.number is not None:
            return self._keep(x.data if x.op == "constant" else np.full(x.size, x.number))
        if x.op == "call":
            self._call(x)
            return 0
        out = self._allocate(x.size)
        if x.op == "gather":
            self._gather(out, args[0], x.data)
        elif x.op == "scatter":
            self._scatter(out, x.size, args, x.data)
        elif x.op in ("sum", "dot"):
            self._emit(getattr(machine, x.op.upper()), x.args[0].size, out, *args, self.zero)
        else:
            self._emit(getattr(machine, x.op.upper()), x.size, out, *args)
        return out

    def _gather(self, out: int, source: int, index: Ints) -> None:
        runs = _runs(index)
        if not runs:
            self._emit(machine.GATHER, len(index), out, source, self._keep(index))
        for start, n, at, repeats in runs:
            code = machine.FILL if repeats else machine.AFFINE
            self._emit(code, n, out + start, source + at, self.one, self.zero)

    def _scatter(self, out: int, size: int, parts: list[int], indices: Sequence[Ints]) -> None:
        ranges = sorted((int(at[0]), len(at)) for at in indices if is_range(at))
        ends = np.cumsum([0, *(n for _, n in ranges)]).tolist()
        if len(ranges) == len(parts) and ends == [*(start for start, _ in ranges), size]:
            for part, at in zip(parts, indices, strict=True):  # Each entry is set once.
                self._emit(machine.AFFINE, len(at), out + 8 * at[0], part, self.one, self.zero)
            return
        self._emit(machine.FILL, size, out, self.zero)
        for part, index in zip(parts, indices, strict=True):
            runs = _runs(index)
            if not runs:
                self._emit(machine.SCATTER, len(index), out, part, self._keep(index))
            for start, n, first, repeats in runs:
                code = machine.SUM if repeats else machine.ADD_TO
                self._emit(code, n, out + first, part + start, out + first)

    def _call(self, x: Vector) -> None:
        how, args, table, kinds = x.data, iter(x.args), [], []
        for given in how.arguments:
            if isinstance(given, tuple):
                table += [self.places[next(args)], *given]
                kinds.append(("float64", len(given)))
            else:
                table += [self._keep(given), *given.shape]
                kinds.append((given.dtype.name, given.ndim))
        results = [(0, 0)] * len(how.shapes)
        for result in self.results[x]:
            self.places[result] = self._allocate(result.size)
            results[result.data] = self.places[result], result.size
        table += [number for result in results for number in result]
        entry, kernel = addresses(how.kernel, tuple(kinds), tuple(map(len, how.shapes)))
        self.kept.append(how.kernel)
        self._emit(machine.CALL, 0, 0, 0, entry, self._keep(np.array([kernel, *table], np.int64)))


def _padded(size: int) -> int:
    """The bytes that a vector takes."""
    return -(-8 * max(size, 1) // machine.ALIGNMENT) * machine.ALIGNMENT


def _runs(index: Ints) -> list[tuple[int, int, int, bool]]:
    """The stretches in which an index counts up, or else repeats. None if they are too short.

    Each has its place in the index, its length, its first entry, and whether it repeats. Places
    and entries are in bytes.
    """
    steps = np.diff(index)
    repeats = bool(np.count_nonzero(steps == 0) > np.count_nonzero(steps == 1))
    starts = np.concatenate([[0], np.flatnonzero(steps != (not repeats)) + 1])
    if len(starts) > max(1, len(index) // _SHORTEST_RUN):
        return []
    columns = 8 * starts, np.diff(starts, append=len(index)), 8 * index[starts]
    runs = zip(*(c.tolist() for c in columns), strict=True)
    return [(start, n, first, repeats) for start, n, first in runs]
