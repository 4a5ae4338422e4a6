"""The log-likelihood of each edge, for comparing models."""

from __future__ import annotations

from typing import Any

import arviz as az
import numpy as np
import pytensor.tensor as pt
import xarray as xr
from pymc.pytensorf import compile as compile_pymc
from pytensor.graph.replace import vectorize_graph

from pymc_betagraph import compat
from pymc_betagraph.distribution.layout import edge_labels
from pymc_betagraph.distribution.observed import only_graph
from pymc_betagraph.errors import InputError, warn
from pymc_betagraph.graph.graph import Graph, edge_list
from pymc_betagraph.inference.result import FitResult, names_of, parameter_draws
from pymc_betagraph.numerics.censoring import censored_terms
from pymc_betagraph.numerics.jit import Floats
from pymc_betagraph.numerics.partition import pair_terms

ANNOUNCED_BYTES, MOST_BYTES = 10**9, 16 * 10**9
_CHUNK = 200_000


def log_likelihood(result: Any, *, model: Any = None) -> xr.DataArray:
    """Compute each edge's log-likelihood at each draw, and add it to the result's `idata`.

    After this, `az.loo` and `az.compare` see one observation per edge. It takes 8 bytes per edge
    and draw: above 1 GB a warning says so first, and above 16 GB it is refused.

    Parameters
    ----------
    result : FitResult, or what `pm.sample` returned
    model : pymc.Model, optional
        Needed with the output of `pm.sample`.

    Returns
    -------
    xarray.DataArray
        By chain, draw and edge, with `sender` and `receiver` as coordinates of the edges.
    """
    if isinstance(result, FitResult):
        idata, graph, name = result.idata, result.graph, names_of(result).observed
        a, b = parameter_draws(result)
    elif model is None:
        raise InputError("Pass the result of `fit`, or the output of `pm.sample` with model=.")
    else:
        observed = only_graph(model)
        idata, graph, name = result, observed.graphs.item(), observed.rv.name
        a, b = _over_posterior([observed.a, observed.b], model, idata["posterior"])

    rows, cols, _ = edge_list(graph, "The log-likelihood per edge")
    _check_memory(a.shape[0] * a.shape[1], len(rows))
    edge = f"{name}_edge"
    coords = {
        "chain": idata["posterior"]["chain"].to_numpy(),
        "draw": idata["posterior"]["draw"].to_numpy(),
        edge: np.array(edge_labels(graph), dtype=object),
        "sender": (edge, graph.senders.to_numpy(dtype=object)[rows]),
        "receiver": (edge, graph.receivers.to_numpy(dtype=object)[cols]),
    }
    points = xr.DataArray(_by_edge(graph, a, b), coords, ("chain", "draw", edge), name=name)
    others = compat.groups_of(idata).get("log_likelihood", xr.Dataset())
    group = others.drop_vars(name, errors="ignore").assign({name: points})
    compat.set_group(idata, "log_likelihood", group)
    return points


def loo(result: Any, *, model: Any = None) -> Any:
    """ArviZ's leave-one-out cross-validation, with one point per edge.

    It takes the arguments of `log_likelihood`. Pass the results of several calls to `az.compare`.
    """
    name = log_likelihood(result, model=model).name
    return az.loo(getattr(result, "idata", result), var_name=name, pointwise=True)


def _check_memory(draws: int, edges: int) -> None:
    size = 8 * draws * edges
    need = f"The log-likelihood of {edges:,} edges at {draws:,} draws needs {size / 1e9:,.1f} GB"
    if size > MOST_BYTES:
        raise InputError(f"{need}, above the limit of {MOST_BYTES / 1e9:.0f}. Take fewer draws.")
    if size > ANNOUNCED_BYTES:
        warn(f"{need} of memory, and ArviZ's LOO a few times that. Fewer draws need less.")


def _over_posterior(variables: list[Any], model: Any, posterior: Any) -> list[Floats]:
    sizes = posterior.sizes["chain"], posterior.sizes["draw"]
    draws = {
        rv: pt.constant(posterior[rv.name].to_numpy().astype(rv.dtype)) for rv in model.free_RVs
    }
    values = compile_pymc([], vectorize_graph(variables, draws), mode="FAST_COMPILE")()
    return [np.broadcast_to(value, (*sizes, value.shape[-1])) for value in values]


def _by_edge(graph: Graph, a: Floats, b: Floats) -> Floats:
    rows, cols, weights = edge_list(graph, "The log-likelihood per edge")
    censored = (weights == 0) | (weights == 1)
    limits = np.where(weights[censored] == 0, graph.limits[0], -graph.limits[1])
    safe = np.where(censored, 0.5, weights)
    log_w, log_rest = np.log(safe), np.log1p(-safe)
    result = np.empty((*a.shape[:2], len(rows)))
    step = max(_CHUNK // len(rows), 1)
    for chain in range(len(a)):
        for start in range(0, a.shape[1], step):
            part = chain, slice(start, start + step)
            p, q = a[part][:, rows].astype(float), b[part][:, cols].astype(float)
            terms = np.empty((3, p.size))
            pair_terms(p.flatten(), q.flatten(), 1, terms)
            values = (p - 1) * log_w + (q - 1) * log_rest - terms[0].reshape(p.shape)
            near = p[:, censored].flatten(), q[:, censored].flatten(), np.tile(limits, len(p))
            values[:, censored] = censored_terms(*near)[0].reshape(len(p), -1)
            result[part] = values
    return result
