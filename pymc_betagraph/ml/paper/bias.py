"""The first-order bias of the ML estimate."""

from __future__ import annotations

import numpy as np

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.numerics import covariance
from pymc_betagraph.numerics.censoring import refuse_censored
from pymc_betagraph.numerics.components import Components
from pymc_betagraph.numerics.jit import Floats

# Below this many edges the bias is no longer a small, first-order effect.
FEW_EDGES = 5
_RELATIVE_STEP = 1e-4


def relative_bias(graph: Graph, theta: Floats, parts: Components) -> Floats:
    """The first-order bias of the estimate `theta`, as a share of it."""
    refuse_censored(
        graph.statistics.censored,
        "The bias correction",
        "Use the posterior, which has no such bias",
    )
    if not all(covariance.is_exact(part) for _, part in covariance.estimated(theta, parts)):
        raise InputError(
            "The bias correction inverts the information densely, which is limited to "
            f"{covariance.EXACT_LIMIT:,} senders times receivers. Leave it out: the bias is "
            "about 2 / (edges per node)."
        )
    return covariance.first_order_bias(theta, parts) / theta


def through_correction(theta: Floats, k: int, slope: Floats, parts: Components) -> Floats:
    """theta[k] times the gradient of ln theta[k] - bias[k] / theta[k] in (R, C).

    The bias is itself a gradient in (R, C), that of -ln det I / 2. So its Jacobian is symmetric,
    and one difference along `slope` gives the whole row.
    """
    step = _RELATIVE_STEP / np.nanmax(np.abs(slope / theta))
    ahead, behind = (covariance.first_order_bias(theta + h * slope, parts) for h in (step, -step))
    bias = (ahead[k] + behind[k]) / 2
    return slope * (1 + bias / theta[k]) - (ahead - behind) / (2 * step)


def share_of_gap(bias: float, gap: float) -> str:
    """Say how much of the gap between ML and the posterior is ML's bias. Both are in logs."""
    text = f"Its known first-order bias is {np.expm1(bias):+.1%}"
    if bias * gap <= 0:
        return f"{text}, so the gap comes from the prior."
    if bias / gap >= 1:
        return f"{text}, which explains all of that gap."
    return f"{text}, or {bias / gap:.0%} of that gap; the rest is the prior and higher orders."
