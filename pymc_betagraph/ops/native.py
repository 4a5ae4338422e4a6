"""The kernels behind one C signature, so that compiled graphs call them by symbol.

If a graph's Numba code called a kernel directly, every new model would link and optimise the
whole kernel again, and PyTensor's disk cache could keep serving an old one.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, partial
from hashlib import sha256
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba import carray, types

from pymc_betagraph.numerics import solver
from pymc_betagraph.numerics.censoring import censored_terms
from pymc_betagraph.numerics.components import Components
from pymc_betagraph.numerics.edges import Censored, Pairs
from pymc_betagraph.numerics.information import information, multiply
from pymc_betagraph.numerics.jit import Floats, Ints, cached, inline, source_hash
from pymc_betagraph.numerics.partition import log_partition

# (first input, second input, their length, the packed edges, the output)
_FLOATS, _INTS = types.CPointer(types.float64), types.CPointer(types.int64)
_SIGNATURE = types.void(_FLOATS, _FLOATS, types.intp, _INTS, _FLOATS)
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("n*.py")))
VERSION = source_hash(__name__) + sha256(_SOURCES).hexdigest()[:10]

_loaded: list[Any] = []  # keeps the compiled functions alive


@cache
def external(entry: Callable[..., None]) -> Any:
    """Compile or load one of the entry points below, for other Numba code to call."""
    compiled = cached(partial(numba.cfunc, _SIGNATURE), entry)
    _loaded.append(compiled)
    symbol = f"betagraph_{entry.__name__}_{VERSION}"
    llvmlite.binding.add_symbol(symbol, compiled.address)
    return types.ExternalFunction(symbol, _SIGNATURE)


def pack(arrays: Sequence[Any]) -> Ints:
    """Put integer arrays end to end, behind their number and offsets. None means all i ≠ j."""
    parts = [np.atleast_1d(part) for part in arrays]
    offsets = np.cumsum([len(parts) + 2, *map(len, parts)])
    return np.concatenate([[len(parts)], offsets, *parts]).astype(np.int64)


@inline
def _part(packed: Any, k: int) -> Ints:
    return carray(packed, packed[k + 2])[packed[k + 1] :]


@inline
def _no_censored() -> Censored:
    nothing = np.empty(0, np.int64)
    return Censored(nothing, nothing, nothing, np.empty(0))


@inline
def _pairs(p: Any, size: int) -> Pairs:
    if p[0]:
        return Pairs(
            _part(p, 0)[0], _part(p, 1), _part(p, 2), _part(p, 3), _part(p, 4), _part(p, 5)
        )
    inside, nodes = np.ones(size // 2, np.int64), np.arange(size // 2)
    return Pairs(1, inside, inside, nodes, nodes, np.full(size // 2, -1))


@inline
def _components(p: Any, size: int) -> Components:
    if p[0]:
        nodes, degrees, base, in_block = _part(p, 0), _part(p, 1), _part(p, 2), _part(p, 3)
        starts, middles, pair_starts = _part(p, 4), _part(p, 5), _part(p, 6)
        rows, cols, counts, censored_starts = _part(p, 7), _part(p, 8), _part(p, 9), _part(p, 10)
    else:
        n = size // 2
        nodes, degrees, in_block = np.arange(size), np.full(size, n - 1), np.ones(size, np.int64)
        base = np.ones(1 if n > 2 else 0, np.int64)  # fewer than three nodes have no estimate
        starts, middles, pair_starts = np.array([0, size]), np.array([n]), np.array([0, n])
        rows, cols, counts, censored_starts = nodes, nodes, np.full(n, -1), np.zeros(2, np.int64)
    return Components(
        nodes,
        degrees,
        base,
        in_block,
        starts,
        middles,
        pair_starts,
        rows,
        cols,
        counts,
        censored_starts,
        _no_censored(),
    )


@inline
def _store(values: Floats, out: Any, start: int) -> None:
    for k in range(len(values)):
        out[start + k] = values[k]


def partition_entry(theta: Any, _: Any, size: int, packed: Any, out: Any) -> None:
    """Writes the gradient, then Z."""
    out[size], gradient = log_partition(carray(theta, size), _pairs(packed, size))
    _store(gradient, out, 0)


def product_entry(theta: Any, v: Any, size: int, packed: Any, out: Any) -> None:
    """Writes the information times v."""
    info = information(carray(theta, size), _pairs(packed, size), _no_censored())
    _store(multiply(info, carray(v, size)), out, 0)


def solve_entry(theta: Any, v: Any, size: int, packed: Any, out: Any) -> None:
    """Writes the inverse information times v."""
    parts = _components(packed, size)
    _store(solver.solve_information(carray(theta, size), carray(v, size), parts), out, 0)


def estimate_entry(t: Any, settings: Any, size: int, packed: Any, out: Any) -> None:
    """Takes (plain, tol, max_iter). Writes the estimate, the statuses, then the steps."""
    plain, tol, max_iter = settings[0] > 0, settings[1], int(settings[2])
    parts = _components(packed, size)
    found = solver.solve(carray(t, size), parts, plain, tol, max_iter, np.empty(0))
    for k in range(size):
        out[k] = found.theta[k] if found.status[k] == solver.CONVERGED else np.nan
        out[size + k] = found.status[k]
    out[2 * size] = found.iterations


def censored_entry(shapes: Any, limits: Any, size: int, _: Any, out: Any) -> None:
    """Takes a followed by b. Writes six rows of terms."""
    both = carray(shapes, 2 * size)
    _store(censored_terms(both[:size], both[size:], carray(limits, size)).ravel(), out, 0)
