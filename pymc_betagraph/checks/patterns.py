"""Statistics of the residuals: patterns that the model does not fit by construction."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pymc_betagraph.checks.dyads import Dyads
from pymc_betagraph.checks.periods import OverTime
from pymc_betagraph.checks.rectangles import Rectangles
from pymc_betagraph.graph.graph import Graph, edge_list
from pymc_betagraph.graph.panel_index import is_panel
from pymc_betagraph.numerics.jit import Bools, Floats, Ints

# Fewer values than this say nothing of a correlation or a spread.
_FEWEST = 3


class Patterns:
    """Measures residuals on one graph's edges. `covariates` has a value per edge, or NaN."""

    def __init__(self, graph: Graph, covariates: dict[str, Floats]) -> None:
        self._rows, self._cols, _ = edge_list(graph, "check_fit")
        self._time, n = OverTime(graph) if is_panel(graph) else None, len(graph.senders)
        # In a panel, a flow's way back and its triangles lie in its own period.
        shift = n * self._time.period if self._time else np.zeros(1, np.int64)
        ends = self._rows + shift, self._cols + shift
        self._dyads = None if graph.bipartite else Dyads(*ends, n + int(shift.max()))
        # The edges are sorted, so a pair's repeats are neighbours.
        self._repeat = (np.diff(self._rows) == 0) & (np.diff(self._cols) == 0)
        # Ranks make a distance and its logarithm the same covariate.
        self._ranks = {name: pd.Series(x).rank().to_numpy() for name, x in covariates.items()}
        self._known: _Known | None = None

    def measure(self, residuals: Floats) -> dict[str, float]:
        """Each statistic over the residuals that are not NaN. It is NaN if too few define it."""
        mask = ~np.isnan(residuals)
        if self._known is None or not np.array_equal(mask, self._known.mask):
            self._known = _Known(mask, self._rows, self._cols, self._dyads, self._ranks)
        known, z = self._known, residuals[mask]
        standard, squares = _standardised(z), z * z
        values = known.between_nodes(standard)
        values["low_rank"] = known.rectangles.mean(standard)
        values["row_spread"] = _spread(squares, *known.senders)
        values["column_spread"] = _spread(squares, *known.receivers)
        values["tail_weight"] = _ratio(np.square(standard * standard).sum(), len(z)) - 3
        if self._time:
            for name, (before, later) in self._time.lagged.items():
                values[name] = _correlation(residuals[before], residuals[later])
            values["worst_period"] = np.abs(self._time.spreads(residuals)).max() or np.nan
        elif self._repeat.any():
            values["repeats"] = _correlation(
                residuals[:-1][self._repeat], residuals[1:][self._repeat]
            )
        for name, ranks in self._ranks.items():
            if name in known.ranks:
                values[name] = _ratio(standard @ known.ranks[name], len(z))
            else:
                values[name] = _correlation(residuals, ranks)
        return values


class _Known:
    """All that depends only on which edges have a residual, which seldom changes between draws."""

    def __init__(
        self, mask: Bools, rows: Ints, cols: Ints, dyads: Dyads | None, ranks: dict[str, Floats]
    ) -> None:
        self.mask, self._dyads = mask, dyads
        self.senders, self.receivers = ((x[mask], np.bincount(x[mask])) for x in (rows, cols))
        self.rectangles = Rectangles(rows[mask], cols[mask])
        whole = {name: x[mask] for name, x in ranks.items() if not np.isnan(x[mask]).any()}
        self.ranks = {name: _standardised(x) for name, x in whole.items()}
        if dyads is not None:
            counts = dyads.gather(mask.astype(float))
            # Dividing by the root keeps the variance of a repeated pair at 1.
            self._roots = np.sqrt(np.maximum(counts, 1))
            self._mutual = np.flatnonzero(counts.all(axis=1))
            self._triads = dyads.triad_sums(np.minimum(counts, 1))

    def between_nodes(self, standard: Floats) -> dict[str, float]:
        """Reciprocity and the triads, from the known residuals."""
        if self._dyads is None:
            return {}
        by_edge = np.zeros(len(self.mask))
        by_edge[self.mask] = standard
        x = self._dyads.gather(by_edge) / self._roots
        cyclic, transitive = map(_ratio, self._dyads.triad_sums(x), self._triads)
        # Neither direction comes first, so both share one mean and one spread.
        both = _standardised(x.take(self._mutual, axis=0).ravel())
        pairs = len(self._mutual)
        return {
            "reciprocity": _ratio(both[::2] @ both[1::2], pairs) if pairs >= _FEWEST else np.nan,
            "cyclic_triads": cyclic,
            "transitive_triads": transitive,
        }


def _ratio(total: float | Floats, count: float) -> float:
    return float(total / count) if count else np.nan


def _standardised(x: Floats) -> Floats:
    if len(x) < _FEWEST or x.min() == x.max():
        return np.full(len(x), np.nan)
    centred = x - x.sum() / len(x)
    return centred / np.sqrt(centred @ centred / len(x))


def _correlation(x: Floats, y: Floats) -> float:
    both = ~np.isnan(x + y)
    return _ratio(_standardised(x[both]) @ _standardised(y[both]), int(both.sum()))


def _spread(squares: Floats, nodes: Ints, counts: Ints) -> float:
    """How far the root mean square of a node's residuals is from 1, for a typical edge."""
    enough = counts >= _FEWEST
    sizes = np.sqrt(np.bincount(nodes, squares)[enough] / counts[enough])
    return _ratio(counts[enough] @ (sizes - 1) ** 2, int(counts[enough].sum())) ** 0.5
