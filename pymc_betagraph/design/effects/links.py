"""Which effects each edge has, in one part of the edges."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pymc_betagraph.numerics.effects import add_by_effect, add_effects
from pymc_betagraph.numerics.jit import Bools, Floats, Ints
from pymc_betagraph.numerics.twoway import cell_totals

# So many edges at a time stay in the processor's cache.
_CHUNK = 10_000
# A table of all pairs is quicker than a search while it has at most this many cells per edge.
_CELLS_PER_EDGE = 8


class Layout(NamedTuple):
    """The order of all effects: the senders period by period, the receivers likewise, the pairs."""

    shape: tuple[int, int]
    bipartite: bool
    periods: int = 1
    pairs: int = 0

    @property
    def sides(self) -> tuple[int, int]:
        """How many effects the senders have, and how many the receivers."""
        return self.periods * self.shape[0], self.periods * self.shape[1]

    @property
    def nodes(self) -> int:
        """How many effects come before the pairs'."""
        return sum(self.sides)

    @property
    def size(self) -> int:
        """How many effects there are."""
        return self.nodes + self.pairs

    def links(self, rows: Ints, cols: Ints, periods: Any = 0, pairs: Any = 0) -> Links:
        """Those of some edges, given the position of each one's period and pair."""
        index = np.empty((2 + bool(self.pairs), len(rows)), np.uint32)
        np.add(rows, periods * self.shape[0], out=index[0], casting="unsafe")
        np.add(cols, periods * self.shape[1] + self.sides[0], out=index[1], casting="unsafe")
        index[2:] = pairs + self.nodes
        return Links(self, rows, cols, index)


@dataclass(frozen=True, eq=False)
class Links:
    """Edges in the order of their senders and receivers. `index` is by kind of effect and edge.

    A cell is all the edges from one node to another: its repeats, or its periods.
    """

    layout: Layout
    rows: Ints
    cols: Ints
    index: Any

    def __len__(self) -> int:
        return len(self.rows)

    def at(self, chosen: Bools | Ints) -> Links:
        """Some of the edges."""
        index = np.ascontiguousarray(self.index[:, chosen])
        return Links(self.layout, self.rows[chosen], self.cols[chosen], index)

    def chunks(self) -> Iterator[slice]:
        """The edges, a few thousand at a time."""
        steps = range(0, len(self), _CHUNK)
        return (slice(start, min(start + _CHUNK, len(self))) for start in steps)

    def gather(self, effects: Any, chunk: slice | None = None, onto: Any = None) -> Floats:
        """For each row of `effects`, the sum of each edge's own. It is added `onto` an array."""
        chunk = chunk or slice(0, len(self))
        out = np.zeros((len(effects), chunk.stop - chunk.start)) if onto is None else onto
        add_effects(self.index, chunk.start, np.ascontiguousarray(effects, float), out)
        return out

    def totals(self, values: Any, chunk: slice | None = None, onto: Any = None) -> Floats:
        """For each row of `values`, its sum over each effect's edges. Likewise."""
        out = np.zeros((len(values), self.layout.size)) if onto is None else onto
        start = chunk.start if chunk else 0
        add_by_effect(self.index, start, np.ascontiguousarray(values, float), out)
        return out

    def block(self, values: Floats) -> Floats:
        """A value per edge, added up in a matrix of the senders' by the receivers' effects."""
        sides = self.layout.sides
        if self.layout.periods == 1:
            return cell_totals(self.rows, self.cols, sides, values)
        return cell_totals(self.index[0].astype(np.int64), self.index[1] - sides[0], sides, values)

    @cached_property
    def starts(self) -> Ints:
        """Each cell's first edge, and then the number of edges."""
        return np.flatnonzero(self._first())

    @cached_property
    def repeats(self) -> bool:
        """Whether any cell has several edges."""
        return not self._first().all()

    @property
    def cells(self) -> Links:
        """The first edge of each cell."""
        return self.at(self.starts[:-1]) if self.repeats else self

    def by_cell(self, values: Floats) -> Floats:
        """Add up values over each cell's edges, along the last axis."""
        return np.add.reduceat(values, self.starts[:-1], axis=-1) if self.repeats else values

    def to_edges(self, values: Floats) -> Floats:
        """Give each edge its cell's value."""
        return np.repeat(values, np.diff(self.starts), axis=-1) if self.repeats else values

    def of_reverse(self, values: Floats) -> Floats:
        """For each cell, the value of the cell that runs back, or 0."""
        found = values.take(self._back, axis=-1, mode="wrap")
        np.copyto(found, 0.0, where=self._one_way)
        return found

    @property
    def n_pairs(self) -> int:
        """How many pairs there are, counting both directions as one."""
        return (len(self._back) + int(self._one_way.sum())) // 2

    def _first(self) -> Bools:
        first = np.ones(len(self) + 1, bool)
        first[1:-1] = (self.cols[1:] != self.cols[:-1]) | (self.rows[1:] != self.rows[:-1])
        return first

    @cached_property
    def _one_way(self) -> Bools:
        return self._back < 0

    @cached_property
    def _back(self) -> Ints:
        cells, n = self.cells, self.layout.shape[1]
        rows, cols = cells.rows, cells.cols
        if self.layout.bipartite or not len(rows):
            return np.full(len(rows), -1)
        keys = rows * n
        keys += cols
        if n * n <= _CELLS_PER_EDGE * len(rows):
            table = np.full((n, n), -1, np.int32)
            table.ravel()[keys] = np.arange(len(rows), dtype=np.int32)
            back = keys
            back[:] = np.ascontiguousarray(table.T).take(keys)
        else:
            # Sorted by receiver, the reversed keys rise too, which makes the search quick.
            order = np.argsort(cols.astype(np.min_scalar_type(n)), kind="stable")
            back = np.empty(len(rows), np.int64)
            for some in (order[chunk] for chunk in cells.chunks()):
                sought = cols[some] * n + rows[some]
                found = np.minimum(np.searchsorted(keys, sought), len(keys) - 1)
                back[some] = np.where(keys[found] == sought, found, -1)
        back[rows == cols] = -1
        return back


class Part(NamedTuple):
    """Some edges, with their terms by term and edge.

    Attributes
    ----------
    ends
        -1 for a zero or an edge that is censored below, 1 for one censored above, and else 0.
    seen
        Their weights as the family takes them, once there is a family.
    places
        Their positions in the graph, if that is in memory.
    """

    links: Links
    x: Floats
    ends: Any
    seen: Any = None
    places: Ints | None = None

    def at(self, chosen: Bools) -> Part:
        """Some of the edges, without a copy if that is all of them."""
        if chosen.all():
            return self
        at = np.flatnonzero(chosen)
        seen = None if self.seen is None else self.seen.at(at)
        places = None if self.places is None else self.places[at]
        return Part(self.links.at(at), self.x.take(at, axis=1), self.ends[at], seen, places)

    def predictor(self, slopes: Floats, effects: Floats, chunk: slice | None = None) -> Floats:
        """The terms times `slopes`, plus the effects."""
        eta = slopes @ self.x[:, chunk or slice(None)]
        return self.links.gather(effects[None], chunk, onto=eta[None])[0]
