"""Rank fits of one table by how well they predict a left-out edge."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pymc_betagraph import compat
from pymc_betagraph.annotated import AnnotatedTable
from pymc_betagraph.errors import InputError, name_some
from pymc_betagraph.graph.graph import Graph, edge_index, edge_list
from pymc_betagraph.numerics.jit import Floats, Ints
from pymc_betagraph.progress import progress_bar
from pymc_betagraph.results.pointwise import Sampled, sampled

# Weights that differ by less are the same. It leaves room for single precision.
_ROUNDING = 1e-6
# A lead is clear above this many standard errors, and this many nats, as in ArviZ.
_CLEAR_ERRORS, _CLEAR_NATS = 2, 4


def compare_models(fits: Mapping[str, Any], *, var_name: str | None = None) -> pd.DataFrame:
    """ArviZ's LOO comparison of several fits of one table, with the edges matched by label.

    The fits may order their nodes and rows differently, and may have different divisors: all
    densities are taken on the first fit's scale. The fits themselves are not changed.

    Parameters
    ----------
    fits : dict
        By name, a result of `fit`, or ``(idata, model)`` for the output of `pm.sample`.
    var_name : str, optional
        Which observed `BetaGraph`, in the models that have several.

    Returns
    -------
    pandas.DataFrame
        The table of `az.compare`, unrounded and with the best fit first. ``attrs["verdict"]`` says
        whether its lead is clear, and ``attrs["notes"]`` what limits the comparison.

    Raises
    ------
    InputError
        If the fits differ in their edges, their weights or their censoring, or if one gives
        counts a probability and another gives weights a density.

    Examples
    --------
    >>> graph = bg.load_example("austria")
    >>> paper = bg.fit(graph, random_seed=1, progressbar=False)
    >>> gravity = bg.fit(graph, formula="log(distance)", random_seed=1, progressbar=False)
    >>> bg.compare_models({"paper": paper, "gravity": gravity}).index.tolist()
    ['gravity', 'paper']
    """
    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise InputError(
            'compare_models takes two or more fits by name, as in {"paper": one, "gravity": two}.'
        )
    sources = {name: _source(name, fit, var_name) for name, fit in fits.items()}
    _refuse_mixed(sources)
    tables = {name: _Table.of(name, source.graph) for name, source in sources.items()}
    first = next(iter(tables.values()))
    factors = {name: first.factor_to(table) for name, table in tables.items()}
    estimates: dict[str, Any] = {}
    with progress_bar("Cross-validating", len(fits), True) as report:
        for name, source in sources.items():
            estimates[name] = _loo(source, tables[name], factors[name])
            report(len(estimates))
    ranking = AnnotatedTable(compat.compare_loo(estimates))
    notes = [*_notes(sources, factors, estimates), *_if_harmless(ranking, estimates)]
    ranking.attrs = {"notes": notes, "verdict": _verdict(ranking, len(first.order))}
    return ranking


def _source(name: str, fit: Any, var_name: str | None) -> Sampled:
    try:
        if isinstance(fit, tuple | list) and len(fit) == 2:
            return sampled(fit[0], fit[1], var_name)
        if hasattr(fit, "graph"):
            return sampled(fit, None, None)
    except InputError as error:
        raise InputError(f"{name!r} cannot be compared. {error}") from None
    raise InputError(
        f"{name!r} is a {type(fit).__name__}, which does not hold its graph. Pass the result of "
        "`fit`, or (idata, model) for the output of `pm.sample`."
    )


def _refuse_mixed(sources: dict[str, Sampled]) -> None:
    counted = [name for name, x in sources.items() if x.draws.model.family.discrete]
    if counted and (others := [name for name in sources if name not in counted]):
        raise InputError(
            f"The score of {name_some(counted)} is a log probability of counts, and that of "
            f"{name_some(others)} a log-density of weights, so they cannot be ranked. Compare "
            "fits of one family, and use check_fit to choose between the families."
        )


class _Table(NamedTuple):
    """A graph's edges in an `order` that every reading of the same table shares."""

    name: str
    order: Ints
    edges: pd.MultiIndex
    weights: Floats
    limits: tuple[float, float]
    own_units: bool

    @classmethod
    def of(cls, name: str, graph: Graph) -> _Table:
        rows, cols, weights = edge_list(graph, "LOO")
        senders, receivers = (x.argsort().argsort() for x in (graph.senders, graph.receivers))
        order = np.lexsort((weights, receivers[cols], senders[rows]))  # repeats go by weight
        return cls(
            name, order, edge_index(graph)[order], weights[order], graph.limits, graph.own_units
        )

    @property
    def measured(self) -> np.ndarray:
        """The weights that have a density, which depends on the divisor."""
        return (self.weights > 0) & (self.weights < 1) & (not self.own_units)

    def factor_to(self, other: _Table) -> float:
        """The other's weights over these. A matrix keeps no divisor, so the weights must tell."""
        if not self.edges.equals(other.edges):
            raise InputError(self._other_edges(other))
        both = self.measured & other.measured
        factor = float(np.median(other.weights[both] / self.weights[both])) if both.any() else 1.0
        expected = np.where(self.measured, factor * self.weights, self.weights)
        wrong = np.abs(other.weights - expected) > _ROUNDING * expected * self.measured
        if (wrong := wrong | (self.measured != other.measured)).any():
            raise InputError(
                f"{self.name!r} and {other.name!r} have different weights, beyond a common "
                f"divisor, on {_name_edges(self.edges[wrong])}. Fit both to the same table, read "
                "the same way round and with the same `boundary`."
            )
        for end, bound in enumerate(self._bounds()):
            if (self.weights == end).any() and not np.isclose(
                factor * bound, other._bounds()[end], rtol=_ROUNDING, atol=0
            ):
                raise InputError(
                    f"{self.name!r} and {other.name!r} censor at different limits, so they "
                    "predict different events. Read both with the same limit."
                )
        return factor

    def _bounds(self) -> tuple[float, float]:
        return self.limits[0], 1 - self.limits[1]

    def _other_edges(self, other: _Table) -> str:
        surplus = self.edges.value_counts().sub(other.edges.value_counts(), fill_value=0)
        parts = [
            f"{one.name!r} has {_name_edges(surplus.index[more])}, which {two.name!r} lacks"
            for one, two, more in ((self, other, surplus > 0), (other, self, surplus < 0))
            if more.any()
        ]
        return (
            f"The fits have different edges, so their scores cannot be compared: {'; '.join(parts)}"
            ". Fit both to the same edges, under the same labels."
        )


def _name_edges(edges: pd.MultiIndex) -> str:
    names = edges.get_level_values(-2) + " → " + edges.get_level_values(-1)
    return f"the edge{'s' * (len(names) > 1)} {name_some(names, 3)}"


def _loo(source: Sampled, table: _Table, factor: float) -> Any:
    values = source.pointwise()[..., table.order]
    values += np.log(factor) * table.measured  # a censored edge has a probability, not a density
    posterior = compat.groups_of(source.idata)["posterior"]
    coords = {dim: posterior[dim].to_numpy() for dim in ("chain", "draw")}
    points = xr.Dataset({"w": (("chain", "draw", "edge"), values)}, coords)
    points["edge"] = np.arange(len(table.order))
    with warnings.catch_warnings():  # the notes say this, and of which fit
        warnings.filterwarnings("ignore", "Estimated shape parameter of Pareto")
        idata = compat.make_idata({"posterior": posterior, "log_likelihood": points})
        return compat.light_loo(idata)


def _notes(
    sources: dict[str, Sampled], factors: dict[str, float], estimates: dict[str, Any]
) -> Iterator[str]:
    if any(abs(factor - 1) > _ROUNDING for factor in factors.values()):
        yield f"The divisors differ, so all densities are on the scale of {next(iter(factors))!r}."
    joined: dict[tuple[Any, str], list[str]] = {}
    for name, source in sources.items():
        for dependence in source.draws.model.dependence:
            joined.setdefault((dependence.description, dependence.partner), []).append(name)
    for (what, partner), names in joined.items():
        yield f"With {what} ({name_some(names)}), an edge is predicted given {partner}."
    for name, estimate in estimates.items():
        k = np.asarray(estimate.pareto_k)
        if count := np.count_nonzero(~(k <= estimate.good_k)):
            yield (
                f"For {count:,} of {len(k):,} edges the score of {name!r} is unreliable, and "
                f"likely too high: Pareto k is above {estimate.good_k:.2f}."
            )


def _if_harmless(ranking: pd.DataFrame, estimates: dict[str, Any]) -> Iterator[str]:
    """Say so if the best fit leads clearly on the edges whose scores are all reliable."""
    sound = np.all([np.asarray(x.pareto_k) <= x.good_k for x in estimates.values()], axis=0)
    best, *others = (compat.loo_by_point(estimates[name])[sound] for name in ranking.index)
    gaps = best - np.array(others)
    if sound.any() and not sound.all():
        errors = gaps.std(1) * np.sqrt(sound.sum())
        if (gaps.sum(1) > np.maximum(_CLEAR_ERRORS * errors, _CLEAR_NATS)).all():
            yield f"That is harmless here: {ranking.index[0]!r} leads clearly without those edges."


def _verdict(ranking: pd.DataFrame, n_edges: int) -> str:
    (best, second), row = ranking.index[:2], ranking.iloc[1]
    lead, error = abs(row["elpd_diff"]), row["dse"]
    amount = f"by {lead:,.1f} ± {error:,.1f} in log score, or {lead / n_edges:.2f} an edge"
    if lead > max(_CLEAR_ERRORS * error, _CLEAR_NATS):
        word = "better" if len(ranking) == 2 else "best"
        return f"{best!r} predicts {word}: it leads {second!r} {amount}."
    return f"{best!r} and {second!r} predict about equally well: the first leads {amount}."
