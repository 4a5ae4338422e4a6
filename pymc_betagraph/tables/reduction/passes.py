"""Two passes over a graph's pieces: one finds the divisor, one the statistics."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from operator import methodcaller
from typing import Any

import numpy as np

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph import limits
from pymc_betagraph.graph.graph import Graph, censored_pairs, graph_from_edges
from pymc_betagraph.graph.omitted import Cells, Omitted
from pymc_betagraph.graph.statistics import Statistics
from pymc_betagraph.numerics.edges import EdgeSet
from pymc_betagraph.tables.options import ReadOptions, flag
from pymc_betagraph.tables.reduction.bands import Band
from pymc_betagraph.tables.reduction.blocks import Block
from pymc_betagraph.tables.reduction.context import Context, Sums, join
from pymc_betagraph.tables.reduction.notes import describe_largest, describe_weights
from pymc_betagraph.tables.reduction.scaling import Scaling, Survey

Piece = Block | Band
# Applies a function to every piece, here or on a cluster.
Runner = Callable[[Callable[[Piece], Any]], Iterable[Any]]


def build_graph(
    run: Runner, context: Context, notes: Sequence[str], *, keep_weights: bool = True
) -> Graph:
    """Check, scale and reduce the pieces that `run` reaches."""
    options = context.options
    survey = sum(run(methodcaller("survey")), Survey())
    counts = checked_counts(survey, options)
    scaling = Scaling.choose(survey, options)
    size = _count_edges(counts, context)
    record: dict[str, Any] = {"bipartite": options.bipartite, "divisor": scaling.divisor}
    if keep_weights and size <= limits.KEPT_EDGES:
        remember = options.boundary != "censor" and counts["known"] <= limits.KEPT_EDGES
        graph, tally, cells = _with_weights(run, context, scaling, remember, record)
    elif options.boundary == "keep" or context.periods is not None:
        raise needs_weights("A panel" if context.periods else "A model in the table's own units")
    else:
        statistics, tally = _add_up(run(methodcaller("sums", scaling)), context, scaling)
        graph, cells = Graph(statistics=statistics, limits=scaling.limits, **record), None
    graph = described(graph, survey, counts + tally, scaling, context, notes, cells)
    if graph.has_weights:
        return graph
    why = f"there are over {limits.KEPT_EDGES:,} edges" if keep_weights else "Dask holds them"
    note = f"Kept the statistics but not the single weights: {why}."
    return replace(graph, notes=(*graph.notes, note))


def checked_counts(survey: Survey, options: ReadOptions) -> Counter[str]:
    """The first pass's counts, unless the values cannot be fitted."""
    if survey.negatives.count and options.negative == "error":
        raise survey.negatives.refusal(options)
    counts = survey.counts + Counter(negative=survey.negatives.count)
    if not counts["positive"]:
        raise InputError(
            "There is no positive weight between two different nodes, so there is nothing to "
            "fit. Check that this is the right table, and the right column of it."
        )
    return counts


def described(
    graph: Graph,
    survey: Survey,
    counts: Counter[str],
    scaling: Scaling,
    context: Context,
    notes: Sequence[str],
    cells: Cells | None = None,
) -> Graph:
    """The graph with its notes and a record of what was left out, given both passes' counts."""
    options = context.options
    if not graph.n_edges:
        raise InputError(
            "Every weight is exactly 0 or 1, where a beta distribution has no density. This "
            "model is for weighted graphs; it is not the 'beta model' of binary ones."
        )
    excluded = options.boundary == "exclude"
    omitted = Omitted(
        zeros=counts["zero"] * excluded,
        ones=counts["one"] * excluded,
        unlisted=int(counts["absent"]),
        unlisted_are_zero=options.absent == "zero",
        cells=cells,
    )
    graph, (i, j) = replace(graph, _omitted=omitted), survey.top
    ends = context.senders[i], context.receivers[j // context.depth]
    if context.periods is not None and context.depth > 1:
        notes = [*notes, f"By {context.periods.name!r}, there are {context.periods.describe()}."]
    notes = [*notes, describe_largest(*ends, context.when(j), survey.largest)]
    notes += describe_weights(graph, counts, scaling, options)
    return replace(graph, notes=tuple(notes))


def needs_weights(what: str, offer: str = "") -> InputError:
    """The refusal of `what` for a graph that has only its statistics."""
    return InputError(
        f"{what} needs each edge's weight, but a graph keeps only its statistics if it has over "
        f"{limits.KEPT_EDGES:,} edges or comes from Dask or Statistics. Choose fewer edges with "
        f"{flag('where')} or {flag('drop')}, or compute a Dask collection first.{offer}"
    )


def _with_weights(
    run: Runner, context: Context, scaling: Scaling, remember: bool, record: dict[str, Any]
) -> tuple[Graph, Counter[str], Cells | None]:
    lists, tallies, others = zip(*run(methodcaller("edges", scaling, remember)), strict=True)
    rows, cols, weights = join(list(lists))
    cols, times = context.split(cols)
    graph = graph_from_edges(
        rows,
        cols,
        weights,
        (context.senders, context.receivers),
        limits=scaling.limits,
        times=times,
        own_units=context.options.boundary == "keep",
        _periods=context.periods,
        **record,
    )
    cells = Cells(*map(np.concatenate, zip(*others, strict=True))) if remember else None
    return graph, sum(tallies, Counter()), cells


def _count_edges(counts: Counter[str], context: Context) -> int:
    """The size of the edge list to come, checked before any zero is spelled out."""
    options = context.options
    if options.boundary == "exclude":
        return counts["positive"]
    size = counts["known"] + (counts["absent"] if options.absent == "zero" else 0)
    if options.boundary != "keep" and size - counts["positive"] > limits.LISTED_PAIRS:
        raise InputError(
            f"There are {size - counts['positive']:,} zeros, and at most {limits.LISTED_PAIRS:,} "
            f"can be censored. Use {flag('boundary', 'exclude')}, or a subset of the nodes."
        )
    return size


def _add_up(
    parts: Iterable[Sums], context: Context, scaling: Scaling
) -> tuple[Statistics, Counter[str]]:
    R, C = np.zeros(context.shape[0]), np.zeros(context.shape[1])
    counts: Counter[str] = Counter()
    rectangles, exceptions, censored, listed = [], [], [], 0
    for part in parts:
        R[part.rows] += part.R
        C[part.cols] += part.C
        counts += part.counts
        rectangles.append((_compact(part.rows), _compact(part.cols), part.level))
        exceptions.append(part.exceptions)
        censored.append(part.censored)
        listed += len(part.exceptions[0]) + len(part.censored.rows)
        _check_listed(listed)
    edges = _edge_set(context.shape, rectangles, exceptions)
    statistics = Statistics(R, C, edges=edges, labels=(context.senders, context.receivers))
    statistics.censored = censored_pairs(join(censored), scaling.limits)
    return statistics, counts


def _compact(positions: Any) -> Any:
    """A range in place of consecutive positions, so that many pieces take little room."""
    if len(positions) and positions[-1] - positions[0] == len(positions) - 1:
        return range(positions[0], positions[-1] + 1)
    return positions


def _edge_set(shape: tuple[int, int], rectangles: list[Any], exceptions: list[Any]) -> EdgeSet:
    """Restate the pieces' pairs against the one level that covers most of the graph."""
    areas: Counter[int] = Counter()
    for rows, cols, level in rectangles:
        areas[level] += len(rows) * len(cols)
    base, area = areas.most_common(1)[0]
    _check_listed(areas.total() - area)
    for rows, cols, level in rectangles:
        if level != base and len(rows):
            i, j = np.repeat(rows, len(cols)), np.tile(cols, len(rows))
            exceptions.append((i, j, np.full(len(i), level - base)))
    i, j, extra = map(np.concatenate, zip(*exceptions, strict=True))
    return EdgeSet.from_holes(shape, i, j, -extra, times=base)


def _check_listed(size: int) -> None:
    if size > limits.LISTED_PAIRS:
        raise InputError(
            f"This graph needs a list of over {limits.LISTED_PAIRS:,} pairs, because it is "
            "neither nearly complete nor sparse enough. Fit a subset of the nodes."
        )
