"""What the fitted table would hold, had some covariates been different."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_betagraph.annotated import AnnotatedTable
from pymc_betagraph.errors import InputError, check_choice, name_some, several, warn
from pymc_betagraph.graph.flows import edge_flows
from pymc_betagraph.models.draws import CELLS_AT_ONCE
from pymc_betagraph.numerics.balancing import TOLERANCE, Margin, balance
from pymc_betagraph.numerics.jit import Floats
from pymc_betagraph.progress import showing, track
from pymc_betagraph.results.changes import Changes, Edited
from pymc_betagraph.results.groups import Groups, groups_of
from pymc_betagraph.results.ml import check_prob
from pymc_betagraph.results.protocol import Fitted, Result, fitted
from pymc_betagraph.results.requests import Request, request_for
from pymc_betagraph.results.simulation import choose_draws, intervals, room_for

_KEPT = {
    None: (),
    "sender": ("sender",),
    "receiver": ("receiver",),
    "both": ("sender", "receiver"),
}
_TOTALS = {"sender": "outflow", "receiver": "inflow"}
# A flow that falls to zero keeps this share of itself, so that its ends' totals can still be met.
_TRACE = 1e-6
# A kept total that is off by a larger share is a warning.
_NOTABLE_GAP = 1e-3
# Following or balancing one flow takes about as long as drawing so many new ones.
_WORK = 5


def scenario(
    result: Result,
    *,
    pairs: Any,
    by: str | None = None,
    keep: str | None = None,
    prob: float = 0.95,
    draws: int | None = None,
    random_seed: Any = None,
    progressbar: bool = True,
) -> pd.DataFrame:
    """Say what the fitted table would hold, had some pairs had other covariates.

    Each pair keeps its own residual, so a flow that was unusually large stays so. The residual of
    a count or of a censored zero is known only to lie in a range, and is drawn from that range.

    Parameters
    ----------
    result : MLResult or FitResult
    pairs : DataFrame or path
        The pairs that change, with their new covariates, as in `predict`. In a panel, a table
        without the column of periods changes every period.
    by : "sender", "receiver", "net", "total" or the name of a column, optional
        Add up all fitted pairs, as in `predict`. Under a column that only `pairs` has, the other
        pairs make the row "(not listed)".
    keep : "sender", "receiver" or "both", optional
        Hold each node's outflow, inflow or both as observed, in each period, by iterative
        proportional fitting. A pair that gains then draws its flow from others.
    prob : float
        The level of the equal-tailed intervals.
    draws : int, optional
        The default is 2,000, and falls to 200 when many pairs change.
    random_seed : int or numpy.random.Generator, optional
    progressbar : bool

    Returns
    -------
    pandas.DataFrame
        A row for each fitted pair, or for each sum, with `period` first in a panel's index. It has
        the `observed` flow, the scenario's `median`, `lower` and `upper`, and `change`, which is
        the median over the observed flow, less 1. A zero that stays zero has a change of 0.

    Raises
    ------
    InputError
        If `pairs` lists a pair twice or no fitted pair, or has a covariate that `predict` refuses.

    Examples
    --------
    >>> ml = bg.fit_ml(bg.load_example("austria"), formula="log(distance)")
    >>> tunnel = pd.DataFrame({"sender": ["Tyrol"], "receiver": ["Vienna"], "distance": [200]})
    >>> table = bg.scenario(ml, pairs=tunnel, by="receiver", keep="sender", random_seed=1)
    >>> table.index[table["change"] > 0].tolist()
    ['Vienna']
    """
    fit = fitted(result, "scenario")
    check_prob(prob)
    check_choice("keep", keep, list(_KEPT))
    graph, request = fit.graph, request_for(fit.graph, pairs)
    edited = Edited.of(fit, request, by)
    edges, observed = edited.edges, edge_flows(graph, "scenario")[edited.order]
    groups = None if by is None else groups_of(graph, edges, by)
    count = choose_draws(draws, _WORK * len(observed if keep else edited.differ))
    changes, gaps = Changes.of(fit, edited, count, np.random.default_rng(random_seed))
    differing = edges.at(edited.differ)
    for sentence, _ in gaps.sentences(fit, differing) if keep else ():
        raise InputError(
            f"{sentence} With keep= (--keep) every other flow depends on them, so leave them out."
        )
    gaps.announce(fit, differing, summed=by is not None)

    start = observed.copy()
    start[edited.differ[~(gaps.regular | gaps.zero)]] = np.nan
    sides = [groups_of(graph, edges, side) for side in _KEPT[keep] if len(changes.positions)]
    tables = _Tables(
        start, changes, [Margin(x.signs.tocsc().indices, x.sums(start)) for x in sides]
    )
    with showing(progressbar):
        columns, gap = tables.by_pair(prob) if groups is None else tables.by_group(groups, prob)

    before = observed if groups is None else groups.sums(observed)
    with np.errstate(divide="ignore", invalid="ignore"):
        change = np.where(columns["median"] == before, 0.0, columns["median"] / before - 1)
    index = edges.labels(graph) if groups is None else groups.labels
    table = AnnotatedTable({"observed": before, **columns, "change": change}, index)
    notes = [*_notes(fit, request, by, len(edited.differ)), *gaps.notes(fit, differing)]
    notes += _kept_notes(keep, gap)
    table.attrs = {"prob": prob, "draws": count, "by": by, "keep": keep, "notes": notes}
    return table


class _Tables(NamedTuple):
    """The scenario's table at each draw. It is never held for all draws and pairs at once.

    `start` is the observed table, with NaN for a change that cannot be predicted.
    """

    start: Floats
    changes: Changes
    margins: list[Margin]

    def by_group(self, groups: Groups, prob: float) -> tuple[dict[str, Floats], float]:
        """The columns for sums, and the share by which a kept total is off at most."""
        positions, gap = self.changes.positions, 0.0
        gains = room_for(len(self.changes.parameters), len(groups.labels))
        moving = groups if self.margins else Groups(groups.labels, groups.signs[:, positions])
        for draws in self._batches(moving.signs.shape[1]):
            if self.margins:
                flows = self._unbalanced(draws, 0, len(self.start))
                factors, off = balance(flows, self.margins)
                gained, gap = self._scaled(flows, factors, 0) - self.start, max(gap, off)
            else:
                gained = self.changes.flows(draws) - self.start[positions]
            gains[draws] = moving.sums(gained)
        # What is left of a kept total's change is the error of the balancing.
        gains[np.abs(gains) <= 2 * TOLERANCE * (abs(groups.signs) @ self.start)] = 0.0
        return intervals(gains + groups.sums(self.start), prob), gap

    def by_pair(self, prob: float) -> tuple[dict[str, Floats], float]:
        """The columns for single pairs, and the share by which a kept total is off at most."""
        columns = intervals(self.start[None], prob)
        factors, gap = self._factors()
        positions = np.arange(len(self.start)) if self.margins else self.changes.positions
        step = max(CELLS_AT_ONCE // len(self.changes.parameters), 1)
        for first in track(range(0, len(positions), step), "Following the changes"):
            at = positions[first : first + step]
            if self.margins:
                unbalanced = self._unbalanced(slice(None), first, first + step)
                flows = self._scaled(unbalanced, factors, first)
                same = np.abs(flows - self.start[at]) <= 2 * TOLERANCE * self.start[at]
                gone = (unbalanced == _TRACE * self.start[at]) & (flows < 100 * unbalanced)
                flows = np.select([same, gone], [self.start[at], 0.0], flows)
            else:
                flows = self.changes.flows(edges=slice(first, first + step))
            for name, values in intervals(flows, prob).items():
                columns[name][at] = values
        return columns, gap

    def _factors(self) -> tuple[list[Floats], float]:
        """For each margin, the factors by draw and node."""
        count, gap = len(self.changes.parameters), 0.0
        kept = [room_for(count, len(margin.totals)) for margin in self.margins]
        for draws in self._batches(len(self.start)) if self.margins else ():
            factors, off = balance(self._unbalanced(draws, 0, len(self.start)), self.margins)
            for whole, part in zip(kept, factors, strict=True):
                whole[draws] = part
            gap = max(gap, off)
        return kept, gap

    def _batches(self, width: int) -> Iterator[slice]:
        step = max(CELLS_AT_ONCE // max(width, 1), 1)
        for first in track(range(0, len(self.changes.parameters), step), "Drawing tables"):
            yield slice(first, first + step)

    def _unbalanced(self, draws: slice, first: int, end: int) -> Floats:
        """By draw, the edges from `first` to `end`, changed or not."""
        changed = slice(*np.searchsorted(self.changes.positions, (first, end)).tolist())
        at, moved = self.changes.positions[changed], self.changes.flows(draws, changed)
        flows = np.tile(self.start[first:end], (len(moved), 1))
        flows[:, at - first] = np.where(moved == 0, _TRACE * self.start[at], moved)
        return flows

    def _scaled(self, flows: Floats, factors: list[Floats], first: int) -> Floats:
        for margin, factor in zip(self.margins, factors, strict=True):
            flows = flows * factor[:, margin.codes[first : first + flows.shape[1]]]
        return flows


def _notes(fit: Fitted, request: Request, by: str | None, changed: int) -> Iterator[str]:
    yield from request.notes
    used = [name for name in fit.model.covariates if name in fit.graph.covariates]
    if unused := [name for name in request.columns if name not in (*used, by)]:
        sentence = f"The model does not use {name_some(unused)}."
        if request.columns.keys().isdisjoint(used):
            remedy = f"Its covariates are {name_some(used)}"
            if not used:
                remedy = "Only the covariates in a formula= (--formula) can be changed"
            warn(f"{sentence} So the scenario changes nothing. {remedy}.")
        yield sentence
    yield (
        f"The covariates of {several(changed, 'fitted flow')} change, and each keeps its residual. "
        f"The intervals include the parameters' uncertainty, from {fit.source}."
    )
    if not fit.model.family.has_distribution:
        yield 'Flows are scaled like their means, so zeros stay. Under family="counts" they grow.'


def _kept_notes(keep: str | None, gap: float) -> Iterator[str]:
    if keep:
        yield f"Each node's {' and '.join(_TOTALS[x] for x in _KEPT[keep])} is kept as observed."
    if gap > 1000 * TOLERANCE:
        sentence = (
            f"In the worst draw an outflow is still off by {100 * gap:.2g}%, because too few flows "
            "link some nodes to the rest. Keeping one side alone is exact."
        )
        if gap > _NOTABLE_GAP:
            warn(sentence)
        yield sentence
