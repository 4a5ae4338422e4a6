"""An analyst's whole script, with this package and without.

    python benchmarks/scripts.py NAME FILE [FILE]

It prints the clock's time as each file's answer is ready. A file lists origin, destination and
value, and for gravity distance and border, unless a pairs.csv beside it has them.
"""

import sys
import time
from functools import partial
from pathlib import Path

FORMULA = "log(distance) + border"


def imports(_):
    import numba  # noqa: F401
    import pandas  # noqa: F401
    import scipy.sparse
    import scipy.special  # noqa: F401


def every_import(_):
    import formulaic  # noqa: F401
    import numba
    import nutpie  # noqa: F401

    import pymc_betagraph as bg

    [getattr(bg, name) for name in bg.__all__]
    numba.njit(lambda: 0)()  # Numba imports most of itself only now.


def read(path, formula):
    import pymc_betagraph as bg

    if formula is None:
        return bg.read_graph(path, weight="value")
    pairs = path.with_name("pairs.csv")
    given = {"pairs": pairs} if pairs.exists() else {"covariates": ["distance", "border"]}
    return bg.read_graph(path, weight="value", **given)


def ml(path, formula=None):
    import pymc_betagraph as bg

    return bg.fit_ml(read(path, formula), formula=formula).summary()


def fit(path, formula=None, prior=None):
    import pymc_betagraph as bg

    graph = read(path, formula)
    return bg.fit(graph, formula=formula, prior=prior, random_seed=1, progressbar=False).compare()


def edges(path):
    import pandas as pd

    table = pd.read_csv(path).query("origin != destination")
    if path.with_name("pairs.csv").exists():
        pairs = pd.read_csv(path.with_name("pairs.csv"))
        table = table.merge(pairs, left_on=["origin", "destination"], right_on=["source", "target"])
    nodes = pd.Index(sorted({*table["origin"], *table["destination"]}))
    table = table[table["value"] > 0]
    rows, cols = nodes.get_indexer(table["origin"]), nodes.get_indexer(table["destination"])
    return table, nodes, rows, cols, (table["value"] / table["value"].sum()).to_numpy()


def sample(model, start, names):
    import arviz as az
    import nutpie

    compiled = nutpie.compile_pymc_model(model, initial_points=start)
    idata = nutpie.sample(compiled, draws=1000, tune=500, chains=4, seed=1, progress_bar=False)
    return az.summary(idata, var_names=names)


def plain(path):
    import numpy as np
    import pymc as pm
    from scipy import stats

    _, nodes, rows, cols, weights = edges(path)
    centre = np.log(stats.beta.fit(weights, floc=0, fscale=1)[:2])
    with pm.Model(coords={"node": nodes}) as model:
        a = pm.LogNormal("a", centre[0], 5, dims="node")
        b = pm.LogNormal("b", centre[1], 5, dims="node")
        pm.Beta("w", a[rows], b[cols], observed=weights)
        mode = pm.find_MAP(progressbar=False)
    return sample(model, {x: mode[x] for x in "ab"}, ["a", "b"])


def plain_gravity(path):
    """The built-in gravity model by hand, started at least squares. It finds no ML and no MAP."""
    import numpy as np
    import pymc as pm
    import pytensor.tensor as pt
    from scipy.special import logit

    table, nodes, rows, cols, weights = edges(path)
    x = np.column_stack([np.log(table["distance"]), table["border"]])
    x, odds = x - x.mean(0), logit(weights)
    start = {"level": odds.mean(), "slopes": np.linalg.lstsq(x, odds)[0]}
    with pm.Model(coords={"node": nodes}) as model:
        level = pm.Normal("level", odds.mean(), 5)
        slopes = pm.Normal("slopes", 0, 2.5 * odds.std() / x.std(0))
        sender, receiver = (
            pm.ZeroSumNormal(name, pm.HalfNormal(f"sigma_{name}", 2), dims="node")
            for name in ("sender", "receiver")
        )
        shapes = []
        for name in "ab":
            mu, sigma = pm.Normal(f"mu_{name}", 1, 2), pm.HalfNormal(f"sigma_{name}", 0.5)
            logs = mu + sigma * pm.Normal(f"z_{name}", dims="node")
            shapes.append(pm.Deterministic(name, pt.exp(logs), dims="node"))
        a, b = shapes
        offset = (level + sender - pt.log(a))[rows] + (receiver + pt.log(b))[cols] + x @ slopes
        t, p, q = odds - offset, a[rows], b[cols]
        logp = (p * t - (p + q) * pt.softplus(t) + pt.gammaln(p + q)).sum()
        for shape, ends in ((a, rows), (b, cols)):
            logp -= (np.bincount(ends, minlength=len(nodes)) * pt.gammaln(shape)).sum()
        pm.Potential("w", logp)
    return sample(model, start, ["level", "slopes", "sender", "receiver", "a", "b"])


SCRIPTS = {
    "imports": imports,
    "every_import": every_import,
    "ml": ml,
    "ml_gravity": partial(ml, formula=FORMULA),
    "weak": fit,
    "hierarchical": partial(fit, prior="hierarchical"),
    "gravity": partial(fit, formula=FORMULA),
    "plain": plain,
    "plain_gravity": plain_gravity,
}

if __name__ == "__main__":
    for file in sys.argv[2:]:
        SCRIPTS[sys.argv[1]](Path(file))
        print(time.time())
