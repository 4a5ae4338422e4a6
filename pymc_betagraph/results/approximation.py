"""An ML result as draws: from the normal distribution that its standard errors describe."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pymc_betagraph.design.pairs import PairList
from pymc_betagraph.models.draws import Draws
from pymc_betagraph.models.spec import Model
from pymc_betagraph.numerics.jit import Bools
from pymc_betagraph.results.protocol import Fitted

if TYPE_CHECKING:
    from pymc_betagraph.results.ml import MLResult


@dataclass(eq=False)
class NormalApproximation(Fitted):
    """What an `MLResult` knows of its parameters."""

    ml: MLResult

    sampled, pools = False, False

    @property
    def model(self) -> Model:
        return self.estimate.model

    @property
    def source(self) -> str:
        return f"ML's {self.estimate.errors} errors"

    @property
    def unknown_nodes(self) -> Bools:
        return self.estimate.unknown_nodes

    def typical(self, most: int | None = None) -> Draws:
        return self.estimate.point()

    def draws(self, count: int, rng: np.random.Generator) -> Draws:
        return self.estimate.sample(count, rng)

    def unidentified(self, pairs: PairList) -> dict[str, Bools]:
        return self.estimate.unidentified(pairs)

    def table(self, prob: float) -> pd.DataFrame:
        return self.ml.summary(prob=prob)

    def sampling(self) -> None:
        return None
