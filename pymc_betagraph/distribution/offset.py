"""An offset's expression, taken apart into what the kernels add up by themselves.

Node effects and coefficients times data then cost PyTensor nothing per edge, in value or in
gradient. Whatever is not recognised stays as it was written, so only speed depends on this.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pytensor.scalar as ps
import pytensor.tensor as pt
from pytensor.compile.ops import ViewOp
from pytensor.graph.replace import graph_replace
from pytensor.tensor import TensorVariable
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.math import Dot, Sum
from pytensor.tensor.shape import Reshape, SpecifyShape

from pymc_betagraph.compat import INDEXING
from pymc_betagraph.distribution.constants import is_data, known_value
from pymc_betagraph.numerics.jit import Ints

# A wider matrix of covariates is left to BLAS.
_MOST_COLUMNS = 32

# Where each edge lies along each axis of an expression. None if it has one value per edge already.
At = tuple[Any, ...] | None


@dataclass
class Offset:
    """An edge from i to j has Σ by_node[0][i] + Σ by_node[1][j] + slopes·terms + Σ rest.

    `slopes` are vectors that together have one entry per term.
    """

    ends: tuple[Any, Any]
    shape: tuple[Any, Any]
    matrix: bool
    by_node: tuple[list[Any], list[Any]] = field(default_factory=lambda: ([], []))
    slopes: list[TensorVariable] = field(default_factory=list)
    terms: list[TensorVariable] = field(default_factory=list)
    rest: list[TensorVariable] = field(default_factory=list)

    def add(self, x: TensorVariable) -> None:
        """Add an offset in the variable's own form, which may have a batch."""
        at = self.ends if self.matrix else None
        if x.ndim > 1 + self.matrix:
            self.rest.append(self._per_edge(x, at))
        else:
            self._add(x, at, None)

    def _add(self, x: TensorVariable, at: At, factor: Any) -> None:
        x = _unwrapped(x)
        if all(x.broadcastable):
            self.by_node[0].append(_times(factor, x.dimshuffle(())))
        elif found := self._node_effect(x, at):
            self.by_node[found[0]].append(_times(factor, found[1]))
        elif not is_data(x):
            if not (self._add_parts(x, at, factor) or self._add_contraction(x, at, factor)):
                self.rest.append(_times(factor, self._per_edge(x, at)))
        elif factor is None or is_data(factor):
            self.rest.append(_times(factor, self._per_edge(x, at)))
        else:
            self.slopes.append(factor[None])
            self.terms.append(self._per_edge(x, at))

    def _add_parts(self, x: TensorVariable, at: At, factor: Any) -> bool:
        """Go into a sum, a multiple, or the matrix from which the edges were picked."""
        operation = _operation(x)
        if isinstance(operation, ps.Add | ps.Sub):
            for k, part in enumerate(x.owner.inputs):
                negated = k and isinstance(operation, ps.Sub)
                self._add(part, at, _times(factor, pt.constant(-1.0)) if negated else factor)
            return True
        numbers, arrays = _factors(x)
        if arrays != [x] and (len(arrays) == 1 or all(map(is_data, arrays))):
            for number in numbers:
                factor = _times(factor, number)
            self._add(pt.mul(*arrays) if len(arrays) > 1 else arrays[0], at, factor)
            return True
        if at is None and (picked := self._picked(x)):
            self._add(*picked, factor)
            return True
        return False

    def _add_contraction(self, x: TensorVariable, at: At, factor: Any) -> bool:
        """Take the columns of a constant matrix times a vector, by trying each unit vector."""
        vector, length = _contracted(x)
        if vector is None or not 0 < length <= _MOST_COLUMNS:
            return False
        units = np.eye(length, dtype=vector.dtype)
        columns = [graph_replace(x, {vector: pt.constant(u)}, strict=False) for u in units]
        if not is_data(columns[0]):
            return False
        self.slopes.append(_times(factor, vector))
        self.terms += [self._per_edge(column, at) for column in columns]
        return True

    def _node_effect(self, x: TensorVariable, at: At) -> tuple[int, TensorVariable] | None:
        """The side and the value per node, if the expression depends on one end alone."""
        axes = [k for k, single in enumerate(x.broadcastable) if not single]
        if at is None:
            for side in (0, 1):
                if (values := self._by_one_end(x, side)) is not None:
                    return side, values
        elif len(axes) == 1:
            vector = x.dimshuffle(axes)
            if self.matrix:
                return axes[0], vector
            for side in (0, 1):
                if (values := self._looked_up(vector, at[axes[0]], side)) is not None:
                    return side, values
        return None

    def _by_one_end(self, x: TensorVariable, side: int) -> TensorVariable | None:
        x = _unwrapped(x)
        if all(x.broadcastable):
            return x
        if picked := self._picked(x):
            source, at = picked
            return self._looked_up(source, at[0], side) if len(at) == 1 else None
        if _operation(x) is None or len(x.owner.outputs) > 1:
            return None
        inputs = []
        for part in x.owner.inputs:
            inputs.append(self._by_one_end(part, side))
            if inputs[-1] is None:
                return None
        return x.owner.op(*inputs)

    def _looked_up(self, vector: TensorVariable, index: Ints, side: int) -> TensorVariable | None:
        """The entry of each node, if all its edges pick the same one."""
        nodes, size = self.ends[side], self.shape[side]
        table = np.full(size, index[0])
        table[nodes] = index
        # Also where that picks all in order, so that a node without edges needs no other code.
        return vector[table] if (table[nodes] == index).all() else None

    def _picked(self, x: TensorVariable) -> tuple[TensorVariable, tuple[Ints, ...]] | None:
        """The array and the positions, if the expression picks one entry for each edge."""
        if not x.owner or not isinstance(x.owner.op, INDEXING):
            return None
        source, *given = x.owner.inputs
        at = tuple(known_value(index) for index in given if getattr(index, "ndim", 0) == 1)
        shape = self.ends[0].shape
        fits = all(k is not None and k.dtype.kind in "iu" and k.shape == shape for k in at)
        return (source, at) if fits and len(at) == len(given) == source.ndim else None  # type: ignore[return-value]

    def _per_edge(self, x: TensorVariable, at: At) -> TensorVariable:
        x = x.astype("float64")
        if at is None:
            return x
        single = x.broadcastable[-len(at) :]
        if self.matrix:
            lengths = [None if one else n for one, n in zip(single, self.shape, strict=True)]
            x = pt.specify_shape(x, (*[None] * (x.ndim - 2), *lengths))
        return x[..., *(0 * k if one else k for one, k in zip(single, at, strict=True))]


def _times(factor: Any, x: TensorVariable) -> TensorVariable:
    return x.astype("float64") if factor is None else factor * x


def _operation(x: TensorVariable) -> Any:
    return x.owner.op.scalar_op if x.owner and isinstance(x.owner.op, Elemwise) else None


def _unwrapped(x: TensorVariable) -> TensorVariable:
    """Look through what a `pm.Deterministic` adds."""
    while x.owner and (isinstance(x.owner.op, ViewOp) or isinstance(_operation(x), ps.Identity)):
        x = x.owner.inputs[0]
    return x


def _factors(x: TensorVariable) -> tuple[list[TensorVariable], list[TensorVariable]]:
    """The numbers and the arrays whose product is x."""
    operation = _operation(_unwrapped(x))
    if all(x.broadcastable):
        return [x.dimshuffle(())], []
    if is_data(x) or not isinstance(operation, ps.Mul | ps.Neg | ps.TrueDiv):
        return [], [x]
    parts = list(_unwrapped(x).owner.inputs)
    if isinstance(operation, ps.TrueDiv):
        parts[1] = pt.reciprocal(parts[1].astype("float64"))
    numbers = [pt.constant(-1.0)] if isinstance(operation, ps.Neg) else []
    arrays: list[TensorVariable] = []
    for found in map(_factors, parts):
        numbers, arrays = numbers + found[0], arrays + found[1]
    return numbers, arrays


def _contracted(x: TensorVariable) -> tuple[TensorVariable | None, int]:
    """The vector and its length, if x sums constant data against it, as `X @ beta` does."""
    length, summed = 0, False
    while x.owner and not (length and x.ndim == 1):
        op, inputs = getattr(x.owner.op, "core_op", x.owner.op), x.owner.inputs
        if isinstance(op, DimShuffle | Reshape | SpecifyShape) or (type(op) is Sum and not summed):
            x, summed = inputs[0], summed or type(op) is Sum
            continue
        product = isinstance(op, Dot) or (summed and isinstance(_operation(x), ps.Mul))
        if length or not product or len(inputs) != 2:
            return None, 0
        side = int(is_data(inputs[0]))
        data, x = known_value(inputs[1 - side]), inputs[side]
        own = [k for k, single in enumerate(x.broadcastable) if not single]
        if data is None or len(own) > 1:
            return None, 0
        if isinstance(op, Dot):
            inner = max(x.ndim - 2, 0) if side else x.ndim - 1
            length = (
                data.shape[-1 if side else max(data.ndim - 2, 0)] if own in ([], [inner]) else 0
            )
        else:
            length = data.shape[own[0]] if own else 1
        if not length:
            return None, 0
    return (
        (x, length) if length and x.ndim == 1 and x.type.shape[0] in (None, length) else (None, 0)
    )
