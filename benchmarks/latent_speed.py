"""Latent positions on 52 nodes, against the same model by hand in PyMC."""

import time
import warnings

import numpy as np
import xarray as xr
from scipy import special

import pymc_betagraph as bg
from benchmarks.measure import duration, isolated
from pymc_betagraph.graph.graph import edge_list
from pymc_betagraph.results.summaries import diagnostics
from tests.gravity import public_table
from tests.helpers import DATA, TABLES
from tests.latent import flows_with_positions

FORMULA, LATENT, PRODUCTS = "log(distance)", 6, 100
CHAINS = {"chains": 2, "tune": 500, "draws": 1000}


def table():
    """Migration between the US states, or else a simulated table of that size."""
    warnings.simplefilter("ignore", bg.BetaGraphWarning)
    if (DATA / TABLES["states"]).exists():
        return "US states", public_table("states")[0]
    flows = flows_with_positions(52, sizes=(0.3, 0.2, 0.1))[0]
    return "simulated", bg.as_graph(flows, weight="weight", covariates="distance")


def by_hand(graph):
    """The model of `fit` with its default priors."""
    import pymc as pm
    import pytensor.tensor as pt

    rows, cols, weights = edge_list(graph, "The baseline")
    y, x, n = special.logit(weights), np.log(graph.covariates["distance"]), len(graph.senders)
    with pm.Model() as model:
        level = pm.Normal("level", y.mean(), 5)
        slope = pm.Normal("slope", 0, 2.5 * y.std() / x.std())
        pm.Deterministic("coefficient", pt.stack([level - slope * x.mean(), slope]))
        eta = level + slope * (x - x.mean())
        shapes = []
        for name, shape, ends in (("sender", "a", rows), ("receiver", "b", cols)):
            eta += pm.ZeroSumNormal(name, pm.HalfNormal(f"sigma_{name}", 2), shape=n)[ends]
            spread = pm.HalfNormal(f"sigma_{shape}", 0.5) * pm.Normal(f"z_{shape}", shape=n)
            shapes.append(pt.exp(pm.Normal(f"mu_{shape}", 1, 2) + spread)[ends])
        root = pt.sqrt(pm.HalfNormal("scale", 1, shape=LATENT))
        symmetry = 2 * pm.Beta("symmetry", 2, 2, shape=LATENT) - 1
        z, own = (pm.Normal(name, shape=(n, LATENT)) for name in ("z", "own"))
        sides = {"sender": z, "receiver": symmetry * z + pt.sqrt(1 - symmetry**2) * own}
        u, v = (pm.Deterministic(f"{k}_position", root * (x - x.mean(0))) for k, x in sides.items())
        a, b = shapes
        t = y - eta - (u @ v.T)[rows, cols] + pt.log(a / b)
        logp = a * pt.softplus(-t) + b * pt.softplus(t) + pt.special.betaln(a, b)
        pm.Potential("w", -logp.sum())
    return model


def effective_draws(posterior, graph):
    rows, cols, _ = edge_list(graph, "The products")
    at = np.random.default_rng(0).choice(len(rows), PRODUCTS, replace=False)
    u, v = (posterior[f"{side}_position"].to_numpy() for side in ("sender", "receiver"))
    products = (u[:, :, rows[at]] * v[:, :, cols[at]]).sum(-1)
    judged = np.concatenate([posterior["coefficient"].to_numpy(), products], axis=-1)
    return diagnostics(xr.DataArray(judged))["ess_bulk"].min()


def _fit(graph, **options):
    return bg.fit(
        graph, formula=FORMULA, latent=LATENT, random_seed=1, progressbar=False, **options
    )


def _install():
    """Compile the kernels, which happens once per installation."""
    _fit(
        bg.as_graph(flows_with_positions(16)[0], weight="weight", covariates="distance"),
        draws=5,
        tune=5,
        target_accept=0.8,
    )


def _ours(chains):
    """Seconds per effective draw, of the whole fit."""
    graph = table()[1]
    _install()
    start = time.perf_counter()
    result = _fit(graph, **chains)
    return (time.perf_counter() - start) / effective_draws(result.idata["posterior"], graph)


def _theirs(chains):
    """Seconds per effective draw, with compiling and without."""
    import nutpie

    graph, start = table()[1], time.perf_counter()
    compiled = nutpie.compile_pymc_model(by_hand(graph))
    ready = time.perf_counter()
    trace = nutpie.sample(compiled, seed=1, progress_bar=False, save_warmup=False, **chains)
    seconds = time.perf_counter() - np.array([start, ready])
    return seconds / effective_draws(trace["posterior"], graph)


def against_pymc(chains=CHAINS):
    ours, theirs = np.array([isolated(_ours, chains)]), isolated(_theirs, chains)
    name = f"one effective draw, {table()[0]}"
    yield name, 4, ours, theirs[:1]
    yield f"{name}, leaving out the baseline's compiling", 4, ours, theirs[1:]


def _default_fit(options):
    name, graph = table()
    _install()
    start = time.perf_counter()
    result = _fit(graph, **options)
    return (
        f"A default fit of that table ({name}) takes {duration(time.perf_counter() - start)}, "
        "against a target of a minute, with "
        f"{int(result.idata['sample_stats']['diverging'].sum())} divergences and "
        f"{effective_draws(result.idata['posterior'], graph):,.0f} effective draws.\n"
    )


def default_fit(**options):
    return isolated(_default_fit, options)
