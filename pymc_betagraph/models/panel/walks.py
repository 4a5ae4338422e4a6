"""Random walks with heavy-tailed steps, continued to the times that a fit never saw."""

from __future__ import annotations

import numpy as np

from pymc_betagraph.numerics.jit import Floats, Ints

# A step is Student's t with these degrees of freedom, times a scale and the root of its gap.
FREEDOM = 4.0
# The variance of the normal distribution that has as much curvature, on average, at scale 1.
STEP_VARIANCE = (FREEDOM + 3) / (FREEDOM + 1)
# The prior's sd for the drift of the common level, in one step.
DRIFT_SD = 0.05


def step_scale(paths: Floats, times: Ints, rng: np.random.Generator) -> Floats:
    """For each draw, a scale that the steps of the mean paths could have come from.

    `paths` is by draw, time and walk. ML has no such parameter, so its forecasts use this.
    """
    steps = np.diff(paths.mean(0), axis=0) / np.sqrt(np.diff(times))[:, None]
    if not len(steps := steps[np.isfinite(steps)]):
        return np.zeros(len(paths))
    variance = steps @ steps / rng.chisquare(len(steps), len(paths))
    return np.sqrt(variance * (FREEDOM - 2) / FREEDOM)


def level_drift(levels: Floats, times: Ints) -> tuple[float, float]:
    """The mean and the sd of the drift behind one path, under the default prior. It is for ML."""
    known = np.isfinite(levels)
    steps, gaps = np.diff(levels[known]), np.diff(times[known])
    if not steps.any():
        return 0.0, 0.0
    variance = np.mean(steps**2 / gaps)
    share = DRIFT_SD**2 / (DRIFT_SD**2 * gaps.sum() + variance)
    return share * steps.sum(), np.sqrt(share * variance)


def extended(
    paths: Floats, times: Ints, grid: Ints, scale: Floats, rng: np.random.Generator
) -> Floats:
    """The paths on a `grid` that includes their `times`, with their NaNs filled too.

    A new walk is drawn on the grid, and then bent to pass through the known values. So it is a
    bridge between two of them, and runs free before the first and after the last.
    """
    count, _, walks = paths.shape
    spreads = scale[:, None, None] * np.sqrt(np.diff(grid, prepend=grid[0]))[:, None]
    result = np.cumsum(spreads * rng.standard_t(FREEDOM, (count, len(grid), walks)), axis=1)
    patterns, which = np.unique(np.isfinite(paths[0]), axis=1, return_inverse=True)
    for k, known in enumerate(patterns.T):
        if known.any():
            own, at = which.ravel() == k, np.searchsorted(grid, times[known])
            weights = np.array([np.interp(grid, times[known], x) for x in np.eye(len(at))])
            result[..., own] += weights.T @ (paths[:, known] - result[:, at])[..., own]
    return result
