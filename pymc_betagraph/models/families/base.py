"""What the rest of the package may ask of a family, and of its distributions."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np
from scipy import special

from pymc_betagraph.errors import check_choice
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.numerics.jit import Bools, Floats, Ints

if TYPE_CHECKING:
    from pymc_betagraph.models.draws import Draws
    from pymc_betagraph.models.initial_values import Side

FAMILIES: dict[str, Family] = {}
ALL = slice(None)


class Tails(NamedTuple):
    """ln P(W ≤ w) and ln P(W ≥ w)."""

    lower: Floats
    upper: Floats


class Derivatives(NamedTuple):
    """By edge. `value` may leave out a constant, and informations are minus second derivatives."""

    value: Floats
    slope: Floats  # by η
    weight: Floats  # the information on η
    scores: Floats  # by ln a and ln b, as two rows
    cross: Floats  # the information between η and those two
    shapes: Floats  # the information on aa, ab and bb, as three rows


class ShapeStart(NamedTuple):
    """Where ML starts ln a and ln b, and the log beyond which each shape axis is infinite."""

    logs: Floats
    largest: Floats


class Seen(Protocol):
    """The weights of some edges, in the form that a family's distributions take."""

    @property
    def response(self) -> Floats:
        """A finite value on the scale of η: what each edge alone says that η is."""

    @property
    def censored(self) -> Bools:
        """The edges whose weight is known only to lie beyond a limit."""

    @property
    def ends(self) -> Ints:
        """-1 where the likelihood only rises as η falls, as for a zero, 1 as η rises, or else 0."""

    def at(self, chosen: Any) -> Self:
        """Some of the edges, by a mask, positions or a slice."""

    def residuals(self, tails: Tails, share: Floats | float) -> Floats:
        """The normal quantiles. A weight that spans a range of them is placed at `share` of it."""

    def smaller_tail(self, tails: Tails) -> Floats:
        """The log-probability of a weight as extreme as this one, on its side."""


class Distribution(ABC):
    """The distribution of each of some pairs, at each draw of the parameters.

    Its values are on the family's own scale, such as log-odds. `Family.flows` converts them.
    """

    @abstractmethod
    def at(self, pairs: Any = ALL, draws: Any = ALL) -> Self:
        """Some of the pairs and draws."""

    @abstractmethod
    def log_likelihood(self, seen: Any) -> Floats:
        """Each weight's log-density, or its log-probability if it is censored or a count."""

    @abstractmethod
    def tails(self, seen: Any) -> Tails:
        """Both tails at each weight."""

    @abstractmethod
    def at_residual(self, z: Floats) -> Floats:
        """The quantile function, at the probability whose normal quantile is `z`."""

    @abstractmethod
    def random(self, rng: np.random.Generator) -> Floats:
        """An independent value for each draw and pair."""

    def residuals(self, seen: Seen, share: Floats | float = 0.5) -> Floats:
        """The quantile residuals, which are standard normal if the model holds."""
        return seen.residuals(self.tails(seen), share)

    def given(self, other: Floats, correlation: Floats) -> Conditional:
        """Given a residual that has this correlation with each pair's own, or is NaN if unknown."""
        return self._with_residual(*residual_given(other, correlation))

    @abstractmethod
    def _with_residual(self, mean: Floats, sd: Floats) -> Conditional: ...


@dataclass(frozen=True, eq=False)
class Marginal(Distribution):
    """Each pair on its own. The arrays are by draw and pair, and NaN marks "no estimate".

    `offset` is η less ln(a / b), and None in the paper's model.
    """

    a: Floats
    b: Floats
    offset: Floats | None = None

    @property
    def predictor(self) -> Floats:
        """η."""
        return np.log(self.a / self.b) + (0.0 if self.offset is None else self.offset)

    @property
    def known(self) -> Bools:
        """The pairs whose distribution is known, at the first draw."""
        return ~np.isnan(self.at(draws=slice(1)).predictor[0])

    def at(self, pairs: Any = ALL, draws: Any = ALL) -> Self:
        offset = None if self.offset is None else self.offset[draws][:, pairs]
        return replace(self, a=self.a[draws][:, pairs], b=self.b[draws][:, pairs], offset=offset)

    def blanked(self, hit: Bools) -> Self:
        """With these pairs unknown."""
        return replace(self, a=np.where(hit, np.nan, self.a))

    def filled(self) -> Self:
        """With a stand-in for each unknown pair, so that values can be drawn for all."""
        known = self.known
        offset = None if self.offset is None else np.where(known, self.offset, 1.0)
        a, b = np.where(known, self.a, 1.0), np.where(known, self.b, 1.0)
        return replace(self, a=a, b=b, offset=offset)

    def counterfactual(self, seen: Any, other: Self, share: Floats) -> Floats:
        """The values that have under `other` the residuals that the `seen` weights have here.

        The two differ in their offsets alone. `share` is as in `residuals`, by draw and pair.
        """
        return other.at_residual(self.residuals(seen, share))

    @abstractmethod
    def mean(self) -> Floats:
        """The mean weight, on the graph's scale."""

    @abstractmethod
    def rough_mean(self) -> Floats:
        """A quick stand-in for `mean`, whose ratio to it changes little between draws."""

    def lasting(self, seen: Any) -> Floats:
        """The residuals that carry over to a pair's other periods."""
        return self.residuals(seen)

    def carried(self, mean: Floats, sd: Floats) -> Distribution:
        """Given that the `lasting` residual has this mean, and this share of its usual sd."""
        return self._with_residual(mean, sd)

    def advanced(self, mean: Floats, sd: Floats, z: Floats) -> tuple[Floats, Floats]:
        """The quantile residuals and the `lasting` ones of the values at `z` in `carried`."""
        return (found := mean + sd * z), found

    def _with_residual(self, mean: Floats, sd: Floats) -> Conditional:
        return Conditional(self, mean, sd)


@dataclass(frozen=True, eq=False)
class Conditional(Distribution):
    """A continuous distribution whose residual is known to be normal with this mean and sd."""

    marginal: Marginal
    mean: Floats
    sd: Floats

    def at(self, pairs: Any = ALL, draws: Any = ALL) -> Self:
        mean, sd = self.mean[draws][:, pairs], self.sd[draws][:, pairs]
        return replace(self, marginal=self.marginal.at(pairs, draws), mean=mean, sd=sd)

    def residuals(self, seen: Seen, share: Floats | float = 0.5) -> Floats:
        return (self.marginal.residuals(seen, share) - self.mean) / self.sd

    def log_likelihood(self, seen: Any) -> Floats:
        z = self.marginal.residuals(seen)
        copula = 0.5 * (z**2 - ((z - self.mean) / self.sd) ** 2) - np.log(self.sd)
        return self.marginal.log_likelihood(seen) + copula

    def tails(self, seen: Any) -> Tails:
        z = self.residuals(seen)
        return Tails(special.log_ndtr(z), special.log_ndtr(-z))

    def at_residual(self, z: Floats) -> Floats:
        return self.marginal.at_residual(self.mean + self.sd * z)

    def random(self, rng: np.random.Generator) -> Floats:
        return self.at_residual(rng.standard_normal(self.mean.shape))

    def _with_residual(self, mean: Floats, sd: Floats) -> Conditional:
        return Conditional(self.marginal, self.mean + self.sd * mean, self.sd * sd)


class Family(ABC):
    """How a flow varies about the predictor. Defining one with a `name` registers it."""

    name: ClassVar[str]
    # What η is, as in "the change in the log-odds per unit".
    scale: ClassVar[str]
    # Whether its likelihood is a probability, which cannot be compared with a density.
    discrete: ClassVar[bool] = False
    # Whether it gives a flow a distribution, and not only a mean.
    has_distribution: ClassVar[bool] = True
    # Whether it has a model without terms, as the beta family has the paper's.
    needs_formula: ClassVar[bool] = True
    # The combinations of ln a and ln b that ML moves. Each may be infinite at the maximum.
    shape_axes: ClassVar[tuple[tuple[int, int], ...]] = ((1, 0), (0, 1))
    # The slopes' default priors take the response to have at least this standard deviation.
    least_spread: ClassVar[float] = 0.0
    # The widths of the default priors on the spread of ln a, and of ln b, over the nodes.
    shape_scales: ClassVar[tuple[float, float]] = (0.5, 0.5)

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            FAMILIES[cls.name] = cls()

    def __reduce__(self) -> tuple[Any, ...]:
        # A Dask worker, too, has one instance of each family.
        return family_named, (self.name,)

    def reading_options(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """The user's options for reading a table, with what this family needs of the reader."""
        return dict(options)

    def check_options(self, options: Mapping[str, Any], *, sampled: bool) -> None:
        """Refuse the options of a fit, such as `reciprocity`, that this family cannot serve."""
        return

    def require_distribution(self, purpose: str) -> None:
        """Refuse `purpose`, if the family says nothing of a flow but its mean."""
        return

    def notices(self, graph: Graph) -> list[str]:
        """What a user should know about fitting this table with this family."""
        return []

    @abstractmethod
    def prepared(self, graph: Graph) -> Graph:
        """The graph with its weights on this family's scale, or an error that names a bad one."""

    @abstractmethod
    def observations(self, weights: Floats, graph: Graph) -> Seen:
        """The weights of an edge list."""

    @abstractmethod
    def recorded(self, values: Floats, graph: Graph) -> Seen:
        """What a table like this one would record of a distribution's values."""

    @abstractmethod
    def flows(self, values: Floats, graph: Graph) -> Floats:
        """A distribution's values as the table would hold them, in its own units."""

    @abstractmethod
    def response(self, values: Floats) -> Floats:
        """A distribution's values on the scale of η."""

    @abstractmethod
    def distribution(self, a: Floats, b: Floats, offset: Floats | None) -> Marginal:
        """From arrays by draw and pair."""

    @abstractmethod
    def quantiles(self, distribution: Distribution, probs: Sequence[float]) -> Floats:
        """By probability and pair, those of the distribution averaged over its draws."""

    @abstractmethod
    def log_density(self, distribution: Distribution, flows: Floats, graph: Graph) -> Floats:
        """Of a flow for each pair, in the table's own units, averaged over the draws."""

    def summaries(self, distribution: Distribution, prob: float, graph: Graph) -> dict[str, Floats]:
        """The columns of `predict`."""
        values = self.quantiles(distribution, (0.5, 0.5 - prob / 2, 0.5 + prob / 2))
        return dict(zip(("median", "lower", "upper"), self.flows(values, graph), strict=True))

    @abstractmethod
    def derivatives(self, seen: Any, predictor: Floats, logs: Floats, free: Bools) -> Derivatives:
        """For ML, at one ln a and one ln b. Those by a shape that is not `free` mean nothing."""

    def constant(self, seen: Any) -> float:
        """What the values of `derivatives` leave out of the log-likelihood, in all."""
        return 0.0

    def amounts(self, seen: Any) -> Floats:
        """If the family is `discrete`, the flows themselves. ML starts from their Poisson fit."""
        raise NotImplementedError

    @abstractmethod
    def shifted(self, seen: Any, by: float) -> Seen:
        """The weights, each moved this far on the scale of η."""

    def limit_notices(self, finite: Bools) -> list[str]:
        """What it means that those shape axes which are not `finite` have run to infinity."""
        return []

    @abstractmethod
    def shape_starts(self, seen: Any, predictor: Floats) -> list[ShapeStart]:
        """ML climbs from each and keeps the best. Without any, there is no maximum."""

    @abstractmethod
    def observe(self, graph: Graph, **parameters: Any) -> None:
        """Add the likelihood to the present PyMC model, given `a`, `b` and any other variables."""

    @abstractmethod
    def rough_sides(self, estimate: Draws) -> list[Side]:
        """A rough posterior of the senders and the receivers, from which the chains start."""

    def skew(self, log_shapes: Any, start: Floats) -> tuple[Any, float]:
        """About how far the mean response lies above η: for a tensor of (ln a, ln b), and at start.

        The sampler is given η plus this, since the data fix that sum. It does not change the model.
        """
        return 0.0, 0.0


def family_named(name: str) -> Family:
    """The family that `family=` names."""
    check_choice("family", name, list(FAMILIES))
    return FAMILIES[name]


def residual_given(other: Floats, correlation: Any) -> tuple[Floats, Floats]:
    """The mean and the sd of a standard normal, given another one that is NaN if unknown."""
    known = ~np.isnan(other)
    correlation = np.where(known, correlation, 0.0)
    return correlation * np.where(known, other, 0.0), np.sqrt(1 - correlation**2)


def log_mean(logs: Floats) -> Floats:
    """The log of the mean over the draws, of values that are given as logs."""
    top = logs.max(0)
    with np.errstate(invalid="ignore"):
        return np.where(np.isfinite(top), top + np.log(np.exp(logs - top).mean(0)), top)
