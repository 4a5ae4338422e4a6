"""Time and memory as a complete graph grows. Each measurement has a process of its own."""

import time
import warnings

import numpy as np

import pymc_betagraph as bg
from benchmarks.measure import duration, in_turns, isolated, markdown, peak_gigabytes
from benchmarks.problems import large_statistics

SIZES = (100, 1_000, 10_000, 100_000)


def log_density(statistics):
    import pymc as pm

    n = len(statistics.R)
    with pm.Model() as model:
        a, b = (pm.LogNormal(name, 0, 5, shape=n) for name in "ab")
        bg.BetaGraph("w", a, b, observed=statistics)
    function = pm.compile(model.value_vars, [model.logp(), model.dlogp()], mode="NUMBA")
    point = np.log(np.random.default_rng(0).uniform(1, 5, (2, n)))
    return lambda: function(*point)


def ml_with_errors(statistics):
    return lambda: bg.fit_ml(statistics).se_a


def op_gradient(statistics):
    import pytensor
    import pytensor.tensor as pt

    R, C = pt.vector(), pt.vector()
    a, b = bg.ml_estimate(R, C)
    function = pytensor.function([R, C], pt.grad(a[0] + b.mean(), [R, C]), mode="NUMBA")
    return lambda: function(statistics.R, statistics.C)


TASKS = {
    "log-density and gradient": log_density,
    "ML with standard errors": ml_with_errors,
    "the Op and its gradient": op_gradient,
}


def one_task(task, sizes):
    """Median seconds at each size, taken in turns, and the peak memory once it has been run."""
    calls, peaks = [], []
    for n in sizes:
        calls.append(TASKS[task](large_statistics(n)))
        calls[-1]()
        peaks.append(peak_gigabytes())
    return np.median(in_turns(*calls, rounds=7 if len(sizes) > 1 else 1), axis=1), peaks


def posterior(n):
    warnings.simplefilter("ignore", bg.BetaGraphWarning)
    bg.fit(large_statistics(10), random_seed=1, progressbar=False)
    floor = peak_gigabytes()
    statistics, start = large_statistics(n), time.perf_counter()
    result = bg.fit(statistics, random_seed=1, progressbar=False)
    table = result.compare()
    divergences = int(result.idata["sample_stats"]["diverging"].sum())
    return (
        f"A default `fit` and `compare` at n = {n:,} take {duration(time.perf_counter() - start)}, "
        f"with {divergences} divergences, R-hat at most {table['r_hat'].max():.3f} and bulk ESS at "
        f"least {table['ess_bulk'].min():,.0f}. The draws hold "
        f"{result.idata['posterior'].nbytes / 1e9:.2f} GB, and the whole process peaks at "
        f"{peak_gigabytes():.2f} GB, against {floor:.2f} GB after a fit at n = 10."
    )


def growth(picture):
    """Draw the scaling plot, and return the figures as Markdown."""
    from matplotlib.figure import Figure

    figure, rows = Figure(figsize=(6.5, 4), layout="constrained"), []
    ax = figure.add_subplot(xlabel="nodes of a complete graph", ylabel="seconds")
    for task, marker, colour in zip(TASKS, "os^", ("#0072B2", "#D55E00", "#009E73"), strict=True):
        seconds, peaks = isolated(one_task, task, SIZES)
        ax.loglog(SIZES, seconds, marker=marker, color=colour, label=task)
        times = *map(duration, seconds[-2:]), f"{seconds[-1] / seconds[-2]:.1f}"
        rows.append([task, *times, f"{peaks[-2]:.2f}", f"{peaks[-1]:.2f}"])
    ax.loglog(SIZES, 1e-8 * np.array(SIZES), ":", color="grey", label="linear growth")
    ax.legend(frameon=False)
    figure.savefig(picture, dpi=110)
    header = ["work", "n = 10,000", "n = 100,000", "growth", "GB at 10,000", "GB at 100,000"]
    [seconds], [peak] = isolated(one_task, "ML with standard errors", [10**6])
    million = (
        f"ML with standard errors at n = 1,000,000 takes {duration(seconds)} and {peak:.2f} GB."
    )
    return f"{markdown(header, rows)}\n{million}\n"


def large_posterior():
    return f"{isolated(posterior, 10_000)}\n"
