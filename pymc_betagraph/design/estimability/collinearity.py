"""The terms that the effects and the other terms already account for."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pymc_betagraph.design.effects.links import Part
from pymc_betagraph.design.effects.passes import Passes
from pymc_betagraph.numerics.jit import Bools, Floats, Ints

# A term is collinear if the others and the effects leave less than this of its spread,
COLLINEAR = 1e-6
# or if the effects alone leave less than this, as they do of the log of a rounded product,
_ABSORBED = 1e-4
# or if less than this is left, and rounding to the saved decimals explains that much.
_ROUNDED = 1e-2
# Rounding to a step of 1 adds a variance of 1/12. The rest is an allowance for chance.
_ROUNDING = 1.5 / 12
_MOST_DECIMALS, _SAMPLED = 6, 200
_LEVEL = re.compile(r"\[.*?\](?=:|$)")


class Scales(NamedTuple):
    """How the terms are standardised. A constant term has an infinite `scale`.

    Attributes
    ----------
    step
        The last decimal place that a term's values fill, over its scale, or 0.
    order
        The terms from first to last, where the later of two that are collinear gives way.
    """

    centre: Floats
    scale: Floats
    step: Floats
    order: Ints
    dummy: Bools

    @classmethod
    def of(cls, edges: Passes, names: Sequence[str]) -> Scales:
        """From parts whose terms are still in their own units."""
        count, total, decimals = edges.sum(_first_look)
        centre = total / count
        squares, others = edges.sum(_second_look, centre)
        sd = np.sqrt(squares / count)
        scale = np.where(sd > 1e-12 * np.abs(centre), sd, np.inf)
        most = np.max(decimals, axis=0)
        step = 10.0**-most / scale
        # A term with a few whole values, such as a dummy, is no rounded measurement.
        step[(most > _MOST_DECIMALS) | (others == 0) | (_ROUNDING * step**2 > _ROUNDED**2)] = 0.0
        # Dummies come first, and a factor with more levels before one with fewer. Like the
        # effects, they then absorb a covariate that is the same within each level.
        factors = [_LEVEL.sub("[]", name) for name in names]
        sizes = Counter(factors)
        rank = np.where(others == 0, [-sizes[x] for x in factors], 0)
        return cls(centre, scale, step, np.argsort(rank, kind="stable"), others == 0)

    def standard(self, terms: Floats) -> Floats:
        """Terms with mean 0 and sd 1 on the edges."""
        x = terms - self.centre[:, None]
        x /= self.scale[:, None]
        return x


class Span(NamedTuple):
    """Which terms are independent, given the effects.

    Attributes
    ----------
    absorbed
        The terms that the effects account for without any other term.
    relations
        For a term that is not kept, the combination of terms that the effects account for.
    left
        The sd of what the effects leave of that combination, which is rounding.
    """

    kept: Bools
    absorbed: Bools
    relations: Floats
    left: Floats

    @classmethod
    def of(cls, gram: Floats, scales: Scales) -> Span:
        """From the Gram matrix of what the effects leave of the standardised terms."""
        size, noise = len(gram), _ROUNDING * scales.step**2
        absorbed = gram.diagonal() <= np.clip(noise, _ABSORBED**2, _ROUNDED**2)
        kept, relations, left = np.zeros(size, bool), np.eye(size), gram.copy()
        order = scales.order[~absorbed[scales.order]]
        for place, k in enumerate(order.tolist()):
            if left[k, k] > np.clip(relations[k] ** 2 @ noise, COLLINEAR**2, _ROUNDED**2):
                kept[k], later = True, order[place + 1 :]
                shares = left[later, k, None] / left[k, k]
                left[later] -= shares * left[k]
                relations[later] -= shares * relations[k]
        return cls(kept, absorbed, relations, np.sqrt(np.maximum(left.diagonal(), 0.0)))

    @property
    def slack(self) -> Floats:
        """How far each relation may miss on a pair, and still count as holding there."""
        return np.maximum(1e3 * COLLINEAR, 6 * self.left)

    def partners(self, terms: Bools) -> Bools:
        """The kept terms in the relations of these."""
        least = np.maximum(1e2 * COLLINEAR, 10 * self.left[terms])
        return (np.abs(self.relations[terms]) > least[:, None]).any(0) & self.kept


def _first_look(part: Part) -> tuple[int, Floats, list[Ints]]:
    x = part.x
    some = x[:, :: max(x.shape[1] // _SAMPLED, 1)]
    if x.size:
        # A term that is mostly 0 may show its decimals only at its extremes.
        some = np.column_stack([some, x.min(1), x.max(1)])
    shifted = some * 10.0 ** np.arange(_MOST_DECIMALS + 1)[:, None, None]
    whole = (np.abs(shifted - np.rint(shifted)) <= 1e-14 * np.abs(shifted)).all(2)
    return x.shape[1], x.sum(1), [np.where(whole.any(0), whole.argmax(0), len(whole))]


def _second_look(part: Part, centre: Floats) -> tuple[Floats, Ints]:
    """The sums of squares, and a count that is 0 for a dummy."""
    squares, others = np.zeros(len(centre)), np.zeros(len(centre), np.int64)
    for chunk in part.links.chunks():
        x = part.x[:, chunk]
        others += ((x != 0) & (x != 1)).any(1)
        x = x - centre[:, None]
        squares += np.einsum("ij,ij->i", x, x)
    return squares, others
