"""A result's table as text: aligned for people, CSV for spreadsheets, JSON for programs."""

from __future__ import annotations

import json
import math
import re

import pandas as pd
from rich.cells import cell_len

from pymc_betagraph.output import printable

# With few edges the posterior mean is mostly noise, so people get the median first.
_POSTERIOR = ("median", "lower", "upper", "ml", "ml_se", "map", "shift", "se_ratio")
_FIXED = {"shift": "+.2f", "se_ratio": ".2f", "ess_bulk": ".0f", "r_hat": ".3f", "n_edges": "d"}
_FORMULA = re.compile(r"(?![+-]?\d+(\.\d+)?\Z)(\s*[=+\-@]|[\t\r])")


def formula_like(table: pd.DataFrame) -> list[str]:
    """The labels that a spreadsheet would run as a formula."""
    return [label for label in table.index.unique("node") if _FORMULA.match(label)]


def as_csv(table: pd.DataFrame) -> str:
    """Every column at full precision. An apostrophe keeps a formula-like label text."""
    guarded = {label: f"'{label}" for label in formula_like(table)}
    # With this line end the writer quotes a label that holds either of its characters.
    return table.rename(index=guarded, level="node").to_csv(lineterminator="\r\n")


def as_json(table: pd.DataFrame) -> str:
    """A list of rows, with labels exactly as typed and null for a missing number."""
    rows = (
        {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in row.items()}
        for row in table.reset_index().to_dict("records")
    )
    return "[\n" + ",\n".join(map(json.dumps, rows)) + "\n]\n"


def as_text(table: pd.DataFrame) -> str:
    """Rounded and aligned, with the intervals' level in the header. No cell is cut short."""
    posterior = "median" in table
    names = [*_POSTERIOR, "ess_bulk", "r_hat", "n_edges"] if posterior else list(table)
    level = f"{100 * table.attrs['prob']:g}%"
    columns = [
        _aligned([name, *map(printable, table.index.get_level_values(name))], left=True)
        for name in table.index.names
    ]
    for name in names:
        header = f"{level} {name}" if name in ("lower", "upper") else name
        columns.append(_aligned([header, *(_number(x, name) for x in table[name])], left=False))
    mark = "prior alone" if posterior else "no edges"
    columns.append(["", *(mark if edges == 0 else "" for edges in table["n_edges"])])
    return "".join("  ".join(row).rstrip() + "\n" for row in zip(*columns, strict=True))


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
