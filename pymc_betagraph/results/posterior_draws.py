"""A full fit as draws: those that NUTS took."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pymc_betagraph.design.pairs import PairList
from pymc_betagraph.models.draws import Draws
from pymc_betagraph.models.spec import Model
from pymc_betagraph.numerics.jit import Bools
from pymc_betagraph.results.own_model import OwnParameters, by_draw
from pymc_betagraph.results.protocol import Fitted

if TYPE_CHECKING:
    from pymc_betagraph.results.posterior import FitResult


class Posterior(Fitted):
    """What a `FitResult` knows of its parameters."""

    sampled = True

    def __init__(self, result: FitResult) -> None:
        self._result, self.ml, self.own = result, result.ml, result._spec is None

    @property
    def model(self) -> Model:
        return self._result._spec or self._all.model

    @property
    def source(self) -> str:
        return "the posterior"

    @property
    def unknown_nodes(self) -> Bools:
        return self.graph.statistics.degrees == 0

    @property
    def pools(self) -> bool:
        # A model of the user's own keeps the prior that it gives such a node.
        return self.model.shapes is None or self.model.shapes.pools

    def typical(self, most: int | None = None) -> Draws:
        return self._all.thinned(most)

    def draws(self, count: int, rng: np.random.Generator) -> Draws:
        return self._all.thinned(count)

    def unidentified(self, pairs: PairList) -> dict[str, Bools]:
        found = (term.undefined(self._all.values, pairs) for term in self.model.terms)
        return {reason: hit for some in found for reason, hit in some.items()}

    def table(self, prob: float) -> pd.DataFrame:
        return self._result.compare(prob=prob)

    def sampling(self) -> dict[str, Any]:
        result = self._result
        sizes, name = result.idata["posterior"].sizes, result.prior and result.prior["name"]
        priors = result.priors["distribution"].to_dict()
        return {"chains": sizes["chain"], "draws": sizes["draw"], "prior": name, "priors": priors}

    @cached_property
    def _all(self) -> Draws:
        """Every draw, chain after chain."""
        result, posterior = self._result, self._result.idata["posterior"]
        if (model := result._spec) is not None:
            names = (name for part in model.components for name in part.variables)
            return Draws(model, {name: by_draw(posterior[name]) for name in names})
        a, b = (by_draw(posterior[name]) for name in result._names[:2])
        own = OwnParameters(len(a))
        if result._names.extended:
            own = result._own or OwnParameters.of_group(result._extras)
        return own.draws(self.graph, self.estimate.model.family, a, b)
