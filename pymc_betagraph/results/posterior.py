"""The result of `fit`."""

from __future__ import annotations

import os
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Literal, NamedTuple

import cloudpickle
import numpy as np
import pandas as pd
import xarray as xr

from pymc_betagraph import compat
from pymc_betagraph.annotated import AnnotatedTable
from pymc_betagraph.distribution.observed import only_graph
from pymc_betagraph.errors import check_choice
from pymc_betagraph.graph.graph import Graph, describe_size
from pymc_betagraph.ml.estimate import VARIABLES, Estimate
from pymc_betagraph.ml.interval_check import too_narrow
from pymc_betagraph.models.builder import Builder
from pymc_betagraph.models.component import Term
from pymc_betagraph.models.spec import Model
from pymc_betagraph.results import summaries
from pymc_betagraph.results.convergence import sampling_notices
from pymc_betagraph.results.effects import Effect, effects_table
from pymc_betagraph.results.ml import MLResult, check_prob, describe_model, noting_errors
from pymc_betagraph.results.own_model import OwnParameters
from pymc_betagraph.results.positions import positions_of
from pymc_betagraph.results.posterior_draws import Posterior
from pymc_betagraph.storage import file as storage


class Names(NamedTuple):
    """What the posterior calls the graph's parameters, its variable and the free variables."""

    a: str
    b: str
    observed: str
    free: list[str]
    # Whether a model of the user's own has an offset or a rho, which the posterior does not hold.
    extended: bool = False
    # The free variables' distributions as text, in a model of the user's own.
    priors: dict[str, str] | None = None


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
        The name and the numbers of a built-in model's default priors. See also `priors`.

    Examples
    --------
    >>> graph = bg.load_example("austria")
    >>> result = bg.fit(graph, random_seed=1, progressbar=False)
    >>> result.compare().shape
    (18, 13)
    >>> result.priors.index.tolist()
    ['a', 'b']
    """

    ml: MLResult
    map: xr.Dataset
    idata: Any
    model: Any
    prior: dict[str, Any] | None
    _names: Names
    # The built-in model as data, or None for a model of the user's own.
    _spec: Model | None = None
    # The draws of such a model's offset and rho, where the model that would give them is gone.
    _extras: xr.Dataset | None = None

    def __post_init__(self) -> None:
        _ = self._own  # now, since `pm.set_data` may later change what the offset rests on

    @property
    def graph(self) -> Graph:
        """The data."""
        return self.ml.graph

    @property
    def priors(self) -> pd.DataFrame:
        """Every prior in force, the defaults too: its `distribution` as text, by `name`."""
        priors = self._spec.priors if self._spec else self._names.priors or {}
        names = pd.Index(list(priors), dtype=str, name="name")
        return pd.DataFrame({"distribution": list(map(str, priors.values()))}, names)

    @property
    def notices(self) -> list[str]:
        """In plain words: missing estimates, the sampling, narrow intervals, and why ML differs."""
        parts = self._spec.components if self._spec else ()
        own = [notice for part in parts for notice in part.notices(self._fitted)]
        return [*self.ml._findings, *self._sampling_notices, *own, *self._interpretation]

    def compare(self, *, prob: float = 0.95) -> pd.DataFrame:
        """ML, MAP and posterior side by side, with index (parameter, node).

        Parameters
        ----------
        prob : float
            The level of the posterior's equal-tailed interval, from `lower` to `upper`.

        Returns
        -------
        pandas.DataFrame
            `shift` is ML's distance from the posterior mean, and `se_ratio` its standard error,
            both in posterior standard deviations, and in logs for a and b. A row with `n_edges`
            of 0 shows the prior alone. ``attrs["errors"]`` says which standard errors ML has.
        """
        summary, names = self.ml.summary(prob=prob), self._variables.values()
        table = summaries.comparison(
            summary,
            np.concatenate([np.ravel(self.map[name]) for name in names]),
            self._moments(prob),
            pd.concat([self._diagnostics[name] for name in names]),
            self._estimate.logged,
        )
        table = noting_errors(table, prob, self.ml.errors)
        for term in self._beyond_ml:
            note = f"ML's columns are for the model without {term.description or term.kind}."
            table.attrs["notes"].append(note)
        return table

    def positions(self, *, statistic: Literal["mean", "sd"] = "mean") -> pd.DataFrame:
        """The latent positions of a fit with `latent=`, with index (side, node).

        The draws are first rotated to face the same way. The inner product of a sender's position
        and a receiver's is then about what the positions add to that pair's predictor.

        Parameters
        ----------
        statistic : {"mean", "sd"}
            The posterior mean or standard deviation.

        Returns
        -------
        pandas.DataFrame
            A column per dimension, numbered from 1, the largest first.
            ``attrs["dimensions_used"]`` says how many of them the data use.

        Examples
        --------
        >>> result = bg.fit(bg.load_example("austria"), latent=2, random_seed=1, progressbar=False)
        >>> result.positions().loc["sender"].shape
        (9, 2)
        """
        check_choice("statistic", statistic, ("mean", "sd"))
        found = positions_of(self, "positions()")
        table = AnnotatedTable(found.table(statistic))
        table.attrs = {"dimensions_used": found.used, "notes": [found.sentence]}
        return table

    def dimensions(self, *, prob: float = 0.95) -> pd.DataFrame:
        """What each latent dimension does, in a fit with `latent=`.

        Parameters
        ----------
        prob : float
            The level of the size's interval, from `lower` to `upper`.

        Returns
        -------
        pandas.DataFrame
            `size` is the root mean square of what the dimension adds to the predictor. `symmetry`
            is the correlation of the nodes' positions as senders and as receivers: near 1 like
            nodes attract, and near -1 opposite ones do. `settled` is the share of the size that
            remains in the mean over the draws. A dimension is `used` if that is over a half for
            it and for all larger ones.
        """
        check_prob(prob)
        return positions_of(self, "dimensions()").dimensions(prob)

    def effects(self, kind: Effect, *, prob: float = 0.95) -> pd.DataFrame:
        """A panel's effects in each period, or its pair effects, with their intervals.

        Parameters
        ----------
        kind, prob
            As in `MLResult.effects`. The `estimate` is the posterior's median.
        """
        check_prob(prob)
        return effects_table(self._fitted, kind, prob)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool | None = None) -> None:
        """Write one NetCDF file, which ArviZ opens and `load` restores.

        Parameters
        ----------
        path : str or path-like
        overwrite : bool, optional
            An existing file is replaced with a warning; True does so without one, and False
            refuses. If writing fails, the old file stays as it was.
        """
        record = {"prior": self.prior, "names": self._names._asdict()}
        record |= self._spec.record() if self._spec else {}
        groups = compat.everything_in(self.idata)
        storage.check_group_names(groups)
        groups[storage.MAP] = self.map
        stored = self._own.as_group(self.graph) if self._own else self._extras
        if stored is not None:
            groups[storage.EXTRAS] = stored
        storage.write(path, storage.Contents(self._estimate, groups, record), overwrite)

    @cached_property
    def _fitted(self) -> Posterior:
        return Posterior(self)

    @property
    def _estimate(self) -> Estimate:
        return self.ml._estimate

    @property
    def _beyond_ml(self) -> list[Term]:
        return [term for term in getattr(self._spec, "terms", ()) if not term.by_ml]

    @property
    def _variables(self) -> dict[str, str]:
        """The posterior's variable for each kind of row in the comparison."""
        names = VARIABLES | {"a": self._names.a, "b": self._names.b}
        return {kind: names.get(kind, kind) for kind in self._estimate.blocks}

    @cached_property
    def _diagnostics(self) -> dict[str, pd.DataFrame]:
        """For each quantity that the data or the priors identify, a row per element."""
        posterior, model = self.idata["posterior"], self._spec
        free = [x for x in self._names.free if model is None or not x.endswith("_free")]
        judged = {name: posterior[name] for name in (*self._variables.values(), *free)}
        for part in model.components if model else ():
            judged |= part.identified(posterior)
        return {
            name: summaries.diagnostics(draws).set_axis(summaries.element_names(name, draws))
            for name, draws in judged.items()
        }

    @property
    def _sampling_notices(self) -> list[str]:
        sought = self._spec is None or (self._spec.has_mode and not self._spec.may_spike)
        has_mode = not (sought and self.map[self._names.a].isnull().all())
        diverging = self.idata["sample_stats"]["diverging"]
        return sampling_notices(pd.concat(self._diagnostics.values()), diverging, has_mode)

    @cached_property
    def _known_moments(self) -> dict[float, pd.DataFrame]:
        return {}

    def _moments(self, prob: float) -> pd.DataFrame:
        if prob not in self._known_moments:
            self._known_moments[prob] = pd.concat(
                summaries.moments(self.idata["posterior"][name], prob, logged=kind in ("a", "b"))
                for kind, name in self._variables.items()
            )
        return self._known_moments[prob]

    @cached_property
    def _interpretation(self) -> list[str]:
        # ML and its robust errors say nothing of a model that has more in it than ML fits.
        if self._beyond_ml:
            return []
        estimate, moments = self._estimate, self._moments(next(iter(self._known_moments), 0.95))
        # A prior that pools the nodes narrows their intervals with good reason.
        own = estimate.standard_errors("model") / np.where(estimate.logged, estimate.values, 1.0)
        shown = moments["spread"].to_numpy()
        shown = np.where(
            estimate.node_level & (not estimate.reciprocity), np.fmax(shown, own), shown
        )
        narrow = [] if self._names.extended else too_narrow(estimate, shown)
        return [estimate.explain_gap(moments["centre"].to_numpy()), *narrow]

    @cached_property
    def _own(self) -> OwnParameters | None:
        if not self._names.extended or self.model is None:
            return None
        return OwnParameters.of_model(only_graph(self.model), self.model, self.idata["posterior"])

    def __getstate__(self) -> dict[str, Any]:
        state = {f.name: getattr(self, f.name) for f in fields(self)}
        # A PyMC model holds local functions, which the standard pickle refuses.
        own = (None, None) if self._spec else (self.model, self._own)
        return state | {
            "model": cloudpickle.dumps(own),
            "_spec": self._spec and self._spec.record(),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        model, own = cloudpickle.loads(state["model"])
        if spec := state["_spec"]:
            builder = _builder(state["ml"]._estimate, spec)
            model, spec = builder.build(), builder.model
        self.__dict__.update(state, model=model, _spec=spec, _own=own)

    def __repr__(self) -> str:
        sizes = self.idata["posterior"].sizes
        prior = f"{self.prior['name']} prior" if self.prior else "own model"
        model = describe_model(self._spec or self._estimate.model)
        head = (
            f"Fit: {describe_size(self.graph)}{model}, {prior}, "
            f"{sizes['chain']} x {sizes['draw']} draws"
        )
        return "\n  ".join([head, *self.graph.notes, *self.notices])


def from_contents(contents: storage.Contents) -> FitResult:
    """The result that `save` took apart."""
    estimate, groups, record = contents
    builder = _builder(estimate, record) if record["prior"] else None
    return FitResult(
        ml=MLResult(estimate),
        map=groups.pop(storage.MAP),
        _extras=groups.pop(storage.EXTRAS, None),
        idata=compat.make_idata(groups),
        model=builder and builder.build(),
        prior=record["prior"],
        _names=Names(**record["names"]),
        _spec=builder.model if builder else None,
    )


def _builder(estimate: Estimate, record: dict[str, Any]) -> Builder:
    """Format versions 1 and 2 name a prior, which always had its default numbers."""
    if "components" in record:
        return Builder(estimate.model.from_record(record), estimate)
    return Builder.of(estimate, {"prior": record["prior"]["name"]})
