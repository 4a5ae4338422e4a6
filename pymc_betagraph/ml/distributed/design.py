"""A formula's design without the edges, and its terms on one band of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_betagraph.design.effects.links import Layout, Part
from pymc_betagraph.design.estimability.structure import Structure
from pymc_betagraph.design.expression import Evaluator
from pymc_betagraph.design.formula import INTERCEPT, Formula
from pymc_betagraph.design.matrix import Design, ends_of
from pymc_betagraph.design.pairs import PairList
from pymc_betagraph.errors import InputError, name_some
from pymc_betagraph.graph.covariates import Columns
from pymc_betagraph.graph.edge_counts import needs_edges
from pymc_betagraph.graph.graph import Graph, edge_list
from pymc_betagraph.numerics.jit import Bools, Floats, Ints


class Weights(NamedTuple):
    """The edges' weights, which take less room than what a family makes of them."""

    values: Floats

    def at(self, chosen: Any) -> Weights:
        """Some of the edges."""
        return Weights(self.values[chosen])


class OutlineDesign(Design):
    """The design of a graph's outline.

    A term that the node effects absorb keeps its values. Its coefficient counts as 0, and the
    structure tells the pairs on which it departs from those effects.
    """

    def __init__(self, graph: Graph, formula: Formula) -> None:
        self.graph, self.formula = graph, formula
        self._check_names()
        self.shape = len(graph.senders), len(graph.receivers)
        self.layout = Layout(self.shape, graph.bipartite)

    def complete(self, names: Sequence[str], structure: Structure, absorbed: Bools) -> None:
        """Take in what the passes have found. `names` leave out the intercept."""
        self.names = pd.Index([INTERCEPT, *names], dtype=str)
        self.structure, self.absorbed = structure, absorbed
        self.node_parts = np.zeros((len(names), sum(self.shape)))
        self._constants = self._slack = np.zeros(len(names))

    @property
    def edges(self) -> PairList:  # type: ignore[override]
        """Refuse."""
        raise needs_edges("This")

    def where_defined(
        self, rows: Ints, cols: Ints, changed: Columns, times: Ints | None = None
    ) -> tuple[PairList, dict[str, Bools]]:
        known = {*changed, *self.graph._tables.names, "sender", "receiver"}
        if lacking := [name for name in self.formula.names if name not in known]:
            raise InputError(
                f"This fit does not hold {name_some(lacking)}, which stayed in its Dask DataFrame. "
                "Give pairs= (--pairs) a table with the two ends and every such column."
            )
        return super().where_defined(rows, cols, changed, times)


class BandDesign(OutlineDesign):
    """The design of a band's graph, on a worker. The formula has learnt from all the bands."""

    def __init__(self, graph: Graph, formula: Formula) -> None:
        super().__init__(graph, deepcopy(formula))  # threads share their arguments
        self._pairs = PairList(*edge_list(graph, "A formula")[:2])
        self._columns = {name: self.column(name) for name in self.formula.names}

    @contextmanager
    def evaluating(self) -> Iterator[Evaluator]:
        """An evaluator on these edges, whose errors name them."""
        with (
            self._checking(self._pairs, self._columns, "edge"),
            self.formula.evaluating(self._columns, len(self._pairs.rows)) as evaluator,
        ):
            yield evaluator

    def term_names(self) -> list[str]:
        """The names of the formula's columns."""
        return self._evaluate(self._pairs, self._columns, "edge").names

    def part(self) -> Part:
        """The edges as the solver takes them."""
        _, terms, outside = self._evaluate(self._pairs, self._columns, "edge")
        for spline, hit in outside.items():
            raise InputError(
                f"{spline} has no value {self._where(self._pairs, hit, 'edge')}. Widen its bounds."
            )
        rows, cols, weights = edge_list(self.graph, "A formula")
        return Part(self.layout.links(rows, cols), terms[1:], ends_of(self.graph), Weights(weights))
