"""Numba decorators with the options that every kernel shares.

Numba optimises a callee again inside each of its callers, so compile time grows with the depth
of calls. Kernels are therefore shallow, and the code that steers them is plain Python.
"""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import cache, wraps
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import overload, register_jitable
from numpy.typing import NDArray

from pymc_betagraph.errors import BetaGraphError
from pymc_betagraph.internals.numba_compiler import NO_C_ENTRY, NO_PYTHON_ENTRY, repair_cache

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., Any])

# For constant arguments: each literal value would compile its own copy of the kernel.
as_int: Any = np.int64
as_bool: Any = np.bool_

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, **NO_C_ENTRY}
_REORDERED = {"contract", "reassoc"}
_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(
    r"^from (pymc_betagraph\.(?:numerics|internals|tape))(?:\.(\w+) import| import ([\w, ]+))", re.M
)
_kernels: list[Any] = []

repair_cache()


def require_compiler() -> None:
    """Refuse what only compiled code can do, if Numba is told not to compile."""
    if numba.config.DISABLE_JIT:
        raise BetaGraphError(
            "NUMBA_DISABLE_JIT is set, and a posterior needs compiled code. Unset that variable, "
            "or use `fit_ml` (--ml-only), which works without compiling."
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


def is_first_run() -> bool:
    """Whether the disk cache has none of the kernels that are imported so far."""
    folders = {kernel.stats.cache_path for kernel in _kernels} - {None}
    files = " ".join(name for x in folders if os.path.isdir(x) for name in os.listdir(x))
    return not any(kernel.py_func.__qualname__ in files for kernel in _kernels)


def when_compiling(callback: Callable[[], None]) -> AbstractContextManager[Any]:
    """Within this context, call back each time that a kernel is not found in the cache."""

    class Listener(event.Listener):
        def on_start(self, started: Any) -> None:
            # PyTensor generates functions that belong to no module.
            if str(started.data["dispatcher"].py_func.__module__).startswith(_PACKAGE.name):
                callback()

        def on_end(self, _: Any) -> None:
            pass

    return event.install_listener("numba:compile", Listener())


def kernel(function: Function) -> Function:
    """Compile a function once per installation."""
    return cast(Function, _kernel(function))


def summing_kernel(function: Function) -> Function:
    """Compile a kernel whose sums may be reordered, so that they vectorise."""
    return cast(Function, _kernel(function, fastmath=_REORDERED))


def _kernel(function: Any, **options: Any) -> Any:
    made = cached(numba.njit, _named_apart(function), nogil=True, **options)
    if not numba.config.DISABLE_JIT:
        _kernels.append(made)
    return made


def _named_apart(function: Any) -> Any:
    """Add to a closure's name the numbers and functions that it closes over.

    Numba tells namesakes apart by a counter, on which code from two processes can collide.
    """
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # The cell's name is bound only later.
            value = cell.cell_contents
            label = str(value) if isinstance(value, int) else getattr(value, "__qualname__", "")
            function.__qualname__ += sha256(label.encode()).hexdigest()[:4]
    return function


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call. It has no entry from Python, to save time."""
    return cast(Function, numba.njit(**NO_PYTHON_ENTRY, **_OPTIONS)(_named_apart(function)))


def summing_subroutine(function: Function) -> Function:
    """A `subroutine` whose sums may be reordered."""
    options = _OPTIONS | {"fastmath": _REORDERED}
    return cast(Function, numba.njit(**NO_PYTHON_ENTRY, **options)(_named_apart(function)))


def portable(function: Function) -> Function:
    """Like `inline`, but the function stays plain Python, which JAX can trace."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(_named_apart(function)))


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
