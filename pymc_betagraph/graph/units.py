"""One table in two forms: shares without the zeros, and its own units with them."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph import limits
from pymc_betagraph.graph.cells import cell_keys, cell_shape, cells_at
from pymc_betagraph.graph.edge_counts import EdgeCounts
from pymc_betagraph.graph.graph import (
    EdgeList,
    Graph,
    covariates_at,
    edge_list,
    kept_zeros,
    with_edges,
)
from pymc_betagraph.graph.notes import (
    describe_divisor,
    describe_edges,
    describe_omitted,
    swap_notes,
)
from pymc_betagraph.graph.omitted import Cells, count_pairs, unlisted_cells
from pymc_betagraph.numerics.jit import Floats, Ints

# Dividing and multiplying again moves a number by less than this share of it.
_ROUNDING = 4 * np.finfo(float).eps
# A fit that leaves out a larger share of the pairs says so.
_NOTICEABLE = 0.1
_COUNTS = 'family="counts" (--family counts)'
_ABSENT = 'absent="zero" (--absent zero)'
_CENSOR = 'boundary="censor" (--boundary censor)'


class LeftOut(NamedTuple):
    """What a fit does not see. `zeros` and `unlisted` do not overlap.

    Attributes
    ----------
    zeros
        The zeros that are no edges, with the unlisted pairs that were taken as zero.
    unlisted
        The pairs that an edge list omits and that are taken as unknown.
    pairs
        All possible pairs. In a panel, those among each period's nodes, added up.
    whole
        Whether all weights are known to be whole numbers in the table's own units.
    """

    zeros: int
    unlisted: int
    pairs: int
    whole: bool


def in_own_units(graph: Graph, *, unlisted_are_zero: bool = False) -> Graph:
    """The graph that `boundary="keep"` reads, and if asked with `absent="zero"` too."""
    old = graph._omitted
    omitted = replace(old, unlisted_are_zero=old.unlisted_are_zero or unlisted_are_zero)
    fill = omitted.unlisted_are_zero and not (graph.own_units and old.unlisted_are_zero)
    if graph.own_units and not fill:
        return graph
    if any(graph.limits):
        raise InputError(
            f"This graph was read with {_CENSOR}, which hides its smallest weights, but the model "
            "takes every weight as it stands, zeros included. Read the table without that option."
        )
    edges, keys = edge_list(graph, "A model in the table's own units"), cell_keys(graph)
    cells = _known_cells(graph, fill)
    known = ~np.isnan(cells.weights)
    added, blanks = cells.keys[known], cells.keys[~known]
    weights = np.r_[edges.weights, cells.weights[known]]
    if fill and old.unlisted:
        added = np.r_[added, _unlisted(graph, np.r_[keys, added], blanks)]
        weights = np.r_[weights, np.zeros(len(keys) + len(added) - len(weights))]
    rows, cols, times = cells_at(graph, added)
    further = covariates_at(graph, rows, cols, list(graph.covariates), times)
    further |= {name: column[known] for name, column in old.covariates.items()}
    order = np.argsort(keys := np.r_[keys, added], kind="stable")
    rows, cols, times = cells_at(graph, keys[order])
    rest = None if old.cells is None else Cells(blanks, cells.weights[~known])
    converted = with_edges(
        graph,
        EdgeList(rows, cols, unscaled(weights, graph.divisor)[order]),
        times,
        own_units=True,
        divisor=1.0,
        covariates={x: np.r_[old, further[x]][order] for x, old in graph.covariates.items()},
        _omitted=replace(omitted, zeros=0, ones=0, cells=rest, covariates={}),
    )
    return _with_true_notes(converted, graph)


def as_shares(graph: Graph) -> Graph:
    """The graph that a default reading gives: weights below 1, without the zeros."""
    if not graph.own_units:
        return graph
    rows, cols, values = edge_list(graph, "Scaling")
    with np.errstate(over="ignore"):
        divisor = float(values[values > 0].sum()) if values.max() > 1 else 1.0
    weights, old, keys = values / divisor, graph._omitted, cell_keys(graph)
    kept = (weights > 0) & (weights < 1)
    if not kept.any():
        raise InputError(
            "As shares, every weight is exactly 0 or 1, where a beta distribution has no density."
        )
    blanks = old.cells or Cells.none()
    cells = Cells(
        np.r_[keys[~kept], blanks.keys], np.r_[weights[~kept], blanks.weights].astype(np.float32)
    )
    repeated = graph.covariates if (np.diff(keys) == 0).any() else {}
    at = np.r_[np.flatnonzero(~kept), np.zeros(len(blanks.keys), np.int64)]
    omitted = replace(
        old,
        zeros=int((weights == 0).sum()) - old.unlisted * old.unlisted_are_zero,
        ones=int((weights == 1).sum()),
        cells=cells if old.cells is not None or old.unlisted_are_zero else None,
        covariates={name: column[at] for name, column in repeated.items()},
    )
    converted = with_edges(
        graph,
        EdgeList(rows, cols, weights).where(kept),
        None if graph._times is None else graph._times[kept],
        own_units=False,
        divisor=divisor,
        covariates={name: column[kept] for name, column in graph.covariates.items()},
        _omitted=omitted,
    )
    return _with_true_notes(converted, graph)


def left_out(graph: Graph) -> LeftOut:
    """Count the pairs that are not in the likelihood because they are zero or unlisted."""
    omitted, keys = graph._omitted, np.zeros(0, np.int64)
    zeros, unlisted = omitted.zeros, omitted.unlisted
    if omitted.unlisted_are_zero:
        zeros, unlisted = 0 if graph.own_units or any(graph.limits) else zeros + unlisted, 0
    if graph._periods is not None:
        cells = omitted.cells or Cells.none()
        keys = np.r_[cell_keys(graph), cells.keys[~np.isnan(cells.weights)]]
    edges = graph._edge_list
    whole = edges is not None and not (unscaled(edges.weights, graph.divisor) % 1).any()
    whole = graph.statistics.whole if isinstance(graph.statistics, EdgeCounts) else whole
    return LeftOut(zeros, unlisted, count_pairs(cell_shape(graph), keys, graph.bipartite), whole)


def zeros_notice(graph: Graph) -> str | None:
    """The warning that a fit leaves out many zeros, with the option that would keep them."""
    if any(graph.limits) or not (graph._omitted.zeros or graph._omitted.unlisted):
        return None
    zeros, unlisted, pairs, whole = left_out(graph)
    if graph.own_units and kept_zeros(graph):
        return None  # a list that spells out its zeros means something else by a missing row
    unlisted *= whole
    pairs = max(pairs, graph.n_edges + zeros)  # a pair may be observed several times
    if zeros + unlisted <= _NOTICEABLE * pairs:
        return None
    what = " or ".join(word for word, count in (("zero", zeros), ("unlisted", unlisted)) if count)
    remedy = f"To fit the zeros too, use {_COUNTS}."
    if unlisted:
        options = _ABSENT if graph.own_units else f"{_COUNTS} with {_ABSENT}"
        remedy = f"If an unlisted pair had no flow, use {options}."
    elif not whole:
        poisson = 'family="poisson" (--family poisson --ml-only) in fit_ml, or '
        fits = graph.has_weights or isinstance(graph.statistics, EdgeCounts)
        remedy = f"To fit the zeros too, use {poisson * fits}{_CENSOR}."
    return (
        f"{zeros + unlisted:,} of the {pairs:,} pairs ({(zeros + unlisted) / pairs:.0%}) are "
        f"{what} and were left out, so the estimates describe the positive flows only. {remedy}"
    )


def unscaled(weights: Floats, divisor: float) -> Floats:
    """Undo the scaling, and the rounding by which it moved whole numbers."""
    if divisor == 1:
        return weights
    values = weights * divisor
    nearest = np.rint(values)
    return np.where(np.abs(values - nearest) <= _ROUNDING * values, nearest, values)


def _known_cells(graph: Graph, fill: bool) -> Cells:
    omitted = graph._omitted
    missing = omitted.zeros + omitted.ones + omitted.unlisted * fill
    if graph.n_edges + missing > limits.KEPT_EDGES:
        raise InputError(
            f"With its zeros this graph has {graph.n_edges + missing:,} edges, and at most "
            f"{limits.KEPT_EDGES:,} can be kept. Fit a subset of the nodes."
        )
    if omitted.cells is None and missing:
        raise InputError(
            "This graph was saved without a record of which pairs are zero. Read the table again."
        )
    return omitted.cells or Cells.none()


def _unlisted(graph: Graph, keys: Ints, blanks: Ints) -> Ints:
    if len(np.unique(keys)) < len(keys):
        raise InputError(
            f"{_ABSENT} does not say how often an absent pair was observed, so it cannot go with "
            "repeated observations. List the zeros."
        )
    return unlisted_cells(cell_shape(graph), keys, blanks, graph.bipartite)


def _with_true_notes(new: Graph, old: Graph) -> Graph:
    scaled = [
        x for total in (True, False) for x in describe_divisor(old.divisor, total, old.own_units)
    ]
    notes = swap_notes(old.notes, scaled, describe_divisor(new.divisor, True, new.own_units))
    before, after = (describe_omitted(x) + describe_edges(x) for x in (old, new))
    return replace(new, notes=swap_notes(notes, before, after))
