"""From a model as data to a PyMC model, with a start near the ML estimate."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.panel_index import is_panel
from pymc_betagraph.models.draws import Draws
from pymc_betagraph.models.initial_values import SideStart, side_starts
from pymc_betagraph.models.panel.predictor import panel_offset
from pymc_betagraph.models.panel.rough import PanelStart, panel_start
from pymc_betagraph.models.priors.given import priors_in_force
from pymc_betagraph.models.priors.prior import Prior
from pymc_betagraph.models.priors.settings import prior_settings
from pymc_betagraph.models.spec import Model

if TYPE_CHECKING:
    from pymc_betagraph.ml.estimate import Estimate

# A start stays this share of a bounded prior's width away from its ends.
_MARGIN = 0.01


class Builder:
    """What a component can use while it chooses its priors and adds its variables.

    Attributes
    ----------
    model : Model
    ml : Estimate
        The ML fit of as much of the model as ML can fit.
    values : dict
        The variables of the components that are built so far.
    starts : dict
        The starting value of each free variable.
    """

    def __init__(self, model: Model, ml: Estimate) -> None:
        self.model, self.ml, self.graph = model, ml, model.graph
        self.values: dict[str, Any] = {}
        self.starts: dict[Any, Any] = {}
        # The variables `sender` and `receiver` cannot share their names with dimensions.
        suffix = "_node" if model.terms else ""
        sides = f"sender{suffix}", f"receiver{suffix}"
        self.dims = sides if self.graph.bipartite else ("node", "node")

    @classmethod
    def of(cls, ml: Estimate, options: Mapping[str, Any], priors: Any = None) -> Builder:
        """For ML's model with these further options of `fit`, and the user's `priors`."""
        choices = ml.choices._replace(options={**options, **ml.choices.options})
        builder = cls(Model.of(choices, ml.model.design, by_ml=False), ml)
        builder.model = replace(builder.model, priors=priors_in_force(builder.defaults, priors))
        return builder

    @cached_property
    def sides(self) -> list[SideStart]:
        """A rough posterior of the senders and of the receivers, in a model with a formula."""
        if is_panel(self.graph):
            return side_starts(self.ml, self.panel.sides)
        return side_starts(self.ml, self.model.family.rough_sides(self.rough))

    @cached_property
    def rough(self) -> Draws:
        """The ML estimate as one draw, with a rough estimate of the terms that ML leaves out."""
        point = self.ml.point()
        for term in self.model.terms:
            if not term.by_ml and (values := term.rough(self)):
                wider = replace(point.model, terms=(*point.model.terms, term))
                point = Draws(wider, {**point.values, **values})
        return point

    @cached_property
    def panel(self) -> PanelStart:
        """A rough posterior of all of a panel's effects."""
        return panel_start(self.ml, pair_effects=self.model.has("pairs"))

    @cached_property
    def coefficients(self) -> np.ndarray:
        """Rough values of the intercept and the slopes, which go with `sides`."""
        if is_panel(self.graph):
            return self.panel.coefficients
        return self.ml.point().values["coefficient"][0]

    @cached_property
    def defaults(self) -> dict[str, Prior]:
        """Every component's default priors, those of the terms first."""
        priors: dict[str, Prior] = {}
        for part in (*self.model.terms, *self.model.dependence, self.model.shapes):
            own = part.default_priors(self) if part else {}
            if clash := own.keys() & priors.keys():
                raise InputError(
                    f"The term {clash.pop()!r} has the name of one of the model's own parameters. "
                    "Write it as I(...), or rename the covariate."
                )
            priors |= own
        return priors

    @property
    def settings(self) -> dict[str, Any]:
        """The name and the numbers of the default priors."""
        assert self.model.shapes is not None
        terms = list(self.model.design.names) if self.model.design else []
        return prior_settings(self.model.shapes.kind, self.defaults, terms)

    def build(self) -> pm.Model:
        """The PyMC model."""
        model, graph = self.model, self.graph
        coords = dict(zip(self.dims, (graph.senders, graph.receivers), strict=True))
        with pm.Model(coords=coords, model=None) as built:
            for part in model.components:
                self.values |= part.build(self)
            given = {"a": self.values["a"], "b": self.values["b"]}
            if is_panel(graph):
                given["offset"] = panel_offset(self)
            elif model.terms:
                given["offset"] = model.offset(self.values, model.edges("A formula"))
            for dependence in model.dependence:
                given |= dependence.arguments(self.values)
            model.family.observe(graph, **given)
        return built

    def dimension(self, name: str, labels: Any) -> str:
        """Add a dimension to the PyMC model, and return its name."""
        pm.modelcontext(None).add_coord(name, labels)
        return name

    def starting(self, variable: Any, start: Any) -> Any:
        """Record where a free variable starts, and return the variable."""
        self.starts[variable] = start
        return variable

    def variable(self, name: str, key: str, start: Any, **options: Any) -> Any:
        """A variable with the prior that `priors=` calls `key`. The options are PyMC's.

        A `default_transform` among them is used only if the prior has the default's range.
        """
        prior = self.model.priors[key]
        if prior.support != self.defaults[key].support:
            options.pop("default_transform", None)
        start = _inside(np.asarray(start, dtype=float), *prior.support)
        if not prior.signed:
            return self.starting(prior.variable(name, **options), start)
        if name.endswith("_free"):
            return 2 * self.starting(prior.variable(name, **options), (1 + start) / 2) - 1
        unit = self.starting(prior.variable(f"{name}_unit", **options), (1 + start) / 2)
        return pm.Deterministic(name, 2 * unit - 1)

    def vector(self, name: str, keys: Sequence[str], start: Any, dim: str, **options: Any) -> Any:
        """A vector with a prior for each element. The options apply only if all are normal."""
        priors, start = [self.model.priors[key] for key in keys], np.asarray(start, dtype=float)
        normal = np.array([prior.is_normal for prior in priors])
        mu, sigma = ([x.arguments[k] for x in priors if x.is_normal] for k in ("mu", "sigma"))
        if normal.all():
            return self.starting(pm.Normal(name, mu, sigma, dims=dim, **options), start)
        others = np.flatnonzero(~normal).tolist()
        parts = [self.variable(f"{name}_{k}", keys[k], start[k])[None] for k in others]
        if normal.any():
            parts.append(self.starting(pm.Normal(f"{name}_normal", mu, sigma), start[normal]))
        places = np.argsort(np.argsort(normal, kind="stable"))
        return pm.Deterministic(name, pt.concatenate(parts)[places], dims=dim)


def _inside(start: np.ndarray, low: float, high: float) -> np.ndarray:
    """The nearest value that a prior allows, and that its transform keeps finite."""
    if np.isfinite(high - low):
        return np.clip(start, low + _MARGIN * (high - low), high - _MARGIN * (high - low))
    margin = _MARGIN * np.maximum(np.abs(start), _MARGIN)
    return np.where(start <= low, low + margin, np.where(start >= high, high - margin, start))
