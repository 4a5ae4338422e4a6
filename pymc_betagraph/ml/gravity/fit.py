"""Solve a formula model, and turn the solver's verdict into an estimate or an error."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np
import pandas as pd

from pymc_betagraph.design.formula import Formula
from pymc_betagraph.design.matrix import Design
from pymc_betagraph.errors import ConvergenceError, InputError, NoEstimateError
from pymc_betagraph.graph.graph import Graph, describe_size
from pymc_betagraph.graph.reverse import reverse_edges
from pymc_betagraph.ml.gravity import newton
from pymc_betagraph.ml.gravity.base import FormulaEstimate, problem_of
from pymc_betagraph.ml.gravity.problem import Problem
from pymc_betagraph.ml.reciprocity import FEWEST_PAIRS

Kind = TypeVar("Kind", bound=FormulaEstimate)


def fit_formula(
    kind: type[FormulaEstimate], graph: Graph, *, tol: float, max_iter: int, **settings: Any
) -> FormulaEstimate:
    """The ML estimate of the coefficients, the effects, and any one a and one b."""
    if settings["reciprocity"]:
        _check_reciprocity(graph)
    design = Design(graph, Formula(settings["formula"]), pair_effects=settings["pair_effects"])
    return solved(kind, design, problem_of(design, settings["family"]), tol, max_iter, **settings)


def solved(
    kind: type[Kind], design: Design, problem: Problem, tol: float, max_iter: int, **settings: Any
) -> Kind:
    """The estimate, wherever the problem's edges lie."""
    graph = design.graph
    _check_edges_left(design)
    point, status, gains, _ = newton.solve(problem, tol, max_iter)
    # Without shapes an exact fit has a maximum, but no residual is left to give it errors.
    saturated = not problem.family.shape_axes and problem.structure.spare <= 0
    if status is newton.Status.UNBOUNDED or saturated:
        effects = "effects" if settings["pair_effects"] else "node effects"
        raise NoEstimateError(
            f"There is no ML estimate in this graph of {describe_size(graph)}: the terms and the "
            f"{effects} match every weight exactly. Supply more edges per node, with weights "
            "that vary, or use fewer terms."
        )
    if status is newton.Status.OUT_OF_STEPS:
        a, b = point.shapes(problem.family)
        shapes = " The last a and b are on this error, as .a and .b." * bool(len(point.logs))
        raise ConvergenceError(
            f"The solver did not reach its tolerance in {len(gains):,} steps. Raise max_iter, "
            f"loosen tol, or use fewer terms.{shapes}",
            pd.Series(a, graph.senders.rename("node"), name="a"),
            pd.Series(b, graph.receivers.rename("node"), name="b"),
            iterations=len(gains),
        )
    found: dict[str, Any] = {
        "design": design,
        "problem": problem,
        "maximum": point,
        "iterations": len(gains),
    }
    return kind(graph=graph, **found, **settings)


def _check_reciprocity(graph: Graph) -> None:
    if (mutual := np.count_nonzero(reverse_edges(graph) >= 0) // 2) < FEWEST_PAIRS:
        raise InputError(
            f"Reciprocity needs {FEWEST_PAIRS} or more pairs that have a flow both ways, and this "
            f"graph has {mutual}. Leave it out."
        )


def _check_edges_left(design: Design) -> None:
    structure = design.structure
    if structure.n_edges:
        return
    if not structure.single:
        state = "zero" if design.graph.own_units else "censored"
        raise NoEstimateError(f"Every edge is {state}, so nothing has an ML estimate.")
    remedy = "pair_effects=False (--no-pair-effects)" if structure.layout.pairs else "fewer periods"
    raise NoEstimateError(
        f"There is no ML estimate in this panel of {describe_size(design.graph)}: each edge has an "
        f"effect to itself, or is a zero that one can fit. Supply more edges, or use {remedy}."
    )
