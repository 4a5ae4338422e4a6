"""Labels as text, and the nodes that they stand for."""

from __future__ import annotations

import datetime
import difflib
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_betagraph.errors import InputError, name_some
from pymc_betagraph.graph.graph import EdgeList
from pymc_betagraph.numerics.jit import Bools, Ints
from pymc_betagraph.tables.options import ReadOptions, flag

_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u2060\ufeff"))


class Nodes(NamedTuple):
    """A graph's labels, and the node of each label that the input has on either side."""

    senders: pd.Index
    receivers: pd.Index
    rows: Ints
    cols: Ints
    notes: list[str]

    def keeps(self, listed: EdgeList) -> Bools:
        """Which edges between labels join two nodes. A label that is left out has node -1."""
        return (self.rows[listed.rows] >= 0) & (self.cols[listed.cols] >= 0)

    def place(self, listed: EdgeList) -> EdgeList:
        """Replace the labels' numbers by their nodes', and drop the edges that have none."""
        rows, cols = self.rows[listed.rows], self.cols[listed.cols]
        return EdgeList(rows, cols, listed.weights).where((rows >= 0) & (cols >= 0))


def as_text(value: Any) -> str:
    """A label or a cell as it shows in a table. A missing one is empty."""
    if isinstance(value, str):
        return str(value)
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float | np.floating):
        # Spreadsheets, and integer columns with a gap, hold the label 12 as 12.0.
        return "" if np.isnan(value) else str(value).removesuffix(".0")
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, datetime.timedelta):
        return str(pd.Timedelta(value))
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return str(value)


def texts(values: Iterable[Any]) -> list[str]:
    """`as_text` of each value."""
    return [as_text(value) for value in values]


def fold(label: str) -> str:
    """What is left of a label without its case and spacing."""
    if not label.isascii():
        label = unicodedata.normalize("NFKC", label).translate(_INVISIBLE)
    return "".join(label.casefold().split())


def nearest(label: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choices which are most like `label`, or else the first few."""
    folded = {fold(choice): choice for choice in choices}
    close = difflib.get_close_matches(fold(label), folded, 3, 0.5)
    close = close or [key for key in folded if fold(label) and fold(label) in key][:3]
    if close:
        verb = "is" if len(close) == 1 else "are"
        return f"The nearest {verb} {name_some([folded[key] for key in close])}."
    return f"There are {name_some(list(folded.values()))}." if folded else "There are none."


def find_labels(labels: Sequence[str], nodes: pd.Index, similar: str = "error") -> Ints:
    """The position of each of the distinct `labels` among a graph's nodes, or -1.

    Unless `similar` is "keep", a node that is not there as spelled is found under another case or
    spacing, or without the leading zeros that pandas and spreadsheets take off.
    """
    position = {node: k for k, node in enumerate(nodes.tolist())}
    found = np.array([position.get(label, -1) for label in labels], dtype=np.int64)
    if similar == "keep" or (found >= 0).all():
        return found
    taken = set() if similar == "merge" else set(found.tolist())
    loose: dict[str, int] = {}
    for node, k in position.items():
        key = _loosely(node)
        loose[key] = -1 if key in loose or k in taken else k
    for k in np.flatnonzero(found < 0).tolist():
        found[k] = loose.get(_loosely(labels[k]), -1)
    return found


def node_positions(labels: Iterable[Any], nodes: pd.Index, role: str = "node") -> Ints:
    """Each label's position among `nodes`. An unknown one is an error that offers the nearest."""
    codes, distinct = pd.factorize(np.fromiter(labels, dtype=object), use_na_sentinel=False)
    names = texts(distinct)
    found = find_labels(names, nodes)
    if (found < 0).any():
        label, others = names[found.argmin()], int((found < 0).sum()) - 1
        more = f" It lacks {others:,} more of these labels." if others else ""
        raise InputError(f"The graph has no {role} {label!r}. {nearest(label, nodes)}{more}")
    return found[codes]


def _loosely(label: str) -> str:
    return (label.lstrip("0") or "0") if label.isdecimal() else fold(label)


def counts_rows(labels: Sequence[str]) -> bool:
    """Whether labels are only the numbers that pandas gives rows, from 0, or R, from 1."""
    return any(all(x == str(k) for k, x in enumerate(labels, start)) for start in (0, 1))


def match_nodes(senders: list[str], receivers: list[str], options: ReadOptions) -> Nodes:
    """Give both sides one set of nodes, in order of appearance, unless the graph is bipartite."""
    if options.bipartite:
        rows, row_labels, row_notes = _number(senders, options)
        cols, col_labels, col_notes = _number(receivers, options)
        return Nodes(row_labels, col_labels, rows, cols, row_notes + col_notes)
    codes, labels, notes = _number(senders + receivers, options)
    return Nodes(labels, labels, codes[: len(senders)], codes[len(senders) :], notes)


def _number(labels: list[str], options: ReadOptions) -> tuple[Ints, pd.Index, list[str]]:
    # macOS stores an accent as a character of its own, and no reader can see the difference.
    composed = [unicodedata.normalize("NFC", label) for label in labels]
    codes, distinct = pd.factorize(np.array(composed, dtype=object))
    groups, _ = pd.factorize(np.array([fold(label) for label in distinct], dtype=object))
    _, firsts = np.unique(groups, return_index=True)
    notes = []
    if len(firsts) < len(distinct):
        later = np.setdiff1d(np.arange(len(distinct)), firsts)
        if options.similar_labels == "error":
            raise InputError(
                f"The labels {distinct[firsts[groups[later[0]]]]!r} and {distinct[later[0]]!r} "
                f"differ only in case or spacing. Use {flag('similar_labels', 'merge')} if they "
                f"are one node, or {flag('similar_labels', 'keep')} if they are two."
            )
        verb = "Kept apart from" if options.similar_labels == "keep" else "Merged with"
        names = name_some(distinct[later].tolist())
        notes.append(f"{verb} a label that differs only in case or spacing: {names}.")
        if options.similar_labels == "merge":
            codes, distinct = groups[codes], distinct[firsts]
    return codes.astype(np.int64), pd.Index(distinct, dtype=str), notes
