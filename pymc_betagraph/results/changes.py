"""The fitted edges whose covariates a scenario changes, and the flows that they then have."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pymc_betagraph.design.columns import as_fitted
from pymc_betagraph.design.pairs import PairList
from pymc_betagraph.errors import InputError, several, warn
from pymc_betagraph.graph.covariates import Column
from pymc_betagraph.graph.graph import Graph, edge_list, edge_times
from pymc_betagraph.models.draws import Draws
from pymc_betagraph.models.families.base import ALL, Seen
from pymc_betagraph.numerics.jit import Floats, Ints
from pymc_betagraph.results.gaps import Gaps
from pymc_betagraph.results.protocol import Fitted
from pymc_betagraph.results.requests import Request, name_pairs
from pymc_betagraph.results.simulation import parameter_draws

# What `by=` calls the fitted pairs for which its column has no row.
UNLISTED = "(not listed)"


class Edited(NamedTuple):
    """All fitted edges with their new covariates, and the positions of those that `differ`.

    They are sorted by period, and `order` has each one's position in the graph.
    """

    edges: Request
    order: Ints
    differ: Ints

    @classmethod
    def of(cls, fit: Fitted, request: Request, by: str | None) -> Edited:
        """Apply the request's columns. Of those that the model does not use, only `by` is kept."""
        graph = fit.graph
        edges = Request(*edge_list(graph, "scenario")[:2], {}, None, [], edge_times(graph))
        source, used = _rows_of_edges(graph, request, edges), fit.model.covariates
        differ = np.zeros(len(source), bool)
        for name in dict.fromkeys([*used, *([by] if isinstance(by, str) else [])]):
            column = stored = graph.covariates.get(name)
            if name in request.columns and (stored is not None or name == by):
                column = _overwritten(stored, request.columns[name], source, name)
                differ |= stored is not None and name in used and column != stored
            if column is not None:
                edges.columns[name] = column
        order = np.argsort(edges.rows if edges.times is None else edges.times, kind="stable")
        return cls(edges.at(order), order, np.flatnonzero(differ[order]))


class Changes(NamedTuple):
    """The edges at `positions` among the edited ones, as pairs `before` and `after` the change."""

    parameters: Draws
    positions: Ints
    before: PairList
    after: PairList
    seen: Seen
    seed: int

    @classmethod
    def of(
        cls, fit: Fitted, edited: Edited, count: int, rng: np.random.Generator
    ) -> tuple[Changes, Gaps]:
        """The changes that the fit can follow, and the gaps among all the edges that differ."""
        model, new = fit.model, edited.edges.at(edited.differ)
        parameters = parameter_draws(fit, count, rng)
        after, undefined = model.pairs_where_defined(new.rows, new.cols, new.columns, new.times)
        before = model.edges("scenario").at(at := edited.order[edited.differ])
        gaps = Gaps.of(fit, parameters, after, undefined, before)
        positions, seen = edited.differ[gaps.regular], model.seen("scenario").at(at[gaps.regular])
        before, after = before.at(gaps.regular), after.at(gaps.regular)
        covering = parameters.covering(after, rng)
        return cls(covering, positions, before, after, seen, int(rng.integers(2**63))), gaps

    def flows(self, draws: slice = ALL, edges: slice = ALL) -> Floats:
        """By draw and edge, in the table's own units. A cell is the same in whichever block."""
        parameters, model = self.parameters.take(draws), self.parameters.model
        if not (shares := self._shares(draws, edges)).size:
            return shares
        before, after = (parameters.marginal(x.at(edges)) for x in (self.before, self.after))
        values = before.counterfactual(self.seen.at(edges), after, shares)
        return model.family.flows(values, model.graph)

    def _shares(self, draws: slice, edges: slice) -> Floats:
        """Where in its range each residual lies. It is one block of one long random stream."""
        width = len(self.positions)
        rows, cols = range(len(self.parameters))[draws], range(width)[edges]
        stream = np.random.PCG64(self.seed).advance(rows.start * width + cols.start)
        rng, shares = np.random.Generator(stream), np.empty((len(rows), len(cols)))
        for row in shares:
            rng.random(out=row)
            stream.advance(width - len(cols))
        return 1.0 - shares


def _rows_of_edges(graph: Graph, request: Request, edges: Request) -> Ints:
    """Each edge's row in the request, or -1."""
    listed = request.pairs
    if (twice := np.flatnonzero(listed.locate(listed) != np.arange(len(listed.rows)))).size:
        raise InputError(
            f"pairs lists {name_pairs(graph, request, twice)} more than once. A scenario gives "
            "each pair one set of covariates, so keep one row for each."
        )
    if (unfitted := np.flatnonzero(edges.pairs.locate(listed) < 0)).size:
        problem = (
            f"A scenario starts from the fitted flows, and the fit has none for "
            f"{several(len(unfitted), 'pair')}: {name_pairs(graph, request, unfitted)}."
        )
        remedy = (
            'To fit zeros, use family="counts" (--family counts), with absent="zero" (--absent '
            "zero) if the list omits them. For a flow that is not known, use `predict`."
        )
        if len(unfitted) == len(listed.rows):
            raise InputError(f"{problem} {remedy}")
        warn(f"{problem} They are in no row or sum. {remedy}")
    return listed.locate(edges.pairs)


def _overwritten(stored: Column | None, given: Column, source: Ints, name: str) -> Column:
    if stored is None:
        column = np.full(len(source), UNLISTED, object)
    else:
        column, given = stored.copy(), as_fitted(given, stored, name)
    column[source >= 0] = given[source[source >= 0]]
    return column
