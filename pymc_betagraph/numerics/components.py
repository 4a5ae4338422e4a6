"""The connected components of the sender-receiver graph, each a problem of its own."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pymc_betagraph.numerics.edges import Censored, EdgeSet, Pairs
from pymc_betagraph.numerics.jit import Ints, light_steering

# Up to these sizes the solver lists every pair. That costs it a few milliseconds, and spares a
# new installation seconds of compiling the block's kernels.
MOST_LISTED_PAIRS, _MOST_LISTED_CELLS = 8_000, 16_000
_NONE = Censored.none()


class Components(NamedTuple):
    """Nodes and pairs sorted by component, with each component's own numbering.

    A node without an uncensored edge is in none. Its censored pairs drop out with it, since the
    likelihood is largest where they are certain.
    """

    nodes: Ints  # positions in theta; within a component the senders come first
    degrees: Ints
    base: Ints  # for each component
    in_block: Ints
    node_starts: Ints
    receiver_starts: Ints
    pair_starts: Ints
    rows: Ints
    cols: Ints
    counts: Ints
    censored_starts: Ints
    censored: Censored


class Component(NamedTuple):
    """One connected problem. `degrees` counts censored pairs too."""

    nodes: Ints
    degrees: Ints
    pairs: Pairs
    censored: Censored


def split_components(edges: EdgeSet, censored: Censored) -> Components:
    """Sort the edges and the censored pairs by component."""
    pairs, (n, m) = edges.pairs, edges.shape
    active = edges.degrees > 0
    degrees = edges.degrees.copy()
    if not len(censored.rows):
        censored = _NONE
    else:
        kept = active[censored.rows] & active[n + censored.cols]
        censored = Censored(*(part[kept] for part in censored))  # type: ignore[arg-type]
        np.add.at(degrees, censored.rows, censored.counts)
        np.add.at(degrees, n + censored.cols, censored.counts)
    in_block = np.concatenate([pairs.row_in, pairs.col_in])
    label = _labels(active, in_block, n, pairs, censored)
    at_least = np.count_nonzero(pairs.row_in) * np.count_nonzero(pairs.col_in) - len(pairs.rows)
    if pairs.base and n * m <= _MOST_LISTED_CELLS and at_least <= MOST_LISTED_PAIRS:
        dense = edges.toarray()
        if np.count_nonzero(dense) <= MOST_LISTED_PAIRS:
            rows, cols = np.nonzero(dense)
            pairs = pairs._replace(base=0, rows=rows, cols=cols, counts=dense[rows, cols])
            in_block[:] = 0

    if not np.count_nonzero(label):
        return _one_component(pairs, censored, degrees, in_block)

    nodes = np.flatnonzero(active)
    nodes = nodes[np.argsort(label[nodes], kind="stable")]
    ids = np.arange(label.max() + 2)
    node_starts = np.searchsorted(label[nodes], ids)
    receiver_starts = node_starts[:-1] + np.bincount(label[:n][active[:n]])
    local = np.zeros(n + m, np.int64)
    first = np.where(nodes < n, node_starts[label[nodes]], receiver_starts[label[nodes]])
    local[nodes] = np.arange(len(nodes)) - first

    def regroup(rows: Ints, cols: Ints, *values: np.ndarray) -> list[np.ndarray]:
        order = np.argsort(label[rows], kind="stable") if len(ids) > 2 else slice(None)
        rows, cols = rows[order], cols[order]
        starts = np.searchsorted(label[rows], ids)
        return [starts, local[rows], local[n + cols], *(part[order] for part in values)]

    base = np.zeros(len(ids) - 1, np.int64)
    base[label[in_block > 0]] = pairs.base
    pair_starts, rows, cols, counts = regroup(pairs.rows, pairs.cols, pairs.counts)
    censored_starts, *regrouped = regroup(*censored)
    return Components(
        nodes,
        degrees[nodes],
        base,
        in_block[nodes],
        node_starts,
        receiver_starts,
        pair_starts,
        rows,
        cols,
        counts,
        censored_starts,
        Censored(*regrouped),
    )


def _one_component(pairs: Pairs, censored: Censored, degrees: Ints, in_block: Ints) -> Components:
    """The usual case, in which every node and pair keeps its number."""
    return Components(
        nodes=np.arange(len(degrees)),
        degrees=degrees,
        base=np.array([pairs.base * bool(np.count_nonzero(in_block))]),
        in_block=in_block,
        node_starts=np.array([0, len(degrees)]),
        receiver_starts=np.array([len(pairs.row_in)]),
        pair_starts=np.array([0, len(pairs.rows)]),
        rows=pairs.rows.copy(),  # Numba types read-only and strided arrays apart
        cols=pairs.cols.copy(),
        counts=pairs.counts.copy(),
        censored_starts=np.array([0, len(censored.rows)]),
        censored=censored,
    )


def _labels(active: np.ndarray, in_block: Ints, n: int, pairs: Pairs, censored: Censored) -> Ints:
    """Each node's component, or -1."""
    label = np.where(active, 0, -1)
    if np.count_nonzero(in_block) == np.count_nonzero(active):
        return label
    from scipy.sparse.csgraph import connected_components  # slow to import, and often not needed

    # The block is connected, so a chain through its members can stand in for it.
    members = np.flatnonzero(in_block)
    tails = np.concatenate([pairs.rows, censored.rows, members[:-1]])
    heads = np.concatenate([n + pairs.cols, n + censored.cols, members[1:]])
    links = sparse.csr_array((np.ones(len(tails), bool), (tails, heads)), shape=(len(active),) * 2)
    found = connected_components(links, directed=False)[1]
    label[active] = np.unique(found[active], return_inverse=True)[1]
    return label


@light_steering
def component(parts: Components, index: int) -> Component:
    """Cut one component out."""
    start, middle = parts.node_starts[index], parts.receiver_starts[index]
    end = parts.node_starts[index + 1]
    p, q = parts.pair_starts[index], parts.pair_starts[index + 1]
    row_in, col_in = parts.in_block[start:middle], parts.in_block[middle:end]
    rows, cols, counts = parts.rows[p:q], parts.cols[p:q], parts.counts[p:q]
    p, q = parts.censored_starts[index], parts.censored_starts[index + 1]
    c = parts.censored
    return Component(
        parts.nodes[start:end],
        parts.degrees[start:end],
        Pairs(parts.base[index], row_in, col_in, rows, cols, counts),
        Censored(c.rows[p:q], c.cols[p:q], c.counts[p:q], c.limits[p:q]),
    )
