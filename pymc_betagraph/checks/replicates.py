"""The statistics of the data, and of graphs drawn from its fit."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pymc_betagraph.checks.patterns import Patterns
from pymc_betagraph.checks.totals import Totals
from pymc_betagraph.ml.estimate import Estimate
from pymc_betagraph.models.draws import Joint
from pymc_betagraph.models.families.base import Marginal, Seen
from pymc_betagraph.numerics.jit import Floats
from pymc_betagraph.progress import step, track
from pymc_betagraph.results.protocol import Fitted

# The solvers end with one more Newton step, so a refit's error is about the square of this.
_TOL = 1e-3
# Graphs of the second bootstrap, and the drift, in standard deviations, that calls for it.
_SECOND_DRAWS, _NOTABLE_DRIFT = 50, 0.5
_DOING = "Checking the fit"


def posterior_predictive(
    fit: Fitted, patterns: Patterns, totals: Totals, draws: int, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The data's statistics and a drawn graph's, at each posterior draw. Too few are reused."""
    edges, seen = fit.model.edges("check_fit"), fit.model.seen("check_fit")
    posterior = fit.typical(draws)
    data: list[dict[str, float]] = []
    drawn: list[dict[str, float]] = []
    with step(_DOING, draws) as report:
        for batch in posterior.take(np.arange(draws) % len(posterior)).batches(edges):
            joint = batch.joint(edges)
            data += map(patterns.measure, _randomised(joint.marginal, seen, rng))
            # At the parameters that it was drawn from, a graph's residuals are exactly these.
            drawn += map(patterns.measure, joint.random_residuals(rng))
            totals.add_drawn(joint)
            report(len(data))
    return pd.DataFrame(data), pd.DataFrame(drawn)


def bootstrap(
    fit: Fitted, patterns: Patterns, totals: Totals, draws: int, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The data's statistics, and those of graphs drawn from the estimate, each at its own maximum.

    With few edges per node the estimate is so rough that graphs drawn from it differ
    systematically from graphs drawn from the truth. Drawing once more, from the refits, shows
    that drift, which is then taken off.
    """
    estimate, edges = fit.estimate, fit.model.edges("check_fit")
    joint = estimate.point(corrected=False).joint(edges)
    joint = joint._replace(marginal=joint.marginal.blanked(fit.unanswerable(edges)))
    data = patterns.measure(_randomised(joint.marginal, fit.model.seen("check_fit"), rng)[0])
    first: list[dict[str, float]] = []
    second: list[dict[str, float]] = []
    second_draws = _SECOND_DRAWS if _drift(estimate) > _NOTABLE_DRIFT else 0
    for _ in track(range(draws), _DOING):
        values, refit, residuals = _redraw(estimate, joint, rng)
        totals.add_refitted(values, refit)
        first.append(patterns.measure(residuals))
        if len(second) < second_draws and refit.marginal.known.any():
            second.append(patterns.measure(_redraw(estimate, refit, rng)[2]))
    drawn = pd.DataFrame(first)
    if second:
        drawn -= (pd.DataFrame(second).mean() - drawn.mean()).fillna(0.0)
    return pd.DataFrame([data] * draws), drawn


def _drift(estimate: Estimate) -> float:
    """Roughly, a statistic's drift over its standard deviation: 1 / degree² against 1 / √edges."""
    degrees = estimate.graph.statistics.edges.degrees[~estimate.unknown_nodes]
    degrees = degrees[degrees > 0]
    return float((1 / degrees).sum() / np.sqrt(degrees.sum() / 2))


def _redraw(
    estimate: Estimate, joint: Joint, rng: np.random.Generator
) -> tuple[Floats, Joint, Floats]:
    """Draw a graph on the data's pairs, censor it like the data, and refit it.

    It returns the graph's values, the refit, and the refit's residuals. Those are NaN where it or
    `joint` has no estimate.
    """
    used = joint.marginal.known
    values = joint._replace(marginal=joint.marginal.filled()).random(rng)[0]
    seen = estimate.model.family.recorded(values, estimate.graph)
    refit = estimate.refit(seen, used, _TOL)
    refit = refit._replace(marginal=refit.marginal.blanked(~used))
    return values, refit, _randomised(refit.marginal, seen, rng)[0]


def _randomised(marginal: Marginal, seen: Seen, rng: np.random.Generator) -> Floats:
    """A uniform place in its range makes a count's or a censored edge's residual normal too."""
    return marginal.residuals(seen, 1.0 - rng.random(marginal.a.shape))
