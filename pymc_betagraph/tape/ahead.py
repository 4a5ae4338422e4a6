"""On an installation's first fit, a second process compiles the largest kernels.

Numba compiles one function at a time. The two share nothing but its disk cache, so if the second
fails or is late, the first just compiles for itself.
"""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from pymc_betagraph.numerics.block import add_block_sums, make_block
from pymc_betagraph.numerics.jit import source_hash
from pymc_betagraph.numerics.shifted import shifted_sums
from pymc_betagraph.tape import kernels, machine
from pymc_betagraph.tape.calls import addresses


def compile_now(with_offset: bool) -> None:
    """The second process's work, in the order in which a tape asks for it."""
    theta, inside = np.ones(2), np.ones(1, np.int64)
    add_block_sums(make_block(theta, inside, inside), theta[:0], 1, 1.0, np.zeros(2))
    if with_offset:
        arguments = (*[("float64", 1)] * 7, ("int64", 2), ("int64", 1))
        addresses(shifted_sums, arguments, (0, *[1] * 6))


@contextmanager
def compiling_ahead(with_offset: bool, cores: int | None) -> Iterator[None]:
    """Run that process for as long as this context lasts, if there is work and a core for it."""
    process = None
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    if is_python and min(cores or 2, os.cpu_count() or 1) > 1 and _is_missing():
        paths = [x for x in sys.path if isinstance(x, str)]
        code = f"import sys; sys.path[:] = {paths!r}; import {__name__} as this; "
        command = [sys.executable, "-c", f"{code}this.compile_now({with_offset})"]
        nowhere = subprocess.DEVNULL
        with suppress(OSError):
            process = subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere)
    try:
        yield
    finally:
        if process is not None:
            process.kill()
            process.wait()


def _is_missing() -> bool:
    """Whether there is a disk cache, and the interpreter is not in it."""
    folder = kernels.special.stats.cache_path  # type: ignore[attr-defined]
    return bool(folder) and not any(Path(folder).glob(f"machine.*{source_hash(machine.__name__)}*"))
