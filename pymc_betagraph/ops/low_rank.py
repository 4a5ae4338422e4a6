"""The entries of a low-rank matrix at a list of pairs, as an Op. One kernel serves every rank."""

from __future__ import annotations

from typing import Any

from pytensor.tensor import TensorVariable

from pymc_betagraph.compat import Optional
from pymc_betagraph.numerics.jit import Ints
from pymc_betagraph.numerics.low_rank import entries, entries_gradient, runs_of
from pymc_betagraph.ops.base import ArrayOp

_INPUTS, _DTYPES = "(k,n),(l,m),(r),(s),(e)", ("float64", "float64", "int64", "int64", "int64")


def low_rank_entries(left: Any, right: Any, rows: Ints, cols: Ints) -> TensorVariable:
    """``(left @ right.T)[rows, cols]``, without the whole matrix."""
    return LowRankEntries()(left.T, right.T, *runs_of(rows), cols)


class _Bilinear(ArrayOp):
    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[x.dtype == "float64"] * len(node.outputs) for x in node.inputs]


class LowRankEntries(_Bilinear):
    """The inputs of `numerics.low_rank.entries` → the entry of each pair."""

    gufunc_signature = f"{_INPUTS}->(e)"
    input_dtypes = _DTYPES
    kernel = staticmethod(entries)

    def reverse(self, inputs: Any, outputs: Any, cotangents: Optional) -> Optional:
        return [*LowRankGradient()(*inputs, cotangents[0]), None, None, None]

    def forward(self, inputs: Any, outputs: Any, tangents: Optional) -> Optional:
        return [_along(inputs, tangents)]


class LowRankGradient(_Bilinear):
    """Those inputs and a weight per pair → the weighted sum's derivatives by the two factors."""

    gufunc_signature = f"{_INPUTS},(w)->(k,n),(l,m)"
    input_dtypes = (*_DTYPES, "float64")
    kernel = staticmethod(entries_gradient)

    def reverse(self, inputs: Any, outputs: Any, cotangents: Optional) -> Optional:
        direction = _or_zeros(cotangents, inputs)
        by_factors = self(*direction, *inputs[2:])
        return [*by_factors, None, None, None, _along(inputs[:5], direction)]

    def forward(self, inputs: Any, outputs: Any, tangents: Optional) -> Optional:
        *direction, _, _, _, weights = _or_zeros(tangents, inputs)
        parts = self(*direction, *inputs[2:]), self(*inputs[:5], weights)
        return [x + y for x, y in zip(*parts, strict=True)]


def _along(inputs: Any, direction: Optional) -> TensorVariable:
    """How the entries change as the two factors move in a direction."""
    (left, right, *pairs), (of_left, of_right) = inputs, _or_zeros(direction[:2], inputs)
    return LowRankEntries()(of_left, right, *pairs) + LowRankEntries()(left, of_right, *pairs)


def _or_zeros(given: Optional, like: Any) -> list[Any]:
    return [x.zeros_like() if v is None else v for v, x in zip(given, like, strict=False)]
