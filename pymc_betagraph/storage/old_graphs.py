"""Formats 1 and 2 say only in their notes which pairs were left out. This recovers what it can."""

from __future__ import annotations

import re

import numpy as np

from pymc_betagraph.graph import limits
from pymc_betagraph.graph.cells import cell_keys, cell_shape
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.graph.omitted import Cells, Omitted, count_pairs, unlisted_cells

# The sentences as those formats wrote them, so they must not follow today's notes.
_COUNTED = (
    r"Left out ([\d,]+) weights? of exactly 0\.",
    r"Left out ([\d,]+) weights? of exactly 1\.",
    r"Left out ([\d,]+) unlisted pairs? as unknown",
    r"Took ([\d,]+) unlisted pairs? as zero",
)


def omitted_from_notes(graph: Graph) -> Omitted:
    """The counts, and the pairs themselves if all that are no edges are of one kind."""
    zeros, ones, unknown, absent = (_count(pattern, graph.notes) for pattern in _COUNTED)
    nothing, shape, cells = np.zeros(0, np.int64), cell_shape(graph), None
    pairs = count_pairs(shape, nothing, graph.bipartite)
    if graph.has_weights and not ones and not any(graph.limits):
        keys = cell_keys(graph)
        others = pairs - len(keys) if (np.diff(keys) > 0).all() else -1
        if not zeros and others == unknown + absent:
            cells = Cells.none()
        elif others == zeros + absent and pairs <= limits.KEPT_EDGES:
            found = unlisted_cells(shape, keys, nothing, graph.bipartite)
            cells = Cells(found, np.zeros(len(found), np.float32))
    return Omitted(
        zeros=zeros,
        ones=ones,
        unlisted=unknown + absent,
        unlisted_are_zero=absent > 0,
        cells=cells,
    )


def _count(pattern: str, notes: tuple[str, ...]) -> int:
    found = (re.match(pattern, note) for note in notes)
    return next((int(match[1].replace(",", "")) for match in found if match), 0)
