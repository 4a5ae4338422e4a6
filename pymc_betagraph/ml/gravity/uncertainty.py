"""The covariance of the gravity model's ML estimate."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pymc_betagraph.design.effects.links import Links
from pymc_betagraph.ml.gravity.expansion import Expansion
from pymc_betagraph.ml.gravity.information import Information
from pymc_betagraph.ml.sandwich import Spread, normal_draws
from pymc_betagraph.numerics import twoway
from pymc_betagraph.numerics.jit import Floats

# Up to this many senders and receivers, the dense inverse costs less than the edges do.
_SMALL = 600
# Above, it is used only if the expansion would miss a variance by more than this share.
_CLOSE = 1e-4
# Where there is no choice, a miss of this share calls for a notice.
_ROUGH = 0.05


class Covariance(NamedTuple):
    """The errors of the node effects and the intercept are ζ - `follow` φ.

    φ is the error of the shared parameters, and ζ what the rest would be if those were known.
    """

    own: Spread  # of ζ
    between: Floats  # of ζ with φ
    shared: Floats  # of φ
    follow: Floats

    def variances(self) -> Floats:
        """Those of the node effects and the intercept."""
        linked = (self.follow * (self.follow @ self.shared - 2 * self.between)).sum(1)
        return np.maximum(self.own.variances() + linked, 0.0)

    def draws(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Errors of both kinds, one draw per row."""
        shared, own = normal_draws(self.shared, count, rng), self.own.matrix()
        slopes = self.between @ np.linalg.pinv(self.shared, hermitian=True)
        own = own - (slopes @ self.between.T if own.ndim > 1 else (slopes * self.between).sum(1))
        return normal_draws(own, count, rng) + shared @ (slopes - self.follow).T, shared


class Uncertainty:
    """The covariances outside a panel. With `whole`, they are fit to draw from."""

    def __init__(self, information: Information) -> None:
        self._information, self._system = information, information.system
        structure = information.problem.structure
        self._nodes, self._size = structure.nodes, structure.layout.nodes
        self._follow = self._nodes.normalised(information.pull.T)
        self._follow[-1, : len(structure.centre)] += structure.centre

    @property
    def rough(self) -> bool:
        """Whether the errors of the node effects are only rough."""
        return self._size > twoway.EXACT_NODES and self._miss > _ROUGH

    def by_model(self, *, whole: bool = False) -> Covariance:
        """The inverse information."""
        nodes = self._nodes
        if self._dense(whole):
            own = nodes.normalised(np.ascontiguousarray(self._bread.T))
        else:
            last = self._level @ nodes.intercept_weights
            own = sparse.diags_array(np.append(self._expansion.by_model(nodes), last))
        return Covariance(Spread(own), 0 * self._follow, self._information.inverse, self._follow)

    def robust(self, *, whole: bool = False) -> Covariance:
        """The sandwich, clustered by pair."""
        information, nodes, dense = self._information, self._nodes, self._dense(whole)
        # Poisson coefficients keep the errors that the trade literature reports.
        inflation = None if information.problem.family.shape_axes else information.inflation()
        meat = information.meat(_Inverse(self._inverse) if dense else self._expansion, inflation)
        (products, linked), meat = meat.shared(), meat.of_effects()
        linked = information.inverse @ linked
        if dense:
            own, between = Spread(self._bread, meat.dense()), self._bread @ linked.T
        else:
            last = meat.along(self._level)[0][0]
            variances = np.append(self._expansion.robust(nodes, self._system, meat), last)
            own = Spread(sparse.diags_array(variances))
            between = nodes.normalised(self._system.solve(linked, 1e-7).T)
        return Covariance(own, between, information.sandwich(products), self._follow)

    def _dense(self, whole: bool) -> bool:
        if self._size > twoway.EXACT_NODES:
            return False
        # Poisson weights are far more uneven, but there only the nodes' errors rest on this.
        allowed = _CLOSE if self._information.problem.family.shape_axes else _ROUGH
        return whole or self._size <= _SMALL or self._miss > allowed

    @cached_property
    def _expansion(self) -> Expansion:
        return Expansion.of(self._system)

    @cached_property
    def _miss(self) -> float:
        return 1.0 if self._nodes.count > 1 else self._expansion.error(self._system)

    @cached_property
    def _level(self) -> Floats:
        """The weights of the nodes' scores in the intercept's error, as one row."""
        return self._system.solve(self._nodes.intercept_weights[None], 1e-8)

    @cached_property
    def _inverse(self) -> Floats:
        # Rounding must not make a group of nodes that is barely linked look unlinked.
        diagonal = self._nodes.anchored(self._system.diagonal) * (1 + 1e-13)
        return self._system.bordered(diagonal).inverse()

    @cached_property
    def _bread(self) -> Floats:
        """From the nodes' scores to ζ."""
        return self._nodes.normalised(self._inverse)


class _Inverse(NamedTuple):
    matrix: Floats

    def at(self, links: Links, chunk: slice, weights: Floats) -> Floats:
        rows, cols = links.index[:, chunk]
        between = self.matrix.take(rows.astype(np.int64) * len(self.matrix) + cols)
        return links.gather(self.matrix.diagonal()[None].copy(), chunk)[0] + 2 * between
