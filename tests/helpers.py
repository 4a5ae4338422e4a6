"""Data that many tests share."""

import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import polygamma
from scipy.stats import beta

import pymc_betagraph as bg

DATA = Path(__file__).parents[2] / "shared" / "data"
TABLES = {
    "oecd": "oecd_migration_2011/oecd_migration_2011.csv",
    "states": "us_state_migration/us_state_migration_2019.csv",
    "flights": "us_flights/flights-airport.csv",
    "uk": "uk_input_output/uk_io_2019_A.csv",
    "bart": "bart_ridership/bart_2017-05_weekday.csv",
}
REGIMES = ["paper", "migration", "concentrated", "small"]
BACKENDS = ["CVM", "NUMBA", "JAX"]
RANGES = {"paper": (1, 5), "concentrated": (100, 500), "small": (0.05, 0.5)}


def real_file(relative):
    """The path of a public table, which is kept outside the repository."""
    if not (DATA / relative).exists():
        pytest.skip(f"the public table {relative} is not in ../shared/data")
    return DATA / relative


def real_graph(name):
    return bg.read_graph(real_file(TABLES[name]), transpose=name == "bart")


def expected_ml(name):
    path = real_file(TABLES[name]).with_name("expected_ml.csv")
    table = pd.read_csv(path, dtype={"node": str}, keep_default_na=False, na_values=[""])
    return table.set_index(["parameter", "node"])


def parameters(regime, n, seed=0):
    """True a and b. The migration regime repeats the paper's table as often as needed."""
    if regime == "migration":
        from pymc_betagraph.files.examples import published_estimates

        table = published_estimates()
        return np.resize(table["a"].to_numpy(), n), np.resize(table["b"].to_numpy(), n)
    return np.random.default_rng(seed).uniform(*RANGES[regime], size=(2, n))


def simulated(regime="paper", n=12, seed=0, edges=None):
    """True a and b, and a matrix of weights drawn from them."""
    a, b = parameters(regime, n, seed)
    return a, b, bg.simulate(a, b, edges=edges, random_seed=seed + 1000)


def random_mask(n, density, seed=0):
    return (np.random.default_rng(seed).random((n, n)) < density) & ~np.eye(n, dtype=bool)


def dense_information(a, b, counts=None):
    """The Fisher information as a matrix, from SciPy."""
    counts = 1 - np.eye(len(a)) if counts is None else counts
    cross = counts * polygamma(1, a[:, None] + b)
    own = np.r_[counts.sum(1) * polygamma(1, a), counts.sum(0) * polygamma(1, b)]
    diagonal = own - np.r_[cross.sum(1), cross.sum(0)]
    upper = np.block([[np.zeros((len(a), len(a))), cross], [np.zeros((len(b), len(diagonal)))]])
    return np.diag(diagonal) - upper - upper.T


def scipy_logp(w, a, b):
    """The log-density of the nonzero entries of a matrix, from SciPy."""
    rows, cols = np.nonzero(w)
    return beta.logpdf(w[rows, cols], np.asarray(a)[rows], np.asarray(b)[cols]).sum()


def forward_mode(output, variable, tangent):
    """A Jacobian-vector product by the Ops' own forward rules, on either PyTensor."""
    from pytensor import gradient

    if hasattr(gradient, "pushforward"):
        return gradient.pushforward(output, variable, tangent, use_op_pushforward=True)
    return gradient.Rop(output, variable, tangent, use_op_rop_implementation=True)


def assert_clean(result):
    """No divergence, and R-hat and ESS in order for every a and b."""
    table = result.compare()
    assert not result.idata["sample_stats"]["diverging"].any()
    assert (table["r_hat"] <= 1.01).all()
    assert (table["ess_bulk"] >= 400).all()


def peak_memory(function, *arguments, **options):
    """The most bytes that a call holds at once."""
    tracemalloc.start()
    try:
        function(*arguments, **options)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
