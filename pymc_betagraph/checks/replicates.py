"""The statistics of the data, and of graphs drawn from its fit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pymc_betagraph.checks.distributions import has_estimate, ml_law
from pymc_betagraph.checks.patterns import Patterns
from pymc_betagraph.ml.estimate import Estimate
from pymc_betagraph.models.families.beta import Law, from_log_odds
from pymc_betagraph.models.families.beta_tails import Observations, recorded
from pymc_betagraph.numerics.jit import Floats, Ints
from pymc_betagraph.progress import step, track
from pymc_betagraph.results.ml import fitted
from pymc_betagraph.results.protocol import draws_of, reverse_for, seen_in

if TYPE_CHECKING:
    from pymc_betagraph.results.posterior import FitResult

# The solvers end with one more Newton step, so a refit's error is about the square of this.
_TOL = 1e-3
# Graphs of the second bootstrap, and the drift, in standard deviations, that calls for it.
_SECOND_DRAWS, _NOTABLE_DRIFT = 50, 0.5
_DOING = "Checking the fit"


def posterior_predictive(
    result: FitResult, patterns: Patterns, draws: int, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The data's statistics and a drawn graph's, at each posterior draw. Too few are reused."""
    posterior, seen = draws_of(result, draws), seen_in(result.graph, "check_fit")
    posterior = posterior[np.arange(draws) % len(posterior)]
    reverse = reverse_for(result.graph, posterior)
    data: list[dict[str, float]] = []
    drawn: list[dict[str, float]] = []
    with step(_DOING, draws) as report:
        for law in posterior.laws(fitted(result.ml).edges("check_fit")):
            data += map(patterns.measure, _randomised(law, seen, rng))
            # At the parameters that it was drawn from, a graph's residuals are exactly these.
            drawn += map(patterns.measure, law.random_residuals(rng, reverse))
            report(len(data))
    return pd.DataFrame(data), pd.DataFrame(drawn)


def bootstrap(
    estimate: Estimate, patterns: Patterns, draws: int, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The data's statistics, and those of graphs drawn from the estimate, each at its own maximum.

    With few edges per node the estimate is so rough that graphs drawn from it differ
    systematically from graphs drawn from the truth. Drawing once more, from the refits, shows
    that drift, which is then taken off.
    """
    graph, law = estimate.graph, ml_law(estimate, "check_fit", corrected=False)
    data = patterns.measure(_randomised(law, seen_in(graph, "check_fit"), rng)[0])
    reverse, first = reverse_for(graph, law), []
    second: list[dict[str, float]] = []
    second_draws = _SECOND_DRAWS if _drift(estimate) > _NOTABLE_DRIFT else 0
    for _ in track(range(draws), _DOING):
        refit, residuals = _redraw(estimate, law, reverse, rng)
        first.append(patterns.measure(residuals))
        if len(second) < second_draws and has_estimate(refit).any():
            second.append(patterns.measure(_redraw(estimate, refit, reverse, rng)[1]))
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
    estimate: Estimate, law: Law, reverse: Ints | None, rng: np.random.Generator
) -> tuple[Law, Floats]:
    """Draw a graph on the data's pairs, censor it like the data, and refit it.

    The refit's residuals are NaN where it or `law` has no estimate.
    """
    used = has_estimate(law)
    # Edges without an estimate get a stand-in, which the refit leaves out.
    a, b, offset = (None if x is None else np.where(used, x, 1.0) for x in law[:3])
    whole = Law(a, b, offset, None if law.rho is None else np.nan_to_num(law.rho))  # type: ignore[arg-type]
    seen = recorded(*from_log_odds(whole.random(rng, reverse)[0]), estimate.graph.limits)
    refit = estimate.refit(seen, used, _TOL)
    refit = refit._replace(a=np.where(used, refit.a, np.nan))
    return refit, _randomised(refit, seen, rng)[0]


def _randomised(law: Law, seen: Observations, rng: np.random.Generator) -> Floats:
    """A uniform place in its tail makes a censored edge's residual standard normal too."""
    return law.residuals(seen, 1.0 - rng.random(law.a.shape))
