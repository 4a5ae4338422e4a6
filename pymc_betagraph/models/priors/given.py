"""A user's `priors=`, checked against a model's own and turned into data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

from pymc_betagraph.distribution.constants import known_value
from pymc_betagraph.distribution.shapes import INTERPRETED
from pymc_betagraph.errors import InputError, name_some
from pymc_betagraph.internals.pymc_helpers import support_point
from pymc_betagraph.models.priors.prior import DISTRIBUTIONS, POSITIVE, REAL, Prior

_EXAMPLE = "pm.Normal.dist(0, 1)"
_MOST_LISTED = 40


def priors_in_force(defaults: Mapping[str, Prior], given: Any) -> dict[str, Prior]:
    """The defaults, with those that the user has `given` in their place."""
    if not isinstance(given, Mapping | None):
        raise InputError(f'priors= must be a dict, as in {{"log(distance)": {_EXAMPLE}}}.')
    priors, taken = dict(defaults), dict[str, Any]()
    for key, value in (given or {}).items():
        name = _known_name(key, list(defaults))
        if taken.setdefault(name, key) != key:
            raise InputError(f"priors= has both {taken[name]!r} and {key!r}. Keep one of them.")
        priors[name] = _as_prior(name, value)
        _check_support(name, priors[name], defaults[name])
    return priors


def _known_name(key: Any, names: list[str]) -> str:
    """A formula's labels are respaced, so a key may be spaced as the formula was typed."""
    alike = [name for name in names if name.replace(" ", "") == str(key).replace(" ", "")]
    if key in names or len(alike) == 1:
        return key if key in names else alike[0]
    nearest = get_close_matches(str(key), names, 1)
    hint = f"Did you mean {nearest[0]!r}? " if nearest else ""
    raise InputError(
        f"priors= names {key!r}, which this model does not have. {hint}Its priors are "
        f"{name_some(names, _MOST_LISTED)}."
    )


def _as_prior(key: str, value: Any) -> Prior:
    if isinstance(value, Prior):
        return value
    if type(value).__module__.startswith("pymc_extras") and hasattr(value, "create_variable"):
        value = _from_pymc_extras(key, value)
    op = value.owner.op if isinstance(value, TensorVariable) and value.owner else None
    if isinstance(value, TensorVariable) and value.name is not None:
        raise InputError(
            f"The prior for {key!r} is the variable {value.name!r} of a model. Pass an unnamed "
            f"distribution, such as {_EXAMPLE}."
        )
    truncated = isinstance(op, pm.Truncated)
    base = op.base_rv_op if op and truncated else op
    name = next((x for x in DISTRIBUTIONS if isinstance(base, getattr(pm, x))), None)
    if op is None or name is None:
        raise InputError(
            f"The prior for {key!r} must be an unnamed PyMC distribution, such as {_EXAMPLE}: one "
            f"of {', '.join(DISTRIBUTIONS)}, or pm.Truncated of one. For any other, write the "
            "model in PyMC with BetaGraph."
        )
    names = DISTRIBUTIONS[name].arguments
    # A distribution's own arguments come last among its inputs, and then a truncation's bounds.
    inputs = value.owner.inputs if truncated else op.dist_params(value.owner)
    numbers = [_number(key, x) for x in inputs[len(inputs) - len(names) - 2 * truncated :]]
    arguments = dict(zip(names, numbers, strict=False))
    if name == "Gamma":  # PyMC takes a rate, and keeps a scale
        arguments["beta"] = 1 / arguments["beta"] if arguments["beta"] else np.inf
    prior = Prior(name, arguments)
    prior = replace(prior, bounds=(numbers[-2], numbers[-1])) if truncated else prior
    _check_numbers(key, prior)
    return prior


def _from_pymc_extras(key: str, value: Any) -> Any:
    if value.transform or value.dims or any(map(callable, _makers(value))):
        raise InputError(
            f"The prior for {key!r} has dims, a transform or priors of its own. Give it plain "
            'numbers, as in Prior("Normal", mu=0, sigma=1).'
        )
    return value.pymc_distribution.dist(**value.parameters)


def _makers(value: Any) -> list[Any]:
    return [getattr(x, "create_variable", None) for x in value.parameters.values()]


def _number(key: str, argument: TensorVariable) -> float:
    value = known_value(argument)
    if value is None or value.size != 1:
        raise InputError(
            f"Each argument of the prior for {key!r} must be one plain number. For a prior that "
            "depends on other variables, write the model in PyMC with BetaGraph."
        )
    return float(value.item())


def _check_numbers(key: str, prior: Prior) -> None:
    """Let PyMC say whether the arguments are allowed, by the density at its own start."""
    try:
        with pm.Model(model=None), np.errstate(all="ignore"):
            variable = prior.variable("x")
            start = support_point(variable)
            valid = np.isfinite(pm.logp(variable, start).eval(mode=INTERPRETED))
    except (ValueError, NotImplementedError):
        valid = False
    if not (valid and prior.support[0] < prior.support[1]):
        raise InputError(
            f"The prior for {key!r}, {prior}, is not a valid distribution. A scale must be "
            "positive, and a lower bound must lie under the upper one."
        )


def _check_support(key: str, prior: Prior, default: Prior) -> None:
    """A parameter's default prior covers all the values that it can have."""
    (low, high), (least, most) = prior.support, default.support
    if low < least or high > most:
        example = "pm.HalfNormal.dist(1)"
        allowed = "be positive"
        if default.support not in (POSITIVE, REAL):
            example = f"pm.Uniform.dist({least:g}, {most:g})"
            allowed = f"lie between {least:g} and {most:g}"
        raise InputError(
            f"{key!r} must {allowed}, but the support of its prior, {prior}, reaches from "
            f"{low:g} to {high:g}. Use a distribution such as {example}, or pm.Truncated."
        )
