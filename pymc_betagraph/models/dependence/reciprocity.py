"""A Gaussian copula between the two directions of a pair."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pymc_betagraph.design.pairs import PairList
from pymc_betagraph.graph.graph import edge_list
from pymc_betagraph.graph.reverse import reverse_edges
from pymc_betagraph.models.component import Dependence, Values
from pymc_betagraph.models.families.base import Distribution, residual_given
from pymc_betagraph.models.priors.prior import CORRELATION, Prior
from pymc_betagraph.numerics.jit import Floats, Ints

if TYPE_CHECKING:
    from pymc_betagraph.models.builder import Builder
    from pymc_betagraph.models.draws import Draws


class Reciprocity(Dependence):
    """The quantile residuals of i → j and j → i correlate by `rho`."""

    kind, option, by_ml, variables = "reciprocity", "reciprocity", True, ("rho",)
    description = "reciprocity"
    partner, column = "its flow back", "given_back"

    def default_priors(self, builder: Builder) -> dict[str, Prior]:
        return {"rho": CORRELATION}

    def build(self, builder: Builder) -> Values:
        start = np.nan_to_num(builder.ml.point().values["rho"][0])
        return {"rho": builder.variable("rho", "rho", start)}

    def arguments(self, values: Values) -> dict[str, Any]:
        return {"rho": values["rho"]}

    def given(self, earlier: Draws, distribution: Distribution, pairs: PairList) -> Distribution:
        edges = earlier.model.edges("Reciprocity")
        back = self._reverse if self._are_edges(pairs) else edges.locate(pairs.reversed())
        return distribution.given(earlier.residuals_of(back), earlier.values["rho"][:, None])

    def correlated(self, z: Floats, earlier: Draws, pairs: PairList) -> Floats:
        back = self._reverse if self._are_edges(pairs) else pairs.locate(pairs.reversed())
        # Of a pair's two directions, the later is drawn given the earlier.
        later = np.flatnonzero((back >= 0) & (back < np.arange(len(back))))
        z, rho = z.copy(), np.nan_to_num(earlier.values["rho"])[:, None]
        z[:, later] = rho * z[:, back[later]] + np.sqrt(1 - rho**2) * z[:, later]
        return z

    def continued(self, z: Floats, earlier: Draws, pairs: PairList) -> Floats:
        alone = np.flatnonzero(pairs.locate(pairs.reversed()) < 0)
        back = earlier.model.edges("Reciprocity").locate(pairs.at(alone).reversed())
        z, rho = self.correlated(z, earlier, pairs), earlier.values["rho"][:, None]
        mean, sd = residual_given(earlier.residuals_of(back), np.nan_to_num(rho))
        z[:, alone] = mean + sd * z[:, alone]
        return z

    def independent(self, z: Floats, values: Values) -> Floats:
        mean, sd = residual_given(of_reverse(z, self._reverse), np.mean(values["rho"]))
        return (z - mean) / sd

    def _are_edges(self, pairs: PairList) -> bool:
        return pairs.rows is edge_list(self.graph, "Reciprocity").rows

    @cached_property
    def _reverse(self) -> Ints:
        return reverse_edges(self.graph)


def of_reverse(values: Floats, reverse: Ints) -> Floats:
    """Each edge's reverse edge's value, or NaN."""
    return np.where(reverse >= 0, values[..., reverse], np.nan)
