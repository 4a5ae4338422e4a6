"""Values of a model's parameters, and the distributions of pairs that follow from them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pymc_betagraph.design.pairs import PairList
from pymc_betagraph.models.component import Dependence, like_others
from pymc_betagraph.models.families.base import Distribution, Marginal
from pymc_betagraph.models.spec import Model
from pymc_betagraph.numerics.jit import Bools, Floats, Ints

# Draws times pairs in memory at once.
CELLS_AT_ONCE = 200_000


@dataclass(frozen=True, eq=False)
class Draws:
    """A model's parameters by name, each with the draw as its first axis.

    They may come from NUTS or from ML's normal approximation. An ML estimate is a single draw.
    """

    model: Model
    values: Mapping[str, np.ndarray]

    def __len__(self) -> int:
        return len(self.values["a"])

    def take(self, chosen: slice | Ints) -> Draws:
        """Some of the draws."""
        return Draws(self.model, {name: x[chosen] for name, x in self.values.items()})

    def thinned(self, most: int | None) -> Draws:
        """At most `most` draws, evenly spread."""
        if most is None or most >= len(self):
            return self
        return self.take(np.linspace(0, len(self) - 1, most).round().astype(np.int64))

    def batches(self, pairs: PairList) -> Iterator[Draws]:
        """So few draws at a time that their values on these pairs fit in the processor's cache."""
        step = max(CELLS_AT_ONCE // max(len(pairs.rows), 1), 1)
        return (self.take(slice(start, start + step)) for start in range(0, len(self), step))

    def marginal(self, pairs: PairList) -> Marginal:
        """The distribution of each pair on its own, at each draw."""
        a, b = self.values["a"][:, pairs.rows], self.values["b"][:, pairs.cols]
        return self.model.family.distribution(a, b, self.model.offset(self.values, pairs))

    def dependence(self) -> list[tuple[Dependence, Draws]]:
        """Each kind of dependence, with these draws in the model that has only those before it."""
        kinds = self.model.dependence
        models = (replace(self.model, dependence=kinds[:k]) for k in range(len(kinds)))
        return [(x, Draws(model, self.values)) for x, model in zip(kinds, models, strict=True)]

    def conditional(self, pairs: PairList) -> Distribution:
        """The distribution of each pair, given the fitted edges that inform it."""
        if not self.model.dependence:
            return self.marginal(pairs)
        last, earlier = self.dependence()[-1]
        return last.given(earlier, earlier.conditional(pairs), pairs)

    def joint(self, pairs: PairList) -> Joint:
        """The distribution of these pairs together, as in a new table."""
        return Joint(self, pairs, self.marginal(pairs))

    def residuals_of(self, edges: Ints) -> Floats:
        """The conditional residuals of the graph's edges at these positions, and NaN for -1."""
        model, found = self.model, edges[edges >= 0]
        residuals = np.full((len(self), len(edges)), np.nan)
        distribution = self.conditional(model.edges("Dependence").at(found))
        residuals[:, edges >= 0] = distribution.residuals(model.seen("Dependence").at(found))
        return residuals

    def covering(self, pairs: PairList, rng: np.random.Generator) -> Draws:
        """With draws for the pairs and periods among these that the fit never saw."""
        terms, values = [], dict(self.values)
        for term in self.model.terms:
            covering, more = term.covering(values, pairs, rng)
            terms.append(covering)
            values |= more
        return Draws(replace(self.model, terms=tuple(terms)), values)

    def pooled(self, unknown: Bools, rng: np.random.Generator) -> Draws:
        """Draw the `unknown` senders, and then receivers, from the spread of the others."""
        values, sides = dict(self.values), np.split(unknown, [len(self.model.graph.senders)])
        for shape, hit in zip("ab", sides, strict=True):
            values[shape] = np.exp(like_others(np.log(values[shape]), hit, rng))
        for part in self.model.components:
            values |= part.pooled(values, sides, rng)
        return Draws(self.model, values)


class Joint(NamedTuple):
    """Some pairs together. `marginal` is NaN for a pair that needs a parameter without a value."""

    draws: Draws
    pairs: PairList
    marginal: Marginal

    def random_residuals(self, rng: np.random.Generator) -> Floats:
        """Standard normal draws by draw and pair, with the model's dependence between them."""
        z = rng.standard_normal(self.marginal.a.shape)
        for dependence, earlier in reversed(self.draws.dependence()):
            z = dependence.correlated(z, earlier, self.pairs)
        return z

    def random(self, rng: np.random.Generator) -> Floats:
        """One new table for each draw, on the family's scale."""
        if self.draws.model.dependence:
            return self.marginal.at_residual(self.random_residuals(rng))
        return self.marginal.random(rng)

    def continued(self, rng: np.random.Generator) -> Floats:
        """Like `random`, but given the fitted edges that are not among the pairs."""
        if not self.draws.model.dependence:
            return self.marginal.random(rng)
        z = rng.standard_normal(self.marginal.a.shape)
        for dependence, earlier in reversed(self.draws.dependence()):
            z = dependence.continued(z, earlier, self.pairs)
        return self.marginal.at_residual(z)
