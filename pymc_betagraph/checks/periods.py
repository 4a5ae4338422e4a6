"""Patterns in a panel's residuals over time, and what to do about them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.graph.panel_index import Series, periods_of
from pymc_betagraph.graph.period_labels import period_text
from pymc_betagraph.numerics.jit import Floats, Ints
from pymc_betagraph.results.protocol import Fitted

# What it means if a statistic is too low, and too high.
MEANINGS = {
    "carry_over": (
        "a pair's flows swing from period to period more than it allows",
        "a pair's flow resembles its last one more than it allows",
    ),
    "long_memory": (
        "a pair's departures fade faster than it allows",
        "a pair's departures last longer than it allows",
    ),
    "worst_period": (
        "the periods are too alike in spread",
        "one period's flows vary more or less than it allows",
    ),
}
_FEWEST = 3


class OverTime:
    """A panel's edges by period, and those of one pair that are one or two steps apart."""

    def __init__(self, graph: Graph) -> None:
        series = Series.of(graph)
        self.period: Ints = np.searchsorted(periods_of(graph).times, series.times)
        self.lagged: dict[str, tuple[Ints, Ints]] = {}
        for name, steps in (("carry_over", 1), ("long_memory", 2)):
            ends = series.rows[series.pair], series.cols[series.pair]
            before = series.neighbours(*ends, series.times - steps + 1)[0]
            later = np.flatnonzero((before >= 0) & (series.times[before] == series.times - steps))
            if len(later):
                self.lagged[name] = before[later], later

    def spreads(self, residuals: Floats) -> Floats:
        """By period, the log of the residuals' root mean square over that of all periods.

        It is scaled to a period of the mean size, so that a small period is not always the worst.
        """
        known = ~np.isnan(residuals)
        counts = np.bincount(self.period, known)
        sums = np.bincount(self.period, np.where(known, residuals, 0.0) ** 2)
        enough = (counts >= _FEWEST) & (sums > 0)
        spreads = np.zeros(len(counts))
        if enough.any():
            logs = 0.5 * np.log(sums[enough] / counts[enough] * counts.sum() / sums.sum())
            spreads[enough] = logs * np.sqrt(counts[enough] / counts[enough].mean())
        return spreads


def period_advice(fit: Fitted, failed: set[str]) -> Iterator[str]:
    """A sentence for each remedy of the checks over time that failed."""
    graph, model = fit.graph, fit.model
    if "worst_period" in failed:
        marginal = fit.typical(20).marginal(model.edges("check_fit"))
        residuals = marginal.residuals(model.seen("check_fit"))
        spreads = OverTime(graph).spreads(np.sqrt(np.mean(residuals**2, axis=0)))
        worst = np.abs(spreads).argmax()
        label = period_text(periods_of(graph).labels[worst])
        yield (
            f"The period that fits worst is {label}, whose flows vary "
            f"{'more' if spreads[worst] > 0 else 'less'} than the others'. Look for a change in "
            "how they were recorded, or give the formula a term for what happened then."
        )
    if not failed & {"carry_over", "long_memory"}:
        return
    if not model.has("pairs"):
        yield "Leave out pair_effects=False (--no-pair-effects), so that a pair can stay unusual."
    elif not model.has("carry_over"):
        yield 'Censoring rules out carry-over. For whole numbers, family="counts" has it.'
    else:
        yield (
            "Pairs drift in a way that one carry-over does not describe. Look for a covariate that "
            "changes slowly, or fit only the later periods. backtest scores the forecasts."
        )
