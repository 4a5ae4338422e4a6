"""How well does the family of counts predict the public tables, zeros included?

    python -m benchmarks.count_evidence

It writes those parts of the manual's calibration page.
"""

from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy import optimize, sparse, stats

import pymc_betagraph as bg
from benchmarks.calibration import QUIET, run_parts
from benchmarks.evidence import PAIR, TITLES, graph_of
from benchmarks.measure import markdown, rounded
from benchmarks.page import publish
from pymc_betagraph.design.formula import Formula
from pymc_betagraph.models.families.base import family_named
from tests.gravity import public_table

TABLES = TITLES | {"flights": "US flights"}
FOLDS = 5
# The two large tables take minutes a fit, so they hold out only their first fifth.
SCORED_FOLDS = {"trade": 1, "flights": 1}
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


def gap_between_modes(graph, formula):
    """How far apart in log-likelihood ML ends, when it takes each of its two starts alone."""
    family, found = family_named("counts"), []
    both = family.shape_starts
    for k in range(2):
        with patch.object(family, "shape_starts", lambda *x, k=k: both(*x)[k : k + 1]):
            found.append(bg.fit_ml(graph, formula=formula, family="counts").loglik)
    return max(found), np.ptp(found)


def held_out(task):
    """Fit four fifths of a table's pairs, and score the rest: by pair, and for the fit."""
    name, fold = task
    table, formula = counts(name)
    used = np.random.default_rng(0).permutation(len(table)) % FOLDS != fold
    graph, test = graph_of(table, used, boundary="keep"), table[~used]
    result = bg.fit(graph, formula=formula, family="counts", random_seed=fold, **QUIET)
    asked = {"pairs": test, "random_seed": fold, "progressbar": False}
    found, y = bg.predict(result, **asked), test["weight"].to_numpy()
    size, p = negative_binomial(table, formula, used)
    gain = found["log_density"] - stats.nbinom.logpmf(y, size, p[~used])
    totals = pd.concat([bg.predict(result, by=end, **asked) for end in PAIR])
    assert totals["observed"].sum() == 2 * y.sum()
    rows, posterior = pd.concat(result._diagnostics.values()), result.idata["posterior"]
    best, gap = gap_between_modes(graph, formula)
    assert result.ml.loglik > best - 1e-3
    a, b = np.exp(posterior["mu"].mean(("chain", "draw")).to_numpy())
    fit = {"totals": len(totals), "r_hat": rows["r_hat"].max(), "ess": rows["ess_bulk"].min()}
    fit["covered"] = totals["observed"].between(totals["lower"], totals["upper"]).sum()
    fit |= {"gap": gap, "a": a, "b": b, "ml_a": result.ml.a.iloc[0], "ml_b": result.ml.b.iloc[0]}
    print(name, fold, gain.mean(), {k: float(x) for k, x in fit.items()}, flush=True)
    return pd.DataFrame({"gain": gain, "zero": y == 0, "p_zero": found["p_zero"]}), fit


def score_row(title, pairs, fits):
    zeros = (f"{100 * pairs[x].mean():.1f}" for x in ("zero", "p_zero"))
    gain = f"{pairs['gain'].mean():+.3f} ± {pairs['gain'].sem():.3f}"
    return [title, f"{len(pairs):,}", gain, *zeros, covered(fits)]


def covered(fits):
    return f"{100 * fits['covered'].sum() / fits['totals'].sum():.1f}"


def chain_row(title, fits):
    first = fits.iloc[0]
    shapes = (
        "; ".join(rounded(first[kind + x]).replace("inf", "∞") for x in "ab")
        for kind in ("ml_", "")
    )
    gap = f"{first['gap']:,.0f}" if first["gap"] > 0.5 else "one mode"
    return [title, f"{fits['r_hat'].max():.3f}", f"{fits['ess'].min():,.0f}", gap, *shapes]


def count_scores(pool):
    scores, chains, everything = [], [], []
    for name, title in TABLES.items():
        tasks = [(name, fold) for fold in range(SCORED_FOLDS.get(name, FOLDS))]
        pairs, fits = zip(*pool.map(held_out, tasks), strict=True)
        everything.append(fits := pd.DataFrame(fits))
        scores.append(score_row(title, pd.concat(pairs), fits))
        chains.append(chain_row(title, fits))
    scores.append(["pooled", *[""] * 4, covered(pd.concat(everything))])
    header = ["table", "pairs", "lead", "% zeros", "% expected", "% of totals covered"]
    publish("calibration.md", "count_scores", markdown(header, scores))
    header = ["table", "R-hat", "bulk ESS", "other mode, nats lower", "a; b by ML", "a; b sampled"]
    print(markdown(header, chains))


if __name__ == "__main__":
    run_parts(count_scores)
