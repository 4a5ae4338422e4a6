"""Flows against one covariate, with all else that the model fits taken out."""

from __future__ import annotations

from difflib import get_close_matches
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_betagraph.checks.covariates import own_end
from pymc_betagraph.checks.distributions import central, fixed_shares
from pymc_betagraph.errors import InputError, name_some
from pymc_betagraph.graph.covariates import Column
from pymc_betagraph.graph.graph import edge_list
from pymc_betagraph.numerics.jit import Bools, Floats, Ints
from pymc_betagraph.views.contrasts import Contrasts

# The curve's points, and the edges over whose other covariates it is averaged.
_GRID, _EDGES = 200, 100


class Partial(NamedTuple):
    """All on the scale of η, at the level of a typical pair. NaN marks what has no estimate."""

    grid: Column
    curve: Floats  # the median's estimate, lower and upper end, by point of the grid
    places: Ints  # each edge's nearest point of the grid, or -1 if its covariate is blank
    adjusted: Floats
    censored: Bools
    modelled: bool
    end: int | None  # the covariate's own end, if it has one, whose effects stay in
    # For counts, whose median is often 0: by edge, the fitted value, its score and its information.
    working: Floats | None = None


def values_of(effects: Contrasts, name: str) -> Column:
    """A covariate, or a term of the formula, by edge."""
    covariates = effects.graph.covariates
    if isinstance(name, str) and name in covariates:
        return covariates[name]
    terms = effects.edges.terms
    varying = np.flatnonzero([] if terms is None else np.ptp(terms, axis=1) > 0)
    named = {effects.names[k]: k for k in varying}
    if terms is not None and isinstance(name, str) and name in named:
        return terms[named[name]]
    known = list(dict.fromkeys([*covariates, *named]))
    nearest = get_close_matches(name, known, 1) if isinstance(name, str) else []
    hint = f"Did you mean {nearest[0]!r}? " if nearest else ""
    raise InputError(
        f"plot_effect takes the name of a covariate or a term, and the fit has no {name!r:.60}. "
        f"{hint}It has {name_some(known, 12) or 'none'}; covariates are read with covariates=, "
        "pairs= or nodes=."
    )


def partial_effect(effects: Contrasts, name: str, logged: bool) -> Partial:
    """`logged` spaces the grid evenly in logs."""
    values = values_of(effects, name)
    grid, places = _grid(values, logged)
    counted = effects.model.family.discrete
    residuals, level, censored, scores = (_log_ratios if counted else _residuals)(effects)
    change = _terms_along(effects, name, grid)
    modelled = bool(np.ptp(change, axis=1).any())
    share = np.bincount(places[places >= 0], minlength=len(grid)) / np.sum(places >= 0)
    change = np.where(np.ptp(change, axis=1)[:, None] > 0, change - (change @ share)[:, None], 0.0)
    curve = level + effects.interval(change, _level_noise(effects))
    end = own_end(effects.graph, values)
    along = np.where(places >= 0, np.where(np.isnan(curve[0]), level, curve[0])[places], np.nan)
    if end is not None:
        along += _unexplained_effect(effects, end)
    working = None if scores is None else np.vstack([along, scores])
    return Partial(grid, curve, places, residuals + along, censored, modelled, end, working)


def _grid(values: Column, logged: bool) -> tuple[Column, Ints]:
    """Only values that occur are sure to suit a spline or a factor."""
    codes, levels = pd.factorize(values, sort=True)
    if levels.dtype == object or len(levels) <= _GRID:
        return levels, codes
    scaled = np.log(levels) if logged else levels
    finite = np.flatnonzero(np.isfinite(scaled))
    even = np.linspace(scaled[finite[0]], scaled[finite[-1]], _GRID)
    taken = np.unique(scaled.searchsorted(even).clip(max=finite[-1]))
    # A gap in the values needs a point at either side.
    taken = np.union1d(taken, np.maximum(taken - 1, finite[0]))
    nearest = ((scaled[taken][1:] + scaled[taken][:-1]) / 2).searchsorted(scaled)
    return levels[taken], np.where(codes >= 0, nearest[codes], -1)


def _terms_along(effects: Contrasts, name: str, grid: Column) -> Floats:
    """The terms at each point of the grid, averaged over the other covariates."""
    terms = np.zeros((len(effects.names), len(grid)))
    if name not in effects.graph.covariates:
        terms[effects.names.index(name)] = grid
    elif name in effects.model.covariates:
        edges = effects.some_edges(max(_GRID * _EDGES // len(grid), 1))
        try:
            found = effects.terms(np.tile(edges, len(grid)), {name: np.repeat(grid, len(edges))})
        except InputError:
            raise InputError(
                f"The formula is not defined for every {name} with every value of the other "
                f"covariates. Name one of its terms instead: {name_some(effects.names[1:], 12)}."
            ) from None
        terms = found.reshape(len(terms), len(grid), len(edges)).mean(axis=2)
    return terms


def _residuals(effects: Contrasts) -> tuple[Floats, float, Bools, None]:
    """Each edge's response less its fitted median, the mean of those, and what is censored."""
    family, seen = effects.model.family, effects.model.seen("plot_effect")
    marginal, response = central(effects.fit), seen.response
    medians = family.response(marginal.at_residual(np.zeros(1))[0])
    if seen.censored.any():
        z = marginal.residuals(seen, fixed_shares(len(response)))
        response = np.where(seen.censored, family.response(marginal.at_residual(z)[0]), response)
    return response - medians, float(np.nanmean(medians)), seen.censored, None


def _log_ratios(effects: Contrasts) -> tuple[Floats, float, Bools, Floats]:
    """The same about η, with -inf for a zero, and then each edge's score and information for η."""
    seen, marginal = effects.model.seen("plot_effect"), central(effects.fit)
    eta, logs = marginal.predictor[0], np.log([marginal.a[0], marginal.b[0]])
    terms = effects.model.family.derivatives(seen, eta, logs, np.zeros(2, bool))
    with np.errstate(divide="ignore"):
        ratios = np.log(edge_list(effects.graph, "plot_effect").weights) - eta
    scores = np.array([terms.slope, np.maximum(terms.weight, 0.0)])
    return ratios, float(np.nansum(scores[1] * eta) / np.nansum(scores[1])), seen.censored, scores


def _node_effects(effects: Contrasts, end: int) -> Floats:
    """By draw and node. Without a formula, the shapes set the size."""
    values = effects.draws.values[effects.estimate.node_rows[end]]
    return values if effects.names else (1 - 2 * end) * np.log(values)


def _level_noise(effects: Contrasts) -> Floats:
    """By draw, how far the mean of the edges' modes is from its own mean."""
    edges, draws = effects.edges, effects.draws
    level = np.zeros(len(draws))
    if edges.terms is not None:
        level += draws.values["coefficient"] @ edges.terms.mean(axis=1)
    for end, nodes in enumerate((edges.rows, edges.cols)):
        by_node = np.nan_to_num(_node_effects(effects, end))
        level += by_node @ np.bincount(nodes, minlength=by_node.shape[1]) / len(nodes)
    return level - level.mean()


def _unexplained_effect(effects: Contrasts, end: int) -> Floats:
    """By edge, one end's effect less what its own covariates explain."""
    nodes = (effects.edges.rows, effects.edges.cols)[end]
    present, first, back = np.unique(nodes, return_index=True, return_inverse=True)
    parts = effects.terms(first, {}) - effects.terms(first, {}, own_end=end)
    left = _node_effects(effects, end).mean(axis=0)[present]
    left = (left - np.nan_to_num(effects.coefficients) @ parts)[back]
    return left - np.nanmean(left)
