"""A model's free variables as one flat vector, in the space where the sampler moves."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.compile.ops import ViewOp
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.replace import clone_replace, vectorize_graph
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.graph.traversal import ancestors, graph_inputs
from pytensor.tensor import TensorType, TensorVariable
from pytensor.tensor.random.type import RandomType

from pymc_betagraph.internals.parts import attempt
from pymc_betagraph.internals.pymc_helpers import initial_values, rewrite_pregrad
from pymc_betagraph.numerics.jit import Bools, Floats
from pymc_betagraph.tape.arrays import Array
from pymc_betagraph.tape.program import Program
from pymc_betagraph.tape.translate import Translator
from pymc_betagraph.tape.vectors import Pool, Unsupported, Vector, join

Result = TypeVar("Result")
TAPE = "the tape"


def by_tape(taped: Callable[[], Result], public: Callable[[], Result]) -> Result:
    """The result of `taped`, unless the graph is beyond a tape or a library has changed."""

    def if_supported() -> list[Result]:
        with suppress(Unsupported):
            return [taped()]
        return []

    # A list, so that the public route's own errors are not taken for a change.
    found = attempt(TAPE, if_supported, lambda: [public()])
    return found[0] if found else public()


class Space:
    """The model's unconstrained value variables, end to end.

    `default` is PyMC's own start, but for the variables that `start` gives constrained values.
    Once `tape_failed`, nothing more is asked of a tape, or of its links to the kernels.
    """

    def __init__(self, model: Any, start: dict[TensorVariable, Any] | None = None) -> None:
        self.model, self.tape_failed = model, False
        self.rvs = list(model.free_RVs)
        values = initial_values(model, start or {}, _evaluated)
        self.shapes = {rv: value.shape for rv, value in zip(self.rvs, values, strict=True)}
        offsets = np.cumsum([0, *(value.size for value in values)]).tolist()
        self.slices = dict(zip(self.rvs, (slice(*ends) for ends in pairwise(offsets)), strict=True))
        self.size: int = offsets[-1]
        self.default = _flatten(values)

    def initial_point(self, overrides: dict[TensorVariable, Any]) -> Floats:
        """PyMC's own start, with some variables set to given constrained values."""
        return _flatten(initial_values(self.model, overrides, _evaluated))

    def coordinates(self, rvs: Sequence[TensorVariable]) -> Bools:
        """Which entries of the flat vector belong to these variables."""
        mask = np.zeros(self.size, dtype=bool)
        for rv in rvs:
            mask[self.slices[rv]] = True
        return mask

    def vector(self) -> TensorVariable:
        """A fresh symbolic point."""
        return pt.tensor("x", dtype="float64", shape=(self.size,))

    def at(self, graphs: Sequence[TensorVariable], x: TensorVariable) -> list[TensorVariable]:
        """Restate graphs of the value variables as functions of the vector `x`.

        Data and dimensions become constants, so that R and C are computed once, when compiling.
        """
        replacements = {
            shared: _frozen(shared)
            for shared in graph_inputs(graphs)
            if isinstance(shared, SharedVariable) and hasattr(shared.type, "dtype")
        }
        for rv, shape in self.shapes.items():
            value, parameter = self.model.rvs_to_values[rv], x[self.slices[rv]].reshape(shape)
            replacements[value] = _like(value, parameter.astype(value.dtype))
        return _as_tensors(clone_replace(list(graphs), replacements, rebuild_strict=False))

    def translated(self, graphs: Sequence[TensorVariable]) -> tuple[Vector, list[Array]]:
        """A point, and graphs of the value variables as a tape's expressions of it."""
        point = Array(Pool().make("point", self.size), (self.size,))
        if any(map(_has_dims, ancestors(graphs))):
            x = self.vector()
            graphs, given = self.at(graphs, x), {x: point}
        else:
            values, positions = self.model.rvs_to_values, point.positions()
            given = {
                values[rv]: point.at(positions[self.slices[rv]].reshape(shape))
                for rv, shape in self.shapes.items()
            }
        translator = Translator(point.vector.pool, given)
        return point.vector, [translator.array(x) for x in translator(graphs)]

    def outputs(self, variables: Sequence[Any]) -> Callable[[Floats], list[np.ndarray]]:
        """A function from points, one per row, to the variables' values at each."""
        graphs = self.model.replace_rvs_by_values(list(variables))
        if self.tape_failed:
            return self._vectorised(graphs)
        return by_tape(lambda: self._taped(graphs), lambda: self._vectorised(graphs))

    def _taped(self, graphs: Sequence[Any]) -> Callable[[Floats], list[np.ndarray]]:
        point, arrays = self.translated(graphs)
        joined = join(point.pool, [x.vector for x in arrays])
        program = Program(point, point.pool.constant(0), joined)
        ends = np.cumsum([x.vector.size for x in arrays])

        def evaluate(points: Floats) -> list[np.ndarray]:
            parts = np.split(np.array([program(x)[1] for x in points]), ends[:-1], axis=1)
            return [
                part.reshape(len(points), *x.shape).astype(graph.dtype, copy=False)
                for part, x, graph in zip(parts, arrays, graphs, strict=True)
            ]

        return evaluate

    def _vectorised(self, graphs: Sequence[Any]) -> Callable[[Floats], list[np.ndarray]]:
        x, points = self.vector(), pt.tensor(dtype="float64", shape=(None, self.size))
        graphs = self.at(graphs, x)
        batched = [
            pt.broadcast_to(value, (points.shape[0], *value.shape))
            if value.ndim == g.ndim
            else value
            for g, value in zip(graphs, vectorize_graph(graphs, {x: points}), strict=True)
        ]
        return pm.compile([points], batched, mode="FAST_COMPILE", on_unused_input="ignore")

    def gradient_graph(self, scalar: TensorVariable) -> tuple[TensorVariable, list[TensorVariable]]:
        """A symbolic point, and at it a graph of the value variables and its gradient."""
        x = self.vector()
        value = rewrite_pregrad(self.at([scalar], x)[0])
        return x, [value, pt.grad(value, x, disconnected_inputs="ignore")]

    def with_gradient(self, scalar: TensorVariable) -> Callable[[Floats], tuple[float, Floats]]:
        """A graph of the value variables and its gradient, as a function of a point.

        It is interpreted: an optimiser calls it too seldom to repay compiling.
        """
        x, graphs = self.gradient_graph(scalar)
        function = pm.compile([x], graphs, mode="FAST_COMPILE")

        def evaluate(point: Floats) -> tuple[float, Floats]:
            with np.errstate(all="ignore"):
                value, gradient = function(point)
            return float(value), gradient

        return evaluate


def _evaluated(graphs: Sequence[Any]) -> list[np.ndarray]:
    """The values of graphs that have no inputs."""
    graphs = _as_tensors(graphs)

    def by_pytensor() -> list[np.ndarray]:
        return pm.compile([], graphs, mode="FAST_COMPILE", random_seed=0)()

    if any(isinstance(x.type, RandomType) for x in graph_inputs(graphs)):
        return by_pytensor()
    return by_tape(lambda: [np.asarray(x) for x in Translator(Pool(), {})(graphs)], by_pytensor)


def _has_dims(variable: Any) -> bool:
    """Whether a variable comes from `pymc.dims`."""
    return hasattr(variable.type, "dims")


def _like(variable: Any, tensor: TensorVariable) -> Any:
    if not _has_dims(variable):
        return tensor
    from pytensor.xtensor import as_xtensor

    return as_xtensor(tensor, dims=variable.type.dims)


def _frozen(shared: Any) -> Any:
    if isinstance(shared.type, TensorType) or _has_dims(shared):
        return _like(shared, pt.constant(shared.get_value(), dtype=shared.dtype))
    return shared.type.make_constant(shared.get_value())


def _as_tensors(graphs: Sequence[Any]) -> list[TensorVariable]:
    """The graphs without named dimensions, whose Ops cannot be evaluated or differentiated."""
    if not any(map(_has_dims, ancestors(graphs))):
        return list(graphs)
    plain = clone_replace([graph.values if _has_dims(graph) else graph for graph in graphs])
    return rewrite_graph(rewrite_graph(plain, [], custom_rewrite=_without_views), ["lower_xtensor"])


@in2out
@node_rewriter([ViewOp])
def _without_views(_: Any, node: Any) -> Any:
    """A Deterministic is a view, which would keep a conversion from the one that undoes it."""
    return node.inputs


def _flatten(values: Sequence[np.ndarray]) -> Floats:
    return np.concatenate([np.zeros(0), *(np.ravel(value) for value in values)], dtype=float)
