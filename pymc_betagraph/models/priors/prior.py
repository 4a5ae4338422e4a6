"""One parameter's prior: the name of a PyMC distribution, and its numbers."""

from __future__ import annotations

from dataclasses import dataclass, field
from math import inf
from typing import Any, NamedTuple

Range = tuple[float, float]
REAL, POSITIVE, UNIT = (-inf, inf), (0.0, inf), (0.0, 1.0)


class Signature(NamedTuple):
    """A distribution's arguments, and its range. An end of the range may name an argument."""

    arguments: tuple[str, ...]
    support: tuple[float | str, float | str]


# Only these can be built, so that a saved fit cannot name any other function of PyMC's.
DISTRIBUTIONS = {
    "Normal": Signature(("mu", "sigma"), REAL),
    "StudentT": Signature(("nu", "mu", "sigma"), REAL),
    "Cauchy": Signature(("alpha", "beta"), REAL),
    "Laplace": Signature(("mu", "b"), REAL),
    "Logistic": Signature(("mu", "s"), REAL),
    "Gumbel": Signature(("mu", "beta"), REAL),
    "SkewNormal": Signature(("mu", "sigma", "alpha"), REAL),
    "Flat": Signature((), REAL),
    "HalfNormal": Signature(("sigma",), POSITIVE),
    "HalfStudentT": Signature(("nu", "sigma"), POSITIVE),
    "HalfCauchy": Signature(("beta",), POSITIVE),
    "LogNormal": Signature(("mu", "sigma"), POSITIVE),
    "Exponential": Signature(("scale",), POSITIVE),
    "Gamma": Signature(("alpha", "beta"), POSITIVE),
    "InverseGamma": Signature(("alpha", "beta"), POSITIVE),
    "Weibull": Signature(("alpha", "beta"), POSITIVE),
    "HalfFlat": Signature((), POSITIVE),
    "Pareto": Signature(("alpha", "m"), ("m", inf)),
    "Beta": Signature(("alpha", "beta"), UNIT),
    "Kumaraswamy": Signature(("a", "b"), UNIT),
    "Uniform": Signature(("lower", "upper"), ("lower", "upper")),
    "Triangular": Signature(("lower", "c", "upper"), ("lower", "upper")),
    "TruncatedNormal": Signature(("mu", "sigma", "lower", "upper"), ("lower", "upper")),
}


@dataclass(frozen=True)
class Prior:
    """A distribution of one number.

    Attributes
    ----------
    name, arguments
        As in ``pm.<name>.dist(**arguments)``.
    bounds
        Where the distribution is truncated, if it is.
    signed
        Whether a distribution on (0, 1) is stretched to (-1, 1), as for a correlation.
    centred
        Whether an intercept's prior holds at the covariates' means, instead of at zero.
    """

    name: str
    arguments: dict[str, float] = field(default_factory=dict)
    bounds: Range | None = None
    signed: bool = False
    centred: bool = False

    def __post_init__(self) -> None:
        if set(self.arguments) != set(DISTRIBUTIONS[self.name].arguments):
            raise ValueError(f"the prior {self.name} has the wrong arguments")
        object.__setattr__(self, "arguments", {k: float(x) for k, x in self.arguments.items()})
        object.__setattr__(self, "bounds", self.bounds and tuple(map(float, self.bounds)))

    @property
    def support(self) -> Range:
        """The lowest and the highest value that it allows."""
        if self.signed:
            return -1.0, 1.0
        ends = DISTRIBUTIONS[self.name].support
        low, high = (self.arguments[x] if isinstance(x, str) else x for x in ends)
        least, most = self.bounds or REAL
        return max(low, least), min(high, most)

    @property
    def is_normal(self) -> bool:
        """Whether it is a normal distribution without bounds."""
        return self.name == "Normal" and self.bounds is None

    def variable(self, name: str, **options: Any) -> Any:
        """A free variable of the present PyMC model, before any stretching."""
        import pymc as pm

        distribution = getattr(pm, self.name)
        # PyMC takes an open end as None, and would give an infinite one a transform that fails.
        given = {k: x if abs(x) < inf else None for k, x in self.arguments.items()}
        if self.bounds is None:
            return distribution(name, **given, **options)
        lower, upper = (x if abs(x) < inf else None for x in self.support)
        return pm.Truncated(name, distribution.dist(**given), lower, upper, **options)

    def __str__(self) -> str:
        numbers = ", ".join(f"{key}={value:.6g}" for key, value in self.arguments.items())
        text = f"{self.name}({numbers})"
        if self.bounds is not None:
            text += " truncated to ({:.6g}, {:.6g})".format(*self.bounds)
        text += " stretched to (-1, 1)" * self.signed
        return text + " at the covariates' means" * self.centred


def normal(mu: float, sigma: float, *, centred: bool = False) -> Prior:
    """A normal prior."""
    return Prior("Normal", {"mu": mu, "sigma": sigma}, centred=centred)


def half_normal(sigma: float) -> Prior:
    """A half-normal prior, for a scale."""
    return Prior("HalfNormal", {"sigma": sigma})


# It keeps a correlation a little away from -1 and 1.
CORRELATION = Prior("Beta", {"alpha": 2, "beta": 2}, signed=True)
