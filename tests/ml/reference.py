"""An independent solver for small formula models: dummy columns, a linear program and SciPy."""

import numpy as np
import pandas as pd
from scipy import linalg, optimize, stats


def dummies(table, *, pair_effects=False):
    """A column for each sender and each receiver, by period if there is one, and for each pair."""
    period = table["period"].astype(str) if "period" in table else ""
    groups = [table["sender"] + period, table["receiver"] + period]
    groups += [table["sender"] + table["receiver"]] * pair_effects
    return np.hstack([pd.get_dummies(x, dtype=float).to_numpy() for x in groups])


def separated(x, ends):
    """The edges that some move pushes beyond their limit, with no other edge the worse for it."""
    found, beyond = np.zeros(len(x), bool), ends != 0
    if beyond.any():
        size, free = beyond.sum(), x.shape[1]
        answer = optimize.linprog(
            np.r_[np.zeros(free), -np.ones(size)],
            A_ub=np.c_[-ends[beyond, None] * x[beyond], np.eye(size)],
            b_ub=np.zeros(size),
            A_eq=np.c_[x[~beyond], np.zeros((len(x) - size, size))],
            b_eq=np.zeros(len(x) - size),
            bounds=[(None, None)] * free + [(0, 1)] * size,
        )
        assert answer.success
        found[beyond] = answer.x[free:] > 0.5
    return found


def estimable(x):
    """The columns whose coefficient is the same in every solution."""
    return np.abs(linalg.null_space(x, 1e-9)).max(axis=1, initial=0) < 1e-7


def poisson(x, y):
    """The coefficients and the means, by iteratively reweighted least squares."""
    eta = np.log((y + y.mean()) / 2)
    for _ in range(200):
        root = np.exp(eta / 2)
        beta = np.linalg.lstsq(x * root[:, None], root * (eta - 1) + y / root, 1e-11)[0]
        eta, before = x @ beta, eta
        if np.abs(eta - before).max() < 1e-9:
            break
    return beta, np.exp(eta)


def odds_law(a, b, mode):
    """The beta family's distribution of the odds. A shape of 1e12 stands for an infinite one."""
    if a > 1e11:
        return stats.invgamma(b, scale=mode * b)
    return stats.gamma(a, scale=mode / a) if b > 1e11 else stats.f(2 * a, 2 * b, scale=mode)


def clustered_errors(x, y, means, table):
    """The Poisson sandwich by unordered pair, with no factor for a small sample."""
    bread = np.linalg.pinv(x.T @ (x * means[:, None]), 1e-11, hermitian=True)
    pairs = [str(sorted(pair)) for pair in table[["sender", "receiver"]].to_numpy()]
    sums = pd.DataFrame(x * (y - means)[:, None]).groupby(pairs).sum()
    return np.linalg.norm(sums.to_numpy() @ bread, axis=0)
