"""The correlation between the residuals of a pair's two directions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pymc_betagraph.models.dependence.reciprocity import of_reverse
from pymc_betagraph.numerics.jit import Floats, Ints

FEWEST_PAIRS = 4
# A correlation of exactly 1, as in a symmetric table, has no density.
_HIGHEST = 1 - 1e-9


class Correlation(NamedTuple):
    """The estimate, its standard error of each kind, and the pairs seen both ways."""

    value: float
    errors: dict[str, float]
    pairs: int

    def draws(self, kind: str, count: int, rng: np.random.Generator) -> Floats:
        """Draws that are normal after Fisher's transformation."""
        sd = self.errors[kind] / (1 - self.value**2)
        return np.clip(np.tanh(rng.normal(np.arctanh(self.value), sd, count)), -_HIGHEST, _HIGHEST)


def correlation(z: Floats, reverse: Ints) -> Correlation:
    """Over the pairs whose two residuals are known. Neither direction comes first."""
    back = of_reverse(z, reverse)
    both = ~np.isnan(z + back)
    pairs = int(both.sum()) // 2
    if pairs < FEWEST_PAIRS or not z[both].std() > 0:
        return Correlation(np.nan, {"model": np.nan, "robust": np.nan}, pairs)
    there, back = ((x[both] - z[both].mean()) / z[both].std() for x in (z, back))
    rho = float(np.clip(np.mean(there * back), -_HIGHEST, _HIGHEST))
    effect = there * back - rho * (there**2 + back**2) / 2
    spreads = {"model": 1 - rho**2, "robust": min(effect.std(), 10 * (1 - rho**2))}
    return Correlation(rho, {k: float(v / np.sqrt(pairs - 1)) for k, v in spreads.items()}, pairs)
