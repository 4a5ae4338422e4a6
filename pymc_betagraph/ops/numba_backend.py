"""The Ops under PyTensor's Numba backend."""

from __future__ import annotations

from collections.abc import Callable
from hashlib import sha256
from typing import Any

import numpy as np
from pytensor.link.numba.cache import compile_numba_function_src
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from pymc_betagraph.numerics.jit import Floats, source_hash
from pymc_betagraph.numerics.linking import array_type, by_symbol
from pymc_betagraph.ops import native
from pymc_betagraph.ops.base import ArrayOp, EdgeOp, KernelOp, SymmetricOp
from pymc_betagraph.ops.censored import CensoredMass
from pymc_betagraph.ops.estimate import InformationSolve, MLEstimate, components
from pymc_betagraph.ops.partition import LogPartition

Dispatched = tuple[Callable[..., Any], str | None]

# Numba cannot cache code that holds a larger constant array, and warns if it is asked to.
_MOST_CACHED_BYTES = 10**6


def _cache_key(op: KernelOp) -> str:
    settings = [getattr(op, name) for name in op.__props__]
    stable = [getattr(setting, "digest", setting) for setting in settings]
    return sha256(repr((type(op).__name__, stable, native.VERSION)).encode()).hexdigest()


def _caller(op: EdgeOp, entry: Callable[..., None], by_component: bool) -> Dispatched:
    """A Numba function (x, y, output's length) that calls `entry` on `op`'s edges, and its key."""
    function = native.external(entry)
    if op.edges is None:
        packed, size = native.pack([]), -1
    else:
        arrays = components(op.edges)[:-1] if by_component else op.edges.pairs
        packed, size = native.pack(arrays), sum(op.edges.shape)

    @numba_njit
    def call(x: Floats, y: Floats, length: int) -> Floats:
        if len(x) % 2 if size < 0 else len(x) != size:
            raise ValueError("The parameters' lengths do not match the edges.")
        x, y, out = np.ascontiguousarray(x), np.ascontiguousarray(y), np.full(length, np.nan)
        function(x.ctypes, y.ctypes, len(x), packed.ctypes, out.ctypes)
        return out

    return call, _cache_key(op) if packed.nbytes <= _MOST_CACHED_BYTES else None


@register_funcify_and_cache_key(LogPartition)
def _log_partition(op: LogPartition, **_: Any) -> Dispatched:
    call, key = _caller(op, native.partition_entry, by_component=False)

    @numba_njit
    def log_partition(theta: Floats) -> tuple[Floats, Floats]:
        out = call(theta, theta, len(theta) + 1)
        return np.asarray(out[-1]), out[:-1]

    return log_partition, key


@register_funcify_and_cache_key(SymmetricOp)
def _symmetric(op: SymmetricOp, **_: Any) -> Dispatched:
    solves = isinstance(op, InformationSolve)
    entry = native.solve_entry if solves else native.product_entry
    call, key = _caller(op, entry, by_component=solves)

    @numba_njit
    def apply_information(theta: Floats, v: Floats) -> Floats:
        if len(v) != len(theta):
            raise ValueError("The vector's length does not match the parameters'.")
        return call(theta, v, len(theta))

    return apply_information, key


@register_funcify_and_cache_key(MLEstimate)
def _estimate(op: MLEstimate, **_: Any) -> Dispatched:
    call, key = _caller(op, native.estimate_entry, by_component=True)
    settings = np.array([op.method == "plain", op.tol, op.max_iter], dtype=float)

    @numba_njit
    def ml_estimate(t: Floats) -> tuple[Any, ...]:
        out = call(t, settings, 2 * len(t) + 1)
        return out[: len(t)], out[len(t) : -1].astype(np.int64), np.asarray(np.int64(out[-1]))

    return ml_estimate, key


@register_funcify_and_cache_key(CensoredMass)
def _censored_mass(op: CensoredMass, **_: Any) -> Dispatched:
    function = native.external(native.censored_entry)
    unused = native.pack([])

    @numba_njit
    def censored_mass(a: Floats, b: Floats, limits: Floats) -> tuple[Floats, ...]:
        if len(b) != len(a) or len(limits) != len(a):
            raise ValueError("The censored pairs' vectors differ in length.")
        both, limits = np.concatenate((a, b)), np.ascontiguousarray(limits)
        out = np.full((6, len(a)), np.nan)
        function(both.ctypes, limits.ctypes, len(a), unused.ctypes, out.ctypes)
        return out[0], out[1], out[2], out[3], out[4], out[5]

    return censored_mass, _cache_key(op)


@register_funcify_and_cache_key(ArrayOp)
def _array_op(op: ArrayOp, node: Any, **_: Any) -> Dispatched:
    call, symbol = by_symbol(op.kernel, *(array_type(v.dtype, v.ndim) for v in node.inputs))
    # PyTensor passes numbers as arrays without dimensions, and a single output on its own.
    names = [f"x{k}" for k in range(len(node.inputs))]
    given = [
        f"np.ascontiguousarray({name})" if v.ndim else f"{name}.item()"
        for name, v in zip(names, node.inputs, strict=True)
    ]
    found = [f"y[{k}]" if v.ndim else f"np.asarray(y[{k}])" for k, v in enumerate(node.outputs)]
    source = (
        f"def array_op({', '.join(names)}):\n"
        f"    y = call(({', '.join(given)},))\n"
        f"    return {', '.join(found)}\n"
    )
    function = compile_numba_function_src(source, "array_op", {"np": np, "call": call})
    return numba_njit(function), sha256(
        f"{symbol}{source}{source_hash(__name__)}".encode()
    ).hexdigest()
