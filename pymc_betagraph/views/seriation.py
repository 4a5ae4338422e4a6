"""An order for the nodes of a heat map, in which similar nodes are neighbours."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist

from pymc_betagraph.models.positions.alignment import leading_svd
from pymc_betagraph.numerics.jit import Floats, Ints

# Nodes are compared on this many singular vectors, which leave out most of the noise.
_RANK = 6
# Ordering a tree's leaves at best takes cubic time, and growing the tree quadratic memory.
_MOST_OPTIMAL, _MOST_CLUSTERED = 400, 3000


def similar_together(
    rows: Ints, cols: Ints, values: Floats, shape: tuple[int, int], *, same_nodes: bool
) -> tuple[Ints, Ints]:
    """The order of the senders and that of the receivers, which is one if they are `same_nodes`."""
    matrix, rank = sparse.csr_array((values, (rows, cols)), shape), min(_RANK, min(shape) - 1)
    if rank < 2 or not matrix.count_nonzero():
        return np.arange(shape[0]), np.arange(shape[1])
    left, sizes, right = leading_svd(matrix, rank)
    largest = np.argsort(-sizes)
    senders, receivers = ((x * sizes)[:, largest] for x in (left, right.T))
    if same_nodes:
        order = _order(np.hstack([senders, receivers]))
        return order, order
    return _order(senders), _order(receivers)


def _order(profiles: Floats) -> Ints:
    if len(profiles) > _MOST_CLUSTERED:
        return np.argsort(np.arctan2(profiles[:, 1], profiles[:, 0]))
    optimal = len(profiles) <= _MOST_OPTIMAL
    distances = pdist(profiles)
    return hierarchy.leaves_list(hierarchy.linkage(distances, "ward", optimal_ordering=optimal))
