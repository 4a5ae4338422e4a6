"""The log-likelihood of each edge, for comparing models."""

from __future__ import annotations

from typing import Any, NamedTuple

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from pymc_betagraph import compat
from pymc_betagraph.design.pairs import PairList
from pymc_betagraph.distribution.layout import edge_labels
from pymc_betagraph.distribution.observed import Observed, observed_graphs
from pymc_betagraph.errors import InputError, name_some, warn
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.models.draws import Draws
from pymc_betagraph.numerics.jit import Floats
from pymc_betagraph.progress import progress_bar
from pymc_betagraph.results.own_model import model_draws
from pymc_betagraph.results.protocol import fitted

ANNOUNCED_BYTES, MOST_BYTES = 10**9, 16 * 10**9
_PURPOSE = "The log-likelihood per edge"
# Draws times edges that take about a second.
_QUICK = 5_000_000


class Sampled(NamedTuple):
    """One observed graph of a sampled model. `dims` are its variable's, if the model names any."""

    idata: Any
    name: str
    draws: Draws
    dims: tuple[Any, ...] = ()

    @property
    def graph(self) -> Graph:
        """The data."""
        return self.draws.model.graph

    @property
    def edges(self) -> PairList:
        """The graph's edges."""
        return self.draws.model.edges(_PURPOSE)

    def pointwise(self) -> Floats:
        """The log-likelihood by chain, draw and edge."""
        edges, seen = self.edges, self.draws.model.seen(_PURPOSE)
        _check_memory(len(self.draws), len(edges.rows))
        values, done = np.empty((len(self.draws), len(edges.rows))), 0
        with progress_bar("Log-likelihood", len(values), values.size > _QUICK) as report:
            for batch in self.draws.batches(edges):
                values[done : done + len(batch)] = batch.conditional(edges).log_likelihood(seen)
                report(done := done + len(batch))
        return values.reshape(self.idata["posterior"].sizes["chain"], -1, values.shape[1])


def log_likelihood(result: Any, *, model: Any = None, var_name: str | None = None) -> xr.DataArray:
    """Compute each edge's log-likelihood at each draw, and add it to the result's `idata`.

    After this, ArviZ sees one observation per edge. With reciprocity it is that of the edge given
    the flow back. It takes 8 bytes per edge and draw: above 1 GB a warning says so first, and
    above 16 GB it is refused.

    LOO-PIT needs data and predictive draws of the same shape. So if `idata` has predictive draws
    of a matrix, both become one value per edge, and the matrices move to the groups
    `observed_data_matrix` and `posterior_predictive_matrix`.

    Parameters
    ----------
    result : FitResult, or what `pm.sample` returned
    model : pymc.Model, optional
        Needed with the output of `pm.sample`, outside the model's context.
    var_name : str, optional
        Which observed `BetaGraph`, if the model has several.

    Returns
    -------
    xarray.DataArray
        By chain, draw and edge, with `sender` and `receiver` as coordinates of the edges.

    Examples
    --------
    >>> result = bg.fit(bg.load_example("austria"), random_seed=1, progressbar=False)
    >>> bg.log_likelihood(result).shape
    (4, 1000, 72)
    """
    source = sampled(result, model, var_name)
    idata, name, graph = source.idata, source.name, source.graph
    groups = compat.groups_of(idata)
    edge = _edge_coordinate(source, groups)
    coords = {
        "chain": idata["posterior"]["chain"].to_numpy(),
        "draw": idata["posterior"]["draw"].to_numpy(),
        "sender": (edge.name, graph.senders.to_numpy(dtype=object)[source.edges.rows]),
        "receiver": (edge.name, graph.receivers.to_numpy(dtype=object)[source.edges.cols]),
    }
    if graph._periods is not None:
        coords["period"] = edge.name, graph._periods.labels_at(source.edges.times).to_numpy()
    points = xr.DataArray(source.pointwise(), coords, ("chain", "draw", edge.name), name=name)
    points = points.assign_coords(edge.coords)
    compat.set_group(idata, "log_likelihood", _joined(groups.get("log_likelihood"), points))
    if name in groups.get("posterior_predictive", ()):
        for group, leading in (("observed_data", 0), ("posterior_predictive", 2)):
            if name in groups.get(group, ()) and groups[group][name].ndim > leading + 1:
                matrices = groups[group][name]
                kept, flat = f"{group}_matrix", _on_edges(matrices, leading, source.edges, edge)
                compat.set_group(idata, kept, _joined(groups.get(kept), matrices))
                compat.set_group(idata, group, _joined(groups[group], flat))
    return points


def loo(result: Any, *, model: Any = None, var_name: str | None = None) -> Any:
    """ArviZ's leave-one-out cross-validation, with one point per edge.

    To rank several fits use `compare_models`, since `az.compare` pairs the edges by position and
    takes no account of the divisors.

    Parameters
    ----------
    result, model, var_name
        As in `log_likelihood`.

    Returns
    -------
    arviz.ELPDData

    Examples
    --------
    >>> result = bg.fit(bg.load_example("austria"), random_seed=1, progressbar=False)
    >>> bg.loo(result).pareto_k.shape
    (72,)
    """
    name = log_likelihood(result, model=model, var_name=var_name).name
    return az.loo(getattr(result, "idata", result), var_name=name, pointwise=True)


def sampled(result: Any, model: Any, var_name: str | None) -> Sampled:
    """The graph and the draws in a full fit, or in the output of `pm.sample` and its model."""
    if hasattr(result, "_fitted"):
        fit = fitted(result, "LOO")
        fit.estimate.model.family.require_distribution("LOO")
        if not fit.sampled:
            raise InputError(
                "LOO needs a posterior, which an ML fit lacks. Use `fit` (no --ml-only)."
            )
        return Sampled(result.idata, _choose([result._names.observed], var_name), fit.typical())
    model = pm.Model.get_context(error_if_none=False) if model is None else model
    if model is None or not hasattr(result, "posterior"):
        raise InputError(
            "Pass the result of `fit`, or the output of `pm.sample` with model= or inside the "
            "model's context."
        )
    found: dict[str, Observed] = {x.rv.name: x for x in observed_graphs(model)}
    name = _choose([*found], var_name)
    if found[name].graphs.ndim:
        raise InputError(
            f"LOO covers one a and b per node, but {name!r} has a batch of them. Observe each "
            "graph as a BetaGraph of its own, and choose one with var_name=."
        )
    draws = model_draws(found[name], model, result["posterior"])
    return Sampled(result, name, draws, tuple(model.named_vars_to_dims.get(name, ())))


def _choose(names: list[str], wanted: str | None) -> str:
    """A submodel's prefix may be left out, if one name alone fits."""
    fitting = [x for x in names if wanted is None or x.endswith(f"::{wanted}")]
    if wanted in names:
        return str(wanted)
    if len(fitting) == 1:
        return fitting[0]
    problem = "several observed BetaGraphs" if fitting else f"no observed BetaGraph {wanted!r}"
    raise InputError(f"The model has {problem}. Set var_name= to one of {name_some(names)}.")


def _check_memory(draws: int, edges: int) -> None:
    size = 8 * draws * edges
    need = f"The log-likelihood of {edges:,} edges at {draws:,} draws needs {size / 1e9:,.1f} GB"
    if size > MOST_BYTES:
        raise InputError(f"{need}, above the limit of {MOST_BYTES / 1e9:.0f}. Take fewer draws.")
    if size > ANNOUNCED_BYTES:
        warn(f"{need} of memory, and ArviZ's LOO a few times that. Fewer draws need less.")


def _edge_coordinate(source: Sampled, groups: dict[str, xr.Dataset]) -> xr.DataArray:
    """The data's own dimension and labels, if they have one value per edge."""
    data = groups.get("observed_data", xr.Dataset()).get(source.name)
    if data is not None and data.shape == source.edges.rows.shape:
        return data[data.dims[0]]
    dim = source.dims[0] if len(source.dims) == 1 else f"{source.name}_edge"
    return xr.Dataset(coords={dim: np.array(edge_labels(source.graph), dtype=object)})[dim]


def _joined(group: xr.Dataset | None, variable: xr.DataArray) -> xr.Dataset:
    """The group with this variable added or replaced. The others keep their coordinates."""
    name = variable.name
    others = (xr.Dataset() if group is None else group).drop_vars([name], errors="ignore")
    used = {dim for x in others.data_vars.values() for dim in x.dims}
    others = others.drop_dims(set(others.dims) - used)
    extra = [x for x in variable.coords if x not in variable.dims]
    taken = [x for x in extra if x in others.dims or x in others.variables]
    clashing = [x for x in taken if not others[x].variable.equals(variable[x].variable)]
    return others.assign({name: variable.rename({x: f"{name}_{x}" for x in clashing})})


def _on_edges(
    matrices: xr.DataArray, leading: int, edges: PairList, edge: xr.DataArray
) -> xr.DataArray:
    """A matrix's values at the edges. In a stack, a pair's repeats follow each other."""
    repeat = pd.Series(edges.rows).groupby([edges.rows, edges.cols]).cumcount().to_numpy()
    stack = matrices.to_numpy().reshape(*matrices.shape[:leading], -1, *matrices.shape[-2:])
    coords = {dim: matrices[dim].to_numpy() for dim in matrices.dims[:leading]}
    values, dims = stack[..., repeat, edges.rows, edges.cols], (*coords, edge.name)
    return xr.DataArray(values, coords, dims, name=matrices.name).assign_coords(edge.coords)
