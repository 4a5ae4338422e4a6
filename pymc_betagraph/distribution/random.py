"""The random variable, built from PyTensor's own so that every backend can draw from it."""

from __future__ import annotations

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc import SymbolicRandomVariable
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.pytensorf import normalize_rng_param
from pytensor.graph.replace import vectorize_graph
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.basic import ExponentialRV, GammaRV
from pytensor.tensor.random.utils import normalize_size_param

from pymc_betagraph.distribution.layout import Layout
from pymc_betagraph.errors import InputError
from pymc_betagraph.numerics.jit import Ints

MOST_DRAWN_EDGES = 5_000_000


class BetaGraphRV(SymbolicRandomVariable):
    """Independent Beta(a_i, b_j) weights, in the form that `layout` gives."""

    name = "BetaGraph"
    _print_name = ("BetaGraph", "\\operatorname{BetaGraph}")

    def __init__(self, *args: Any, layout: Layout, dtype: str, **kwargs: Any) -> None:
        self.layout, self.dtype = layout, dtype
        core = "(n,m)" if layout.form == "matrix" else "(k)"
        kwargs["extended_signature"] = f"[rng],[size],(n),(m)->[rng],{core}"
        super().__init__(*args, **kwargs)

    def rv_op(self, a: Any, b: Any, *, size: Any = None, rng: Any = None) -> TensorVariable:
        """The same variable on other inputs, as when PyMC resizes it."""
        return beta_graph_rv(a, b, layout=self.layout, dtype=self.dtype, size=size, rng=rng)


def beta_graph_rv(
    a: Any, b: Any, *, layout: Layout, dtype: str = "float64", size: Any = None, rng: Any = None
) -> TensorVariable:
    """Build the random variable."""
    inputs = [normalize_rng_param(rng), normalize_size_param(size), *map(pt.as_tensor, (a, b))]
    # a and b may be one variable, and an inner graph needs distinct inputs.
    rng, size, a, b = inner = [*inputs[:2], inputs[2].type(), inputs[3].type()]
    if not rv_size_is_none(size):
        a, b = (pt.broadcast_to(x, (*size, x.shape[-1])) for x in (a, b))
    rng, draws = _draw(a.astype("float64"), b.astype("float64"), layout, dtype, rng)
    return BetaGraphRV(inputs=inner, outputs=[rng, draws], layout=layout, dtype=dtype)(*inputs)


def sum_by_node(values: TensorVariable, nodes: Ints, n: int) -> TensorVariable:
    """Add up the last axis by node."""
    one = pt.tensor(dtype="float64", shape=(len(nodes),))
    return vectorize_graph(pt.constant(np.zeros(n))[nodes].inc(one), {one: values})


def inside(weights: TensorVariable, dtype: str) -> TensorVariable:
    """Round to `dtype`, but to the nearest normal float inside (0, 1), which has a density."""
    limits = np.finfo(dtype)
    return pt.clip(weights, np.float64(limits.tiny), 1 - np.float64(limits.epsneg)).astype(dtype)


def _draw(
    a: TensorVariable, b: TensorVariable, layout: Layout, dtype: str, rng: Any
) -> tuple[Any, TensorVariable]:
    if layout.form == "matrix":
        rng, odds = _log_odds(a[..., :, None], b[..., None, :], rng)
        weights = inside(pt.sigmoid(odds), dtype)
        return rng, pt.where(layout.mask(a.shape[-1]), weights, np.zeros((), dtype))
    if layout.form == "vector":
        (rows, cols), (low, high) = layout.ends, layout.data.limits
        rng, odds = _log_odds(a[..., rows], b[..., cols], rng)
        weights = pt.where(pt.sigmoid(odds) < low, 0, inside(pt.sigmoid(odds), dtype))
        return rng, pt.where(pt.sigmoid(-odds) < high, 1, weights)

    edges = layout.data.statistics.edges
    drawable = edges.n_edges <= MOST_DRAWN_EDGES and not len(edges.censored.rows)
    *ends, counts = edges.listed() if drawable else np.zeros((3, 2), np.int64)
    rows, cols = (np.repeat(end, np.maximum(counts, 1)) for end in ends)
    rng, odds = _log_odds(a[..., rows], b[..., cols], rng)
    R = sum_by_node(-pt.softplus(-odds), rows, edges.shape[0])
    C = sum_by_node(-pt.softplus(odds), cols, edges.shape[1])
    refusal = CheckAndRaise(
        InputError,
        f"Statistics are drawn only for uncensored graphs of up to {MOST_DRAWN_EDGES:,} edges. "
        "Leave this variable out with var_names=.",
    )
    statistics = pt.concatenate([R, C], axis=-1)
    # The condition depends on the draw so that it fails when drawn, not when compiled.
    return rng, statistics if drawable else refusal(statistics, pt.all(statistics > 0))


def _log_odds(a: TensorVariable, b: TensorVariable, rng: Any) -> tuple[Any, TensorVariable]:
    """ln(w / (1 - w)) from log-gamma variates, which do not underflow at small shapes."""
    logs = []
    for shape in pt.broadcast_arrays(a, b):
        rng, gamma = GammaRV(dtype="float64").make_node(rng, None, shape + 1, 1.0).outputs
        rng, boost = ExponentialRV(dtype="float64").make_node(rng, None, 1 / shape).outputs
        logs.append(pt.log(gamma) - boost)
    return rng, logs[0] - logs[1]
