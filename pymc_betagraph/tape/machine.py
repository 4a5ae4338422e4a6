"""The interpreter that runs a tape.

An instruction is a row of six integers: its code, a length n, and the operands out, a, b and c.
An even operand is the address of a constant. An odd one is 1 more than a place in the work
memory. Each call has its own work memory, so that chains can run side by side.
"""

from __future__ import annotations

import math
from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types

from pymc_betagraph.internals.pointers import call_at, floats_at, ints_at
from pymc_betagraph.numerics.jit import cached, inline, require_compiler, summing_subroutine
from pymc_betagraph.numerics.logarithm import log
from pymc_betagraph.numerics.logistic import decay

(
    AFFINE,  # a * b[0] + c[0]
    AXPY,  # a * b[0] + c
    MULTIPLY,
    DIVIDE,
    CHAIN,  # a * b, but 0 wherever a is 0, even if b is not finite
    LESS,
    AT_MOST,
    EQUAL,
    SELECT,  # b where a is not 0, and else c
    EXP,
    LOG,
    LOG1P,
    SQRT,
    FILL,  # a[0], n times
    SUM,  # the sum of a, plus b[0]
    DOT,
    ADD_TO,  # out += a
    GATHER,  # a[b]
    SCATTER,  # out[b] += a
    CALL,  # the kernel whose entry is at b, with the arguments that the table at c lists
) = range(20)
WIDTH = 6
# A tape starts with one row of these. The point is copied to the start of the work memory.
ROWS, MEMORY, VALUE, VECTOR, LENGTH = range(5)
ALIGNMENT = 64

_DOUBLES = types.CPointer(types.float64)
# As nutpie calls it: (size, point, vector, value, tape) → 0, or 1 if a result is not finite.
SIGNATURE = types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, types.CPointer(types.int64))

_LIFT = 2.0**64
_LOG_LIFT = math.log(_LIFT)


@inline
def locate(operand: int, work: int) -> int:
    """An operand's address, given that of the work memory."""
    return operand + (operand & 1) * (work - 1)


@summing_subroutine
def _sum(n: int, a: Any) -> float:
    total = 0.0
    for k in range(n):
        total += a[k]
    return total


@summing_subroutine
def _dot(n: int, a: Any, b: Any) -> float:
    total = 0.0
    for k in range(n):
        total += a[k] * b[k]
    return total


def _run(size: int, point: Any, vector: Any, value: Any, tape: Any) -> int:
    memory = np.empty(tape[MEMORY] + ALIGNMENT, np.uint8)
    work: Any = (np.int64(memory.ctypes.data) + (ALIGNMENT - 1)) & -ALIGNMENT
    out = floats_at(work)
    for k in range(size):
        out[k] = point[k]
    fine = True
    for row in range(1, tape[ROWS]):
        at = row * WIDTH
        code, n = tape[at], tape[at + 1]
        out, a = floats_at(locate(tape[at + 2], work)), floats_at(locate(tape[at + 3], work))
        b, c = floats_at(locate(tape[at + 4], work)), floats_at(locate(tape[at + 5], work))
        if code == AFFINE:
            scale, shift = b[0], c[0]
            for k in range(n):
                out[k] = a[k] * scale + shift
        elif code == AXPY:
            scale = b[0]
            for k in range(n):
                out[k] = a[k] * scale + c[k]
        elif code == MULTIPLY:
            for k in range(n):
                out[k] = a[k] * b[k]
        elif code == DIVIDE:
            for k in range(n):
                out[k] = a[k] / b[k]
        elif code == CHAIN:
            for k in range(n):
                product = a[k] * b[k]
                out[k] = 0.0 if a[k] == 0.0 else product
        elif code == LESS:
            for k in range(n):
                out[k] = a[k] < b[k]
        elif code == AT_MOST:
            for k in range(n):
                out[k] = a[k] <= b[k]
        elif code == EQUAL:
            for k in range(n):
                out[k] = a[k] == b[k]
        elif code == SELECT:
            for k in range(n):
                first, second = b[k], c[k]
                out[k] = first if a[k] != 0.0 else second
        elif code == EXP:
            for k in range(n):
                x = a[k]
                small = 0.0 if abs(x) > 708.0 else decay(x)
                out[k] = 1.0 / small if x > 0.0 else small
        elif code == LOG:
            for k in range(n):
                x = a[k]
                tiny = x < 1e-300
                y = log(x * _LIFT if tiny else x) - (_LOG_LIFT if tiny else 0.0)
                y = y if x < np.inf else x
                out[k] = y if x > 0.0 else -np.inf if x == 0.0 else np.nan
        elif code == LOG1P:
            for k in range(n):
                x = a[k]
                total = 1.0 + x
                y = log(total) + (x - (total - 1.0)) / total
                y = y if x < np.inf else x
                out[k] = y if x > -1.0 else -np.inf if x == -1.0 else np.nan
        elif code == SQRT:
            for k in range(n):
                out[k] = math.sqrt(a[k])
        elif code == FILL:
            x = a[0]
            for k in range(n):
                out[k] = x
        elif code == SUM:
            out[0] = _sum(n, a) + b[0]
        elif code == DOT:
            out[0] = _dot(n, a, b)
        elif code == ADD_TO:
            for k in range(n):
                out[k] += a[k]
        elif code == GATHER:
            index = ints_at(tape[at + 4])
            for k in range(n):
                out[k] = a[index[k]]
        elif code == SCATTER:
            index = ints_at(tape[at + 4])
            for k in range(n):
                out[index[k]] += a[k]
        elif not call_at(tape[at + 4], tape[at + 5], work):
            fine = False
            break
    value[0] = floats_at(locate(tape[VALUE], work))[0] if fine else np.nan
    finite, found = abs(value[0]) < np.inf, floats_at(locate(tape[VECTOR], work))
    for k in range(tape[LENGTH]):
        vector[k] = found[k] if fine else np.nan
        finite &= abs(found[k]) < np.inf
    memory[-1] = 0  # Numba frees an array after its last use, and it cannot see the pointers.
    return 0 if finite else 1


@cache
def interpreter() -> Any:
    """The interpreter as a C function, compiled or loaded on first use."""
    require_compiler()
    return cached(lambda **options: numba.cfunc(SIGNATURE, **options), _run)
