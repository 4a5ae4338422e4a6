"""Measure every row beside its baseline, and write the manual's performance page.

    python -m benchmarks.speed [SECTION ...]

Each section rewrites its own part of the page. The targets are set for PyMC 6, so on PyMC 5 a
section is only printed.
"""

import os
import platform
import re
import sys
import warnings
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np

import pymc_betagraph as bg
from benchmarks import (
    counts,
    gravity,
    large_data,
    latent_speed,
    offsets,
    panel_ml,
    panel_posterior,
    partitions,
    prediction,
    released,
    rows,
    scale,
    waits,
)
from benchmarks.measure import AtMost, duration, isolated, markdown, rounded
from benchmarks.page import DOCS, publish

HEADER = ["work", "ours", "baseline", "ratio", "target"]


def row(work, target, ours, theirs):
    ratios = ours / theirs if isinstance(target, AtMost) else theirs / ours
    ratio = np.median(ratios)
    spread = f" ({rounded(ratios.min())}–{rounded(ratios.max())})" * (len(ratios) > 1)
    if isinstance(target, AtMost):
        shown, goal, missed = (
            f"**{rounded(ratio)}** times as long",
            f"at most {target}",
            ratio > target,
        )
    else:
        shown, goal, missed = f"**{rounded(ratio)}**", str(target), ratio < target
    costs = (duration(np.median(side)) for side in (ours, theirs))
    cells = [work, *costs, shown + spread, goal + ", **missed**" * int(missed)]
    print(*cells, sep=" | ", file=sys.stderr)
    return cells


def table(*groups):
    return markdown(HEADER, [row(*measured) for group in groups for measured in group()])


def setting():
    packages = ", ".join(f"{x} {version(x.lower())}" for x in ("PyMC", "nutpie", "Numba"))
    cpuinfo = Path("/proc/cpuinfo")
    named = re.findall(r"model name\s*: (.+)", cpuinfo.read_text()) if cpuinfo.exists() else []
    processor = named[0] if named else platform.machine()
    machine = f"{platform.system()}, {os.cpu_count()} cores of {processor}"
    return f"{packages}, Python {platform.python_version()}; {machine}.\n"


SECTIONS = {
    "first_ml": partial(table, waits.first_ml),
    "waits": partial(table, waits.waits),
    "density": partial(table, rows.density),
    "offsets": partial(table, offsets.offset, offsets.reciprocity),
    "counts": partial(table, counts.density),
    "sampling": partial(table, rows.sampling),
    "ml": partial(table, rows.maximum_likelihood, rows.statistics_of_a_matrix),
    "released": partial(table, released.against_releases),
    "poisson": partial(table, gravity.against_poisson),
    "gravity_growth": gravity.growth,
    "panel_ml": lambda: f"{table(panel_ml.against_fepois)}\n{panel_ml.growth()}",
    "gravity_posterior": gravity.posterior,
    "prediction": prediction.measure,
    "panel_posterior": panel_posterior.measure,
    "latent": partial(table, latent_speed.against_pymc),
    "latent_default": latent_speed.default_fit,
    "scale": partial(scale.growth, DOCS / "images" / "scaling.png"),
    "large_posterior": scale.large_posterior,
    "large_data": large_data.measure,
    "partitions": partial(isolated, partitions.measure),
}


def main(names):
    warnings.simplefilter("ignore", bg.BetaGraphWarning)
    if not set(names) <= set(SECTIONS):
        sys.exit(f"The sections are {', '.join(SECTIONS)}.")
    older = version("pymc").startswith("5.")
    report = print if older else partial(publish, "performance.md")
    for name in names or SECTIONS:
        report(name, SECTIONS[name]())
    report("setting", setting())


if __name__ == "__main__":
    main(sys.argv[1:])
