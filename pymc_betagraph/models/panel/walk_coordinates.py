"""The steps of a panel's random walks, each measured from its rough posterior.

The data fix the sum of three steps: the level's, the senders' mean and the receivers' mean. So the
level is measured with the other two left open, the senders given the level, and the receivers
given both. All three follow the slopes.
"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pymc_betagraph.graph.panel_index import periods_of
from pymc_betagraph.models.component import Values
from pymc_betagraph.models.panel.guided import Guided, guided, normal
from pymc_betagraph.models.panel.rough import Steps
from pymc_betagraph.models.panel.walks import FREEDOM, STEP_VARIANCE
from pymc_betagraph.numerics.jit import Floats

if TYPE_CHECKING:
    from pymc_betagraph.models.builder import Builder


class AlongAxes(Guided):
    """Steps by walk, from coordinates along each walk's own axes.

    The walks' mean is then stretched by `gain` and moved by `shift`, along the level's axes.
    """

    def __init__(self, steps: Steps, common: Floats) -> None:
        self.axes, self.shares, self.common = steps.axes, steps.shares, common

    def value(self, z: Any, *guides: Any) -> Any:
        centre, sd, gain, shift = guides
        steps = (self.axes * (centre + sd * z)[:, None, :]).sum(2)
        return steps + self._from_axes((gain - 1) * self.mean(steps) + shift)

    def coordinates(self, value: Any, *guides: Any) -> Any:
        centre, sd, gain, shift = guides
        mean = self.mean(value)
        steps = value - self._from_axes(mean - (mean - shift) / gain)
        return ((self.axes * steps[:, :, None]).sum(1) - centre) / sd

    def log_stretch(self, *guides: Any) -> Any:
        return pt.log(guides[1]) + pt.log(guides[2]) / len(self.axes)

    def mean(self, steps: Any) -> Any:
        """The walks' weighted mean, along the level's axes."""
        return (self.common * (self.shares * steps).sum(0)[:, None]).sum(0)

    def _from_axes(self, x: Any) -> Any:
        return (self.common * x).sum(1)


def add_walks(builder: Builder) -> Values:
    """Add the three kinds of walk to the PyMC model, and return their paths and scales."""
    walks, periods = builder.panel.steps, periods_of(builder.graph)
    period = builder.dimension("period", periods.labels.to_numpy())
    step = builder.dimension("step_to", periods.labels[1:].to_numpy())
    dims = dict(zip(walks, (builder.dimension("common", ["level"]), *builder.dims), strict=True))
    scales = {
        walk: builder.variable(f"sigma_{walk}_step", f"{walk}_step_scale", steps.scale)
        for walk, steps in walks.items()
    }
    prior = {walk: STEP_VARIANCE * scale**2 for walk, scale in scales.items()}
    slopes, common = builder.values["slopes"], walks["level"].axes[0]
    ones = np.ones(len(common))

    # What is left of the common step, and the variance of all that may yet take a part of it.
    left = _estimate(walks["level"], slopes)[0]
    error = 1 / walks["level"].information[0]
    of_mean = {walk: prior[walk] / len(steps.axes) for walk, steps in walks.items()}
    others = {"level": of_mean["sender"] + of_mean["receiver"], "sender": of_mean["receiver"]}
    values = {f"sigma_{walk}_step": scale for walk, scale in scales.items()}
    roots = np.sqrt(np.diff(periods.times))
    unknown = prior["level"] + error + others["level"]
    values["level_drift"] = drift = _add_drift(builder, roots @ common, left, unknown)
    left -= drift * (roots @ common)
    for walk, steps in walks.items():
        transform, rest = AlongAxes(steps, common), error + others.get(walk, 0.0)
        share = of_mean[walk] / (of_mean[walk] + rest)
        if walk == "level":
            guides = (share * left)[None], pt.sqrt(share * rest)[None], ones, 0 * ones
        else:
            variance = prior[walk] / (1 + prior[walk] * steps.information)
            centre = variance * steps.information * _estimate(steps, slopes)
            alone = of_mean[walk] * error / (of_mean[walk] + error)
            gain = pt.sqrt(share * rest / alone) if walk in others else ones
            guides = centre, pt.sqrt(variance), gain, share * left
        name, both = f"{walk}_steps_free", (dims[walk], step)
        found = guided(name, _student, scales[walk], transform, guides, both)
        left -= transform.mean(found if walk == "level" else found - _raw(steps, slopes))
        if walk == "level":
            path = _paths(found + drift * roots, roots)[:, 0]
            values["period_level"] = pm.Deterministic("period_level", path, dims=period)
        else:
            name, paths = f"{walk}_period", _paths(found, roots)
            values[name] = pm.Deterministic(name, paths, dims=(period, dims[walk]))
    return values


def _add_drift(builder: Builder, unit: Floats, steps: Any, variance: Any) -> Any:
    """The level's drift. It moves the common `steps`, which have this variance, by `unit`."""
    prior = builder.model.priors["level_drift"]
    if not prior.is_normal:
        return builder.variable("level_drift", "level_drift", 0.0)
    mu, sigma = prior.arguments["mu"], prior.arguments["sigma"]
    spread = 1 / (sigma**-2 + (unit**2 / variance).sum())
    guides = spread * (mu / sigma**2 + (unit * steps / variance).sum()), pt.sqrt(spread)
    return guided("level_drift", partial(normal, mu), sigma, Guided(), guides, None)


def _student(scale: Any, size: Any) -> Any:
    return pm.StudentT.dist(FREEDOM, mu=0, sigma=scale, size=size)


def _less_terms(columns: Floats, slopes: Any) -> Any:
    """The first column less the slopes times the others."""
    moving = np.flatnonzero(np.abs(columns[1:]).max(axis=(1, 2), initial=0) > 1e-12)
    if not len(moving):
        return pt.as_tensor(columns[0])
    flat = slopes[moving] @ columns[1:][moving].reshape(len(moving), -1)
    return columns[0] - flat.reshape(columns.shape[1:])


def _raw(steps: Steps, slopes: Any) -> Any:
    """The steps that the edges alone point to."""
    return _less_terms(steps.columns, slopes)


def _estimate(steps: Steps, slopes: Any) -> Any:
    """The same along each walk's axes."""
    return _less_terms(np.einsum("wsk,cws->cwk", steps.axes, steps.columns), slopes)


def _paths(steps: Any, roots: Floats) -> Any:
    """By period and walk, with a mean of 0 over the periods. `roots` are those of the gaps."""
    sums = pt.cumsum(steps.T * roots[:, None], axis=0)
    paths = pt.concatenate([pt.zeros_like(sums[:1]), sums])
    return paths - sums.sum(0) / (len(roots) + 1)
