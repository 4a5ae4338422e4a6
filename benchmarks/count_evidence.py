"""How well does the family of counts predict the public tables, zeros included?

    python -m benchmarks.count_evidence

It writes those parts of the manual's calibration page.
"""

import numpy as np
import pandas as pd
from scipy import optimize, sparse, stats

import pymc_betagraph as bg
from benchmarks.calibration import QUIET
from benchmarks.evidence import PAIR, TITLES, graph_of
from pymc_betagraph.design.formula import Formula
from tests.gravity import public_table

TABLES = TITLES | {"flights": "US flights"}
FOLDS = 5
# Without this weak prior, the rival would give a node with only zeros no chance of a flow.
RIDGE_SD = 5.0


def counts(name):
    """Every pair's count, rounded, with its covariates, and the formula."""
    options = {"absent": "zero"} if name == "flights" else {}
    graph, formula = public_table(name, boundary="keep", **options)
    table = graph.to_pandas()[[*PAIR, "weight", *Formula(formula).names]]
    return table.assign(weight=table["weight"].round()), formula


def negative_binomial(table, formula, used):
    """Each pair's fitted distribution in a GLM with the same terms and node effects."""
    parsed, y = Formula(formula), table["weight"].to_numpy()[used]
    terms = parsed.evaluate({x: table[x].to_numpy() for x in parsed.names}, len(table))[1]
    dummies = pd.get_dummies(table[PAIR], dtype=float, sparse=True).sparse.to_coo()
    whole = sparse.hstack([np.ones((len(table), 1)), terms.T, dummies], format="csr")
    x, ridge = whole[used], np.r_[np.zeros(1 + len(terms)), np.ones(dummies.shape[1])] / RIDGE_SD**2
    estimate, size = np.r_[np.log(y.mean()), np.zeros(len(ridge) - 1)], 1.0
    for _ in range(200):
        mean = np.exp(x @ estimate)
        share = size / (size + mean)
        weights = (y + size) * share * (1 - share)
        information = (x.T @ x.multiply(weights[:, None])).toarray() + np.diag(ridge)
        step = np.linalg.solve(information, x.T @ ((y - mean) * share) - ridge * estimate)
        longest = np.abs(x @ step).max()
        estimate += step * min(1.0, 2 / longest)
        if longest < 1:
            size = best_size(y, np.exp(x @ estimate))
        if longest < 1e-4:
            return size, size / (size + np.exp(whole @ estimate))
    raise RuntimeError("The negative binomial GLM did not converge.")


def best_size(y, mean):
    def loss(log):
        return -stats.nbinom.logpmf(y, np.exp(log), 1 / (1 + mean * np.exp(-log))).sum()

    return np.exp(optimize.minimize_scalar(loss, bounds=(-7, 10)).x)


def held_out(name):
    """Fit four fifths of a table's pairs, and score the rest."""
    table, formula = counts(name)
    used = np.random.default_rng(0).permutation(len(table)) % FOLDS != 0
    graph, test = graph_of(table, used, boundary="keep"), table[~used]
    result = bg.fit(graph, formula=formula, family="counts", random_seed=0, **QUIET)
    asked = {"pairs": test, "random_seed": 0, "progressbar": False}
    found, y = bg.predict(result, **asked), test["weight"].to_numpy()
    size, p = negative_binomial(table, formula, used)
    gain = found["log_density"].to_numpy() - stats.nbinom.logpmf(y, size, p[~used])
    totals = pd.concat(
        [bg.predict(result, by=end, **asked).add_prefix(end, axis=0) for end in PAIR]
    )
    seen = np.concatenate([test.groupby(end)["weight"].sum().add_prefix(end) for end in PAIR])
    labels = np.concatenate([test.groupby(end).size().add_prefix(end).index for end in PAIR])
    totals = totals.loc[labels]
    rows = pd.concat(result._diagnostics.values())
    a, b = np.exp(result.idata["posterior"]["mu"].mean(("chain", "draw")).to_numpy())
    scores = {
        "pairs": len(test),
        "gain": gain.mean(),
        "error": stats.sem(gain),
        "zeros": 100 * np.mean(y == 0),
        "expected": 100 * found["p_zero"].mean(),
        "totals": len(seen),
        "covered": np.sum((totals["lower"] <= seen) & (seen <= totals["upper"])),
        "r_hat": rows["r_hat"].max(),
        "ess": rows["ess_bulk"].min(),
        "divergences": int(result.idata["sample_stats"]["diverging"].sum()),
        "a": a,
        "b": b,
    }
    print(name, scores, flush=True)
    return scores
