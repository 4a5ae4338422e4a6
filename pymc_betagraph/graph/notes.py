"""The notes that change with a graph's units. They are made from the graph, to stay true of it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pymc_betagraph.errors import name_some, several
from pymc_betagraph.graph.graph import Graph, kept_zeros


def describe_divisor(divisor: float, is_total: bool, own_units: bool = False) -> list[str]:
    """Say what the weights were divided by."""
    if own_units:
        return ["Kept the weights in the table's own units."]
    total = "their total, " if is_total else ""
    return [] if divisor == 1 else [f"Divided the weights by {total}{divisor:,.10g}."]


def describe_omitted(graph: Graph) -> list[str]:
    """Say what became of the unlisted pairs, the zeros and the ones."""
    omitted, notes = graph._omitted, []
    unlisted = several(omitted.unlisted, "unlisted pair")
    if omitted.unlisted and omitted.unlisted_are_zero:
        kept = graph.own_units or any(graph.limits)
        notes.append(f"Took {unlisted} as zero{'' if kept else ', left out like other zeros'}.")
    elif omitted.unlisted:
        hint = " To censor them, use absent='zero' (--absent zero)." if any(graph.limits) else ""
        notes.append(f"Left out {unlisted} as unknown.{hint}")
    for count, value in ((omitted.zeros, 0), (omitted.ones, 1)):
        if count:
            notes.append(f"Left out {several(count, 'weight')} of exactly {value}.")
    if graph.own_units and (zeros := kept_zeros(graph)):
        notes.append(f"Kept {several(zeros, 'weight')} of exactly 0.")
    return notes


def describe_edges(graph: Graph) -> list[str]:
    """Name the nodes that have no edge on one side, and say if the table is symmetric."""
    degrees, n = graph.statistics.degrees, len(graph.senders)
    sides = (
        ("out of", graph.senders[degrees[:n] == 0]),
        ("into", graph.receivers[degrees[n:] == 0]),
    )
    notes = [f"No edge leads {way} {name_some(nodes)}." for way, nodes in sides if len(nodes)]
    if _is_symmetric(graph):
        notes.append(
            "The table is symmetric, but the model takes the two directions as independent. If it "
            "is undirected, each weight counts twice and the intervals are too narrow."
        )
    return notes


def swap_notes(notes: Sequence[str], old: Sequence[str], new: Sequence[str]) -> tuple[str, ...]:
    """Put `new` where the first of the `old` notes stood, or else at the end."""
    at = next((k for k, note in enumerate(notes) if note in old), len(notes))
    return (*notes[:at], *new, *(note for note in notes[at:] if note not in old))


def _is_symmetric(graph: Graph) -> bool:
    if graph.bipartite or graph._edge_list is None:
        return False
    rows, cols, weights = graph._edge_list
    # The first node settles it for most tables, and spares them the sort.
    if not np.array_equal(weights[rows == rows[0]], weights[cols == rows[0]]):
        return False
    back = np.lexsort((rows, cols))
    same_times = graph._times is None or np.array_equal(graph._times, graph._times[back])
    twins = cols[back], rows[back], weights[back]
    return same_times and all(map(np.array_equal, graph._edge_list, twins))
