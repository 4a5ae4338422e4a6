"""The built-in PyMC models. Each model's module has the same three functions."""

from __future__ import annotations

from typing import Any

from pymc_betagraph.errors import InputError, check_choice
from pymc_betagraph.ml.estimate import Estimate
from pymc_betagraph.sampling import gravity_prior as gravity
from pymc_betagraph.sampling import paper_prior as paper

_MODULES: dict[str, Any] = {"paper": paper, "gravity": gravity}


def check_prior(prior: str | None, formula: str | None) -> None:
    """Refuse a prior that does not exist, or does not go with the model."""
    if formula is not None and prior is not None:
        raise InputError(
            f"prior={prior!r} (--prior) is for the paper's model, and a formula brings its own "
            "priors. Leave it out, or write your own model with BetaGraph(offset=...)."
        )
    check_choice("prior", prior or "weak", paper.PRIORS)


def prior_settings(estimate: Estimate, prior: str | None) -> dict[str, Any]:
    """All that defines a built-in prior, in a form that can be stored."""
    check_prior(prior, estimate.formula)
    return _MODULES[estimate.model].prior_settings(prior or "weak", estimate)


def build_model(settings: dict[str, Any], estimate: Estimate) -> Any:
    """The PyMC model of the estimate's graph."""
    return _MODULES[estimate.model].build_model(settings, estimate)


def start_values(settings: dict[str, Any], estimate: Estimate) -> dict[str, Any]:
    """A value near the ML estimate for each free variable, by name."""
    return _MODULES[estimate.model].start_values(settings, estimate)
