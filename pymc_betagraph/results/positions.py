"""The latent positions of a result."""

from __future__ import annotations

from typing import Any

from pymc_betagraph.errors import InputError
from pymc_betagraph.models.positions.summary import Positions
from pymc_betagraph.models.terms.latent import Latent
from pymc_betagraph.results.protocol import fitted


def positions_of(result: Any, purpose: str) -> Positions:
    """The aligned positions, or an error that says that `purpose` needs them."""
    fit = fitted(result, purpose)
    for term in fit.model.terms:
        if isinstance(term, Latent):
            return term.positions(fit)
    raise InputError(
        f"{purpose} needs latent positions, and this fit has none. Pass latent= (--latent) to "
        "`fit`, with a number of dimensions such as 4."
    )
