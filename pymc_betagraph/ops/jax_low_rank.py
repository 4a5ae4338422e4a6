"""The low-rank Ops in pure JAX."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from pytensor.link.jax.dispatch import jax_funcify

from pymc_betagraph.ops.low_rank import LowRankEntries, LowRankGradient

Array = Any


def _entries(left: Array, right: Array, senders: Array, starts: Array, cols: Array) -> Array:
    rows = jnp.repeat(senders, jnp.diff(starts), total_repeat_length=len(cols))
    return (jnp.asarray(left)[:, rows] * jnp.asarray(right)[:, cols]).sum(0)


@jax_funcify.register(LowRankEntries)
def _low_rank_entries(op: LowRankEntries, **_: Any) -> Callable[..., Any]:
    return _entries


@jax_funcify.register(LowRankGradient)
def _low_rank_gradient(op: LowRankGradient, **_: Any) -> Callable[..., Any]:
    return jax.grad(lambda *inputs: _entries(*inputs[:5]) @ inputs[5], (0, 1))
