"""A Dask DataFrame becomes many small graphs on the workers, and their outline on the client."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pymc_betagraph.errors import InputError, several
from pymc_betagraph.graph import limits
from pymc_betagraph.graph.covariates import Columns, CovariateTables
from pymc_betagraph.graph.edge_counts import EdgeCounts
from pymc_betagraph.graph.graph import EdgeList, Graph
from pymc_betagraph.graph.omitted import count_pairs
from pymc_betagraph.graph.units import unscaled
from pymc_betagraph.numerics.jit import Ints
from pymc_betagraph.numerics.twoway import node_totals
from pymc_betagraph.tables.assembly.edge_list import column_names, explained, prepared
from pymc_betagraph.tables.assembly.pair_shuffle import Rows, find_words, meanings, shuffled
from pymc_betagraph.tables.covariates.list_columns import with_list_columns
from pymc_betagraph.tables.labels import as_text
from pymc_betagraph.tables.objects.frames import dask_table
from pymc_betagraph.tables.options import ReadOptions
from pymc_betagraph.tables.parsing.columns import unused_columns
from pymc_betagraph.tables.reduction.context import Context
from pymc_betagraph.tables.reduction.dask_collections import find_nodes
from pymc_betagraph.tables.reduction.pair_bands import Banding, PairBand
from pymc_betagraph.tables.reduction.passes import checked_counts, described
from pymc_betagraph.tables.reduction.scaling import Scaling, Survey
from pymc_betagraph.tables.selection.repeated_pairs import RepeatedPair

_NO_EDGES = EdgeList(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


@dataclass(frozen=True, eq=False)
class BandReader:
    """Makes a band's `Rows` into a graph with all the nodes and some of the edges.

    Attributes
    ----------
    outline
        The graph without its edges. Each of its covariates is an empty column of the right type.
    meanings
        For each of the list's covariates, in order, what its codes stand for if it has any.
    """

    outline: Graph
    context: Context
    banding: Banding
    meanings: dict[str, np.ndarray | None]
    scaling: Scaling

    def survey(self, rows: Rows) -> Survey:
        """The first pass over the bands."""
        return self._band(rows).survey()

    def tally(self, rows: Rows) -> tuple[Counter[str], Ints, list[int]]:
        """The second: what became of the weights, the nodes' degrees, and the band's size."""
        (i, j, weights), counts, _ = self._band(rows).edges(self.scaling, remember=False)
        counts["fractions"] = int(np.count_nonzero(unscaled(weights, self.scaling.divisor) % 1))
        degrees = node_totals(i, j, self.context.shape, None).astype(np.int64)
        return counts, degrees, [len(weights)]

    def graph(self, rows: Rows) -> Graph:
        """The band's edges, in order and with their covariates."""
        band, outline = self._band(rows), self.outline
        edges = band.edges(self.scaling, remember=False).edges
        if self.context.options.absent == "zero":
            order = np.lexsort((edges.cols, edges.rows))
            edges = EdgeList._make(x[order] for x in edges)
        listed = zip(self.meanings.items(), rows.columns, strict=True)
        columns = {name: x if meant is None else meant[x] for (name, meant), x in listed}
        graph = replace(outline, _edge_list=edges, covariates={}, _tables=CovariateTables())
        own = with_list_columns(graph, band, columns).covariates if columns else {}
        wanted = {*self.context.options.covariates} - {*own}
        return replace(graph, covariates=own | outline._tables.at(edges.rows, edges.cols, wanted))

    def _band(self, rows: Rows) -> PairBand:
        return PairBand(rows.listed, rows.band, self.banding, self.context)


class PartitionedList:
    """A Dask DataFrame whose labels and kinds of covariate are known.

    `finish` adds the covariates of the nodes to a graph.
    """

    def __init__(self, frame: Any, options: ReadOptions, finish: Callable[[Graph], Graph]) -> None:
        # The table of nodes may be an open file, which cannot go to the workers.
        options = replace(options, nodes=None, coordinates=None)
        self._listing, self._reader = prepared(dask_table(frame, options), options, None)
        listing, roles = self._listing, self._reader.roles
        assert listing.partitions is not None
        self._parts = listing.partitions(roles)
        self._numbering = find_nodes(self._parts, self._reader)
        nodes = self._numbering.nodes
        self._context = Context(nodes.senders, nodes.receivers, options)

        categories = [as_text(x) for x in frame.select_dtypes("category").columns]
        worded = [
            name
            for name, k in roles.covariates.items()
            if name in categories or listing.head[k].dtype.kind not in "biuf"
        ]
        self._words = find_words(self._parts, self._numbering, worded)
        notes = listing.notes + self._reader.account()
        self._meanings = meanings(self._words, categories, self._numbering, notes)
        self._banding = Banding.of(self._count_bands(), self._context.shape)
        self.outline = self._outline([*notes, *nodes.notes], finish)

    def bands(self) -> list[Any]:
        """The delayed `Rows` of each band."""
        return shuffled(self._parts, self._numbering, self._words, self._banding)

    def reader(self, total: Callable[[Callable[[Rows], Any]], Any]) -> tuple[BandReader, list[int]]:
        """The finished reader, and each band's edges. `total` adds up a function of the bands."""
        context, options, outline = self._context, self._context.options, self.outline
        meant = {name: self._meanings.get(name) for name in self._reader.roles.covariates}
        reader = BandReader(outline, context, self._banding, meant, Scaling(1.0))
        try:
            survey = total(reader.survey)
        except RepeatedPair as pair:
            raise explained(pair, self._listing, self._reader) from None
        counts, scaling = checked_counts(survey, options), Scaling.choose(survey, options)
        counts["absent"] = self._count_pairs() - counts["pairs"]
        tally, degrees, sizes = total(replace(reader, scaling=scaling).tally)

        zeros = tally["zero"] * outline.own_units
        labels: tuple[pd.Index, pd.Index] = context.senders, context.receivers
        statistics = EdgeCounts(labels, degrees, zeros, not tally["fractions"])
        graph = replace(
            outline, statistics=statistics, divisor=scaling.divisor, limits=scaling.limits
        )
        graph = described(graph, survey, counts + tally, scaling, context, graph.notes)
        held = f"Left the edges with Dask, in {several(len(sizes), 'partition')}."
        graph = replace(graph, notes=(*graph.notes, held))
        return replace(reader, outline=graph, scaling=scaling), sizes

    def _count_pairs(self) -> int:
        shape, bipartite = (*self._context.shape, 1), self._context.options.bipartite
        return count_pairs(shape, _NO_EDGES.rows, bipartite)

    def _count_bands(self) -> int:
        options, roles = self._context.options, self._reader.roles
        size = self._reader.filter.kept * len(roles.weights or [None])
        if options.count and not roles.covariates:
            size = min(size, self._count_pairs())
        if options.absent == "zero" and options.boundary != "exclude":
            size = max(size, self._count_pairs())
        return max(-(-size // limits.PARTITION_EDGES), 1)

    def _outline(self, notes: list[str], finish: Callable[[Graph], Graph]) -> Graph:
        context, roles = self._context, self._reader.roles
        own: Columns = {x: self._meanings.get(x, np.zeros(0))[:0] for x in roles.covariates}
        degrees = np.zeros(sum(context.shape), np.int64)
        graph = Graph(
            statistics=EdgeCounts((context.senders, context.receivers), degrees),
            _edge_list=_NO_EDGES,
            bipartite=context.options.bipartite,
            own_units=context.options.boundary == "keep",
            notes=tuple(notes),
            covariates=own,
            _column_names=column_names(self._listing, self._reader),
            _unused_columns=unused_columns(self._listing.names, roles),
        )
        graph = finish(graph)
        for name in own.keys() & graph._tables.names:
            raise InputError(f"Both the edge list and nodes give {name!r}. Rename one of them.")
        return replace(graph, _edge_list=None)
