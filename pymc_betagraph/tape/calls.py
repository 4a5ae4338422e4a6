"""Entries through which the interpreter calls a kernel. Each is compiled once per installation.

An entry takes the addresses of a table and of the work memory. The table lists the kernel's
address, each argument's operand and shape, and each result's operand and size. A result that is
not needed has the size 0. The entry returns 1, or 0 if the kernel has raised an error.
"""

from __future__ import annotations

from functools import cache
from hashlib import sha256
from itertools import count
from typing import Any

import numba
import numpy as np

from pymc_betagraph.internals.linking import array_type, by_address, native_code
from pymc_betagraph.internals.pointers import bytes_at, floats_at, ints_at
from pymc_betagraph.numerics.jit import cached, require_compiler
from pymc_betagraph.tape.machine import locate

_SIGNATURE = numba.int64(numba.int64, numba.int64)
_ENTRY = """
def entry(address, work):
    table = ints_at(address)
    arguments = ({arguments},)
    try:
        found = kernel(table[0], arguments)
    except Exception:
        return 0
{stores}
    return 1
"""
_STORE_NUMBER = """
    if table[{size}]:
        floats_at(locate(table[{operand}], work))[0] = found[{k}]
"""
_STORE_ARRAY = """
    if table[{size}]:
        values, out = found[{k}], floats_at(locate(table[{operand}], work))
        if values.size != table[{size}]:
            return 0
        values = values{flat}
        for k in range(table[{size}]):
            out[k] = values[np.uint64(k)]
"""


def addresses(
    kernel: Any, arguments: tuple[tuple[str, int], ...], results: tuple[int, ...]
) -> tuple[int, int]:
    """Those of the entry and the kernel, given the arguments' dtypes and all numbers of axes."""
    require_compiler()
    kinds = tuple(array_type(*argument) for argument in arguments)
    address, result = native_code(kernel, *kinds)
    return _entry(_source(arguments, results), kinds, result).address, address


@cache
def _entry(source: str, arguments: tuple[Any, ...], result: Any) -> Any:
    call = by_address(arguments, result)
    names = {"np": np, "carray": numba.carray, "kernel": call, "locate": locate}
    names |= {"bytes_at": bytes_at, "floats_at": floats_at, "ints_at": ints_at}
    names["__name__"] = __name__  # Numba imports this module when it loads the code.
    # Numba caches only what seems to come from a file, and finds it again by its name.
    exec(compile(source, __file__, "exec"), names)
    entry = names["entry"]
    entry.__qualname__ += "_" + sha256(f"{source}{result}".encode()).hexdigest()[:12]
    return cached(lambda **options: numba.cfunc(_SIGNATURE, **options), entry)


def _source(arguments: tuple[tuple[str, int], ...], results: tuple[int, ...]) -> str:
    position, given = count(1), []
    for dtype, ndim in arguments:
        pointer = f"bytes_at(locate(table[{next(position)}], work))"
        shape = "".join(f"table[{next(position)}], " for _ in range(ndim)) or "1,"
        array = f"carray({pointer}, ({shape}), np.{'bool_' if dtype == 'bool' else dtype})"
        given.append(array if ndim else f"{array}[0]")
    stores = [
        (_STORE_ARRAY if ndim else _STORE_NUMBER).format(
            k=k, operand=next(position), size=next(position), flat=".ravel()" * (ndim > 1)
        )
        for k, ndim in enumerate(results)
    ]
    return _ENTRY.format(arguments=", ".join(given), stores="".join(stores))
