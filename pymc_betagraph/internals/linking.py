"""Calls from compiled code to a kernel, by the kernel's symbol or address.

Numba otherwise copies a callee into each caller and optimises it again there.
"""

from __future__ import annotations

from functools import cache
from hashlib import sha256
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from pymc_betagraph.internals import parts

# What the generated calls use. It is looked for at once, since they are generated much later.
_NEEDED = (
    "numba.core.callconv.CPUCallConv.call_function",
    "numba.core.callconv.CPUCallConv.get_function_type",
    "numba.core.callconv.CPUCallConv.return_status_propagate",
    "numba.core.cgutils.get_or_insert_function",
    "numba.core.codegen.JITCodeLibrary.get_pointer_to_function",
)


def array_type(dtype: str, ndim: int) -> Any:
    """Numba's type of a C-contiguous array, or of a number if there are no dimensions."""
    number = numba.from_dtype(np.dtype(dtype))
    return types.Array(number, ndim, "C") if ndim else number


def native_code(kernel: Any, *arguments: Any) -> tuple[int, Any]:
    """Compile or load a kernel for arguments of these types. Gives its address and result type."""
    for name in _NEEDED:
        parts.find(name)
    kernel.compile(arguments)
    compiled = kernel.overloads[arguments]
    address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    return address, compiled.signature.return_type


def by_address(arguments: tuple[Any, ...], result: Any) -> Any:
    """A function for compiled code, which takes a kernel's address and its arguments as a tuple."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        declared = context.call_conv.get_function_type(result, arguments)
        function = builder.inttoptr(values[0], declared.as_pointer())
        return _call(context, builder, function, result, arguments, values[1])

    return intrinsic(lambda _, address, given: (result(types.int64, given), generate))


@cache
def by_symbol(kernel: Any, *arguments: Any) -> tuple[Any, str]:
    """Compile or load a kernel for arguments of these types, and give it a symbol.

    Returns a function for compiled code, which takes the arguments as one tuple, and the symbol.
    That changes with the kernel's source. Cached code that calls it must be loaded after this.
    """
    address, result = native_code(kernel, *arguments)
    variant = sha256(repr(arguments).encode()).hexdigest()[:10]
    symbol = f"betagraph_{kernel.py_func.__qualname__}_{variant}"
    parts.find("llvmlite.binding.add_symbol")(symbol, address)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        declared = context.call_conv.get_function_type(result, arguments)
        declare = parts.find("numba.core.cgutils.get_or_insert_function")
        function = declare(builder.module, declared, symbol)
        return _call(context, builder, function, result, arguments, values[0])

    @intrinsic
    def call(_: Any, given: Any) -> Any:
        if tuple(map(_writable, given)) != arguments:
            raise TypeError(f"{kernel.__name__} takes {arguments}, not {given}.")
        return result(given), generate

    return call, symbol


def _call(
    context: Any, builder: Any, function: Any, result: Any, arguments: Any, given: Any
) -> Any:
    """Call as Numba calls its own functions, and pass an exception on."""
    convention = context.call_conv
    values = [builder.extract_value(given, k) for k in range(len(arguments))]
    status, value = convention.call_function(builder, function, result, arguments, values)
    with builder.if_then(status.is_error, likely=False):
        convention.return_status_propagate(builder, status)
    return value


def _writable(given: Any) -> Any:
    """A constant array has a type of its own, but the same form in memory."""
    if isinstance(given, types.BaseNamedTuple):
        return types.BaseTuple.from_types(list(map(_writable, given)), given.instance_class)
    return given.copy(readonly=False) if isinstance(given, types.Array) else types.unliteral(given)
