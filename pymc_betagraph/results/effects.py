"""A panel's effects by period and by pair, which the summary has no rows for."""

from __future__ import annotations

from statistics import NormalDist
from typing import Literal

import numpy as np
import pandas as pd

from pymc_betagraph.annotated import AnnotatedTable
from pymc_betagraph.errors import InputError, check_choice
from pymc_betagraph.graph.graph import Graph, edge_list
from pymc_betagraph.graph.panel_index import Series, is_panel, periods_of
from pymc_betagraph.models.component import Values
from pymc_betagraph.numerics.jit import Floats, Ints
from pymc_betagraph.results.protocol import Fitted

Effect = Literal["sender", "receiver", "pair", "level"]
# Draws that stand for ML's errors. With the fewest, an interval's width is within about 5%.
_MOST_CELLS, _ML_DRAWS = 10_000_000, (200, 2_000)
_SIDES = ("sender", "receiver")
_NOTES = {
    "level": "The level is the period's departure from the mean over all periods.",
    "pair": "A pair's effect is what its two ends and the formula leave of it, in all periods.",
    "sender": "Each effect is measured from the mean of its period's senders.",
    "receiver": "Each effect is measured from the mean of its period's receivers.",
}


def effects_table(fit: Fitted, kind: str, prob: float) -> pd.DataFrame:
    """What `effects` of either result returns."""
    check_choice("kind", kind, ("sender", "receiver", "pair", "level"))
    graph = fit.graph
    if not is_panel(graph) or not fit.model.has("periods"):
        raise InputError(
            "effects needs a fit to two periods or more: name their column with period=. The "
            "effects of a single table's nodes are in summary() and compare()."
        )
    if kind == "pair" and not fit.model.has("pairs"):
        raise InputError("This fit has no pair effects. Leave out pair_effects=False.")
    index, counts = _rows(graph, kind)
    tail = (1 - prob) / 2
    if fit.sampled:
        draws = _values(fit.typical().values, kind, graph)
        columns = np.quantile(draws, [0.5, tail, 1 - tail], axis=0).astype(float)
    else:
        count = int(np.clip(_MOST_CELLS // graph.n_edges, *_ML_DRAWS))
        sd = _values(fit.draws(count, np.random.default_rng(0)).values, kind, graph).std(0, ddof=1)
        reach = NormalDist().inv_cdf(tail) * np.outer([0, 1, -1], sd)
        columns = _values(fit.typical().values, kind, graph) + reach
    named = dict(zip(("estimate", "lower", "upper"), columns, strict=True))
    table = AnnotatedTable(named | {"n_edges": counts}, index)
    scale = f"It is a change in the {fit.model.family.scale}, with intervals from {fit.source}."
    table.attrs = {"prob": prob, "notes": [f"{_NOTES[kind]} {scale}"]}
    return table


def _rows(graph: Graph, kind: str) -> tuple[pd.Index, Ints]:
    """The table's index, and the edges behind each row."""
    series, labels = Series.of(graph), periods_of(graph).labels
    if kind == "pair":
        index = pd.MultiIndex([graph.senders, graph.receivers], series[:2], names=_SIDES)
        return index, np.diff(series.starts)
    counts = _cell_counts(graph, int(kind == "receiver"))
    if kind == "level":
        return labels, counts.sum(1)
    nodes = graph.receivers if kind == "receiver" else graph.senders
    return pd.MultiIndex.from_product([labels, nodes], names=["period", "node"]), counts.ravel()


def _cell_counts(graph: Graph, side: int) -> Ints:
    """The edges of each sender, or of each receiver, by period and node."""
    times, size = periods_of(graph).times, len((graph.senders, graph.receivers)[side])
    nodes = edge_list(graph, "effects")[:2][side]
    cells = np.searchsorted(times, Series.of(graph).times) * size + nodes
    return np.bincount(cells, minlength=len(times) * size).reshape(-1, size)


def _values(values: Values, kind: str, graph: Graph) -> Floats:
    """By draw and row. What a side's nodes share in a period is counted to the level."""
    if kind == "pair":
        return values["pair"]
    shared = {}
    for k, side in enumerate(_SIDES):
        paths = values[f"{side}_period"]
        present = (_cell_counts(graph, k) > 0) & np.isfinite(paths[0])
        shared[side] = np.sum(paths, axis=2, where=present) / np.maximum(present.sum(1), 1)
    if kind == "level":
        return values["period_level"] + shared["sender"] + shared["receiver"]
    effects = values[kind][:, None] + values[f"{kind}_period"] - shared[kind][..., None]
    return effects.reshape(len(effects), -1)
