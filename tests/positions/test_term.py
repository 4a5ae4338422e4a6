"""The term itself: its prior, its gradient in every kind of model, its start, and bad input."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pymc_betagraph as bg
from pymc_betagraph.models.positions.alignment import aligned, sizes
from pymc_betagraph.models.positions.start import factorise
from pymc_betagraph.models.positions.variables import DimensionScale
from pymc_betagraph.sampling.built_in import prepare
from pymc_betagraph.sampling.compiled import Compiled
from pymc_betagraph.sampling.fit import built_in_target
from tests.latent import flows_with_positions

pytestmark = pytest.mark.filterwarnings("ignore::pymc_betagraph.BetaGraphWarning")


def small(**options):
    table = flows_with_positions(10)[0]
    if options.get("boundary"):
        table["weight"] *= table["weight"] > options["limit"]
    if options.get("bipartite"):
        table = table[table["receiver"] < "n008"]
    return bg.as_graph(table, weight="weight", **options)


MODELS = {
    "square": lambda: (small(), {}),
    "bipartite": lambda: (small(bipartite=True), {}),
    "censored": lambda: (small(boundary="censor", limit=3e-5), {}),
    "reciprocity": lambda: (small(), {"reciprocity": True}),
    "counts": lambda: (bg.load_example("cycling"), {"family": "counts"}),
    "panel": lambda: (bg.load_example("trade"), {"formula": "log(distance) + agreement"}),
    "no pair effects": lambda: (bg.load_example("trade"), {"pair_effects": False}),
    "panel of counts": lambda: (bg.load_example("trade"), {"family": "counts"}),
    "panel with reciprocity": lambda: (bg.load_example("trade"), {"reciprocity": True}),
    "own priors": lambda: (
        small(),
        {"priors": {"latent_scale": pm.Uniform.dist(0, 2), "latent_symmetry": pm.Beta.dist(2, 1)}},
    ),
}
SLOW = "censored", "no pair effects", "panel of counts", "panel with reciprocity"


@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[pytest.mark.slow] * (x in SLOW)) for x in MODELS]
)
def test_the_tape_runs_it_and_its_gradient_matches_differences(name):
    graph, options = MODELS[name]()
    target, rng = (
        built_in_target(*prepare(graph, {"latent": 2, **options})),
        np.random.default_rng(0),
    )
    density = Compiled.by_translating(target.space)
    point = target.start + 0.05 * rng.standard_normal(target.space.size)
    slope = density(point)[1].copy()
    for rv in target.space.rvs:
        step = 1e-5 * rng.standard_normal(len(point)) * target.space.coordinates([rv])
        difference = (density(point + step)[0] - density(point - step)[0]) / 2
        assert slope @ step == pytest.approx(difference, rel=1e-4, abs=1e-8), rv.name


def test_the_prior_is_the_one_that_the_manual_states():
    model = bg.build_model(small(), latent=2)
    names = "latent_scale_free", "latent_symmetry_free", "sender_position", "receiver_position"
    drawn = pm.draw([model[x] for x in names], 400, random_seed=0, mode="FAST_COMPILE")
    scale, unit, u, v = drawn[0][:, None], drawn[1][:, None], *drawn[2:]
    assert stats.kstest(scale.ravel(), stats.halfnorm.cdf).pvalue > 0.01
    assert stats.kstest(unit.ravel(), stats.beta(2, 2).cdf).pvalue > 0.01
    assert_allclose([u.sum(1), v.sum(1)], 0, atol=1e-12)
    # Taking off the mean of 10 nodes leaves nine tenths of the variance.
    symmetry, (u, v) = 2 * unit - 1, (x / np.sqrt(0.9 * scale) for x in (u, v))
    rest = (v - symmetry * u) / np.sqrt(1 - symmetry**2)
    assert_allclose(np.cov(u.ravel(), rest.ravel()), np.eye(2), atol=0.05)


def test_the_scales_coordinate_is_invertible_with_the_right_jacobian():
    coordinate, y = DimensionScale(0.07, 50), np.linspace(-15, 30, 10)

    def at(method, x):
        return method(pt.constant(x)).eval(mode="FAST_COMPILE")

    assert_allclose(at(coordinate.forward, at(coordinate.backward, y)), y, atol=1e-9)
    slope = (at(coordinate.backward, y + 1e-5) - at(coordinate.backward, y - 1e-5)) / 2e-5
    assert_allclose(at(coordinate.log_jac_det, y), np.log(slope), atol=1e-7)


def test_the_start_completes_a_matrix_with_holes():
    rng = np.random.default_rng(0)
    u, v = (x - x.mean(0) for x in (rng.normal(size=(n, 2)) for n in (40, 60)))
    rows, cols = np.nonzero(rng.random((40, 60)) < 0.5)
    noisy = (u @ v.T)[rows, cols] + 0.3 * rng.standard_normal(len(rows))
    rough = factorise(rows, cols, noisy, (40, 60), 4)
    assert np.std(rough.senders @ rough.receivers.T - u @ v.T) < 0.2
    assert rough.information == pytest.approx(len(rows) / np.sqrt(2400) / 0.09, rel=0.2)
    assert rough.scales[1] > 5 * rough.scales[2] > 0


def test_alignment_undoes_any_map_that_keeps_the_products():
    rng = np.random.default_rng(0)
    u, v, maps = rng.normal(size=(8, 3)), rng.normal(size=(11, 3)), rng.normal(size=(20, 3, 3))
    senders, receivers = u @ maps, v @ np.linalg.inv(maps).swapaxes(1, 2)
    left, right = aligned(senders, receivers)
    assert_allclose(np.ptp(np.hstack([left, right]), axis=0), 0, atol=1e-8)
    assert_allclose(left[0] @ right[0].T, u @ v.T, atol=1e-8)
    expected = np.linalg.svd(u @ v.T, compute_uv=False)[:3] / np.sqrt(88)
    assert_allclose(sizes(senders, receivers), np.tile(expected, (20, 1)))
    assert_allclose([np.mean(x[0] ** 2, axis=0) for x in (left, right)], [expected] * 2)


@pytest.mark.parametrize("k", [0, -1, 2.5, "3", True, False, np.nan, np.inf, [2], 5, 10**400])
def test_a_bad_number_of_dimensions_is_refused_with_the_largest_that_fits(k):
    with pytest.raises(bg.InputError, match=r"latent=.*The largest that fits this table is 4\."):
        bg.fit(bg.load_example("austria"), latent=k, progressbar=False)


@pytest.mark.parametrize("k", [4, 4.0, np.int64(4)])
def test_the_largest_that_fits_is_taken(k):
    assert len(bg.build_model(bg.load_example("austria"), latent=k).coords["dimension"]) == 4


def test_a_table_too_small_for_one_dimension_says_so():
    with pytest.raises(bg.InputError, match="needs more edges"):
        bg.build_model(flows_with_positions(4)[0], weight="weight", latent=1)


def test_ml_says_that_positions_need_fit():
    with pytest.raises(bg.InputError, match=r"latent= needs a posterior.*Use `fit`"):
        bg.fit_ml(bg.load_example("austria"), latent=2)
