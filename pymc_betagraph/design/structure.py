"""What a set of edges can identify: which node effects, and which terms."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pymc_betagraph.design.pairs import PairList
from pymc_betagraph.numerics.jit import Bools, Floats, Ints
from pymc_betagraph.numerics.twoway import TwoWay, node_totals

# A term is collinear if the others and the node effects leave less than this of its spread.
COLLINEAR = 1e-6


class Nodes:
    """The senders and receivers that some edges touch, and the components that they form.

    Within a component, raising every sender and lowering every receiver changes nothing.
    """

    def __init__(self, rows: Ints, cols: Ints, shape: tuple[int, int]) -> None:
        self.shape, self.n = shape, shape[0]
        self.degrees = node_totals(rows, cols, shape, None)
        self.active: Bools = self.degrees > 0
        self.labels = _components(rows, cols, shape, self.degrees)
        self.count = int(self.labels.max()) + 1
        order = np.flatnonzero(self.active)[np.argsort(-self.degrees[self.active], kind="stable")]
        self._anchors = order[np.unique(self.labels[order], return_index=True)[1]]

        # Row 2c of `_means` averages the senders of component c, and row 2c + 1 its receivers.
        nodes = np.flatnonzero(self.active)
        groups = 2 * self.labels[nodes] + (nodes >= self.n)
        sizes = np.bincount(groups)
        shape = 2 * self.count, len(self.active)
        self._means = sparse.csr_array((1 / sizes[groups], (groups, nodes)), shape=shape)
        self._shares = sizes.reshape(-1, 2) / sizes.reshape(-1, 2).sum(0)
        self._groups = np.zeros(len(self.active), np.int64)
        self._groups[nodes] = groups

    def system(self, rows: Ints, cols: Ints, weights: Floats, totals: Floats) -> TwoWay:
        """The information on the node effects, with one node of each component held in place."""
        diagonal = totals.copy()
        diagonal[self._anchors] *= 2
        return TwoWay(rows, cols, self.n, diagonal, weights)

    def normalised(self, effects: Floats) -> Floats:
        """Columns of node effects, each side made to sum to zero, and the intercept as a last row.

        Nothing links the levels of separate components, so each gets equal means on its two sides.
        """
        means = self._means @ effects
        level = (means[0::2] + means[1::2]) / 2
        sides = self._shares.T @ level
        moves = np.repeat(level, 2, axis=0) - means - np.tile(sides, (self.count, 1))
        result = np.empty((len(effects) + 1, effects.shape[1]))
        np.add(effects, moves[self._groups], out=result[:-1])
        result[:-1][~self.active], result[-1] = 0.0, sides.sum(0)
        return result

    def weights_of(self, chosen: Floats) -> Floats:
        """The transpose of `normalised`: a combination of its rows, as one of the node effects."""
        own = chosen[:-1] * self.active
        totals = np.bincount(self._groups, own, 2 * self.count).reshape(-1, 2)
        level = totals.sum(1) + self._shares @ (chosen[-1] - totals.sum(0))
        return own + (np.repeat(level / 2, 2) - totals.ravel()) @ self._means

    @property
    def intercept_weights(self) -> Floats:
        """The vector whose product with the node effects is the intercept."""
        return self.weights_of(np.append(np.zeros(len(self.active)), 1.0))


class Structure:
    """The edges and the terms that ML can use, with the terms standardised.

    `ends` is -1 for an edge that is censored below, 1 above and 0 if it is measured. A censored
    edge is left out if the likelihood is largest where its record is certain.
    """

    def __init__(self, pairs: PairList, shape: tuple[int, int], ends: Ints, used: Bools) -> None:
        assert pairs.terms is not None
        measured = used & (ends == 0)
        rows, cols, terms, _ = pairs if measured.all() else pairs.at(measured)
        assert terms is not None
        self.nodes = Nodes(rows, cols, shape)
        self.plain = self.nodes.system(rows, cols, np.ones(len(rows)), self.nodes.degrees * 1.0)
        self.centre, sd = terms[1:].mean(1), terms[1:].std(1)
        self.scale = np.where(sd > 1e-12 * np.abs(self.centre), sd, np.inf)
        x = self._standard(terms)
        self._effects = self.plain.solve(self.totals(rows, cols, x).T)
        residuals = x - self._of_nodes(rows, cols)
        self._gram = residuals @ residuals.T / len(rows)
        self.kept, self._relation = _independent(self._gram)
        self.absorbed: Bools = self._gram.diagonal() <= COLLINEAR**2
        self._spanning = self.kept.copy()

        labels = self.nodes.labels
        self.used = measured
        if (censored := used & ~measured).any():
            linked = labels[pairs.rows] == labels[shape[0] + pairs.cols]
            self.used = measured | (censored & linked & (labels[pairs.rows] >= 0))
            self._settle_censored(pairs, ends)
            rows, cols, terms, _ = pairs.at(self.used)
            x = self._standard(terms)  # type: ignore[arg-type]
        self.rows, self.cols, self.x = rows, cols, x if self.kept.all() else x[self.kept]
        self._measured = ends[self.used] == 0

    def totals(self, rows: Ints, cols: Ints, values: Floats) -> Floats:
        """`node_totals` of each row of `values`."""
        n, m = self.nodes.shape
        # A sender's edges follow each other, and `bincount` is slow on a repeated index.
        starts = np.flatnonzero(np.diff(rows, prepend=-1))
        sums = np.empty((len(values), n + m))
        for out, runs, x in zip(sums, np.add.reduceat(values, starts, axis=1), values, strict=True):
            out[:n], out[n:] = np.bincount(rows[starts], runs, n), np.bincount(cols, x, m)
        return sums

    def node_part(self, term: int) -> tuple[Floats, float]:
        """The node effects, and the constant, that add up to an absorbed term."""
        scale = self.scale[term] if np.isfinite(self.scale[term]) else 0.0
        parts = scale * self.nodes.normalised(self._effects[:, [term]])[:, 0]
        return parts[:-1], parts[-1] + self.centre[term]

    def departures(self, pairs: PairList) -> Floats:
        """By term and pair, how far a collinear term is from what the rest imply on the edges."""
        assert pairs.terms is not None
        constant = np.isinf(self.scale)
        residuals = self._standard(pairs.terms) - self._of_nodes(pairs.rows, pairs.cols)
        residuals[constant] = pairs.terms[1:][constant] - self.centre[constant, None]
        away = residuals - self._relation @ residuals
        return np.where(np.abs(away) > 1e3 * COLLINEAR, away, 0.0)

    def least_squares(self, y: Floats) -> tuple[Floats, Floats, Floats]:
        """The coefficients, node effects and residuals of `y` on the measured edges."""
        chosen = slice(None) if self._measured.all() else self._measured
        rows, cols, x, y = self.rows[chosen], self.cols[chosen], self.x[:, chosen], y[chosen]
        n, kept, spanning = self.nodes.n, self.kept, self._spanning
        effects = self.plain.solve(self.totals(rows, cols, y[None]).T, 1e-8)[:, 0]
        y = y - effects[rows] - effects[n + cols]
        slopes = np.zeros(len(x))
        gram = self._gram[np.ix_(spanning, spanning)]
        slopes[spanning[kept]] = np.linalg.solve(gram, (x @ y)[spanning[kept]] / len(y))
        shift = self._effects[:, kept] @ slopes
        return slopes, effects - shift, y - slopes @ x + shift[rows] + shift[n + cols]

    def _standard(self, terms: Floats) -> Floats:
        return (terms[1:] - self.centre[:, None]) / self.scale[:, None]

    def _of_nodes(self, rows: Ints, cols: Ints) -> Floats:
        effects = np.ascontiguousarray(self._effects.T)
        return effects.take(rows, axis=1) + effects.take(self.nodes.n + cols, axis=1)

    def _settle_censored(self, pairs: PairList, ends: Ints) -> None:
        """A term that varies on censored edges alone is estimable only if they pull both ways."""
        chosen = np.flatnonzero(self.used & (ends != 0))
        pulls = self.departures(pairs.at(chosen)) * ends[chosen]
        both_ways = (pulls > 0).any(1) & (pulls < 0).any(1)
        self.used[chosen[pulls[~both_ways].any(0)]] = False
        self.kept = self.kept | both_ways
        self.scale[both_ways & np.isinf(self.scale)] = 1.0


def _independent(gram: Floats) -> tuple[Bools, Floats]:
    """The terms that earlier ones do not span, and each term as a combination of those."""
    kept, relation = np.zeros(len(gram), bool), np.zeros(gram.shape)
    for k in range(len(gram)):
        weights = np.linalg.solve(gram[np.ix_(kept, kept)], gram[kept, k])
        if gram[k, k] - weights @ gram[kept, k] > COLLINEAR**2:
            kept[k], relation[k, k] = True, 1.0
        else:
            relation[k, kept] = weights
    return kept, relation


def _components(rows: Ints, cols: Ints, shape: tuple[int, int], degrees: Floats) -> Ints:
    """Each node's component, or -1 without edges."""
    active, n = degrees > 0, shape[0]
    # Two steps from the largest sender reach everything in most tables.
    reached = np.zeros(len(degrees), bool)
    reached[degrees[:n].argmax()] = True
    for _ in range(2):
        reached[n + cols[reached[rows]]] = True
        reached[rows[reached[n + cols]]] = True
    labels = np.where(active, 0, -1)
    if (reached != active).any():
        from scipy.sparse.csgraph import connected_components  # slow to import

        links = sparse.csr_array((np.ones(len(rows), bool), (rows, n + cols)), (len(active),) * 2)
        found = connected_components(links, directed=False)[1]
        labels[active] = np.unique(found[active], return_inverse=True)[1]
    return labels
