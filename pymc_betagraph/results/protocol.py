"""What predictions, checks and views may ask of a result, whether it comes from ML or NUTS."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import numpy as np
import pandas as pd

from pymc_betagraph.design.pairs import PairList
from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.ml.estimate import Estimate
from pymc_betagraph.models.draws import Draws
from pymc_betagraph.models.spec import Model
from pymc_betagraph.numerics.jit import Bools

if TYPE_CHECKING:
    from pymc_betagraph.results.ml import MLResult
    from pymc_betagraph.results.posterior import FitResult

Result: TypeAlias = "FitResult | MLResult"


class Fitted(ABC):
    """A fitted model, and what is known of its parameters.

    Attributes
    ----------
    ml : MLResult
        The ML fit, which every result has.
    own : bool
        Whether the user wrote the model in PyMC.
    """

    ml: MLResult
    own: bool = False
    # Whether its draws come from NUTS, and not from ML's normal approximation.
    sampled: ClassVar[bool]

    @property
    def estimate(self) -> Estimate:
        """The ML fit's own estimate."""
        return self.ml._estimate

    @property
    def graph(self) -> Graph:
        """The data."""
        return self.estimate.graph

    @property
    @abstractmethod
    def model(self) -> Model:
        """The model whose parameters `draws` holds."""

    @property
    @abstractmethod
    def source(self) -> str:
        """Where the parameters' uncertainty comes from, in words."""

    @property
    @abstractmethod
    def unknown_nodes(self) -> Bools:
        """The senders, and then the receivers, that the data say nothing about."""

    @property
    @abstractmethod
    def pools(self) -> bool:
        """Whether the `unknown_nodes` have draws of their own that are fit to predict from."""

    @abstractmethod
    def typical(self, most: int | None = None) -> Draws:
        """What to judge the fit by: the ML estimate, or at most `most` posterior draws."""

    @abstractmethod
    def draws(self, count: int, rng: np.random.Generator) -> Draws:
        """Up to `count` draws that show the parameters' uncertainty."""

    @abstractmethod
    def unidentified(self, pairs: PairList) -> dict[str, Bools]:
        """The pairs that it cannot predict, by reason."""

    @abstractmethod
    def table(self, prob: float) -> pd.DataFrame:
        """A row per parameter, with its interval from `lower` to `upper`."""

    @abstractmethod
    def sampling(self) -> dict[str, Any] | None:
        """The numbers of chains and draws, the prior's name and the priors. None for ML."""

    def unanswerable(self, pairs: PairList) -> Bools:
        """The pairs that are `unidentified`, for any reason."""
        return np.any([np.zeros(len(pairs.rows), bool), *self.unidentified(pairs).values()], axis=0)

    def predictive_draws(self, count: int, rng: np.random.Generator) -> Draws:
        """`draws`, with a value for every node."""
        draws = self.draws(count, rng)
        return draws if self.pools else draws.pooled(self.unknown_nodes, rng)


def fitted(result: Any, purpose: str) -> Fitted:
    """The fitted model in a result, or an error that says what `purpose` takes."""
    found = getattr(result, "_fitted", None)
    if not isinstance(found, Fitted):
        raise InputError(
            f"{purpose} takes the result of `fit` or `fit_ml`, not a {type(result).__name__}. "
            "Fit the data first."
        )
    return found
