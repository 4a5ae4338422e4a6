"""The maximum-likelihood fit, without PyMC."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from statistics import NormalDist
from typing import Any, Literal

import numpy as np
import pandas as pd

from pymc_betagraph.errors import (
    ConvergenceError,
    InputError,
    NoEstimateError,
    name_some,
    warn,
)
from pymc_betagraph.graph.graph import Graph, describe_size
from pymc_betagraph.numerics import covariance, solver
from pymc_betagraph.numerics.censoring import refuse_censored
from pymc_betagraph.numerics.components import Components, split_components
from pymc_betagraph.numerics.jit import Bools, Floats
from pymc_betagraph.tables.convert import as_graph

Method = Literal["accelerated", "plain"]

# Below this many edges the bias is no longer a small, first-order effect.
FEW_EDGES = 5


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MLResult:
    """What `fit_ml` returns. A node without an estimate has NaN.

    Attributes
    ----------
    graph : Graph
        The data.
    iterations : int
        The solver's steps, in the component that took most.
    method : str
    bias_corrected : bool
    """

    graph: Graph
    _theta: Floats
    _maximum: Floats
    iterations: int
    method: str = "accelerated"
    bias_corrected: bool = False

    @property
    def a(self) -> pd.Series:
        """How much each node sends."""
        return by_label(self.graph, self._theta, "{}")[0]

    @property
    def b(self) -> pd.Series:
        """How much each node resists receiving."""
        return by_label(self.graph, self._theta, "{}")[1]

    @property
    def se_a(self) -> pd.Series:
        """The standard errors of `a`, computed on first use."""
        return by_label(self.graph, self._errors, "se_{}")[0]

    @property
    def se_b(self) -> pd.Series:
        """The standard errors of `b`, computed on first use."""
        return by_label(self.graph, self._errors, "se_{}")[1]

    @cached_property
    def loglik(self) -> float:
        """The log-likelihood at its maximum, over the components that have one."""
        t = self.graph.statistics.stacked
        pieces = covariance.estimated(self._maximum, components_of(self.graph))
        return float(sum(solver.evaluate(x, t[part.nodes], part).loglik for x, part in pieces))

    def summary(self, *, prob: float = 0.95) -> pd.DataFrame:
        """A row per parameter and node, with the interval ml * exp(± z * ml_se / ml) at `prob`."""
        check_prob(prob)
        with np.errstate(over="ignore"):
            factor = np.exp(NormalDist().inv_cdf(0.5 + prob / 2) * self._errors / self._theta)
        columns = {
            "ml": self._theta,
            "ml_se": self._errors,
            "lower": self._theta / factor,
            "upper": self._theta * factor,
            "n_edges": self.graph.statistics.degrees,
        }
        table = pd.DataFrame(columns, index=parameter_index(self.graph))
        table.attrs["prob"] = prob
        return table

    @cached_property
    def _errors(self) -> Floats:
        return np.sqrt(covariance.variances(self._theta, components_of(self.graph)))

    def __repr__(self) -> str:
        kind = "Bias-corrected ML fit" if self.bias_corrected else "ML fit"
        head = f"{kind}: {describe_size(self.graph)}"
        work = f"Log-likelihood {self.loglik:,.2f} after {self.iterations:,} {self.method} steps."
        return "\n  ".join([head, *self.graph.notes, work, *ml_notices(self)])


def fit_ml(
    data: Any,
    *,
    method: Method = "accelerated",
    tol: float = solver.DEFAULT_TOL,
    max_iter: int = solver.DEFAULT_MAX_ITER,
    correct_bias: bool = False,
    **options: Any,
) -> MLResult:
    """Find the maximum-likelihood estimate of every node's a and b.

    Parameters
    ----------
    data : Graph, Statistics, or anything that `as_graph` takes
    method : {"accelerated", "plain"}
        Newton steps on the fixed-point equations, or the paper's iteration from its own start.
    tol : float
        The largest estimated relative error of any parameter.
    max_iter : int
        The most steps to take.
    correct_bias : bool
        Remove the first-order bias, and compute the standard errors at the corrected point.
    **options
        Passed to `as_graph`.

    Raises
    ------
    NoEstimateError
        If no node has an estimate. If only some lack one, a warning names them.
    ConvergenceError
        If the steps run out.
    """
    solver.check_options(method, tol, max_iter)
    graph = as_graph(data, **options)
    if method == "plain":
        refuse_censored(graph.statistics.censored, "The plain iteration", "Use the default method")
    t, parts = graph.statistics.stacked, components_of(graph)
    solution = solver.solve(t, parts, method == "plain", float(tol), int(max_iter), np.empty(0))
    return ml_result(graph, solution, method, correct_bias)


def ml_result(
    graph: Graph, solution: solver.Solution, method: str, correct_bias: bool = False
) -> MLResult:
    """Turn the solver's verdict on each node into a result, an error or a warning."""
    found = solution.status == solver.CONVERGED
    if not found.all():
        _raise_for_failure(graph, solution, method)
    maximum = np.where(found, solution.theta, np.nan)
    result = MLResult(
        graph=graph,
        _theta=maximum * np.exp(-relative_bias(graph, maximum)) if correct_bias else maximum,
        _maximum=maximum,
        iterations=int(solution.iterations),
        method=method,
        bias_corrected=correct_bias,
    )
    if correct_bias or not found.all():
        for notice in ml_notices(result):
            warn(notice)
    return result


def relative_bias(graph: Graph, theta: Floats) -> Floats:
    """The first-order bias of the estimate `theta`, as a share of it."""
    refuse_censored(
        graph.statistics.censored,
        "The bias correction",
        "Use the posterior, which has no such bias",
    )
    parts = components_of(graph)
    if not all(covariance.is_exact(part) for _, part in covariance.estimated(theta, parts)):
        raise InputError(
            "The bias correction inverts the information densely, which is limited to "
            f"{covariance.EXACT_LIMIT:,} senders times receivers. Leave it out: the bias is "
            "about 2 / (edges per node)."
        )
    return covariance.first_order_bias(theta, parts) / theta


def ml_notices(result: MLResult) -> list[str]:
    """Sentences on the nodes that have no estimate, or one that is not to be trusted."""
    graph, missing = result.graph, np.isnan(result._theta)
    measured, degrees = graph.statistics.edges.degrees, graph.statistics.degrees
    causes = {
        "no edge on that side": degrees == 0,
        "only censored edges on that side": (measured == 0) & (degrees > 0),
        "too few or too regular edges, so the likelihood has no maximum": missing & (measured > 0),
    }
    named = [f"{_name_nodes(graph, hit)} ({cause})" for cause, hit in causes.items() if hit.any()]
    notices = [f"There is no ML estimate of {'; nor of '.join(named)}."] if named else []
    few = ~missing & (degrees < FEW_EDGES)
    if result.bias_corrected and few.any():
        notices.append(
            f"Too few edges (under {FEW_EDGES}) to trust the bias correction of "
            f"{_name_nodes(graph, few)}. Prefer the posterior there."
        )
    return notices


def estimate_of(result: MLResult, *, corrected: bool = True) -> Floats:
    """a followed by b: as reported, or at the likelihood's maximum even if corrected."""
    return result._theta if corrected else result._maximum


def components_of(graph: Graph) -> Components:
    """The graph's separate estimation problems."""
    return split_components(graph.statistics.edges, graph.statistics.censored)


def parameter_index(graph: Graph) -> pd.MultiIndex:
    """(parameter, node) for a followed by b."""
    nodes = graph.senders.append(graph.receivers)
    codes, labels = nodes.factorize()
    sides = np.repeat([0, 1], [len(graph.senders), len(graph.receivers)])
    return pd.MultiIndex([["a", "b"], labels], [sides, codes], names=["parameter", "node"])


def by_label(graph: Graph, values: Floats, name: str) -> tuple[pd.Series, pd.Series]:
    """Split a stacked vector into the senders' and the receivers' Series."""
    n = len(graph.senders)
    return (
        pd.Series(values[:n], graph.senders.rename("node"), name=name.format("a"), copy=True),
        pd.Series(values[n:], graph.receivers.rename("node"), name=name.format("b"), copy=True),
    )


def check_prob(prob: float) -> None:
    """Refuse an interval's level that is not a probability."""
    if not (isinstance(prob, Real) and 0 < prob < 1):
        raise InputError(f"prob={prob!r} must lie between 0 and 1, such as 0.95.")


def _name_nodes(graph: Graph, hit: Bools) -> str:
    n = len(graph.senders)
    sides = (("a", graph.senders[hit[:n]]), ("b", graph.receivers[hit[n:]]))
    return " or of ".join(f"{name} for {name_some(nodes)}" for name, nodes in sides if len(nodes))


def _raise_for_failure(graph: Graph, solution: solver.Solution, method: str) -> None:
    status = solution.status
    if (status == solver.INFEASIBLE).any():
        raise InputError(
            "No graph has these statistics: no weights between 0 and 1 give the sums behind "
            f"{_name_nodes(graph, status == solver.INFEASIBLE)}. Check that R and C come from the "
            "same weights, with one divisor, and that `edges` holds the pairs that were summed."
        )
    if (status == solver.OUT_OF_STEPS).any():
        remedy = "Use the default method, or raise" if method == "plain" else "Raise"
        raise ConvergenceError(
            f"The {method} solver did not reach its tolerance in {solution.iterations:,} steps, "
            f"at {_name_nodes(graph, status == solver.OUT_OF_STEPS)}. {remedy} max_iter; or "
            "loosen tol, since rounding limits the accuracy when both a and b pass about 1e6. "
            "The last iterate is on this error, as .a and .b.",
            *by_label(graph, solution.theta, "{}"),
            iterations=int(solution.iterations),
        )
    if not (status == solver.CONVERGED).any():
        raise NoEstimateError(
            f"No node has an ML estimate in this graph of {describe_size(graph)}: the likelihood "
            "grows without bound. That happens when a sender's and a receiver's number can match "
            "every weight exactly, as with two nodes, a tree of edges or a constant matrix. "
            "Supply more edges per node, with weights that vary."
        )
