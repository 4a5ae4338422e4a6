"""The posterior's mode, and a linear map that makes its neighbourhood round.

The curvature is the Fisher information plus the prior's. Scaled to a unit diagonal it is near
the identity but for a few directions, above all the common size of a and b. It is taken from
differences of the gradient, so it serves any prior and needs no second derivatives.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from pymc_betagraph.numerics.covariance import extreme_eigenpairs
from pymc_betagraph.numerics.jit import Floats

LogpAndGradient = Callable[[Floats], tuple[Any, Floats]]

_PROBES = 256
_RANK = 6
_OUTLIER = np.log(1.4)
_STEP = 1e-3
# The mode counts as found once the Newton step is this many standard deviations or fewer.
_SETTLED = 1e-3
# The rounds of a search for it, and the steps of each.
_SEARCH, _BRIEF_SEARCH = (5, 1000), (2, 200)


class Whitening(NamedTuple):
    """x = centre + scale * (z + basisᵀ (gains * (basis z))), with orthonormal rows in `basis`."""

    centre: Floats
    scale: Floats
    basis: Floats
    gains: Floats

    def stretch(self, z: Any) -> Any:
        """The symmetric, low-rank part of the map, for arrays and tensors alike."""
        # Unrolled, since the rank is small: a call to BLAS would cost more than the sums.
        along = (gain * (z * v).sum(-1) for v, gain in zip(self.basis, self.gains, strict=True))
        return sum((length[..., None] * v for length, v in zip(along, self.basis, strict=True)), z)

    def diagonal(self) -> Whitening:
        """The map without its low-rank part."""
        return self._replace(basis=self.basis[:0], gains=self.gains[:0])

    def to_x(self, z: Any) -> Any:
        """Apply the map."""
        return self.stretch(z) * self.scale + self.centre


def whitening_at(density: LogpAndGradient, x: Floats) -> Whitening:
    """Scale by the curvature's diagonal, and undo its outlying eigenvalues."""
    size = len(x)

    def curvature(v: Floats) -> Floats:
        step = _STEP / (np.abs(v).max() or 1.0)
        change = density(x - step * v)[1] - density(x + step * v)[1]
        return np.nan_to_num(change / (2 * step), nan=0.0, posinf=0.0, neginf=0.0)

    # Coordinates that share a probe barely interact, and random signs cancel what is left.
    groups = min(size, _PROBES)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], size)
    diagonal, columns = np.empty(size), []
    for group in range(groups):
        probe = np.zeros(size)
        probe[group::groups] = signs[group::groups]
        column = curvature(probe)
        diagonal[group::groups] = (column * signs)[group::groups]
        if groups == size:
            columns.append(column * signs[group])
    scale = 1 / np.sqrt(np.maximum(np.abs(diagonal), 1e-2))

    if columns:
        values, vectors = np.linalg.eigh(scale[:, None] * np.array(columns) * scale)
    else:
        values, vectors = extreme_eigenpairs(
            lambda v: scale * curvature(scale * v), size, _RANK, "BE"
        )
    values = np.where(values > 1e-8, values, 1.0)  # away from a mode some are negative
    distance = np.abs(np.log(values))
    kept = np.argsort(-distance)[: min(_RANK, np.count_nonzero(distance > _OUTLIER))]
    return Whitening(x, scale, vectors[:, kept].T.copy(), values[kept] ** -0.5 - 1)


def find_mode(
    density: LogpAndGradient, start: Floats, *, briefly: bool = False
) -> Whitening | None:
    """The whitening about the mode that lies uphill of `start`, or None if none is found."""
    frame, (rounds, steps) = whitening_at(density, start), _BRIEF_SEARCH if briefly else _SEARCH
    for _ in range(rounds):
        frame = whitening_at(density, _climb(density, frame, steps))
        if np.abs(_downhill(density, frame, np.zeros(len(start)))[1]).max() < _SETTLED:
            return frame
    return None


def _downhill(density: LogpAndGradient, frame: Whitening, z: Floats) -> tuple[float, Floats]:
    logp, gradient = density(frame.to_x(z))
    if not (np.isfinite(logp) and np.isfinite(gradient).all()):
        return 1e30, np.ones(len(z))
    return -float(logp), -frame.stretch(frame.scale * gradient)


def _climb(density: LogpAndGradient, frame: Whitening, steps: int) -> Floats:
    options = {"maxiter": steps, "maxcor": 20, "ftol": 0.0, "gtol": 1e-6}
    z = minimize(
        lambda z: _downhill(density, frame, z),
        np.zeros(len(frame.centre)),
        jac=True,
        method="L-BFGS-B",
        options=options,
    ).x
    # Rounding in a large log-density stops the line search early. The gradient can go on alone.
    slope = _downhill(density, frame, z)[1]
    for _ in range(20):
        following = _downhill(density, frame, z - slope)[1]
        if not following @ following < slope @ slope:
            break
        z, slope = z - slope, following
    return frame.to_x(z)
