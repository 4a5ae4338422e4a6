"""The distribution of some pairs' counts, and what is seen of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from pymc_betagraph.graph.simulate import log_gamma
from pymc_betagraph.models.families.base import Marginal, Tails
from pymc_betagraph.numerics.count_tails import count_quantiles, log_tails
from pymc_betagraph.numerics.counts import MOST_LOG_SIZE, log_probabilities
from pymc_betagraph.numerics.jit import Bools, Floats, Ints

# Above this rate a Poisson count is normal to within rounding, and NumPy's sampler loses digits.
_MOST_POISSON = 1e12


class Counts(NamedTuple):
    """Each edge's count."""

    counts: Floats

    @property
    def response(self) -> Floats:
        """ln(y + ½)."""
        return np.log(self.counts + 0.5)

    @property
    def censored(self) -> Bools:
        """None is."""
        return np.zeros(self.counts.shape, bool)

    @property
    def ends(self) -> Ints:
        """-1 for a zero."""
        return -(self.counts == 0).astype(np.int64)

    def at(self, chosen: Any) -> Counts:
        """Some of the edges."""
        return Counts(self.counts[..., chosen])

    def residuals(self, tails: Tails, share: Floats | float) -> Floats:
        """The normal quantile at `share` of the way from P(Y < y) to P(Y ≤ y).

        With a uniform `share` these are the randomised residuals of Dunn and Smyth (1996).
        """
        upper = tails.upper < tails.lower
        near, far = np.where(upper, tails[::-1], tails)
        share = np.where(upper, 1 - share, share)
        with np.errstate(divide="ignore"):
            # The near tail without the count itself. Rounding must not lift it above that with.
            without = np.minimum(np.log(-np.expm1(np.minimum(far, 0.0))), near)
            part = share + (1 - share) * np.exp(without - near)
        log_tail = near + np.log(np.clip(part, np.finfo(float).eps, 1 - np.finfo(float).eps))
        return np.where(upper, -1.0, 1.0) * special.ndtri_exp(log_tail)

    def smaller_tail(self, tails: Tails) -> Floats:
        """It includes the count itself."""
        return np.minimum(*tails)


class CountDistribution(Marginal):
    """Negative binomial with size exp(offset) and odds u / (1 - u), where u ~ Beta(a, b)."""

    def log_likelihood(self, seen: Counts) -> Floats:
        shape, arrays = self._flat(seen.counts)
        return log_probabilities(*arrays).reshape(shape)

    def tails(self, seen: Counts) -> Tails:
        shape, arrays = self._flat(seen.counts)
        return Tails(*(tail.reshape(shape) for tail in log_tails(*arrays)))

    def at_residual(self, z: Floats) -> Floats:
        shape, (z, *arrays) = self._flat(z)
        return count_quantiles(z, special.log_ndtr(-np.abs(z)), *arrays).reshape(shape)

    def quantiles(self, probs: Sequence[float]) -> Floats:
        """By probability and pair, those of the distribution averaged over its draws."""
        shape, (_, *arrays) = self._flat(0.0, "F")
        levels = (np.full(shape[1], z) for z in special.ndtri(probs))
        return np.array([count_quantiles(z, special.log_ndtr(-abs(z)), *arrays) for z in levels])

    def random(self, rng: np.random.Generator) -> Floats:
        shape, (_, offset, a, b) = self._flat(0.0)
        r = np.exp(np.clip(offset, -MOST_LOG_SIZE, MOST_LOG_SIZE))
        logs = log_gamma(r, rng) + log_gamma(a, rng) - log_gamma(b, rng)
        counts = np.exp(np.minimum(logs, MOST_LOG_SIZE))
        small, large = counts <= _MOST_POISSON, counts > _MOST_POISSON
        counts[small] = rng.poisson(counts[small])
        counts[large] = np.rint(rng.normal(counts[large], np.sqrt(counts[large])))
        return counts.reshape(shape)

    def lasting(self, seen: Counts) -> Floats:
        """ln((y + c) / (exp(η) + c)). Under c = 1 + a/b, a count is mostly noise."""
        noise = 1 + self.a / self.b
        return np.log((seen.counts + noise) / (self.rough_mean() + noise))

    def carried(self, mean: Floats, sd: Floats) -> CountDistribution:
        """η moves by `mean`, and logit u varies about `sd` times as much."""
        assert self.offset is not None
        return CountDistribution(self.a / sd**2, self.b / sd**2, self.offset + mean)

    def advanced(self, mean: Floats, sd: Floats, z: Floats) -> tuple[Floats, Floats]:
        given = self.carried(mean, sd)
        seen = Counts(given.at_residual(z))
        # Where z lies in its count's range is uniform, so the new residual is randomised too.
        below = -np.expm1((tails := given.tails(seen)).upper)
        with np.errstate(all="ignore"):
            share = (special.ndtr(z) - below) / (np.exp(tails.lower) - below)
        share = np.clip(np.nan_to_num(share, nan=0.5), 1e-3, 1 - 1e-3)
        return self.residuals(seen, share), self.lasting(seen)

    def rough_mean(self) -> Floats:
        """exp(η), which the mean exceeds by the factor b / (b - 1)."""
        return np.exp(self.predictor)

    def mean(self) -> Floats:
        """It is NaN unless b > 2. Without a variance, it rests on a tail that data barely reach."""
        return self.rough_mean() * self.b / np.where(self.b > 2, self.b - 1, np.nan)

    def _flat(self, values: Any, order: Any = "C") -> tuple[tuple[int, ...], list[Floats]]:
        """The common shape, and the values, the offset, a and b as the kernels take them."""
        given = values, 0.0 if self.offset is None else self.offset, self.a, self.b
        shape = np.broadcast_shapes(*map(np.shape, given))
        return shape, [
            np.array(np.broadcast_to(x, shape), float, order=order).ravel(order) for x in given
        ]
