"""Calls from compiled code to a kernel, by the kernel's symbol.

Numba otherwise copies a callee into each caller and optimises it again there.
"""

from __future__ import annotations

from functools import cache
from hashlib import sha256
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def array_type(dtype: str, ndim: int) -> Any:
    """Numba's type of a C-contiguous array, or of a number if there are no dimensions."""
    number = numba.from_dtype(np.dtype(dtype))
    return types.Array(number, ndim, "C") if ndim else number


@cache
def by_symbol(kernel: Any, *arguments: Any) -> tuple[Any, str]:
    """Compile or load a kernel for arguments of these types, and give it a symbol.

    Returns a function for compiled code, which takes the arguments as one tuple, and the symbol.
    That changes with the kernel's source. Cached code that calls it must be loaded after this.
    """
    kernel.compile(arguments)
    compiled = kernel.overloads[arguments]
    result = compiled.signature.return_type
    variant = sha256(repr(arguments).encode()).hexdigest()[:10]
    symbol = f"betagraph_{kernel.py_func.__qualname__}_{variant}"
    address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    llvmlite.binding.add_symbol(symbol, address)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convention = context.call_conv
        declared = convention.get_function_type(result, arguments)
        function = cgutils.get_or_insert_function(builder.module, declared, symbol)
        given = cgutils.unpack_tuple(builder, values[0])
        status, value = convention.call_function(builder, function, result, arguments, given)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return value

    @intrinsic
    def call(_: Any, given: Any) -> Any:
        if tuple(map(_writable, given)) != arguments:
            raise TypeError(f"{kernel.__name__} takes {arguments}, not {given}.")
        return result(given), generate

    return call, symbol


def _writable(given: Any) -> Any:
    """A constant array has a type of its own, but the same form in memory."""
    if isinstance(given, types.BaseNamedTuple):
        return types.BaseTuple.from_types(list(map(_writable, given)), given.instance_class)
    return given.copy(readonly=False) if isinstance(given, types.Array) else types.unliteral(given)
