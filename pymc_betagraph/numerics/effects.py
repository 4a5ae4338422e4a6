"""Moves values between edges and their effects, and solves for effects by iteration.

`index` has a row for each kind of effect, such as the senders', and a column for each edge.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from pymc_betagraph.numerics.jit import Floats, Ints, kernel, summing_kernel

# Unsigned positions spare the kernels a test for negative ones.
_ONE, _TWO, _RUN = np.uint64(1), np.uint64(2), np.uint64(4)


@kernel
def add_effects(index: Any, start: int, effects: Floats, out: Floats) -> None:
    """Add each row of `effects` to that row of `out`, which holds the edges from `start` on."""
    for q in range(out.shape[0]):
        source, target = effects[q], out[q]
        for kind in range(index.shape[0]):
            places = index[kind, start:]
            for e in range(out.shape[1]):
                target[e] += source[places[e]]


@summing_kernel
def add_by_effect(index: Any, start: int, values: Floats, out: Floats) -> None:
    """The transpose of `add_effects`."""
    for kind in range(index.shape[0]):
        places, size = index[kind, start:], np.uint64(values.shape[1])
        if size < _RUN or places[size // _TWO] != places[size // _TWO + _ONE]:
            for q in range(values.shape[0]):
                source, target = values[q], out[q]
                for e in range(size):
                    target[places[e]] += source[e]
            continue
        # A sender's edges follow each other. Adding each to memory would wait for the one before.
        first = np.uint64(0)
        while first < size:
            last = first + _ONE
            while last < size and places[last] == places[first]:
                last += _ONE
            for q in range(values.shape[0]):
                source, total = values[q], 0.0
                for e in range(first, last):
                    total += source[e]
                out[q, places[first]] += total
            first = last


@kernel
def couple(index: Any, weights: Floats, starts: Ints, effects: Floats, out: Floats) -> None:
    """Multiply the senders' and receivers' effects by their information.

    The edges from each of `starts` to the next share a further effect, which is eliminated.
    """
    rows, cols = index[0], index[1]
    for q in range(out.shape[0]):
        source, target = effects[q], out[q]
        for run in range(max(len(starts) - 1, 1)):
            first, last, mean = np.uint64(0), np.uint64(len(weights)), 0.0
            if len(starts):
                first, last, total = np.uint64(starts[run]), np.uint64(starts[run + 1]), 0.0
                for e in range(first, last):
                    mean += weights[e] * (source[rows[e]] + source[cols[e]])
                    total += weights[e]
                mean = mean / total if total else 0.0
            for e in range(first, last):
                pull = weights[e] * (source[rows[e]] + source[cols[e]] - mean)
                target[rows[e]] += pull
                target[cols[e]] += pull


def conjugate_gradients(
    multiply: Callable[[Floats], Floats], diagonal: Floats, residual: Floats, target: Floats
) -> tuple[Floats, Floats]:
    """The solution for each row of `residual`, and what is left of that row.

    A row is done once the sum of its squares over `diagonal` is down to `target`. It raises
    `LinAlgError` if the matrix proves not to be positive definite.
    """
    x, residual = np.zeros(residual.shape), residual.copy()
    direction = residual / diagonal
    norm = np.einsum("ij,ij->i", residual, direction)
    going = np.arange(len(x))
    for _ in range(10 * len(diagonal)):
        if not (still := norm > target[going]).all():
            going, direction, norm = going[still], direction[still], norm[still]
        if not len(going):
            break
        product = multiply(direction)
        bend = np.einsum("ij,ij->i", direction, product)
        if not (bend > 0).all():
            raise np.linalg.LinAlgError("The matrix is not positive definite.")
        length = (norm / bend)[:, None]
        x[going] += length * direction
        residual[going] = left = residual[going] - length * product
        scaled = left / diagonal
        previous, norm = norm, np.einsum("ij,ij->i", left, scaled)
        direction = scaled + direction * (norm / previous)[:, None]
    return x, residual
