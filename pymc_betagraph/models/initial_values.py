"""A rough posterior for each node, which gives the sampler its start and its coordinates.

A poor approximation only slows the chains.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pymc_betagraph.numerics.jit import Bools, Floats

if TYPE_CHECKING:
    from pymc_betagraph.ml.estimate import Estimate

# The prior's mean and sd for the typical ln a, and for the typical ln b.
LOG_SHAPE = (1.0, 2.0)
_WIDEST = 1.5


class Evidence(NamedTuple):
    """What the edges say of one parameter per node, as a normal likelihood."""

    estimate: Floats
    information: Floats

    def shrunk(self, mean: Floats | float, spread: float) -> Floats:
        """The posterior mean under a normal prior."""
        return mean + (1 - 1 / (1 + self.information * spread**2)) * (self.estimate - mean)


class Side(NamedTuple):
    """The senders or the receivers, with the mean and the sd of their log shapes."""

    effects: Evidence
    shapes: Evidence
    mean: float
    spread: float

    @property
    def logs(self) -> Floats:
        """Each node's log shape."""
        return self.shapes.shrunk(self.mean, self.spread)

    def refitted(self, least: float, scale: float = np.inf) -> Side:
        """Step towards the likeliest mean and spread. The spread's prior is half-normal(scale)."""
        estimate, information = self.shapes
        weights = information / (1 + information * self.spread**2)
        pull = weights @ (estimate - self.mean) + (LOG_SHAPE[0] - self.mean) / LOG_SHAPE[1] ** 2
        mean = self.mean + float(np.clip(pull / (weights.sum() + LOG_SHAPE[1] ** -2), -0.5, 0.5))
        ratio = np.sum((weights * (estimate - mean)) ** 2) / max(weights.sum() + scale**-2, 1e-12)
        spread = float(np.clip(self.spread * np.sqrt(ratio), least, _WIDEST))
        return self._replace(mean=mean, spread=spread)


class ZeroSum(NamedTuple):
    """Turns independent normals into effects that sum to zero over the nodes that have edges.

    The reflection in `mirror` swaps that sum with one node's coordinate, which `free` then leaves
    out. A node without edges stays outside the sum.
    """

    mirror: Floats
    free: Floats

    @classmethod
    def over(cls, linked: Bools, information: Floats) -> ZeroSum:
        """The node that gives up its coordinate follows all others, so it is the weakest."""
        free = np.arange(len(linked)) != np.where(linked, information, np.inf).argmin()
        mirror = linked / np.sqrt(linked.sum()) - ~free
        return cls(mirror * np.sqrt(2) / (np.linalg.norm(mirror) or 1.0), free * 1.0)

    def coordinates(self, effects: Floats) -> Floats:
        """The inverse of `effects`, along the last axis."""
        return (effects - (effects @ self.mirror)[..., None] * self.mirror) * self.free

    def effects(self, coordinates: Any) -> Any:
        """The nodes' effects."""
        kept = self.free * coordinates
        return kept - self.mirror * (self.mirror * kept).sum()


class SideStart(NamedTuple):
    """The senders or the receivers. `effects` and `parts` are in the zero sum's coordinates."""

    rough: Side
    zero_sum: ZeroSum
    level: float  # what the zero sum hands to the intercept
    effects: Evidence
    parts: Floats  # by term and node, of the terms that the effects absorb


def side_starts(ml: Estimate, sides: list[Side]) -> list[SideStart]:
    """The family's rough posterior of both sides, in the coordinates that the sampler moves."""
    model, n = ml.model, len(ml.graph.senders)
    assert model.design is not None
    found = []
    for rough, nodes in zip(sides, (slice(n), slice(n, None)), strict=True):
        (estimate, information), linked = rough.effects, ml.graph.statistics.degrees[nodes] > 0
        zero_sum = ZeroSum.over(linked, information)
        effects = Evidence(zero_sum.coordinates(estimate), information * zero_sum.free)
        parts = zero_sum.coordinates(model.design.node_parts[:, nodes])
        found.append(SideStart(rough, zero_sum, estimate[linked].mean(), effects, parts))
    return found
