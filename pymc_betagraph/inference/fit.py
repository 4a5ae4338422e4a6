"""The whole job: ML, then the MAP, then NUTS."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
import pymc as pm
import xarray as xr
from pymc.distributions import transforms
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from pymc_betagraph import compat
from pymc_betagraph.compat.internals import (
    coords_and_dims_for_inferencedata,
    find_constants,
    find_observations,
)
from pymc_betagraph.distribution.observed import Observed, only_graph
from pymc_betagraph.errors import InputError, name_some, warn
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.inference.geometry import LogpAndGradient, find_mode, whitening_at
from pymc_betagraph.inference.ml import Errors, fit_ml, fitted
from pymc_betagraph.inference.result import FitResult, Names, sampling_notices
from pymc_betagraph.inference.sampling import Sampler, Settings
from pymc_betagraph.inference.space import Space
from pymc_betagraph.inference.start import own_start
from pymc_betagraph.models.paper.prior import node_dims
from pymc_betagraph.models.priors import build_model, check_prior, prior_settings, start_values


def fit(
    data: Any,
    *,
    formula: str | None = None,
    reciprocity: bool = False,
    errors: Errors | None = None,
    prior: Literal["weak", "hierarchical"] | None = None,
    draws: int = 1000,
    tune: int = 500,
    chains: int = 4,
    cores: int | None = None,
    random_seed: int | np.random.Generator | None = None,
    nuts_sampler: Literal["nutpie", "pymc", "numpyro"] = "nutpie",
    target_accept: float | None = None,
    correct_bias: bool = False,
    progressbar: bool = True,
    **options: Any,
) -> FitResult:
    """Find the ML estimate, the MAP and the posterior, each from the one before.

    Parameters
    ----------
    data : Graph, Statistics, anything that `as_graph` takes, or a pymc.Model
        A model must have one observed `BetaGraph`.
    formula, reciprocity, errors
        As in `fit_ml`. A formula chooses the gravity model, which has its own priors.
    prior : {"weak", "hierarchical"}, default "weak"
        "weak" is log-normal with sigma 5 about the single beta distribution that best fits all
        edges. "hierarchical" pools ln a and ln b over the nodes, and lets them correlate.
    draws, tune, chains, cores : int
        As in `pm.sample`.
    random_seed : int or numpy.random.Generator, optional
    nuts_sampler : {"nutpie", "pymc", "numpyro"}
    target_accept : float, optional
        By default 0.8; a run with divergences is repeated at 0.95, then at 0.99.
    correct_bias : bool
        Compare the posterior with the bias-corrected ML estimate.
    progressbar : bool
    **options
        Passed to `as_graph`.

    Warns
    -----
    BetaGraphWarning
        On divergences, R-hat above 1.01, a bulk ESS under 400, or a posterior without a mode.
    """
    settings = Settings(draws, tune, chains, cores, nuts_sampler, target_accept, progressbar)
    rng = _generator(random_seed)
    if isinstance(data, pm.Model):
        chosen = {"prior": prior, "formula": formula, "reciprocity": reciprocity or None}
        if extra := [*(name for name, x in chosen.items() if x is not None), *options]:
            raise InputError(
                f"A model brings its own prior and data. Leave out {name_some(extra)}."
            )
        model, stored_prior = data, None
        observed = only_graph(model)
        _check_sampleable(model)
        space = Space(model)
        ml, start = own_start(space, observed, correct_bias=correct_bias, errors=errors)
    else:
        check_prior(prior, formula)
        ml = fit_ml(
            data,
            formula=formula,
            reciprocity=reciprocity,
            errors=errors,
            correct_bias=correct_bias,
            **options,
        )
        stored_prior = prior_settings(fitted(ml), prior)
        model = build_model(stored_prior, fitted(ml))
        observed, space = only_graph(model), Space(model)
        near = start_values(stored_prior, fitted(ml))
        start = space.initial_point({model[name]: value for name, value in near.items()})

    outputs, names = _outputs(model, observed, own=stored_prior is None)
    density, values = space.with_gradient(model.logp()), space.outputs(list(outputs.values()))
    if not np.isfinite(density(start)[0]):
        raise InputError(
            "The model's log-density is not finite at the start that matches the ML estimate. "
            "Check with model.debug() that a and b are positive and that the priors allow them."
        )
    funnel = stored_prior is None and _has_funnel(space, density)
    mode = None if funnel else find_mode(density, start)
    frame = mode or whitening_at(density, start)
    at_mode = [value[0] for value in values(frame.centre[None])]
    curved = _is_curved(model, observed)
    sampler = Sampler(space, frame.diagonal() if curved else frame, settings, low_rank=curved)
    samples, statistics = sampler.run(values, rng)

    label = _Labeller(model, ml.graph, names)
    groups = {
        "posterior": label(dict(zip(outputs, samples, strict=True)), ("chain", "draw")),
        "sample_stats": statistics,
        "observed_data": label(find_observations(model)),
        "constant_data": label(find_constants(model)),
    }
    groups["posterior"].attrs.update(inference_library=nuts_sampler, tuning_steps=tune)
    peak = label(dict(zip(outputs, at_mode, strict=True)))
    result = FitResult(
        ml=ml,
        map=peak if mode else peak * np.nan,
        idata=compat.make_idata({name: group for name, group in groups.items() if group}),
        model=model,
        prior=stored_prior,
        _names=names,
    )
    for notice in sampling_notices(result):
        warn(notice)
    return result


def _generator(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"The seed {seed!r} must be a whole number, 0 or more.") from None


def _check_sampleable(model: Any) -> None:
    if not model.free_RVs:
        raise InputError("The model has no free variable to sample. Give a and b priors.")
    if model.discrete_value_vars:
        raise InputError(
            f"NUTS cannot sample the discrete {name_some(model.discrete_value_vars)}. "
            "Use pm.sample(initvals=bg.ml_initvals()), which adds a step method for them."
        )


def _outputs(model: Any, observed: Observed, own: bool) -> tuple[dict[str, TensorVariable], Names]:
    """What the posterior holds: the model's variables, and the graph's parameters as a and b."""
    outputs = {v.name: v for v in (*model.free_RVs, *model.deterministics)}
    chosen = []
    for name, parameter in (("a", observed.a), ("b", observed.b)):
        while model.named_vars.get(name, parameter) is not parameter:
            name = f"{observed.rv.name}_{name}"
        outputs[name] = parameter
        chosen.append(name)
    extended = own and (observed.offset is not None or observed.rho is not None)
    free = [rv.name for rv in model.free_RVs]
    return outputs, Names(chosen[0], chosen[1], observed.rv.name, free, extended)


def _has_funnel(space: Space, density: LogpAndGradient) -> bool:
    """Whether the density grows without bound as some prior's scale shrinks, its nodes with it."""
    model = space.model
    parents = set(ancestors([x for rv in space.rvs for x in rv.owner.inputs]))
    for rv in parents.intersection(space.rvs):
        if isinstance(model.rvs_to_transforms[rv], type(transforms.log)):
            scales = (np.full(space.shapes[rv], scale) for scale in (1e-3, 1e-4))
            wide, narrow = (density(space.initial_point({rv: s}))[0] for s in scales)
            if np.isfinite(wide) and narrow > wide + 1:
                return True
    return False


def _is_curved(model: Any, observed: Observed) -> bool:
    """Whether a or b mixes several variables. Then the mode says little about the bulk."""
    return any(
        len(set(ancestors([parameter], blockers=model.free_RVs)).intersection(model.free_RVs)) > 1
        for parameter in (observed.a, observed.b)
    )


class _Labeller:
    """Gives arrays the model's dimensions and coordinates."""

    def __init__(self, model: Any, graph: Graph, names: Names) -> None:
        self.coords, self.dims = coords_and_dims_for_inferencedata(model)
        for name, dim, labels in zip(
            names[:2], node_dims(graph), (graph.senders, graph.receivers), strict=True
        ):
            if not self.dims.get(name):
                if dim in self.coords and list(map(str, self.coords[dim])) != labels.tolist():
                    dim = f"{name}_{dim}"
                self.dims[name] = [dim]
                self.coords.setdefault(dim, labels.to_numpy(dtype=str))

    def __call__(self, arrays: dict[str, Any], leading: tuple[str, ...] = ()) -> xr.Dataset:
        dataset = xr.Dataset()
        for name, array in arrays.items():
            core = np.ndim(array) - len(leading)
            given = self.dims.get(name) or [None] * core
            own = [
                dim if dim and dim not in given[:k] else f"{name}_dim_{k}"
                for k, dim in enumerate(given)
            ]
            dataset[name] = ((*leading, *own), np.asarray(array))
        return dataset.assign_coords(
            {dim: self.coords.get(dim, np.arange(size)) for dim, size in dataset.sizes.items()}
        )
