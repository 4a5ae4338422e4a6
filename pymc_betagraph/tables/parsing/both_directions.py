"""A list whose rows each give a flow and the flow back."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np

from pymc_betagraph.errors import InputError
from pymc_betagraph.numerics.jit import Ints
from pymc_betagraph.tables.options import flag
from pymc_betagraph.tables.parsing.columns import (
    Names,
    ends_in,
    qualifiers,
)


def runs_one_way(rows: Ints, cols: Ints) -> bool:
    """Whether no pair is listed both ways, though some nodes both send and receive."""
    rows, cols = (ends[rows != cols].astype(np.int64) for ends in (rows, cols))
    width = max(rows.max(initial=0), cols.max(initial=0)) + 1
    both_ways = np.isin(rows * width + cols, cols * width + rows).any()
    return bool(np.isin(rows, cols).any() and not both_ways)


def ends_of_flow(name: str, names: Names) -> tuple[int, int] | None:
    """The columns place_a and place_b, for a column of flows that is called a_to_b."""
    found = re.search(r"([^\W_]+)[ _.-]to[ _.-]([^\W_]+)$", name.casefold())
    if not found:
        return None
    parts = {k: re.findall(r"[^\W_]+", x.casefold()) for k, x in names.items()}
    pairs = [
        (i, j)
        for i, own in parts.items()
        if found[1] in own and found[2] not in own
        for j, other in parts.items()
        if other == [found[2] if word == found[1] else word for word in own]
    ]
    return pairs[0] if len(pairs) == 1 else None


def twin_columns(covariates: Iterable[int], names: Names) -> dict[int, int]:
    """For each covariate that describes one end of a row, the same of the other end."""

    def describes(k: int) -> tuple[set[str], str]:
        return ends_in(names[k]), " ".join([*qualifiers(names[k]), *re.findall(r"\d+", names[k])])

    twins = {}
    for k in covariates:
        ends, what = describes(k)
        other = {"source", "target"} - ends
        found = [j for j in names if len(ends) == 1 and describes(j) == (other, what)]
        if len(found) == 1:
            twins[k] = found[0]
        elif names[k].startswith(("sender_", "receiver_")):
            raise InputError(
                f"{names[k]!r} describes one end, so the way back needs the same of the other end. "
                f"Add that column, or give it in {flag('nodes')}."
            )
    return twins
