"""The log-likelihood of a table of counts, as an Op that also gives its gradient."""

from __future__ import annotations

from typing import Any

import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from pymc_betagraph.numerics.count_sums import count_sums
from pymc_betagraph.ops.shifted import Shifted, ShiftedSum, by_edge


class CountSum(ShiftedSum):
    """`Shifted` and the counts → Σ ln P(y), with r = exp(-t). It is differentiable at will."""

    gufunc_signature = ShiftedSum.gufunc_signature.replace("->", ",(y)->")
    input_dtypes = (*ShiftedSum.input_dtypes, "int64")
    kernel = staticmethod(count_sums)  # type: ignore[assignment]

    def in_plain_ops(self, *inputs: Any) -> TensorVariable:
        (t, a, b), y = by_edge(Shifted(*inputs[:-1])), inputs[-1].astype("float64")
        r = pt.exp(-t)
        above = map(pt.gammaln, (y + r, y + a, b + r, b + a))
        below = map(pt.gammaln, (y + 1, r, a, b, y + r + a + b))
        return pt.sum(pt.add(*above) - pt.add(*below))
