"""Solve the gravity model, and turn the solver's verdict into an estimate or an error."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pymc_betagraph.design.formula import Formula
from pymc_betagraph.design.matrix import Design
from pymc_betagraph.errors import ConvergenceError, InputError, NoEstimateError
from pymc_betagraph.graph.graph import Graph, describe_size, edge_list
from pymc_betagraph.graph.reverse import reverse_edges
from pymc_betagraph.ml.gravity import newton
from pymc_betagraph.ml.gravity.estimate import GravityEstimate, problem_of
from pymc_betagraph.ml.reciprocity import FEWEST_PAIRS
from pymc_betagraph.models.families.base import family_named


def fit_gravity(
    graph: Graph,
    formula: str,
    *,
    family: str,
    reciprocity: bool,
    errors: str | None,
    tol: float,
    max_iter: int,
) -> GravityEstimate:
    """The ML estimate of the coefficients, the node effects, and one a and one b."""
    weights = edge_list(graph, "A formula").weights
    if reciprocity and (mutual := np.count_nonzero(reverse_edges(graph) >= 0) // 2) < FEWEST_PAIRS:
        raise InputError(
            f"Reciprocity needs {FEWEST_PAIRS} or more pairs that have a flow both ways, and this "
            f"graph has {mutual}. Leave it out."
        )
    if not (graph.statistics.edges.n_edges and weights.any()):
        state = "zero" if graph.own_units else "censored"
        raise NoEstimateError(f"Every edge is {state}, so nothing has an ML estimate.")
    design, seen = (
        Design(graph, Formula(formula)),
        family_named(family).observations(weights, graph),
    )
    point, status, steps = newton.solve(
        problem_of(design.structure, family_named(family), seen), tol, max_iter
    )
    if status == newton.UNBOUNDED:
        raise NoEstimateError(
            f"There is no ML estimate in this graph of {describe_size(graph)}: the terms and the "
            "node effects match every weight exactly. Supply more edges per node, with weights "
            "that vary, or use fewer terms."
        )
    if status == newton.OUT_OF_STEPS:
        a, b = newton.shapes_of(family_named(family), point)
        raise ConvergenceError(
            f"The solver did not reach its tolerance in {steps:,} steps. Raise max_iter, loosen "
            "tol, or use fewer terms. The last a and b are on this error, as .a and .b.",
            pd.Series(a, graph.senders.rename("node"), name="a"),
            pd.Series(b, graph.receivers.rename("node"), name="b"),
            iterations=steps,
        )
    estimate = GravityEstimate(
        graph=graph,
        design=design,
        maximum=point,
        formula=formula,
        family=family,
        reciprocity=reciprocity,
        errors=errors or "robust",
        iterations=steps,
    )
    estimate.__dict__["seen"] = seen
    return estimate
