"""From a table and the options of `fit` to a built-in model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pymc_betagraph.errors import InputError, check_choice
from pymc_betagraph.files.read import as_graph
from pymc_betagraph.ml import fitting
from pymc_betagraph.models.builder import Builder
from pymc_betagraph.models.spec import component_options
from pymc_betagraph.results.ml import MLResult, announced

PRIORS = ("weak", "hierarchical")
_DEFAULTS: dict[str, Any] = {
    "formula": None,
    "family": "beta",
    "reciprocity": False,
    "prior": None,
    "priors": None,
}


def build_model(data: Any, **options: Any) -> Any:
    """The PyMC model that `fit` would sample, for a prior predictive check or a look at its graph.

    Parameters
    ----------
    data : Graph, or anything that `as_graph` takes
    **options
        Those of `fit` that define the model, such as `formula`, `family` and `priors`, and those
        of `as_graph`.

    Returns
    -------
    pymc.Model
        Its observed variable has one value per edge, in the order of ``graph.to_pandas()``.

    Examples
    --------
    >>> model = bg.build_model(bg.load_example("austria"), formula="log(distance)")
    >>> pm.draw(model["coefficient"], draws=5, random_seed=1).shape
    (5, 2)
    """
    return prepare(data, options)[1].build()


def prepare(data: Any, options: Mapping[str, Any], **of_ml: Any) -> tuple[MLResult, Builder]:
    """Read the data and fit them by ML. `options` define the model and how to read."""
    options = _DEFAULTS | dict(options)
    formula = fitting.checked_formula(data, options["formula"], options, sampled=True)
    _check_prior(options["prior"], formula)
    parts, family = component_options(), options["family"]
    reading = {name: x for name, x in options.items() if name not in (*_DEFAULTS, *parts)}
    graph = as_graph(data, **fitting.reading_options(data, formula, reading, family))
    of_ml |= {name: options[name] for name in parts if parts[name].by_ml and name in options}
    estimate = fitting.estimate(graph, formula=formula, family=family, **of_ml)
    builder = Builder.of(estimate, options, options["priors"])
    return announced(estimate, sampled=True), builder


def _check_prior(prior: Any, formula: str | None) -> None:
    if isinstance(prior, Mapping):
        raise InputError("prior= takes a name. For a dict of distributions, write priors=.")
    if formula is not None and prior is not None:
        raise InputError(
            f"prior={prior!r} (--prior) is for the paper's model, and a formula brings its own "
            "priors. Leave it out, and change those with priors=."
        )
    check_choice("prior", prior or PRIORS[0], PRIORS)
