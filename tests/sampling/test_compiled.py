"""The native log-density: it is the PyMC model's, and one serves every table."""

import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from numba.core import event

import pymc_betagraph as bg
from pymc_betagraph.sampling.built_in import prepare
from pymc_betagraph.sampling.compiled import Compiled
from pymc_betagraph.sampling.fit import built_in_target
from pymc_betagraph.sampling.geometry import whitening_at
from pymc_betagraph.sampling.nuts import density_for
from pymc_betagraph.sampling.space import Space
from tests.helpers import random_mask, simulated

pytestmark = pytest.mark.filterwarnings("ignore::pymc_betagraph.BetaGraphWarning")

MODELS = {
    "weak": {},
    "hierarchical": {"prior": "hierarchical"},
    "gravity": {"formula": "log(distance)"},
    "reciprocity": {"formula": "log(distance) + x", "reciprocity": True},
    "censored": {"boundary": "censor", "limit": 0.2},
    "censored gravity": {"formula": "x", "boundary": "censor", "limit": 0.2},
}
QUICK = ["weak", "hierarchical", "gravity"]


def table(n, density, seed):
    w = simulated("paper", n, seed, random_mask(n, density, seed))[2]
    rows, cols = np.nonzero(w)
    distance, x = np.random.default_rng(seed).lognormal(size=(2, len(rows)))
    columns = {"source": rows, "target": cols, "weight": w[rows, cols]}
    return pd.DataFrame(columns | {"distance": distance, "x": x})


def problem(data, **options):
    return built_in_target(*prepare(data, {"weight": "weight", **options}))


@pytest.mark.parametrize(
    "name", [x if x in QUICK else pytest.param(x, marks=pytest.mark.slow) for x in MODELS]
)
def test_the_native_function_is_the_models_on_one_table_after_another(name):
    for n, density in ((8, 1), (35, 0.9)):
        space, _, _, start, _ = problem(table(n, density, n), **MODELS[name])
        native, model = Compiled.by_translating(space), space.model
        x = start + np.random.default_rng(0).normal(0, 0.1, len(start))
        point = {
            model.rvs_to_values[rv].name: x[space.slices[rv]].reshape(shape)
            for rv, shape in space.shapes.items()
        }
        value, gradient = native(x)
        assert value == pytest.approx(model.compile_logp(mode="FAST_COMPILE")(point), rel=1e-9)
        v = 1e-6 * np.random.default_rng(1).standard_normal(len(x))
        assert gradient @ v == pytest.approx((native(x + v)[0] - native(x - v)[0]) / 2, rel=1e-5)

        frame = whitening_at(native, start)
        value, gradient = native(frame.to_x(x - start))
        whitened = native.through(frame)(x - start)
        assert whitened[0] == pytest.approx(value, rel=1e-12)
        np.testing.assert_allclose(whitened[1], frame.stretch(frame.scale * gradient), atol=1e-8)
        assert not np.isfinite(native(np.full(len(x), 800.0))[0])


@pytest.mark.slow
def test_a_model_that_no_tape_expresses_is_compiled_by_pytensor():
    with pm.Model() as model:
        x = pm.Normal("x", shape=3)
        pm.Potential("steps", (x.floor() * x).sum())
    space, at = Space(model), np.array([0.5, -1.5, 2.2])
    density = density_for(space, SimpleNamespace(nuts_sampler="nutpie"))
    value, gradient = density.through(whitening_at(density, at))(np.zeros(3))
    assert value == pytest.approx(7.4 - at @ at / 2 - 1.5 * np.log(2 * np.pi))
    np.testing.assert_allclose(gradient, [0, -2, 2] - at, rtol=1e-6)


def test_a_further_table_compiles_nothing(austria_fit):
    bg.fit(table(40, 1, 0), weight="weight", draws=5, tune=5, progressbar=False)
    with event.install_recorder("numba:compile") as compiled:
        bg.fit(table(47, 0.9, 1), weight="weight", draws=5, tune=5, progressbar=False)
    assert not compiled.buffer


@pytest.mark.slow
def test_a_new_table_in_a_new_process_compiles_nothing(tmp_path):
    options = [MODELS[name] for name in (*QUICK, "reciprocity")]
    for k, (n, density) in enumerate([(30, 1), (37, 0.9)]):
        table(n, density, k).to_csv(tmp_path / "table.csv", index=False)
        code = f"""
import pymc_betagraph as bg
from numba.core import event
file = {str(tmp_path / "table.csv")!r}
graph = bg.read_graph(file, weight="weight", covariates=["distance", "x"])
with event.install_recorder("numba:compile") as compiled:
    for options in {options!r}:
        bg.fit(graph, draws=5, tune=5, target_accept=0.8, progressbar=False, **options)
functions = [e.data["dispatcher"].py_func for _, e in compiled.buffer]
# ArviZ 0 compiles a variance of its own in every process.
print(*(f.__qualname__ for f in functions if not str(f.__module__).startswith("arviz.")))
"""
        done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
    assert done.stdout.split() == []


def test_nutpie_gets_native_code_so_that_its_chains_run_side_by_side(austria_fit):
    space, _, _, start, _ = built_in_target(*prepare(austria_fit.graph, {}))
    density = Compiled.by_translating(space)
    whitened = density.through(whitening_at(density, start))
    assert whitened.for_nutpie().compiled_logp_func.address == whitened.native.address
