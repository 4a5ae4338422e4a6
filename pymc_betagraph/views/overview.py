"""A graph at a glance, in the table's own units: is this the table that was meant?"""

from __future__ import annotations

import numpy as np
import pandas as pd
from rich.cells import cell_len, set_cell_size

from pymc_betagraph.errors import name_some
from pymc_betagraph.graph.graph import Graph, describe_size, edge_index, edge_list
from pymc_betagraph.graph.period_labels import period_text
from pymc_betagraph.numerics.jit import Bools, Floats
from pymc_betagraph.output import printable

_SHOWN_NODES = 5
_SHOWN_PERIODS = 30
_LABEL_WIDTH = 16
_SHOWN_COLUMNS = 40


def overview(graph: Graph) -> str:
    """The notes, a corner of the table, the largest senders and receivers, and the columns."""
    parts = [[f"Read {describe_size(graph)}.", *(f"  {printable(x)}" for x in graph.notes)]]
    if graph.has_weights:
        rows, cols, weights = edge_list(graph, "An overview")
        parts += [_corner(graph)] if graph.periods is None else _by_period(graph)
        parts.append(_largest("senders", graph.senders, np.bincount(rows, weights), graph))
        parts.append(_largest("receivers", graph.receivers, np.bincount(cols, weights), graph))
    else:
        parts.append(["The corner and the largest nodes need the single weights."])
    columns = [f"Unused columns: {name_some(graph._unused_columns, _SHOWN_COLUMNS) or 'none'}."]
    if graph.covariates:
        columns.append(f"Covariates: {name_some(list(graph.covariates), _SHOWN_COLUMNS)}.")
    return "\n\n".join("\n".join(lines) for lines in [*parts, columns])


def _by_period(graph: Graph) -> list[list[str]]:
    """A line for each period, which shows a change of units or of coverage, and the last corner."""
    rows, cols, weights = edge_list(graph, "An overview")
    index = edge_index(graph)
    at, labels = index.codes[0], index.levels[0]
    filled = np.unique(at).tolist()
    half, lines = _SHOWN_PERIODS // 2, [["period", "senders", "receivers", "edges", "total"]]
    for k in filled if len(filled) <= _SHOWN_PERIODS else [*filled[:half], None, *filled[-half:]]:
        if k is None:
            lines.append(["…", "", "", "", ""])
            continue
        own = at == k
        counts = len(np.unique(rows[own])), len(np.unique(cols[own])), int(own.sum())
        total = _amount(weights[own].sum() * graph.divisor)
        lines.append([period_text(labels[k]), *(f"{count:,}" for count in counts), total])
    corner = _corner(graph, at == filled[-1], f" of {period_text(labels[filled[-1]])}")
    return [["The periods:", *_aligned(lines)], corner]


def _corner(graph: Graph, chosen: Bools | None = None, when: str = "") -> list[str]:
    edges = edge_list(graph, "An overview")
    edges = edges if chosen is None else edges.where(chosen)
    # In a sparse graph the first senders and the first receivers may share no edge.
    senders = np.unique(edges.rows)[:_SHOWN_NODES]
    rows, cols, weights = edges.where(edges.rows <= senders[-1])
    receivers = np.unique(cols)[:_SHOWN_NODES]
    lines = [["from \\ to", *map(_short, graph.receivers[receivers])]]
    for i in senders:
        cells = (weights[(rows == i) & (cols == j)] * graph.divisor for j in receivers)
        lines.append([_short(graph.senders[i]), *map(_cell, cells)])
    return [f"A corner{when}, with - where there is no edge:", *_aligned(lines)]


def _largest(side: str, labels: pd.Index, sums: Floats, graph: Graph) -> list[str]:
    lines = [
        [printable(labels[k]), _amount(sums[k] * graph.divisor), f"{sums[k] / sums.sum():.1%}"]
        for k in np.argsort(-sums, kind="stable")[:_SHOWN_NODES]
        if sums[k] > 0
    ]
    return [f"The largest {side}, with their shares:", *_aligned(lines)]


def _cell(values: Floats) -> str:
    return "-" if not len(values) else _amount(values[0]) + (" …" if len(values) > 1 else "")


def _amount(value: float) -> str:
    return f"{value:,.0f}" if 1e3 <= value < 1e15 else f"{value:.4g}"


def _short(label: str) -> str:
    label = printable(label)
    fits = cell_len(label) <= _LABEL_WIDTH
    return label if fits else set_cell_size(label, _LABEL_WIDTH - 1) + "…"


def _aligned(lines: list[list[str]]) -> list[str]:
    """Labels to the left, and numbers to the right."""
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    return [
        f"  {set_cell_size(label, widths[0])}"
        + "".join(" " * (2 + w - cell_len(x)) + x for x, w in zip(cells, widths[1:], strict=True))
        for label, *cells in lines
    ]
