"""The random variable, built from PyTensor's own so that every backend can draw from it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pymc import SymbolicRandomVariable
from pytensor.graph.replace import vectorize_graph
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.basic import ExponentialRV, GammaRV, NormalRV

from pymc_betagraph.distribution.layout import Layout, check_weights
from pymc_betagraph.distribution.shapes import with_fixed_nodes
from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.internals.pymc_helpers import (
    normalize_rng_param,
    normalize_size_param,
    rv_size_is_none,
)
from pymc_betagraph.numerics.jit import Bools, Floats, Ints
from pymc_betagraph.ops.incomplete import LogOddsAt

MOST_DRAWN_EDGES = 5_000_000


class Parameters(NamedTuple):
    """The variable's parameters. Those that the user left out are None."""

    a: Any
    b: Any
    offset: Any = None
    rho: Any = None
    phi: Any = None

    def given(self) -> dict[str, Any]:
        """Those that are there, by name."""
        return {name: x for name, x in self._asdict().items() if x is not None}


class GraphRV(SymbolicRandomVariable):
    """Weights in the form that `layout` gives. `given` names the inputs after the size.

    A subclass says what its family's weights may be, and how they are drawn.
    """

    family: ClassVar[str]
    own_units: ClassVar[bool]
    default_dtype: ClassVar[str]

    def __init__(
        self, *args: Any, layout: Layout, dtype: str, given: Sequence[str], **kwargs: Any
    ) -> None:
        self.layout, self.dtype, self.given = layout, dtype, tuple(given)
        # The offset's axes have names of their own, since they may broadcast.
        core, offset = ("(n,m)", "(i,j)") if layout.form == "matrix" else ("(k)", "(i)")
        axes = Parameters("(n)", "(m)", offset, "()", "()")
        cores = ",".join(getattr(axes, name) for name in given)
        kwargs["extended_signature"] = f"[rng],[size],{cores}->[rng],{core}"
        super().__init__(*args, **kwargs)

    @staticmethod
    def checked_graph(graph: Graph) -> Graph:
        """The graph with weights of this family, or an error."""
        raise NotImplementedError

    @staticmethod
    def check_matrix(weights: Floats, mask: Bools) -> None:
        """Refuse a weight on an edge that this family cannot have."""
        raise NotImplementedError

    @staticmethod
    def draw(parameters: Parameters, layout: Layout, dtype: str, rng: Any) -> tuple[Any, Any]:
        """The next random state, and the weights."""
        raise NotImplementedError

    @classmethod
    def build(
        cls,
        *values: Any,
        layout: Layout,
        given: Sequence[str],
        dtype: str | None = None,
        size: Any = None,
        rng: Any = None,
    ) -> TensorVariable:
        """Build the random variable."""
        inputs = [normalize_rng_param(rng), normalize_size_param(size), *map(pt.as_tensor, values)]
        # a and b may be one variable, and an inner graph needs distinct inputs.
        rng, size, *own = inner = [*inputs[:2], *(x.type() for x in inputs[2:])]
        parameters = Parameters(**{k: x.astype("float64") for k, x in zip(given, own, strict=True)})
        dtype = dtype or cls.default_dtype
        outputs = cls.draw(_with_batch(parameters, size, layout), layout, dtype, rng)
        op = cls(inputs=inner, outputs=[*outputs], layout=layout, dtype=dtype, given=given)
        return op(*inputs)

    def named(self, values: Sequence[Any]) -> Parameters:
        """The inputs after the size, by name."""
        return Parameters(**dict(zip(self.given, values, strict=True)))

    def rv_op(self, *values: Any, size: Any = None, rng: Any = None) -> TensorVariable:
        """The same variable on other inputs, as when PyMC resizes it."""
        settings: Any = {"layout": self.layout, "dtype": self.dtype, "given": self.given}
        return self.build(*values, size=size, rng=rng, **settings)


class BetaGraphRV(GraphRV):
    """Weights between 0 and 1."""

    name = "BetaGraph"
    _print_name = ("BetaGraph", "\\operatorname{BetaGraph}")
    family, own_units, default_dtype = "beta", False, "float64"
    check_matrix = staticmethod(check_weights)

    @staticmethod
    def checked_graph(graph: Graph) -> Graph:
        if graph.own_units:
            raise InputError(
                "BetaGraph needs weights between 0 and 1, but the graph keeps its table's own "
                'units. Convert it with as_graph(graph, boundary="exclude"), or use BetaCounts.'
            )
        return graph

    @staticmethod
    def draw(parameters: Parameters, layout: Layout, dtype: str, rng: Any) -> tuple[Any, Any]:
        return _draw(parameters, layout, dtype, rng)


def _with_batch(parameters: Parameters, size: Any, layout: Layout) -> Parameters:
    """Give a the whole batch, so that each of its elements gets draws of its own."""
    a, b, offset, rho, _ = parameters
    if not rv_size_is_none(size):
        a, b = (pt.broadcast_to(x, (*size, x.shape[-1])) for x in (a, b))
    for x, core in ((offset, 2 if layout.form == "matrix" else 1), (rho, 0)):
        if x is not None and x.ndim > core:
            a = a + pt.zeros_like(x).sum(tuple(range(-core, 0)))[..., None]
    return parameters._replace(a=a, b=b)


def sum_by_node(values: TensorVariable, nodes: Ints, n: int) -> TensorVariable:
    """Add up the last axis by node."""
    one = pt.tensor(dtype="float64", shape=(len(nodes),))
    return vectorize_graph(pt.constant(np.zeros(n))[nodes].inc(one), {one: values})


def inside(weights: TensorVariable, dtype: str) -> TensorVariable:
    """Round to `dtype`, but to the nearest normal float inside (0, 1), which has a density."""
    limits = np.finfo(dtype)
    return pt.clip(weights, np.float64(limits.tiny), 1 - np.float64(limits.epsneg)).astype(dtype)


def _draw(
    parameters: Parameters, layout: Layout, dtype: str, rng: Any
) -> tuple[Any, TensorVariable]:
    a, b, offset, rho, _ = parameters
    a, b = with_fixed_nodes(a, b, layout.edges)
    offset = 0 if offset is None else offset
    if layout.form == "matrix":
        shapes = a[..., :, None], b[..., None, :]
        rng, odds = _log_odds(*shapes, rng) if rho is None else _joined(*shapes, rho, layout, rng)
        weights = inside(pt.sigmoid(odds + offset), dtype)
        return rng, pt.where(layout.mask(a.shape[-1]), weights, np.zeros((), dtype))
    if layout.form == "vector":
        (rows, cols), (low, high) = layout.ends, layout.data.limits
        shapes = a[..., rows], b[..., cols]
        rng, odds = _log_odds(*shapes, rng) if rho is None else _joined(*shapes, rho, layout, rng)
        odds += offset
        weights = pt.where(pt.sigmoid(odds) < low, 0, inside(pt.sigmoid(odds), dtype))
        return rng, pt.where(pt.sigmoid(-odds) < high, 1, weights)

    edges = layout.data.statistics.edges
    drawable = edges.n_edges <= MOST_DRAWN_EDGES and not len(edges.censored.rows)
    *ends, counts = edges.listed() if drawable else np.zeros((3, 2), np.int64)
    rows, cols = (np.repeat(end, np.maximum(counts, 1)) for end in ends)
    rng, odds = _log_odds(a[..., rows], b[..., cols], rng)
    R = sum_by_node(-pt.softplus(-odds), rows, edges.shape[0])
    C = sum_by_node(-pt.softplus(odds), cols, edges.shape[1])
    refusal = CheckAndRaise(
        InputError,
        f"Statistics are drawn only for uncensored graphs of up to {MOST_DRAWN_EDGES:,} edges. "
        "Leave this variable out with var_names=.",
    )
    statistics = pt.concatenate([R, C], axis=-1)
    # The condition depends on the draw so that it fails when drawn, not when compiled.
    return rng, statistics if drawable else refusal(statistics, pt.all(statistics > 0))


def log_gamma(shape: TensorVariable, rng: Any) -> tuple[Any, TensorVariable]:
    """The logs of gamma variates, which do not underflow at small shapes."""
    rng, gamma = GammaRV(dtype="float64").make_node(rng, None, shape + 1, 1.0).outputs
    rng, boost = ExponentialRV(dtype="float64").make_node(rng, None, 1 / shape).outputs
    return rng, pt.log(gamma) - boost


def _log_odds(a: TensorVariable, b: TensorVariable, rng: Any) -> tuple[Any, TensorVariable]:
    """ln(w / (1 - w))."""
    a, b = pt.broadcast_arrays(a, b)
    rng, above = log_gamma(a, rng)
    rng, below = log_gamma(b, rng)
    return rng, above - below


def _joined(a: Any, b: Any, rho: Any, layout: Layout, rng: Any) -> tuple[Any, TensorVariable]:
    """The log-odds at normal residuals. Of two opposite edges, the later follows the earlier."""
    a, b = pt.broadcast_arrays(a, b)
    rng, z = NormalRV(dtype="float64").make_node(rng, None, pt.zeros_like(a), 1.0).outputs
    return rng, LogOddsAt().of(with_flow_back(z, rho, layout), a, b)


def with_flow_back(z: Any, rho: Any, layout: Layout) -> TensorVariable:
    """From independent normals, those in which two opposite edges correlate by rho."""
    if layout.form == "matrix":
        nodes = pt.arange(z.shape[-1])
        back, rho = z.mT, rho[..., None, None] * (nodes[:, None] > nodes)
    else:
        follows = (layout.reverse >= 0) & (layout.reverse < np.arange(len(layout.reverse)))
        back, rho = z[..., layout.reverse], rho[..., None] * follows
    return rho * back + pt.sqrt((1 - rho) * (1 + rho)) * z
