"""From the ML estimate to a start for any model's free variables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions import transforms
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable
from scipy.optimize import minimize

from pymc_betagraph.distribution.arguments import check_finite_edges
from pymc_betagraph.distribution.labels import as_given
from pymc_betagraph.distribution.observed import Observed, observed_graphs
from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.reverse import reverse_edges
from pymc_betagraph.models.families.base import family_named
from pymc_betagraph.numerics.jit import Bools, Floats
from pymc_betagraph.results.ml import MLResult, fit_given_offset, fit_ml
from pymc_betagraph.sampling.space import Space

# A parameter, the logs of its ML estimate (0 where there is none), and their information.
Target = tuple[TensorVariable, Floats, Floats]


def ml_initvals(model: Any = None) -> dict[str, np.ndarray]:
    """A start at the ML estimate, for `pm.sample(initvals=...)` and `pm.find_MAP`.

    Where a or b is itself a free variable, it starts at its ML estimate. Where they are
    functions of other variables, those take the values that best match the estimate, weighted by
    its information, together with the prior. Nodes without an estimate start from the prior.

    With rho, an offset that has unknowns, or counts, the start instead climbs the likelihood
    itself, together with the prior.

    Parameters
    ----------
    model : pymc.Model, optional
        A model with an observed `BetaGraph` or `BetaCounts`. The default is the enclosing one.

    Returns
    -------
    dict
        A value for each free variable, by name.

    Examples
    --------
    >>> graph = bg.load_example("austria")
    >>> with pm.Model():
    ...     a, b = pm.LogNormal("a", 0, 5, shape=9), pm.LogNormal("b", 0, 5, shape=9)
    ...     w = bg.BetaGraph("w", a=a, b=b, observed=graph)
    ...     start = bg.ml_initvals()
    >>> np.allclose(start["a"], bg.fit_ml(graph).a)
    True
    """
    if model is None and pm.Model.get_context(error_if_none=False) is None:
        raise InputError("Call ml_initvals() inside a `with model:` block, or pass the model.")
    space = Space(pm.modelcontext(model))
    targets, climbed = [], []
    for observed in observed_graphs(space.model):
        if _has_estimate(space.model, observed):
            targets += ml_targets(observed, _estimates(space, observed, space.default))
        else:
            climbed.append(observed)
    values = space.outputs(space.rvs)(matching_point(space, targets, climbed)[None])
    return {rv.name: np.array(value[0]) for rv, value in zip(space.rvs, values, strict=True)}


def own_start(space: Space, observed: Observed, **options: Any) -> tuple[MLResult, Floats]:
    """The ML estimate for a user's model of one graph, and the point to start from.

    The estimate takes the offset as known, at its value there, and leaves rho out.
    """
    if observed.rho is not None:
        reverse_edges(observed.graphs.item())  # refuses now what LOO would refuse after sampling
    if _has_estimate(space.model, observed):
        [ml] = _estimates(space, observed, space.default, **options)
        return ml, matching_point(space, ml_targets(observed, [ml]))
    point = matching_point(space, [], [observed])
    return _estimates(space, observed, point, **options)[0], point


def _parents(model: Any, *variables: TensorVariable | None) -> list[TensorVariable]:
    """The free variables that these are computed from."""
    found = set(ancestors([x for x in variables if x is not None], blockers=model.free_RVs))
    return [rv for rv in model.free_RVs if rv in found]


def _has_estimate(model: Any, observed: Observed) -> bool:
    """Whether the graph follows the paper's model, with a and b as its only unknowns."""
    papers = not family_named(observed.family).needs_formula
    return papers and observed.rho is None and not _parents(model, observed.offset)


def _estimates(space: Space, observed: Observed, point: Floats, **options: Any) -> list[MLResult]:
    """The ML estimate of each graph in the batch, given its offset at a point."""
    graphs = observed.graphs.flat
    if observed.offset is None and not family_named(observed.family).needs_formula:
        return [fit_ml(graph, **options) for graph in graphs]
    offsets = [None] * len(graphs) if observed.offset is None else _offsets(space, observed, point)
    both = zip(graphs, offsets, strict=True)
    return [fit_given_offset(*x, observed.family, **options) for x in both]


def _offsets(space: Space, observed: Observed, point: Floats) -> Floats:
    """By graph and edge."""
    with np.errstate(all="ignore"):
        [values] = space.outputs([observed.offset])(point[None])
    offsets = np.array(values, dtype=float).reshape(observed.graphs.size, -1)
    for graph, offset in zip(observed.graphs.flat, offsets, strict=True):
        check_finite_edges(offset, graph)
    return offsets


def log_estimate(ml: MLResult) -> tuple[Floats, Floats]:
    """The estimate's logs and the information's diagonal in logs, both 0 without an estimate."""
    estimate: Any = ml._estimate
    return estimate.logs()


def ml_targets(observed: Observed, estimates: Sequence[MLResult]) -> list[Target]:
    """What a and b should match, given one estimate for each element of their batch."""
    n, batch = len(estimates[0].graph.senders), observed.graphs.shape
    logs, weights = (
        np.reshape(part, (*batch, -1)) for part in zip(*map(log_estimate, estimates), strict=True)
    )
    return [
        (observed.a, logs[..., :n], weights[..., :n]),
        (observed.b, logs[..., n:], weights[..., n:]),
    ]


def is_direct(model: Any, parameter: TensorVariable) -> bool:
    """Whether the parameter is a free variable that the sampler moves in logs, or as it is."""
    if parameter not in model.free_RVs:
        return False
    transform = model.rvs_to_transforms[parameter]
    # By name, since `pymc.dims` has a class of its own.
    return transform is None or type(transform).__name__ == type(transforms.log).__name__


def matching_point(
    space: Space, targets: Sequence[Target], climbed: Sequence[Observed] = ()
) -> Floats:
    """The point that best suits the targets, the likelihood of `climbed`, and the prior."""
    model, point = space.model, space.default.copy()
    movable = space.coordinates([rv for rv in space.rvs if rv.dtype.startswith("float")])
    for tensor, logs, weights in targets:
        parameter = as_given(tensor)
        shared = sum(as_given(other) is parameter for other, _, _ in targets) > 1
        if is_direct(model, parameter) and not shared:
            where = space.slices[parameter]
            if point[where].size == logs.size:
                known = weights.ravel() > 0
                values = logs if model.rvs_to_transforms[parameter] else np.exp(logs)
                point[where][known] = values.ravel()[known]
                movable[where] = ~known
    if not movable.any():
        return point

    matched = [parameter for parameter, _, _ in targets]
    misfit = -model.varlogp - model.potentiallogp
    for x, (_, logs, weights) in zip(model.replace_rvs_by_values(matched), targets, strict=True):
        misfit += 0.5 * (weights * (pt.log(x) - logs) ** 2).sum()
    for observed in climbed:
        misfit -= model.logp([observed.rv])
        if observed.offset is not None:
            _offsets(space, observed, point)  # names an edge whose covariate is blank
    objective = space.with_gradient(misfit)

    # Until the offset is about right, the shapes would make up for it.
    shapes = space.coordinates(
        _parents(model, *matched, *(x for o in climbed for x in (o.a, o.b, o.rho)))
    )
    shifts = space.coordinates(_parents(model, *(observed.offset for observed in climbed)))
    # Moved together with the nodes, the scale of a centred hierarchy could collapse to zero.
    near = shapes | shifts
    rounds = [shifts & ~shapes, near, *([~near, near] if (movable & ~near).any() else [])]
    for chosen in rounds:
        _minimise(objective, point, chosen & movable)
    return point


def _minimise(objective: Any, point: Floats, chosen: Bools) -> None:
    """Minimise over the chosen coordinates of `point`, in place."""

    def restricted(values: Floats) -> tuple[float, Floats]:
        trial = point.copy()
        trial[chosen] = values
        value, gradient = objective(trial)
        finite = np.isfinite(value) and np.isfinite(gradient).all()
        return (value, gradient[chosen]) if finite else (1e30, np.zeros(len(values)))

    if chosen.any():
        options = {"maxiter": 2000, "maxcor": 30}
        point[chosen] = minimize(
            restricted, point[chosen], jac=True, method="L-BFGS-B", options=options
        ).x
