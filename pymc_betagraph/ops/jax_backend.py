"""The Ops under PyTensor's JAX backend.

The log-density's Ops are pure JAX, and JAX differentiates them. The solver runs on the host.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from pytensor.link.jax.dispatch import jax_funcify

from pymc_betagraph.numerics.block import ABOVE, BELOW
from pymc_betagraph.numerics.edges import Pairs
from pymc_betagraph.ops import jax_low_rank  # noqa: F401  (it registers its Ops)
from pymc_betagraph.ops.base import EdgeOp, LengthCheck
from pymc_betagraph.ops.censored import CensoredMass
from pymc_betagraph.ops.estimate import InformationSolve, MLEstimate
from pymc_betagraph.ops.jax_shifted import log_beta, log_lower_tail  # it also registers its Ops
from pymc_betagraph.ops.partition import InformationProduct, LogPartition

Array = Any

# Shapes are static, so the nodes stretch over the range at hand. That is exact to rounding
# while the parameters, and 1, span less than 28 orders of magnitude.
_NODES = 320


def _block(a: Array, b: Array, row_in: Array, col_in: Array) -> Array:
    """Σ ln B over a block, by the integral in `numerics.block`."""
    members = jnp.concatenate([jnp.where(row_in, a, 1.0), jnp.where(col_in, b, 1.0)])
    logs = jnp.log(jax.lax.stop_gradient(members))
    first = -logs.max(initial=0.0) - BELOW * np.log(2)
    step = (ABOVE * np.log(2) - logs.min(initial=0.0) - first) / (_NODES - 1)
    t = jnp.exp(first + step * jnp.arange(_NODES))
    weights = jnp.full(_NODES, step).at[0].divide(-jnp.expm1(-step))
    saturation = _saturate(t)
    of_a, of_b = row_in @ _saturate(a[:, None] * t), col_in @ _saturate(b[:, None] * t)
    return weights @ (row_in.sum() * col_in.sum() * saturation - of_a * of_b / saturation)


@jax.custom_jvp
def _saturate(x: Array) -> Array:
    return -jnp.expm1(-x)


# JAX's own rule is expm1(-x) + 1, which has no digits left for large x.
_saturate.defjvps(lambda tangent, _, x: tangent * jnp.exp(-x))


def _log_partition(theta: Array, pairs: Pairs) -> Array:
    n = len(pairs.row_in)
    a, b = theta[:n], theta[n:]
    rows, cols, counts = pairs.rows, pairs.cols, jnp.asarray(pairs.counts, theta.dtype)
    if not pairs.base:
        return counts @ log_beta(a[rows], b[cols])
    # A hole at the largest a or b can dwarf the rest, so that row and column are summed directly.
    row_in, col_in = jnp.asarray(pairs.row_in, theta.dtype), jnp.asarray(pairs.col_in, theta.dtype)
    i, j = jnp.argmax(a * row_in), jnp.argmax(b * col_in)
    in_row, in_col = rows == i, (cols == j) & (rows != i)
    row_in = row_in.at[i].set(0)
    row = (pairs.base * col_in).at[cols].add(counts * in_row)
    col = (pairs.base * row_in).at[rows].add(counts * in_col)
    return (
        pairs.base * _block(a, b, row_in, col_in.at[j].set(0))
        + jnp.where(in_row | in_col, 0, counts) @ log_beta(a[rows], b[cols])
        + row @ log_beta(a[i], b)
        + col @ log_beta(a, b[j])
    )


def _partition_of(op: EdgeOp) -> Callable[[Array], Array]:
    return lambda theta: _log_partition(theta, op.edge_set(len(theta)).pairs)


@jax_funcify.register(LengthCheck)
def _length_check(op: LengthCheck, **_: Any) -> Callable[..., Any]:
    return lambda x, *_: x


@jax_funcify.register(LogPartition)
def _partition(op: LogPartition, **_: Any) -> Callable[..., Any]:
    return jax.value_and_grad(_partition_of(op))


@jax_funcify.register(InformationProduct)
def _product(op: InformationProduct, **_: Any) -> Callable[..., Any]:
    return lambda theta, v: jax.jvp(jax.grad(_partition_of(op)), (theta,), (v,))[1]


def _on_host(op: EdgeOp, like: list[Array], *inputs: Array) -> list[Array]:
    types = [jax.ShapeDtypeStruct(x.shape, x.dtype) for x in like]

    def compute(*vectors: Array) -> list[np.ndarray]:
        results = op.compute(*(np.array(v, dtype=float) for v in vectors))
        return [np.asarray(x, dtype=t.dtype) for x, t in zip(results, types, strict=True)]

    return jax.pure_callback(compute, types, *inputs, vmap_method="sequential")


@jax_funcify.register(InformationSolve)
def _solve(op: InformationSolve, **_: Any) -> Callable[..., Any]:
    product = _product(InformationProduct(op.edges))

    def solve(theta: Array, v: Array) -> Array:
        fixed = jax.lax.stop_gradient(theta)
        return jax.lax.custom_linear_solve(
            lambda x: product(theta, x),
            v,
            lambda _, rhs: _on_host(op, [rhs], fixed, rhs)[0],
            symmetric=True,
        )

    return solve


@jax_funcify.register(MLEstimate)
def _estimate(op: MLEstimate, **_: Any) -> Callable[..., Any]:
    solve = _solve(InformationSolve(op.edges))

    @jax.custom_jvp
    def estimate(t: Array) -> tuple[Array, ...]:
        return tuple(_on_host(op, [t, t.astype(int), jnp.zeros((), int)], t))

    @estimate.defjvp
    def estimate_jvp(primals: Any, tangents: Any) -> Any:
        outputs = estimate(*primals)
        constant = [np.zeros(x.shape, jax.dtypes.float0) for x in outputs[1:]]
        return outputs, (solve(outputs[0], tangents[0]), *constant)

    return estimate


def _log_mass(a: Array, b: Array, limits: Array) -> Array:
    """The first row of `censored_terms`. Its second derivatives admit forward mode only."""
    p, q = jnp.where(limits < 0, b, a), jnp.where(limits < 0, a, b)
    return log_lower_tail(jax.scipy.special.logit(jnp.abs(limits)).astype(p.dtype), p, q)


def _slopes(function: Callable[..., Array], a: Array, b: Array, limits: Array) -> list[Array]:
    one, zero = jnp.ones_like(a), jnp.zeros_like(a)
    at = lambda a, b: function(a, b, limits)  # noqa: E731
    return [jax.jvp(at, (a, b), tangent)[1] for tangent in ((one, zero), (zero, one))]


def _reversible(function: Callable[..., Array]) -> Callable[..., Array]:
    """Give an elementwise function a derivative that JAX can transpose."""
    wrapped = jax.custom_jvp(function)

    @wrapped.defjvp
    def _(primals: Any, tangents: Any) -> tuple[Array, Array]:
        da, db = _slopes(function, *primals)
        return wrapped(*primals), da * tangents[0] + db * tangents[1]

    return wrapped


@jax_funcify.register(CensoredMass)
def _censored_mass(op: CensoredMass, **_: Any) -> Callable[..., Any]:
    def by_a(*inputs: Array) -> Array:
        return _slopes(_log_mass, *inputs)[0]

    def by_b(*inputs: Array) -> Array:
        return _slopes(_log_mass, *inputs)[1]

    def censored_mass(*inputs: Array) -> tuple[Array, ...]:
        fixed = jax.lax.stop_gradient(inputs)
        lower = [_reversible(function)(*inputs) for function in (_log_mass, by_a, by_b)]
        return *lower, *_slopes(by_a, *fixed), _slopes(by_b, *fixed)[1]

    return censored_mass
