"""All that differs between PyMC 5 (PyTensor 2, ArviZ 0) and PyMC 6 (PyTensor 3, ArviZ 1)."""

from __future__ import annotations

import re
from collections.abc import Sequence
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Variable
from pytensor.graph.op import Op
from pytensor.tensor import subtensor

if TYPE_CHECKING:
    import xarray as xr

Optional = Sequence[Variable | None]

# The Ops that index by arrays. Older PyTensors have a second one, for vectors.
INDEXING = subtensor.AdvancedSubtensor, getattr(subtensor, "AdvancedSubtensor1", type(None))
# The newest releases that the tests have passed on.
_TESTED = {"numba": (0, 68), "pymc": (6, 5), "pytensor": (3, 4)}


def is_untested() -> bool:
    """Whether a library that the tape rests on is newer than any that it was tested with."""
    releases = {name: re.findall(r"\d+", version(name))[:2] for name in _TESTED}
    return any(tuple(map(int, releases[name])) > newest for name, newest in _TESTED.items())


def _major(package: str) -> int:
    return int(version(package).split(".")[0])


def _or_none(variables: Sequence[Any]) -> Optional:
    return [None if v is None or isinstance(v.type, DisconnectedType) else v for v in variables]


def _or_disconnected(variables: Optional) -> list[Variable]:
    return [DisconnectedType()() if v is None else v for v in variables]


class DifferentiableOp(Op):
    """An Op that states its shapes and derivatives once. None stands for "disconnected"."""

    def output_shapes(self, shapes: Sequence[Any]) -> list[Any]:
        """The outputs' shapes, given the inputs'."""
        raise NotImplementedError

    def reverse(self, inputs: Any, outputs: Any, cotangents: Optional) -> Optional:
        """The vector-Jacobian product."""
        raise NotImplementedError

    def forward(self, inputs: Any, outputs: Any, tangents: Optional) -> Optional:
        """The Jacobian-vector product."""
        raise NotImplementedError

    def infer_shape(self, *arguments: Any) -> list[Any]:
        """The input shapes come last. Up to PyTensor 3.0, `fgraph` precedes the node."""
        return self.output_shapes(arguments[-1])

    if _major("pytensor") >= 3:

        def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Variable]:
            return _or_disconnected(self.reverse(inputs, outputs, _or_none(cotangents)))

        def pushforward(self, inputs: Any, outputs: Any, tangents: Any) -> list[Variable]:
            return _or_disconnected(self.forward(inputs, outputs, _or_none(tangents)))

    else:

        def L_op(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Variable]:
            return _or_disconnected(self.reverse(inputs, outputs, _or_none(cotangents)))

        def R_op(self, inputs: Any, tangents: Any) -> Optional:
            return self.forward(inputs, self.make_node(*inputs).outputs, _or_none(tangents))


def low_rank_adaptation() -> dict[str, Any]:
    """The arguments that turn on nutpie's low-rank mass matrix."""
    from inspect import signature

    import nutpie

    if "adaptation" in signature(nutpie.sample).parameters:
        return {"adaptation": "low_rank"}
    return {"low_rank_modified_mass_matrix": True}


def make_idata(groups: dict[str, xr.Dataset]) -> Any:
    """What this PyMC's `pm.sample` returns: a `DataTree` or an `InferenceData`. "/" is the root."""
    if _major("arviz") >= 1:
        import xarray as xr

        return xr.DataTree.from_dict(groups)
    import arviz as az

    named = {name: group for name, group in groups.items() if name != "/"}
    return az.InferenceData(attrs=groups["/"].attrs if "/" in groups else None, **named)


def groups_of(idata: Any) -> dict[str, xr.Dataset]:
    """The groups of either kind of container."""
    if _major("arviz") >= 1:
        return {name: node.to_dataset() for name, node in idata.children.items()}
    return {name: idata[name] for name in idata.groups()}


def everything_in(idata: Any) -> dict[str, xr.Dataset]:
    """`groups_of`, with nested groups and the root, as `make_idata` takes them."""
    if _major("arviz") >= 1:
        return {node.path[1:] or "/": node.to_dataset(inherit=False) for node in idata.subtree}
    import xarray as xr

    return {"/": xr.Dataset(attrs=idata.attrs), **groups_of(idata)}


def set_group(idata: Any, name: str, dataset: xr.Dataset) -> None:
    """Add or replace one group, in place."""
    if _major("arviz") >= 1:
        idata[name] = dataset
    else:
        idata.extend(make_idata({name: dataset}), join="right")


def compare_loo(estimates: dict[str, Any]) -> Any:
    """`az.compare` of pointwise LOO estimates, without the rounding that ArviZ 1 applies."""
    from inspect import signature

    import arviz as az

    rounds = "round_to" in signature(az.compare).parameters
    return az.compare(estimates, **({"round_to": "none"} if rounds else {}))


def light_loo(idata: Any) -> Any:
    """Pointwise `az.loo` on the log scale, without ArviZ 1's weight for each draw and point."""
    import arviz as az

    if _major("arviz") < 1:
        return az.loo(idata, pointwise=True, scale="log")
    estimate = az.loo(idata, pointwise=True)
    estimate.log_weights = None
    return estimate


def loo_by_point(estimate: Any) -> Any:
    """The score of each point in a `light_loo`, as an array."""
    return (estimate.elpd_i if _major("arviz") >= 1 else estimate.loo_i).to_numpy()
