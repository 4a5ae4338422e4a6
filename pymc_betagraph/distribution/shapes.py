"""Sizes, checked while the model is built and not inside the sampler."""

from __future__ import annotations

from typing import Any

import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from pytensor.graph.basic import Variable
from pytensor.graph.replace import clone_replace
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.graph.traversal import ancestors, explicit_graph_inputs
from pytensor.tensor import TensorVariable

from pymc_betagraph.errors import InputError
from pymc_betagraph.internals.pymc_helpers import constant_fold
from pymc_betagraph.numerics.edges import EdgeSet
from pymc_betagraph.ops.base import LengthCheck

# For graphs that run once or a few times, where compiling would take longer than it saves.
INTERPRETED = Mode(linker="py", optimizer=None)

Shape = tuple[int | None, int | None]


def present_value(length: Any) -> int | None:
    """A length as the model's data and coordinates now stand, or None if it is purely symbolic."""
    if isinstance(length, Variable):
        [length] = constant_fold([_without_dims(length)], raise_not_constant=False)
    if isinstance(length, Variable):
        unknown = any(True for _ in explicit_graph_inputs(length))
        return None if unknown else int(length.eval(mode=INTERPRETED))
    return int(length)


def _without_dims(length: Variable) -> Variable:
    """The Ops of `pymc.dims` do not know their shapes, and would be run to find them."""
    if not any(hasattr(x.type, "dims") for x in ancestors([length])):
        return length
    return rewrite_graph(clone_replace(length), include=("lower_xtensor",), clone=False)


def axis_length(x: TensorVariable, axis: int) -> int | None:
    """The present length of one axis. A scalar has none."""
    return (x.type.shape[axis] or present_value(x.shape[axis])) if x.ndim else None


def agreed_shape(claims: dict[str, Shape]) -> Shape:
    """The numbers of senders and receivers, on which every source that has a say must agree."""
    agreed: list[int | None] = []
    for side, role in enumerate(("senders", "receivers")):
        known = {source: claim[side] for source, claim in claims.items() if claim[side] is not None}
        if len(set(known.values())) > 1:
            listed = ", ".join(f"{size} in `{source}`" for source, size in known.items())
            raise InputError(
                f"The numbers of {role} disagree: {listed}. `a` needs one value per sender (row) "
                "and `b` one per receiver (column), along the last axis."
            )
        agreed.append(next(iter(known.values()), None))
    return agreed[0], agreed[1]


def as_vectors(a: TensorVariable, b: TensorVariable, shape: Shape) -> list[TensorVariable]:
    """Give a scalar parameter one entry per node. Without another hint the graph is square."""
    vectors = []
    for x, other, length in ((a, b, shape[0] or shape[1]), (b, a, shape[1] or shape[0])):
        if not x.ndim and length is None and not other.ndim:
            raise InputError("With scalar `a` and `b`, give the graph's size as shape=(n, n).")
        vectors.append(x if x.ndim else pt.full((length or other.shape[-1],), x, dtype=x.dtype))
    return vectors


def with_fixed_nodes(a: Any, b: Any, edges: EdgeSet | None) -> tuple[Any, Any]:
    """a and b, which raise an error if their lengths come to differ from those of the edges."""
    if edges is None:
        return a, b
    check = LengthCheck(
        InputError,
        "The lengths of `a` and `b` no longer match the BetaGraph's senders and receivers. A Graph "
        "and `edges=` fix the nodes, and pm.set_data cannot change them. Build a new model.",
    )
    a, b = (
        x if x.type.shape[-1] == n else _with_length(check(x, pt.eq(x.shape[-1], n)), n)
        for x, n in zip((a, b), edges.shape, strict=True)
    )
    return a, b


def _with_length(x: TensorVariable, length: int) -> TensorVariable:
    return pt.specify_shape(x, (*[None] * (x.ndim - 1), length))
