"""The maximum-likelihood fit, without PyMC."""

from __future__ import annotations

import os
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from statistics import NormalDist
from typing import Any, Literal

import numpy as np
import pandas as pd

from pymc_betagraph.annotated import AnnotatedTable
from pymc_betagraph.errors import InputError, warn
from pymc_betagraph.files.read import as_graph
from pymc_betagraph.graph.graph import Graph, describe_size
from pymc_betagraph.graph.panel_index import is_panel
from pymc_betagraph.ml import fitting
from pymc_betagraph.ml.distributed.refusals import is_partitioned
from pymc_betagraph.ml.estimate import Estimate
from pymc_betagraph.ml.interval_check import too_narrow
from pymc_betagraph.models.spec import Model
from pymc_betagraph.notices import Kind, announce, kind_of
from pymc_betagraph.numerics import solver
from pymc_betagraph.numerics.jit import Floats
from pymc_betagraph.results.approximation import NormalApproximation
from pymc_betagraph.results.effects import Effect, effects_table

Method = Literal["accelerated", "plain"]
Errors = Literal["model", "robust"]
FamilyName = Literal["beta", "counts", "poisson"]


@dataclass(frozen=True, eq=False, repr=False)
class MLResult:
    """What `fit_ml` returns. A node or a term without an estimate has NaN.

    Examples
    --------
    >>> ml = bg.fit_ml(bg.load_example("austria"))
    >>> ml.a.idxmax()
    'Vienna'
    >>> ml.summary().columns.tolist()
    ['ml', 'ml_se', 'lower', 'upper', 'n_edges']
    """

    _estimate: Estimate

    @property
    def graph(self) -> Graph:
        """The data."""
        return self._estimate.graph

    @property
    def formula(self) -> str | None:
        """The gravity model's formula, or None for the paper's model."""
        return self._estimate.formula

    @property
    def family(self) -> str:
        """The distribution of a flow: "beta", "counts" or "poisson"."""
        return self._estimate.family

    @property
    def reciprocity(self) -> bool:
        """Whether the two directions of a pair may correlate."""
        return self._estimate.reciprocity

    @property
    def pair_effects(self) -> bool:
        """Whether each pair of a panel has an effect of its own."""
        return self._estimate.pair_effects

    @property
    def errors(self) -> str:
        """Which standard errors the result shows: "model" or "robust"."""
        return self._estimate.errors

    @property
    def iterations(self) -> int:
        """The solver's steps, in the component that took most."""
        return self._estimate.iterations

    @property
    def method(self) -> str:
        """The solver's method."""
        return self._estimate.method

    @property
    def bias_corrected(self) -> bool:
        """Whether the first-order bias was removed."""
        return self._estimate.bias_corrected

    @property
    def a(self) -> pd.Series:
        """How much each node sends. With a formula, the one shape of the lower tail."""
        return self._series("a", self._estimate.values, "a")

    @property
    def b(self) -> pd.Series:
        """How much each node resists receiving. With a formula, the one shape of the upper tail."""
        return self._series("b", self._estimate.values, "b")

    @property
    def se_a(self) -> pd.Series:
        """The standard errors of `a`, computed on first use."""
        return self._series("a", self._estimate.standard_errors(), "se_a")

    @property
    def se_b(self) -> pd.Series:
        """The standard errors of `b`, computed on first use."""
        return self._series("b", self._estimate.standard_errors(), "se_b")

    @cached_property
    def loglik(self) -> float:
        """The log-likelihood at its maximum, over the edges whose ends have an estimate."""
        return self._estimate.log_likelihood()

    @property
    def notices(self) -> list[str]:
        """In plain words: missing or infinite estimates, and intervals that are too narrow."""
        narrow = too_narrow(self._estimate) if self.errors == "model" else []
        return [*self._findings, *narrow]

    def summary(self, *, prob: float = 0.95) -> pd.DataFrame:
        """A row per parameter and node, with its interval.

        Parameters
        ----------
        prob : float
            The level of the interval. That is ml * exp(± z * ml_se / ml) for a and b, and
            ml ± z * ml_se for the rest.

        Returns
        -------
        pandas.DataFrame
            ``attrs["errors"]`` says which standard errors these are.
        """
        check_prob(prob)
        estimate = self._estimate
        values, errors, logged = estimate.values, estimate.standard_errors(), estimate.logged
        reach = NormalDist().inv_cdf(0.5 + prob / 2) * errors
        with np.errstate(all="ignore"):
            factor = np.exp(reach / values)
            bounds = np.where(
                logged, [values / factor, values * factor], [values - reach, values + reach]
            )
        if estimate.reciprocity:
            rho = estimate.split(bounds)["reciprocity"]
            np.clip(rho, -1, 1, out=rho)
        columns = {"ml": values, "ml_se": errors, "lower": bounds[0], "upper": bounds[1]}
        table = pd.DataFrame(columns | {"n_edges": estimate.counts}, index=estimate.index.copy())
        return noting_errors(table, prob, self.errors)

    def effects(self, kind: Effect, *, prob: float = 0.95) -> pd.DataFrame:
        """A panel's effects in each period, or its pair effects, with their intervals.

        Parameters
        ----------
        kind : {"sender", "receiver", "pair", "level"}
            "level" is what all flows of a period share.
        prob : float
            The level of the intervals.

        Returns
        -------
        pandas.DataFrame
            With `estimate`, `lower`, `upper` and `n_edges`. The index is (period, node) for a side,
            (sender, receiver) for pairs, and the period for the level.

        Examples
        --------
        >>> ml = bg.fit_ml(bg.load_example("trade"), formula="agreement")
        >>> ml.effects("sender").shape
        (96, 4)
        """
        check_prob(prob)
        return effects_table(self._fitted, kind, prob)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool | None = None) -> None:
        """Write one NetCDF file, which `load` restores.

        Parameters
        ----------
        path, overwrite
            As in `FitResult.save`.
        """
        from pymc_betagraph.storage import file as storage

        storage.write(path, storage.Contents(self._estimate, {}, {}), overwrite)

    @property
    def _fitted(self) -> NormalApproximation:
        return NormalApproximation(self)

    @property
    def _findings(self) -> list[str]:
        """The notices that hold for a posterior of the same data too."""
        return [*self._estimate.choices.family.notices(self.graph), *self._estimate.notices()]

    def _series(self, side: str, values: Floats, name: str) -> pd.Series:
        if side not in self._estimate.blocks:
            self._estimate.model.family.require_distribution(f"The shape {side}")
        labels = self._estimate.blocks[side].rename("node")
        return pd.Series(self._estimate.split(values)[side], labels, name=name, copy=True)

    def __reduce__(self) -> tuple[Any, ...]:
        return restored, (self.graph, *fitting.store(self._estimate))

    def __repr__(self) -> str:
        kind = "Bias-corrected ML fit" if self.bias_corrected else "ML fit"
        head = f"{kind}: {describe_size(self.graph)}{describe_model(self._estimate.model)}"
        proper = self._estimate.model.family.has_distribution
        height = "Log-likelihood" if proper else "Log pseudo-likelihood"
        work = (
            f"{height} {self.loglik:,.2f} after {self.iterations:,} {self.method} steps, "
            f"with {self.errors} standard errors."
        )
        return "\n  ".join([head, *self.graph.notes, work, *self.notices])


def fit_ml(
    data: Any,
    *,
    formula: str | None = None,
    family: FamilyName = "beta",
    reciprocity: bool = False,
    pair_effects: bool | None = None,
    errors: Errors | None = None,
    method: Method = "accelerated",
    tol: float = solver.DEFAULT_TOL,
    max_iter: int = solver.DEFAULT_MAX_ITER,
    correct_bias: bool = False,
    **options: Any,
) -> MLResult:
    """Find the maximum-likelihood estimate: of every node's a and b, or of a gravity model.

    Parameters
    ----------
    data : Graph, Statistics, or anything that `as_graph` takes
        With a formula, a Dask DataFrame is fitted where it lies, on the current scheduler.
    formula : str, optional
        The gravity model's terms, such as ``"log(distance) + border"``, or ``"1"`` for none.
        An effect per sender and one per receiver are always fitted.
    family : {"beta", "counts", "poisson"}
        The distribution of a flow. "counts" is the beta negative binomial, for whole numbers, and
        "poisson" the Poisson pseudo-likelihood, which fits means alone. Both keep the zeros and
        the table's own units, and imply ``formula="1"``.
    reciprocity : bool
        With a formula, also estimate the correlation between the two directions of a pair.
    pair_effects : bool, optional
        Whether a panel has an effect for each pair, beside those for each node in each period. It
        does by default, and they absorb any covariate that never changes, such as distance.
    errors : {"model", "robust"}, optional
        Robust standard errors are clustered by pair, across both directions and all periods. They
        are the default with a formula.
    method : {"accelerated", "plain"}
        Newton steps on the fixed-point equations, or the paper's iteration from its own start.
    tol : float
        The largest estimated relative error of any parameter. With a formula, the most that a
        further step may promise to add to the log-likelihood.
    max_iter : int
        The most steps to take.
    correct_bias : bool
        In the paper's model, remove the first-order bias, and compute the standard errors at the
        corrected point.
    **options
        Passed to `as_graph`. The columns that the formula names are kept as covariates.

    Returns
    -------
    MLResult

    Raises
    ------
    NoEstimateError
        If no node has an estimate. If only some lack one, a warning names them.
    ConvergenceError
        If the steps run out.

    Examples
    --------
    >>> ml = bg.fit_ml(bg.load_example("austria"), formula="log(distance)")
    >>> print(f"{ml.summary().loc[('coefficient', 'log(distance)'), 'ml']:.1f}")
    -1.4
    """
    solver.check_options(method, tol, max_iter)
    model: dict[str, Any] = {"family": family, "reciprocity": reciprocity}
    model["pair_effects"] = pair_effects
    model["formula"] = fitting.checked_formula(data, formula, model | options, sampled=False)
    reading = fitting.reading_options(data, model["formula"], options, family)
    model |= {"method": method, "tol": tol, "max_iter": max_iter, "correct_bias": correct_bias}
    if model["formula"] is not None and is_partitioned(data):
        return announced(fitting.estimate_partitions(data, reading, errors=errors, **model))
    return announced(fitting.estimate(as_graph(data, **reading), errors=errors, **model))


def fit_given_offset(
    graph: Graph, offset: Floats | None, family: str = "beta", **options: Any
) -> MLResult:
    """The ML estimate of a and b, with each edge's offset taken as known."""
    if offset is None and is_panel(graph):
        warn(
            "This model has no offset, so it takes a panel's periods as independent repeats, and "
            "its intervals are too narrow. Pass the graph itself to `fit` for a model of periods."
        )
    return announced(fitting.GIVEN_OFFSET[family](graph, offset=offset, **options))


def announced(estimate: Estimate, *, sampled: bool = False) -> MLResult:
    """The result, once the user is warned of what it lacks."""
    result = MLResult(estimate)
    announce(x for x in result._findings if not (sampled and kind_of(x) is Kind.ML_ONLY))
    return result


def restored(graph: Graph, arrays: dict[str, np.ndarray], record: dict[str, Any]) -> MLResult:
    """The result whose estimate `ml.fitting.store` took apart."""
    return MLResult(fitting.restore(graph, arrays, record))


def describe_model(model: Model) -> str:
    """The family, the formula and any further parts, to follow the graph's size."""
    if model.design is None:
        return ""
    family = f", family {model.family.name!r}" if model.family.needs_formula else ""
    parts = " and ".join(part.description for part in model.components if part.description)
    return f"{family}, formula {model.design.formula.text!r}" + f" with {parts}" * bool(parts)


def noting_errors(table: pd.DataFrame, prob: float, errors: str) -> pd.DataFrame:
    """The table, which then prints the level of its intervals and the kind of ML's errors."""
    noted = AnnotatedTable(table)
    note = f"The intervals are at {100 * prob:.10g}%, and ML has {errors} standard errors."
    noted.attrs = {"prob": prob, "errors": errors, "notes": [note]}
    return noted


def check_prob(prob: float) -> None:
    """Refuse an interval's level that is not a probability."""
    if not (isinstance(prob, Real) and 0 < prob < 1):
        raise InputError(f"prob={prob!r} must lie between 0 and 1, such as 0.95.")
