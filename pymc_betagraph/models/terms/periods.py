"""How a panel's common level, and each node's two effects, move from period to period."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from pymc_betagraph.design.pairs import PairList
from pymc_betagraph.graph.panel_index import is_panel, periods_of
from pymc_betagraph.models.component import Choices, Term, Values
from pymc_betagraph.models.panel.walks import DRIFT_SD, extended, level_drift, step_scale
from pymc_betagraph.models.priors.prior import Prior, half_normal, normal
from pymc_betagraph.notices import Kind, Notice
from pymc_betagraph.numerics.jit import Floats, Ints

if TYPE_CHECKING:
    from pymc_betagraph.models.builder import Builder
    from pymc_betagraph.results.protocol import Fitted

# Each path's variable, and the walk whose steps make it.
WALKS = {"period_level": "level", "sender_period": "sender", "receiver_period": "receiver"}
_SCALE = 0.25


@dataclass(frozen=True, eq=False)
class PeriodEffects(Term):
    """Paths by period and node, each a departure from its own mean over the observed periods.

    ML leaves them free. In the posterior they are random walks with heavy-tailed steps, and the
    common level has a drift. `times` are those that the paths cover, if they go beyond the observed
    ones. For a family that has only a mean, a new period is not `drawn`, but put at its mean.
    """

    drawn: bool = True
    times: Ints | None = None

    kind, by_ml, order = "periods", True, 80
    variables = (*WALKS, "level_drift", *(f"sigma_{walk}_step" for walk in WALKS.values()))
    may_spike = True
    compact = ("sender_period", "receiver_period", "sender_steps_free", "receiver_steps_free")

    @classmethod
    def chosen(cls, choices: Choices) -> Self | None:
        wanted = choices.formula and is_panel(choices.graph)
        return cls(choices.graph, choices.family.has_distribution) if wanted else None

    @property
    def covered(self) -> Ints:
        """The times along the paths' axis of periods."""
        return periods_of(self.graph).times if self.times is None else self.times

    def value(self, values: Values, pairs: PairList) -> Any:
        assert pairs.times is not None
        at = np.searchsorted(self.covered, pairs.times)
        sending = values["period_level"][..., None] + values["sender_period"]
        return sending[..., at, pairs.rows] + values["receiver_period"][..., at, pairs.cols]

    def covering(
        self, values: Values, pairs: PairList, rng: np.random.Generator
    ) -> tuple[Term, Values]:
        assert pairs.times is not None
        times, grid = self.covered, np.union1d(self.covered, pairs.times)
        if len(grid) == len(times) and all(np.isfinite(values[x][0]).all() for x in WALKS):
            return self, {}
        more = {}
        for name, walk in WALKS.items():
            paths, scale = np.atleast_3d(values[name]), values.get(f"sigma_{walk}_step")
            scale = step_scale(paths, times, rng) if scale is None else scale
            drift = self._drift(values, rng)[:, None, None] if walk == "level" else 0.0
            found = extended(paths - drift * times[:, None], times, grid, scale * self.drawn, rng)
            found += drift * grid[:, None]
            more[name] = found if values[name].ndim == 3 else found[..., 0]
        return replace(self, times=grid), more

    def notices(self, fitted: Fitted) -> list[str]:
        if not fitted.model.has_mode or fitted.table(0.95)["map"].notna().any():
            return []
        text = (
            "The MAP is NaN. Where some nodes vary little, their effects by period can fit a few "
            "flows exactly, and the density has a narrow spike there. The draws do not need it."
        )
        return [Notice(text, Kind.HARMLESS)]

    def _drift(self, values: Values, rng: np.random.Generator) -> Floats:
        if "level_drift" in values:
            return values["level_drift"]
        mean, sd = level_drift(values["period_level"].mean(0), self.covered)
        return rng.normal(mean, sd * self.drawn, len(values["period_level"]))

    def default_priors(self, builder: Builder) -> dict[str, Prior]:
        scales = {f"{walk}_step_scale": half_normal(_SCALE) for walk in WALKS.values()}
        return {"level_drift": normal(0, DRIFT_SD), **scales}

    def build(self, builder: Builder) -> Values:
        from pymc_betagraph.models.panel.walk_coordinates import add_walks

        return add_walks(builder)
