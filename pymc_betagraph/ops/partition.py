"""The log-partition function as an Op, differentiable twice."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from pymc_betagraph.compat import Optional
from pymc_betagraph.numerics.edges import Censored
from pymc_betagraph.numerics.information import information, multiply
from pymc_betagraph.numerics.jit import Floats
from pymc_betagraph.numerics.partition import log_partition
from pymc_betagraph.ops import native
from pymc_betagraph.ops.base import EdgeOp, SymmetricOp


class LogPartition(EdgeOp):
    """theta → Z and its gradient, from one call of the kernel."""

    gufunc_signature = "(k)->(),(k)"
    kernel = staticmethod(native.log_partition)

    def kernel_constants(self, shapes: Sequence[tuple[int, ...]]) -> Sequence[Any]:
        return self.edge_set(*shapes[0]).pairs

    def compute(self, *vectors: Floats) -> Sequence[Any]:
        [theta] = vectors
        return log_partition(theta, self.edge_set(len(theta)).pairs)

    def output_types(self, length: int | None) -> list[TensorVariable]:
        return [pt.dscalar(), *super().output_types(length)]

    def output_shapes(self, shapes: Sequence[Any]) -> list[Any]:
        return [(), shapes[0]]

    def reverse(self, inputs: Any, outputs: Any, cotangents: Optional) -> Optional:
        of_value, of_gradient = cotangents
        terms = [] if of_value is None else [of_value * outputs[1]]
        if of_gradient is not None:
            terms.append(InformationProduct(self.edges)(inputs[0], of_gradient))
        return [sum(terms[1:], terms[0])]

    def forward(self, inputs: Any, outputs: Any, tangents: Optional) -> Optional:
        product = InformationProduct(self.edges)(inputs[0], tangents[0])
        return [(outputs[1] * tangents[0]).sum(), product]


class InformationProduct(SymmetricOp):
    """theta, v → the Fisher information, which is Z's Hessian, times v."""

    def compute(self, *vectors: Floats) -> Sequence[Any]:
        theta, v = vectors
        pairs = self.edge_set(len(theta)).pairs
        return [multiply(information(theta, pairs, Censored.none()), v)]
