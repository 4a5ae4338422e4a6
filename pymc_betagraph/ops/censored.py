"""The log-probability of censored weights as an Op, differentiable twice."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented
from pytensor.tensor import TensorVariable

from pymc_betagraph.compat import Optional
from pymc_betagraph.numerics.censoring import censored_terms
from pymc_betagraph.numerics.jit import Floats
from pymc_betagraph.ops.base import KernelOp


class CensoredMass(KernelOp):
    """a, b, limits → ln P for each pair, then its derivatives by a, b, aa, ab and bb."""

    __props__ = ()
    gufunc_signature = "(k),(k),(k)->(k),(k),(k),(k),(k),(k)"
    kernel = staticmethod(censored_terms)

    def compute(self, *vectors: Floats) -> Sequence[Any]:
        return list(censored_terms(*vectors))

    def output_types(self, length: int | None) -> list[TensorVariable]:
        return [pt.tensor(dtype="float64", shape=(length,)) for _ in range(6)]

    def output_shapes(self, shapes: Sequence[Any]) -> list[Any]:
        return [shapes[0]] * 6

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[True] * 6, [True] * 6, [False] * 6]

    def reverse(self, inputs: Any, outputs: Any, cotangents: Optional) -> Optional:
        if any(c is not None for c in cotangents[3:]):
            return [*(grad_not_implemented(self, k, inputs[k]) for k in range(2)), None]
        return [*(_combine(cotangents[:3], row) for row in _jacobian(outputs)), None]

    def forward(self, inputs: Any, outputs: Any, tangents: Optional) -> Optional:
        columns = zip(*_jacobian(outputs), strict=True)
        return [*(_combine(tangents[:2], column) for column in columns), None, None, None]


def _jacobian(outputs: Any) -> list[list[TensorVariable]]:
    """The first three outputs' derivatives by a, then by b."""
    _, da, db, daa, dab, dbb = outputs
    return [[da, daa, dab], [db, dab, dbb]]


def _combine(factors: Optional, slopes: Sequence[TensorVariable]) -> TensorVariable:
    return sum(f * slope for f, slope in zip(factors, slopes, strict=True) if f is not None)
