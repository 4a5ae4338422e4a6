"""Spare imports and the compiler Python's full garbage collections."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_NEVER = 2**30


@contextmanager
def without_full_collections() -> Iterator[None]:
    """Collect young objects only. A full pass walks all of PyMC's, and Numba sets off dozens."""
    before = gc.get_threshold()
    gc.set_threshold(*before[:2], _NEVER)
    try:
        yield
    finally:
        if before[2] != _NEVER:  # or else another thread is in here, and restores them
            gc.set_threshold(*before)
