"""Take a table out of a log-density's graph, so that one compiled function serves any table.

Whatever does not depend on the parameters is computed now, and becomes an input. Lengths are
forgotten. What remains is the model's structure, and its fingerprint names the compiled code.
"""

from __future__ import annotations

from collections.abc import Sequence
from hashlib import sha256
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply, Variable
from pytensor.graph.traversal import toposort
from pytensor.tensor import TensorType, TensorVariable
from pytensor.tensor.basic import Alloc
from pytensor.tensor.shape import SpecifyShape

from pymc_betagraph.ops.partition import LogPartition, PartitionOfPairs
from pymc_betagraph.sampling.interpreter import Interpreter

# Numbers that belong to the formulas. As constants they simplify: x ** 2 becomes a product.
_STRUCTURAL = frozenset([0, 0.5, 1, 2, np.inf])
_BROADCAST = frozenset([1.0])  # any other length belongs to the table


class Lifted(NamedTuple):
    """A graph of `parameters` and `data`, the data's values, and its structure's fingerprint."""

    logp: TensorVariable
    parameters: list[TensorVariable]
    data: list[TensorVariable]
    values: list[np.ndarray]
    fingerprint: str | None


def as_it_is(logp: TensorVariable, parameters: Sequence[TensorVariable]) -> Lifted:
    """A graph that keeps its constants, for a model whose Ops we cannot vouch for."""
    return Lifted(logp, list(parameters), [], [], None)


def lift(logp: TensorVariable, parameters: Sequence[TensorVariable]) -> Lifted:
    """Restate a graph with its data as inputs."""
    moving, nodes = set(parameters), []
    for node in toposort([logp], blockers=parameters):
        if moving.intersection(node.inputs):
            moving.update(node.outputs)
            nodes.append(node)
    fixed = list(dict.fromkeys(x for node in nodes for x in node.inputs if x not in moving))
    builder = _Builder(parameters, dict(zip(fixed, Interpreter([], fixed)(), strict=True)))
    for node in nodes:
        builder.add(node)
    fingerprint = sha256(repr(builder.steps).encode()).hexdigest()
    free = [builder.new[x] for x in parameters]
    return Lifted(builder.new[logp], free, builder.data, builder.values, fingerprint)


class _Builder:
    """Copies a graph node by node, and notes each step."""

    def __init__(self, parameters: Sequence[TensorVariable], known: dict[Variable, Any]) -> None:
        self.known = known
        self.data: list[TensorVariable] = []
        self.values: list[np.ndarray] = []
        self.steps: list[Any] = []
        self.numbers: dict[Variable, int] = {}
        self.done: dict[Any, list[Variable]] = {}
        self.new = {x: self._input(x.dtype, _without_lengths(x.type.shape)) for x in parameters}

    def add(self, node: Apply) -> None:
        """Copy a node, unless the same has been computed before."""
        if isinstance(node.op, SpecifyShape):
            outputs = [self.new[node.inputs[0]]]
        else:
            same = (
                node.op,
                *(self.new[x] if x in self.new else _digest(self.known[x]) for x in node.inputs),
            )
            if same not in self.done:
                self.done[same] = self._copy(node)
            outputs = self.done[same]
        for old, new in zip(node.outputs, outputs, strict=True):
            self.new[old] = self._broadcastable_like(old, new)

    def _copy(self, node: Apply) -> list[Variable]:
        # Each use of a constant is an input of its own. Two can be equal by chance.
        structural = _BROADCAST if isinstance(node.op, Alloc) else _STRUCTURAL
        inputs = [
            self.new[x] if x in self.new else self._constant(x, structural) for x in node.inputs
        ]
        if isinstance(node.op, LogPartition) and node.op.edges is not None:
            arrays = map(np.asarray, node.op.edges.pairs)
            inputs += [self._datum(array, (None,) * array.ndim) for array in arrays]
            return self._apply(PartitionOfPairs(), inputs)
        return self._apply(node.op, inputs)

    def _apply(self, op: Any, inputs: list[Variable]) -> list[Variable]:
        outputs = op.make_node(*inputs).outputs
        settings = [str(getattr(op, name)) for name in getattr(op, "__props__", ())]
        self._note(outputs, type(op).__name__, str(op), settings, [self.numbers[x] for x in inputs])
        return outputs

    def _constant(self, variable: Variable, structural: frozenset[float]) -> Variable:
        value = self.known[variable]
        if isinstance(variable.type, TensorType):
            single = all(variable.type.broadcastable)
            if not (single and abs(float(value.item())) in structural):
                # The type of a Python number depends on its value.
                wide = "float64" if value.dtype.kind == "f" else "int64"
                shape = _without_lengths(variable.type.shape)
                return self._datum(value.astype(wide) if single else value, shape)
        constant = variable.type.make_constant(value)
        self._note([constant], repr(value))
        return constant

    def _datum(self, value: np.ndarray, shape: tuple[int | None, ...]) -> TensorVariable:
        self.values.append(np.require(value, requirements=["C", "A"]))
        self.data.append(self._input(value.dtype.name, shape))
        return self.data[-1]

    def _input(self, dtype: str, shape: tuple[int | None, ...]) -> TensorVariable:
        variable = pt.tensor(dtype=dtype, shape=shape)
        self._note([variable], "input")
        return variable

    def _broadcastable_like(self, old: Variable, new: Any) -> Any:
        """PyTensor broadcasts only what it knows to be of length 1, perhaps from a constant."""
        if not isinstance(old.type, TensorType):
            return new
        ones = zip(old.type.broadcastable, new.type.broadcastable, strict=True)
        axes = [k for k, (was, still) in enumerate(ones) if was and not still]
        if not axes:
            return new
        pinned = pt.specify_broadcastable(new, *axes)
        self._note([pinned], "broadcastable", self.numbers[new])
        return pinned

    def _note(self, made: Sequence[Variable], *how: Any) -> None:
        self.steps.append((*how, [str(x.type) for x in made]))
        for variable in made:
            self.numbers[variable] = len(self.numbers)


def _without_lengths(shape: Sequence[int | None]) -> tuple[int | None, ...]:
    return tuple(1 if length == 1 else None for length in shape)


def _digest(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return repr(value)
    return value.shape, value.dtype.str, sha256(np.ascontiguousarray(value)).digest()
