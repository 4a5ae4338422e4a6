"""Pair effects, each measured from its rough posterior given all other parameters.

The data fix a pair's mean η, so a pair's effect must give way when any other term moves. In these
coordinates it does so by itself.
"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pytensor.tensor as pt

from pymc_betagraph.models.component import Term, Values
from pymc_betagraph.models.panel.guided import Guided, guided, normal
from pymc_betagraph.models.panel.predictor import two_parts
from pymc_betagraph.models.panel.rough import effective_periods, variances

if TYPE_CHECKING:
    from pymc_betagraph.models.builder import Builder


def add_pair_effects(builder: Builder, term: Term) -> Values:
    """Add `pair` and its scale to the PyMC model."""
    start, graph, series = builder.panel, builder.graph, builder.panel.series
    sigma = builder.variable("sigma_pair", "pair_scale", start.pair_scale)
    steady, moving = two_parts(builder, [x for x in builder.model.terms if x.order < term.order])
    others = steady + pt.zeros(len(series.rows))[series.pair].inc(start.weights.in_pair * moving)
    error = _error_variance(builder)
    share = sigma**2 / (sigma**2 + error)
    guides = share * (start.pair_means - others), pt.sqrt(share * error)
    labels = graph.senders[series.rows] + " → " + graph.receivers[series.cols]
    dim = builder.dimension("node_pair", labels if labels.is_unique else range(len(labels)))
    pair = guided("pair", partial(normal, 0.0), sigma, Guided(), guides, dim)
    return {"pair": pair, "sigma_pair": sigma}


def _error_variance(builder: Builder) -> Any:
    """That of each pair's mean. It follows a, b and φ, or thousands of effects would hold them."""
    start, values = builder.panel, builder.values
    series, weights, discrete = start.series, start.weights, builder.model.family.discrete
    a, b = (np.exp(side.logs)[x] for side, x in zip(start.sides, series[:2], strict=True))
    now = variances(values["a"][series.rows], values["b"][series.cols], 1.0)
    then = variances(a, b, 1.0)
    error = now[0] * ((1 - start.pair_noise) / then[0] / weights.by_pair)
    if discrete:
        error += now[1] * (start.pair_noise / then[1] / weights.by_pair)
    for dependence in builder.model.dependence:
        if "phi" in dependence.variables:
            counts, phi = np.diff(series.starts), dependence.build(builder)["phi"]
            error *= effective_periods(counts, start.phi * weights.lasting)
            error /= effective_periods(counts, phi * weights.lasting if discrete else phi)
    return error
