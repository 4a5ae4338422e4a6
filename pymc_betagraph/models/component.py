"""The parts that a model is made of. Defining one with a `kind` is all it takes to register it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from pymc_betagraph.design.pairs import PairList
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.models.families.base import Distribution, Family
from pymc_betagraph.models.priors.prior import Prior
from pymc_betagraph.numerics.jit import Bools, Floats

if TYPE_CHECKING:
    from pymc_betagraph.models.builder import Builder
    from pymc_betagraph.models.draws import Draws
    from pymc_betagraph.results.protocol import Fitted

# Parameters by name: PyTensor variables, or arrays whose first axis is the draw.
Values = Mapping[str, Any]

COMPONENTS: dict[str, type[Component]] = {}


class Choices(NamedTuple):
    """What a fit was asked for. `options` holds its other keywords, such as `reciprocity`."""

    graph: Graph
    family: Family
    formula: str | None
    options: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Component(ABC):
    """Some of a model's parameters. Any further fields are settings, which are saved as JSON."""

    graph: Graph

    # Its name in a saved fit.
    kind: ClassVar[str]
    # The keyword of `fit` that adds it to a model, if there is one.
    option: ClassVar[str | None] = None
    # Whether `fit_ml` estimates it too.
    by_ml: ClassVar[bool] = False
    # Components of one sort are built in this order, so one can use an earlier one's variables.
    order: ClassVar[int] = 100
    # The variables that `build` adds to the posterior, and that predictions need.
    variables: ClassVar[tuple[str, ...]] = ()
    # Variables so large that their draws are kept in single precision.
    compact: ClassVar[tuple[str, ...]] = ()
    # False if the density's peak is no estimate of it. The MAP is then NaN; `notices` say why.
    has_mode: ClassVar[bool] = True
    # True if the density may rise to a narrow spike, so that a long search for a mode is in vain.
    may_spike: ClassVar[bool] = False
    # nutpie doubles each trajectory at least this often.
    min_depth: ClassVar[int] = 0

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            COMPONENTS[cls.kind] = cls

    @classmethod
    def chosen(cls, choices: Choices) -> Self | None:
        """The component, if the model that was asked for has it. It refuses a bad option."""
        return cls(choices.graph) if choices.options.get(cls.option or "") else None

    @property
    def settings(self) -> dict[str, Any]:
        """What it takes, beside the graph, to make it again."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name != "graph"}

    @property
    def description(self) -> str | None:
        """A few words that follow "with" where a result is described, or None."""
        return None

    def default_priors(self, builder: Builder) -> dict[str, Prior]:
        """By the names that `priors=` takes. Each must allow every value of its parameter."""
        return {}

    @abstractmethod
    def build(self, builder: Builder) -> Values:
        """Add its variables to the PyMC model, each with a start, and return `variables`.

        A free variable whose name ends in "_free" is only a coordinate for the sampler. Its R-hat
        and ESS are not judged.
        """

    def identified(self, posterior: Any) -> Mapping[str, Any]:
        """Further quantities whose R-hat and ESS are judged, as arrays by chain and draw."""
        return {}

    def pooled(self, values: Values, unknown: list[Bools], rng: np.random.Generator) -> Values:
        """New values in which the `unknown` senders and receivers are drawn like the others."""
        return {}

    def notices(self, fitted: Fitted) -> list[str]:
        """What a user should know about this part of a posterior."""
        return []


class Shapes(Component):
    """The prior of a and b. Its `kind` is what a result calls its prior."""

    variables = ("a", "b")
    # Whether a node without edges learns its values from the other nodes.
    pools: ClassVar[bool] = True


class Term(Component):
    """A summand of the linear predictor η, which for the beta family is the log-odds' mode."""

    # Whether its value rests on the two ends alone, so that a panel needs it once for each pair.
    steady: ClassVar[bool] = False

    @abstractmethod
    def value(self, values: Values, pairs: PairList) -> Any:
        """Its value on each pair, along the last axis.

        This one formula serves PyTensor variables and arrays of draws, so it indexes from the
        end, as in ``values["sender"][..., pairs.rows]``.
        """

    def rough(self, builder: Builder) -> Values:
        """If ML leaves it out, a rough estimate as one draw, which the other starts allow for."""
        return {}

    def covering(
        self, values: Values, pairs: PairList, rng: np.random.Generator
    ) -> tuple[Term, Values]:
        """The term and any new values, with which it covers pairs and periods never seen."""
        return self, {}

    def undefined(self, values: Values, pairs: PairList) -> dict[str, Bools]:
        """The pairs on which it has no value, by reason."""
        return {}


class Dependence(Component):
    """How an edge's residual informs those of other edges."""

    # The edge that informs a pair, in words, as in "a pair is predicted given its flow back".
    partner: ClassVar[str]
    # The column of `edge_table` that holds the residual given the other edge.
    column: ClassVar[str]

    @abstractmethod
    def given(self, earlier: Draws, distribution: Distribution, pairs: PairList) -> Distribution:
        """The pairs' distribution, given the fitted edges that inform them.

        `earlier` are the same draws, in the model that has only the dependence before this one.
        """

    @abstractmethod
    def correlated(self, z: Floats, earlier: Draws, pairs: PairList) -> Floats:
        """Turn independent normal residuals, by draw and pair, into dependent ones."""

    def continued(self, z: Floats, earlier: Draws, pairs: PairList) -> Floats:
        """Like `correlated`, but given the fitted edges that are not among these pairs."""
        return self.correlated(z, earlier, pairs)

    @abstractmethod
    def independent(self, z: Floats, values: Values) -> Floats:
        """Each edge's residual given its partner's, at the parameters' mean over the draws."""

    @abstractmethod
    def arguments(self, values: Values) -> dict[str, Any]:
        """The keywords that tell the family's PyMC distribution about it."""


def like_others(values: Floats, hit: Bools, rng: np.random.Generator) -> Floats:
    """By draw and node, with the nodes that are `hit` drawn from the spread of the others."""
    values, others = values.copy(), values[:, ~hit]
    spread = others.std(axis=1, keepdims=True) * np.sqrt(1 + 2 / others.shape[1])
    noise = rng.standard_normal((len(values), int(hit.sum())))
    values[:, hit] = others.mean(axis=1, keepdims=True) + spread * noise
    return values
