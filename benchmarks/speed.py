"""Measure every row beside its baseline, and write the manual's performance page.

    python -m benchmarks.speed [PART ...]

The ratios go to the table of the PyMC that is installed. Naming some rows only prints them.
"""

import os
import platform
import re
import sys
import warnings
from importlib.metadata import version
from pathlib import Path

import numpy as np

import pymc_betagraph as bg
from benchmarks import large_data, scale
from benchmarks.measure import duration, markdown, rounded
from benchmarks.page import DOCS, publish

HEADER = ["work", "this package", "baseline", "ratio (range)", "target"]


def table(groups):
    rows = []
    for group in groups:
        for work, target, ours, theirs in group():
            ratios = theirs / ours
            ratio = np.median(ratios)
            spread = f" ({rounded(ratios.min())}–{rounded(ratios.max())})" * (len(ratios) > 1)
            goal = "" if target is None else f"{target}{', **missed**' * int(ratio < target)}"
            costs = (duration(np.median(side)) for side in (ours, theirs))
            rows.append([work, *costs, f"**{rounded(ratio)}**{spread}", goal])
            print(*rows[-1], sep=" | ", file=sys.stderr)
    return markdown(HEADER, rows)


def setting():
    packages = ", ".join(f"{x} {version(x.lower())}" for x in ("PyMC", "nutpie", "Numba"))
    cpuinfo = Path("/proc/cpuinfo")
    named = re.findall(r"model name\s*: (.+)", cpuinfo.read_text()) if cpuinfo.exists() else []
    processor = named[0] if named else platform.machine()
    machine = f"{platform.system()}, {os.cpu_count()} cores of {processor}"
    return f"{packages}, Python {platform.python_version()}; {machine}.\n\n"


def main(parts):
    from benchmarks.rows import ROWS

    warnings.simplefilter("ignore", bg.BetaGraphWarning)
    groups, major = {group.__name__: group for group in ROWS}, version("pymc").split(".")[0]
    known = ["ratios", "scale", "large_data", *groups]
    if not set(parts) <= set(known):
        sys.exit(f"The parts are {', '.join(known)}.")
    for part in parts or known[: 1 if major == "5" else 3]:
        if part == "ratios":
            publish("performance.md", f"pymc{major}", setting() + table(ROWS))
        elif part == "scale":
            publish("performance.md", part, scale.measure(DOCS / "images" / "scaling.png"))
        elif part == "large_data":
            publish("performance.md", part, large_data.measure())
        else:
            table([groups[part]])


if __name__ == "__main__":
    main(sys.argv[1:])
