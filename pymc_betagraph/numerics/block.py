"""Sums over all pairs of a dense block, in time linear in its rows and columns.

Each kernel is an integral over t of a function of a times a function of b, for example

    ψ(a + b) - ψ(a) = ∫ exp(-a t) (1 - exp(-b t)) / (1 - exp(-t)) dt,

and the trapezoid rule in ln t is exact to rounding at three nodes per octave. So one side needs
only the other's *spectrum*, Σ_j exp(-b_j t). Within an octave, exp(-b t) is a short Chebyshev
series in b, and since the nodes repeat from octave to octave, one small table serves them all.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pymc_betagraph.numerics.jit import Floats, Ints, kernel, summing_kernel
from pymc_betagraph.numerics.logarithm import split

TERMS = 18  # a multiple of 6: the loops take three or six degrees at a time, unchecked
PER_OCTAVE = 3
STEP = math.log(2.0) / PER_OCTAVE
# The quadrature's first node also stands for the geometric tail towards t = 0.
_FIRST_WEIGHT = STEP / -math.expm1(-STEP)
# Values from 2**-REACH to 2**REACH may enter a block. Beyond, t**2 could overflow.
REACH = 300
# The integrands are linear in t below 2**-BELOW / max(a, b), and nil above 2**ABOVE / min(a, b).
BELOW, ABOVE = 28, 6
_CHUNK = 256
# Loops run over whole multiples of these lengths, since a loop's remainder does not vectorise.
_LANES, _STRIDE = 8, 32
_unsigned: Any = np.uint64  # spares an index its test for a negative value

_FIRST_NODE = -PER_OCTAVE * (REACH + BELOW)
_T = np.exp2(np.arange(_FIRST_NODE, PER_OCTAVE * (REACH + ABOVE)) / PER_OCTAVE)
_NODES = np.stack([_T, -np.expm1(-_T)])  # t and 1 - exp(-t)
# The table covers t * 2**octave from 2**-58, where exp(-x t) is 1 - x t, up to 2**ABOVE.
_TABLE_WIDTH = 6 * _STRIDE
_TABLE_START, _TABLE_END = ABOVE * PER_OCTAVE - _TABLE_WIDTH, ABOVE * PER_OCTAVE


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
    return np.stack([table, complement]) * needed, np.argmax(needed, axis=1) // _STRIDE * _STRIDE


_TABLES, _NEEDED_FROM = _chebyshev_tables()


# The positions in theta of the block's nodes, by side and then by octave; their places in [-1, 1)
# within their octaves; where each such group starts; and the octave of each side's first group.
Block = tuple[Ints, Floats, Ints, int]


@kernel
def make_block(theta: Floats, row_in: Ints, col_in: Ints) -> Block:
    """Group the nodes that are in the block."""
    n, size, lowest, highest = len(row_in), len(theta), 0, 0
    keys = np.empty(size, np.int64)
    for k in range(n):
        keys[k] = row_in[k]
    for k in range(size - n):
        keys[_unsigned(n + k)] = col_in[k]
    for k in range(size):
        octave = split(theta[k])[0] * keys[k]
        lowest, highest = min(lowest, octave), max(highest, octave)
    span = highest - lowest + 1
    starts = np.empty(2 * span + 2, np.int64)
    for group in range(len(starts)):
        starts[group] = 0
    for k in range(size):  # The nodes that are not in the block form one last group.
        group = split(theta[k])[0] - lowest + span * (k >= n)
        keys[k] = group if keys[k] else 2 * span
    ranks = np.empty(size, np.int64)
    for k in range(size):
        following = _unsigned(keys[k] + 1)
        ranks[k] = starts[following]
        starts[following] = ranks[k] + 1
    for group in range(1, len(starts)):
        starts[group] += starts[group - 1]
    nodes, places = np.empty(size, np.int64), np.empty(size)
    for k in range(size):
        slot = _unsigned(starts[_unsigned(keys[k])] + ranks[k])
        nodes[slot], places[slot] = k, 2.0 * split(theta[k])[1] - 3.0
    return nodes, places, starts, lowest


# It is one long function, since Numba would optimise each part again in its caller.
@summing_kernel
def add_block_sums(block: Block, weights: Floats, order: int, scale: float, out: Floats) -> float:
    """Add `scale` times each node's sum over the block to `out`.

    Without weights the terms are those of `first_order` or `second_order`, and Σ ln B is
    returned. With weights, at order 2, they are ψ′(a_i + b_j) times the other end's weight.
    """
    nodes, places, starts, lowest = block
    tables, needed_from, known, u = _TABLES, _NEEDED_FROM, _NODES, _unsigned
    span, plain = len(starts) // 2 - 1, int(len(weights) == 0)
    # The quadrature's nodes are t = 2**(k / PER_OCTAVE), for `size` values of k from `first` on.
    first = -PER_OCTAVE * (lowest + span - 1 + BELOW)
    size, node = PER_OCTAVE * (ABOVE - lowest) - first, first - _FIRST_NODE
    # One array holds the parts that start at these places. A table's row may reach into the
    # margin before a spectrum.
    x, older, newer = 0, _CHUNK, 2 * _CHUNK
    spectra, length = 3 * _CHUNK + _TABLE_WIDTH, _TABLE_WIDTH + size
    # The series stands apart, or else the loop that evaluates it would not vectorise.
    memory, series = np.empty(spectra + length + size + _LANES), np.empty(TERMS)
    work = memory[-(np.int64(memory.ctypes.data) >> 3) & (_LANES - 1) :]  # on a cache line's start
    for k in range(spectra - _TABLE_WIDTH, len(work)):
        work[u(k)] = 0.0

    # Each side's spectrum: Σ_i weight_i exp(-x_i t), or without weights Σ_i 1 - exp(-x_i t).
    for group in range(2 * span):
        if starts[group] == starts[group + 1]:
            continue
        for d in range(TERMS):
            series[d] = 0.0
        for chunk in range(starts[group], starts[group + 1], _CHUNK):
            count = min(_CHUNK, starts[group + 1] - chunk)
            padded = (count + _LANES - 1) & -_LANES
            for i in range(_LANES):
                last = u(padded - _LANES + i)
                work[u(x) + last] = work[u(newer) + last] = 0.0
            for i in range(count):
                work[x + i], work[newer + i] = 2.0 * places[u(chunk + i)], 1.0
            for i in range(0 if plain else count):
                work[newer + i] = weights[u(nodes[u(chunk + i)])]
            for i in range(padded):
                work[older + i] = 0.5 * work[x + i] * work[newer + i]  # T_{-1} is T_1.
            for d in range(0, TERMS, 6):  # The moments Σ_i weight_i T_d(place_i), six at a time.
                m0 = m1 = m2 = m3 = m4 = m5 = 0.0
                for i in range(padded):
                    twice, t0 = work[x + i], work[newer + i]
                    t1 = twice * t0 - work[older + i]
                    t2 = twice * t1 - t0
                    t3 = twice * t2 - t1
                    t4 = twice * t3 - t2
                    t5 = twice * t4 - t3
                    m0, m1, m2, m3, m4, m5 = m0 + t0, m1 + t1, m2 + t2, m3 + t3, m4 + t4, m5 + t5
                    work[older + i], work[newer + i] = t5, twice * t5 - t4
                for k, moment in enumerate((m0, m1, m2, m3, m4, m5)):
                    series[d + k] += moment
        octave, spectrum = lowest + group % span, spectra + group // span * length
        offset = first + PER_OCTAVE * octave - _TABLE_START
        for d in range(0, TERMS, 3):
            m0, m1, m2 = series[d], series[d + 1], series[d + 2]
            for column in range(needed_from[d], _TABLE_WIDTH):
                at = u(column)
                work[u(spectrum - offset + column)] += (
                    m0 * tables[plain, d, at]
                    + m1 * tables[plain, d + 1, at]
                    + m2 * tables[plain, d + 2, at]
                )
        mass = series[0]
        total = math.ldexp(1.5 * mass + 0.5 * series[1], octave)
        for k in range(-offset):
            work[u(spectrum + k)] += total * known[0, u(node + k)] if plain else mass
        for k in range(_TABLE_WIDTH - offset, size * plain):
            work[u(spectrum + k)] += mass

    # ln B(a, b) = ∫ [s - (1 - exp(-a t)) (1 - exp(-b t)) / s] dt / t, with s = 1 - exp(-t).
    # Each spectrum then becomes a density: itself times t**(order - 1) dt / s.
    area, value = starts[span] * (starts[2 * span] - starts[span]), 0.0
    for k in range(size):
        t, s = known[0, u(node + k)], known[1, u(node + k)]
        weight = scale * (STEP if k else _FIRST_WEIGHT)
        of_a, of_b = work[u(spectra + k)], work[u(spectra + length + k)]
        value += weight * (area * s - of_a * (of_b / s))
        weight *= t / s * (t if order == 2 else 1.0)
        work[u(spectra + k)], work[u(spectra + length + k)] = weight * of_a, weight * of_b
    for side in range(2):
        for k in range(_TABLE_WIDTH):
            work[u(spectra + side * length - _TABLE_WIDTH + k)] = 0.0

    # Each node's sum is ∫ exp(-x_i t) times the other side's density, a series in its place.
    for group in range(2 * span):
        if starts[group] == starts[group + 1]:
            continue
        density = spectra + (1 - group // span) * length
        offset = first + PER_OCTAVE * (lowest + group % span) - _TABLE_START
        for d in range(0, TERMS, 3):
            m0 = m1 = m2 = 0.0
            for column in range(needed_from[d], _TABLE_WIDTH):
                at, weight = u(column), work[u(density - offset + column)]
                m0 += weight * tables[0, d, at]
                m1 += weight * tables[0, d + 1, at]
                m2 += weight * tables[0, d + 2, at]
            series[d], series[d + 1], series[d + 2] = m0, m1, m2
        m0 = 0.0
        for k in range(-offset):
            m0 += work[u(density + k)]
        series[0] += m0
        for chunk in range(starts[group], starts[group + 1], _CHUNK):
            count = min(_CHUNK, starts[group + 1] - chunk)
            for i in range(count):
                work[x + i] = places[u(chunk + i)]
            for i in range((count + _LANES - 1) & -_LANES):
                place, ahead, behind = work[x + i], 0.0, 0.0
                for d in range(1, TERMS):  # Clenshaw's recurrence
                    ahead, behind = 2.0 * place * ahead + (series[TERMS - d] - behind), ahead
                work[newer + i] = place * ahead + (series[0] - behind)
            for i in range(count):
                out[u(nodes[u(chunk + i)])] += work[newer + i]
    return value
