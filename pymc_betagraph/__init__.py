"""Directed graphs with beta-distributed weights, for PyMC."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pymc_betagraph.errors import (
    BetaGraphError,
    BetaGraphWarning,
    ConvergenceError,
    InputError,
    NoEstimateError,
)
from pymc_betagraph.garbage import without_full_collections

if TYPE_CHECKING:
    from pymc_betagraph.checks.backtest import backtest
    from pymc_betagraph.checks.edges import edge_table
    from pymc_betagraph.checks.influence import influence
    from pymc_betagraph.checks.predictive import check_fit
    from pymc_betagraph.distribution import BetaCounts, BetaGraph
    from pymc_betagraph.files.examples import load_example
    from pymc_betagraph.files.read import as_graph, read_graph
    from pymc_betagraph.graph.graph import Graph
    from pymc_betagraph.graph.simulate import simulate
    from pymc_betagraph.graph.statistics import Statistics
    from pymc_betagraph.ops.estimate import ml_estimate
    from pymc_betagraph.results.forecast import forecast
    from pymc_betagraph.results.loading import load
    from pymc_betagraph.results.ml import MLResult, fit_ml
    from pymc_betagraph.results.pointwise import log_likelihood, loo
    from pymc_betagraph.results.posterior import FitResult
    from pymc_betagraph.results.predict import predict
    from pymc_betagraph.results.ranking import compare_models
    from pymc_betagraph.results.scenario import scenario
    from pymc_betagraph.results.totals import predict_draws
    from pymc_betagraph.sampling.built_in import build_model
    from pymc_betagraph.sampling.fit import fit
    from pymc_betagraph.sampling.start import ml_initvals
    from pymc_betagraph.views.coefficients import plot_coefficients
    from pymc_betagraph.views.diagnostics import plot_checks, plot_qq, plot_residuals
    from pymc_betagraph.views.effect import plot_effect
    from pymc_betagraph.views.estimates import plot_comparison, plot_nodes, plot_recovery
    from pymc_betagraph.views.event_study import plot_event_study
    from pymc_betagraph.views.forecast import plot_forecast
    from pymc_betagraph.views.positions import plot_positions
    from pymc_betagraph.views.report import write_report
    from pymc_betagraph.views.scenario import plot_scenario
    from pymc_betagraph.views.solver import plot_convergence

__version__ = "0.1.0"

__all__ = [
    "BetaCounts",
    "BetaGraph",
    "BetaGraphError",
    "BetaGraphWarning",
    "ConvergenceError",
    "FitResult",
    "Graph",
    "InputError",
    "MLResult",
    "NoEstimateError",
    "Statistics",
    "as_graph",
    "backtest",
    "build_model",
    "check_fit",
    "compare_models",
    "edge_table",
    "fit",
    "fit_ml",
    "forecast",
    "influence",
    "load",
    "load_example",
    "log_likelihood",
    "loo",
    "ml_estimate",
    "ml_initvals",
    "plot_checks",
    "plot_coefficients",
    "plot_comparison",
    "plot_convergence",
    "plot_effect",
    "plot_event_study",
    "plot_forecast",
    "plot_nodes",
    "plot_positions",
    "plot_qq",
    "plot_recovery",
    "plot_residuals",
    "plot_scenario",
    "predict",
    "predict_draws",
    "read_graph",
    "scenario",
    "simulate",
    "write_report",
]

# Names load on first use, so that reading a file and `fit_ml` never import PyMC.
_MODULES = {
    "checks.backtest": ("backtest",),
    "checks.edges": ("edge_table",),
    "checks.influence": ("influence",),
    "checks.predictive": ("check_fit",),
    "files.examples": ("load_example",),
    "graph.graph": ("Graph",),
    "files.read": ("as_graph", "read_graph"),
    "graph.simulate": ("simulate",),
    "graph.statistics": ("Statistics",),
    "distribution": ("BetaCounts", "BetaGraph"),
    "sampling.built_in": ("build_model",),
    "sampling.fit": ("fit",),
    "results.forecast": ("forecast",),
    "results.loading": ("load",),
    "results.ml": ("MLResult", "fit_ml"),
    "results.pointwise": ("log_likelihood", "loo"),
    "results.predict": ("predict",),
    "results.scenario": ("scenario",),
    "results.totals": ("predict_draws",),
    "results.ranking": ("compare_models",),
    "results.posterior": ("FitResult",),
    "sampling.start": ("ml_initvals",),
    "ops.estimate": ("ml_estimate",),
    "views.diagnostics": ("plot_checks", "plot_qq", "plot_residuals"),
    "views.coefficients": ("plot_coefficients",),
    "views.effect": ("plot_effect",),
    "views.estimates": ("plot_comparison", "plot_nodes", "plot_recovery"),
    "views.event_study": ("plot_event_study",),
    "views.forecast": ("plot_forecast",),
    "views.positions": ("plot_positions",),
    "views.report": ("write_report",),
    "views.scenario": ("plot_scenario",),
    "views.solver": ("plot_convergence",),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            with without_full_collections():
                globals()[name] = getattr(import_module(f"{__name__}.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
