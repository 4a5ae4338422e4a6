"""Where Newton's method starts: the slopes and effects first, and then the shapes."""

from __future__ import annotations

from operator import itemgetter

import numpy as np

from pymc_betagraph.design.effects.links import Part
from pymc_betagraph.ml.gravity.problem import Point, Problem
from pymc_betagraph.models.families.base import Family, ShapeStart, family_named
from pymc_betagraph.models.families.poisson import Amounts
from pymc_betagraph.numerics.jit import Floats

_NO_SHAPES = np.zeros(0)


def least_squares(problem: Problem) -> Point:
    """The fit to the response, such as the log-odds."""
    return Point(*problem.structure.least_squares(*problem.edges.sum(_response_sums)), _NO_SHAPES)


def as_poisson(problem: Problem) -> Problem:
    """The same flows under the Poisson pseudo-likelihood."""
    edges = problem.edges.map(_with_amounts, problem.family)
    return Problem(problem.structure, family_named("poisson"), edges)


def matched_margins(problem: Problem) -> Point:
    """Effects alone, each kind scaled in turn so that its means add up to its flows."""
    layout = problem.structure.layout
    slopes, effects = np.zeros(len(problem.structure.scale)), np.zeros(layout.size)
    observed = problem.edges.sum(_flow_totals)
    # The flows of an effect that is used are not all zeros.
    used, bounds = observed > 0, np.cumsum([0, *layout.sides, layout.pairs])
    for kind in range(2 + bool(layout.pairs)):
        chosen = bounds[kind] + np.flatnonzero(used[bounds[kind] : bounds[kind + 1]])
        effects[chosen] = np.log(
            observed[chosen] / problem.edges.sum(_mean_totals, effects)[chosen]
        )
    return Point(slopes, effects, _NO_SHAPES)


def shape_starts(problem: Problem, point: Point) -> list[ShapeStart]:
    """The family's own, by the part that has the most measured edges."""
    return max(problem.edges.sum(_shape_starts, problem.family, point), key=itemgetter(0))[1]


def _response_sums(part: Part) -> tuple[Floats, Floats]:
    response = part.seen.response
    return part.links.totals(response[None])[0], part.x @ response


def _with_amounts(part: Part, family: Family) -> Part:
    return part._replace(seen=Amounts.of(family.amounts(part.seen)))


def _flow_totals(part: Part) -> Floats:
    return part.links.totals(part.seen.flows[None])[0]


def _mean_totals(part: Part, effects: Floats) -> Floats:
    return part.links.totals(np.exp(part.links.gather(effects[None])))[0]


def _shape_starts(part: Part, family: Family, point: Point) -> list[tuple[int, list[ShapeStart]]]:
    if not (measured := int(np.count_nonzero(part.ends == 0))):
        return [(0, [])]
    return [(measured, family.shape_starts(part.seen, part.predictor(*point[:2])))]
