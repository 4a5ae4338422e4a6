"""PyTensor's Numba backend, below the level of a compiled function."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numba
import pymc as pm

from pymc_betagraph.internals import parts
from pymc_betagraph.internals.parts import private

_REGISTER = "pytensor.link.numba.dispatch.basic.register_funcify_and_cache_key"
_FUNCIFY = "pytensor.link.numba.dispatch.numba_funcify"
_OBJECT_MODE = "pytensor.link.numba.dispatch.basic.generate_fallback_impl"
_linking = ContextVar("linking", default=True)


def numba_function(x: Any, outputs: Sequence[Any]) -> Any:
    """The Numba function from `x` to a tuple of the outputs."""
    with pm.Model(model=None):  # The caller's model may have turned off the checks of bounds.
        function = pm.compile([x], outputs, mode="NUMBA", on_unused_input="ignore")
    return parts.find(_FUNCIFY)(function.maker.fgraph)


@private("pytensor.link.numba.dispatch.basic.numba_njit")
def numba_njit(function: Any) -> Any:
    """Compile a part of a graph, with PyTensor's options."""
    return numba.njit(function)


def register(op_type: type) -> Callable[[Any], Any]:
    """Register the function that gives an Op's Numba version and the key to cache it under.

    Without that, PyTensor runs the Op's `perform` in Numba's object mode.
    """

    def decorate(funcify: Any) -> Any:
        def either(op: Any, **options: Any) -> Any:
            def by_perform() -> Any:
                return parts.find(_OBJECT_MODE)(op, **options), None

            if not _linking.get():
                return by_perform()
            return parts.attempt("the link to a kernel", lambda: funcify(op, **options), by_perform)

        parts.attempt(_REGISTER, lambda: parts.find(_REGISTER)(op_type)(either), lambda: None)
        return funcify

    return decorate


@contextmanager
def public_route(unlinked: bool) -> Iterator[None]:
    """For compiling within `fit`, which gives its own warning of a fall to object mode.

    With `unlinked`, every Op of this package takes that mode.
    """
    token = _linking.set(not unlinked)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Numba will use object mode")
            warnings.filterwarnings("ignore", "(?s).*Cannot cache compiled function")
            yield
    finally:
        _linking.reset(token)
