"""A panel's predictor in two parts, so that what is steady is computed once for each pair."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from pymc_betagraph.design.pairs import PairList
from pymc_betagraph.models.component import Term

if TYPE_CHECKING:
    from pymc_betagraph.models.builder import Builder


def two_parts(builder: Builder, terms: Iterable[Term]) -> tuple[Any, Any]:
    """The sum of the steady terms by pair, and of the others by edge."""
    pairs, edges = PairList(*builder.panel.series[:2]), builder.model.edges("A panel")
    steady, moving = (
        [x.value(builder.values, on) for x in terms if x.steady == wanted]
        for wanted, on in ((True, pairs), (False, edges))
    )
    return sum(steady[1:], steady[0]), sum(moving[1:], moving[0])


def panel_offset(builder: Builder) -> Any:
    """`Model.offset` on the edges."""
    series, values = builder.panel.series, builder.values
    steady, moving = two_parts(builder, builder.model.terms)
    steady = steady - np.log(values["a"])[series.rows] + np.log(values["b"])[series.cols]
    return moving + steady[series.pair]
