"""How the kernels are compiled and cached."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., Any])

SOURCE_HASH = sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
).hexdigest()[:10]

# For constant arguments: each literal value would compile its own copy of the kernel.
as_int: Any = np.int64
as_bool: Any = np.bool_

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}


def cached(compiler: Callable[..., Any], function: Callable[..., Any], **options: Any) -> Any:
    """Apply a Numba decorator with a disk cache that an edit to any kernel invalidates."""
    # Numba watches only a function's own file, but names its cache after the qualified name.
    function.__qualname__ += f"_{SOURCE_HASH}"
    options = _OPTIONS | options
    try:
        return compiler(cache=True, **options)(function)
    except RuntimeError:  # neither the package nor the user's cache folder is writable
        return compiler(**options)(function)


def when_compiling(callback: Callable[[], None]) -> AbstractContextManager[Any]:
    """Within this context, call back each time that a kernel is not found in the cache."""

    class Listener(event.Listener):
        def on_start(self, started: Any) -> None:
            if SOURCE_HASH in started.data["dispatcher"].py_func.__qualname__:
                callback()

        def on_end(self, _: Any) -> None:
            pass

    return event.install_listener("numba:compile", Listener())


def kernel(function: Function) -> Function:
    """Compile a function that Python or another kernel calls."""
    return cast(Function, cached(numba.njit, function, nogil=True, no_cfunc_wrapper=True))


def summing_kernel(function: Function) -> Function:
    """Compile a kernel whose sums may be reordered, so that they vectorise."""
    return cast(Function, cached(numba.njit, function, fastmath={"contract", "reassoc"}))


def inline(function: Function) -> Function:
    """Compile a scalar function into its callers, so that their loops vectorise."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))
