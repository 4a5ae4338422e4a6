"""The result of `fit`."""

from __future__ import annotations

import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pymc_betagraph import compat
from pymc_betagraph.errors import name_some
from pymc_betagraph.graph.graph import Graph, describe_size
from pymc_betagraph.inference import compare, storage
from pymc_betagraph.inference.ml import MLResult, ml_notices
from pymc_betagraph.models.paper.prior import build_model
from pymc_betagraph.numerics.jit import Floats


class Names(NamedTuple):
    """What the posterior calls the graph's parameters, its variable and the free variables."""

    a: str
    b: str
    observed: str
    free: list[str]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FitResult:
    """What `fit` and `load` return.

    Attributes
    ----------
    ml : MLResult
    map : xarray.Dataset
        Each variable at the posterior's mode in the sampler's space, the Jacobian included.
        It is NaN if there is no finite mode.
    idata : xarray.DataTree or arviz.InferenceData
        What this version of PyMC returns. The posterior holds "a" and "b".
    model : pymc.Model or None
        None after `load`, if the model was the user's own.
    prior : dict or None
        The built-in prior's settings.
    """

    ml: MLResult
    map: xr.Dataset
    idata: Any
    model: Any
    prior: dict[str, Any] | None
    _names: Names

    @property
    def graph(self) -> Graph:
        """The data."""
        return self.ml.graph

    @property
    def notices(self) -> list[str]:
        """In plain words: missing estimates, how the sampling went, and why ML differs."""
        verdict = sampling_notices(self) or [_clean_verdict(self)]
        return [*ml_notices(self.ml), *verdict, self._gap]

    def compare(self, *, prob: float = 0.95) -> pd.DataFrame:
        """ML, MAP and posterior side by side, with index (parameter, node).

        `lower` and `upper` bound the posterior's equal-tailed interval at `prob`. `shift` is ML's
        distance from the posterior mean, and `se_ratio` its standard error, both in logs and in
        posterior standard deviations. A row with `n_edges` of 0 shows the prior alone.
        """
        summary, sides = self.ml.summary(prob=prob), self._names[:2]
        table = compare.comparison(
            summary,
            np.concatenate([self.map[name] for name in sides]),
            pd.concat([compare.moments(posterior_of(self)[name], prob) for name in sides]),
            pd.concat([self._diagnostics[name] for name in sides]),
        )
        table.attrs["prob"] = prob
        return table

    def save(self, path: str | os.PathLike[str], *, overwrite: bool | None = None) -> None:
        """Write one NetCDF file, which ArviZ opens and `load` restores.

        An existing file is replaced with a warning; `overwrite=True` does so without one, and
        `overwrite=False` refuses. If writing fails, the old file stays as it was.
        """
        record = {"prior": self.prior, "names": self._names._asdict()}
        storage.write(path, self.ml, self.map, compat.groups_of(self.idata), record, overwrite)

    @cached_property
    def _diagnostics(self) -> dict[str, pd.DataFrame]:
        names = dict.fromkeys([*self._names[:2], *self._names.free])
        return {name: compare.diagnostics(posterior_of(self)[name]) for name in names}

    @cached_property
    def _gap(self) -> str:
        sides = [compare.moments(posterior_of(self)[name], 0.5) for name in self._names[:2]]
        return compare.explain_gap(self.ml, pd.concat(sides)["log_mean"].to_numpy())

    def __repr__(self) -> str:
        sizes = posterior_of(self).sizes
        prior = f"{self.prior['name']} prior" if self.prior else "own model"
        head = (
            f"Fit: {describe_size(self.graph)}, {prior}, {sizes['chain']} x {sizes['draw']} draws"
        )
        return "\n  ".join([head, *self.graph.notes, *self.notices])


def load(path: str | os.PathLike[str]) -> FitResult:
    """Restore a fit from the file that its `save` wrote. A built-in model is rebuilt."""
    ml, mode, groups, record = storage.read(path)
    return FitResult(
        ml=ml,
        map=mode,
        idata=compat.make_idata(groups),
        model=build_model(record["prior"], ml) if record["prior"] else None,
        prior=record["prior"],
        _names=Names(**record["names"]),
    )


def posterior_of(result: FitResult) -> Any:
    """The posterior group."""
    return result.idata["posterior"]


def names_of(result: FitResult) -> Names:
    """What the posterior calls things."""
    return result._names


def parameter_draws(result: FitResult) -> tuple[Floats, Floats]:
    """The draws of a and of b, by chain, draw and node."""
    a, b = (posterior_of(result)[name].to_numpy() for name in result._names[:2])
    return a, b


def sampling_notices(result: FitResult) -> list[str]:
    """What went wrong in finding the mode and in sampling, if anything."""
    notices = []
    if result.map[result._names.a].isnull().all():
        notices.append(
            "No finite mode was found, as happens in a centred hierarchy, so the MAP is NaN. "
            "Sampling started from the ML estimate."
        )
    diverging = result.idata["sample_stats"]["diverging"]
    if diverging.any():
        notices.append(
            f"{int(diverging.sum()):,} of {diverging.size:,} draws ended in a divergence, so the "
            "sampler may have missed part of the posterior. Raise target_accept, or tighten or "
            "reparametrise the prior."
        )
    table = _all_diagnostics(result)
    r_hat, ess = table["r_hat"], table["ess_bulk"]
    unmixed = r_hat[r_hat > compare.LARGEST_R_HAT].sort_values(ascending=False)
    if len(unmixed):
        notices.append(
            f"The chains disagree: R-hat is above {compare.LARGEST_R_HAT}, up to "
            f"{r_hat.max():.3f}, for {name_some(unmixed.index, 3)}. Raise tune and draws."
        )
    thin = ess[ess < compare.SMALLEST_ESS].sort_values()
    if len(thin):
        notices.append(
            f"There are too few effective draws: bulk ESS is under {compare.SMALLEST_ESS}, down "
            f"to {ess.min():.0f}, for {name_some(thin.index, 3)}. Raise draws."
        )
    if r_hat.isna().all():
        notices.append("R-hat needs 2 chains of 4 draws or more, so convergence is unchecked.")
    return notices


def _all_diagnostics(result: FitResult) -> pd.DataFrame:
    nodes = dict(
        zip(result._names[:2], (result.graph.senders, result.graph.receivers), strict=True)
    )
    return pd.concat(
        table.set_axis([f"{name}[{node}]" for node in nodes.get(name, table.index)])
        if len(table) > 1
        else table.set_axis([name])
        for name, table in result._diagnostics.items()
    )


def _clean_verdict(result: FitResult) -> str:
    table = _all_diagnostics(result)
    return (
        f"Sampling went well: no divergence, R-hat at most {table['r_hat'].max():.3f} and bulk ESS "
        f"at least {table['ess_bulk'].min():,.0f}."
    )
