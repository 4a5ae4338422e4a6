"""The form in which a worker keeps a part between passes: as small as it can be without loss."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from sys import getsizeof
from typing import Any

import numpy as np

from pymc_betagraph.design.effects.links import Layout, Links
from pymc_betagraph.design.effects.system import Coupling
from pymc_betagraph.numerics.jit import Floats, Ints

# Most vectors show within so many values that they need all their digits.
_GLANCE = 64


class Packed:
    """A call that rebuilds a value. Dask leaves it closed, and asks its size to know when to spill.

    What is rebuilt lasts for one pass, and so does all that it caches.
    """

    def __init__(self, build: Callable[..., Any], *pieces: Any) -> None:
        self._build, self._pieces = build, pieces

    def unpacked(self) -> Any:
        """The value."""
        return self._build(*(x.unpacked() if isinstance(x, Packed) else x for x in self._pieces))

    def __sizeof__(self) -> int:
        return sum(x.nbytes if isinstance(x, np.ndarray) else getsizeof(x) for x in self._pieces)


def packed(value: Any) -> Packed:
    """Any value. Links shrink to their index, and floats to a narrower type that holds them."""
    if isinstance(value, Links):
        index = value.index.astype(np.min_scalar_type(value.layout.size))
        return Packed(_IndexedLinks, value.layout, index)
    if isinstance(value, Coupling):
        return Packed(Coupling, packed(value.links), packed(value.weights))
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return Packed(type(value), *map(packed, value))
    if isinstance(value, list):
        return Packed(_list, *map(packed, value))
    if isinstance(value, np.ndarray) and value.dtype == float and value.size:
        if value.ndim == 2:
            return Packed(_matrix, *(_narrowed(row.copy()) for row in value))
        return Packed(partial(np.asarray, dtype=float), _narrowed(value))
    return as_it_is(value)


def as_it_is(value: Any) -> Packed:
    """A value that Dask must not search for tasks."""
    return Packed(_same, value)


class _IndexedLinks(Links):
    """Outside a panel the index says it all, and most passes need nothing else."""

    def __init__(self, layout: Layout, index: Any) -> None:
        vars(self).update(layout=layout, index=index.astype(np.uint32))

    def __len__(self) -> int:
        return self.index.shape[1]

    @cached_property
    def rows(self) -> Ints:  # type: ignore[override]
        return self.index[0].astype(np.int64)

    @cached_property
    def cols(self) -> Ints:  # type: ignore[override]
        return self.index[1].astype(np.int64) - self.layout.shape[0]


def _narrowed(values: Floats) -> np.ndarray:
    with np.errstate(all="ignore"):
        for kind in (np.int8, np.float32):
            if all((x.astype(kind) == x).all() for x in (values[:_GLANCE], values)):
                return values.astype(kind)
    return values


def _matrix(*rows: np.ndarray) -> Floats:
    return np.stack(rows, dtype=float)


def _list(*items: Any) -> list[Any]:
    return list(items)


def _same(value: Any) -> Any:
    return value
