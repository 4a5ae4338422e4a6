"""Numba's undocumented options, and two repairs to its disk cache.

The repairs act only where Numba would raise or hang. They reach PyTensor's cache too, which is
Numba's in another folder.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from pickle import UnpicklingError
from typing import Any

from pymc_betagraph.internals import parts
from pymc_betagraph.output import is_writable


def _switched_on(name: str) -> dict[str, bool]:
    def option() -> dict[str, bool]:
        parts.find(name)
        return {name.rpartition(".")[2]: True}

    return parts.attempt(name, option, dict)


# Each spares the time to compile an entry that nothing calls.
NO_C_ENTRY = _switched_on("numba.core.cpu.CPUTargetOptions.no_cfunc_wrapper")
NO_PYTHON_ENTRY = _switched_on("numba.core.cpu.CPUTargetOptions.no_cpython_wrapper")


def repair_cache() -> None:
    """Have Numba rebuild a damaged file, and give up at once on a read-only folder."""
    _wrap("numba.core.caching.IndexDataCacheFile._load_index", _damaged_as(dict))
    _wrap("numba.core.caching.IndexDataCacheFile._load_data", _damaged_as(lambda: None))
    if sys.platform == "win32":
        _wrap("numba.core.caching._CacheLocator.ensure_cache_path", _trying_first)


def _wrap(name: str, decorate: Callable[[Any], Any]) -> None:
    owner, _, method = name.rpartition(".")
    parts.attempt(
        name, lambda: setattr(parts.find(owner), method, decorate(parts.find(name))), lambda: None
    )


def _damaged_as(absent: Callable[[], Any]) -> Callable[[Any], Any]:
    """An empty or cut-off file then counts as absent, so Numba compiles and writes it anew."""

    def decorate(load: Any) -> Any:
        @wraps(load)
        def tolerant(*args: Any, **options: Any) -> Any:
            try:
                return load(*args, **options)
            except (EOFError, UnpicklingError):
                return absent()

        return tolerant

    return decorate


def _trying_first(ensure: Any) -> Any:
    """Numba tests a folder with `tempfile`, which on Windows retries a read-only one for hours."""

    @wraps(ensure)
    def checked(locator: Any) -> None:
        folder = Path(locator.get_cache_path())
        if folder.is_dir() and not is_writable(folder):
            raise PermissionError(f"{folder} is not writable.")  # Numba then tries its next folder.
        ensure(locator)

    return checked
