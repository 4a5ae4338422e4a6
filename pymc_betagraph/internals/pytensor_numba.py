"""PyTensor's Numba backend, below the level of a compiled function."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pymc as pm
from pymc.pytensorf import compile as compile_pymc
from pytensor.link.numba.dispatch.basic import numba_funcify


def numba_function(x: Any, outputs: Sequence[Any]) -> Any:
    """The Numba function from `x` to a tuple of the outputs."""
    with pm.Model(model=None):  # The caller's model may have turned off the checks of bounds.
        function = compile_pymc([x], outputs, mode="NUMBA", on_unused_input="ignore")
    return numba_funcify(function.maker.fgraph)
