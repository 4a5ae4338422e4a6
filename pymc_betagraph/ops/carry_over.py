"""A panel's log-density under the beta family, as an Op that also gives its gradient."""

from __future__ import annotations

from typing import Any

from pytensor.gradient import grad_not_implemented

from pymc_betagraph.compat import Optional
from pymc_betagraph.numerics.carry_over import carried_sums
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
        of_value, *others = cotangents
        if any(x is not None for x in others):
            why = "With carry-over, the log-density has one derivative."
            slopes = [grad_not_implemented(self, k, inputs[k], why) for k in range(_MOVING)]
        else:
            slopes = [of_value * slope for slope in outputs[1:]]
        return [*slopes, *[None] * (len(inputs) - _MOVING)]
