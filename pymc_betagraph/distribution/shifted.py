"""The log-density with an offset or rho, which takes a pass over the edges."""

from __future__ import annotations

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from pymc_betagraph.distribution.layout import Layout
from pymc_betagraph.ops.base import stack_sides
from pymc_betagraph.ops.partition import LogPartition


def shifted_logp(w: Any, a: Any, b: Any, offset: Any, rho: Any, layout: Layout) -> TensorVariable:
    """The log-density of one weight per edge."""
    rows, cols = layout.ends
    t = pt.log(w) - pt.log1p(-w) - (0 if offset is None else offset)
    p, q = a[..., rows], b[..., cols]
    logp = -(p * pt.softplus(-t) + q * pt.softplus(t) + pt.log(w) + pt.log1p(-w)).sum(-1)
    logp -= LogPartition(layout.edges).batched(stack_sides(a, b, layout.edges))[0]
    if rho is not None:
        z = -np.sqrt(2) * pt.erfcinv(2 * pt.clip(pt.betainc(p, q, pt.sigmoid(t)), 1e-300, 1 - 1e-15))
        there = np.flatnonzero(layout.reverse > np.arange(len(rows)))
        x, y = z[..., there], z[..., layout.reverse[there]]
        logp -= (pt.log1p(-(rho**2)) + (y - rho * x) ** 2 / (1 - rho**2) - y**2).sum(-1) / 2
    return logp
