"""The components that edges form, and the zero sums by which node effects are reported."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pymc_betagraph.design.effects.links import Part
from pymc_betagraph.design.effects.passes import Passes
from pymc_betagraph.numerics.jit import Bools, Floats, Ints


class Nodes:
    """The senders and receivers that some edges touch, and the components that they form.

    Within a component, raising every sender and lowering every receiver changes nothing.
    """

    def __init__(self, edges: Passes, shape: tuple[int, int], degrees: Floats) -> None:
        self.shape, self.n, self.degrees = shape, shape[0], degrees
        self.active: Bools = degrees > 0
        self.labels = _components(edges, self.active, int(degrees.argmax()))
        self.count = int(self.labels.max()) + 1

        # Row 2c of `_means` averages the senders of component c, and row 2c + 1 its receivers.
        nodes = np.flatnonzero(self.active)
        groups = 2 * self.labels[nodes] + (nodes >= self.n)
        sizes = np.bincount(groups)
        order = np.argsort(groups, kind="stable")
        entries = 1 / sizes[groups[order]], nodes[order], np.append(0, np.cumsum(sizes))
        self._means = sparse.csr_array(entries, (len(sizes), len(degrees)))
        self._shares = sizes.reshape(-1, 2) / sizes.reshape(-1, 2).sum(0)
        self._groups = np.zeros(len(degrees), np.int64)
        self._groups[nodes] = groups

    def anchored(self, diagonal: Floats) -> Floats:
        """The information's diagonal, with the best known node of each component held in place."""
        order = np.flatnonzero(self.active)[np.argsort(-diagonal[self.active], kind="stable")]
        held = diagonal.copy()
        held[order[np.unique(self.labels[order], return_index=True)[1]]] *= 2
        return held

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


def _components(edges: Passes, active: Bools, largest: int) -> Ints:
    """Each node's component, or -1 without edges."""
    labels = np.where(active, 0, -1)
    # A few steps from the largest node reach everything in most tables.
    reached = np.arange(len(active)) == largest
    for _ in range(4):
        reached = edges.sum(_neighbours, reached) > 0
        if (reached == active).all():
            return labels
    firsts = np.concatenate(edges.sum(_firsts))
    nodes = np.resize(np.arange(len(active)), len(firsts))
    labels[active] = np.unique(_joined(nodes, firsts, len(active))[active], return_inverse=True)[1]
    return labels


def _neighbours(part: Part, reached: Bools) -> Floats:
    return part.links.totals(part.links.gather(reached[None]))[0]


def _firsts(part: Part) -> list[Ints]:
    """For each node, the first one that this part's edges join it to."""
    links = part.links
    labels = _joined(links.index[0], links.index[1], links.layout.nodes)
    return [np.unique(labels, return_index=True)[1][labels]]


def _joined(ones: Ints, others: Ints, size: int) -> Ints:
    from scipy.sparse.csgraph import connected_components  # slow to import

    ends = ones.astype(np.int32), others.astype(np.int32)
    graph = sparse.csr_array((np.ones(len(ones), bool), ends), (size, size))
    return connected_components(graph, directed=False)[1]
