"""Numba decorators with the options that every kernel shares.

Numba optimises a callee again inside each of its callers, so compile time grows with the depth
of calls. Kernels are therefore shallow, and the code that steers them is plain Python.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache, wraps
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import overload, register_jitable
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., Any])

# For constant arguments: each literal value would compile its own copy of the kernel.
as_int: Any = np.int64
as_bool: Any = np.bool_

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}
_REORDERED = {"contract", "reassoc"}
_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(
    r"^from (pymc_betagraph\.(?:numerics|internals|tape))(?:\.(\w+) import| import ([\w, ]+))", re.M
)


@cache
def source_hash(module: str) -> str:
    """A fingerprint of a module's source and of all the compiled code that it imports."""
    source = _PACKAGE.joinpath(*module.split(".")[1:]).with_suffix(".py").read_text("utf-8")
    imported = [
        source_hash(f"{package}.{name}")
        for package, one, many in _IMPORT.findall(source)
        for name in re.findall(r"\w+", one or many)
    ]
    return sha256("".join([source, *imported]).encode()).hexdigest()[:10]


def cached(compiler: Callable[..., Any], function: Callable[..., Any], **options: Any) -> Any:
    """Apply a Numba decorator with a disk cache that an edit to any callee invalidates."""
    # Numba watches only a function's own file, but names its cache after the qualified name.
    function.__qualname__ += f"_{source_hash(function.__module__)}"
    options = _OPTIONS | options
    try:
        return compiler(cache=True, **options)(function)
    except RuntimeError:  # neither the package nor the user's cache folder is writable
        return compiler(**options)(function)


def when_compiling(callback: Callable[[], None]) -> AbstractContextManager[Any]:
    """Within this context, call back each time that a kernel is not found in the cache."""

    class Listener(event.Listener):
        def on_start(self, started: Any) -> None:
            # PyTensor generates functions that belong to no module.
            if str(started.data["dispatcher"].py_func.__module__).startswith(str(__package__)):
                callback()

        def on_end(self, _: Any) -> None:
            pass

    return event.install_listener("numba:compile", Listener())


def kernel(function: Function) -> Function:
    """Compile a function once per installation."""
    return cast(Function, cached(numba.njit, function, nogil=True))


def summing_kernel(function: Function) -> Function:
    """Compile a kernel whose sums may be reordered, so that they vectorise."""
    return cast(Function, cached(numba.njit, function, nogil=True, fastmath=_REORDERED))


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call. It has no entry from Python, to save time."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def summing_subroutine(function: Function) -> Function:
    """A `subroutine` whose sums may be reordered."""
    options = _OPTIONS | {"fastmath": _REORDERED}
    return cast(Function, numba.njit(no_cpython_wrapper=True, **options)(function))


def portable(function: Function) -> Function:
    """Like `inline`, but the function stays plain Python, which JAX can trace."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def inline(function: Function) -> Function:
    """Compile a scalar function into its callers, so that their loops vectorise."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def pasted(function: Function) -> Function:
    """Copy a function's text into its caller, so that what it calls is optimised once less."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def steering(function: Function) -> Function:
    """Leave a function to Python, and compile it only where compiled code calls it."""

    @wraps(function)
    def quiet(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):  # as compiled code is
            return function(*arguments)

    overload(quiet, jit_options=_OPTIONS, strict=False)(lambda *_: function)
    return cast(Function, quiet)


def light_steering(function: Function) -> Function:
    """`steering` where NumPy cannot warn: kernels do the arithmetic, or the caller is quiet."""
    overload(function, jit_options=_OPTIONS, strict=False)(lambda *_: function)
    return function
