"""The coefficients in plain words. It needs no Matplotlib.

A sentence rests on how the terms respond when a covariate changes, not on what they are called.
So "twice the distance" is said only if doubling it does the same at every distance.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.covariates import Column
from pymc_betagraph.graph.graph import edge_list
from pymc_betagraph.numerics.jit import Floats
from pymc_betagraph.results.protocol import fitted
from pymc_betagraph.views.contrasts import Contrasts
from pymc_betagraph.views.results import Result, estimates, ml_errors, percent

_MOST_EDGES, _MOST_LEVELS = 20_000, 8
# Up to this mean weight, the odds w / (1 - w) change about as the flow does.
_SMALL = 0.05
_POSITIONS_HELD = "That includes the latent positions, which can take over part of an effect. "


def in_words(result: Result, prob: float = 0.95) -> list[str]:
    """A sentence per covariate, one per correlation, and last how to read them. Empty if none."""
    if (fit := fitted(result, "in_words")).ml.formula is None:
        return []
    words = _Words(Contrasts(result, prob, "in_words"))
    lines = [*words.sentences()]
    reading = words.reading() if lines else ""
    if words.effects.estimate.reciprocity:
        lines.append(_reciprocity(estimates(result, prob).loc["reciprocity", "rho"]))
    if "carry_over" in fit.estimate.blocks:
        opening = "Of a pair's unexplained flow, the share that carries over to the next period is"
        if not np.isnan((row := estimates(result, prob).loc["carry_over", "phi"])["estimate"]):
            lines.append(f"{opening} {_with_interval(row)}.")
    whose = "the posterior's" if fit.sampled else f"ML's, with {ml_errors(result)}"
    return [*lines, f"{reading}The {percent(prob)} intervals are {whose}."] if lines else []


class _Words:
    def __init__(self, effects: Contrasts) -> None:
        self.effects, terms = effects, effects.edges.terms
        assert terms is not None
        # A rare term must not be missed.
        extremes = np.append(terms.argmin(axis=1), terms.argmax(axis=1))
        self.edges = np.union1d(effects.some_edges(_MOST_EDGES), extremes)
        self.terms = effects.terms(self.edges, {})
        weights = edge_list(effects.graph, "in_words").weights
        self.small = effects.graph.own_units or bool(weights.mean() <= _SMALL)

    def sentences(self) -> Iterator[str]:
        """In the order of the formula."""
        covariates, said = self.effects.model.covariates, set()
        for k, term in enumerate(self.effects.names[1:], 1):
            named = [x for x in covariates if re.search(rf"(?<!\w){re.escape(x)}(?!\w)", term)]
            indicator = term.startswith("I(") and np.isin(self.terms[k], (0, 1)).all()
            if ":" not in term and "[" not in term and (indicator or len(named) > 1):
                yield self._of_term(k, bool(indicator))
                continue
            for name in named:
                if name not in said and name in self.effects.graph.covariates:
                    said.add(name)
                    yield from self._of_covariate(name)

    def reading(self) -> str:
        """What the sentences hold fixed, and what they measure."""
        odds = "" if self.small else ", in the odds w / (1 - w) of its weight"
        if not self.effects.model.family.has_distribution:
            return "Each change is in the mean flow, with all else equal. "
        held = _POSITIONS_HELD * self.effects.fit.model.has("latent")
        return f"Each change is for a typical pair{odds}, with all else equal. {held}"

    def _of_term(self, k: int, indicator: bool) -> str:
        term, unit = self.effects.names[k], np.eye(len(self.terms))[:, [k]]
        if indicator:
            return self._say(f"Where {term[2:-1]}", unit, term)
        step = _round_step(self.terms[k])
        return self._say(f"With {term} higher by {_value(step)}", step * unit, term)

    def _of_covariate(self, name: str) -> list[str]:
        values = self.effects.column(name)
        levels = np.sort(pd.unique(values))
        if len(levels) == 1:
            return [f"{name} is the same on every edge, so the table says nothing of its effect."]
        if values.dtype != object and len(levels) > 2:
            step = _round_step(values)
            for opening, factor, added in (
                (f"Twice the {name}", 2.0, 0.0),
                (f"With {name} higher by {_value(step)}", 1.0, step),
            ):
                if (change := self._steady_change(name, factor, added)) is not None:
                    return [self._say(opening, change, name)]
            if len(levels) > _MOST_LEVELS:
                return [self._along_curve(name, values)]
        base = levels[0]
        lines = [
            self._between(f"Where {name} is {_value(x)} rather than {_value(base)}", name, base, x)
            for x in levels[1:_MOST_LEVELS]
        ]
        if len(levels) > _MOST_LEVELS:
            lines.append(f"{name} has {len(levels) - _MOST_LEVELS:,} more levels; see the table.")
        return list(dict.fromkeys(lines))

    def _steady_change(self, name: str, factor: float, added: float) -> Floats | None:
        """What a step does to each edge's terms, if that is the same from wherever it starts."""
        own = self.effects.column(name)[self.edges]
        starts = own, np.full(len(own), own.min()), np.full(len(own), own.max())
        try:
            first, *others = (
                _difference(*(self.effects.terms(self.edges, {name: x}) for x in ends))
                for ends in ((factor * start + added, start) for start in starts)
            )
        except InputError:  # beyond a spline's range, or no level of a factor
            return None
        size = np.abs(first).max(axis=1, keepdims=True)
        steady = all((np.abs(other - first) <= 1e-8 * size).all() for other in others)
        return first if steady and first.any() else None

    def _along_curve(self, name: str, values: Column) -> str:
        low, high = np.quantile(values, [0.25, 0.75], method="nearest")
        span = "its quartiles"
        if low == high:
            low, high, span = values.min(), values.max(), "its range"
        opening = f"As {name} goes from {_value(low)} to {_value(high)}, {span}"
        return self._between(opening, name, low, high, " Other steps differ; see plot_effect.")

    def _between(self, opening: str, name: str, start: object, end: object, more: str = "") -> str:
        dtype = self.effects.column(name).dtype
        try:
            before, after = (
                self.effects.terms(self.edges, {name: np.full(len(self.edges), x, dtype)})
                for x in (start, end)
            )
        except InputError:  # such as log(x - y), which not every x suits
            return f"The effect of {name} depends on other covariates; see the table."
        return self._say(opening, _difference(after, before), name, more)

    def _say(self, opening: str, change: Floats, subject: str, more: str = "") -> str:
        """`change` is by term and edge."""
        if not change.any():
            return f"{opening}, the formula allows no change.{more}"
        mean = change.mean(axis=1, keepdims=True)
        centre, lower, upper = self.effects.interval(mean)[:, 0]
        if np.isnan(centre):
            return f"ML cannot tell the effect of {subject} from the node effects or other terms."
        found = _change(centre, lower, upper, self.small)
        if not _is_even(change):
            found += ", on average: it varies with other covariates"
        return f"{opening}, {found}.{more}"


def _reciprocity(row: pd.Series) -> str:
    if np.isnan(row["estimate"]):
        return "Too few pairs have a flow each way to estimate the reciprocity."
    size = _with_interval(row)
    return f"Beyond what the rest explains, a flow and the flow back correlate by {size}."


def _with_interval(row: pd.Series) -> str:
    digits = 2 if row["upper"] - row["lower"] > 0.03 else 3
    size, low, high = (f"{row[name]:.{digits}f}" for name in ("estimate", "lower", "upper"))
    return f"{size} ({low} to {high})"


def _difference(after: Floats, before: Floats) -> Floats:
    """With rounding errors set to 0."""
    change = after - before
    return np.where(np.abs(change) > 1e-12 * np.abs(before), change, 0.0)


def _is_even(change: Floats) -> bool:
    return bool((np.ptp(change, axis=1) <= 1e-8 * np.abs(change).max(axis=1)).all())


def _round_step(values: Floats) -> float:
    """The power of ten that is nearest to the standard deviation."""
    return float(10 ** np.round(np.log10(values.std() or 1.0)))


def _change(centre: float, lower: float, upper: float, of_flow: bool) -> str:
    """From logs of ratios: "45% less flow (42% to 47% less)", or in times if it is large."""
    ratios = np.exp(np.clip([centre, lower, upper], -700, 700))
    if not 0.05 <= ratios[0] < 2 or ratios[2] >= 10:
        size, low, high = map(_rounded, ratios)
        times = f"{size} times as much flow" if of_flow else f"odds {size} times as high"
        return f"{times} ({low} to {high} times)"
    less, more = ("less", "more") if of_flow else ("lower", "higher")
    size, low, high = (f"{_rounded(100 * abs(ratio - 1))}%" for ratio in ratios)
    if upper < 0:
        interval = f"{high} to {low} {less}"
    else:
        interval = f"{low}{f' {less}' * bool(lower < 0)} to {high} {more}"
    size = f"{size} {less if centre < 0 else more}"
    return f"{size} flow ({interval})" if of_flow else f"odds {size} ({interval})"


def _rounded(value: float) -> str:
    return _value(float(f"{value:.2g}"))


def _value(value: object) -> str:
    if isinstance(value, str):
        return repr(value)
    size = abs(float(value))  # type: ignore[arg-type]
    return format(value, ",.0f" if 1e4 <= size < 1e12 else ".4g")
