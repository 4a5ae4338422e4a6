"""How many latent dimensions a table allows."""

from __future__ import annotations

from numbers import Integral
from typing import Any

import numpy as np

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.graph import Graph, edge_list


def most_dimensions(graph: Graph) -> int:
    """The most for which the positions and the node effects are fewer than the observed pairs."""
    rows, cols, _ = edge_list(graph, "latent=")
    n, m = len(np.unique(rows)), len(np.unique(cols))
    pairs = len(np.unique(rows * len(graph.receivers) + cols))
    # With the node effects the matrix has a rank of one more, and so this many free entries.
    ranks = np.arange(2, min(n, m) + 1)
    return int(np.count_nonzero(ranks * (n + m - ranks) < pairs))


def checked_dimensions(asked: Any, graph: Graph) -> int:
    """The value of `latent=`, or an error that gives the largest that fits."""
    most = most_dimensions(graph)
    if not most:
        raise InputError(
            f"latent={asked!r} (--latent) needs more edges: with even one dimension, this table "
            "would have as many parameters as pairs. Leave the option out."
        )
    whole = isinstance(asked, Integral) or (isinstance(asked, float) and asked.is_integer())
    if isinstance(asked, bool) or not whole or asked < 1:
        raise InputError(
            f"latent={asked!r} (--latent) must be a whole number of dimensions, at least 1. The "
            f"largest that fits this table is {most}."
        )
    if asked > most:
        raise InputError(
            f"latent={asked!r} (--latent) is too large: the model would have as many parameters "
            f"as the table has pairs, or more. The largest that fits this table is {most}."
        )
    return int(asked)
