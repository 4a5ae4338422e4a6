"""Solve the paper's model, and turn the solver's verdict into an estimate or an error."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pymc_betagraph.errors import ConvergenceError, InputError, NoEstimateError
from pymc_betagraph.graph.graph import Graph, describe_size, edge_list
from pymc_betagraph.ml.estimate import name_nodes
from pymc_betagraph.ml.paper.bias import relative_bias
from pymc_betagraph.ml.paper.estimate import PaperEstimate
from pymc_betagraph.ml.paper.solver_input import problem_of
from pymc_betagraph.numerics import solver
from pymc_betagraph.numerics.censoring import refuse_censored
from pymc_betagraph.numerics.jit import Floats


def fit_paper(
    graph: Graph,
    *,
    method: str = "accelerated",
    tol: float = solver.DEFAULT_TOL,
    max_iter: int = solver.DEFAULT_MAX_ITER,
    correct_bias: bool = False,
    errors: str | None = None,
    offset: Floats | None = None,
) -> PaperEstimate:
    """The ML estimate of every node's a and b."""
    if method == "plain":
        refuse_censored(graph.statistics.censored, "The plain iteration", "Use the default method")
    if errors == "robust":
        edge_list(graph, 'errors="robust"')
    t, parts = problem = problem_of(graph, offset)
    solution = solver.solve(t, parts, method == "plain", float(tol), int(max_iter), np.empty(0))
    found = solution.status == solver.CONVERGED
    if not found.all():
        _raise_for_failure(graph, solution, method)
    maximum = np.where(found, solution.theta, np.nan)
    estimate = PaperEstimate(
        graph=graph,
        theta=maximum * np.exp(-relative_bias(graph, maximum, parts)) if correct_bias else maximum,
        maximum=maximum,
        offset=offset,
        iterations=int(solution.iterations),
        errors=errors or "model",
        method=method,
        bias_corrected=correct_bias,
    )
    estimate.__dict__["problem"] = problem  # spares the errors a second search for components
    return estimate


def _raise_for_failure(graph: Graph, solution: solver.Solution, method: str) -> None:
    status = solution.status
    if (status == solver.INFEASIBLE).any():
        raise InputError(
            "No graph has these statistics: no weights between 0 and 1 give the sums behind "
            f"{name_nodes(graph, status == solver.INFEASIBLE)}. Check that R and C come from the "
            "same weights, with one divisor, and that `edges` holds the pairs that were summed."
        )
    if (status == solver.OUT_OF_STEPS).any():
        remedy = "Use the default method, or raise" if method == "plain" else "Raise"
        a, b = np.split(solution.theta, [len(graph.senders)])
        raise ConvergenceError(
            f"The {method} solver did not reach its tolerance in {solution.iterations:,} steps, "
            f"at {name_nodes(graph, status == solver.OUT_OF_STEPS)}. {remedy} max_iter; or "
            "loosen tol, since rounding limits the accuracy when both a and b pass about 1e6. "
            "The last iterate is on this error, as .a and .b.",
            pd.Series(a, graph.senders.rename("node"), name="a"),
            pd.Series(b, graph.receivers.rename("node"), name="b"),
            iterations=int(solution.iterations),
        )
    if not (status == solver.CONVERGED).any():
        raise NoEstimateError(
            f"No node has an ML estimate in this graph of {describe_size(graph)}: the likelihood "
            "grows without bound. That happens when a sender's and a receiver's number can match "
            "every weight exactly, as with two nodes, a tree of edges or a constant matrix. "
            "Supply more edges per node, with weights that vary."
        )
