"""The result of `fit`."""

from __future__ import annotations

import os
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
import pandas as pd
import xarray as xr

from pymc_betagraph import compat
from pymc_betagraph.distribution.observed import only_graph
from pymc_betagraph.errors import name_some
from pymc_betagraph.graph.graph import Graph, describe_size
from pymc_betagraph.ml.estimate import VARIABLES
from pymc_betagraph.ml.interval_check import too_narrow
from pymc_betagraph.models.draws import Draws
from pymc_betagraph.results import own_model as extras
from pymc_betagraph.results import summaries as compare
from pymc_betagraph.results.ml import MLResult, describe_model, fitted, noting_errors
from pymc_betagraph.sampling.priors import build_model
from pymc_betagraph.storage import file as storage


class Names(NamedTuple):
    """What the posterior calls the graph's parameters, its variable and the free variables."""

    a: str
    b: str
    observed: str
    free: list[str]
    # Whether a model of the user's own has an offset or a rho, which the posterior does not hold.
    extended: bool = False


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FitResult:
    """What `fit` returns, and `load` for its file.

    Attributes
    ----------
    ml : MLResult
    map : xarray.Dataset
        Each variable at the posterior's mode in the sampler's space, the Jacobian included.
        It is NaN if there is no finite mode.
    idata : xarray.DataTree or arviz.InferenceData
        What this version of PyMC returns. The posterior holds "a" and "b", and with a
        formula "coefficient", "sender", "receiver" and perhaps "rho".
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
    # Their draws, where the model that would give them is gone.
    _extras: xr.Dataset | None = None

    def __post_init__(self) -> None:
        _ = self._own  # now, since `pm.set_data` may later change what the offset rests on

    @property
    def graph(self) -> Graph:
        """The data."""
        return self.ml.graph

    @property
    def notices(self) -> list[str]:
        """In plain words: missing estimates, the sampling, narrow intervals, and why ML differs."""
        verdict = sampling_notices(self) or [_clean_verdict(self)]
        return [*fitted(self.ml).notices(), *verdict, *self._interpretation]

    def compare(self, *, prob: float = 0.95) -> pd.DataFrame:
        """ML, MAP and posterior side by side, with index (parameter, node).

        `lower` and `upper` bound the posterior's equal-tailed interval at `prob`. `shift` is ML's
        distance from the posterior mean, and `se_ratio` its standard error, both in posterior
        standard deviations, and in logs for a and b. A row with `n_edges` of 0 shows the prior
        alone. ``attrs["errors"]`` says which standard errors ML has.
        """
        summary, names = self.ml.summary(prob=prob), variables_of(self).values()
        table = compare.comparison(
            summary,
            np.concatenate([np.ravel(self.map[name]) for name in names]),
            self._moments(prob),
            pd.concat([self._diagnostics[name] for name in names]),
            fitted(self.ml).logged,
        )
        return noting_errors(table, prob, self.ml.errors)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool | None = None) -> None:
        """Write one NetCDF file, which ArviZ opens and `load` restores.

        An existing file is replaced with a warning; `overwrite=True` does so without one, and
        `overwrite=False` refuses. If writing fails, the old file stays as it was.
        """
        record = {"prior": self.prior, "names": self._names._asdict()}
        groups = compat.everything_in(self.idata)
        storage.check_group_names(groups)
        groups[storage.MAP] = self.map
        stored = self._own.as_group(self.graph.n_edges) if self._own else self._extras
        if stored is not None:
            groups[storage.EXTRAS] = stored
        storage.write(path, storage.Contents(fitted(self.ml), groups, record), overwrite)

    @cached_property
    def _diagnostics(self) -> dict[str, pd.DataFrame]:
        # The built-in node effects' free coordinates are those effects, turned.
        free = [x for x in self._names.free if self.prior is None or not x.endswith("_free")]
        names = dict.fromkeys([*variables_of(self).values(), *free])
        return {name: compare.diagnostics(posterior_of(self)[name]) for name in names}

    @cached_property
    def _known_moments(self) -> dict[float, pd.DataFrame]:
        return {}

    def _moments(self, prob: float) -> pd.DataFrame:
        if prob not in self._known_moments:
            self._known_moments[prob] = pd.concat(
                compare.moments(posterior_of(self)[name], prob, logged=kind in ("a", "b"))
                for kind, name in variables_of(self).items()
            )
        return self._known_moments[prob]

    @cached_property
    def _interpretation(self) -> list[str]:
        estimate, moments = fitted(self.ml), self._moments(next(iter(self._known_moments), 0.95))
        # A prior that pools the nodes narrows their intervals with good reason.
        own = estimate.standard_errors("model") / np.where(estimate.logged, estimate.values, 1.0)
        shown = moments["spread"].to_numpy()
        shown = np.where(
            estimate.node_level & (not estimate.reciprocity), np.fmax(shown, own), shown
        )
        narrow = [] if self._names.extended else too_narrow(estimate, shown)
        return [estimate.explain_gap(moments["centre"].to_numpy()), *narrow]

    @cached_property
    def _own(self) -> extras.Extras | None:
        if not self._names.extended or self.model is None:
            return None
        return extras.Extras.of_model(only_graph(self.model), self.model, posterior_of(self))

    def __getstate__(self) -> dict[str, Any]:
        state = {f.name: getattr(self, f.name) for f in fields(self)}
        # A PyMC model holds local functions, which the standard pickle refuses.
        own = (None, None) if self.prior else (self.model, self._own)
        return state | {"model": cloudpickle.dumps(own)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        model, own = cloudpickle.loads(state["model"])
        if state["prior"]:
            model = build_model(state["prior"], fitted(state["ml"]))
        self.__dict__.update(state, model=model, _own=own)

    def __repr__(self) -> str:
        sizes = posterior_of(self).sizes
        prior = f"{self.prior['name']} prior" if self.prior else "own model"
        head = (
            f"Fit: {describe_size(self.graph)}{describe_model(self.ml)}, {prior}, "
            f"{sizes['chain']} x {sizes['draw']} draws"
        )
        return "\n  ".join([head, *self.graph.notes, *self.notices])


def from_contents(contents: storage.Contents) -> FitResult:
    """The result that `save` took apart."""
    estimate, groups, record = contents
    return FitResult(
        ml=MLResult(estimate),
        map=groups.pop(storage.MAP),
        _extras=groups.pop(storage.EXTRAS, None),
        idata=compat.make_idata(groups),
        model=build_model(record["prior"], estimate) if record["prior"] else None,
        prior=record["prior"],
        _names=Names(**record["names"]),
    )


def posterior_of(result: FitResult) -> Any:
    """The posterior group."""
    return result.idata["posterior"]


def names_of(result: FitResult) -> Names:
    """What the posterior calls things."""
    return result._names


def variables_of(result: FitResult) -> dict[str, str]:
    """The posterior's variable for each kind of row in the comparison."""
    names = VARIABLES | {"a": result._names.a, "b": result._names.b}
    return {kind: names.get(kind, kind) for kind in fitted(result.ml).blocks}


def posterior_draws(result: FitResult) -> Draws:
    """Every draw, chain after chain."""
    arrays = {kind: posterior_of(result)[name] for kind, name in variables_of(result).items()}
    draws = fitted(result.ml).draws_from({k: extras.flat(x) for k, x in arrays.items()})
    if not result._names.extended:
        return draws
    return (result._own or extras.Extras.of_group(result._extras)).added_to(draws)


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
    blocks = fitted(result.ml).blocks
    nodes = {name: blocks[kind] for kind, name in variables_of(result).items()}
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
