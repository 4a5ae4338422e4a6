"""A model's log-density and its gradient as one native function, for the optimiser and nutpie.

The function finds its arrays through a table of addresses and lengths, and so holds nothing of
the data. A built-in model's is kept on disk under the fingerprint of its graph.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Sequence
from functools import cache
from hashlib import sha256
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numba.extending import intrinsic, overload
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.graph.traversal import applys_between
from pytensor.link.numba.cache import compile_numba_function_src
from pytensor.link.numba.dispatch.basic import (
    numba_funcify,
    numba_funcify_and_cache_key,
    numba_typify,
)
from pytensor.link.utils import fgraph_to_python
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.basic import Split
from pytensor.tensor.shape import SpecifyShape

from pymc_betagraph import ops
from pymc_betagraph.compat.internals import compile_pymc, rewrite_pregrad
from pymc_betagraph.compat.samplers import LOGP_SIGNATURE, nutpie_model
from pymc_betagraph.numerics.jit import Floats, Ints, source_hash, subroutine, summing_subroutine
from pymc_betagraph.ops.base import BackendOp
from pymc_betagraph.sampling.geometry import Whitening
from pymc_betagraph.sampling.lifting import Lifted, as_it_is, lift
from pymc_betagraph.sampling.space import Space

_FROM_PYTHON = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)
_ENTRY = """
def log_density(size, z, gradient, logp, data):
    table = carray(data, {length}, np.int64)
    centre, scale, basis, gains = {frame}
    x, slope = np.empty(len(centre)), carray(gradient, len(centre))
    to_x(carray(z, len(x)), centre, scale, basis, gains, x)
    arguments = ({arguments},)
    try:
        found = graph(*arguments)
    except Exception:
        return 1
    logp[0] = found[0].item()
    {store}
    return to_slope(logp[0], x, scale, basis, gains, slope)
"""

_loaded: dict[str, Any] = {}


class Compiled:
    """The log-density of a model's `Space`. Calling it at a point gives the gradient too."""

    def __init__(self, space: Space, *, built_in: bool) -> None:
        parameters = space.parameters()
        [logp] = space.at_parameters([space.model.logp()], parameters)
        lifted = (lift if built_in else as_it_is)(logp, parameters)
        self.native, self.values, self.space = _native(lifted), lifted.values, space
        nothing = np.zeros((0, space.size))
        same = Whitening(np.zeros(space.size), np.ones(space.size), nothing, np.zeros(0))
        self._in_own_space = self.through(same)

    def __call__(self, x: Floats) -> tuple[float, Floats]:
        return self._in_own_space(x)

    def through(self, frame: Whitening) -> Whitened:
        """The same density as a function of z, which `frame` maps to the model's space."""
        arrays = [*(np.ascontiguousarray(part, dtype=float) for part in frame), *self.values]
        places = [(array.ctypes.data, *array.shape) for array in arrays]
        for rv, shape in self.space.shapes.items():
            places.append((self.space.slices[rv].start, self.space.slices[rv].stop, *shape))
        table = np.array([number for place in places for number in place], dtype=np.int64)
        return Whitened(self.native, table, arrays)


class Whitened:
    """The native function with its table, and the arrays that the table points to."""

    def __init__(self, native: Any, table: Ints, arrays: list[np.ndarray]) -> None:
        self.native, self.table, self.arrays = native, table, arrays
        self.size, self._function = len(arrays[0]), _FROM_PYTHON(native.address)

    def __call__(self, z: Floats) -> tuple[float, Floats]:
        z, out = np.ascontiguousarray(z, dtype=float), np.full(self.size + 1, np.nan)
        if z.shape != (self.size,):
            raise ValueError(f"The point has the shape {z.shape}, not ({self.size},).")
        start = out.ctypes.data
        self._function(self.size, z.ctypes.data, start + 8, start, self.table.ctypes.data)
        return float(out[0]), out[1:]

    def for_nutpie(self) -> Any:
        """A model whose chains start at their own z in [-1, 1]. It needs `self` to stay alive."""

        def start(seed: int) -> Floats:
            return np.random.default_rng(seed).uniform(-1, 1, self.size)

        return nutpie_model(self.native, self.table, self, self.size, start)


def _native(lifted: Lifted) -> Any:
    """Compile the function, or load it. Loading skips PyTensor's gradient and rewrites too."""
    source, key = _source(lifted), _key(lifted)
    if key in _loaded:
        return _loaded[key]
    names = {"np": np, "carray": numba.carray, "pointer": _pointer, "store": _store}
    names["__name__"] = __name__  # Numba imports this module when it loads the code
    names |= {"to_x": _to_x, "to_slope": _to_slope, "graph": _on_demand(lifted)}
    function = compile_numba_function_src(source, "log_density", names, cache_key=key)
    on_disk = key is not None and pytensor.config.numba__cache
    native = numba.cfunc(LOGP_SIGNATURE, cache=on_disk, error_model="numpy")(function)
    return native if key is None else _loaded.setdefault(key, native)


def _key(lifted: Lifted) -> str | None:
    if lifted.fingerprint is None:
        return None
    # This also loads the kernels that cached code calls. Their gradients call no others.
    kernels = {
        numba_funcify_and_cache_key(node.op, node=node)[1]
        for node in applys_between([], [lifted.logp])
        if isinstance(node.op, BackendOp)
    }
    settings = pytensor.config.floatX, pytensor.config.numba__fastmath
    parts = lifted.fingerprint, sorted(kernels), settings, _code_version()
    return sha256(repr(parts).encode()).hexdigest()


@cache
def _code_version() -> list[str]:
    """All else that decides what a graph compiles to."""
    modules = [f"{ops.__name__}.{path.stem}" for path in Path(ops.__file__).parent.glob("*.py")]
    return [*map(version, ["pytensor", "pymc"]), *map(source_hash, [__name__, *sorted(modules)])]


def _on_demand(lifted: Lifted) -> Callable[..., Any]:
    """A function that Numba code can call, and that PyTensor builds only if Numba must compile."""

    def graph(*_: Any) -> Any:
        raise NotImplementedError("This exists only in compiled code.")

    build = cache(lambda: _with_gradient(lifted))
    if lifted.fingerprint is None:
        build()  # so that an error in a user's model is not wrapped in one of Numba's
    options = {"fastmath": False, "error_model": "numpy"}
    overload(graph, strict=False, jit_options=options)(lambda *_: build())
    return graph


def _with_gradient(lifted: Lifted) -> Any:
    logp = rewrite_pregrad(lifted.logp)
    slopes = pt.grad(logp, lifted.parameters, disconnected_inputs="ignore")
    outputs = [logp.astype("float64"), *(slope.astype("float64").ravel() for slope in slopes)]
    outputs = rewrite_graph(outputs, [], custom_rewrite=_split_by_slices)
    with pm.Model(model=None):  # the caller's model may have turned off the checks of bounds
        function = compile_pymc(
            [*lifted.data, *lifted.parameters], outputs, mode="NUMBA", on_unused_input="ignore"
        )
    fgraph = function.maker.fgraph
    return numba_funcify(fgraph).py_func if lifted.fingerprint is None else _lean(fgraph)


def _lean(fgraph: Any) -> Any:
    """A built-in graph's Python function. It is cached whole, so its Ops skip their own caches."""
    # Bounds have become switches by now. The checks left compare lengths that we know to agree.
    for node in fgraph.toposort():
        if isinstance(node.op, CheckAndRaise) and node in fgraph.apply_nodes:
            fgraph.replace(node.outputs[0], node.inputs[0])
    made: dict[Any, Any] = {}

    def convert(op: Any, node: Any, **options: Any) -> Any:
        if isinstance(op, SpecifyShape):
            return _unchecked
        function, key = numba_funcify_and_cache_key(op, node=node, **options)
        # A key names a function only together with the types of its arguments.
        same = key, *(x.type for x in node.inputs)
        return function if key is None else made.setdefault(same, function)

    return fgraph_to_python(fgraph, convert, type_conversion_fn=numba_typify)


@subroutine
def _unchecked(value: Any, *_: Any) -> Any:
    return value


@in2out
@node_rewriter([Split])
def _split_by_slices(_: Any, node: Any) -> Any:
    """The gradient of a stacked on b. Numba takes seconds to compile a general split."""
    whole, lengths = node.inputs[0], node.inputs[-1]
    if whole.ndim != 1 or len(node.outputs) != 2:
        return None
    return [whole[: lengths[0]], whole[lengths[0] :]]


def _source(lifted: Lifted) -> str:
    """The function's text. It reads the table in the order in which `through` writes it."""
    position = count()

    def entries(number: int) -> str:
        return "".join(f"table[{next(position)}], " for _ in range(number))

    def array(dtype: str, ndim: int) -> str:
        return (
            f"carray(pointer({entries(1)}), ({entries(ndim)}), np.{np.dtype(dtype).type.__name__})"
        )

    frame = [array("float64", ndim) for ndim in (1, 1, 2, 1)]
    arguments, store = [array(x.dtype, x.ndim) for x in lifted.data], []
    for k, parameter in enumerate(lifted.parameters, 1):
        part = f"x[table[{next(position)}] : table[{next(position)}]]"
        shape = entries(parameter.ndim)
        arguments.append(part if parameter.ndim == 1 else f"{part}.reshape(({shape}))")
        store.append(f"store(found[{k}], {part.replace('x', 'slope')})")
    parts: dict[str, Sequence[str]] = {"frame": frame, "arguments": arguments}
    text = {name: ", ".join(part) for name, part in parts.items()}
    return _ENTRY.format(length=next(position), store="; ".join(store), **text)


@intrinsic
def _pointer(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(numba.types.voidptr))

    return numba.types.voidptr(address), generate


@summing_subroutine
def _store(values: Floats, out: Floats) -> None:
    for k in range(len(out)):
        out[k] = values[k]


@summing_subroutine
def _stretch(z: Floats, basis: Floats, gains: Floats, out: Floats) -> None:
    """`Whitening.stretch`."""
    for k in range(len(z)):
        out[k] = z[k]
    for row in range(len(gains)):
        length = 0.0
        for k in range(len(z)):
            length += basis[row, k] * z[k]
        for k in range(len(z)):
            out[k] += gains[row] * length * basis[row, k]


@summing_subroutine
def _to_x(
    z: Floats, centre: Floats, scale: Floats, basis: Floats, gains: Floats, x: Floats
) -> None:
    _stretch(z, basis, gains, x)
    for k in range(len(x)):
        x[k] = x[k] * scale[k] + centre[k]


@summing_subroutine
def _to_slope(
    logp: float, work: Floats, scale: Floats, basis: Floats, gains: Floats, slope: Floats
) -> int:
    """Turn the gradient by x into that by z. Returns 1 if anything is not finite, and else 0."""
    finite = abs(logp) < np.inf
    for k in range(len(slope)):
        work[k] = slope[k] * scale[k]
        finite &= abs(work[k]) < np.inf
    _stretch(work, basis, gains, slope)
    return 0 if finite else 1
