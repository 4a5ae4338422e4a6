import mpmath as mp
import numpy as np
import pytest
from scipy import special

from pymc_betagraph.graph.statistics import as_edge_set
from pymc_betagraph.numerics.censoring import censored_terms
from pymc_betagraph.numerics.edges import Censored, EdgeSet
from pymc_betagraph.numerics.information import information, multiply
from pymc_betagraph.numerics.partition import log_partition, pair_terms
from pymc_betagraph.numerics.special import inverse_digamma
from tests.helpers import REGIMES, dense_information, parameters, random_mask

SHAPES = np.geomspace(1e-6, 1e10, 17) * 1.37


def exact_terms(a, b, digits=50):
    """ln B, then ψ(a + b) - ψ(a) and the same for b."""
    with mp.workdps(digits):
        a, b = mp.mpf(float(a)), mp.mpf(float(b))
        both = mp.digamma(a + b)
        log_beta = mp.loggamma(a) + mp.loggamma(b) - mp.loggamma(a + b)
        return [float(x) for x in (log_beta, both - mp.digamma(a), both - mp.digamma(b))]


def assert_matches_mpmath(a, b, digits=50):
    n = len(a)
    edges = EdgeSet.complete(n)
    assert edges.pairs.base == 1, "the graph must be large enough to use the linear-time sums"
    known = {(x, y): exact_terms(x, y, digits) for x in set(a) for y in set(b)}
    terms = np.array([[known[x, y] for y in b] for x in a]) * ~np.eye(n, dtype=bool)[..., None]
    value, gradient = log_partition(np.r_[a, b], edges.pairs)
    assert value == pytest.approx(terms[..., 0].sum(), rel=1e-11)
    np.testing.assert_allclose(-gradient, np.r_[terms[..., 1].sum(1), terms[..., 2].sum(0)], 1e-11)


def test_single_pairs_agree_with_mpmath():
    a, b = (x.flatten() for x in np.meshgrid(SHAPES, SHAPES))
    first, second = np.empty((2, 3, len(a)))
    pair_terms(a, b, 1, first)
    pair_terms(a, b, 2, second)
    exact = np.transpose(list(map(exact_terms, a, b)))
    np.testing.assert_allclose(first[0], exact[0], rtol=1e-13, atol=1e-14)  # ln B crosses zero
    np.testing.assert_allclose(first[1:], exact[1:], rtol=1e-13)
    with mp.workdps(50):
        own = {x: mp.psi(1, x) for x in SHAPES}
        joint = [mp.psi(1, mp.mpf(x) + mp.mpf(y)) for x, y in zip(a, b, strict=True)]
        exact = [[j, own[x] - j, own[y] - j] for x, y, j in zip(a, b, joint, strict=True)]
    np.testing.assert_allclose(second.T, np.array(exact, dtype=float), rtol=1e-13)


@pytest.mark.parametrize(
    ("of_a", "of_b"),
    [(SHAPES, SHAPES), (SHAPES[:4], SHAPES[-4:]), (SHAPES[:3], SHAPES[:3]), (SHAPES[-3:],) * 2],
    ids=["all", "far apart", "tiny", "huge"],
)
def test_the_linear_time_sums_agree_with_mpmath(of_a, of_b):
    rng = np.random.default_rng(1)
    assert_matches_mpmath(rng.choice(of_a, 40), rng.choice(of_b, 40))


@pytest.mark.parametrize("extreme", [1e12, 1e-12, 1e150, 1e-150])
def test_one_extreme_node_does_not_cancel(extreme):
    a, b = np.full(40, 2.5), np.full(40, 0.7)
    a[3] = b[3] = extreme
    assert_matches_mpmath(a, b, digits=350)


@pytest.mark.parametrize("bad", [0.0, -1.0, np.nan, np.inf])
def test_impossible_shapes_give_nan(bad):
    value, gradient = log_partition(np.r_[bad, np.ones(79)], EdgeSet.complete(40).pairs)
    assert np.isnan(value)
    assert np.isnan(gradient).all()


@pytest.mark.parametrize("regime", REGIMES)
@pytest.mark.parametrize("density", [0.1, 0.6, 0.95])
def test_holes_and_repeats_agree_with_scipy(regime, density):
    rng = np.random.default_rng(2)
    a, b = parameters(regime, 60)
    counts = random_mask(60, density) * rng.choice([2, 2, 2, 3], (60, 60))
    counts[5] = 0
    pairs, total = as_edge_set(counts, (60, 60)).pairs, special.digamma(a[:, None] + b)
    value, gradient = log_partition(np.r_[a, b], pairs)
    assert value == pytest.approx((counts * special.betaln(a[:, None], b)).sum(), rel=1e-9)
    rows = (counts * (special.digamma(a)[:, None] - total)).sum(1)
    np.testing.assert_allclose(
        gradient, np.r_[rows, (counts * (special.digamma(b) - total)).sum(0)], rtol=1e-8
    )
    v = rng.standard_normal(120) * np.r_[a, b]
    product = multiply(information(np.r_[a, b], pairs, Censored.none()), v)
    np.testing.assert_allclose(product, dense_information(a, b, counts) @ v, rtol=1e-6)


@pytest.mark.parametrize("density", [0.02, 0.98])
def test_storage_follows_the_fewer_of_edges_and_holes(density):
    mask = random_mask(300, density)
    edges = as_edge_set(mask, mask.shape)
    assert len(edges.pairs.rows) == min(mask.sum(), (~mask).sum())
    np.testing.assert_array_equal(edges.toarray(), mask)


def test_inverse_digamma_inverts():
    found = [inverse_digamma(y) for y in special.digamma(SHAPES)]
    np.testing.assert_allclose(found, SHAPES, rtol=1e-12)


@pytest.mark.parametrize(
    ("a", "b", "limit"),
    [
        (2, 3, 0.1),
        (0.3, 1e5, 3e-7),
        (0.05, 0.1, 1e-20),
        (300, 200, 0.5),
        (4, 90, 0.2),
        (3, 0.4, -0.01),
        (2, 1e8, 1e-7),
        (0.01, 3, 0.6),
        (2, 2, -0.8),
    ],
)
def test_censored_terms_and_their_derivatives_agree_with_mpmath(a, b, limit):
    def log_mass(p, q):
        return mp.log(mp.betainc(*((p, q) if limit > 0 else (q, p)), 0, abs(limit), True))

    with mp.workdps(40):
        orders = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]
        exact = np.array([mp.diff(log_mass, (a, b), order) for order in orders], dtype=float)
    found = censored_terms(*(np.array([x], dtype=float) for x in (a, b, limit)))[:, 0]
    np.testing.assert_allclose(found, exact, rtol=1e-8)


@pytest.mark.slow
def test_censored_terms_are_the_same_under_jax():
    from pytensor.link.jax.dispatch import jax_funcify

    import pymc_betagraph.ops.jax_backend  # noqa: F401
    from pymc_betagraph.ops.censored import CensoredMass

    inputs = np.array([[2, 0.3, 4, 3, 2], [3, 1e5, 90, 0.4, 1e4], [0.1, 3e-7, 0.2, -0.01, 0.5]])
    found = jax_funcify(CensoredMass())(*inputs)
    np.testing.assert_allclose(found, censored_terms(*inputs), rtol=1e-8, atol=1e-290)
