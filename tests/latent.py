"""Simulated tables with latent positions, for tests and benchmarks."""

import numpy as np
from scipy import special

from tests.gravity import simulated_flows


def flows_with_positions(n=20, seed=0, *, sizes=(0.8, 0.6), signs=1, **options):
    """`simulated_flows` plus the column `product`, and the senders' positions.

    A receiver's position is the sender's times `signs`. The noise's sd is about 0.6 by default.
    """
    table = simulated_flows(n, seed, **{"a": 5.0, "b": 8.0} | options)
    raw = np.random.default_rng([seed, 1]).standard_normal((n, len(sizes)))
    positions = np.linalg.qr(raw - raw.mean(0))[0] * np.sqrt(n * np.array(sizes))
    products = (positions * signs @ positions.T)[~np.eye(n, dtype=bool)]
    weights = special.expit(special.logit(table["weight"]) + products)
    return table.assign(weight=weights, product=products), positions
