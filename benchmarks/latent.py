"""What do latent positions gain, do their chains mix, and do they invent structure?

    python -m benchmarks.latent [held_out] [chains] [simulated] [alarms]

It writes those parts of the manual's calibration page.
"""

from itertools import product

import numpy as np
import pandas as pd
from scipy import stats

import pymc_betagraph as bg
from benchmarks.calibration import BRIEF, QUIET, run_parts
from benchmarks.evidence import FOLDS, PAIR, TITLES, LeastSquares, flows, graph_of
from benchmarks.measure import markdown
from benchmarks.page import publish
from tests.gravity import FORMULA, SLOPES, public_table
from tests.latent import flows_with_positions

LATENT, NODES, SIZES = 6, 34, (0.3, 0.2)
ALONE = ("oecd", "bart")
# A short run is not repeated if it diverges.
ONCE = BRIEF | QUIET | {"target_accept": 0.9}
GRAPHS = {(): 12, SIZES: 8}
CHECKED = {("ML", ()): 200, ("posterior", ()): 40, ("ML", SIZES): 20, ("posterior", SIZES): 10}


def with_error(values, form="+.3f"):
    return f"{np.mean(values):{form}} ± {stats.sem(values):{form.lstrip('+')}}"


def scored(result, test):
    """The mean log score of some flows, and the share that the 95% intervals cover."""
    found = bg.predict(result, pairs=test, random_seed=0, progressbar=False)
    weights = test["weight"].to_numpy()
    covered = (found["lower"] < weights) & (weights < found["upper"])
    return found["log_density"].mean(), covered.mean()


def held_out_fold(task):
    name, fold = task
    table, formula = flows(name)
    used = np.random.default_rng(0).permutation(len(table)) % FOLDS != fold
    tested = ~used & np.all([table[end].isin(table[end][used]) for end in PAIR], axis=0)
    baseline = LeastSquares(table, formula, used).predict(tested)[0].mean()
    models = {"without": {"formula": formula}, "with": {"formula": formula, "latent": LATENT}}
    models |= {"alone": {"latent": LATENT}} if name in ALONE else {}
    row = {"table": name, "edges": int(tested.sum())}
    for model, options in models.items():
        result = bg.fit(graph_of(table, used), random_seed=fold, **options, **ONCE)
        score, row[f"covered {model}"] = scored(result, table[tested])
        row[model] = score - baseline
    print(row, flush=True)
    return row


def held_out(pool):
    found = pd.DataFrame(pool.map(held_out_fold, product(TITLES, range(FOLDS))))
    rows = []
    for name, folds in found.groupby("table", sort=False):
        gains = [with_error(folds[x]) for x in ("without", "with")]
        gains.append(with_error(folds["alone"]) if name in ALONE else "")
        rows.append([TITLES[name], *gains, f"{100 * folds['covered with'].mean():.1f}"])
    header = ["table", "covariates", "covariates and positions", "positions alone", "% covered"]
    median = found.groupby("table")["with"].mean().median()
    pooled = np.average(found["covered with"], weights=found["edges"])
    summary = (
        f"With covariates and positions the median lead is {median:.3f}, and the 95% intervals "
        f"cover {100 * pooled:.1f}% of all held-out flows.\n"
    )
    publish("calibration.md", "latent_held_out", f"{markdown(header, rows)}\n{summary}")


def chains_of(name):
    graph, formula = public_table(name)
    result = bg.fit(graph, formula=formula, latent=LATENT, random_seed=0, **QUIET)
    judged, statistics = result._diagnostics, result.idata["sample_stats"]
    groups = judged["coefficient"], judged["latent_product"], pd.concat(judged.values())
    row = [
        TITLES[name],
        *(f"{x['r_hat'].max():.3f}" for x in groups),
        f"{groups[-1]['ess_bulk'].min():,.0f}",
        int(statistics["diverging"].sum()),
        statistics.attrs["target_accept"],
        result.positions().attrs["dimensions_used"],
    ]
    print(*row, flush=True)
    return row


def chains(pool):
    header = ["table", "R-hat, coefficients", "products", "all", "least ESS", "divergences"]
    header += ["`target_accept`", "dimensions used"]
    publish("calibration.md", "latent_chains", markdown(header, list(pool.map(chains_of, TITLES))))


def simulated_graph(task):
    """The gain, whether the number of dimensions is right, and the share of products covered."""
    sizes, seed = task
    table = flows_with_positions(NODES, seed, sizes=sizes)[0]
    truth, table = table["product"], table.drop(columns=["eta", "product"])
    used = np.random.default_rng(seed).permutation(len(table)) % FOLDS != 0
    plain, latent = (
        bg.fit(graph_of(table, used), formula=FORMULA, latent=k, random_seed=seed, **ONCE)
        for k in (None, LATENT)
    )
    u, v = (latent.idata["posterior"][f"{end}_position"].to_numpy() for end in PAIR)
    products = (u @ v.swapaxes(-1, -2))[..., ~np.eye(NODES, dtype=bool)]
    slopes = latent.compare().loc["coefficient"].loc[list(SLOPES)]
    return (
        scored(latent, table[~used])[0] - scored(plain, table[~used])[0],
        latent.positions().attrs["dimensions_used"] == len(sizes),
        truth.between(*np.quantile(products, [0.025, 0.975], axis=(0, 1))).mean(),
        pd.Series(SLOPES).between(slopes["lower"], slopes["upper"]).sum(),
    )


def simulated(pool):
    rows = []
    for sizes, count in GRAPHS.items():
        tasks = [(sizes, seed) for seed in range(count)]
        gain, right, covered, slopes = np.transpose(list(pool.map(simulated_graph, tasks)))
        products = with_error(100 * covered, ".1f") if sizes else ""
        counts = f"{right.sum():.0f} of {count}", f"{slopes.sum():.0f} of {len(SLOPES) * count}"
        rows.append([len(sizes), with_error(gain), *counts, products])
    header = ["true dimensions", "gain", "number found", "slopes covered", "% of products covered"]
    print(markdown(header, rows))


def is_alarmed(task):
    """Whether the statistic alone is outside its interval, and whether the advice follows it."""
    method, sizes, seed = task
    table = flows_with_positions(NODES, seed, sizes=sizes)[0]
    options = {"weight": "weight", "formula": FORMULA}
    if method == "ML":
        result = bg.fit_ml(table, **options)
    else:
        result = bg.fit(table, random_seed=seed, **options, **ONCE | {"chains": 1})
    checks = bg.check_fit(result, draws=40, random_seed=seed)
    advised = any("latent=" in sentence for sentence in checks.attrs["advice"])
    return checks.loc["low_rank", "p_value"] <= 0.05, advised


def alarms(pool):
    rows = []
    for (method, sizes), count in CHECKED.items():
        found = pool.map(is_alarmed, [(method, sizes, seed) for seed in range(count)], chunksize=10)
        shares = np.mean(list(found), axis=0)
        rows.append([method, len(sizes), count, *(f"{100 * x:.1f}" for x in shares)])
    header = ["fit", "true dimensions", "graphs", "% with `low_rank` outside", "% advised"]
    print(markdown(header, rows))


if __name__ == "__main__":
    run_parts(held_out, chains, simulated, alarms)
