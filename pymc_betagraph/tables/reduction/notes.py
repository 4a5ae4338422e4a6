"""The sentences that say what was scaled, left out or ignored."""

from __future__ import annotations

from collections import Counter

from pymc_betagraph.errors import several
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.graph.notes import describe_divisor, describe_edges, describe_omitted
from pymc_betagraph.tables.options import ReadOptions
from pymc_betagraph.tables.parsing.numbers import split_missing
from pymc_betagraph.tables.reduction.scaling import Scaling


def describe_largest(sender: str, receiver: str, when: str, value: float) -> str:
    """Name the largest flow, by which a reader sees at once whether the table is reversed."""
    ends = (label if label.isprintable() else repr(label) for label in (sender, receiver))
    amount = f"{value:,.{12 if value % 1 == 0 else 6}g}"
    return f"The largest flow is {' → '.join(ends)}{when}, {amount}."


def describe_weights(
    graph: Graph, counts: Counter[str], scaling: Scaling, options: ReadOptions
) -> list[str]:
    """Say what became of the values."""
    notes = []
    if counts["again"] and not options.count:
        verb = "Added up" if options.duplicates == "sum" else "Kept as repeated observations"
        notes.append(f"{verb} {several(counts['again'], 'further value')} of pairs that recur.")
    notes += describe_divisor(graph.divisor, isinstance(options.scale, str), graph.own_units)
    if counts["diagonal"]:
        notes.append(f"Ignored {several(counts['diagonal'], 'value')} on the diagonal.")
    notes += _describe_unknown(counts, options) + describe_omitted(graph)
    if options.boundary == "censor":
        notes += _describe_censoring(counts, scaling)
    return notes + describe_edges(graph)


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
