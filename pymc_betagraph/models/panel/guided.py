"""Variables whose coordinates follow other variables. Their distributions do not change."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Transform
from pytensor.tensor import TensorVariable


class Guided(Transform):
    """Measures a variable from `centre` in units of `sd`, which are its `guides`."""

    name = "guided"
    ndim_supp = 0

    def value(self, z: Any, *guides: Any) -> Any:
        """The variable at these coordinates."""
        centre, sd = guides
        return centre + sd * z

    def coordinates(self, value: Any, *guides: Any) -> Any:
        """The inverse of `value`."""
        centre, sd = guides
        return (value - centre) / sd

    def log_stretch(self, *guides: Any) -> Any:
        """By element, terms that add up to the log-determinant of `value`."""
        return pt.log(guides[1])

    def forward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return self.coordinates(value, *_guides(inputs))

    def backward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return self.value(value, *_guides(inputs))

    def log_jac_det(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return self.log_stretch(*_guides(inputs))


def guided(
    name: str,
    prior: Callable[..., Any],
    scale: Any,
    transform: Guided,
    guides: Sequence[Any],
    dims: Any,
) -> Any:
    """A variable from ``prior(scale, size)``, with the shape of its first guide.

    A transform sees only its variable's own inputs, so the guides are made inputs that the
    distribution ignores. The variable starts where its coordinates are 0.
    """
    scale, *guides = (pt.as_tensor(x).astype("float64") for x in (scale, *guides))

    def support_point(rv: Any, size: Any, scale: Any, *guides: Any) -> Any:
        return transform.value(pt.zeros_like(guides[0]), *guides)

    return pm.CustomDist(
        name,
        scale,
        *guides,
        dist=lambda scale, *rest: prior(scale, rest[-1]),
        logp=lambda value, scale, *_: pm.logp(prior(scale, None), value),
        support_point=support_point,
        signature=_signature([scale, *guides]),
        default_transform=transform,
        dims=dims,
    )


def normal(mu: float, scale: Any, size: Any) -> Any:
    """With its first argument fixed, a `prior` for `guided`."""
    return pm.Normal.dist(mu, scale, size=size)


def _signature(inputs: Sequence[Any]) -> str:
    """No input has a batch: each axis is its own."""
    cores = (",".join(f"x{k}_{axis}" for axis in range(x.ndim)) for k, x in enumerate(inputs))
    return f"({'),('.join(cores)})->()"


def _guides(inputs: Sequence[Any]) -> list[Any]:
    """The inputs that are neither the generator, the size nor the scale."""
    return [x for x in inputs if getattr(x.type, "dtype", None) == "float64"][1:]
