"""The Ops under PyTensor's Numba backend."""

from __future__ import annotations

from collections.abc import Callable
from hashlib import sha256
from typing import Any

import numba
import numpy as np

from pymc_betagraph.internals.linking import array_type, by_symbol
from pymc_betagraph.internals.pytensor_numba import numba_njit, register
from pymc_betagraph.numerics.censoring import censored_terms
from pymc_betagraph.numerics.edges import EdgeSet
from pymc_betagraph.numerics.jit import Floats, source_hash
from pymc_betagraph.ops import native
from pymc_betagraph.ops.base import ArrayOp, EdgeOp, SymmetricOp
from pymc_betagraph.ops.censored import CensoredMass
from pymc_betagraph.ops.estimate import InformationSolve, MLEstimate, components
from pymc_betagraph.ops.partition import LogPartition

Dispatched = tuple[Callable[..., Any], str | None]

# Numba cannot cache code that holds a larger constant array, and warns if it is asked to.
_MOST_CACHED_BYTES = 10**6
_VECTOR = array_type("float64", 1)
_EXAMPLE = EdgeSet.complete(3)
_PAIRS, _PARTS = numba.typeof(_EXAMPLE.pairs), numba.typeof(components(_EXAMPLE))


def _key(*parts: Any) -> str:
    return sha256(repr((*parts, source_hash(__name__))).encode()).hexdigest()


def _edges_of(op: EdgeOp, symbol: str, by_component: bool) -> Dispatched:
    """A Numba function from a stacked vector to `op`'s pairs or components, and the Op's key."""
    settings = [getattr(op, name) for name in op.__props__]
    stable = [getattr(setting, "digest", setting) for setting in settings]
    if op.edges is None:
        builder = native.complete_components if by_component else native.complete_pairs
        build, built = by_symbol(builder, numba.int64)

        @numba_njit
        def complete(x: Floats) -> Any:
            if len(x) % 2:
                raise ValueError("The parameters' lengths do not match the edges.")
            return build((len(x) // 2,))

        return complete, _key(symbol, built, stable)

    edges, size = components(op.edges) if by_component else op.edges.pairs, sum(op.edges.shape)

    @numba_njit
    def fixed(x: Floats) -> Any:
        if len(x) != size:
            raise ValueError("The parameters' lengths do not match the edges.")
        return edges

    large = max(getattr(part, "nbytes", 0) for part in edges) > _MOST_CACHED_BYTES
    return fixed, None if large else _key(symbol, stable)


@register(LogPartition)
def _log_partition(op: LogPartition, **_: Any) -> Dispatched:
    call, symbol = by_symbol(op.kernel, _VECTOR, *_PAIRS)
    pairs, key = _edges_of(op, symbol, by_component=False)

    @numba_njit
    def log_partition(theta: Floats) -> tuple[Floats, Floats]:
        value, slope = call((np.ascontiguousarray(theta), *pairs(theta)[:]))
        return np.asarray(value), slope

    return log_partition, key


@register(SymmetricOp)
def _symmetric(op: SymmetricOp, **_: Any) -> Dispatched:
    solves = isinstance(op, InformationSolve)
    kernel, form = (native.solve, _PARTS) if solves else (native.product, _PAIRS)
    call, symbol = by_symbol(kernel, _VECTOR, _VECTOR, form)
    edges, key = _edges_of(op, symbol, by_component=solves)

    @numba_njit
    def apply_information(theta: Floats, v: Floats) -> Floats:
        if len(v) != len(theta):
            raise ValueError("The vector's length does not match the parameters'.")
        return call((np.ascontiguousarray(theta), np.ascontiguousarray(v), edges(theta)))

    return apply_information, key


@register(MLEstimate)
def _estimate(op: MLEstimate, **_: Any) -> Dispatched:
    plain, tol, max_iter = op.method == "plain", op.tol, op.max_iter
    settings = numba.boolean, numba.float64, numba.int64
    call, symbol = by_symbol(native.estimate, _VECTOR, _PARTS, *settings)
    parts, key = _edges_of(op, symbol, by_component=True)

    @numba_njit
    def ml_estimate(t: Floats) -> tuple[Any, ...]:
        theta, status, steps = call((np.ascontiguousarray(t), parts(t), plain, tol, max_iter))
        return theta, status, np.asarray(steps)

    return ml_estimate, key


@register(CensoredMass)
def _censored_mass(op: CensoredMass, **_: Any) -> Dispatched:
    call, symbol = by_symbol(censored_terms, _VECTOR, _VECTOR, _VECTOR)

    @numba_njit
    def censored_mass(a: Floats, b: Floats, limits: Floats) -> tuple[Floats, ...]:
        if len(b) != len(a) or len(limits) != len(a):
            raise ValueError("The censored pairs' vectors differ in length.")
        out = call((np.ascontiguousarray(a), np.ascontiguousarray(b), np.ascontiguousarray(limits)))
        return out[0], out[1], out[2], out[3], out[4], out[5]

    return censored_mass, _key(symbol)


@register(ArrayOp)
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
    scope: dict[str, Any] = {"np": np, "call": call}
    exec(source, scope)
    return numba_njit(scope["array_op"]), _key(symbol, source)
