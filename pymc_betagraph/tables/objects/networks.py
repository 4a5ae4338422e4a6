"""A NetworkX graph as a list, with its edges' attributes as columns."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pymc_betagraph.errors import InputError, name_some
from pymc_betagraph.tables.labels import as_text, texts
from pymc_betagraph.tables.options import ReadOptions, flag
from pymc_betagraph.tables.parsing.table import HEAD_ROWS, Listing


def network_table(network: Any, options: ReadOptions, what: str, weight: str = "weight") -> Listing:
    """`what` names the input for messages, and `weight` is the attribute unless one is given."""
    options.refuse(f"a {what}", "source", "target")
    if not network.is_directed():
        raise InputError(
            f"This {what} is undirected, but the model gives i → j and j → i independent "
            "weights. Using each weight twice would overstate the evidence. Pass a directed graph."
        )
    if len(set(nodes := texts(network))) < len(network):
        raise InputError("Two nodes of this graph have the same label as text. Rename one.")
    edges, weight = list(network.edges(data=True)), options.weight or weight
    keys = list(dict.fromkeys(key for *_, attributes in edges for key in attributes))
    if not options.count:
        _check_weights(edges, weight, keys)
        keys = list(dict.fromkeys([weight, *keys]))
    columns = [[as_text(edge[side]) for edge in edges] for side in (0, 1)]
    columns += [[attributes.get(key) for *_, attributes in edges] for key in keys]
    cells = {k: np.fromiter(column, dtype=object) for k, column in enumerate(columns)}
    rows = pd.DataFrame(cells).infer_objects()
    way = ", reversed" if options.transpose else ""
    weights = "one trip an edge" if options.count else f"with weights in {weight!r}"
    return Listing(
        names=dict(enumerate(["sender", "receiver", *texts(keys)])),
        head=rows.iloc[:HEAD_ROWS],
        parts=lambda roles: [rows],
        notes=[f"Read a {what}{way}, {weights}."],
        unit=None,
        nodes=nodes,
    )


def _check_weights(edges: list[Any], weight: str, keys: list[Any]) -> None:
    for sender, receiver, attributes in edges:
        if attributes.get(weight) is None and sender != receiver:
            others = f" The edges have {name_some(keys)}." if keys else ""
            raise InputError(
                f"The edge {sender!r} → {receiver!r} has no attribute {weight!r}.{others} Name the "
                f"weights' attribute with {flag('weight')}, set it to NaN where it is unknown, or "
                f"use {flag('count', True)} if each edge is one trip."
            )
