"""Quote what a matrix calls its axes, so that a reversed table is noticed."""

from __future__ import annotations

import re

from pymc_betagraph.tables.options import ReadOptions, flag
from pymc_betagraph.tables.parsing.columns import role_of

# "to\from" heads the rows and then the columns. Longer parts may say otherwise.
_BOTH_AXES = re.compile(r"\s*(\w+)\s*[\\/]\s*(\w+)\s*")
# A heading that speaks of the layout may mean either axis.
_LAYOUT = re.compile(r"(?i)\b(rows?|col(umn)?s?|across|down)\b|[\\/→↓>]")


def describe_headings(rows: str, columns: str, corner: str, options: ReadOptions) -> list[str]:
    """The note on the headings. That in the `corner` may belong to either axis, or to both."""
    quoted = [
        f"the {axis} are headed {heading!r}"
        for axis, heading in (("rows", rows), ("columns", columns))
        if heading
    ]
    quoted += [f"the corner reads {corner!r}"] if corner else []
    if not quoted:
        return []
    note = "T" + "; ".join(quoted)[1:] + "."
    if both := _BOTH_AXES.fullmatch(corner or rows):
        rows, columns = both.groups()
    down, across = (None if _LAYOUT.search(x) else role_of(x) for x in (rows, columns))
    if not options.transpose and down == "target" and (across == "source" or not columns):
        note += f" If the rows receive, use {flag('transpose', True)}."
    return [note]
