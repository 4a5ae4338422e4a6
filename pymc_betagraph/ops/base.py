"""What the Ops over an edge set share."""

from __future__ import annotations

import re
import sys
from collections.abc import Sequence
from functools import lru_cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor import TensorVariable
from pytensor.tensor.blockwise import Blockwise

from pymc_betagraph.compat import DifferentiableOp, Optional
from pymc_betagraph.errors import InputError
from pymc_betagraph.numerics.edges import EdgeSet
from pymc_betagraph.numerics.jit import Floats

JAX_BACKEND = "pymc_betagraph.ops.jax_backend"

_complete = lru_cache(maxsize=8)(EdgeSet.complete)


class LengthCheck(CheckAndRaise):
    """A check with a clear message. JAX cannot raise it, so `specify_shape` must follow."""


class BackendOp(DifferentiableOp):
    """An Op of this package: it has a version for each backend, and a batched one.

    A tape can run the Op if it has a `kernel`, as `ArrayOp` describes it, and takes the gradient
    from `reverse`. The kernel gets the Op's inputs, and then its `kernel_constants`.
    """

    gufunc_signature: str
    kernel: Any = None  # a `staticmethod`

    def kernel_constants(self, shapes: Sequence[tuple[int, ...]]) -> Sequence[Any]:
        """What the Op holds and its kernel needs, for inputs of these shapes."""
        return ()

    # An unpickled function is linked without being rewritten, so the backend must come along.
    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "needs_jax": JAX_BACKEND in sys.modules}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.pop("needs_jax") and find_spec("jax"):
            import_module(JAX_BACKEND)
        self.__dict__.update(state)

    def __str__(self) -> str:
        return type(self).__name__


class ArrayOp(BackendOp):
    """An Op that is one call of `kernel`, with all that it knows of a table among its inputs.

    The kernel takes the inputs as C-contiguous arrays, and returns a tuple with an array or a
    number for each output. It writes to no input, returns none, and checks their lengths itself.
    The Numba backend calls it by symbol. `gufunc_signature` gives the numbers of dimensions.
    """

    __props__: tuple[str, ...] = ()
    input_dtypes: tuple[str, ...]
    output_dtypes: tuple[str, ...] = ()  # float64 unless given

    def _core_dims(self, side: int) -> list[list[str]]:
        groups = re.findall(r"\((.*?)\)", self.gufunc_signature.split("->")[side])
        return [re.findall(r"\w+", group) for group in groups]

    def _shapes_from(self, shapes: Sequence[Any]) -> list[tuple[Any, ...]]:
        lengths: dict[str, Any] = {}
        for dims, shape in zip(self._core_dims(0), shapes, strict=True):
            for dim, length in zip(dims, shape, strict=True):
                if lengths.get(dim) is None:
                    lengths[dim] = length
        return [tuple(lengths[dim] for dim in dims) for dims in self._core_dims(1)]

    def output_shapes(self, shapes: Sequence[Any]) -> list[Any]:
        return self._shapes_from(shapes)

    def make_node(self, *arrays: Any) -> Apply:
        inputs = [
            pt.as_tensor_variable(array, ndim=len(dims)).astype(dtype)
            for array, dims, dtype in zip(
                arrays, self._core_dims(0), self.input_dtypes, strict=True
            )
        ]
        shapes = self._shapes_from([v.type.shape for v in inputs])
        dtypes = self.output_dtypes or ["float64"] * len(shapes)
        outputs = [pt.tensor(dtype=d, shape=s) for d, s in zip(dtypes, shapes, strict=True)]
        return Apply(self, inputs, outputs)

    def perform(self, node: Apply, inputs: Sequence[Any], storage: Sequence[Any]) -> None:
        # A kernel compiles anew for a read-only or strided array.
        arrays = [np.require(v, requirements=["C", "W"]) for v in inputs]
        values = self.kernel(*(v if v.ndim else v[()] for v in arrays))
        for cell, output, value in zip(storage, node.outputs, values, strict=True):
            cell[0] = np.asarray(value, dtype=output.dtype)

    def batched(self, *arrays: Any) -> Any:
        """Apply the Op over any leading axes."""
        inputs = [pt.as_tensor_variable(array) for array in arrays]
        extra = any(v.ndim > len(d) for v, d in zip(inputs, self._core_dims(0), strict=True))
        return (Blockwise(self) if extra else self)(*inputs)


class KernelOp(BackendOp):
    """An Op on float64 vectors of one length, computed by a kernel."""

    def compute(self, *vectors: Floats) -> Sequence[Any]:
        """The outputs' values."""
        raise NotImplementedError

    def output_types(self, length: int | None) -> list[TensorVariable]:
        """Fresh output variables."""
        return [pt.tensor(dtype="float64", shape=(length,))]

    def output_shapes(self, shapes: Sequence[Any]) -> list[Any]:
        return [shapes[0]]

    def make_node(self, *vectors: Any) -> Apply:
        inputs = [pt.as_tensor_variable(v, ndim=1).astype("float64") for v in vectors]
        return Apply(self, inputs, self.output_types(inputs[0].type.shape[0]))

    def perform(self, node: Apply, inputs: Sequence[Any], storage: Sequence[Any]) -> None:
        # The kernels check no bounds, and compile anew for a read-only or strided array.
        vectors = [np.array(v, dtype=float) for v in inputs]
        if any(len(v) != len(vectors[0]) for v in vectors):
            raise InputError(f"The inputs of {self} differ in length.")
        for cell, output, value in zip(storage, node.outputs, self.compute(*vectors), strict=True):
            cell[0] = np.asarray(value, dtype=output.dtype)

    def batched(self, *inputs: TensorVariable) -> Any:
        """Apply the Op over any leading axes."""
        return (Blockwise(self) if any(v.ndim > 1 for v in inputs) else self)(*inputs)


class EdgeOp(KernelOp):
    """A `KernelOp` on a stacked on b. With `edges=None`, all pairs i ≠ j count at any size."""

    __props__: tuple[str, ...] = ("edges",)

    def __init__(self, edges: EdgeSet | None) -> None:
        self.edges = edges

    def edge_set(self, size: int) -> EdgeSet:
        """The edges, checked against the length of a stacked vector."""
        edges = self.edges or _complete(size // 2)
        if sum(edges.shape) != size:
            raise InputError(f"{self} got {size} values for {edges}. Pass one per node and side.")
        return edges


class SymmetricOp(EdgeOp):
    """A symmetric matrix that depends on theta, times a vector."""

    # j equals k. PyTensor 2 would take a shared name's length from the vector, and in a gradient
    # that length can depend on a batched output, which sends Numba to object mode.
    gufunc_signature = "(k),(j)->(k)"

    def reverse(self, inputs: Any, outputs: Any, cotangents: Optional) -> Optional:
        missing = grad_not_implemented(self, 0, inputs[0], "It needs third derivatives of Z.")
        return [missing, self(inputs[0], cotangents[0])]

    def forward(self, inputs: Any, outputs: Any, tangents: Optional) -> Optional:
        if tangents[0] is not None:
            raise NotImplementedError(f"The derivative of {self} needs third derivatives of Z.")
        return [self(inputs[0], tangents[1])]


def stack_sides(
    first: TensorVariable, second: TensorVariable, edges: EdgeSet | None
) -> TensorVariable:
    """Join the senders' and the receivers' vectors in float64, and broadcast their batches."""
    n, m = edges.shape if edges else (None, first.shape[-1])
    sides = [
        pt.specify_shape(side.astype("float64"), (*[None] * (side.ndim - 1), length))
        for side, length in ((first, n), (second, m))
    ]
    if first.ndim > 1 or second.ndim > 1:
        batch = pt.zeros_like(sides[0].sum(-1, keepdims=True) + sides[1].sum(-1, keepdims=True))
        sides = [side + batch for side in sides]
    if edges:
        return pt.concatenate(sides, axis=-1)
    # The gradient of a concatenation splits at a length, which JAX needs to be a constant.
    return pt.stack(sides, axis=-2).reshape((*sides[0].shape[:-1], -1), ndim=sides[0].ndim)


def unstack_sides(
    stacked: TensorVariable, edges: EdgeSet | None
) -> tuple[TensorVariable, TensorVariable]:
    """The inverse of `stack_sides`."""
    if edges:
        return stacked[..., : edges.shape[0]], stacked[..., edges.shape[0] :]
    halves = stacked.reshape((*stacked.shape[:-1], 2, -1), ndim=stacked.ndim + 1)
    return halves[..., 0, :], halves[..., 1, :]
