"""Choose between the built-in models, for a fresh ML fit or a stored one."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from pymc_betagraph.design.formula import formula_factors, formula_names
from pymc_betagraph.errors import InputError, check_choice
from pymc_betagraph.graph.covariates import FormulaCovariates
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.graph.panel_index import is_panel
from pymc_betagraph.graph.statistics import Statistics
from pymc_betagraph.ml.count_shapes import CountShapes, fit_count_shapes
from pymc_betagraph.ml.distributed.estimate import DetachedEstimate
from pymc_betagraph.ml.distributed.refusals import check_collection
from pymc_betagraph.ml.estimate import ERRORS, Estimate, Stored
from pymc_betagraph.ml.gravity.estimate import GravityEstimate
from pymc_betagraph.ml.gravity.fit import fit_formula
from pymc_betagraph.ml.panel.estimate import PanelEstimate
from pymc_betagraph.ml.paper.estimate import PaperEstimate
from pymc_betagraph.ml.paper.fit import fit_paper
from pymc_betagraph.models.component import Choices, Term
from pymc_betagraph.models.families.base import family_named
from pymc_betagraph.models.spec import component_options
from pymc_betagraph.models.terms.pairs import PairEffects
from pymc_betagraph.numerics import solver

_KINDS: dict[str, Any] = {
    "count_shapes": CountShapes,
    "paper": PaperEstimate,
    "gravity": GravityEstimate,
    "panel": PanelEstimate,
    "partitioned": DetachedEstimate,
}
# By family, the ML fit of a and b that a model of the user's own is compared with.
GIVEN_OFFSET: dict[str, Any] = {"beta": fit_paper, "counts": fit_count_shapes}
_SETTINGS: tuple[str, ...] = (
    "iterations",
    "method",
    "bias_corrected",
    "errors",
    "formula",
    "family",
    "reciprocity",
)
_SETTINGS += ("pair_effects",)


def checked_formula(
    data: Any, formula: str | None, options: Mapping[str, Any], *, sampled: bool
) -> str | None:
    """Refuse options that do not go together. Return the formula, which some of them imply."""
    family = family_named(options["family"])
    family.check_options(options, sampled=sampled)
    added = {x: kind for x, kind in component_options().items() if options.get(x) is not None}
    for name, kind in added.items():
        if not (sampled or kind.by_ml):
            raise InputError(
                f"{name}= needs a posterior, since ML does not estimate that term. Use `fit` in "
                "place of `fit_ml` (leave out --ml-only)."
            )
    panel = options.get("period") is not None or getattr(data, "_periods", None) is not None
    implied = family.needs_formula or panel or any(issubclass(x, Term) for x in added.values())
    if formula is not None or implied:
        check_collection(data, family, options, sampled)
    return "1" if formula is None and implied else formula


def reading_options(
    data: Any, formula: str | None, options: Mapping[str, Any], family: str = "beta"
) -> dict[str, Any]:
    """The options for reading `data` for this family, with a formula's columns as covariates."""
    names = () if formula is None else formula_names(formula)
    if isinstance(data, Statistics):
        return dict(options)
    options = family_named(family).reading_options(options)
    if formula is None or isinstance(data, Graph):
        return options
    given = options.get("covariates") or ()
    given = (given,) if isinstance(given, str) else tuple(given)
    return {**options, "covariates": FormulaCovariates.of(given, names, formula_factors(formula))}


def estimate(
    graph: Graph,
    *,
    formula: str | None = None,
    family: str = "beta",
    reciprocity: bool = False,
    pair_effects: bool | None = None,
    errors: str | None = None,
    method: str = "accelerated",
    tol: float = solver.DEFAULT_TOL,
    max_iter: int = solver.DEFAULT_MAX_ITER,
    correct_bias: bool = False,
) -> Estimate:
    """The gravity model's ML fit if there is a formula or a period, and else the paper's."""
    solver.check_options(method, tol, max_iter)
    check_choice("reciprocity", reciprocity, (False, True))
    if errors is not None:
        check_choice("errors", errors, ERRORS)
    graph = family_named(family).prepared(graph)
    choices = Choices(graph, family_named(family), formula, {"pair_effects": pair_effects})
    paired = PairEffects.chosen(choices) is not None
    formula = "1" if formula is None and graph.periods is not None else formula
    if formula is None:
        if reciprocity:
            raise InputError(
                'reciprocity=True (--reciprocity) needs a formula. Use formula="1" (--formula 1) '
                "for no covariate."
            )
        return fit_paper(
            graph,
            method=method,
            tol=tol,
            max_iter=max_iter,
            correct_bias=correct_bias,
            errors=errors,
        )
    _refuse_papers_options(method, correct_bias)
    return fit_formula(
        PanelEstimate if is_panel(graph) else GravityEstimate,
        graph,
        formula=formula,
        pair_effects=paired,
        family=family,
        reciprocity=bool(reciprocity),
        errors=errors or "robust",
        tol=tol,
        max_iter=max_iter,
    )


def estimate_partitions(
    frame: Any,
    options: Mapping[str, Any],
    *,
    errors: str | None,
    method: str,
    correct_bias: bool,
    **settings: Any,
) -> Estimate:
    """The gravity model's ML fit of a Dask DataFrame, which is read with these `options`."""
    from pymc_betagraph.ml.distributed.fit import fit_partitions

    check_choice("errors", errors := errors or "robust", ERRORS)
    _refuse_papers_options(method, correct_bias)
    settings |= {"errors": errors, "reciprocity": False, "pair_effects": False}
    return fit_partitions(frame, options, **settings)


def _refuse_papers_options(method: str, correct_bias: bool) -> None:
    for name, given in (("method='plain'", method == "plain"), ("correct_bias", correct_bias)):
        if given:
            raise InputError(
                f"{name} is for the paper's model. Leave out either it, or the formula and any "
                "family or period."
            )


def store(fitted: Estimate) -> Stored:
    """Vectors of any lengths, and a record for JSON. The graph is not among them."""
    arrays, record = fitted.stored()
    settings = {name: getattr(fitted, name) for name in _SETTINGS}
    plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in settings.items()}
    return arrays, record | plain | {"model": fitted.kind}


def restore(graph: Graph, arrays: dict[str, np.ndarray], record: dict[str, Any]) -> Estimate:
    """The inverse of `store`. A record of format version 1 has only the first three settings."""
    settings = {name: record[name] for name in _SETTINGS if name in record}
    return _KINDS[record.get("model", "paper")].restore(graph, (arrays, record), **settings)
