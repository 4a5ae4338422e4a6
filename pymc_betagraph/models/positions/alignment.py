"""What the data identify of positions, which is the matrix of their products.

Any invertible map of the senders' positions can be undone on the receivers'. Arrays here are by
node and dimension, after any leading axes.
"""

from __future__ import annotations

import numpy as np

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
