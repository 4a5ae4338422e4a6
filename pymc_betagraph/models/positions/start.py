"""Rough positions from the residuals of the fit without them, at which the chains start."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from pymc_betagraph.models.positions.alignment import leading_svd, principal_axes
from pymc_betagraph.numerics.jit import Floats, Ints

if TYPE_CHECKING:
    from pymc_betagraph.models.builder import Builder

_SWEEPS = 25
# A residual counts as at most this many standard deviations, so that no one edge makes an axis.
_FURTHEST = 3.5
# However well the positions fit, this share of the residuals' variance is taken to be noise.
_LEAST_NOISE = 1e-3


class RoughPositions(NamedTuple):
    """The positions by node and dimension, largest first, and how much a node's edges say.

    `information` is the number of edges of a typical node, over the variance of what is left.
    """

    senders: Floats
    receivers: Floats
    information: float

    @property
    def threshold(self) -> float:
        """The scale under which a dimension is lost in the noise."""
        return float(self.information**-0.5)

    @property
    def scales(self) -> Floats:
        """Each dimension's λ, which has to cover the positions' errors too."""
        return np.mean(self.senders**2, axis=0) + self.threshold / 2


def rough_positions(builder: Builder, rank: int) -> RoughPositions:
    """From the ML fit's quantile residuals, which every family has, on the scale of η."""
    model, point = builder.ml.model, builder.ml.point()
    shape = len(builder.graph.senders), len(builder.graph.receivers)
    if model.has("pairs"):  # whose effects have taken all that lasts out of the residuals
        pairs, left = builder.panel.series, builder.panel.pair_left
        return factorise(pairs.rows, pairs.cols, left.shrunk(0.0, left.estimate.std()), shape, rank)
    edges, seen = model.edges("latent="), model.seen("latent=")
    marginal = point.marginal(edges)
    used = marginal.known
    z = np.clip(marginal.at(used).residuals(seen.at(used))[0], -_FURTHEST, _FURTHEST)
    z, excess = z - z.mean(), (seen.response - marginal.predictor[0])[used]
    residuals = z * excess.std() / z.std()
    return factorise(edges.rows[used], edges.cols[used], residuals, shape, rank)


def factorise(
    rows: Ints, cols: Ints, residuals: Floats, shape: tuple[int, int], rank: int
) -> RoughPositions:
    """The SVD, refined by variational Bayes, which skips absent pairs and shrinks the noise."""
    sums, counts = (
        sparse.csr_array((x, (rows, cols)), shape) for x in (residuals, np.ones(len(rows)))
    )
    left, values, right = leading_svd(sums * (np.prod(shape) / len(rows)), rank)
    senders, receivers = left * np.sqrt(values), right.T * np.sqrt(values)

    total = noise = float(np.mean(residuals**2))
    scales = values / np.sqrt(np.prod(shape)) + 1e-6 * np.sqrt(total)
    moments = receivers[:, :, None] * receivers[:, None, :]
    for _ in range(_SWEEPS):
        senders, own, _ = _given_other_side(sums, counts, receivers, moments, scales, noise)
        receivers, moments, gain = _given_other_side(sums.T, counts.T, senders, own, scales, noise)
        scales = np.sqrt(np.einsum("ikk->k", own) * np.einsum("ikk->k", moments) / np.prod(shape))
        noise = max(total - gain / len(rows), _LEAST_NOISE * total)
    senders, receivers = principal_axes(
        senders - senders[rows].mean(0), receivers - receivers[cols].mean(0)
    )
    information = len(rows) / np.sqrt(np.prod(shape)) / noise
    # A dimension that has shrunk away keeps its direction, so that all chains try the same one.
    sizes = np.mean(senders**2, axis=0).clip(1e-200)
    stretch = np.sqrt(np.maximum(information**-0.5 / 2 / sizes, 1))
    return RoughPositions(senders * stretch, receivers * stretch, information)


def _given_other_side(
    sums: Any, counts: Any, others: Floats, moments: Floats, scales: Floats, noise: float
) -> tuple[Floats, Floats, float]:
    """One side's means and second moments, and the sum of squares that they then explain."""
    rank, pull = len(scales), sums @ others
    gram = (counts @ moments.reshape(-1, rank * rank)).reshape(-1, rank, rank)
    covariance = np.linalg.inv(gram / noise + np.diag(1 / scales))
    means = (covariance @ pull[..., None])[..., 0] / noise
    own = covariance + means[:, :, None] * means[:, None, :]
    return means, own, float(2 * np.sum(means * pull) - np.sum(gram * own))
