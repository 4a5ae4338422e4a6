"""A tape gives the value that PyTensor's Python mode does, and that value's derivative."""

import mpmath
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.compile.mode import Mode

from pymc_betagraph.sampling.compiled import Compiled
from pymc_betagraph.sampling.space import Space
from pymc_betagraph.tape.arrays import Array
from pymc_betagraph.tape.gradient import gradient
from pymc_betagraph.tape.program import Program
from pymc_betagraph.tape.translate import Translator
from pymc_betagraph.tape.vectors import Pool, Unsupported

AS_WRITTEN = Mode("py", None)
SIZE = 60
RNG = np.random.default_rng(0)
INDEX, TALL = RNG.integers(SIZE, size=90), RNG.normal(size=(200, SIZE))


@pytest.fixture(autouse=True)
def inner_graphs_in_python():
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


def translated(function, size):
    x, point = pt.tensor(dtype="float64", shape=(size,)), Pool().make("point", size)
    translator = Translator(point.pool, {x: Array(point, (size,))})
    return point, translator.array(translator([function(x)])[0])


def values(function, at):
    point, found = translated(function, len(at))
    return Program(point, point.pool.constant(0), found.vector)(at)[1].reshape(found.shape)


def assert_is_the_gradient(slope, value, at):
    for step in 1e-6 * np.random.default_rng(1).normal(size=(3, len(at))):
        change = (value(at + step) - value(at - step)) / 2
        assert slope @ step == pytest.approx(change, rel=1e-6, abs=1e-12)


def grid(x):
    return x.reshape((3, 20))


def positive(x):
    return x**2 + 0.1


UNARY = "exp expm1 sigmoid softplus abs sign neg reciprocal erf erfc erfcx gammaln"
UNARY += " tanh sinh cosh sin cos tan arctan arcsinh"
GRAPHS = {
    **{name: getattr(pt, name) for name in UNARY.split()},
    "logs": lambda x: sum(f(positive(x)) for f in (pt.log, pt.log1p, pt.log2, pt.log10, pt.sqrt)),
    "log1mexp": lambda x: pt.log1mexp(-positive(x)),
    "far erfcx": lambda x: pt.erfcx(13 + x),
    "undone": lambda x: pt.log(3 * pt.exp(x)) + pt.log1p(pt.exp(x)) * pt.log(1 - pt.sigmoid(x)),
    "powers": lambda x: x**3 + positive(x) ** -1.5 + positive(x) ** x + x**0,
    "negative base": lambda x: (-pt.sigmoid(x[0])) ** np.arange(7.0),
    "numbers": lambda x: (x[0] * x + x[1]) / x[2] - x[3] / positive(x) + (x[4] - x[5]) * x[6],
    "cancelling": lambda x: (x / 3 + 1) - (2 * x - x[0]) + x * x / x,
    "extremes": lambda x: pt.maximum(x, 0.2) * pt.minimum(x, x[::-1] + 1) + pt.clip(x, -0.5, 1),
    "logic": lambda x: x * (((x > 0) & ~(x >= 1)) | ((x <= -1) ^ pt.neq(x, 3)) | pt.isnan(x)),
    "unchosen branch": lambda x: pt.switch(x > 0, pt.sqrt(x) * pt.gammaln(pt.sqrt(x)), x),
    "all and any": lambda x: x[:3] * (grid(x) > -2).all(1) + x[3] * (x > 1).any(),
    "slices": lambda x: x[5:25] * x[::3] + x[:-21:-1],
    "index": lambda x: x[INDEX] * x[np.sort(INDEX)],
    "runs": lambda x: x[np.repeat([4, 2, 9], 30)] * x[np.tile(np.arange(5, 35), 3)],
    "mask": lambda x: grid(x)[:, np.arange(20) % 3 == 0][[2, 0]],
    "integers": lambda x: x * pt.reciprocal(2) + pt.reciprocal(4),
    "nothing": lambda x: pt.concatenate([pt.exp(x[:0]) * x[1], x[:2]]) + x[:0].sum(),
    "outer": lambda x: x[:4, None] * x[None, 4:30] + grid(x).T[0, 1],
    "stacks": lambda x: pt.concatenate([pt.stack([x[:20], x[20:40] ** 2], 1), grid(x).T], 1),
    "scalars": lambda x: pt.stack([x[1], 2.0, pt.exp(x[0])]),
    "repeat": lambda x: pt.repeat(x[:5], 3) * pt.tile(x[5:8], 5) + pt.zeros_like(x[:15]),
    "diagonal": lambda x: pt.diag(x[:4]) + pt.diagonal(x[:16].reshape((4, 4))),
    "split": lambda x: pt.mul(*pt.split(x, [30, 30], n_splits=2)),
    "add at": lambda x: pt.zeros(SIZE)[INDEX].inc(x[INDEX] ** 2)[3:9].inc(x[0]),
    "set at": lambda x: grid(x)[1].set(pt.exp(x[:20]))[[0, 2], [5, 7]].set(x[-1]),
    "sums": lambda x: grid(x).sum(0) * grid(x**2).sum(1)[1] + (3 * x + x * x - 1).mean(),
    "middle sum": lambda x: x.reshape((3, 4, 5)).sum(1) + x.reshape((3, 4, 5)).sum((0, 1)),
    "max and prod": lambda x: grid(x).max(1) * grid(x).prod(0)[:3] + x.min(),
    "logsumexp": lambda x: pt.logsumexp(grid(x), axis=0) + pt.logaddexp(x[:20], 1),
    "cumsum": lambda x: pt.cumsum(grid(x), 0) * pt.cumsum(grid(x), -1) + grid(pt.cumsum(x)),
    "tall": lambda x: pt.dot(TALL, x) + (TALL[:, :3] @ x[:3]) + pt.dot(x, x),
    "products": lambda x: grid(x) @ grid(x).T + (grid(x).T @ grid(x**2))[:3, 4:7],
    "long product": lambda x: grid(x).T @ x[:6].reshape((3, 2)) + pt.outer(x[:20], x[:2]),
}


@pytest.mark.parametrize("name", GRAPHS)
def test_an_op_has_pytensors_value_and_its_gradient(name):
    at, x = np.random.default_rng(2).normal(size=SIZE), pt.tensor(dtype="float64", shape=(SIZE,))
    with np.errstate(all="ignore"):
        expected = pytensor.function([x], GRAPHS[name](x), mode=AS_WRITTEN)(at)
    np.testing.assert_allclose(values(GRAPHS[name], at), expected, rtol=1e-12, atol=1e-13)

    weights = np.random.default_rng(3).normal(size=expected.shape)
    point, value = translated(lambda x: (GRAPHS[name](x) * weights).sum(), SIZE)
    program = Program(point, value.vector, gradient(value.vector, point))
    assert_is_the_gradient(program(at)[1], lambda x: program(x)[0], at)


@pytest.mark.parametrize(
    ("function", "exact", "at"),
    [
        (pt.exp, mpmath.exp, np.linspace(-707, 707, 301)),
        (pt.log, mpmath.log, [*np.logspace(-320, 308, 301), 1 - 1e-15, 1 + 1e-9]),
        (pt.log1p, mpmath.log1p, [*np.logspace(-300, 300, 101), *-np.logspace(-300, -1e-9, 99)]),
        (pt.softplus, lambda x: mpmath.log1p(mpmath.exp(x)), np.linspace(-700, 2000, 301)),
        (pt.sigmoid, lambda x: 1 / (1 + mpmath.exp(-x)), np.linspace(-700, 2000, 301)),
    ],
)
def test_the_elementary_functions_keep_their_digits(function, exact, at):
    with mpmath.workdps(40):
        expected = [float(exact(mpmath.mpf(float(x)))) for x in at]
    np.testing.assert_allclose(values(function, np.array(at)), expected, rtol=1e-15)


@pytest.mark.parametrize("name", ["exp", "log", "log1p", "sqrt"])
def test_the_elementary_functions_end_as_numpys_do(name):
    at = np.array([np.nan, np.inf, -np.inf, 0.0, -1.0, -2.0, 800.0, -800.0] * 5)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(values(getattr(pt, name), at), getattr(np, name)(at), rtol=1e-15)


@pytest.mark.parametrize(
    "function",
    [
        pt.sort,
        pt.floor,
        lambda x: x[pt.argmax(x)],
        lambda x: x[(x[0] > 0) * 1],
        lambda x: x.astype("int64"),
        lambda x: pt.linalg.cholesky(x.reshape((2, 2))),
        pytensor.gradient.zero_grad,
        pytensor.gradient.disconnected_grad,
    ],
)
def test_what_a_tape_cannot_express_is_refused(function):
    with pytest.raises(Unsupported):
        translated(function, 4)


def truncated(name, family, lower, upper, **parameters):
    return pm.Truncated(name, family.dist(**parameters), lower, upper, shape=3)


PRIORS = {
    "real": lambda s: [
        pm.Normal("normal", 1, s, shape=3),
        pm.StudentT("t", nu=1 + s, mu=1, sigma=s, shape=3),
        pm.Cauchy("cauchy", 1, s),
        pm.Laplace("laplace", 1, s),
        pm.Logistic("logistic", 1, s),
        pm.Gumbel("gumbel", 1, s),
        pm.SkewNormal("skew", mu=1, sigma=s, alpha=2),
        pm.Flat("flat"),
    ],
    "positive": lambda s: [
        pm.HalfCauchy("cauchy", s, shape=2),
        pm.HalfStudentT("t", nu=3, sigma=s),
        pm.Exponential("exponential", s),
        pm.Gamma("gamma", s, 2, shape=2),
        pm.InverseGamma("inverse", 3, s),
        pm.LogNormal("log", 1, s),
        pm.Weibull("weibull", 1 + s, 2),
        pm.Wald("wald", 1, s),
        pm.Pareto("pareto", 3, s),
        pm.HalfFlat("flat"),
    ],
    "bounded": lambda s: [
        pm.Uniform("uniform", -1, s, shape=2),
        pm.Beta("beta", 2, s),
        pm.Kumaraswamy("kumaraswamy", 2, 1 + s),
        pm.Triangular("triangular", -1, 3, 0.5),
        pm.LogitNormal("logit", mu=0, sigma=s),
        pm.TruncatedNormal("normal", mu=1, sigma=s, lower=0, upper=4),
        pm.TruncatedNormal("half", mu=-1, sigma=s, lower=0),
    ],
    "truncated": lambda s: [
        truncated("t", pm.StudentT, 0, None, nu=4, mu=1, sigma=1),
        truncated("gamma", pm.Gamma, 0.1, 5, alpha=2, beta=1),
        truncated("cauchy", pm.Cauchy, None, 2, alpha=0, beta=s),
    ],
    "vectors": lambda s: [
        pm.ZeroSumNormal("zero_sum", s, shape=(2, 4)),
        pm.GaussianRandomWalk("walk", 0, s, init_dist=pm.Normal.dist(), shape=(2, 5)),
        pm.Normal("ordered", [0, 1, 2], s, transform=pm.distributions.transforms.ordered),
    ],
}


@pytest.mark.parametrize("name", PRIORS)
def test_pymcs_priors_translate_with_their_transforms(name):
    with pm.Model() as model:
        PRIORS[name](pm.HalfNormal("s", 2))
    space = Space(model)
    density = Compiled.by_translating(space)
    at = space.default + np.random.default_rng(4).normal(0, 0.5, space.size)
    point = [at[space.slices[rv]].reshape(shape) for rv, shape in space.shapes.items()]
    logp = pytensor.function(
        model.value_vars, model.logp(), mode=AS_WRITTEN, on_unused_input="ignore"
    )
    with np.errstate(all="ignore"):
        assert density(at)[0] == pytest.approx(logp(*point), rel=1e-12)
    assert_is_the_gradient(density(at)[1], lambda x: density(x)[0], at)


def test_a_parameter_out_of_range_gives_minus_infinity():
    with pm.Model() as model:
        pm.Normal("x", 0, pm.Normal("s", 1))
    density = Compiled.by_translating(Space(model))
    assert density(np.array([-1.0, 0.0]))[0] == -np.inf
    assert density(np.array([1.0, 0.0]))[0] == pytest.approx(-np.log(2 * np.pi))
