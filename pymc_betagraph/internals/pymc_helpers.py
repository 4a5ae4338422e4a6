"""Functions of PyMC's that `pymc` does not export. Each body is the public route in its place."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.graph.traversal import ancestors

from pymc_betagraph.errors import BetaGraphError
from pymc_betagraph.internals import parts
from pymc_betagraph.internals.parts import private


def register_logp(op_type: type) -> Any:
    """The decorator that PyMC documents for a density that needs its Op. Nothing can replace it."""
    try:
        return parts.find("pymc.logprob.abstract._logprob").register(op_type)
    except (ImportError, AttributeError) as error:
        raise BetaGraphError(
            f"PyMC {pm.__version__} has changed how a distribution gets its density. Upgrade "
            "pymc-betagraph, or install an earlier PyMC. `fit_ml` works without it."
        ) from error


@private("pymc.distributions.dist_math.check_parameters")
def check_parameters(logp: Any, *conditions: Any, msg: str) -> Any:
    """The log-density, or -inf unless all conditions hold."""
    return pt.where(pt.all([pt.all(x) for x in conditions]), logp, -np.inf)


@private("pymc.distributions.distribution.support_point")
def support_point(variable: Any) -> Any:
    """A point at which a distribution's density is positive."""
    return pt.constant(np.median(pm.draw(variable, 99, random_seed=0, mode="FAST_COMPILE"), 0))


@private("pymc.distributions.shape_utils.convert_dims")
def convert_dims(dims: Any) -> Any:
    """`dims` as a tuple, or None."""
    return None if dims is None else (dims,) if isinstance(dims, str) else tuple(dims)


@private("pymc.distributions.shape_utils.convert_shape")
def convert_shape(shape: Any) -> Any:
    """A `shape` as a tuple."""
    is_one = not isinstance(shape, Sequence) and getattr(shape, "ndim", 0) == 0
    return (shape,) if is_one else tuple(shape)


@private("pymc.distributions.shape_utils.rv_size_is_none")
def rv_size_is_none(size: Any) -> bool:
    """Whether a random variable was given no `size`."""
    return not isinstance(size, pt.TensorVariable)


@private("pymc.pytensorf.normalize_rng_param")
def normalize_rng_param(rng: Any) -> Any:
    """The given generator, or a new one."""
    return pytensor.shared(np.random.default_rng()) if rng is None else rng


@private("pytensor.tensor.random.utils.normalize_size_param")
def normalize_size_param(size: Any) -> Any:
    """A `size` as a random variable holds it."""
    node = pm.Normal.dist(size=size).owner
    return node.op.size_param(node)


@private("pymc.pytensorf.constant_fold")
def constant_fold(graphs: Sequence[Any], raise_not_constant: bool) -> Sequence[Any]:
    """The graphs, each as its value where that is known. Unfolded, they are just slower."""
    return graphs


@private("pymc.pytensorf.rewrite_pregrad")
def rewrite_pregrad(graph: Any) -> Any:
    """A graph in the form whose gradient is stable."""
    return rewrite_graph(graph, include=("canonicalize", "stabilize"))


def initial_values(model: Any, given: dict[Any, Any], evaluate: Any) -> list[np.ndarray]:
    """PyMC's start for each free variable, transformed, but for those that are `given` a value.

    `evaluate` takes graphs to their values.
    """
    name = "pymc.initial_point.make_initial_point_expression"

    def by_expressions() -> Any:
        expressions = parts.find(name)(
            free_rvs=model.free_RVs,
            rvs_to_transforms=model.rvs_to_transforms,
            initval_strategies={**model.rvs_to_initial_values, **given},
            return_transformed=True,
        )
        return evaluate(expressions)

    def by_compiling() -> list[np.ndarray]:
        before = dict(model.rvs_to_initial_values)
        try:
            for rv, value in given.items():
                model.set_initval(rv, value)
            with pytensor.config.change_flags(mode="FAST_COMPILE"):
                point = model.initial_point(random_seed=0)
        finally:
            for rv in given:
                model.set_initval(rv, before[rv])
        return [point[model.rvs_to_values[rv].name] for rv in model.free_RVs]

    return parts.attempt(name, by_expressions, by_compiling)


@private("pymc.backends.arviz.coords_and_dims_for_inferencedata")
def coords_and_dims_for_inferencedata(model: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """The labels of each dimension, and the dimensions of each variable."""
    coords = {dim: np.array(labels) for dim, labels in model.coords.items() if labels is not None}
    return coords, {name: list(dims) for name, dims in model.named_vars_to_dims.items()}


@private("pymc.backends.arviz.find_observations")
def find_observations(model: Any) -> dict[str, Any]:
    """The value of each observed variable."""
    return {x.name: model.rvs_to_values[x].eval(mode="FAST_COMPILE") for x in model.observed_RVs}


@private("pymc.backends.arviz.find_constants")
def find_constants(model: Any) -> dict[str, Any]:
    """The value of each `pm.Data` that is not observed."""
    observed = set(ancestors([model.rvs_to_values[rv] for rv in model.observed_RVs]))
    return {x.name: x.eval(mode="FAST_COMPILE") for x in model.data_vars if x not in observed}
