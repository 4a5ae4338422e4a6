"""What must hold of every registered term and family. A new one is tested as it is added."""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest

import pymc_betagraph as bg
from pymc_betagraph.models.builder import Builder
from pymc_betagraph.models.component import COMPONENTS
from pymc_betagraph.models.draws import Draws
from pymc_betagraph.models.families.base import FAMILIES
from pymc_betagraph.models.spec import Model, component_options
from pymc_betagraph.sampling.built_in import prepare

pytestmark = pytest.mark.filterwarnings("ignore::pymc_betagraph.BetaGraphWarning")

# An option that is not here is a switch.
VALUES = {"latent": 2}
PAPER = [{}, {"prior": "hierarchical"}]


def counts(periods):
    rng, n = np.random.default_rng(0), 7
    index = pd.MultiIndex.from_product([range(periods), range(n), range(n)])
    table = index.to_frame(index=False, name=["year", "source", "target"]).query("source != target")
    x, effects = rng.standard_normal(len(table)), rng.normal(0, 0.5, n)
    mean = np.exp(4 + 0.5 * x + effects[table["source"]]) * rng.gamma(4, 0.25, len(table))
    table = table.assign(x=x, flow=1 + rng.poisson(mean)).iloc[3:]
    return table if periods > 1 else table.drop(columns="year")


@cache
def builders():
    """For each family, alone and in a panel, a model with every option that the family takes."""
    found = {str(options): prepare(bg.load_example("austria"), options)[1] for options in PAPER}
    for family, periods in product(FAMILIES, (1, 4)):
        options = {"formula": "x", "family": family, "weight": "flow"}
        options |= {"period": "year"} if periods > 1 else {}
        for name in ("", *component_options()):
            wider = options | ({name: VALUES.get(name, True)} if name else {})
            try:
                found[f"{family}, {periods} periods"] = prepare(counts(periods), wider)[1]
                options = wider
            except bg.InputError:
                continue
    return found


def at_a_random_point(builder):
    """The PyTensor predictor and log-likelihood of a model without dependence, and its draw."""
    builder = Builder(replace(builder.model, dependence=()), builder.ml)
    model, built, rng = builder.model, builder.build(), np.random.default_rng(1)
    names = [name for part in model.components for name in part.variables]
    edges = model.edges("A test")
    terms = [term.value(builder.values, edges) for term in model.terms]
    outputs = built.replace_rvs_by_values([*(built[name] for name in names), *terms])
    compiled = built.compile_fn(
        [built.observedlogp, *outputs],
        inputs=built.value_vars,
        mode="FAST_COMPILE",
        on_unused_input="ignore",
    )
    shapes = built.eval_rv_shapes()
    logp, *values = compiled({x.name: rng.normal(0, 0.3, shapes[x.name]) for x in built.value_vars})
    draw = Draws(model, {name: np.asarray(x)[None] for name, x in zip(names, values, strict=False)})
    return logp, values[len(names) :], draw


def test_the_models_below_have_every_component_and_every_family_with_a_posterior():
    models = [builder.model for builder in builders().values()]
    kinds = {part.kind for model in models for part in model.components}
    assert set(COMPONENTS) - kinds == {"own_offset"}
    assert set(FAMILIES) - {model.family.name for model in models} <= {"poisson"}


def test_pytensor_and_the_draws_agree_on_each_term_and_on_the_likelihood():
    for name, builder in builders().items():
        logp, terms, draw = at_a_random_point(builder)
        model, edges = draw.model, draw.model.edges("A test")
        for term, symbolic in zip(model.terms, terms, strict=True):
            from_draws = term.value(draw.values, edges)[0]
            np.testing.assert_allclose(from_draws, symbolic, atol=1e-12, err_msg=term.kind)
        pointwise = draw.marginal(edges).log_likelihood(model.seen("A test"))
        assert pointwise.sum() == pytest.approx(logp, rel=1e-9), name


def test_a_model_is_rebuilt_from_its_record():
    for builder in builders().values():
        model = builder.model
        bare = Model(graph=model.graph, family=model.family, design=model.design)
        again = bare.from_record(model.record())
        assert again.priors == model.priors
        assert [type(x) for x in again.components] == [type(x) for x in model.components]
        assert again.record() == model.record()


def test_a_saved_component_that_is_not_defined_is_named():
    model = builders()["{}"].model
    with pytest.raises(bg.InputError, match="'seasons', which is not defined"):
        model.from_record({"components": [{"kind": "seasons"}], "priors": {}})
