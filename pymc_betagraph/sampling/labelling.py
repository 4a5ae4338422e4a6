"""Give the sampler's arrays the model's names, dimensions and coordinates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pytensor.tensor import TensorVariable

from pymc_betagraph import compat
from pymc_betagraph.distribution.observed import Observed
from pymc_betagraph.errors import InputError, name_some, warn
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.internals.pymc_helpers import (
    coords_and_dims_for_inferencedata,
    find_constants,
    find_observations,
)
from pymc_betagraph.results.posterior import Names

SAMPLE_DIMS = ("chain", "draw")


def outputs_of(
    model: Any, observed: Observed, *, built_in: bool
) -> tuple[dict[str, TensorVariable], Names]:
    """What the posterior holds: the model's variables, and the graph's parameters as a and b."""
    outputs = {v.name: v for v in (*model.free_RVs, *model.deterministics)}
    chosen = []
    for name, parameter in (("a", observed.a), ("b", observed.b)):
        while name in model.named_vars and not _is_variable(parameter, model.named_vars[name]):
            name = f"{observed.rv.name}_{name}"
        outputs[name] = parameter
        chosen.append(name)
    extended = not built_in and (observed.offset is not None or observed.rho is not None)
    free = [rv.name for rv in model.free_RVs]
    priors = None if built_in else {rv.name: _as_text(rv) for rv in model.free_RVs}
    return outputs, Names(chosen[0], chosen[1], observed.rv.name, free, extended, priors)


def _as_text(rv: Any) -> str:
    """A free variable's distribution, as PyMC prints it."""
    return rv.str_repr().partition(" ~ ")[2] if hasattr(rv, "str_repr") else str(rv.owner.op)


def _is_variable(parameter: TensorVariable, variable: Any) -> bool:
    """Whether the parameter is this variable, or its values if that comes from `pymc.dims`."""
    node = parameter.owner
    converts = node is not None and type(node.op).__name__ == "TensorFromXTensor"
    return parameter is variable or (converts and node.inputs[0] is variable)


class Labeller:
    """Makes the datasets of a fit. `example` holds one value of each output."""

    def __init__(self, model: Any, graph: Graph, names: Names, example: dict[str, Any]) -> None:
        self.coords, self.dims = coords_and_dims_for_inferencedata(model)
        tuples = {dim: _tuples(x) for dim, x in model.coords.items() if _has_tuples(x)}
        self.coords |= tuples
        if tuples:
            warn(
                f"The labels of {name_some(list(tuples))} are tuples. The fit keeps them, but "
                "pm.sample_posterior_predictive takes them for changed labels, and can then draw "
                "from the prior. For predictive draws, make them text."
            )
        dims = ("sender", "receiver") if graph.bipartite else ("node", "node")
        sides = zip(names[:2], dims, (graph.senders, graph.receivers), strict=True)
        for name, dim, labels in sides:
            if not self.dims.get(name):
                clashes = dim in self.coords and list(map(str, self.coords[dim])) != labels.tolist()
                dim = f"{name}_{dim}" if clashes or dim in example else dim
                self.dims[name] = [dim]
                self.coords.setdefault(dim, labels.to_numpy(dtype=str))
        self.outputs = list(example)
        # A rehearsal with one draw, so that no name or coordinate can fail after sampling.
        try:
            self.example = self._dataset(example)
            self.data = {
                "observed_data": self._dataset(find_observations(model)),
                "constant_data": self._dataset(find_constants(model)),
            }
            self.idata([np.asarray(x)[None, None] for x in example.values()], xr.Dataset(), {})
        except (ValueError, TypeError) as error:
            raise InputError(
                f"The model's draws could not be stored, so it was not sampled. {error} Change "
                "that name, dimension or coordinate in the model."
            ) from error

    def idata(self, draws: Sequence[Any], statistics: xr.Dataset, attrs: dict[str, Any]) -> Any:
        """What `pm.sample` would return, given each output by chain and draw."""
        posterior = self._dataset(dict(zip(self.outputs, draws, strict=True)), SAMPLE_DIMS)
        groups = {
            "posterior": posterior.assign_attrs(attrs, sample_dims=list(SAMPLE_DIMS)),
            "sample_stats": statistics.assign_attrs(sample_dims=list(SAMPLE_DIMS)),
            **self.data,
        }
        return compat.make_idata({name: group for name, group in groups.items() if group})

    def _dataset(self, arrays: dict[str, Any], leading: tuple[str, ...] = ()) -> xr.Dataset:
        variables = {}
        sizes: dict[str, int] = {}
        for name, array in arrays.items():
            given = self.dims.get(name) or [None] * (np.ndim(array) - len(leading))
            own = [
                dim if dim and dim not in given[:k] else f"{name}_dim_{k}"
                for k, dim in enumerate(given)
            ]
            variables[name] = ((*leading, *own), np.asarray(array))
            sizes.update(zip((*leading, *own), np.shape(array), strict=True))
        coords = {dim: self.coords.get(dim, np.arange(size)) for dim, size in sizes.items()}
        return xr.Dataset(variables, coords)


def _has_tuples(labels: Sequence[Any] | None) -> bool:
    return labels is not None and any(isinstance(label, tuple) for label in labels)


def _tuples(labels: Sequence[Any]) -> np.ndarray:
    """One entry per label. NumPy would make a matrix of tuples."""
    return pd.Index(list(labels), dtype=object, tupleize_cols=False).to_numpy()
