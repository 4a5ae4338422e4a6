"""The log-partition function as an Op, differentiable twice."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.tensor import TensorVariable

from pymc_betagraph.compat import Optional
from pymc_betagraph.numerics.edges import Censored, Pairs
from pymc_betagraph.numerics.information import information, multiply
from pymc_betagraph.numerics.jit import Floats
from pymc_betagraph.numerics.partition import log_partition
from pymc_betagraph.ops.base import BackendOp, EdgeOp, SymmetricOp


class LogPartition(EdgeOp):
    """theta → Z and its gradient, from one call of the kernel."""

    gufunc_signature = "(k)->(),(k)"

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


class PartitionOfPairs(BackendOp):
    """`LogPartition` with the fields of `Pairs` as inputs, so that its code serves any edges.

    It stands in for that Op where `fit` compiles a model, and is differentiable once.
    """

    __props__ = ()

    def make_node(self, theta: TensorVariable, *pairs: Any) -> Apply:
        inputs = [theta, *(pt.as_tensor_variable(x).astype("int64") for x in pairs)]
        return Apply(self, inputs, [pt.dscalar(), theta.type()])

    def perform(self, node: Apply, inputs: Sequence[Any], storage: Sequence[Any]) -> None:
        theta, base, *arrays = map(np.array, inputs)
        value, storage[1][0] = log_partition(theta, Pairs(int(base), *arrays))
        storage[0][0] = np.asarray(value)

    def output_shapes(self, shapes: Sequence[Any]) -> list[Any]:
        return [(), shapes[0]]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[True, False], *([False, False] for _ in Pairs._fields)]

    def reverse(self, inputs: Any, outputs: Any, cotangents: Optional) -> Optional:
        return [cotangents[0] * outputs[1], *(None for _ in Pairs._fields)]


class InformationProduct(SymmetricOp):
    """theta, v → the Fisher information, which is Z's Hessian, times v."""

    def compute(self, *vectors: Floats) -> Sequence[Any]:
        theta, v = vectors
        pairs = self.edge_set(len(theta)).pairs
        return [multiply(information(theta, pairs, Censored.none()), v)]
