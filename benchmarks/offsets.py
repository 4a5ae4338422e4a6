"""The log-density and gradient with an offset, and with reciprocity, against the same by hand.

    python -m benchmarks.offsets [offset] [reciprocity]

On complete graphs the baseline is written on a matrix, which is faster than on a list of edges.
Each section yields its work, its target, and both sides' costs by round.
"""

import sys
from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import expit, logit

import pymc_betagraph as bg
from benchmarks.measure import duration, in_turns, markdown, rounded
from benchmarks.problems import table_path
from pymc_betagraph.graph.graph import edge_list
from pymc_betagraph.graph.reverse import reverse_edges
from pymc_betagraph.internals.pymc_helpers import rewrite_pregrad


def by_hand(graph, a, b, t, ends, weights=1.0):
    """The log-density but for rho, as a skilled user would write it. `t` is logit w - offset.

    What depends on the data alone is computed beforehand, the gamma functions of a and of b are
    taken once per node, and one softplus serves both logs.
    """
    rows, cols, w = edge_list(graph, "The baseline")
    p, q = a[ends[0]], b[ends[1]]
    logp = (weights * (p * t - (p + q) * pt.softplus(t) + pt.gammaln(p + q))).sum()
    for shape, nodes in ((a, rows), (b, cols)):
        logp -= (np.bincount(nodes, minlength=len(graph.senders)) * pt.gammaln(shape)).sum()
    return logp - np.log(w - w * w).sum()


def on_edges(graph, covariates, a, b, row, col, slopes, rho):
    """By hand, on the list of edges. The copula rests on PyTensor's `betainc`."""
    rows, cols, w = edge_list(graph, "The baseline")
    t = logit(w) - row[rows] - col[cols] - covariates @ slopes
    logp = by_hand(graph, a, b, t, (rows, cols))
    if rho is not None:
        reverse = reverse_edges(graph)
        there = np.flatnonzero(reverse > np.arange(len(w)))
        z = -np.sqrt(2) * pt.erfcinv(2 * pt.betainc(a[rows], b[cols], pt.sigmoid(t)))
        x, y = z[there], z[reverse[there]]
        logp -= (rho**2 * (x**2 + y**2) - 2 * rho * x * y).sum() / (2 * (1 - rho**2))
        logp -= len(there) / 2 * pt.log1p(-(rho**2))
    pm.Potential("w", logp)


def on_matrix(graph, covariates, a, b, row, col, slopes, _):
    """By hand, on a masked matrix, which spares a complete graph all indexing."""
    (rows, cols, w), n = edge_list(graph, "The baseline"), len(graph.senders)
    dense = np.zeros((2 + covariates.shape[1], n, n))
    dense[:, rows, cols] = np.vstack([np.ones(len(w)), logit(w), covariates.T])
    t = dense[1] - row[:, None] - col - (slopes @ dense[2:].reshape(-1, n * n)).reshape((n, n))
    pm.Potential("w", by_hand(graph, a, b, t, (np.s_[:, None], np.s_[None, :]), dense[0]))


def with_betagraph(graph, covariates, a, b, row, col, slopes, rho):
    rows, cols, _ = edge_list(graph, "The benchmark")
    offset = row[rows] + col[cols] + covariates @ slopes
    bg.BetaGraph("w", a=a, b=b, offset=offset, rho=rho, observed=graph)


def gravity(likelihood, graph, covariates, reciprocity):
    """A model with coefficients and node effects. Only its likelihood differs between the sides."""
    n = len(graph.senders)
    with pm.Model() as model:
        level, slopes = pm.Normal("level", 0, 10), pm.Normal("slopes", shape=covariates.shape[1])
        sender, receiver = pm.Normal("sender", 0, 2, shape=n), pm.Normal("receiver", 0, 2, shape=n)
        a, b = pm.LogNormal("a", 1, 1, shape=n), pm.LogNormal("b", 1, 1, shape=n)
        rho = pm.Uniform("rho", -1, 1) if reciprocity else None
        row, col = level + sender - pt.log(a), receiver + pt.log(b)
        likelihood(graph, covariates, a, b, row, col, slopes, rho)
    return model


def timed(graph, covariates, reciprocity=False):
    """Both sides' costs near the least-squares fit, once they are seen to agree."""
    (rows, cols, w), n = edge_list(graph, "The benchmark"), len(graph.senders)
    left, effects = logit(w) - logit(w).mean(), np.zeros((2, n))
    slopes = np.linalg.lstsq(covariates, left)[0]
    left -= covariates @ slopes
    for k, nodes in enumerate((rows, cols)):
        effects[k] = np.bincount(nodes, left, n) / np.bincount(nodes, minlength=n).clip(1)
        left -= effects[k, nodes]
    logs = np.random.default_rng(0).normal(np.log(2 / left.var() + 0.5), 0.2, (2, n))
    point = [np.array(logit(w).mean()), slopes, *effects, *logs, *[np.array(1.0)] * reciprocity]
    sides = with_betagraph, on_edges if reciprocity else on_matrix
    return agreeing_costs([gravity(x, graph, covariates, reciprocity) for x in sides], point)


def agreeing_costs(models, point):
    """The costs of two models' log-density and gradient at a point, where they must agree."""
    calls = []
    for model in models:
        logp = rewrite_pregrad(model.logp())
        outputs = [logp, *pt.grad(logp, model.value_vars)]
        function = pm.compile(model.value_vars, outputs, mode="NUMBA")
        function.trust_input = True
        calls.append(partial(function, *point))
    for ours, theirs in zip(calls[0](), calls[1](), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-5, atol=1e-5)
    return in_turns(*calls)


def offset():
    for n, target in ((100, 6), (300, 15)):
        rng, (rows, cols) = np.random.default_rng(n), np.nonzero(1 - np.eye(n))
        covariates, effects = rng.normal(size=(len(rows), 3)), rng.normal(size=(2, n))
        shift = covariates @ [-1.0, 0.5, 0.2] + effects[0, rows] + effects[1, cols] - 6
        weights = np.zeros((n, n))
        weights[rows, cols] = expit(shift + logit(rng.beta(2, 3, len(rows))))
        work = f"log-density and gradient, three covariates, n = {n}"
        yield work, target, *timed(bg.as_graph(weights), covariates)


def reciprocity():
    path = table_path("oecd")
    if path.exists():
        graph = bg.read_graph(path, pairs=path.with_name("pairs.csv"))
        columns = graph.to_pandas()
        covariates = np.column_stack([np.log(columns["distance"]), columns["border"]])
        work = "log-density and gradient with reciprocity, oecd table"
        yield work, 4, *timed(graph, covariates - covariates.mean(0), reciprocity=True)


SECTIONS = {"offset": offset, "reciprocity": reciprocity}

if __name__ == "__main__":
    rows = [
        [work, *map(duration, np.median([ours, theirs], 1)), rounded(np.median(theirs / ours)), x]
        for name in sys.argv[1:] or SECTIONS
        for work, x, ours, theirs in SECTIONS[name]()
    ]
    print(markdown(["work", "BetaGraph", "by hand", "ratio", "target"], rows))
