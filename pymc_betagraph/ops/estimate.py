"""The maximum-likelihood estimate as an Op, with its implicit-function gradient."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, Literal

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from pymc_betagraph.compat import Optional
from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.statistics import as_edge_set, read_edge_set
from pymc_betagraph.numerics import solver
from pymc_betagraph.numerics.censoring import refuse_censored
from pymc_betagraph.numerics.components import Components, split_components
from pymc_betagraph.numerics.edges import Censored, EdgeSet
from pymc_betagraph.numerics.jit import Floats
from pymc_betagraph.ops.base import EdgeOp, SymmetricOp, stack_sides, unstack_sides


@lru_cache(maxsize=4)
def components(edges: EdgeSet) -> Components:
    """The components of an edge set, kept between an Op's calls."""
    return split_components(edges, Censored.none())


class MLEstimate(EdgeOp):
    """t → the estimate, each node's status in the solver, and the steps taken."""

    __props__ = ("edges", "method", "tol", "max_iter")
    gufunc_signature = "(k)->(k),(k),()"

    def __init__(
        self,
        edges: EdgeSet | None,
        method: str = "accelerated",
        tol: float = solver.DEFAULT_TOL,
        max_iter: int = solver.DEFAULT_MAX_ITER,
    ) -> None:
        super().__init__(edges)
        self.method, self.tol, self.max_iter = method, float(tol), int(max_iter)

    def compute(self, *vectors: Floats) -> Sequence[Any]:
        [t] = vectors
        parts, plain = components(self.edge_set(len(t))), self.method == "plain"
        theta, status, steps = solver.solve(t, parts, plain, self.tol, self.max_iter, np.empty(0))
        return np.where(status == solver.CONVERGED, theta, np.nan), status, steps

    def output_types(self, length: int | None) -> list[TensorVariable]:
        status = pt.tensor(dtype="int64", shape=(length,))
        return [*super().output_types(length), status, pt.lscalar()]

    def output_shapes(self, shapes: Sequence[Any]) -> list[Any]:
        return [shapes[0], shapes[0], ()]

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[True, False, False]]

    # The estimate solves ∇Z(theta) = t, so its Jacobian is the inverse information, both ways.
    def reverse(self, inputs: Any, outputs: Any, cotangents: Optional) -> Optional:
        return [InformationSolve(self.edges)(outputs[0], cotangents[0])]

    def forward(self, inputs: Any, outputs: Any, tangents: Optional) -> Optional:
        return [InformationSolve(self.edges)(outputs[0], tangents[0]), None, None]


class InformationSolve(SymmetricOp):
    """theta, v → the inverse Fisher information times v, component by component."""

    def compute(self, *vectors: Floats) -> Sequence[Any]:
        theta, v = vectors
        return [solver.solve_information(theta, v, components(self.edge_set(len(theta))))]


def ml_estimate(
    R: Any,
    C: Any,
    *,
    edges: Any = None,
    method: Literal["accelerated", "plain"] = "accelerated",
    tol: float = solver.DEFAULT_TOL,
    max_iter: int = solver.DEFAULT_MAX_ITER,
) -> tuple[TensorVariable, TensorVariable]:
    """The ML estimate as a symbolic function of the statistics, differentiable in both.

    The derivative is one solve with the Fisher information. A component that has no estimate,
    or whose solve fails, is NaN in value and gradient and leaves the others alone.

    Parameters
    ----------
    R, C : tensor_like
        The sums of ln w by sender and of ln(1 - w) by receiver. Leading axes are a batch.
    edges : array_like or sparse matrix, optional
        Which pairs the sums cover. The default is all i ≠ j, or all pairs if `R` and `C` are
        known to differ in length.
    method, tol, max_iter
        As in `fit_ml`.

    Returns
    -------
    a, b : TensorVariable

    Examples
    --------
    >>> import pytensor.tensor as pt
    >>> graph = bg.load_example("austria")
    >>> R = pt.as_tensor(graph.statistics.R)
    >>> a, b = bg.ml_estimate(R, graph.statistics.C)
    >>> np.allclose(a.eval(mode="FAST_COMPILE"), bg.fit_ml(graph).a)
    True
    >>> pt.grad(a[0], R).eval(mode="FAST_COMPILE").shape
    (9,)
    """
    solver.check_options(method, tol, max_iter)
    R, C = pt.as_tensor_variable(R), pt.as_tensor_variable(C)
    if not R.ndim or not C.ndim:
        raise InputError("R and C must be vectors with one sum per node, not scalars.")
    n, m = R.type.shape[-1], C.type.shape[-1]
    if edges is not None:
        edges = read_edge_set(edges)
        refuse_censored(edges.censored, "ml_estimate", "Use fit_ml")
        edges = as_edge_set(edges, (n or edges.shape[0], m or edges.shape[1]))
    elif n and m and n != m:
        edges = as_edge_set(None, (n, m))
    theta = MLEstimate(edges, method, tol, max_iter).batched(stack_sides(R, C, edges))[0]
    return unstack_sides(theta, edges)
