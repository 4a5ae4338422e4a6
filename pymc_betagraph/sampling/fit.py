"""The whole job: ML, then the MAP, then NUTS."""

from __future__ import annotations

from collections.abc import Mapping
from inspect import signature
from typing import Any, Literal, NamedTuple

import numpy as np
import pymc as pm
from pymc.distributions import transforms
from pytensor.graph.traversal import ancestors

from pymc_betagraph.distribution.observed import Observed, only_graph
from pymc_betagraph.errors import InputError, name_some
from pymc_betagraph.garbage import without_full_collections
from pymc_betagraph.internals.parts import warn_of_changes
from pymc_betagraph.internals.pytensor_rewrites import forgetting_ops
from pymc_betagraph.interrupts import interruptible
from pymc_betagraph.models.builder import Builder
from pymc_betagraph.notices import announce
from pymc_betagraph.numerics.jit import Floats
from pymc_betagraph.progress import showing, step
from pymc_betagraph.results.ml import Errors, FamilyName, MLResult
from pymc_betagraph.results.posterior import FitResult
from pymc_betagraph.sampling.built_in import prepare
from pymc_betagraph.sampling.geometry import LogpAndGradient, find_mode, whitening_at
from pymc_betagraph.sampling.labelling import Labeller, outputs_of
from pymc_betagraph.sampling.nuts import Sampler, density_for
from pymc_betagraph.sampling.settings import Settings, refuse_unknown
from pymc_betagraph.sampling.space import Space
from pymc_betagraph.sampling.start import own_start
from pymc_betagraph.tape.ahead import compiling_ahead


class Target(NamedTuple):
    """A posterior to sample, with its ML estimate and a point near that.

    `builder` is what built the model, or None if the user did.
    """

    space: Space
    observed: Observed
    ml: MLResult
    start: Floats
    builder: Builder | None


def fit(
    data: Any = None,
    *,
    formula: str | None = None,
    family: FamilyName = "beta",
    reciprocity: bool = False,
    latent: int | None = None,
    pair_effects: bool | None = None,
    errors: Errors | None = None,
    prior: Literal["weak", "hierarchical"] | None = None,
    priors: Mapping[str, Any] | None = None,
    draws: int = 1000,
    tune: int = 500,
    chains: int = 4,
    cores: int | None = None,
    random_seed: int | np.random.Generator | None = None,
    nuts_sampler: Literal["nutpie", "pymc", "numpyro"] = "nutpie",
    target_accept: float | None = None,
    max_treedepth: int | None = None,
    nuts: Mapping[str, Any] | None = None,
    correct_bias: bool = False,
    progressbar: bool = True,
    **options: Any,
) -> FitResult:
    """Find the ML estimate, the MAP and the posterior, each from the one before.

    Parameters
    ----------
    data : Graph, Statistics, anything that `as_graph` takes, or a pymc.Model
        A model must have one observed `BetaGraph` or `BetaCounts`. The default is the model of
        the enclosing `with` block.
    formula, family, reciprocity, pair_effects, errors
        As in `fit_ml`. A formula chooses the gravity model. "poisson" has no posterior.
    latent : int, optional
        Give each node a position in this many dimensions, for structure that no covariate
        explains. It implies ``formula="1"``.
    prior : {"weak", "hierarchical"}, default "weak"
        Without a formula, "weak" is log-normal with sigma 5 about the single beta distribution that
        best fits all edges. "hierarchical" pools ln a and ln b, and lets them correlate.
    priors : dict, optional
        Priors in place of the defaults. A key is a coefficient's label, in the covariate's own
        units, or another name that `result.priors` lists. A value is an unnamed PyMC distribution,
        such as ``pm.Normal.dist(-1, 0.3)``, or a `Prior` of pymc-extras.
    draws, tune, chains, cores : int
        As in `pm.sample`.
    random_seed : int or numpy.random.Generator, optional
    nuts_sampler : {"nutpie", "pymc", "numpyro"}
    target_accept : float, optional
        By default 0.8, or 0.9 with `latent`. A run with divergences is repeated at 0.95, then at
        0.99.
    max_treedepth : int, optional
        A draw takes at most 2 ** max_treedepth steps. The samplers' default is 10.
    nuts : dict, optional
        Further options of the chosen sampler, by its own names.
    correct_bias : bool
        Compare the posterior with the bias-corrected ML estimate.
    progressbar : bool
    **options
        Passed to `as_graph`. Among them, `period` makes the table a panel.

    Returns
    -------
    FitResult

    Warns
    -----
    BetaGraphWarning
        On divergences, R-hat above 1.01, a bulk ESS under 400, or a posterior without a mode.

    Examples
    --------
    >>> priors = {"log(distance)": pm.Normal.dist(-1, 0.3)}
    >>> graph = bg.load_example("austria")
    >>> result = bg.fit(graph, formula="log(distance)", priors=priors, progressbar=False)
    >>> result.priors.loc["log(distance)", "distribution"]
    'Normal(mu=-1, sigma=0.3)'
    """
    refuse_unknown(options, signature(fit).parameters)
    settings = Settings(
        draws, tune, chains, cores, nuts_sampler, target_accept, progressbar, max_treedepth, nuts
    )
    rng, data = _generator(random_seed), _model_in_context() if data is None else data
    of_ml: dict[str, Any] = {"errors": errors, "correct_bias": correct_bias}
    chosen: dict[str, Any] = {"formula": formula, "family": family, "reciprocity": reciprocity}
    terms = {"latent": latent, "pair_effects": pair_effects}
    chosen |= {name: value for name, value in terms.items() if value is not None}
    chosen |= {"prior": prior, "priors": priors, **options}
    with interruptible(), showing(progressbar), without_full_collections(), forgetting_ops():
        with compiling_ahead(formula is not None, cores):
            if isinstance(data, pm.Model):
                _check_own_model(data, chosen)
                target = own_target(data, **of_ml)
            else:
                target = built_in_target(*prepare(data, chosen, **of_ml))
            sampler, has_mode = sampler_for(target, settings)
        result = _sample(target, sampler, has_mode, rng)
        with step("Checking the chains"):
            notices = result._sampling_notices
    warn_of_changes()
    announce(notices)
    return result


def built_in_target(ml: MLResult, builder: Builder) -> Target:
    """The posterior of a built-in model."""
    with step("Building the model"):
        model = builder.build()
        space = Space(model, builder.starts)
    return Target(space, only_graph(model), ml, space.default, builder)


def own_target(model: Any, **options: Any) -> Target:
    """The posterior of a user's model. The options are for its ML fit."""
    with step("Matching the model to the ML estimate"):
        observed, space = only_graph(model), Space(model)
        return Target(space, observed, *own_start(space, observed, **options), None)


def sampler_for(target: Target, settings: Settings) -> tuple[Sampler, bool]:
    """A sampler that is centred on the mode, or else on the start, and whether there is a mode."""
    space, start, built_in = target.space, target.start, target.builder is not None
    with step("Preparing the model"):
        density = density_for(space, settings)
    if not np.isfinite(density(start)[0]):
        raise InputError(
            "The model's log-density is not finite at the start that matches the ML estimate. "
            "Check with model.debug() that a and b are positive and that the priors allow them."
        )
    depth = max(x.min_depth for x in target.builder.model.components) if target.builder else 0
    if target.builder and not target.builder.model.has_mode:
        frame = whitening_at(density, start).diagonal()
        return Sampler(space, density, frame, settings, low_rank=False, min_depth=depth), False
    with step("Finding the MAP"):
        briefly = target.builder is not None and target.builder.model.may_spike
        sought = built_in or not _has_funnel(space, density)
        mode = find_mode(density, start, briefly=briefly) if sought else None
        frame = mode or whitening_at(density, start)
    curved = _is_curved(space.model, target.observed, built_in)
    frame = frame.diagonal() if curved else frame
    sampler = Sampler(space, density, frame, settings, low_rank=curved, min_depth=depth)
    return sampler, mode is not None


def _sample(
    target: Target, sampler: Sampler, has_mode: bool, rng: np.random.Generator
) -> FitResult:
    model, settings = target.space.model, sampler.settings
    outputs, names = outputs_of(model, target.observed, built_in=target.builder is not None)
    for part in target.builder.model.components if target.builder else ():
        outputs |= {name: outputs[name].astype("float32") for name in part.compact}
    values = target.space.outputs(list(outputs.values()))
    at_centre = zip(outputs, values(sampler.frame.centre[None]), strict=True)
    label = Labeller(model, target.ml.graph, names, {name: x[0] for name, x in at_centre})
    attrs = {"inference_library": settings.nuts_sampler, "tuning_steps": settings.tune}
    return FitResult(
        ml=target.ml,
        map=label.example if has_mode else label.example * np.nan,
        idata=label.idata(*sampler.run(values, rng), attrs),
        model=model,
        prior=target.builder.settings if target.builder else None,
        _spec=target.builder.model if target.builder else None,
        _names=names,
    )


def _model_in_context() -> Any:
    model = pm.Model.get_context(error_if_none=False)
    if model is None:
        raise InputError("Pass data or a model, or call fit() inside a `with model:` block.")
    return model


def _generator(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"The seed {seed!r} must be a whole number, 0 or more.") from None


def _check_own_model(model: Any, chosen: Mapping[str, Any]) -> None:
    defaults = {name: x.default for name, x in signature(fit).parameters.items()}
    if given := [name for name, x in chosen.items() if name not in defaults or x != defaults[name]]:
        raise InputError(f"A model brings its own prior and data. Leave out {name_some(given)}.")
    only_graph(model)
    if not model.free_RVs:
        raise InputError("The model has no free variable to sample. Give a and b priors.")
    if model.discrete_value_vars:
        raise InputError(
            f"NUTS cannot sample the discrete {name_some(model.discrete_value_vars)}. "
            "Use pm.sample(initvals=bg.ml_initvals()), which adds a step method for them."
        )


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


def _is_curved(model: Any, observed: Observed, built_in: bool) -> bool:
    """Whether a parameter mixes several variables. Then the mode says little about the bulk."""
    # The built-in offset is sampled in coordinates that straighten it.
    offsets = [] if built_in or observed.offset is None else [observed.offset]
    return any(
        len(set(ancestors([parameter], blockers=model.free_RVs)).intersection(model.free_RVs)) > 1
        for parameter in (observed.a, observed.b, *offsets)
    )
