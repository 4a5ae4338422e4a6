"""New flows for some pairs, drawn together so that they can be added up."""

from __future__ import annotations

from collections.abc import Iterator
from numbers import Integral
from typing import NamedTuple

import numpy as np

from pymc_betagraph.design.pairs import PairList
from pymc_betagraph.errors import InputError
from pymc_betagraph.models.draws import Draws
from pymc_betagraph.numerics.jit import Floats
from pymc_betagraph.progress import step
from pymc_betagraph.results.gaps import Gaps
from pymc_betagraph.results.groups import Groups
from pymc_betagraph.results.protocol import Fitted
from pymc_betagraph.results.requests import Request

# By default draws times pairs stays near `_CELLS`, which takes a few seconds.
_CELLS, _FEWEST_DRAWS, _MOST_DRAWS = 10_000_000, 200, 2_000
# So many numbers take 2 GB.
_MOST_KEPT = 250_000_000


class Simulation(NamedTuple):
    """Draws of the parameters, and the request's `pairs` that have a distribution."""

    parameters: Draws
    pairs: PairList
    gaps: Gaps
    rng: np.random.Generator

    @classmethod
    def of(cls, fit: Fitted, request: Request, count: int, rng: np.random.Generator) -> Simulation:
        """Prepare `count` tables."""
        pairs, undefined = fit.model.pairs_where_defined(
            request.rows, request.cols, request.columns, request.times
        )
        parameters = parameter_draws(fit, count, rng)
        gaps = Gaps.of(fit, parameters, pairs, undefined)
        return cls(parameters, pairs.at(gaps.regular), gaps, rng)

    def tables(self) -> Iterator[Floats]:
        """A few draws at a time, the flows of all the request's pairs in the table's own units.

        A batch holds every pair, so it is right for any dependence between pairs or periods.
        """
        model, regular = self.parameters.model, self.gaps.regular
        rest, every = np.where(self.gaps.zero, 0.0, np.nan), np.arange(len(regular))
        for batch in self.parameters.batches(PairList(every, every)):
            flows = np.tile(rest, (len(batch), 1))
            if regular.any():
                joint = batch.covering(self.pairs, self.rng).joint(self.pairs)
                flows[:, regular] = model.family.flows(joint.continued(self.rng), model.graph)
            yield flows

    def collect(self, groups: Groups | None = None) -> Floats:
        """By draw, the flow of each pair, or the sum of each of the `groups`."""
        count, done = len(self.parameters), 0
        kept = room_for(count, len(self.gaps.zero if groups is None else groups.labels))
        with step("Simulating flows", count) as report:
            for flows in self.tables():
                kept[done : done + len(flows)] = flows if groups is None else groups.sums(flows)
                report(done := done + len(flows))
        return kept


def parameter_draws(fit: Fitted, count: int, rng: np.random.Generator) -> Draws:
    """Exactly `count` draws with a value for every node. A short posterior's are used again."""
    draws = fit.predictive_draws(count, rng)
    return draws if len(draws) == count else draws.take(np.arange(count) * len(draws) // count)


def check_draws(draws: int) -> int:
    """Refuse a number of draws that shows no spread."""
    if not isinstance(draws, Integral) or draws < 2:
        raise InputError(f"draws={draws!r} must be a whole number, at least 2.")
    return int(draws)


def choose_draws(draws: int | None, work: int) -> int:
    """The user's number, or one that suits a `work` of so many pairs for each draw."""
    if draws is None:
        return int(np.clip(_CELLS // max(work, 1), _FEWEST_DRAWS, _MOST_DRAWS))
    return check_draws(draws)


def room_for(draws: int, width: int) -> Floats:
    """An empty array of this shape, or an error if it would fill the memory."""
    check_room(draws, width)
    return np.empty((draws, width))


def check_room(draws: int, width: int) -> None:
    """Refuse to keep more draws than the memory is likely to hold."""
    if draws * width > _MOST_KEPT:
        raise InputError(
            f"{draws:,} draws of {width:,} values would take {8e-9 * draws * width:,.1f} GB. Ask "
            "for fewer draws= (--draws), for fewer pairs, or for larger sums with by= (--by)."
        )


def intervals(draws: Floats, prob: float) -> dict[str, Floats]:
    """Each column's median and equal-tailed interval. They are draws, so counts stay whole."""
    count, ordered = len(draws), np.sort(draws, axis=0)
    # A further draw falls below the k-th of n with probability k / (n + 1).
    k = max(int((count + 1) * (1 - prob) / 2 + 1e-9), 1)
    chosen = np.where(np.isnan(ordered[-1]), np.nan, ordered[[(count - 1) // 2, k - 1, count - k]])
    return dict(zip(("median", "lower", "upper"), chosen, strict=True))
