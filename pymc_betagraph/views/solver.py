"""A plot of the solvers' convergence."""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes

from pymc_betagraph.numerics import solver
from pymc_betagraph.results.ml import fit_ml
from pymc_betagraph.results.protocol import fitted
from pymc_betagraph.views import canvas

_STYLES: dict[str, dict[str, Any]] = {
    "plain": {"color": canvas.ORANGE, "linestyle": "--"},
    "accelerated": {"color": canvas.BLUE, "marker": "o", "markersize": 4},
}


def plot_convergence(
    data: Any,
    *,
    tol: float = solver.DEFAULT_TOL,
    max_iter: int = solver.DEFAULT_MAX_ITER,
    ax: Axes | None = None,
) -> Axes:
    """Run the paper's plain iteration and the accelerated one, and plot their errors by step.

    The error is the solver's own estimate, the longest Newton step relative to its parameter.
    Far from the solution it is only a rough guide. The plain iteration is not defined for a
    censored graph, and the legend then says so. A fit with a formula has only Newton's method,
    whose error is what a further step promises to add to the log-likelihood.

    Parameters
    ----------
    data : FitResult, MLResult, or anything that `fit_ml` takes
    tol, max_iter
        As in `fit_ml`. A solver that runs out of steps is drawn as far as it got.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = bg.plot_convergence(bg.load_example("austria"), max_iter=500)
    """
    solver.check_options("plain", tol, max_iter)
    result = data if hasattr(data, "_fitted") else fit_ml(data)
    progress = fitted(result, "plot_convergence").estimate.convergence(float(tol), int(max_iter))
    [panel] = canvas.panels(ax, 1, (7.0, 4.2))
    for method, run in progress.runs.items():
        if isinstance(run, str):
            panel.plot([], [], label=f"{method}: {run}", **_STYLES[method])
        else:
            label = f"{method}: {'' if run.converged else 'not converged in '}{run.steps:,} steps"
            panel.plot(run.errors, label=label, gid=method, **_STYLES[method])
    panel.axhline(tol, color=canvas.GREY, linestyle=":", label=f"tolerance, {tol:g}")
    panel.set_xscale("symlog", linthresh=1, linscale=0.3)
    panel.set(yscale="log", xlim=(0, None), xlabel="Step", ylabel=progress.measure)
    panel.xaxis.set_major_formatter("{x:,.0f}")
    canvas.tidy(panel)
    canvas.add_legend(panel, panel.lines, own_figure=ax is None)
    return panel
