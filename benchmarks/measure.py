"""Timing in turns, and Markdown output."""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from multiprocessing import get_context
from pathlib import Path

import numpy as np


class AtMost(int):
    """A target for this package's time over the baseline's, where the others are the reverse."""


def seconds_per_call(function, at_least=0.05):
    calls, start = 0, time.perf_counter()
    while (elapsed := time.perf_counter() - start) < at_least or not calls:
        function()
        calls += 1
    return elapsed / calls


def in_turns(*functions, rounds=9):
    """Seconds per call, by function and round. A first round warms up and is left out."""
    return np.transpose([list(map(seconds_per_call, functions)) for _ in range(rounds + 1)][1:])


def isolated(function, *arguments):
    """Call a function in a fresh process, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def peak_gigabytes(process="self"):
    """Of this process, or on Linux of another by its id."""
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9
    # On Linux, getrusage would include the peak of the parent process.
    status = Path(f"/proc/{process}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9


def reset_peak():
    """On Linux, forget the peak so far, such as that of making a table."""
    if sys.platform == "linux":
        with suppress(OSError):
            Path("/proc/self/clear_refs").write_text("5")


def rounded(x):
    return f"{x:,.0f}" if x >= 100 else f"{x:#.3g}".rstrip(".")


def duration(seconds):
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{rounded(seconds * scale)} {unit}"


def markdown(header, rows):
    """A table whose first column is text and whose others are numbers."""
    head, *body = ("| " + " | ".join(map(str, cells)) + " |\n" for cells in (header, *rows))
    return "".join([head, "|---|" + "---:|" * (len(header) - 1) + "\n", *body])
