"""What the rest of the package may ask of a built-in model's ML fit."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from pymc_betagraph.design.matrix import Design
from pymc_betagraph.design.pairs import PairList
from pymc_betagraph.errors import name_some
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.models.component import Choices
from pymc_betagraph.models.draws import Draws, Joint
from pymc_betagraph.models.families.base import Seen, family_named
from pymc_betagraph.models.spec import Model
from pymc_betagraph.numerics.jit import Bools, Floats, Ints

ERRORS = ("model", "robust")
# What the posterior calls each kind of row in a table.
VARIABLES = {"reciprocity": "rho", "carry_over": "phi"}

Stored = tuple[dict[str, np.ndarray], dict[str, Any]]


class Run(NamedTuple):
    """A solver's error before each step, and how it ended."""

    errors: Floats
    steps: int
    converged: bool


class Convergence(NamedTuple):
    """What the errors measure, and each method's run or the reason why it has none."""

    measure: str
    runs: dict[str, Run | str]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate(ABC):
    """A model's ML fit. Vectors have an entry for each row of `index`, and NaN for "none"."""

    graph: Graph
    iterations: int
    errors: str = "model"
    formula: str | None = None
    family: str = "beta"
    reciprocity: bool = False
    pair_effects: bool = False
    method: str = "accelerated"
    bias_corrected: bool = False
    _known_errors: dict[str, Floats] = field(default_factory=dict, init=False)

    # Its name in a saved fit.
    kind: ClassVar[str]
    # The kinds of row that ML estimates node by node.
    node_rows: ClassVar[tuple[str, str]]

    @property
    @abstractmethod
    def blocks(self) -> dict[str, pd.Index]:
        """The labels of each kind of parameter, in the order of the table."""

    @property
    @abstractmethod
    def values(self) -> Floats:
        """The estimates, as reported."""

    @property
    @abstractmethod
    def counts(self) -> Ints:
        """The edges that inform each estimate."""

    @property
    @abstractmethod
    def unknown_nodes(self) -> Bools:
        """The senders, and then the receivers, that have no estimate."""

    @abstractmethod
    def log_likelihood(self) -> float:
        """The log-likelihood at its maximum."""

    @abstractmethod
    def _standard_errors(self, kind: str) -> Floats: ...

    @abstractmethod
    def point(self, *, corrected: bool = True) -> Draws:
        """The estimate as one draw: as reported, or at the maximum even if corrected."""

    @abstractmethod
    def sample(self, count: int, rng: np.random.Generator) -> Draws:
        """Draws from the normal distribution that the standard errors describe."""

    @abstractmethod
    def refit(self, seen: Seen, used: Bools, tol: float) -> Joint:
        """Fit the same model to other weights on the `used` edges, without warnings.

        The answer covers all the graph's edges. It is NaN where there is no estimate.
        """

    @abstractmethod
    def convergence(self, tol: float, max_iter: int) -> Convergence:
        """Solve again by each method, and keep the errors."""

    @abstractmethod
    def influence(self, row: int) -> Floats:
        """The change in an estimate, or in the log of a or b, per unit of each edge's log-odds."""

    @abstractmethod
    def notices(self) -> list[str]:
        """Sentences on the estimates that are missing, or not to be trusted."""

    @abstractmethod
    def explain_gap(self, centres: Floats) -> str:
        """Say how ML differs from the posterior, given its means, in logs for a and b."""

    @abstractmethod
    def stored(self) -> Stored:
        """Vectors, and a record for JSON, from which `ml.fitting.restore` rebuilds this."""

    @property
    def choices(self) -> Choices:
        """What was asked of this fit."""
        options = {"reciprocity": self.reciprocity, "pair_effects": self.pair_effects}
        return Choices(self.graph, family_named(self.family), self.formula, options)

    @cached_property
    def model(self) -> Model:
        """The model that was fitted."""
        return self._model(None)

    def _model(self, design: Design | None) -> Model:
        return Model.of(self.choices, design, by_ml=True)

    def unidentified(self, pairs: PairList) -> dict[str, Bools]:
        """The pairs that ML cannot predict although both ends have an estimate, by reason."""
        return {}

    def certain_zeros(self, pairs: PairList) -> Bools:
        """The pairs of a panel that have an effect of minus infinity, since it saw only zeros."""
        return np.zeros(len(pairs.rows), bool)

    @cached_property
    def index(self) -> pd.MultiIndex:
        """(parameter, node) for each row of the table."""
        first, *rest = self.blocks.values()
        codes, labels = first.append(rest).factorize()
        kinds = np.repeat(np.arange(len(self.blocks)), [len(x) for x in self.blocks.values()])
        return pd.MultiIndex([[*self.blocks], labels], [kinds, codes], names=["parameter", "node"])

    @property
    def logged(self) -> Bools:
        """The rows whose intervals and comparisons are in logs: those of a and b."""
        size = len(self.graph.senders) + len(self.graph.receivers)
        return np.arange(len(self.values)) >= len(self.values) - size

    @property
    def node_level(self) -> Bools:
        """The rows that ML estimates node by node."""
        return self.index.get_level_values("parameter").isin(self.node_rows)

    def standard_errors(self, kind: str | None = None) -> Floats:
        """The "model" or the "robust" errors, by default those that the user chose."""
        kind = kind or self.errors
        if kind not in self._known_errors:
            self._known_errors[kind] = self._standard_errors(kind)
        return self._known_errors[kind]

    def split(self, vector: np.ndarray) -> dict[str, Any]:
        """A vector's part for each kind of parameter."""
        ends = np.cumsum([len(labels) for labels in self.blocks.values()])
        return dict(zip(self.blocks, np.split(vector, ends[:-1], axis=-1), strict=True))


def name_nodes(graph: Graph, hit: Bools, names: tuple[str, str] = ("a", "b")) -> str:
    """Name the chosen senders and receivers: "a for 'X' or of b for 'Y'"."""
    n = len(graph.senders)
    sides = zip(names, (graph.senders[hit[:n]], graph.receivers[hit[n:]]), strict=True)
    return " or of ".join(f"{name} for {name_some(nodes)}" for name, nodes in sides if len(nodes))


def missing_notices(graph: Graph, missing: Bools, names: tuple[str, str]) -> list[str]:
    """A sentence on the senders and receivers without an estimate, if there are any."""
    measured = graph.statistics.edges.degrees
    if measured.all() and not missing.any():
        return []
    degrees = graph.statistics.degrees
    causes = {
        "no edge on that side": degrees == 0,
        "only censored edges on that side": (measured == 0) & (degrees > 0),
        "too few or too regular edges, so the likelihood has no maximum": missing & (measured > 0),
    }
    named = [f"{name_nodes(graph, hit, names)} ({why})" for why, hit in causes.items() if hit.any()]
    return [f"There is no ML estimate of {'; nor of '.join(named)}."] if named else []
