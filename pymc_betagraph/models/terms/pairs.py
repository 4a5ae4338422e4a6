"""An effect for each pair of a panel, which lasts through all periods."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from pymc_betagraph.design.pairs import PairList
from pymc_betagraph.errors import InputError, check_choice
from pymc_betagraph.graph.panel_index import Series, is_panel
from pymc_betagraph.models.component import Choices, Term, Values
from pymc_betagraph.models.priors.prior import Prior, half_normal

if TYPE_CHECKING:
    from pymc_betagraph.models.builder import Builder

_SCALE = 1.0


@dataclass(frozen=True, eq=False)
class PairEffects(Term):
    """`pair` follows the order of the edges. ML leaves it free, and the posterior pools it.

    `covered` lists the pairs along that axis, if they go beyond the graph's own. For a family
    that has only a mean, a new pair's effect is not `drawn`, but 0.
    """

    drawn: bool = True
    covered: PairList | None = None

    kind, option, by_ml, order, steady = "pairs", "pair_effects", True, 90, True
    variables, compact = ("pair", "sigma_pair"), ("pair",)
    description = "pair effects"

    @classmethod
    def chosen(cls, choices: Choices) -> Self | None:
        wanted = choices.options.get("pair_effects")
        check_choice("pair_effects", wanted, (None, False, True))
        if wanted and choices.graph.periods is None:
            raise InputError(
                "pair_effects=True (--pair-effects) needs each pair in several periods. Name "
                "their column with period= (--period), or leave it out."
            )
        wanted = is_panel(choices.graph) and wanted in (None, True)
        return cls(choices.graph, choices.family.has_distribution) if wanted else None

    @cached_property
    def listed(self) -> PairList:
        """The pairs along the axis of `pair`."""
        return self.covered or PairList(*Series.of(self.graph)[:2])

    def value(self, values: Values, pairs: PairList) -> Any:
        at = self.listed.locate(pairs)
        found = values["pair"][..., at]
        return found + np.where(at < 0, np.nan, 0.0) if (at < 0).any() else found

    def covering(
        self, values: Values, pairs: PairList, rng: np.random.Generator
    ) -> tuple[Term, Values]:
        effects, at = values["pair"], self.listed.locate(pairs)
        known = np.isfinite(effects[0])
        if (at >= 0).all() and known[at].all():
            return self, {}
        new = np.unique(np.array(pairs[:2])[:, at < 0], axis=1)
        scale = values["sigma_pair"] if "sigma_pair" in values else effects[:, known].std(1)
        effects = np.hstack([effects, np.full((len(effects), new.shape[1]), np.nan)])
        blank = ~np.isfinite(effects[0])
        noise = rng.standard_normal((len(effects), blank.sum()))
        effects[:, blank] = self.drawn * scale[:, None] * noise
        covered = PairList(*np.hstack([self.listed[:2], new]))
        return replace(self, covered=covered), {"pair": effects}

    def default_priors(self, builder: Builder) -> dict[str, Prior]:
        return {"pair_scale": half_normal(_SCALE)}

    def build(self, builder: Builder) -> Values:
        from pymc_betagraph.models.panel.pair_coordinates import add_pair_effects

        return add_pair_effects(builder, self)
