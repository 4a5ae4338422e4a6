"""Tail probabilities of the beta distribution in logs, and quantile residuals from them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from pymc_betagraph.models.families.base import Tails
from pymc_betagraph.numerics.incomplete import tail_values
from pymc_betagraph.numerics.jit import Bools, Floats, Ints


class Observations(NamedTuple):
    """ln w and ln(1 - w) of each edge. Where it is censored `below` or `above`, w is the limit."""

    log_w: Floats
    log_rest: Floats
    below: Bools
    above: Bools

    def at(self, chosen: Bools | Ints) -> Observations:
        """Some of the edges."""
        return Observations(
            self.log_w[..., chosen],
            self.log_rest[..., chosen],
            self.below[..., chosen],
            self.above[..., chosen],
        )

    @property
    def response(self) -> Floats:
        """The log-odds."""
        return self.log_w - self.log_rest

    @property
    def censored(self) -> Bools:
        """The edges that are censored at either end."""
        return self.below | self.above

    @property
    def ends(self) -> Ints:
        """-1 for an edge that is censored below, and 1 above."""
        return np.subtract(self.above, self.below, dtype=np.int64)

    def residuals(self, tails: Tails, share: Floats | float) -> Floats:
        """The normal quantile of each edge's lower tail.

        A censored edge spans a whole tail, and is placed at `share` of it, counted from the end.
        """
        upper = self.above | (~self.below & (tails.upper < tails.lower))
        log_tail = np.where(upper, tails.upper, tails.lower)
        log_tail += np.where(self.censored, np.log(share), 0.0)
        return np.where(upper, -1.0, 1.0) * special.ndtri_exp(log_tail)

    def smaller_tail(self, tails: Tails) -> Floats:
        """For a censored edge, the log-probability of being censored."""
        return np.select([self.below, self.above], list(tails), np.minimum(*tails))


def recorded(log_w: Floats, log_rest: Floats, limits: tuple[float, float]) -> Observations:
    """What is seen of these weights under a graph's censoring limits."""
    with np.errstate(divide="ignore"):
        near, far = np.log(limits), np.log1p(np.negative(limits))
    below, above = log_w < near[0], log_rest < near[1]
    return Observations(
        np.where(below, near[0], np.where(above, far[1], log_w)),
        np.where(below, far[0], np.where(above, near[1], log_rest)),
        below,
        above,
    )


def observations(weights: Floats, limits: tuple[float, float]) -> Observations:
    """An edge list's weights, in which a censored one stands as exactly 0 or 1."""
    with np.errstate(divide="ignore"):
        seen = recorded(np.log(weights), np.log1p(-weights), (0.0, 0.0))
    ends = (weights == 0) | (weights == 1)
    for whole, part in zip(seen, recorded(seen[0][ends], seen[1][ends], limits), strict=True):
        whole[ends] = part  # type: ignore[index]
    return seen


def unshifted(seen: Observations, offset: Floats | None) -> Floats:
    """The observations' log-odds, less any offset."""
    return seen.response if offset is None else seen.response - offset


def log_tails(a: Floats, b: Floats, seen: Observations, offset: Floats | None = None) -> Tails:
    """Both tails of Beta(a, b) at each observation. They are NaN where a or b is."""
    smaller, side = by_cell(tail_values, (unshifted(seen, offset), a, b), False)
    larger = np.log1p(-np.exp(smaller))
    return Tails(np.where(side < 0, smaller, larger), np.where(side < 0, larger, smaller))


def by_cell(kernel: Callable[..., Any], arrays: tuple[Any, ...], *options: Any) -> list[Floats]:
    """Apply a kernel on vectors to arrays that broadcast, such as those by draw and pair."""
    shape = np.broadcast_shapes(*map(np.shape, arrays))
    # Arrays that were gathered by pair are in Fortran's order, and need no copy in that order.
    order: Any = "F" if np.isfortran(np.asarray(arrays[-1])) else "C"
    results = kernel(*(as_vector(x, shape, order) for x in arrays), *options)
    return [x.reshape(shape, order=order) for x in results]


def as_vector(values: Any, shape: tuple[int, ...], order: Any) -> Floats:
    """The cells of a broadcast array, in the one type that kernels are compiled for."""
    whole = values if np.shape(values) == shape else np.broadcast_to(values, shape)
    return np.require(np.ravel(whole, order), float, ["C", "W"])
