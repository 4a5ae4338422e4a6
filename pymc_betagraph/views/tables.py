"""Estimates or predictions as text: aligned for people, CSV for sheets, JSON for programs."""

from __future__ import annotations

import json
import math
import re

import pandas as pd
from rich.cells import cell_len

from pymc_betagraph.graph.period_labels import period_text
from pymc_betagraph.output import printable

# With few edges the posterior mean is mostly noise, so people get the median first.
_POSTERIOR = ("median", "lower", "upper", "ml", "ml_se", "map", "shift", "se_ratio")
_FIXED = {"shift": "+.2f", "se_ratio": ".2f", "ess_bulk": ".0f", "r_hat": ".3f", "n_edges": "d"}
_FIXED |= dict.fromkeys(("elpd", "se", "elpd_diff", "dse", "p"), ".1f") | {"weight": ".2f"}
_FORMULA = re.compile(r"(?![+-]?\d+(\.\d+)?\Z)(\s*[=+\-@]|[\t\r])")


def label_text(label: object) -> str:
    """A label for a terminal. One that is not text is a period, or the value of a column."""
    return printable(label if isinstance(label, str) else period_text(label))


def formula_like(table: pd.DataFrame) -> list[str]:
    """The labels, at any level of the index, that a spreadsheet would run as a formula."""
    levels = (table.index.unique(level) for level in range(table.index.nlevels))
    texts = (x for labels in (table.index.names, *levels) for x in labels if isinstance(x, str))
    return list(dict.fromkeys(filter(_FORMULA.match, texts)))


def as_csv(table: pd.DataFrame) -> str:
    """Every column at full precision. An apostrophe keeps a formula-like label text."""
    guarded = {label: f"'{label}" for label in formula_like(table)}
    # With this line end the writer quotes a label that holds either of its characters.
    return (
        _with_errors(table)
        .rename(index=guarded)
        .rename_axis(index=guarded)
        .to_csv(lineterminator="\r\n")
    )


def as_json(table: pd.DataFrame) -> str:
    """A list of rows, with labels exactly as typed and null for a missing number.

    JSON has no infinite number, so one is the text "Infinity" or "-Infinity".
    """
    records = _with_errors(table).reset_index().to_dict("records")
    rows = ({name: _for_json(value) for name, value in row.items()} for row in records)
    return "[\n" + ",\n".join(map(json.dumps, rows)) + "\n]\n"


def as_text(table: pd.DataFrame) -> str:
    """Rounded and aligned, with the level and the kind of errors in the header. No cell is cut."""
    compared = "r_hat" in table
    names = [*_POSTERIOR, "ess_bulk", "r_hat", "n_edges"] if compared else list(table)
    headers = {x: f"{100 * table.attrs['prob']:g}% {x}" for x in ("lower", "upper") if x in table}
    if "errors" in table.attrs:
        headers["ml_se"] = f"{table.attrs['errors']} ml_se"
    columns = [
        _aligned([*map(label_text, [name, *table.index.get_level_values(name)])], left=True)
        for name in table.index.names
    ]
    for name in names:
        if name != "pooled":
            cells = (_number(x, name) for x in table[name])
            columns.append(_aligned([headers.get(name, name), *cells], left=False))
    if "n_edges" in table:
        mark = "prior alone" if compared else "no edges"
        columns.append(["", *(mark if edges == 0 else "" for edges in table["n_edges"])])
    if "pooled" in table:
        columns.append(["", *("pooled" if pooled else "" for pooled in table["pooled"])])
    return "".join("  ".join(row).rstrip() + "\n" for row in zip(*columns, strict=True))


def _with_errors(table: pd.DataFrame) -> pd.DataFrame:
    """Add the column `errors`, but not under the paper's defaults, whose columns are fixed."""
    errors = table.attrs.get("errors")
    if "ml_se" not in table or errors is None:
        return table
    usual = errors == "model" and "coefficient" not in table.index.unique(0)
    return table if usual else table.assign(errors=errors)


def _for_json(value: object) -> object:
    if isinstance(value, pd.Timestamp):
        return period_text(value)
    if not isinstance(value, float) or math.isfinite(value):
        return value
    return None if math.isnan(value) else json.dumps(value)


def _number(value: float, column: str) -> str:
    if math.isnan(value):
        return "-"
    whole = 1e3 <= abs(value) < 1e7
    return format(value, _FIXED.get(column, ".0f" if whole else "#.4g")).rstrip(".")


def _aligned(cells: list[str], left: bool) -> list[str]:
    widths = [len(cell) if cell.isascii() else cell_len(cell) for cell in cells]
    widest = max(widths)
    pads = (" " * (widest - width) for width in widths)
    return [cell + pad if left else pad + cell for cell, pad in zip(cells, pads, strict=True)]
