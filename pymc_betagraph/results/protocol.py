"""The parameters of either kind of result. Only a full fit's bring in PyMC."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.graph import Graph, edge_list
from pymc_betagraph.graph.reverse import reverse_edges
from pymc_betagraph.models.draws import Draws
from pymc_betagraph.models.families.beta import Law
from pymc_betagraph.models.families.beta_tails import Observations, observations
from pymc_betagraph.numerics.jit import Ints
from pymc_betagraph.results.ml import MLResult, fitted

if TYPE_CHECKING:
    from pymc_betagraph.results.posterior import FitResult


def ml_of(result: MLResult | FitResult, purpose: str) -> MLResult:
    """The ML fit in a result, or an error that says what `purpose` takes."""
    ml = getattr(result, "ml", result)
    if not isinstance(ml, MLResult):
        raise InputError(
            f"{purpose} takes the result of `fit` or `fit_ml`, not a {type(result).__name__}. "
            "Fit the data first."
        )
    return ml


def draws_of(result: MLResult | FitResult, most: int | None = None) -> Draws:
    """An ML estimate as one draw, or at most `most` posterior draws, spread over the chains."""
    if isinstance(result, MLResult):
        return fitted(result).point()
    from pymc_betagraph.results.posterior import posterior_draws

    return posterior_draws(result).thinned(most)


def edge_laws(result: MLResult | FitResult, purpose: str, most: int | None = None) -> Iterator[Law]:
    """The distribution of the graph's edges at `draws_of`, a few draws at a time."""
    edges = fitted(ml_of(result, purpose)).edges(purpose)
    return draws_of(result, most).laws(edges)


def seen_in(graph: Graph, purpose: str) -> Observations:
    """The graph's weights, as a `Law` takes them."""
    return observations(edge_list(graph, purpose).weights, graph.limits)


def reverse_for(graph: Graph, parameters: Draws | Law) -> Ints | None:
    """Each edge's reverse edge, or None without reciprocity."""
    return None if parameters.rho is None else reverse_edges(graph)
