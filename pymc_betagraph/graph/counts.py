"""A graph whose weights are counts."""

from __future__ import annotations

import numpy as np

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.graph import Graph, edge_index, edge_list
from pymc_betagraph.graph.units import in_own_units
from pymc_betagraph.numerics.jit import Bools, Floats

# A count must fit a 64-bit integer.
MOST_COUNT = 1e18


def are_counts(values: Floats) -> Bools:
    """Which values are whole numbers, 0 or more."""
    return (values >= 0) & (values <= MOST_COUNT) & (values == np.floor(values))


def as_counts(graph: Graph) -> Graph:
    """The graph in its table's own units, with its zeros, or an error that names a bad weight."""
    graph = in_own_units(graph)
    weights = edge_list(graph, "A model of counts").weights
    if not (wrong := ~are_counts(weights)).any():
        return graph
    *period, sender, receiver = edge_index(graph)[wrong.argmax()]
    pair = f"{sender} → {receiver}" + "".join(f" in {x}" for x in period)
    raise InputError(
        f"The weight of {pair} is {weights[wrong.argmax()]:.15g}, and {wrong.sum():,} of the "
        f"{len(wrong):,} weights {'is no count' if wrong.sum() == 1 else 'are no counts'}: a count "
        f"is a whole number from 0 to {MOST_COUNT:g}. If they are averaged or weighted counts, "
        'round them. For amounts, use family="poisson" (--family poisson --ml-only) in fit_ml, '
        "or the default family."
    )
