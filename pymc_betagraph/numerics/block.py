"""Sums over all pairs of a dense block, in time linear in its rows and columns.

Each kernel is an integral over t of a function of a times a function of b, for example

    ψ(a + b) - ψ(a) = ∫ exp(-a t) (1 - exp(-b t)) / (1 - exp(-t)) dt,

and the trapezoid rule in ln t is exact to rounding at three nodes per octave. So one side needs
only the other's *spectrum*, Σ_j exp(-b_j t). Within an octave, exp(-b t) is a short Chebyshev
series in b, and since the nodes repeat from octave to octave, one small table serves them all.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pymc_betagraph.numerics.jit import Floats, Ints, kernel, subroutine, summing_subroutine
from pymc_betagraph.numerics.logarithm import split

TERMS = 18  # a multiple of 6: the loops take two or three degrees at a time, unchecked
PER_OCTAVE = 3
STEP = math.log(2.0) / PER_OCTAVE
# Values from 2**-REACH to 2**REACH may enter a block. Beyond, t**2 could overflow.
REACH = 300
# The integrands are linear in t below 2**-BELOW / max(a, b), and nil above 2**ABOVE / min(a, b).
BELOW, ABOVE = 28, 6
_CHUNK = 256

_FIRST_NODE = -PER_OCTAVE * (REACH + BELOW)
_NODES = np.exp2(np.arange(_FIRST_NODE, PER_OCTAVE * (REACH + ABOVE)) / PER_OCTAVE)
_SATURATION = -np.expm1(-_NODES)
# The table covers t * 2**octave from 2**-54, where exp(-x t) is 1 - x t, up to 2**ABOVE.
_TABLE_START, _TABLE_END = -54 * PER_OCTAVE, ABOVE * PER_OCTAVE
_TABLE_WIDTH = _TABLE_END - _TABLE_START


def _chebyshev_tables() -> tuple[Floats, Ints]:
    """The coefficients of exp(-x s) and of 1 - exp(-x s) on [1, 2], and each degree's first use."""
    angles = np.pi * (np.arange(TERMS) + 0.5) / TERMS
    s = np.exp2(np.arange(_TABLE_START, _TABLE_END) / PER_OCTAVE)
    exponent = -np.outer(1.5 + 0.5 * np.cos(angles), s)
    transform = 2 / TERMS * np.cos(np.outer(np.arange(TERMS), angles))
    table = transform @ np.where(s < 1, np.expm1(exponent), np.exp(exponent))
    table[0] = np.exp(exponent).mean(axis=0)
    # The term of degree d is about (s/4)**d / d!, against a total of about s.
    size = [(s / 4) ** d / math.factorial(d) for d in range(TERMS)]
    needed = size > 1e-18 * s
    complement = np.vstack([-np.expm1(exponent).mean(axis=0), -table[1:]])
    return np.stack([table, complement]) * needed, np.argmax(needed, axis=1)


_TABLES, _NEEDED_FROM = _chebyshev_tables()


class Side(NamedTuple):
    """One side's nodes, grouped by octave, with their places in [-1, 1)."""

    nodes: Ints
    places: Floats
    starts: Ints
    lowest: int


class Block(NamedTuple):
    """Both sides, and the quadrature nodes t = 2**(k / PER_OCTAVE) from k = `first` on."""

    senders: Side
    receivers: Side
    first: int
    t: Floats
    saturation: Floats  # 1 - exp(-t)
    weights: Floats


@subroutine
def _group(x: Floats, inside: Ints) -> Side:
    lowest = highest = 0
    for i in range(len(x)):
        octave = split(x[i])[0] * inside[i]
        lowest, highest = min(lowest, octave), max(highest, octave)
    starts = np.zeros(highest - lowest + 3, np.int64)
    for i in range(len(x)):
        if inside[i]:
            starts[split(x[i])[0] - lowest + 2] += 1
    for k in range(2, len(starts)):
        starts[k] += starts[k - 1]
    nodes, places = np.empty(starts[-1], np.int64), np.empty(starts[-1])
    for i in range(len(x)):
        if inside[i]:
            octave, mantissa = split(x[i])
            slot = starts[octave - lowest + 1]
            starts[octave - lowest + 1] = slot + 1
            nodes[slot], places[slot] = i, 2.0 * mantissa - 3.0
    return Side(nodes, places, starts[:-1], lowest)


@kernel
def make_block(a: Floats, b: Floats, row_in: Ints, col_in: Ints) -> Block:
    """Group both sides by octave, and choose the range of t that they need."""
    senders, receivers = _group(a, row_in), _group(b, col_in)
    top = max(senders.lowest + len(senders.starts), receivers.lowest + len(receivers.starts)) - 2
    first = -PER_OCTAVE * (top + BELOW)
    size = PER_OCTAVE * (ABOVE - min(senders.lowest, receivers.lowest)) - first
    t, saturation, weights = np.empty(size), np.empty(size), np.empty(size)
    for k in range(size):
        t[k], saturation[k] = _NODES[first - _FIRST_NODE + k], _SATURATION[first - _FIRST_NODE + k]
        weights[k] = STEP
    weights[0] /= 1.0 - math.exp(-STEP)  # the geometric tail towards t = 0
    return Block(senders, receivers, first, t, saturation, weights)


# The next two take three degrees at a time, since their loops are too short to start often.
# Unsigned positions spare the check for a negative index, which keeps a loop from vectorising.
@summing_subroutine
def _add_rows(moments: Floats, table: int, offset: int, out: Floats) -> None:
    """Add Σ_d moments_d table[d, offset + k] to each out_k that the table covers."""
    for d in range(0, TERMS, 3):
        first, second, third = moments[d], moments[d + 1], moments[d + 2]
        for column in range(max(_NEEDED_FROM[d], offset), _TABLE_WIDTH):
            at = np.uint64(column)
            out[np.uint64(column - offset)] += (
                first * _TABLES[table, d, at]
                + second * _TABLES[table, d + 1, at]
                + third * _TABLES[table, d + 2, at]
            )


@summing_subroutine
def _project(density: Floats, offset: int, series: Floats) -> None:
    """Set series_d to Σ_k density_k table[d, offset + k], over the k that the table covers."""
    for d in range(0, TERMS, 3):
        first = second = third = 0.0
        for column in range(max(_NEEDED_FROM[d], offset), _TABLE_WIDTH):
            at, weight = np.uint64(column), density[np.uint64(column - offset)]
            first += weight * _TABLES[0, d, at]
            second += weight * _TABLES[0, d + 1, at]
            third += weight * _TABLES[0, d + 2, at]
        series[d], series[d + 1], series[d + 2] = first, second, third


@summing_subroutine
def _add_moments(places: Floats, older: Floats, newer: Floats, moments: Floats) -> None:
    """Add Σ_i weight_i T_d(place_i) to each moment. `newer` comes in holding the weights."""
    for i in range(len(places)):
        older[i] = newer[i] * places[i]  # T_{-1} = T_1
    for d in range(0, TERMS, 2):
        even = odd = 0.0
        for i in range(len(places)):
            twice = 2.0 * places[i]
            following = twice * newer[i] - older[i]
            even += newer[i]
            odd += following
            older[i], newer[i] = following, twice * following - newer[i]
        moments[d] += even
        moments[d + 1] += odd


@subroutine
def _spectrum(block: Block, side: Side, weights: Floats, complement: bool) -> Floats:
    """Σ_i weights_i exp(-x_i t) at each t, or the same of 1 - exp(-x_i t). No weights means 1."""
    size = len(block.t)
    result = np.zeros(size)
    moments, older, newer = np.empty(TERMS), np.empty(_CHUNK), np.empty(_CHUNK)
    for group in range(len(side.starts) - 1):
        begin, end = side.starts[group], side.starts[group + 1]
        if begin == end:
            continue
        moments[:] = 0.0
        for chunk in range(begin, end, _CHUNK):
            nodes = side.nodes[chunk : min(chunk + _CHUNK, end)]
            for i in range(len(nodes)):
                newer[i] = weights[nodes[i]] if len(weights) else 1.0
            _add_moments(side.places[chunk : chunk + len(nodes)], older, newer, moments)
        octave = side.lowest + group
        offset = block.first + PER_OCTAVE * octave - _TABLE_START
        _add_rows(moments, int(complement), offset, result)
        total = math.ldexp(1.5 * moments[0] + 0.5 * moments[1], octave)
        for k in range(-offset):
            result[k] += total * block.t[k] if complement else moments[0]
        if complement:
            for k in range(_TABLE_WIDTH - offset, size):
                result[k] += moments[0]
    return result


@subroutine
def _add_integrals(
    block: Block, side: Side, other: Floats, order: int, scale: float, out: Floats
) -> None:
    """Add scale * ∫ exp(-x_i t) other(t) t**(order - 1) / (1 - exp(-t)) dt to each out_i."""
    density = np.empty(len(other))
    for k in range(len(other)):
        t = block.t[k]
        density[k] = scale * block.weights[k] * other[k] * (t / block.saturation[k])
        density[k] *= t if order == 2 else 1.0
    series, values = np.empty(TERMS), np.empty(_CHUNK)
    for group in range(len(side.starts) - 1):
        begin, end = side.starts[group], side.starts[group + 1]
        if begin == end:
            continue
        offset = block.first + PER_OCTAVE * (side.lowest + group) - _TABLE_START
        _project(density, offset, series)
        for k in range(-offset):
            series[0] += density[k]
        for chunk in range(begin, end, _CHUNK):
            places = side.places[chunk : min(chunk + _CHUNK, end)]
            for i in range(len(places)):
                newer = older = 0.0
                for d in range(1, TERMS):  # Clenshaw's recurrence
                    newer, older = 2.0 * places[i] * newer + (series[TERMS - d] - older), newer
                values[i] = places[i] * newer + (series[0] - older)
            for i in range(len(places)):
                out[side.nodes[chunk + i]] += values[i]


@kernel
def add_block_sums(
    block: Block, n: int, weights: Floats, order: int, scale: float, out: Floats
) -> float:
    """Add `scale` times each node's sum over the block to `out`, whose first `n` are senders.

    Without weights the terms are those of `first_order` or `second_order`, and Σ ln B is
    returned. With weights, at order 2, they are ψ′(a_i + b_j) times the other end's weight.
    """
    plain = len(weights) == 0
    of_a = _spectrum(block, block.senders, weights[:n], plain)
    of_b = _spectrum(block, block.receivers, weights[n:], plain)
    _add_integrals(block, block.senders, of_b, order, scale, out[:n])
    _add_integrals(block, block.receivers, of_a, order, scale, out[n:])
    # ln B(a, b) = ∫ [s - (1 - exp(-a t)) (1 - exp(-b t)) / s] dt / t, with s = 1 - exp(-t).
    area, value = len(block.senders.nodes) * len(block.receivers.nodes), 0.0
    for k in range(len(block.t)):
        s = block.saturation[k]
        value += block.weights[k] * (area * s - of_a[k] * (of_b[k] / s))
    return scale * value
