"""A formula's terms on a graph's edges, and on any other pairs."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pymc_betagraph.design.columns import as_fitted
from pymc_betagraph.design.effects.indexing import Indexing
from pymc_betagraph.design.effects.links import Part
from pymc_betagraph.design.effects.passes import InMemory
from pymc_betagraph.design.estimability.collinearity import COLLINEAR
from pymc_betagraph.design.estimability.structure import Structure
from pymc_betagraph.design.expression import NotFiniteError
from pymc_betagraph.design.formula import INTERCEPT, Evaluated, Formula
from pymc_betagraph.design.pairs import PairList
from pymc_betagraph.errors import InputError, name_some
from pymc_betagraph.graph.covariates import Column, Columns
from pymc_betagraph.graph.graph import Graph, covariates_at, edge_list, edge_times
from pymc_betagraph.graph.period_labels import period_text
from pymc_betagraph.numerics.jit import Bools, Floats, Ints
from pymc_betagraph.numerics.twoway import node_totals

_BEYOND = "the spline {} was not fitted that far, and needs extrapolation='extend' or 'clip' for it"


class Design:
    """The terms, with the intercept's row of ones first.

    The node effects are whole: they include any term that they absorb, such as a covariate of one
    end. Such a term's row is its departure from its `node_parts`, which is 0 on the edges.
    """

    def __init__(self, graph: Graph, formula: Formula, *, pair_effects: bool = False) -> None:
        self.graph, self.formula = graph, formula
        rows, cols, _ = edge_list(graph, "A formula")
        self._check_names()
        edges = PairList(rows, cols, None, edge_times(graph))
        own = {name: self.column(name) for name in formula.names}
        names, terms, _ = self._evaluate(edges, own, "edge")
        self.names = pd.Index([INTERCEPT, *names], dtype=str)
        self.edges = edges._replace(terms=terms)
        self.means, self.sd = terms[1:].mean(1), terms[1:].std(1)
        self.indexing = Indexing(graph, pair_effects=pair_effects)

        self.shape = len(graph.senders), len(graph.receivers)
        self.node_parts = np.zeros((len(names), sum(self.shape)))
        self._constants, self.absorbed = np.zeros(len(names)), np.zeros(len(names), bool)
        self._absorb_one_sided(terms)
        self._slack = np.zeros(len(names))
        self.ends = ends_of(graph)
        self.structure = self.structure_of(self.ends)
        if (self.structure.span.absorbed & ~self.absorbed).any() and self._absorb_two_sided(terms):
            self.structure = self.structure_of(self.ends)

    @property
    def measured(self) -> Bools:
        """The senders, and then the receivers, with an edge that is neither zero nor censored."""
        return node_totals(*self.edges[:2], self.shape, self.ends == 0) > 0

    def structure_of(self, ends: Any = None, used: Any = None, indexing: Any = None) -> Structure:
        """What the `used` edges can identify, given their `ends`. By default all are measured."""
        assert self.edges.terms is not None
        links = (indexing or self.indexing).edges
        ends = np.zeros(len(links), np.int8) if ends is None else ends
        part = Part(links, self.edges.terms[1:], ends, None, np.arange(len(links), dtype=np.int32))
        parts = InMemory(part if used is None else part.at(used))
        return Structure(parts, links.layout, self.names[1:].tolist())

    def used_by(self, structure: Structure) -> Bools:
        """The edges that a structure of this design uses."""
        used = np.zeros(len(self.edges.rows), bool)
        used[np.concatenate(structure.edges.sum(lambda part: [part.places]))] = True
        return used

    def column(self, name: str) -> Column:
        """By edge, a covariate, or the label of its `sender`, `receiver` or `period`."""
        if name in self.graph.covariates:
            return self.graph.covariates[name]
        rows, cols, _ = edge_list(self.graph, "A formula")
        return self._labels(name, PairList(rows, cols, None, edge_times(self.graph)))

    def at(self, rows: Ints, cols: Ints, changed: Columns, times: Ints | None = None) -> PairList:
        """Any pairs, at `times` in a panel, with their stored covariates or the `changed` ones."""
        pairs, undefined = self.where_defined(rows, cols, changed, times)
        for reason, hit in undefined.items():
            raise InputError(
                f"The formula has no value {self._where(pairs, hit, 'pair')}: {reason}."
            )
        return pairs

    def where_defined(
        self, rows: Ints, cols: Ints, changed: Columns, times: Ints | None = None
    ) -> tuple[PairList, dict[str, Bools]]:
        """Like `at`, but pairs beyond a spline's range get NaN, and are marked under the reason."""
        pairs, fitted = PairList(rows, cols, None, times), self.graph.covariates
        wanted = [name for name in self.formula.names if name not in changed]
        columns = covariates_at(self.graph, rows, cols, [x for x in wanted if x in fitted], times)
        columns |= {name: self._labels(name, pairs) for name in wanted if name not in fitted}
        for name in changed.keys() & self.formula.names:
            columns[name] = as_fitted(changed[name], self.column(name), name)
        _, terms, outside = self._evaluate(pairs, columns, "pair")
        for term in np.flatnonzero(self.absorbed):
            parts = self.node_parts[term]
            terms[1 + term] -= self._constants[term] + parts[rows] + parts[self.shape[0] + cols]
            terms[1 + term, np.abs(terms[1 + term]) <= self._slack[term]] = 0.0
        reasons = {_BEYOND.format(spline): hit for spline, hit in outside.items()}
        return pairs._replace(terms=terms), reasons

    def _check_names(self) -> None:
        graph, periods = self.graph, self.graph._periods
        labels = ["sender", "receiver", *([] if periods is None else ["period", periods.name])]
        self.formula.match_names(known := {*graph.covariates, *labels})
        for name in self.formula.names:
            if name not in known:
                raise InputError(f"The formula names {name!r}, {_missing(graph, name)}")

    def _labels(self, name: str, pairs: PairList) -> Column:
        """The labels of one end of the pairs, or else of their periods."""
        graph = self.graph
        if name in ("sender", "receiver"):
            end = int(name == "receiver")
            return (graph.senders, graph.receivers)[end].to_numpy(dtype=object)[pairs[end]]
        if graph._periods is None or pairs.times is None:
            raise InputError(f"The formula uses {name!r}, so give each pair its period.")
        return graph._periods.as_covariate(pairs.times)

    def _where(self, pairs: PairList, hit: Bools, noun: str) -> str:
        graph, some = self.graph, pairs.at(np.flatnonzero(hit)[:3])
        ends = zip(graph.senders[some.rows], graph.receivers[some.cols], strict=True)
        named, count = [f"{i} → {j}" for i, j in ends], int(hit.sum())
        if graph._periods is not None and some.times is not None:
            labels = map(period_text, graph._periods.labels_at(some.times))
            named = [f"{pair} in {label}" for pair, label in zip(named, labels, strict=True)]
        rest = f" and {count - 3:,} more" if count > 3 else ""
        return f"on the {noun}{'s' if count > 1 else ''} {', '.join(named)}{rest}"

    def _evaluate(self, pairs: PairList, columns: Columns, noun: str) -> Evaluated:
        """The formula's columns, under the intercept's row of ones."""
        size = len(pairs.rows)
        with self._checking(pairs, columns, noun):
            names, terms, outside = self.formula.evaluate(columns, size)
            within = ~np.any([*outside.values()], axis=0)
            for name, values in zip(names, terms, strict=True):
                if (~np.isfinite(values) & within).any():
                    raise NotFiniteError(name, np.where(within, values, 0.0))
        return Evaluated(names, np.concatenate([np.ones((1, size)), terms]), outside)

    @contextmanager
    def _checking(self, pairs: PairList, columns: Columns, noun: str) -> Iterator[None]:
        """Name the pairs on which a covariate, or then a part of the formula, has no value."""
        where = partial(self._where, pairs, noun=noun)
        for name in self.formula.names:
            values = columns[name]
            wrong = pd.isna(values) if values.dtype == object else ~np.isfinite(values)
            if wrong.any():
                fault = "blank" if pd.isna(values[wrong.argmax()]) else "infinite"
                raise InputError(
                    f"The covariate {name!r} is {fault} {where(wrong)}. Give it a finite value "
                    f"there, or leave out the {noun} or the term."
                )
        try:
            yield
        except NotFiniteError as error:
            wrong = ~np.isfinite(error.values)
            k = wrong.argmax()
            given = [f"{x} is {columns[x][k]}" for x in self.formula.names if x in error.term]
            hint = ": a logarithm needs a positive number, and log1p takes 0"
            raise InputError(
                f"The term {error.term!r} is {error.values[k]} {where(wrong)}, where "
                f"{' and '.join(given) or 'it is undefined'}. Correct the value or change the "
                f"term{hint if 'log' in error.term else ''}."
            ) from None

    def _absorb_one_sided(self, terms: Floats) -> None:
        (rows, cols), n = self.edges[:2], self.shape[0]
        for term, values in enumerate(terms[1:]):
            for nodes, first in ((rows, 0), (cols, n)):
                parts = np.full(sum(self.shape), np.nan)
                # The first few senders' edges rule out most terms.
                chosen = slice(4 * self.shape[1]), slice(None)
                if all(_same_by_node(parts[first:], nodes[x], values[x]) for x in chosen):
                    self._constants[term] = np.nanmean(parts)
                    self.node_parts[term] = np.nan_to_num(parts - self._constants[term])
                    self.absorbed[term], values[:] = True, 0.0
                    break

    def _absorb_two_sided(self, terms: Floats) -> bool:
        """Those that are a sum of a part per sender and one per receiver. Say if there are any."""
        whole = self.structure_of(indexing=Indexing(self.graph, by_period=False))
        found = np.flatnonzero(whole.span.absorbed & ~self.absorbed)
        if self.formula.legacy:
            # Such a fit's draws hold a term that is absorbed up to rounding apart from the effects.
            found = found[whole.span.left[found] <= COLLINEAR]
        scale = np.nan_to_num(whole.scales.scale[found], posinf=0.0)
        parts = whole.nodes.normalised(whole.effects_of(found).T) * scale
        self.node_parts[found] = parts[:-1].T
        self._constants[found] = whole.scales.centre[found] + parts[-1]
        # What is left of such a term is rounding, on other pairs as on the edges.
        self._slack[found] = whole.span.slack[found] * scale
        self.absorbed[found], terms[1 + found] = True, 0.0
        return bool(len(found))


def ends_of(graph: Graph) -> Any:
    """By edge, -1 for a zero or one that is censored below, 1 for one censored above, or 0."""
    weights = edge_list(graph, "A formula").weights
    return ((weights == 1) & (not graph.own_units)).astype(np.int8) - (weights == 0)


def _same_by_node(parts: Floats, nodes: Ints, values: Floats) -> bool:
    """Whether each node's edges have one value, which is written to `parts`."""
    parts[nodes] = values
    return np.array_equal(parts[nodes], values)


def _missing(graph: Graph, name: str) -> str:
    if name == "weight" or name == graph._column_names[2]:
        return (
            "which stands for the flows themselves. If it is another column, give that column "
            "another name, such as 'mass', in its table and in the formula."
        )
    for end, column in zip(("sender", "receiver"), graph._column_names, strict=False):
        if name == column:
            return f"which holds the {end}s. In a formula they are called {end}."
    if name in graph._unused_columns:
        return f"which was not kept when the table was read. Read it with covariates=[{name!r}]."
    if f"sender_{name}" in graph.covariates:
        return f"which belongs to the nodes. Write sender_{name} or receiver_{name}."
    known = [*graph.covariates, *graph._unused_columns]
    nearest = get_close_matches(name, known, 1) or [x for x in known if x.lower() == name.lower()]
    hint = f"Did you mean {nearest[0]!r}? " if nearest else ""
    if name == "distance":
        hint += (
            "To make it from the nodes' latitude and longitude, name their columns, as in "
            "coordinates=('Y', 'X') (--coordinates Y X). "
        )
    present = f"The covariates are {name_some(known, 12)}" if known else "The graph has none"
    return (
        f"which is not a covariate. {hint}{present}; they come from the edge list's columns, "
        "from pairs= (--pairs) and from nodes= (--nodes)."
    )
