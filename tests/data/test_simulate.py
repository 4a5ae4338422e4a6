"""Drawing graphs from the model."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import special, stats

import pymc_betagraph as bg
from pymc_betagraph.graph.simulate import log_weights
from tests.helpers import random_mask


def test_rows_follow_a_and_columns_follow_b():
    a, b = np.linspace(0.3, 5, 60), np.linspace(40, 1, 50)
    uniform = stats.beta.cdf(bg.simulate(a, b, random_seed=0), a[:, None], b)
    assert stats.kstest(uniform.ravel(), "uniform").pvalue > 0.01


def test_one_seed_gives_one_graph():
    first, again, other = (bg.simulate([1, 2], [3, 4], random_seed=seed) for seed in (1, 1, 2))
    assert_array_equal(first, again)
    assert (first != other).any()


@pytest.mark.parametrize("shape", [1e-3, 0.05, 1e8])
@pytest.mark.parametrize("mask", [None, random_mask(30, 0.3)])
def test_every_edge_lies_inside_and_all_else_is_zero(shape, mask):
    weights = bg.simulate([shape] * 30, [shape] * 30, edges=mask, random_seed=0)
    assert_array_equal(weights > 0, ~np.eye(30, dtype=bool) if mask is None else mask)
    assert weights.max() < 1


def test_logs_stay_right_where_weights_round_to_one():
    a, b, size = 2.0, 0.01, 100_000
    _, logs = log_weights(np.full(size, a), b, np.random.default_rng(0))
    expected = special.digamma(b) - special.digamma(a + b)
    assert abs(logs.mean() - expected) < 4 * logs.std() / np.sqrt(size)


def test_a_node_without_edges_needs_no_parameter():
    weights = bg.simulate([1, np.nan], [np.nan, 1], edges=[[0, 1], [0, 0]], random_seed=0)
    assert_array_equal(weights > 0, [[0, 1], [0, 0]])


@pytest.mark.parametrize(
    ("a", "edges", "message"),
    [
        ([1, 0], None, r"a\[1\] is 0"),
        ([np.nan, 1], None, r"a\[0\] is nan"),
        (2, None, "one value per node"),
        ([1, 1], np.ones((3, 3)), r"shape \(3, 3\)"),
        ([1, 1], [[0, 2], [1, 0]], "once per repeat"),
        (np.ones(40_000), None, "cells.*edge list"),
    ],
)
def test_bad_arguments(a, edges, message):
    with pytest.raises(bg.InputError, match=message):
        bg.simulate(a, np.ones(np.size(a)), edges=edges)


@pytest.mark.parametrize(
    ("name", "size", "total"), [("cycling", 1560, 3005), ("trade", 1056, 2_650_141)]
)
def test_the_simulated_examples_say_so_and_never_change(name, size, total):
    graph = bg.as_graph(bg.load_example(name), boundary="keep")
    assert graph.notes[0].startswith("Simulated")
    assert (graph.n_edges, graph.to_pandas()["weight"].sum()) == (size, total)
    assert np.isfinite(np.log(graph.covariates["distance"])).all()
