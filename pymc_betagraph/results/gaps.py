"""The pairs for which a fit has no distribution, and what a prediction says about them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pymc_betagraph.design.pairs import PairList
from pymc_betagraph.errors import name_some, several, warn
from pymc_betagraph.models.draws import Draws
from pymc_betagraph.numerics.jit import Bools
from pymc_betagraph.results.protocol import Fitted
from pymc_betagraph.results.requests import Request, name_pairs


class Gaps(NamedTuple):
    """Some of a request's pairs, as masks.

    Attributes
    ----------
    refused
        The pairs that cannot be predicted, by the reason and whether it holds for ML alone.
    zero
        The pairs whose flow ML puts at 0, because it saw nothing but zeros there.
    pooled
        The other pairs with an end that has no estimate, and is drawn like the other nodes.
    """

    refused: dict[tuple[str, bool], Bools]
    zero: Bools
    pooled: Bools

    @classmethod
    def of(
        cls,
        fit: Fitted,
        draws: Draws,
        pairs: PairList,
        undefined: dict[str, Bools],
        before: PairList | None = None,
    ) -> Gaps:
        """`undefined` has the pairs on which the formula has no value, by reason.

        In a scenario, the same pairs must also be predictable as they were `before` the change.
        """
        zero = _only_zeros(fit, pairs)
        if not fit.sampled:
            zero |= fit.estimate.certain_zeros(pairs)
        # Only whether there is a value matters here, so the user's random numbers are spared.
        first = draws.take(slice(1)).covering(pairs, np.random.default_rng(0))
        reasons = {(x, False): hit for x, hit in undefined.items()}
        for version in [pairs] if before is None else [pairs, before]:
            for why, hit in fit.unidentified(version).items():
                reasons[why, not fit.sampled] = hit | reasons.get((why, not fit.sampled), False)
        lacking = "they need an effect that has no estimate", not fit.sampled
        reasons[lacking] = ~first.marginal(pairs).known
        refused, left = {}, ~zero
        for reason, hit in reasons.items():
            refused[reason], left = hit & left, left & ~hit
        return cls(refused, zero, _at_either_end(fit, fit.unknown_nodes, pairs) & left)

    @classmethod
    def joined(cls, parts: list[Gaps]) -> Gaps:
        """Those of consecutive parts of one request."""
        reasons = dict.fromkeys(reason for part in parts for reason in part.refused)
        refused = {
            reason: np.concatenate([x.refused.get(reason, np.zeros_like(x.zero)) for x in parts])
            for reason in reasons
        }
        return cls(refused, *(np.concatenate([x[k] for x in parts]) for k in (1, 2)))

    @property
    def regular(self) -> Bools:
        """The pairs that have a distribution."""
        return ~np.any([self.zero, *self.refused.values()], axis=0)

    def sentences(self, fit: Fitted, request: Request) -> Iterator[tuple[str, bool]]:
        """Why pairs cannot be predicted, and whether the posterior could predict them."""
        for (reason, by_ml), hit in self.refused.items():
            if hit.any():
                named = name_pairs(fit.graph, request, np.flatnonzero(hit))
                yield f"{'ML' if by_ml else 'The fit'} cannot predict {named}: {reason}.", by_ml

    def announce(self, fit: Fitted, request: Request, *, summed: bool = False) -> None:
        """Warn of the pairs that cannot be predicted."""
        sums = ", as is each sum that takes them in" * summed
        for sentence, by_ml in self.sentences(fit, request):
            remedy = "; the posterior from `fit` predicts them" * by_ml
            warn(f"{sentence} They are NaN{sums}{remedy}.")

    def notes(self, fit: Fitted, request: Request, *, marked: bool = False) -> Iterator[str]:
        """Sentences on the pairs that are zero or pooled. A table may have `marked` the latter."""
        graph = fit.graph
        unknown = np.split(fit.unknown_nodes, [len(graph.senders)])
        sides = ("from", graph.senders, request.rows), ("to", graph.receivers, request.cols)
        for (way, labels, ends), hit in zip(sides, unknown, strict=True):
            if len(nodes := labels[np.unique(ends[hit[ends] & self.pooled])]):
                mark = ", and are marked so" * marked
                yield f"Flows {way} {name_some(nodes)} come from the pooled prior{mark}."
        if (zero := np.flatnonzero(self.zero)).size:
            yield (
                f"ML puts {several(len(zero), 'flow')} at 0, such as "
                f"{name_pairs(graph, request, zero[:1])}, because it saw only zeros there. The "
                "posterior from `fit` allows for small flows."
            )


def _only_zeros(fit: Fitted, pairs: PairList) -> Bools:
    """The pairs with an end whose estimate is minus infinity, since all its flows are zeros."""
    graph, unknown = fit.graph, fit.unknown_nodes
    if not (unknown.any() and graph.has_weights):
        return np.zeros(len(pairs.rows), bool)
    edges = fit.model.edges("A prediction")
    nodes = np.r_[edges.rows, len(graph.senders) + edges.cols]
    positive = np.tile(fit.model.seen("A prediction").ends >= 0, 2)
    silent = (graph.statistics.degrees > 0) & (np.bincount(nodes, positive, len(unknown)) == 0)
    return _at_either_end(fit, unknown & silent, pairs)


def _at_either_end(fit: Fitted, nodes: Bools, pairs: PairList) -> Bools:
    return nodes[pairs.rows] | nodes[len(fit.graph.senders) + pairs.cols]
