"""An analyst's whole script for the OECD table, with this package and without."""

import sys


def betagraph(path):
    import pymc_betagraph as bg

    return bg.fit(bg.read_graph(path), random_seed=1, progressbar=False).compare()


def plain(path):
    import arviz as az
    import numpy as np
    import nutpie
    import pandas as pd
    import pymc as pm
    from scipy import stats

    table = pd.read_csv(path).query("origin != destination")
    nodes = pd.Index(sorted({*table["origin"], *table["destination"]}))
    table = table[table["value"] > 0]
    rows, cols = nodes.get_indexer(table["origin"]), nodes.get_indexer(table["destination"])
    weights = (table["value"] / table["value"].sum()).to_numpy()
    centre = np.log(stats.beta.fit(weights, floc=0, fscale=1)[:2])
    with pm.Model(coords={"node": nodes}) as model:
        a = pm.LogNormal("a", centre[0], 5, dims="node")
        b = pm.LogNormal("b", centre[1], 5, dims="node")
        pm.Beta("w", a[rows], b[cols], observed=weights)
        mode = pm.find_MAP(progressbar=False)
    compiled = nutpie.compile_pymc_model(model, initial_points={x: mode[x] for x in "ab"})
    idata = nutpie.sample(compiled, draws=1000, tune=500, chains=4, seed=1, progress_bar=False)
    return az.summary(idata, var_names=["a", "b"])


if __name__ == "__main__":
    print({"betagraph": betagraph, "plain": plain}[sys.argv[1]](sys.argv[2]))
