"""The covariance of ln a and ln b in the paper's model, from the single edges."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.ml.sandwich import FITTED_EXACTLY, Scores, Spread, pair_clusters
from pymc_betagraph.models.families.beta.tails import Observations
from pymc_betagraph.numerics.censoring import censored_terms
from pymc_betagraph.numerics.jit import Floats, Ints
from pymc_betagraph.numerics.partition import pair_terms
from pymc_betagraph.numerics.twoway import TwoWay, node_totals


def spread_of_logs(
    graph: Graph, theta: Floats, ends: tuple[Ints, Ints], u: Observations, robust: bool
) -> Spread:
    """The model's covariance or the robust one, given what is seen of the beta variables."""
    n = len(graph.senders)
    fitted = ~np.isnan(theta[ends[0]] + theta[n + ends[1]])
    rows, cols = ends[0][fitted], ends[1][fitted]
    a, b = theta[rows], theta[n + cols]
    return spread_from(graph, rows, cols, _edge_terms(a, b, u.at(fitted)), robust)


def spread_from(
    graph: Graph, rows: Ints, cols: Ints, terms: tuple[Floats, ...], robust: bool
) -> Spread:
    """The same from each edge's scores for ln a and ln b, and its information on aa, ab and bb."""
    (score_a, score_b, aa, ab, bb), n, m = terms, len(graph.senders), len(graph.receivers)
    system = TwoWay(rows, cols, n, node_totals(rows, cols, (n, m), aa, bb), ab)
    if not robust:
        return Spread(system.inverse)

    # [[p, q], [r, s]] is one minus the leverage, which is the edge's information times the inverse.
    of_a, between, of_b = system.at_edges(rows, cols)
    p, q = 1 - aa * of_a - ab * between, -aa * between - ab * of_b
    r, s = -ab * of_a - bb * between, 1 - ab * between - bb * of_b
    determinant = p * s - q * r
    exact = determinant < FITTED_EXACTLY
    determinant[exact] = np.inf
    corrected = (s * score_a - q * score_b) / determinant, (p * score_b - r * score_a) / determinant
    clusters = pair_clusters(graph, rows, cols)
    scores = Scores(rows, n + cols, *corrected, clusters, n + m).by_cluster()
    i, j = rows[exact], n + cols[exact]
    entries = np.concatenate([aa[exact], ab[exact], ab[exact], bb[exact]])
    where = np.concatenate([i, i, j, j]), np.concatenate([i, j, i, j])
    return Spread(
        system.inverse, scores.T @ scores + sparse.csr_array((entries, where), (n + m,) * 2)
    )


def censored_limits(u: Observations) -> Floats:
    """The limit of each censored observation, negative at the upper end."""
    limits = np.where(u.below, np.exp(u.log_w), -np.exp(u.log_rest))[u.below | u.above]
    return np.sign(limits) * np.minimum(np.abs(limits), np.nextafter(1, 0))


def _edge_terms(a: Floats, b: Floats, u: Observations) -> tuple[Floats, ...]:
    """Each edge's scores for ln a and ln b, and its information for aa, ab and bb."""
    first, second = np.empty((3, len(a))), np.empty((3, len(a)))
    pair_terms(a, b, 1, first)
    pair_terms(a, b, 2, second)
    terms = np.array([u.log_w + first[1], u.log_rest + first[2], second[1], -second[0], second[2]])
    censored = u.below | u.above
    if censored.any():
        signs = np.array([1, 1, -1, -1, -1])[:, None]
        terms[:, censored] = (
            signs * censored_terms(a[censored], b[censored], censored_limits(u))[1:]
        )
    return terms[0] * a, terms[1] * b, terms[2] * a * a, terms[3] * a * b, terms[4] * b * b
