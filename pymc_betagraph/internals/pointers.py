"""Raw addresses in compiled code, which Numba's own language cannot turn into pointers."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from pymc_betagraph.internals import parts


def _pointer_to(kind: Any) -> Any:
    """A function of compiled code from an address to a pointer of this type."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        lowered = parts.find("numba.core.base.BaseContext.get_value_type")(context, kind)
        return builder.inttoptr(values[0], lowered)

    return intrinsic(lambda _, address: (kind(types.int64), generate))


floats_at: Any = _pointer_to(types.CPointer(types.float64))
ints_at: Any = _pointer_to(types.CPointer(types.int64))
bytes_at: Any = _pointer_to(types.voidptr)


@intrinsic
def call_at(_: Any, address: Any, first: Any, second: Any) -> Any:
    """Call the C function at an address. It takes two 64-bit integers and returns one."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word = ir.IntType(64)
        function = builder.inttoptr(values[0], ir.FunctionType(word, [word, word]).as_pointer())
        return builder.call(function, values[1:])

    return types.int64(types.int64, types.int64, types.int64), generate
