"""The covariance of the gravity model's ML estimate, and each edge's influence on it."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pymc_betagraph.ml.gravity.newton import Point, Problem
from pymc_betagraph.ml.sandwich import FITTED_EXACTLY, Scores, Spread, normal_draws
from pymc_betagraph.numerics.jit import Floats, Ints


class Covariance(NamedTuple):
    """The errors of the node effects and the intercept are ζ - `follow` φ.

    φ is the error of the shared parameters, and ζ what the rest would be if those were known.
    """

    own: Spread  # of ζ
    between: Floats  # of ζ with φ
    shared: Floats  # of φ
    follow: Floats

    def variances(self) -> tuple[Floats, Floats]:
        """Those of the node effects and the intercept, and of the shared parameters."""
        linked = (self.follow * (self.follow @ self.shared - 2 * self.between)).sum(1)
        return np.maximum(self.own.variances() + linked, 0.0), self.shared.diagonal()

    def draws(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Errors of both kinds, one draw per row."""
        shared, own = normal_draws(self.shared, count, rng), self.own.matrix()
        slopes = self.between @ np.linalg.pinv(self.shared, hermitian=True)
        own = own - (slopes @ self.between.T if own.ndim > 1 else (slopes * self.between).sum(1))
        return normal_draws(own, count, rng) + shared @ (slopes - self.follow).T, shared


class Uncertainty:
    """The observed information at the maximum. Shared parameters leave out an infinite shape."""

    def __init__(self, problem: Problem, point: Point) -> None:
        self._problem, self._point = problem, point
        self._structure = s = problem.structure
        here = problem.curvature(point)
        self.loglik, self._system = here.loglik, here.nodes
        free = np.append(np.ones(len(point.slopes), bool), point.finite)
        between = here.between[:, free]
        self._pull = self._system.solve(between)
        self._inverse = np.linalg.inv(here.shared[np.ix_(free, free)] - between.T @ self._pull)
        self._follow = s.nodes.normalised(self._pull)
        self._follow[-1, : len(point.slopes)] += (s.centre / s.scale)[s.kept]

    @property
    def exact(self) -> bool:
        """Whether the graph is small enough for exact errors of the node effects."""
        return self._system.exact

    def by_model(self) -> Covariance:
        """The inverse information."""
        nodes = self._structure.nodes
        if self.exact:
            own = nodes.normalised(np.ascontiguousarray(self._bread.T))
        else:
            last = self._bread[[-1]] @ nodes.intercept_weights
            own = sparse.diags_array(np.append(self._system.inverse.diagonal(), last))
        return Covariance(Spread(own), 0 * self._follow, self._inverse, self._follow)

    def robust(self, clusters: Ints) -> Covariance:
        """The sandwich, with each edge's score divided by one minus its leverage."""
        s, size, k = self._structure, len(self._point.effects), len(self._point.slopes)
        slope, scores = np.empty(len(s.rows)), np.empty((len(self._inverse), len(s.rows)))
        clusters, spare = clusters.copy(), clusters.max() + 1
        own = self._system.at_edges(s.rows, s.cols)
        reach = own[0] + 2 * own[1] + own[2]
        # A node's one large flow has nearly all its curvature, and leaving that flow out is then no
        # small step. So the correction stops at twice that of an edge with an equal share.
        shares = 1 - 1 / np.maximum(s.nodes.degrees, 1)
        least = shares[s.rows] * shares[s.nodes.n + s.cols] / 2
        for part, terms in self._problem.terms(self._point):
            lever = self._lever(part)
            left = 1 - terms.weight * (reach[part] + (lever * (self._inverse @ lever)).sum(0))
            exact = left < FITTED_EXACTLY
            left = np.where(exact, np.inf, np.maximum(left, least[part]))
            slope[part] = np.where(exact, np.sqrt(terms.weight), terms.slope / left)
            scores[:, part] = lever * slope[part]
            scores[k:, part] += terms.scores[self._point.finite] / left
            clusters[part][exact] = spare + np.arange(exact.sum())
            spare += exact.sum()
        by_node = Scores(s.rows, s.nodes.n + s.cols, slope, slope, clusters, size).by_cluster()
        shared = np.array([np.bincount(clusters, x) for x in scores]).T @ self._inverse
        between = self._bread @ (by_node.T @ shared)
        own_spread = Spread(self._bread, by_node.T @ by_node)
        return Covariance(own_spread, between, shared.T @ shared, self._follow)

    def influence(self, of_nodes: Floats, of_shared: Floats) -> Floats:
        """The change in a combination of the estimates per unit of each edge's log-odds.

        `of_nodes` weights the node effects and the intercept, and `of_shared` the rest.
        """
        s, k = self._structure, len(self._point.slopes)
        shared = self._inverse @ (of_shared - of_nodes @ self._follow)
        effects = self._system.solve(s.nodes.weights_of(of_nodes)[:, None])[:, 0]
        result = effects[s.rows] + effects[s.nodes.n + s.cols]
        for part, terms in self._problem.terms(self._point):
            result[part] = terms.weight * (result[part] + shared @ self._lever(part))
            result[part] += shared[k:] @ terms.cross[self._point.finite]
        return np.where(self._problem.seen.ends == 0, result, 0.0)

    def _lever(self, part: slice) -> Floats:
        """How η moves with each shared parameter once the node effects have followed."""
        s = self._structure
        pull = np.ascontiguousarray(self._pull.T)
        lever = -pull.take(s.rows[part], axis=1) - pull.take(s.nodes.n + s.cols[part], axis=1)
        lever[: len(s.x)] += s.x[:, part]
        return lever

    @cached_property
    def _bread(self) -> Any:
        """From the nodes' scores to ζ."""
        nodes = self._structure.nodes
        if self.exact:
            return nodes.normalised(self._system.inverse)
        last = self._system.solve(nodes.intercept_weights[:, None]).T
        return sparse.vstack([self._system.inverse, sparse.csr_array(last)], format="csr")
