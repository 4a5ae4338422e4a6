"""The default prior of the paper's model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Self

import numpy as np

from pymc_betagraph.models.component import Choices, Shapes, Values
from pymc_betagraph.models.priors.prior import Prior

if TYPE_CHECKING:
    from pymc_betagraph.models.builder import Builder

SIGMA = 5.0


class Weak(Shapes):
    """Wide and log-normal, about the single beta distribution that best fits all edges."""

    kind, pools = "weak", False

    @classmethod
    def chosen(cls, choices: Choices) -> Self | None:
        wanted = choices.formula is None and choices.options.get("prior") in (None, cls.kind)
        return cls(choices.graph) if wanted else None

    def default_priors(self, builder: Builder) -> dict[str, Prior]:
        ml: Any = builder.ml
        centres = zip("ab", np.log(ml.centre), strict=True)
        return {name: Prior("LogNormal", {"mu": mu, "sigma": SIGMA}) for name, mu in centres}

    def build(self, builder: Builder) -> Values:
        ml: Any = builder.ml
        values, (logs, information) = {}, map(ml.split, ml.logs())
        for name, dim, centre in zip("ab", builder.dims, ml.centre, strict=True):
            start = np.where(information[name] > 0, np.exp(logs[name]), centre)
            values[name] = builder.variable(name, name, start, dims=dim)
        return values
