"""The PyTensor Ops, their gradients and their backends."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from pytensor.compile import optdb
from pytensor.graph.rewriting.basic import GraphRewriter

from pymc_betagraph.ops import numba_backend  # noqa: F401  (registers itself)
from pymc_betagraph.ops.base import JAX_BACKEND


class _LoadJaxBackend(GraphRewriter):
    """Registers the JAX implementations when a graph is first compiled for JAX.

    JAX is optional and slow to import, so it must not load with the package.
    """

    def apply(self, fgraph: Any) -> None:
        import_module(JAX_BACKEND)


optdb.register("betagraph_load_jax_backend", _LoadJaxBackend(), "jax", position=100)
