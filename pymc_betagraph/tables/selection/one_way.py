"""A list in which every pair occurs one way only may hold the flow back in another column."""

from __future__ import annotations

import numpy as np

from pymc_betagraph.errors import name_some
from pymc_betagraph.graph.graph import EdgeList
from pymc_betagraph.tables.caution import Caution
from pymc_betagraph.tables.options import ReadOptions, flag
from pymc_betagraph.tables.parsing.both_directions import runs_one_way
from pymc_betagraph.tables.parsing.cells import is_numeric
from pymc_betagraph.tables.parsing.columns import ROW_NUMBERS, Roles
from pymc_betagraph.tables.parsing.table import HEAD_ROWS, Listing

# A food web may run one way throughout, but it does not join nearly all pairs of its nodes.
_NEARLY_ALL, _FEWEST_NODES = 0.8, 5


def describe_one_way(
    listed: EdgeList, listing: Listing, roles: Roles, options: ReadOptions
) -> list[str]:
    """Offer `reverse`. It is a warning if a column's name or the list's shape is a sure sign."""
    if roles.weight is None or len(roles.weights) > 1 or options.bipartite:
        return []
    read, names = roles.read, listing.names
    spare = [k for k in names if k not in read and not ROW_NUMBERS.fullmatch(names[k])]
    # The first rows settle it for most lists, and spare them a search through all.
    if not spare or not all(runs_one_way(*(x[:n] for x in listed[:2])) for n in (HEAD_ROWS, None)):
        return []
    if not (numeric := [names[k] for k in spare if is_numeric(listing.head[k])]):
        return []
    mirrored = [name for name in numeric if sorted(name) == sorted(names[roles.weight])]
    offered, size = mirrored or numeric, len(np.union1d(listed.rows, listed.cols))
    pairs = len(np.unique(listed.rows.astype(np.int64) * (listed.cols.max() + 1) + listed.cols))
    sure = mirrored or (size >= _FEWEST_NODES and pairs >= _NEARLY_ALL * size * (size - 1) / 2)
    which = "one of " * (len(offered) > 1) + name_some(offered, 4)
    note = (
        f"Every pair occurs one way only. If {which} holds the flow back, name it, as in "
        f"{flag('reverse', offered[0])}."
    )
    return [Caution(note) if sure else note]
