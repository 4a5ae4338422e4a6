"""Values of all of a model's parameters, in the one form that serves every model."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from pymc_betagraph.design.pairs import PairList
from pymc_betagraph.models.families.beta import Law
from pymc_betagraph.numerics.jit import Bools, Floats, Ints

# Draws times pairs in memory at once.
CELLS_AT_ONCE = 200_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Draws:
    """Arrays whose first axis is the draw. An ML estimate is a single draw.

    With a formula, the mode of the log-odds is `coefficient` times the terms, plus `sender` and
    `receiver`. A model of the user's own may have `offsets` instead, which gives the offset of
    each of the graph's edges at the draws numbered `ids`.
    """

    a: Floats
    b: Floats
    rho: Floats | None = None
    coefficient: Floats | None = None
    sender: Floats | None = None
    receiver: Floats | None = None
    offsets: Callable[[Ints], Floats] | None = None
    ids: Ints | None = None

    def __len__(self) -> int:
        return len(self.a)

    def __getitem__(self, chosen: slice | Ints) -> Draws:
        arrays = {f.name: getattr(self, f.name) for f in fields(self)}
        taken: Any = {k: v[chosen] for k, v in arrays.items() if isinstance(v, np.ndarray)}
        return replace(self, **taken)

    def thinned(self, most: int | None) -> Draws:
        """At most `most` draws, evenly spread."""
        if most is None or most >= len(self):
            return self
        return self[np.linspace(0, len(self) - 1, most).round().astype(np.int64)]

    def law(self, pairs: PairList) -> Law:
        """The distribution of these pairs at each draw."""
        a, b = self.a[:, pairs.rows], self.b[:, pairs.cols]
        offset = None
        if self.offsets and self.ids is not None:
            offset = self.offsets(self.ids)
        elif self.sender is not None and self.receiver is not None:
            offset = (self.sender - np.log(self.a))[:, pairs.rows]
            offset += (self.receiver + np.log(self.b))[:, pairs.cols]
            offset += np.matmul(self.coefficient, pairs.terms)  # type: ignore[arg-type]
        return Law(a, b, offset, self.rho)

    def laws(self, pairs: PairList) -> Iterator[Law]:
        """`law`, a few draws at a time."""
        step = max(CELLS_AT_ONCE // max(len(pairs.rows), 1), 1)
        for start in range(0, len(self), step):
            yield self[start : start + step].law(pairs)

    def pooled(self, unknown: Bools, rng: np.random.Generator) -> Draws:
        """Draw the `unknown` senders, and then receivers, from the spread of the others."""
        changed: dict[str, Any] = {}
        sides = np.split(unknown, [self.a.shape[1]])
        for hit, shape, effect in zip(sides, "ab", ("sender", "receiver"), strict=True):
            changed[shape] = np.exp(_like_others(np.log(getattr(self, shape)), hit, rng))
            if getattr(self, effect) is not None:
                changed[effect] = _like_others(getattr(self, effect), hit, rng)
        return replace(self, **changed)


def _like_others(values: Floats, hit: Bools, rng: np.random.Generator) -> Floats:
    values, others = values.copy(), values[:, ~hit]
    spread = others.std(axis=1, keepdims=True) * np.sqrt(1 + 2 / others.shape[1])
    noise = rng.standard_normal((len(values), int(hit.sum())))
    values[:, hit] = others.mean(axis=1, keepdims=True) + spread * noise
    return values
