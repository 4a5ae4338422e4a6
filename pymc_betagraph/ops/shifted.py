"""The sums over the edges that an offset and rho need, as Ops that also give their gradients."""

from __future__ import annotations

from typing import Any, NamedTuple

import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented
from pytensor.graph.replace import graph_replace
from pytensor.tensor import TensorVariable

from pymc_betagraph.compat import Optional
from pymc_betagraph.numerics.copula import copula_sums
from pymc_betagraph.numerics.shifted import SENDER, START, shifted_sums
from pymc_betagraph.ops.base import ArrayOp

NO_SECOND = "With rho, or with an offset and censoring, the log-density has one derivative."
_INPUTS, _OUTPUTS = "(n),(m),(e),(i),(j),(k),(x),(s,t),(c)", "(),(n),(m),(e),(i),(j),(k)"
_DTYPES = (*["float64"] * 7, "int64", "int64")


class Shifted(NamedTuple):
    """The Ops' first inputs, as `numerics.shifted` describes them."""

    a: Any
    b: Any
    odds: Any
    row: Any
    col: Any
    slopes: Any
    terms: Any
    pieces: Any
    cols: Any


class _EdgeSum(ArrayOp):
    """Its outputs are a value, its derivatives by the first six inputs, and perhaps by rho."""

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[x.dtype == "float64"] * len(node.outputs) for x in node.inputs]

    def gradient(self, inputs: Any, outputs: Any) -> list[Any]:
        """The value's derivative by each input."""
        by_terms = -pt.outer(Shifted(*inputs[:9]).slopes, outputs[3]).ravel()
        by_rho = [None, outputs[7]] if len(outputs) > 7 else [None] * len(inputs[9:])
        return [*outputs[1:7], by_terms, None, None, *by_rho]

    def curvature(self, inputs: Any, direction: Optional) -> list[Any]:
        """The Hessian times a direction in the inputs."""
        raise NotImplementedError(NO_SECOND)

    def reverse(self, inputs: Any, outputs: Any, cotangents: Optional) -> Optional:
        of_value, *direction = cotangents
        parts = []
        if of_value is not None:
            parts.append([g if g is None else of_value * g for g in self.gradient(inputs, outputs)])
        if any(v is not None for v in direction):
            parts.append(self.curvature(inputs, direction))
        return [None if g[0] is None else sum(g[1:], g[0]) for g in zip(*parts, strict=True)]

    def forward(self, inputs: Any, outputs: Any, tangents: Optional) -> Optional:
        return [_inner(self.gradient(inputs, outputs), tangents), *[None] * (len(outputs) - 1)]


class ShiftedSum(_EdgeSum):
    """`Shifted` → a·R + b·C of the weights less their offsets. It is differentiable at will."""

    gufunc_signature = f"{_INPUTS}->{_OUTPUTS}"
    input_dtypes = _DTYPES
    kernel = staticmethod(shifted_sums)

    def in_plain_ops(self, *inputs: Any) -> TensorVariable:
        """The value, in a form whose higher derivatives PyTensor can take."""
        t, a, b = by_edge(Shifted(*inputs))
        return -(a * pt.softplus(-t) + b * pt.softplus(t)).sum()

    def curvature(self, inputs: Any, direction: Optional) -> list[Any]:
        # Fresh variables, since one input may be a function of another.
        free = [x.type() for x in inputs[:7]]
        along = [v if v is None else v.type() for v in direction[:7]]
        slope = _inner(pt.grad(self.in_plain_ops(*free, *inputs[7:]), free), along)
        products = pt.grad(slope, free, disconnected_inputs="ignore")
        given = zip([*free, *along], [*inputs[:7], *direction[:7]], strict=True)
        known = {x: value for x, value in given if x is not None}
        return [*graph_replace(products, known, strict=False), *[None] * len(inputs[7:])]

    def forward(self, inputs: Any, outputs: Any, tangents: Optional) -> Optional:
        value = super().forward(inputs, outputs, tangents)[0]
        return [value, *self.curvature(inputs, tangents)[:6]]


class CopulaSum(_EdgeSum):
    """`Shifted`, the edges in pairs, and rho → the copula's log-density."""

    gufunc_signature = f"{_INPUTS},(p),()->{_OUTPUTS},()"
    input_dtypes = (*_DTYPES, "int64", "float64")
    kernel = staticmethod(copula_sums)

    def curvature(self, inputs: Any, direction: Optional) -> list[Any]:
        return [
            grad_not_implemented(self, k, x, NO_SECOND) if x.dtype == "float64" else None
            for k, x in enumerate(inputs)
        ]


def _inner(first: Optional, second: Optional) -> TensorVariable:
    both = zip(first, second, strict=False)
    return sum((x * y).sum() for x, y in both if x is not None and y is not None)


def by_edge(x: Shifted) -> tuple[TensorVariable, TensorVariable, TensorVariable]:
    """t, a and b of each edge."""
    edges = pt.cumsum(pt.ones_like(x.cols)) - 1
    rows = x.pieces[pt.searchsorted(x.pieces[:, START], edges, side="right") - 1, SENDER]
    terms = x.terms.reshape((x.slopes.shape[0], x.odds.shape[0]))
    t = x.odds - x.row[rows] - x.col[x.cols] - (x.slopes[:, None] * terms).sum(0)
    return t, x.a[rows], x.b[x.cols]
