"""How well do predictions and intervals hold on the public tables?

    python -m benchmarks.evidence [held_out] [halves]

It writes those parts of the manual's calibration page.
"""

from itertools import product

import numpy as np
import pandas as pd
from scipy import stats

import pymc_betagraph as bg
from benchmarks.calibration import BRIEF, QUIET, run_parts
from benchmarks.measure import markdown
from benchmarks.page import publish
from pymc_betagraph.design.formula import Formula
from tests.gravity import WITH_EXPECTED, public_table

TITLES = {"oecd": "OECD", "states": "US states", "bart": "BART", "trade": "world trade"}
FOLDS, HALVINGS, FEWEST_EDGES = 5, 20, 8
PAIR = ["sender", "receiver"]
MODELS = ["the paper's posterior", "gravity ML", "gravity posterior", "with reciprocity"]


def flows(name):
    """The positive edges with their covariates, as shares of the whole table, and the formula."""
    graph, formula = public_table(name)
    return graph.to_pandas()[[*PAIR, "weight", *Formula(formula).names]], formula


def graph_of(table, used, **options):
    """Blank weights keep every node, in the same order."""
    blanked = table.assign(weight=table["weight"].where(used))
    return bg.as_graph(blanked, weight="weight", covariates=list(table.columns[3:]), **options)


class LeastSquares:
    """Least squares on the logs, with the same terms and an effect per sender and receiver."""

    def __init__(self, table, formula, used):
        parsed = Formula(formula)
        terms = parsed.evaluate({x: table[x].to_numpy() for x in parsed.names}, len(table))[1]
        self.dummies = pd.get_dummies(table[PAIR], dtype=float)
        self.x, self.y = np.hstack([terms.T, self.dummies]), np.log(table["weight"].to_numpy())
        gram = self.x[used].T @ self.x[used]
        self.inverse = np.linalg.pinv(gram, rtol=1e-11, hermitian=True)
        self.estimate = self.inverse @ (self.y[used] @ self.x[used])
        self.freedom = used.sum() - round(np.sum(self.inverse * gram))
        self.variance = np.sum((self.y - self.x @ self.estimate)[used] ** 2) / self.freedom
        self.edges = self.dummies[used].sum()

    def predict(self, chosen):
        """The log-density of each chosen weight, and whether its 95% interval covers it."""
        x, y = self.x[chosen], self.y[chosen]
        scale = np.sqrt(self.variance * (1 + (x @ self.inverse * x).sum(1)))
        t = stats.t(self.freedom, x @ self.estimate, scale)
        return t.logpdf(y) - y, np.abs(t.cdf(y) - 0.5) < 0.475

    def node_effects(self):
        """Each side's effects about their mean, with their errors, in the form of `summary`."""
        same = (
            np.equal.outer(*[self.edges.index.str.startswith("sender")] * 2)
            & (self.edges > 0).values
        )
        centring, size = np.eye(len(same)) - same / same.sum(1, keepdims=True), len(same)
        variances = (centring @ self.inverse[-size:, -size:] * centring).sum(1) * self.variance
        columns = {"ml": centring @ self.estimate[-size:], "ml_se": np.sqrt(variances)}
        return pd.DataFrame(columns, self.edges.index).assign(n_edges=self.edges)


def held_out_fold(task):
    """The mean log score and coverage of least squares and of each model, on one fifth."""
    name, fold = task
    table, formula = flows(name)
    used = np.random.default_rng(0).permutation(len(table)) % FOLDS != fold
    # Least squares cannot predict an end that has lost all its edges.
    tested = ~used & np.all([table[end].isin(table[end][used]) for end in PAIR], axis=0)
    graph, test = graph_of(table, used), table[tested]
    results = [
        bg.fit(graph, random_seed=fold, **BRIEF, **QUIET),
        bg.fit_ml(graph, formula=formula),
        bg.fit(graph, formula=formula, random_seed=fold, **BRIEF, **QUIET),
        bg.fit(graph, formula=formula, reciprocity=True, random_seed=fold, **BRIEF, **QUIET),
    ]
    scores = [LeastSquares(table, formula, used).predict(tested)]
    for result in results:
        found = bg.predict(result, pairs=test, random_seed=fold, progressbar=False)
        weights = test["weight"].to_numpy()
        scores.append(
            (found["log_density"], (found["lower"] < weights) & (weights < found["upper"]))
        )
    print(name, fold, np.mean(scores, axis=2).round(3).tolist(), flush=True)
    return np.mean(scores, axis=2)


def held_out(pool):
    found = list(pool.map(held_out_fold, product(WITH_EXPECTED, range(FOLDS))))
    leads, covers = [], []
    for name, folds in zip(WITH_EXPECTED, np.reshape(found, (-1, FOLDS, 5, 2)), strict=True):
        lead = folds[:, 1:, 0] - folds[:, :1, 0]
        spreads = zip(lead.mean(0), stats.sem(lead), strict=True)
        leads.append([TITLES[name], *(f"{mean:+.3f} ± {sem:.3f}" for mean, sem in spreads)])
        covers.append([TITLES[name], *(f"{100 * x:.1f}" for x in folds[:, :, 1].mean(0))])
    publish("calibration.md", "held_out", markdown(["table", *MODELS], leads))
    publish("calibration.md", "predictive", markdown(["table", "least squares", *MODELS], covers))


def agreement(first, second, logged=False):
    """The share of nodes whose two estimates lie within 1.96 of their joint standard errors."""
    both = (first["n_edges"] >= FEWEST_EDGES) & (second["n_edges"] >= FEWEST_EDGES)
    x, y = first[both], second[both]
    if logged:
        gap = np.log(x["ml"] / y["ml"]) / np.hypot(x["ml_se"] / x["ml"], y["ml_se"] / y["ml"])
    else:
        gap = (x["ml"] - y["ml"]) / np.hypot(x["ml_se"], y["ml_se"])
    return (gap.abs() < 1.96).mean()


def halves_of(name):
    """The mean agreement of each kind of estimate, and whether the whole table gets the notice."""
    table, formula = flows(name)
    ends = np.sort(table[PAIR].to_numpy(dtype=str), axis=1)
    pairs = np.unique(ends, axis=0, return_inverse=True)[1].ravel()
    shares = []
    for seed in range(HALVINGS):
        first = np.random.default_rng(seed).permutation(pairs.max() + 1)[pairs] % 2 == 0
        graphs = [graph_of(table, used) for used in (first, ~first)]
        row = [
            agreement(*(LeastSquares(table, formula, x).node_effects() for x in (first, ~first)))
        ]
        for terms, errors in product((None, formula), ("model", "robust")):
            fits = (bg.fit_ml(graph, formula=terms, errors=errors).summary() for graph in graphs)
            rows = ["sender", "receiver"] if terms else ["b"]
            row.append(agreement(*(fit.loc[rows] for fit in fits), logged=not terms))
        shares.append(row)
    notices = bg.fit_ml(table.iloc[:, :3]).notices
    return np.mean(shares, axis=0), any("too narrow" in notice for notice in notices)


def halves(pool):
    header = ["table", "least squares", "the paper's b", "the same, robust", "gravity's effects"]
    header += ["the same, robust", "notice on the paper's fit"]
    rows = [
        [TITLES[name], *(f"{100 * x:.1f}" for x in shares), "yes" if noticed else "no"]
        for name, (shares, noticed) in zip(
            WITH_EXPECTED, pool.map(halves_of, WITH_EXPECTED), strict=True
        )
    ]
    publish("calibration.md", "halves", markdown(header, rows))


if __name__ == "__main__":
    run_parts(halves, held_out)
