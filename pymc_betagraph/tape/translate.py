"""From a PyTensor graph to expressions of vectors.

What does not depend on the point is computed now, by NumPy. An Op that only moves entries about
is run on their positions. Ops are known by their classes' names, which PyTensor 2 and 3 share.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from math import prod
from typing import Any

import numpy as np
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Apply, Constant, Variable
from pytensor.graph.traversal import toposort
from pytensor.tensor import subtensor

from pymc_betagraph.ops.base import BackendOp
from pymc_betagraph.tape import arrays
from pymc_betagraph.tape.algebra import add, equal, multiply, select, total
from pymc_betagraph.tape.arrays import Array
from pymc_betagraph.tape.functions import FUNCTIONS, LOGICAL
from pymc_betagraph.tape.vectors import Call, Pool, Unsupported, Vector, call, join, scatter

Rule = Callable[["Translator", Apply, list[Any]], Sequence[Any]]
_RULES: dict[str, Rule] = {}


class Translator:
    """Gives each variable a value: an `Array` if it depends on the point, or else a constant."""

    def __init__(self, pool: Pool, given: Mapping[Variable, Any]) -> None:
        self.pool, self.values = pool, dict(given)

    def __call__(self, outputs: Sequence[Variable]) -> list[Any]:
        with np.errstate(all="ignore"):
            for node in toposort(outputs, blockers=self.values):
                found = self._apply(node, [self._value(x) for x in node.inputs])
                self.values.update(zip(node.outputs, found, strict=True))
        return [self._value(x) for x in outputs]

    def array(self, value: Any) -> Array:
        """Any value as an `Array`."""
        if isinstance(value, Array):
            return value
        return Array(self.pool.constant(value), np.shape(value))

    def _value(self, x: Any) -> Any:
        if x not in self.values:
            if not (isinstance(x, Constant) or hasattr(x, "get_value")):
                raise Unsupported(f"{x} has no value")
            self.values[x] = x.data if isinstance(x, Constant) else x.get_value()
        return self.values[x]

    def _apply(self, node: Apply, inputs: list[Any]) -> Sequence[Any]:
        if isinstance(node.op, OpFromGraph):
            given = dict(zip(node.op.inner_inputs, inputs, strict=True))
            return Translator(self.pool, given)(node.op.inner_outputs)
        name = type(node.op).__name__
        if name != "CheckParameterValue" and not any(isinstance(x, Array) for x in inputs):
            return _perform(node, inputs)
        if isinstance(node.op, BackendOp):
            return _kernel(self, node, inputs)
        for kind in type(node.op).__mro__:
            if kind.__name__ in _RULES:
                return _RULES[kind.__name__](self, node, inputs)
        raise Unsupported(str(node.op))


def _perform(node: Apply, inputs: Sequence[Any]) -> list[Any]:
    if any(isinstance(x, Array) for x in inputs):
        raise Unsupported(f"{node.op} with an index or a shape that depends on a parameter")
    cells: list[list[Any]] = [[None] for _ in node.outputs]
    try:
        node.op.prepare_node(node, None, None, "py")  # Or else 1 / 2 is divided as integers.
        node.op.perform(node, list(inputs), cells)
    except NotImplementedError as error:
        raise Unsupported(str(node.op)) from error
    return [cell[0] for cell in cells]


def _rule(*names: str) -> Callable[[Rule], Rule]:
    def register(rule: Rule) -> Rule:
        _RULES.update(dict.fromkeys(names, rule))
        return rule

    return register


@_rule("ViewOp", "DeepCopyOp", "SpecifyShape", "ScalarFromTensor", "TensorFromScalar")
def _same(_: Translator, node: Apply, inputs: list[Any]) -> Sequence[Any]:
    if "Grad" in type(node.op).__name__:
        raise Unsupported(f"{node.op}, which changes a gradient")
    return inputs[:1]


@_rule("Shape", "Shape_i")
def _shape(_: Translator, node: Apply, inputs: list[Any]) -> Sequence[Any]:
    return _perform(node, [np.broadcast_to(0.0, inputs[0].shape)])


@_rule("DimShuffle", "Reshape", "Alloc", "Split", "JoinDims", "SplitDims", "ExtractDiag", "Repeat")
@_rule("Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1")
def _rearrange(t: Translator, node: Apply, inputs: list[Any]) -> Sequence[Any]:
    x = t.array(inputs[0])
    return [x.at(positions) for positions in _perform(node, [x.positions(), *inputs[1:]])]


@_rule("MakeVector")
def _make_vector(t: Translator, node: Apply, inputs: list[Any]) -> Sequence[Any]:
    return [Array(join(t.pool, [t.array(x).vector for x in inputs]), (len(inputs),))]


@_rule("Join")
def _join(t: Translator, node: Apply, inputs: list[Any]) -> Sequence[Any]:
    # PyTensor 2 has the axis among the inputs.
    axis, *parts = [node.op.axis, *inputs] if hasattr(node.op, "axis") else inputs
    parts = [t.array(x) for x in parts]
    starts = np.cumsum([0, *(x.vector.size for x in parts)])
    positions = [x.positions() + start for x, start in zip(parts, starts, strict=False)]
    whole = Array(join(t.pool, [x.vector for x in parts]), (starts[-1],))
    return [whole.at(np.concatenate(positions, axis=int(axis)))]


@_rule("IncSubtensor", "AdvancedIncSubtensor", "AdvancedIncSubtensor1")
def _increment(t: Translator, node: Apply, inputs: list[Any]) -> Sequence[Any]:
    op, (x, y) = node.op, map(t.array, inputs[:2])
    reader = getattr(subtensor, type(op).__name__.replace("Inc", ""))
    reader = reader(op.idx_list) if hasattr(op, "idx_list") else reader()
    read = reader.make_node(node.inputs[0], *node.inputs[2:])
    [targets] = _perform(read, [x.positions(), *inputs[2:]])
    added, targets = y.broadcast(np.shape(targets)).vector, np.ravel(targets)
    if op.set_instead_of_inc:
        positions = x.positions()
        positions.flat[targets] = x.vector.size + np.arange(added.size)
        return [Array(join(t.pool, [x.vector, added]), ()).at(positions)]
    if getattr(op, "ignore_duplicates", False):
        raise Unsupported(str(op))
    return [Array(add(x.vector, scatter(t.pool, x.vector.size, [(added, targets)])), x.shape)]


def _function(scalar_op: Any, node: Apply) -> Callable[..., Vector]:
    name, given, made = type(scalar_op).__name__, node.inputs[0].dtype, node.outputs[0].dtype
    if name == "Cast" and made == "bool":
        return lambda x: FUNCTIONS["NEQ"](x, 0)
    if name == "Cast" and (made.startswith("float") or not given.startswith("float")):
        return FUNCTIONS["Identity"]
    function = FUNCTIONS.get(name) or (LOGICAL.get(name) if made == "bool" else None)
    if function is None or (made == "bool" and name == "Add"):
        raise Unsupported(name)
    return function


@_rule("Elemwise")
def _elemwise(t: Translator, node: Apply, inputs: list[Any]) -> Sequence[Any]:
    found = arrays.entrywise(_function(node.op.scalar_op, node), [t.array(x) for x in inputs])
    if found.vector.number is not None:  # as from `zeros_like`, which may go on to be an index
        return [np.full(found.shape, found.vector.number, node.outputs[0].dtype)]
    return [found]


@_rule("CAReduce")
def _reduce(t: Translator, node: Apply, inputs: list[Any]) -> Sequence[Any]:
    [x], name = inputs, type(node.op.scalar_op).__name__
    axes = range(len(x.shape)) if node.op.axis is None else node.op.axis
    if not x.vector.size:
        return _perform(node, [np.zeros(x.shape, node.inputs[0].dtype)])
    if name == "Add":
        return [arrays.summed(x, axes)]
    if name not in ("AND", "OR"):
        return [arrays.reduced(_function(node.op.scalar_op, node), x, axes)]
    zeros = arrays.summed(Array(equal(x.vector, 0), x.shape), axes)
    each = x.vector.size // zeros.vector.size
    found = equal(zeros.vector, 0) if name == "AND" else FUNCTIONS["LT"](zeros.vector, each)
    return [Array(found, zeros.shape)]


@_rule("CumOp")
def _cumulative(_: Translator, node: Apply, inputs: list[Any]) -> Sequence[Any]:
    [x], axis = inputs, node.op.axis
    if node.op.mode != "add":
        raise Unsupported(str(node.op))
    if axis is None:
        x, axis = Array(x.vector, (x.vector.size,)), 0
    return [arrays.running_sum(x, axis % len(x.shape))]


@_rule("Dot")
def _dot(t: Translator, node: Apply, inputs: list[Any]) -> Sequence[Any]:
    return [arrays.matrix_product(*map(t.array, inputs))]


@_rule("Blockwise")
def _blockwise(t: Translator, node: Apply, inputs: list[Any]) -> Sequence[Any]:
    """An Op over leading axes that all have the length 1, as `@` and `vectorize` leave them."""
    extra = node.op.batch_ndim(node)
    if any(prod(x.shape[:extra]) != 1 for x in inputs):
        raise Unsupported(str(node.op))
    cores = [x.type.clone(shape=x.type.shape[extra:])() for x in node.inputs]
    core = node.op.core_op.make_node(*cores)
    found = t._apply(core, [_reshaped(x, x.shape[extra:]) for x in inputs])
    return [_reshaped(x, (1,) * extra + x.shape) for x in found]


def _reshaped(x: Any, shape: tuple[int, ...]) -> Any:
    return Array(x.vector, shape) if isinstance(x, Array) else np.reshape(x, shape)


@_rule("CheckAndRaise")
def _check(t: Translator, node: Apply, inputs: list[Any]) -> Sequence[Any]:
    """A check that fails gives -inf where PyMC's compiled density does, and else NaN."""
    fine = reduce(multiply, (equal(total(equal(t.array(x).vector, 0)), 0) for x in inputs[1:]))
    if fine.number == 1:
        return inputs[:1]
    failure = -np.inf if getattr(node.op, "can_be_replaced_by_ninf", False) else np.nan
    return [arrays.entrywise(lambda x: select(fine, x, failure), [t.array(inputs[0])])]


def _kernel(t: Translator, node: Apply, inputs: list[Any]) -> Sequence[Any]:
    """One of our own Ops. Its gradient is the graph that its `reverse` builds."""
    op, shapes = node.op, [tuple(x.shape) for x in inputs]
    moving = [k for k, x in enumerate(inputs) if isinstance(x, Array)]
    floats = [*(node.inputs[k] for k in moving), *node.outputs]
    if op.kernel is None or any(x.dtype != "float64" for x in floats):
        raise Unsupported(str(op))

    def pullback(slopes: Sequence[Vector | None]) -> list[Vector | None]:
        # A node of its own, since one input of the graph's node may be a function of another.
        free = op.make_node(*(x.type() for x in node.inputs))
        known = dict(zip([*free.inputs, *free.outputs], [*inputs, *results], strict=True))
        cotangents = [slope and x.type() for slope, x in zip(slopes, free.outputs, strict=True)]
        for cotangent, slope, result in zip(cotangents, slopes, results, strict=True):
            if slope is not None:
                known[cotangent] = Array(slope, result.shape)
        graphs, inner = op.reverse(free.inputs, free.outputs, cotangents), Translator(t.pool, known)
        found = {k: t.array(*inner([graphs[k]])) for k in moving if graphs[k] is not None}
        return [found[k].broadcast(shapes[k]).vector if k in found else None for k in moving]

    arguments = [
        x.shape if isinstance(x, Array) else np.require(x, requirements="C")
        for x in [*inputs, *op.kernel_constants(shapes)]
    ]
    how = Call(op.kernel, arguments, [tuple(s) for s in op.output_shapes(shapes)], pullback)
    found = call(t.pool, how, [inputs[k].vector for k in moving])
    results = [Array(x, shape) for x, shape in zip(found, how.shapes, strict=True)]
    return results
