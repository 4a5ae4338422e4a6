"""What the data identify of positions, which is the matrix of their products.

Any invertible map of the senders' positions can be undone on the receivers'. Arrays here are by
node and dimension, after any leading axes.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse.linalg import aslinearoperator, svds

from pymc_betagraph.numerics.jit import Floats


def principal_axes(senders: Floats, receivers: Floats) -> tuple[Floats, Floats]:
    """Positions with the same products, on the products' singular vectors, largest first.

    Each axis has the same mean square on both sides, which is the dimension's size.
    """
    (left, first), (right, second) = np.linalg.qr(senders), np.linalg.qr(receivers)
    u, values, vt = np.linalg.svd(first @ second.swapaxes(-1, -2))
    root, balance = np.sqrt(values)[..., None, :], (left.shape[-2] / right.shape[-2]) ** 0.25
    return left @ u * root * balance, right @ vt.swapaxes(-1, -2) * root / balance


def sizes(senders: Floats, receivers: Floats) -> Floats:
    """The root mean square, over all pairs, of what each principal axis adds to η."""
    return np.mean(principal_axes(senders, receivers)[0] ** 2, axis=-2)


def aligned(senders: Floats, receivers: Floats) -> tuple[Floats, Floats]:
    """Draws with the same products, each turned to face the same way, the largest axis first.

    Each draw is rotated onto the singular vectors of the mean of the products (Procrustes).
    """
    rank, n = senders.shape[-1], senders.shape[-2]
    left, right = (aslinearoperator(np.hstack([*x])) for x in (senders, receivers))
    u, values, vt = leading_svd(left @ right.T, rank)
    target = np.vstack(principal_axes(u * values, vt.T))
    both = np.concatenate(principal_axes(senders, receivers), axis=-2)
    u, _, vt = np.linalg.svd(both.swapaxes(-1, -2) @ target)
    both = both @ (u @ vt)
    mean = both.mean(0)
    # The sign of an axis is arbitrary, so its most extreme position is made positive.
    signs = np.where(mean.max(0) >= -mean.min(0), 1.0, -1.0)
    both = (both * signs)[..., np.argsort(-np.sum(mean**2, axis=0), kind="stable")]
    return both[:, :n], both[:, n:]


def leading_svd(matrix: Any, rank: int) -> tuple[Floats, Floats, Floats]:
    """The largest singular values and their vectors, in any order, and the same at every call."""
    return svds(matrix, rank, v0=np.random.default_rng(0).standard_normal(min(matrix.shape)))
