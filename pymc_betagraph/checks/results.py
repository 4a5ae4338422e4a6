"""The parameters that the checks work with. Only a full fit's bring in PyMC."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pymc_betagraph.numerics import solver
from pymc_betagraph.numerics.components import Components
from pymc_betagraph.numerics.jit import Floats

if TYPE_CHECKING:
    from pymc_betagraph.inference.result import FitResult


def posterior_draws(result: FitResult, most: int) -> tuple[Floats, Floats]:
    """At most `most` draws of a and of b, by draw and node, spread evenly over the chains."""
    from pymc_betagraph.inference.result import parameter_draws

    a, b = (side.reshape(-1, side.shape[-1]) for side in parameter_draws(result))
    taken = np.linspace(0, len(a) - 1, min(most, len(a))).round().astype(int)
    return a[taken].astype(float), b[taken].astype(float)


def refitted(t: Floats, parts: Components, tol: float) -> Floats:
    """The ML estimate from the stacked statistics `t`: NaN, and no warning, where there is none."""
    solution = solver.solve(t, parts, False, tol, solver.DEFAULT_MAX_ITER, np.empty(0))
    return np.where(solution.status == solver.CONVERGED, solution.theta, np.nan)
