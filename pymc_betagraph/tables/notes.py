"""The sentences that say what was scaled, left out or ignored."""

from __future__ import annotations

from collections import Counter

import numpy as np

from pymc_betagraph.errors import name_some
from pymc_betagraph.graph.graph import EdgeList
from pymc_betagraph.graph.statistics import Statistics
from pymc_betagraph.tables.numbers import split_missing
from pymc_betagraph.tables.options import ReadOptions, flag
from pymc_betagraph.tables.weights import Scaling


class Caution(str):
    """A note that is also issued as a warning, if the reading succeeds."""

    __slots__ = ()


def several(count: int, noun: str) -> str:
    """A count with its noun: "1 pair", "1,200 pairs"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def describe_largest(sender: str, receiver: str, value: float) -> str:
    """Name the largest flow, by which a reader sees at once whether the table is reversed."""
    ends = (label if label.isprintable() else repr(label) for label in (sender, receiver))
    return f"The largest flow is {' → '.join(ends)}, {value:,.{12 if value % 1 == 0 else 6}g}."


def describe_weights(counts: Counter[str], scaling: Scaling, options: ReadOptions) -> list[str]:
    """Say what became of the values."""
    notes = []
    if counts["again"] and not options.count:
        verb = "Added up" if options.duplicates == "sum" else "Kept as repeated observations"
        notes.append(f"{verb} {several(counts['again'], 'further value')} of pairs that recur.")
    if scaling.divisor != 1:
        total = "their total, " if isinstance(options.scale, str) else ""
        notes.append(f"Divided the weights by {total}{scaling.divisor:,.10g}.")
    if counts["diagonal"]:
        notes.append(f"Ignored {several(counts['diagonal'], 'value')} on the diagonal.")
    notes += _describe_unknown(counts, options)
    if counts["absent"]:
        absent = several(counts["absent"], "unlisted pair")
        if options.absent == "zero":
            fate = ", left out like other zeros" if options.boundary == "exclude" else ""
            notes.append(f"Took {absent} as zero{fate}.")
        else:
            hint = f" To censor them, use {flag('absent', 'zero')}." if scaling.lower else ""
            notes.append(f"Left out {absent} as unknown.{hint}")
    if options.boundary == "censor":
        return notes + _describe_censoring(counts, scaling)
    for key, value in (("zero", 0), ("one", 1)):
        if counts[key]:
            notes.append(f"Left out {several(counts[key], 'weight')} of exactly {value}.")
    return notes


def _describe_unknown(counts: Counter[str], options: ReadOptions) -> list[str]:
    notes = []
    if codes := split_missing(options.missing)[0]:
        named = " or ".join(f"{code:.12g}" for code in codes)
        notes.append(f"Left out {several(counts['missing'], 'value')} of {named} as not reported.")
    if options.negative == "exclude":
        notes.append(f"Left out {several(counts['negative'], 'negative weight')}.")
    if blanks := counts["blank"] - counts["missing"] - counts["negative"]:
        notes.append(f"Left out {several(blanks, 'blank')} as unknown.")
    return notes


def _describe_censoring(counts: Counter[str], scaling: Scaling) -> list[str]:
    zeros, ones = several(counts["zero"], "weight"), several(counts["one"], "weight")
    notes = [f"Censored {zeros} below the limit of {scaling.lower:.6g}."]
    if scaling.upper:
        notes.append(f"Censored {ones} within {scaling.upper:.6g} of {scaling.divisor:,.10g}.")
    if counts["moved"]:
        moved = several(counts["moved"], "weight")
        notes.append(f"That includes {moved} within the limit but not exactly 0 or 1.")
    return notes


def describe_symmetry(edges: EdgeList) -> list[str]:
    """Say so if every edge has a twin that runs back, as in an undirected table."""
    rows, cols, weights = edges
    # The first node settles it for most tables, and spares them the sort.
    if not np.array_equal(weights[rows == rows[0]], weights[cols == rows[0]]):
        return []
    back = np.lexsort((rows, cols))
    if not all(map(np.array_equal, edges, (cols[back], rows[back], weights[back]))):
        return []
    return [
        "The table is symmetric, but the model takes the two directions as independent. If it is "
        "undirected, each weight counts twice and the intervals are too narrow."
    ]


def describe_nodes(statistics: Statistics) -> list[str]:
    """Name the nodes that have no edge on one side."""
    degrees, n = statistics.degrees, len(statistics.senders)
    sides = (
        ("out of", statistics.senders[degrees[:n] == 0]),
        ("into", statistics.receivers[degrees[n:] == 0]),
    )
    return [f"No edge leads {way} {name_some(nodes)}." for way, nodes in sides if len(nodes)]
