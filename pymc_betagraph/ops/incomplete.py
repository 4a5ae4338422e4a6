"""The beta distribution function and its inverse as Ops, on the scale of the log-odds."""

from __future__ import annotations

from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented
from pytensor.tensor import TensorVariable

from pymc_betagraph.compat import Optional
from pymc_betagraph.numerics.incomplete import lower_tail
from pymc_betagraph.numerics.quantiles import log_odds_at
from pymc_betagraph.ops.base import ArrayOp
from pymc_betagraph.ops.shifted import NO_SECOND


class _ByElement(ArrayOp):
    input_dtypes = ("float64",) * 3

    def of(self, *arrays: Any) -> TensorVariable:
        """The first output, for arguments of any shapes that broadcast."""
        arrays = pt.broadcast_arrays(*map(pt.as_tensor, arrays))
        flat = self(*(x.ravel() for x in arrays), return_list=True)[0]
        return flat.reshape(tuple(arrays[0].shape)) if arrays[0].ndim != 1 else flat


class LowerTail(_ByElement):
    """t, a, b → ln P(logit u < t) for u ~ Beta(a, b), and its derivatives by the three."""

    gufunc_signature = "(k),(i),(j)->(k),(k),(k),(k)"
    kernel = staticmethod(lower_tail)

    def reverse(self, inputs: Any, outputs: Any, cotangents: Optional) -> Optional:
        if any(c is not None for c in cotangents[1:]):
            return [grad_not_implemented(self, k, x, NO_SECOND) for k, x in enumerate(inputs)]
        return [cotangents[0] * slope for slope in outputs[1:]]

    def forward(self, inputs: Any, outputs: Any, tangents: Optional) -> Optional:
        both = zip(tangents, outputs[1:], strict=True)
        return [sum(v * slope for v, slope in both if v is not None), None, None, None]


class LogOddsAt(_ByElement):
    """z, a, b → the log-odds of the quantile of Beta(a, b) at Φ(z). It serves random draws."""

    gufunc_signature = "(k),(i),(j)->(k)"
    kernel = staticmethod(log_odds_at)

    def reverse(self, inputs: Any, outputs: Any, cotangents: Optional) -> Optional:
        return [grad_not_implemented(self, k, x) for k, x in enumerate(inputs)]
