"""A panel's log-density under each family, as Ops that also give their gradients."""

from __future__ import annotations

from typing import Any

from pytensor.gradient import grad_not_implemented

from pymc_betagraph.compat import Optional
from pymc_betagraph.numerics.carry_over import carried_sums
from pymc_betagraph.numerics.counts import first_derivatives
from pymc_betagraph.ops.base import ArrayOp

_MOVING = 5


class CarriedSum(ArrayOp):
    """The arguments and the results of `numerics.carry_over.carried_sums`."""

    gufunc_signature = "(n),(m),(e),(),(),(p),(p),(e),(l),(e),(r)->(),(n),(m),(e),(),()"
    input_dtypes = (*["float64"] * _MOVING, *["int64"] * 6)
    kernel = staticmethod(carried_sums)

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[k < _MOVING] * len(node.outputs) for k in range(len(node.inputs))]

    def reverse(self, inputs: Any, outputs: Any, cotangents: Optional) -> Optional:
        slopes = _first_order(self, range(_MOVING), inputs, outputs, cotangents)
        return [*slopes, *[None] * (len(inputs) - _MOVING)]


class CountsByEdge(ArrayOp):
    """Counts, and for each its own ln r, a and b → each ln P(y), and its derivatives by those."""

    gufunc_signature = "(e),(e),(e),(e)->(e),(e),(e),(e)"
    input_dtypes = ("float64",) * 4
    kernel = staticmethod(first_derivatives)

    def reverse(self, inputs: Any, outputs: Any, cotangents: Optional) -> Optional:
        by_counts = grad_not_implemented(self, 0, inputs[0], "Counts are whole numbers.")
        return [by_counts, *_first_order(self, range(1, 4), inputs, outputs, cotangents)]


def _first_order(op: Any, moving: range, inputs: Any, outputs: Any, cotangents: Optional) -> Any:
    """The slopes by the `moving` inputs, whose derivatives are the Op's further outputs."""
    of_value, *others = cotangents
    if any(x is not None for x in others):
        why = "With carry-over, the log-density has one derivative."
        return [grad_not_implemented(op, k, inputs[k], why) for k in moving]
    return [of_value * slope for slope in outputs[1:]]
