"""Statistics of the residuals: patterns that the model does not fit by construction."""

from __future__ import annotations

import numpy as np
from scipy.stats import rankdata

from pymc_betagraph.checks.dyads import Dyads
from pymc_betagraph.graph.graph import Graph, edge_list
from pymc_betagraph.numerics.jit import Bools, Floats, Ints

# Fewer values than this say nothing of a correlation or a spread.
_FEWEST = 3


class Patterns:
    """Measures residuals on one graph's edges. `covariates` has a value per edge, or NaN."""

    def __init__(self, graph: Graph, covariates: dict[str, Floats]) -> None:
        self._rows, self._cols, _ = edge_list(graph, "check_fit")
        self._dyads = None if graph.bipartite else Dyads(self._rows, self._cols, len(graph.senders))
        # The edges are sorted, so a pair's repeats are neighbours.
        self._repeat = (np.diff(self._rows) == 0) & (np.diff(self._cols) == 0)
        # Ranks make a distance and its logarithm the same covariate.
        self._ranks = {name: rankdata(x, nan_policy="omit") for name, x in covariates.items()}

    def measure(self, residuals: Floats) -> dict[str, float]:
        """Each statistic over the residuals that are not NaN. It is NaN if too few define it."""
        known = ~np.isnan(residuals)
        z = residuals[known]
        standard = np.zeros(len(residuals))
        standard[known] = _standardised(z)
        values = self._between_nodes(standard, known)
        values["row_spread"] = _spread(z, self._rows[known])
        values["column_spread"] = _spread(z, self._cols[known])
        values["tail_weight"] = _ratio(np.square(standard * standard).sum(), len(z)) - 3
        if self._repeat.any():
            values["repeats"] = _correlation(
                residuals[:-1][self._repeat], residuals[1:][self._repeat]
            )
        return values | {name: _correlation(residuals, x) for name, x in self._ranks.items()}

    def _between_nodes(self, standard: Floats, known: Bools) -> dict[str, float]:
        if self._dyads is None:
            return {}
        counts = self._dyads.gather(known.astype(float))
        # Dividing by the root keeps the variance of a repeated pair at 1.
        x = self._dyads.gather(standard) / np.sqrt(np.maximum(counts, 1))
        mutual = (counts[:, 0] > 0) & (counts[:, 1] > 0)
        there, back = x[mutual].T
        cyclic, transitive = self._dyads.triad_sums(x)
        n_cyclic, n_transitive = self._dyads.triad_sums(np.minimum(counts, 1))
        return {
            # Neither direction comes first, so each pair enters both ways.
            "reciprocity": _correlation(np.append(there, back), np.append(back, there))
            if len(there) >= _FEWEST
            else np.nan,
            "cyclic_triads": _ratio(cyclic, n_cyclic),
            "transitive_triads": _ratio(transitive, n_transitive),
        }


def _ratio(total: float, count: float) -> float:
    return float(total / count) if count else np.nan


def _standardised(x: Floats) -> Floats:
    if len(x) < _FEWEST or x.min() == x.max():
        return np.full(len(x), np.nan)
    centred = x - x.mean()
    return centred / np.sqrt(np.square(centred).mean())


def _correlation(x: Floats, y: Floats) -> float:
    both = ~np.isnan(x + y)
    return _ratio((_standardised(x[both]) * _standardised(y[both])).sum(), int(both.sum()))


def _spread(z: Floats, nodes: Ints) -> float:
    """How far the root mean square of a node's residuals is from 1, for a typical edge."""
    counts = np.bincount(nodes)
    enough = counts >= _FEWEST
    sizes = np.sqrt(np.bincount(nodes, z * z)[enough] / counts[enough])
    return _ratio((counts[enough] * (sizes - 1) ** 2).sum(), int(counts[enough].sum())) ** 0.5
