"""Covariances of estimates: the model's own, and robust ones that are clustered by pair."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.numerics.jit import Floats, Ints

# An edge with less than this left of 1 by its leverage is fitted exactly, so its residual says
# nothing. It then adds the variance that the model gives it.
FITTED_EXACTLY = 1e-6


class Scores(NamedTuple):
    """Each edge's score for its sender's and its receiver's parameter, and its cluster."""

    rows: Ints
    cols: Ints  # counted on from the senders
    sender: Floats
    receiver: Floats
    clusters: Ints
    size: int

    def by_cluster(self) -> Any:
        """A sparse matrix of clusters by senders and receivers."""
        ends = np.concatenate([self.rows, self.cols])
        entries = np.concatenate([self.sender, self.receiver]), (np.tile(self.clusters, 2), ends)
        return sparse.csr_array(entries, shape=(self.clusters.max() + 1, self.size))


def pair_clusters(graph: Graph, rows: Ints, cols: Ints) -> Ints:
    """Number the pairs. Both directions and all repeats of a pair share a number."""
    width = len(graph.receivers)
    if not graph.bipartite:
        rows, cols = np.minimum(rows, cols), np.maximum(rows, cols)
    keys, cells = rows * width + cols, len(graph.senders) * width
    if cells > 8 * len(keys):
        return np.unique(keys, return_inverse=True)[1]
    present = np.zeros(cells, bool)  # no sort
    present[keys] = True
    return (np.cumsum(present) - 1)[keys]


class Spread(NamedTuple):
    """The covariance `bread @ meat @ bread.T`, or `bread` itself if there is no `meat`.

    For a graph that is too large to invert, the matrices are sparse and only the diagonal counts.
    """

    bread: Any
    meat: Any = None

    def variances(self) -> Floats:
        """The diagonal."""
        if self.meat is None:
            return self.bread.diagonal()
        if sparse.issparse(self.bread):
            return np.ravel((self.bread @ self.meat).multiply(self.bread).sum(1))
        if not self._crowded:
            return np.einsum("ij,ij->i", self._half(), self.bread)
        # The meat is symmetric, so one triangle gives half of each sum for half the work.
        meat = self._dense_meat()
        np.fill_diagonal(meat, meat.diagonal() / 2)
        return 2 * np.einsum("ji,ij->i", blas.dtrmm(1.0, meat, self.bread.T), self.bread)

    def matrix(self) -> Floats:
        """The whole covariance, or its diagonal as a vector if the graph is too large."""
        if sparse.issparse(self.bread):
            return self.variances()
        return self.bread if self.meat is None else self._half() @ self.bread.T

    @property
    def _crowded(self) -> bool:
        entries = self.meat.nnz if sparse.issparse(self.meat) else np.count_nonzero(self.meat)
        return bool(entries > self.meat.shape[0] ** 2 / 50)

    def _dense_meat(self) -> Floats:
        return self.meat.toarray() if sparse.issparse(self.meat) else self.meat.copy()

    def _half(self) -> Floats:
        return self.bread @ (self._dense_meat() if self._crowded else sparse.csr_array(self.meat))


def normal_draws(covariance: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Centred draws, one per row, given a covariance that may be singular, or only a diagonal."""
    noise = rng.standard_normal((count, len(covariance)))
    sd = np.sqrt(np.maximum(covariance.diagonal() if covariance.ndim > 1 else covariance, 0.0))
    if covariance.ndim == 1:
        return noise * sd
    unit = np.where(sd > 0, sd, 1.0)
    values, vectors = np.linalg.eigh(covariance / unit / unit[:, None])
    # The symmetric root does not depend on the vectors' signs, so a seed gives the same draws
    # after rounding, as in a loaded fit.
    return (noise @ vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T * sd
