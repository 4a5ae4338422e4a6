"""The short form of a model's default priors, which a fit shows as `prior`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from math import exp
from typing import Any

from pymc_betagraph.models.priors.prior import Prior


def prior_settings(
    name: str, defaults: Mapping[str, Prior], terms: Sequence[str]
) -> dict[str, Any]:
    """The name and the numbers. `terms` are the coefficients' labels, the intercept's first."""
    numbers = {key: prior.arguments for key, prior in defaults.items()}
    if terms:
        return {
            "name": name,
            "level": list(numbers[terms[0]].values()),
            "slope_sd": [numbers[term]["sigma"] for term in terms[1:]],
            "effect_spread": numbers["sender_scale"]["sigma"],
            "log_shape": list(numbers["a_centre"].values()),
            "shape_spread": numbers["a_scale"]["sigma"],
        }
    a, b = (numbers.get(shape) or numbers[f"{shape}_centre"] for shape in "ab")
    spread = {"spread": numbers["a_scale"]["sigma"]} if "a_scale" in numbers else {}
    centres = {"centre_a": exp(a["mu"]), "centre_b": exp(b["mu"])}
    return {"name": name, **centres, "sigma": a["sigma"], **spread}
