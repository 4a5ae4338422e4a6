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

from pymc_betagraph.distribution.observed import Observed, observed_graphs
from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.inference.ml import MLResult, fit_ml, fitted
from pymc_betagraph.inference.space import Space
from pymc_betagraph.numerics.jit import Bools, Floats

# A parameter, the logs of its ML estimate (0 where there is none), and their information.
Target = tuple[TensorVariable, Floats, Floats]


def ml_initvals(model: Any = None) -> dict[str, np.ndarray]:
    """A start at the ML estimate, for `pm.sample(initvals=...)` and `pm.find_MAP`.

    Where a or b is itself a free variable, it starts at its ML estimate. Where they are
    functions of other variables, those take the values that best match the estimate, weighted by
    its information, together with the prior. Nodes without an estimate start from the prior.

    Parameters
    ----------
    model : pymc.Model, optional
        A model with an observed `BetaGraph`. The default is the one on the context stack.

    Returns
    -------
    dict
        A value for each free variable, by name.
    """
    if model is None and pm.Model.get_context(error_if_none=False) is None:
        raise InputError("Call ml_initvals() inside a `with model:` block, or pass the model.")
    space = Space(pm.modelcontext(model))
    targets = [
        target
        for observed in observed_graphs(space.model)
        for target in ml_targets(observed, [ml_through_op(g) for g in observed.graphs.flat])
    ]
    values = space.outputs(space.rvs)(matching_point(space, targets)[None])
    return {rv.name: np.array(value[0]) for rv, value in zip(space.rvs, values, strict=True)}


def ml_through_op(graph: Graph, correct_bias: bool = False) -> MLResult:
    """The ML estimate, from the solver that the Op wraps."""
    return fit_ml(graph, correct_bias=correct_bias)


def own_start(space: Space, observed: Observed, **options: Any) -> tuple[MLResult, Floats]:
    """The ML estimate for a user's model of one graph, and the point that matches it."""
    ml = fit_ml(observed.graphs.item(), **options)
    return ml, matching_point(space, ml_targets(observed, [ml]))


def log_estimate(ml: MLResult) -> tuple[Floats, Floats]:
    """The estimate's logs and the information's diagonal in logs, both 0 without an estimate."""
    estimate: Any = fitted(ml)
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
    return parameter in model.free_RVs and (
        model.rvs_to_transforms[parameter] is None
        or isinstance(model.rvs_to_transforms[parameter], type(transforms.log))
    )


def matching_point(space: Space, targets: Sequence[Target]) -> Floats:
    """The point that best matches the targets together with the prior."""
    model, point = space.model, space.default.copy()
    movable = space.coordinates([rv for rv in space.rvs if rv.dtype.startswith("float")])
    for parameter, logs, weights in targets:
        shared = sum(other is parameter for other, _, _ in targets) > 1
        if is_direct(model, parameter) and not shared:
            where = space.slices[parameter]
            if point[where].size == logs.size:
                known = weights.ravel() > 0
                values = logs if model.rvs_to_transforms[parameter] else np.exp(logs)
                point[where][known] = values.ravel()[known]
                movable[where] = ~known
    if not movable.any():
        return point

    parameters = model.replace_rvs_by_values([parameter for parameter, _, _ in targets])
    misfit = -model.varlogp - model.potentiallogp
    for parameter, (_, logs, weights) in zip(parameters, targets, strict=True):
        misfit += 0.5 * (weights * (pt.log(parameter) - logs) ** 2).sum()
    objective = space.with_gradient(misfit)

    # Moved together with the nodes, the scale of a centred hierarchy could collapse to zero.
    inputs = set(ancestors(parameters))
    near = space.coordinates([rv for rv in space.rvs if model.rvs_to_values[rv] in inputs])
    rounds = [near, ~near, near] if (movable & ~near).any() else [near]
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
