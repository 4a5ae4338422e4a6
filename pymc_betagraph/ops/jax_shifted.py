"""The Ops of an offset and rho under JAX. The log-density's are pure JAX."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from pytensor.link.jax.dispatch import jax_funcify

from pymc_betagraph.numerics import fraction
from pymc_betagraph.numerics.counts import MOST_LOG_SIZE, probability_from
from pymc_betagraph.numerics.normal import normal_quantile_from
from pymc_betagraph.numerics.shifted import SENDER, START
from pymc_betagraph.numerics.special import log_beta_from
from pymc_betagraph.ops.counts import CountSum
from pymc_betagraph.ops.incomplete import LogOddsAt, LowerTail
from pymc_betagraph.ops.shifted import CopulaSum, Shifted, ShiftedSum

Array = Any

_ordered_log_beta = log_beta_from(jnp.log, jnp.log1p, jnp.sqrt)
_normal_quantile = normal_quantile_from(jnp.log, jnp.sqrt)
_joint_part, _own_part = probability_from(jnp.log, jnp.sqrt, jnp.where, lambda function: function)


def log_beta(a: Array, b: Array) -> Array:
    """ln B(a, b), at full precision however far a and b are apart."""
    return _ordered_log_beta(jnp.where(a < b, a, b), jnp.where(a < b, b, a))


@jax.custom_jvp
def _fraction(p: Array, q: Array, t: Array) -> Array:
    """The continued fraction of `numerics.fraction`."""
    return _summed(p, q, t)[0]


def _summed(p: Array, q: Array, t: Array) -> list[Array]:
    x, y = jax.nn.sigmoid(t), jax.nn.sigmoid(-t)
    zeros = (jnp.zeros_like(x),) * 3

    def first_order(state: Any) -> Any:
        return tuple(jet[:3] for jet in state)

    def unfinished(state: Any) -> Array:
        step, by_p, by_q = state[1]
        return fraction.unfinished(p, q, state[0][0], step, by_p, by_q, fraction.EXACT)

    def advance(m: Array, state: Any) -> Any:
        jets: Any = tuple(jet + zeros for jet in state)
        return m + 1, first_order(fraction.next_state(m, p, q, x, y, jets))

    _, state = jax.lax.while_loop(
        lambda s: unfinished(s[1]).any() & (s[0] <= fraction.MOST_STEPS),
        lambda s: advance(*s),
        (jnp.ones((), p.dtype), first_order(fraction.first_state(p, q, x, y))),
    )
    f = jnp.where(unfinished(state), jnp.nan, state[0][0])
    # The tail's derivative by t is the density, and that settles the fraction's.
    return [f, *state[0][1:], f * (p * y - q * x - f)]


@_fraction.defjvp
def _fraction_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    f, *slopes = _summed(*primals)
    return f, sum(slope * v for slope, v in zip(slopes, tangents, strict=True))


def _one_tail(t: Array, a: Array, b: Array) -> tuple[Array, Array]:
    """The log of a tail that is not near 1, and whether it is the lower."""
    lower = fraction.takes_lower(a, b, jax.nn.sigmoid(t), jax.nn.sigmoid(-t))
    f = _fraction(jnp.where(lower, a, b), jnp.where(lower, b, a), jnp.where(lower, t, -t))
    return _exponent(t, a, b) - log_beta(a, b) - jnp.log(f), lower


def _exponent(t: Array, a: Array, b: Array) -> Array:
    return a * jax.nn.log_sigmoid(t) + b * jax.nn.log_sigmoid(-t)


def _complement(tail: Array, chosen: Array) -> Array:
    """ln(1 - exp(tail)) where chosen, and the tail itself elsewhere."""
    small = jnp.log1p(-jnp.exp(jnp.minimum(tail, -0.5)))
    large = jnp.log(-jnp.expm1(jnp.where(chosen & (tail > -1), tail, -1)))
    return jnp.where(chosen, jnp.where(tail > -1, large, small), tail)


def log_lower_tail(t: Array, a: Array, b: Array) -> Array:
    """ln P(logit u < t) for u ~ Beta(a, b)."""
    tail, lower = _one_tail(t, a, b)
    return _complement(tail, ~lower)


@jax.custom_jvp
def _distance(tail: Array) -> Array:
    return _normal_quantile(tail)[0]


_distance.defjvps(lambda tangent, _, tail: -tangent / _normal_quantile(tail)[1])


def _by_edge(x: Shifted) -> tuple[Array, Array, Array]:
    """t, a and b of each edge."""
    size = len(x.odds)
    rows = jnp.repeat(x.pieces[:-1, SENDER], jnp.diff(x.pieces[:, START]), total_repeat_length=size)
    fixed = x.slopes @ x.terms.reshape(len(x.slopes), size)
    return x.odds - x.row[rows] - x.col[x.cols] - fixed, x.a[rows], x.b[x.cols]


def _copula_sum(*inputs: Array) -> Array:
    *shifted, pairs, rho = inputs
    tail, lower = _one_tail(*(x[pairs] for x in _by_edge(Shifted(*shifted))))
    larger = tail > -np.log(2)
    z = jnp.where(lower ^ larger, -1, 1) * _distance(_complement(tail, larger))
    total, gap = z[::2] + z[1::2], z[::2] - z[1::2]
    quadratic = rho / 4 * (total @ total / (1 + rho) - gap @ gap / (1 - rho))
    return quadratic - len(gap) / 2 * jnp.log((1 - rho) * (1 + rho))


def _count_sum(*inputs: Array) -> Array:
    (t, a, b), y = _by_edge(Shifted(*inputs[:-1])), inputs[-1].astype(float)
    inside = jnp.clip(-t, -MOST_LOG_SIZE, MOST_LOG_SIZE)
    own = _own_part(y, True)[0] + _own_part(a, False)[0] + _own_part(b, False)[0]
    value = _joint_part(y, jnp.exp(inside), a, b)[0] + own
    # Beyond that range, the probability is a power of r.
    return (value + jnp.where(t > 0, jnp.where(y > 0, -t - inside, 0), a * (t + inside))).sum()


def _with_gradient(function: Callable[..., Array], by: tuple[int, ...]) -> Callable[..., Any]:
    """The value is computed on its own, so that a JAX sampler can differentiate it in turn."""

    def outputs(*inputs: Array) -> tuple[Array, ...]:
        inputs = tuple(map(jnp.asarray, inputs))
        return function(*inputs), *jax.grad(lambda *x: function(*x).sum(), by)(*inputs)

    return outputs


@jax_funcify.register(ShiftedSum)
def _shifted(op: ShiftedSum, **_: Any) -> Callable[..., Any]:
    return _with_gradient(lambda *x: _exponent(*_by_edge(Shifted(*x))).sum(), (*range(6),))


@jax_funcify.register(CountSum)
def _counts(op: CountSum, **_: Any) -> Callable[..., Any]:
    return _with_gradient(_count_sum, (*range(6),))


@jax_funcify.register(CopulaSum)
def _copula(op: CopulaSum, **_: Any) -> Callable[..., Any]:
    return _with_gradient(_copula_sum, (*range(6), 10))


@jax_funcify.register(LowerTail)
def _lower_tail(op: LowerTail, **_: Any) -> Callable[..., Any]:
    return _with_gradient(log_lower_tail, (0, 1, 2))


@jax_funcify.register(LogOddsAt)
def _log_odds_at(op: LogOddsAt, **_: Any) -> Callable[..., Any]:
    def on_host(*inputs: Array) -> np.ndarray:
        return op.kernel(*(np.array(x, dtype=float) for x in inputs))[0].astype(inputs[0].dtype)

    def draw(z: Array, a: Array, b: Array) -> Array:
        like = jax.ShapeDtypeStruct(z.shape, z.dtype)
        return jax.pure_callback(on_host, like, z, a, b, vmap_method="sequential")

    return draw
