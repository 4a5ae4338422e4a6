"""The paper's model with its shapes pooled over the nodes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Self

import numpy as np

from pymc_betagraph.models.component import Choices, Shapes, Values
from pymc_betagraph.models.initial_values import Evidence
from pymc_betagraph.models.priors.prior import CORRELATION, Prior, half_normal, normal
from pymc_betagraph.models.shapes.weak import SIGMA

if TYPE_CHECKING:
    from pymc_betagraph.models.builder import Builder

_SCALE = 2.0


class Hierarchical(Shapes):
    """(ln a, ln b) is bivariate normal over the nodes, written as ln a and then ln b given ln a."""

    kind = "hierarchical"

    @classmethod
    def chosen(cls, choices: Choices) -> Self | None:
        return cls(choices.graph) if choices.options.get("prior") == cls.kind else None

    def default_priors(self, builder: Builder) -> dict[str, Prior]:
        ml: Any = builder.ml
        centres = zip("ab", np.log(ml.centre), strict=True)
        priors = {f"{name}_centre": normal(mu, SIGMA) for name, mu in centres}
        priors |= {f"{name}_scale": half_normal(_SCALE) for name in "ab"}
        return priors | ({} if self.graph.bipartite else {"rho": CORRELATION})

    def build(self, builder: Builder) -> Values:
        import pymc as pm
        import pytensor.tensor as pt

        from pymc_betagraph.models.transforms import Standardised

        ml: Any = builder.ml
        logs, information = map(ml.split, ml.logs())
        evidence = {name: Evidence(logs[name], information[name]) for name in "ab"}
        first = {name: _moments(evidence[name]) for name in "ab"}
        mu = {x: builder.variable(f"mu_{x}", f"{x}_centre", first[x][0]) for x in "ab"}
        sigma = {x: builder.variable(f"sigma_{x}", f"{x}_scale", first[x][1]) for x in "ab"}

        def shape(name: str, dim: str) -> Any:
            transform = Standardised(*evidence[name])
            x = pm.LogNormal(name, mu[name], sigma[name], dims=dim, default_transform=transform)
            return builder.starting(x, np.exp(evidence[name].shrunk(*first[name])))

        a = shape("a", builder.dims[0])
        if not self.graph.bipartite:
            rho = builder.variable("rho", "rho", 0.0)
            mu["b"] = mu["b"] + rho * sigma["b"] * (pt.log(a) - mu["a"]) / sigma["a"]
            sigma["b"] = sigma["b"] * pt.sqrt(1 - rho**2)
        return {"a": a, "b": shape("b", builder.dims[1])}


def _moments(evidence: Evidence) -> tuple[float, float]:
    """The mean and the sd of the true logs, given their noisy estimates."""
    known = evidence.information > 0
    logs, noise = evidence.estimate[known], 1 / evidence.information[known]
    weights = 1 / (noise + logs.var())
    mean = np.average(logs, weights=weights)
    variance = np.average((logs - mean) ** 2, weights=weights)
    own = max(variance - np.average(noise, weights=weights), variance / 4, 1e-4)
    return float(mean), float(np.sqrt(own))
